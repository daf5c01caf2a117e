"""Do the job whose order lies beside LOG: job.py LOG

A job works in a scratch folder. Its results take the place of the earlier ones only when it has
succeeded, and the receipt is written last. So a failure or a kill leaves the job still to do.
"""

import filecmp
import gc
import importlib
import json
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import bytecode
import receipts
from receipts import Failure

PROJECT = Path.cwd()  # papermill leaves it while a notebook runs
#: Each has `make(order, scratch)`, which returns the file in scratch for each result's path. It
#: adds any other file that it turns out to read to the order's inputs, and likewise config entries.
MAKERS = {
    "notebook": "execute",
    "city_report": "execute",
    "shard": "study",
    "gather": "study",
    "site": "book",
}


def do(order: dict[str, Any], scratch: Path) -> None:
    if order["fault"]:
        raise Failure(order["fault"])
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
    for file in receipts.changed(order["inputs"] | given):
        raise Failure(f"{file} changed while {order['result']} was being made. Run it again.")
    if superseded(order):
        raise Failure("another run has taken over this folder.")

    old = receipts.load(order["id"])
    order["outputs"] = outputs = {
        target: receipts.digest(str(source)) for target, source in made.items()
    }
    staged = stage(made)
    receipts.save(order["id"], old | {"settings": None, "outputs": old["outputs"] | outputs})
    for partial, target in staged.items():
        partial.replace(target)
    # What this job made last time and no longer does goes, unless someone has edited it.
    remove(old["outputs"].keys() - outputs.keys() - set(receipts.changed(old["outputs"])))
    receipt = {part: order[part] for part in receipts.PARTS}
    receipts.save(order["id"], receipt | {"settings": receipts.fingerprint(order["settings"])})


def stage(made: dict[str, Path]) -> dict[Path, Path]:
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
                shutil.move(source, partial)
    except OSError as error:
        remove(partial for partial in staged if partial.exists())
        raise Failure(f"cannot write {name} ({error.strerror or error}).") from None
    return staged


def remove(files: Iterable[str | Path]) -> None:
    for file in files:
        Path(file).unlink(missing_ok=True)


def superseded(order: dict[str, Any]) -> bool:
    try:
        return (PROJECT / receipts.RUN / "id").read_text(encoding="utf-8") != order["run"]
    except FileNotFoundError:
        return True


def watch(order: dict[str, Any]) -> None:
    """End a job that has outlived its Snakemake, once a new run has begun."""
    while not superseded(order):
        time.sleep(1)
    os._exit(1)


def main(log: Path) -> None:
    bytecode.judge_by_content(PROJECT)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    order = json.loads(log.with_name("order.json").read_bytes())
    threading.Thread(target=watch, args=[order], daemon=True).start()
    log.write_text("", encoding="utf-8")
    try:
        with tempfile.TemporaryDirectory(dir=log.parent, ignore_cleanup_errors=True) as scratch:
            do(order, Path(os.path.relpath(scratch)))
    except (Failure, OSError, KeyboardInterrupt) as error:
        cause = error if isinstance(error, Failure) else f"{order['result']}: {error!r}"
        log.write_text(f"{cause}\n", encoding="utf-8")
        sys.exit(str(cause))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    gc.freeze()  # or Python searches every imported module for garbage on its way out
