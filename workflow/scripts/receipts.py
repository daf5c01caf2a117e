"""Whether a job's results are current, judged by content alone.

A job that succeeds leaves a receipt: its settings, and a digest of each file that it read or
wrote, and of each entry of the configuration that it used. The results are current for as long as
all of those stay the same.
"""

import hashlib
import json
import os
import site
import sysconfig
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from glob import glob
from pathlib import Path
from typing import Any

#: The compendium's folder. A job works in it, but a thesis's Snakemake does not, and sets this.
ROOT = Path()
RECEIPTS = "build/.receipts"
#: A receipt's digests: of files that the job read, may have read and wrote, and of config entries.
PARTS = ("inputs", "nearby", "outputs", "entries")
#: A folder for each job of the latest run, with its order, log, staged files and stamp.
RUN = "build/.run"
#: Installed software counts by its version numbers, not file by file.
INSTALLED = tuple(
    spelling + os.sep
    for folder in (
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("stdlib"),
    )
    for spelling in (folder, os.path.realpath(folder))
)

#: The digest of each file, or None if it does not exist.
Digests = dict[str, str | None]


class Failure(Exception):
    """A job cannot be done, for a cause that the message gives in full."""


def digest(name: str, project: Path | None = None) -> str | None:
    """A file's content, or a folder's if the name ends with a slash.

    For a notebook under notebooks/, saved outputs do not count.
    """
    project = project or ROOT
    path = project / name
    try:
        if name.endswith("/"):
            files = below(path, project.absolute())
            return fingerprint([(file, digest(file, project)) for file in files])
        if not path.is_file():
            return None
        if name.startswith("notebooks/") and name.endswith(".ipynb"):
            try:
                return fingerprint(authored(json.loads(path.read_bytes())), ordered=False)
            except (ValueError, LookupError, TypeError, AttributeError):
                pass
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return None


#: The digest of a file as a run first found it.
first_digest = cache(digest)


def fingerprint(value: object, ordered: bool = True) -> str:
    """A digest of plain data. The order of a mapping counts, as a notebook may loop over it."""
    return hashlib.sha256(json.dumps(value, sort_keys=not ordered).encode()).hexdigest()[:32]


def summary(files: Mapping[str, Path]) -> str:
    """One digest of several results."""
    return fingerprint({name: digest(str(path)) for name, path in files.items()})


def entry_digest(config: Mapping[str, Any], entry: str) -> str:
    """Of an entry of the configuration, named like scenarios.case_1."""
    section, _, name = entry.partition(".")
    return fingerprint(config[section].get(name), ordered=False)


def below(path: Path, project: Path, seen: tuple[Path, ...] = ()) -> list[str]:
    """A file, or the files in and below a folder, without hidden ones and caches."""
    if not path.is_dir():
        return [short(path, project)] if path.is_file() else []
    if path.resolve() in seen:  # a link that leads in a circle
        return []
    entries = [p for p in sorted(path.iterdir()) if p.name[0] != "." and p.name != "__pycache__"]
    return [file for entry in entries for file in below(entry, project, (*seen, path.resolve()))]


def matching(patterns: Iterable[str], own: tuple[str, ...]) -> list[str]:
    """The files that exist now under some files, folders and patterns, but for a job's own."""
    places = (p for each in patterns for p in sorted(glob(each, root_dir=ROOT, recursive=True)))  # noqa: PTH207
    return [f for p in places for f in below(ROOT / p, ROOT.absolute()) if not f.startswith(own)]


def destination(settings: Mapping[str, Any], saved: str) -> str:
    """Where a file goes that a notebook saves in output_dir. One of its own name is an exhibit."""
    file = Path(saved)
    exhibit = file.with_suffix("") == Path(Path(settings["notebook"]).stem)
    return (
        f"{settings['figures' if exhibit and 'figures' in settings else 'own']}/{file.as_posix()}"
    )


def authored(notebook: Mapping[str, Any]) -> list[Any]:
    """What the author wrote in a notebook, as against what running it adds."""

    def own(part: Mapping[str, Any]) -> dict[str, Any]:
        added = ("papermill", "execution", "widgets", "language_info", "kernelspec")
        return {k: v for k, v in part.get("metadata", {}).items() if v and k not in added}

    cells = notebook["cells"]
    return [
        own(notebook),
        *(
            [c["cell_type"], "".join(c["source"]), own(c), c.get("attachments") or {}]
            for c in cells
        ),
    ]


def changed(files: Digests, read: Callable[[str], str | None] = digest) -> list[str]:
    """The files that no longer have these digests."""
    return [path for path, expected in files.items() if read(path) != expected]


def load(job: str) -> dict[str, Any]:
    """A job's receipt. One that is missing or damaged vouches for nothing."""
    blank: dict[str, Any] = {"settings": None} | {part: {} for part in PARTS}
    try:
        receipt = json.loads(Path(ROOT, RECEIPTS, f"{job}.json").read_bytes())
        return blank | receipt
    except (OSError, ValueError, TypeError):
        return blank


def save(job: str, receipt: Mapping[str, Any]) -> None:
    partial = Path(RECEIPTS, f".{job}.partial")
    partial.parent.mkdir(parents=True, exist_ok=True)
    partial.write_text(json.dumps(receipt, indent=1), encoding="utf-8")
    partial.replace(partial.with_name(f"{job}.json"))


def written(file: str) -> set[str]:
    """The digests with which any job last wrote a file."""
    return {load(p.stem)["outputs"].get(file) for p in (ROOT / RECEIPTS).glob("*.json")} - {None}


def lags(receipt: Mapping[str, Any], awaited: list[str]) -> bool:
    """Whether an earlier rule has remade or lost a file since a job read it."""
    inputs = receipt["inputs"]
    return bool(changed({file: inputs[file] for file in inputs if file.startswith(tuple(awaited))}))


def order(job: str) -> dict[str, Any]:
    return json.loads(Path(ROOT, RUN, job, "order.json").read_bytes())


def orders() -> list[dict[str, Any]]:
    """The jobs of the latest run, and whether each is done. One that never started has no log."""
    found = []
    for folder in sorted(path.parent for path in (ROOT / RUN).glob("*/order.json")):
        with suppress(FileNotFoundError, ValueError):  # a kill may have cut the order short
            job, texts = order(folder.name), (folder / "stamp", folder / "log")
            stamp, log = (path.read_text("utf-8") if path.exists() else None for path in texts)
            current = stamp == "current" and not lags(load(job["id"]), job["awaited"])
            found.append(job | {"done": current or stamp == "built", "log": log})
    return found


def short(path: str | Path, project: Path) -> str:
    """A path as receipts hold it: from the project's folder, if it is inside."""
    whole = Path(os.path.normpath(Path(path).absolute()))
    return (whole.relative_to(project) if whole.is_relative_to(project) else whole).as_posix()


def inside(path: str | Path) -> str:
    """The same for a path that counts from the compendium's folder."""
    return short(ROOT / path, ROOT.absolute())
