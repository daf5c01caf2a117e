"""Each kind of job: what it reads, with which settings, and where its results go."""

import glob
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import declared
import receipts
from host import is_plain

import bathtub
from bathtub import InputError, studies
from bathtub._errors import require_known
from bathtub.config import Settings

PACKAGE = Path(bathtub.__file__).parent
SCRIPTS = Path(__file__).with_name("scripts")
REPORT = Path("notebooks/scenario_report.ipynb")
#: What a notebook in one of these folders saves under its own name is an exhibit.
EXHIBITING = ("figures", "tables", "audit")
#: Files that the book's pages are made from, or link to.
BOOK = """README.md LICENSE CITATION.cff notebooks/README.md docs config scenarios studies
    profiles""".split()  # noqa: SIM905


@dataclass(eq=False)
class Job:
    kind: str
    result: str  # the file that it is known by, which changes whenever any other result does
    message: str
    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)  # files that it needs
    reads: list[str] = field(default_factory=list)  # patterns: it needs every file that fits one
    nearby: list[str] = field(default_factory=list)  # files that it may need
    config: Mapping[str, Any] = field(default_factory=dict)  # entries that it may ask for
    writes: list[str] = field(default_factory=list)  # the other results that it declares
    places: tuple[str, ...] = ()  # how the paths of all its other results begin
    needs: list["Job"] = field(default_factory=list)
    parts: list["Job"] = field(default_factory=list)  # needed to run it, but not once it is current
    exhibit: bool = False
    fault: str | None = None  # why it must fail
    minutes: int = 30  # to ask of a cluster

    @cached_property
    def id(self) -> str:
        readable = re.sub(r"[^A-Za-z0-9]+", "_", self.result.removeprefix("build/"))
        return f"{readable[-50:]}-{receipts.fingerprint(self.result)[:8]}"

    @property
    def declared(self) -> list[str]:
        """The results that are known before it runs."""
        return [*self.writes, self.result]

    @property
    def source(self) -> str:
        return self.settings.get("notebook") or self.settings.get("study", "")

    @property
    def folder(self) -> str:
        return f"{receipts.RUN}/{self.kind}-{self.id}"

    @property
    def stamp(self) -> str:
        """It is there once the results are in place. A shard puts its own there."""
        return f"{self.folder}/{'staged' if self.kind == 'shard' else 'stamp'}"

    def stand_in(self, result: str) -> str:
        """A result, or the stamp if Snakemake cannot take that name."""
        return result if is_plain(result) else self.stamp

    @cached_property
    def receipt(self) -> dict[str, Any]:
        """As the run first found it."""
        return receipts.load(self.id)

    @cached_property
    def changes(self) -> list[tuple[str, str]]:
        """What has changed since it last succeeded: its kind for --list-changes, and in words."""
        receipt, code = self.receipt, (".py", self.source or ".py")
        if self.fault or not receipt["settings"]:
            return [("", "it has a fault" if self.fault else "it has not been built")]
        read = receipt["nearby"] | receipt["inputs"]
        files = receipts.changed(read, receipts.first_digest)
        files += [file for file in (*self.inputs, *self.nearby) if file not in read]
        found = [("code" if f.endswith(code) else "input", f"{f} has changed") for f in files]
        for entry, digest in receipt["entries"].items():
            if receipts.entry_digest(self.config, entry) != digest:
                found.append(("params", f"{entry} has changed"))
        if receipt["settings"] != receipts.fingerprint(self.settings):
            found.append(("params", "its settings or the installed packages have changed"))
        for file in receipts.changed(receipt["outputs"], receipts.first_digest):
            found.append(("", f"{file} is missing or was edited"))
        return found + [("", f"it follows {need.result}") for need in self.needs if need.changes]


def notebook(
    path: Path, folder: str, figures: str, config: Settings, changes: Mapping[str, Any]
) -> Job:
    result = f"{folder}/{path.as_posix()}"
    job = _notebook_job("notebook", path, result, result.removesuffix(".ipynb"), config)
    job.settings["log"] = f"{folder}/logs/{path.as_posix()}"
    if path.parent.name in EXHIBITING:
        job.settings["figures"] = figures
        job.places += (f"{figures}/{path.stem}.",)
        job.exhibit = True
    _declare(job, path, changes)
    return job


def report(name: str, files: Sequence[str], config: Settings, changes: Mapping[str, Any]) -> Job:
    folder = f"build/scenarios/{name}"
    job = _notebook_job("city_report", REPORT, f"{folder}/report.ipynb", folder, config)
    job.message = f"Writing {job.result}"
    job.settings["log"] = f"build/logs/scenarios/{name}.ipynb"
    job.inputs.append(files[0])
    _declare(job, REPORT, changes, scenario_file=f"../{files[0]}")
    job.fault = job.fault or _namesakes(files)
    return job


