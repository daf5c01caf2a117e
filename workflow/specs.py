"""Each kind of job: what it reads, with which settings, and where its results go."""

import glob
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import declared
import receipts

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
BOOK = "README.md LICENSE CITATION.cff docs config scenarios studies profiles".split()  # noqa: SIM905
#: These notebooks start first, so that none of them is left to run alone at the end.
SLOW = ("bangalore", "what_survives", "two_regions", "learning", "spillback", "exact_times")
KINDS = ("notebook", "city_report", "site", "shard", "gather")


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
    slow: bool = False

    @property
    def id(self) -> str:
        readable = re.sub(r"[^A-Za-z0-9]+", "_", self.result.removeprefix("build/"))
        return f"{readable[-50:]}-{receipts.fingerprint(self.result)[:8]}"

    @property
    def declared(self) -> list[str]:
        """The results that are known before it runs."""
        return [*self.writes, self.result]


def notebook(
    path: Path, folder: str, figures: str, config: Settings, changes: Mapping[str, Any]
) -> Job:
    result = f"{folder}/{path.as_posix()}"
    job = _notebook_job("notebook", path, result, result.removesuffix(".ipynb"), config)
    job.settings["log"] = f"{folder}/logs/{path.as_posix()}"
    job.slow = path.stem in SLOW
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


@cache
def study(name: str, *files: str, output: str | None = None) -> Job:
    try:
        if fault := _namesakes(files):
            raise InputError(fault)
        loaded = studies.load(files[0])
    except InputError as error:
        result = f"build/studies/{name}.{output or 'parquet'}"
        return Job("gather", result, f"Reading {files[0]}", fault=str(error))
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
    result = f"build/studies/{name}.{output or loaded.output}"
    minutes = 30 + loaded.rows // 2_000_000  # some ten times what writing CSV takes
    inputs = _code("study")
    return Job(
        "gather", result, f"Gathering {result}", settings, inputs, parts=shards, minutes=minutes
    )


def book(folder: str, figures: str, notebooks: Mapping[str, Job]) -> Job:
    beside = [file for file in below("notebooks") if not file.endswith(".ipynb")]
    files = [file for part in BOOK for file in below(part)]
    return Job(
        "site",
        result := f"{folder}/book/index.html",
        f"Building {result}",
        {
            "folder": folder,
            "figures": figures,
            "notebooks": list(notebooks),
            "files": files,
            "beside": beside,
            "software": _software(),
        },
        [*_code("book", "dialect", "pages", "tidy"), *files],
        nearby=beside,
        places=(f"{folder}/book/",),
        needs=list(notebooks.values()),
    )


@cache
def below(place: str | Path) -> list[str]:
    return receipts.below(Path(place), Path.cwd())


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
        says = declared.read(path, parameters)
    except receipts.Failure as error:
        job.fault = f"{path.as_posix()}: {error}"
        return
    require_known(f"parameter of {path.stem}", changes, says.settable)
    job.settings |= {"takes_output_dir": says.takes_output_dir, "writes": says.writes or []}
    job.writes = [receipts.destination(job.settings, name) for name in says.writes or []]
    shows = says.writes is None or any(file.startswith(job.places[1:]) for file in job.writes)
    job.exhibit = job.exhibit and says.takes_output_dir and shows
    for name in says.reads:
        whole = Path(path.parent, Path(name).expanduser())
        if whole.exists() or glob.escape(name) == name:
            file = receipts.short(whole, Path.cwd())
            job.reads.append(glob.escape(file))
            job.inputs.append(file)  # a folder, or what is still to be made, has no digest
        else:
            pattern = Path(glob.escape(str(path.parent)), Path(name).expanduser())
            job.reads.append(receipts.short(pattern, Path.cwd()))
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
