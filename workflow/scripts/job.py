"""Do a step of the job in whose folder FILE lies: job.py make|publish FILE

`make` follows the order in a scratch folder, and touches no result. `publish` moves what it made
into place, and writes the receipt last. So a failure or a kill leaves the job still to do.
"""

import filecmp
import gc
import importlib
import json
import os
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import bytecode
import receipts
from receipts import Failure

#: Each has `make(order, scratch)`, which returns the file in scratch for each result's path. It
#: adds any other file that it turns out to read to the order's inputs, and likewise config entries.
MAKERS = {
    "notebook": "execute",
    "city_report": "execute",
    "shard": "study",
    "gather": "study",
    "site": "book",
}


def make(folder: Path, order: dict[str, Any]) -> None:
    if order["fault"]:
        raise Failure(order["fault"])
    scratch = Path(folder, f"work-{uuid.uuid4().hex[:8]}")
    scratch.mkdir()
    threading.Thread(target=watch, args=[scratch.absolute()], daemon=True).start()
    order["given"] = given = {
        file: digest
        for need in order["earlier"]
        for file, digest in receipts.load(need)["outputs"].items()
    }
    # Earlier jobs and a user's rules may have made these since the order was written.
    late = receipts.matching(order["reads"], own=(order["result"], *order["places"]))
    order["inputs"] |= {file: receipts.digest(file) for file in late}
    for files in (order["inputs"], order["nearby"]):
        files |= {file: receipts.digest(file) for file in order["awaited"] if file in files}
    order["inputs"] |= {file: given[file] for file in order["inputs"] if file in given}
    order["entries"] = {}
    made = importlib.import_module(MAKERS[order["kind"]]).make(order, scratch)
    if edited := receipts.changed(order["inputs"] | given):
        raise Failure(f"{edited[0]} changed while {order['result']} was being made. Run it again.")
    # A rehearsal, so that `publish` will not fail. Snakemake before 9.14 would delete its outputs.
    remove(stage(made, lambda _, partial: partial.touch()))
    order |= {"made": {name: str(path) for name, path in made.items()}, "scratch": str(scratch)}
    (folder / "made.json").write_text(json.dumps(order, indent=1), encoding="utf-8")
    # Only a log. Snakemake may empty it, if a cluster's file system is slow to show it.
    (folder / "staged").write_text("\n".join(map(ascii, made)), encoding="utf-8")
    if order["kind"] == "shard":  # nobody reads it before the whole study is there
        publish(folder, order)


def publish(folder: Path, order: dict[str, Any]) -> None:
    order = json.loads((folder / "made.json").read_bytes())
    old, made = receipts.load(order["id"]), {name: Path(f) for name, f in order["made"].items()}
    order["outputs"] = outputs = {name: receipts.digest(str(file)) for name, file in made.items()}
    staged = stage(made, shutil.move)
    receipts.save(order["id"], old | {"settings": None, "outputs": old["outputs"] | outputs})
    for partial, target in staged.items():
        partial.replace(target)
    # What this job made last time and no longer does goes, unless someone has edited it.
    remove(old["outputs"].keys() - outputs.keys() - set(receipts.changed(old["outputs"])))
    receipt = {part: order[part] for part in receipts.PARTS}
    receipts.save(order["id"], receipt | {"settings": receipts.fingerprint(order["settings"])})
    (folder / "stamp").write_text("built", encoding="utf-8")
    if order["kind"] != "shard":
        shutil.rmtree(order["scratch"], ignore_errors=True)
        print(f"Put {len(made)} files in place, of which {len(staged)} are new or have changed.")


def stage(made: dict[str, Path], put: Callable[[Path, Path], object]) -> dict[Path, Path]:
    """Put each new or changed result beside its place, or none if one of them cannot be."""
    staged = {}
    try:
        for name, source in made.items():
            target = Path(name).resolve()
            partial = target.with_name(f".{target.name}.partial")
            if target.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            if partial.exists():
                partial.unlink()
            if not (target.exists() and filecmp.cmp(source, target, shallow=False)):
                target.parent.mkdir(parents=True, exist_ok=True)
                staged[partial] = target
                put(source, partial)
    except OSError as error:
        remove(partial for partial in staged if partial.exists())
        raise Failure(f"cannot write {name} ({error.strerror or error}).") from None
    return staged


def remove(files: Iterable[str | Path]) -> None:
    for file in files:
        Path(file).unlink(missing_ok=True)


def watch(scratch: Path) -> None:
    """End a job that has outlived its Snakemake, once a new run has cleared its folder away."""
    while scratch.exists():
        time.sleep(0.5)
    os._exit(1)


def main(step: str, file: Path) -> None:
    os.chdir(file.parents[3])
    bytecode.judge_by_content(Path.cwd())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder, order = Path(receipts.RUN, file.parent.name), receipts.order(file.parent.name)
    (folder / "stamp").unlink(missing_ok=True)
    with (folder / "log").open("a", encoding="utf-8") as log:
        try:
            {"make": make, "publish": publish}[step](folder, order)
        except (Failure, OSError, KeyboardInterrupt) as error:
            cause = error if isinstance(error, Failure) else f"{order['result']}: {error!r}"
            print(cause, file=log)
            sys.exit(str(cause))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).absolute())
    gc.freeze()  # or Python searches every imported module for garbage on its way out
