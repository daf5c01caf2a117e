"""The jobs behind each target and each result, and which of them must wait for which."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import overrides
import receipts
import specs
from specs import Job

from bathtub import InputError
from bathtub._city.scenario import EXTRAS
from bathtub._errors import fold
from bathtub._model.names import SPELLINGS
from bathtub.config import Settings, our_part

#: Targets that stand for many jobs. Forcing one forces none of those, as with any such rule.
GROUPS = ("all", "scenarios", "studies", "refresh")


class Plan:
    """Everything that can be built under config/paper.yaml, with Snakemake's `config` laid over it.

    Wrong settings are an error at once. A wrong notebook, scenario or study only fails its own job.
    """

    def __init__(
        self, config: Mapping[str, Any], files: Sequence[str], typed: Mapping[str, Any]
    ) -> None:
        files = list(filter(overrides.has_settings, files))
        self.config_files = {str(f): receipts.digest(str(f)) for f in (Settings.file(), *files)}
        for file in files:  # read again for errors that have a row, and for repeated keys
            Settings(overrides.read(file))
        config = our_part(config)
        self._settings = settings = Settings(overrides.as_written(config, files))
        for name in settings.sections["scenarios"]:
            settings.scenario(name)
        for name in settings.sections["ranges"]:
            settings.values(name)
        name = re.sub(r"[^\w .-]", "_", Path(files[-1]).stem) if files else "custom"
        self.folder = f"build/runs/{name}" if config else "build"
        self.figures = f"{self.folder}/figures" if config else "figures"

        paths = [Path(file) for file in specs.below("notebooks") if file.endswith(".ipynb")]
        settable = [path for path in paths if path.parent.name != "audit"]
        self._changes = overrides.by_notebook(files, typed, settable)
        self._unchanged = Settings() if config else settings
        self.notebooks = {path.as_posix(): self._notebook(path) for path in paths}
        self.of_rules: set[str] = set()  # notebooks that a user's `notebook:` rule runs or logs
        self.reports: dict[str, Job] = {}
        for name, found in _yaml("scenarios").items():
            self.add_report(name, found)
        self.studies = _yaml("studies")
        self._named = self._short_names()

    def add_report(self, name: str, files: Sequence[str]) -> None:
        if name not in self.reports:
            changes = self._changes.get(specs.REPORT, {})
            self.reports[name] = specs.report(name, files, self._settings, changes)

    def link(self) -> None:
        """Put each notebook after the jobs whose results it says it reads, or read last time."""
        for job in (*self.notebooks.values(), *self.reports.values()):
            self._link(job)

    def jobs(self, target: str) -> list[Job]:
        """The jobs that make a target, which is a name or a path. Empty if there are none."""
        if target == "refresh" and self.folder != "build":
            raise InputError("refresh saves the paper's results. Run it without other settings.")
        if target in ("all", "refresh"):
            return list(self._collected.values())
        if target == "scenarios":
            return list(self.reports.values())
        if target == "studies":
            return [specs.study(name, *found) for name, found in self.studies.items()]
        if target == "book":
            return [self._book]
        if target in self._named:
            return [self._named[target]]
        path = receipts.short(target, Path.cwd())
        if maker := self.maker(path):
            return [maker]
        if path == "build/studies":
            return self.jobs("studies")
        if path == f"{self.folder}/book":
            return [self._book]
        within = (*self._collected.values(), *self.reports.values())
        found = [job for job in within if _lies_in(job, path)]
        return found or (self._paper.jobs(path) if self._is_the_papers(f"{path}/") else [])

    def maker(self, file: str) -> Job | None:
        """The job in whose places a file lies. It need not turn out to make it."""
        for name, found in self.studies.items():
            if file in (f"build/studies/{name}.csv", f"build/studies/{name}.parquet"):
                return specs.study(name, *found, output=file.rpartition(".")[2])
            if file.startswith(f"build/studies/{name}/"):
                return next((s for s in specs.study(name, *found).parts if s.result == file), None)
        if self._is_the_papers(file):
            return self._paper.maker(file)
        if file.startswith(f"{self.folder}/book/"):
            return self._book
        jobs = (*self.notebooks.values(), *self.reports.values())
        makers = [job for job in jobs if file == job.result or file.startswith(job.places)]
        # The longest name fits best, as fig.v2.ipynb does for fig.v2.png.
        return max(
            makers, key=lambda j: (file in j.declared, len(Path(j.result).stem)), default=None
        )

    def home_of(self, key: str) -> str | None:
        """Where a name belongs that the configuration knows, but not at its top level."""
        sections = self._settings.sections
        if key in EXTRAS or fold(key) in SPELLINGS:
            return f"scenarios: {{case_1: {{{key}: ...}}}}"
        stems = [Path(path).stem for path in self.notebooks]
        for title, names in (sections | {"notebooks": stems}).items():
            if key in names:
                return f"{title}: {{{key}: ...}}"
        return None

    def is_name(self, target: str) -> bool:
        return target in (*GROUPS, "book") or target in self._named

    def exhibit_names(self) -> list[str]:
        return [name for name, job in self._named.items() if job.exhibit and "/" not in name]

    def _notebook(self, path: Path) -> Job:
        # The audit is of the paper's own numbers, so other settings do not reach it.
        if path.parent.name == "audit":
            return specs.notebook(path, self.folder, self.figures, self._unchanged, {})
        return specs.notebook(path, self.folder, self.figures, self._settings, self._changes[path])

    @property
    def _collected(self) -> dict[str, Job]:
        """The notebooks that run without being named."""
        return {path: job for path, job in self.notebooks.items() if path not in self.of_rules}

    @cached_property
    def _book(self) -> Job:
        return specs.book(self.folder, self.figures, self._collected)

    def _is_the_papers(self, file: str) -> bool:
        """Whether a path lies among the paper's results, while this plan has other settings."""
        places = ("figures/", "build/notebooks/", "build/book/")
        return self.folder != "build" and file.startswith(places)

    @cached_property
    def _paper(self) -> "Plan":
        paper = Plan({}, [], {})
        paper.reports = self.reports  # they have one place, whatever the settings
        paper.of_rules = self.of_rules
        for job in paper.notebooks.values():
            paper._link(job)
        return paper

    def _short_names(self) -> dict[str, Job]:
        """Each notebook under its path and its own name, and an exhibit under its first word."""
        stems = {job: Path(path).stem for path, job in self.notebooks.items()}
        taken = Counter(stems.values())
        named = {stem: job for job, stem in stems.items() if taken[stem] == 1}
        # A reader's copy of an exhibit's notebook does not take the exhibit's name or files.
        owners: dict[str, Job] = {}
        for job in sorted((job for job in stems if job.exhibit), key=lambda job: not job.writes):
            named.setdefault(stems[job].split("_")[0], job)
            if (first := owners.setdefault(stems[job], job)) is not job:
                paths = [other.settings["notebook"] for other in (job, first)]
                job.fault = f"{paths[0]} would overwrite the exhibit of {paths[1]}. Rename it."
                job.writes, job.places = [], job.places[:1]
        for path, job in self.notebooks.items():
            rule = path.removeprefix("notebooks/").removesuffix(".ipynb")
            named |= {path: job, f"run_{rule}": job, f"publish_{rule}": job}
        reserved = (*GROUPS, "book", *specs.KINDS, "")
        return {name: job for name, job in named.items() if name not in reserved}

    def _link(self, job: Job) -> None:
        plans = [self]
        if any(self._is_the_papers(f"{pattern}/") for pattern in job.reads):
            plans.append(self._paper)
        others = [other for plan in plans for other in plan.notebooks.values()]
        coming = (f for other in (*others, *self.reports.values()) for f in other.declared)
        said = [*job.inputs, *fitting(coming, job.reads)]
        for file in dict.fromkeys([*said, *receipts.load(job.id)["inputs"]]):
            for maker in self.jobs(file) if file.startswith(("build/", "figures/")) else []:
                if not _depends(maker, job):
                    job.needs += [maker] * (maker not in job.needs)
                elif maker is not job and file in said:
                    job.fault = f"{job.settings['notebook']} reads {file}, which is made from it."


def fitting(files: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The files that `receipts.matching` would find under the patterns, once they exist."""

    def fits(path: list[str], pattern: list[str]) -> bool:
        if not pattern or not path:
            return not pattern
        if pattern[0] == "**":
            return any(fits(path[i:], pattern[1:]) for i in range(len(path)))
        return fnmatchcase(path[0], pattern[0]) and fits(path[1:], pattern[1:])

    split = [pattern.split("/") for pattern in patterns]
    return [f for f in files if any(fits(f.split("/"), p) for p in split)] if split else []


def _lies_in(job: Job, folder: str) -> bool:
    source = [job.settings["notebook"]] if job.kind == "notebook" else []
    return any(path.startswith(f"{folder}/") for path in (job.result, *job.places, *source))


def _depends(job: Job, other: Job) -> bool:
    return job is other or any(_depends(need, other) for need in job.needs)


def _yaml(folder: str) -> dict[str, list[str]]:
    """The YAML files of a folder, by name."""
    found: dict[str, list[str]] = {}
    for path in map(Path, specs.below(folder)):
        if path.suffix.lower() in (".yaml", ".yml") and path.parent == Path(folder):
            found.setdefault(path.stem, []).append(path.as_posix())
    return found