@cache  # under other settings, the paper's plan asks too
def study(name: str, *files: str) -> list[Job]:
    """A job for each format of the result, and first for the one that the file asks for."""
    results = [f"build/studies/{name}.{suffix}" for suffix in ("parquet", "csv")]
    try:
        if fault := _namesakes(files):
            raise InputError(fault)
        loaded = studies.load(files[0])
    except InputError as error:
        return [Job("gather", file, f"Reading {files[0]}", fault=str(error)) for file in results]
    # The file counts by what it means, so that a new comment costs no shard.
    software = [s for s in _software() if re.match("Python|numpy-|scipy-|pandas-|pyarrow-", s)]
    settings = {"study": files[0], "digest": loaded.digest, "software": software}
    shards = [
        Job(
            "shard",
            f"build/studies/{name}/{loaded.digest}/{i}.parquet",
            f"Solving shard {i} of {files[0]}",
            settings | {"shard": i},
            _code("study"),
        )
        for i in range(loaded.shards)
    ]
    minutes = 30 + loaded.rows // 2_000_000  # some ten times what writing CSV takes
    return [
        Job("gather", f, f"Gathering {f}", settings, _code("study"), parts=shards, minutes=minutes)
        for f in sorted(results, key=lambda file: not file.endswith(loaded.output))
    ]


def book(folder: str, figures: str, notebooks: list[Job]) -> Job:
    beside = [file for file in below("notebooks") if not file.endswith(".ipynb")]
    files = [file for part in BOOK for file in below(part)]
    settings = {"folder": folder, "figures": figures, "files": files, "beside": beside}
    return Job(
        "site",
        result := f"{folder}/book/index.html",
        f"Building {result}",
        settings | {"software": _software()},
        [*_code("book", "dialect", "pages", "tidy"), *files],
        nearby=beside,
        places=(f"{folder}/book/",),
        needs=notebooks,
    )


@cache
def below(place: str | Path) -> list[str]:
    return receipts.below(receipts.ROOT / place, receipts.ROOT)


def _notebook_job(kind: str, path: Path, result: str, own: str, config: Settings) -> Job:
    scripts = ("declared", "execute", "kernel", "opened", "tidy", "twins")
    return Job(
        kind,
        result,
        f"Running {path.as_posix()}",
        {"notebook": path.as_posix(), "own": own, "software": _software()},
        inputs=[path.as_posix(), *_code(*scripts)],
        nearby=[file for file in below(path.parent) if not file.endswith(".ipynb")],
        config=config.sections | {"notebooks": {}},
        places=(f"{own}/",),
    )


def _declare(job: Job, path: Path, changes: Mapping[str, Any], **fixed: str) -> None:
    """Add what a notebook declares to its job, or else the fault that prevents that."""
    job.settings["parameters"] = parameters = {**changes, **fixed}
    try:
        says = declared.read(receipts.ROOT / path, parameters)
    except receipts.Failure as error:
        job.fault = f"{path.as_posix()}: {error}"
        return
    require_known(f"parameter of {path.stem}", changes, says.settable)
    job.settings |= {"takes_output_dir": says.takes_output_dir, "writes": says.writes or []}
    job.writes = [
        receipts.destination(job.settings, name) for name in dict.fromkeys(says.writes or [])
    ]
    shows = says.writes is None or any(file.startswith(job.places[1:]) for file in job.writes)
    job.exhibit = job.exhibit and says.takes_output_dir and shows
    for name in says.reads:
        whole = Path(receipts.ROOT, path.parent, Path(name).expanduser())
        if whole.exists() or glob.escape(name) == name:
            file = receipts.inside(whole)
            job.reads.append(glob.escape(file))
            job.inputs.append(file)  # a folder, or what is still to be made, has no digest
        else:
            pattern = Path(glob.escape(str(path.parent)), Path(name).expanduser())
            job.reads.append(receipts.inside(pattern))
    job.inputs += receipts.matching(job.reads, own=(job.result, *job.places))


@cache
def _software() -> list[str]:
    """The versions of Python and of every installed package."""
    packages = {found.stem for folder in sys.path for found in Path(folder).glob("*.dist-info")}
    return [f"Python {sys.version.split()[0]}", *sorted(packages)]


@cache
def _code(*scripts: str) -> list[str]:
    """The package, and the scripts that do a job."""
    own = [SCRIPTS / f"{name}.py" for name in ("bytecode", "job", "receipts", *scripts)]
    parts = [part for part in sorted(PACKAGE.iterdir()) if part.name != "_compendium"]
    return [file for part in (*own, *parts) for file in below(part) if file.endswith(".py")]


def _namesakes(files: Sequence[str]) -> str | None:
    return f"{' and '.join(files)} have the same name. Rename one." if len(files) > 1 else None
