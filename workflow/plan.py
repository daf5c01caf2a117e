"""The jobs behind each target and each result, and which of them must wait for which."""

import copy
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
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
RESERVED = (*GROUPS, "book", "notebook", "city_report", "site", "shard", "gather", "")


class Plan:
    """Everything that can be built under config/paper.yaml, with Snakemake's `config` laid over it.

    Wrong settings are an error at once. A wrong notebook, scenario or study only fails its own job.
    """

    def __init__(self, config: Mapping[str, Any], files: Sequence[str]) -> None:
        files = list(filter(overrides.has_settings, files))
        self.config_files = {str(f): receipts.digest(str(f)) for f in (Settings.file(), *files)}
        written = overrides.as_written(config, files)
        self.config = copy.deepcopy(our_part(config))
        self._settings = settings = Settings(written)
        for name in settings.sections["scenarios"]:
            settings.scenario(name)
        for name in settings.sections["ranges"]:
            settings.values(name)
        name = re.sub(r"[^\w .-]", "_", Path(files[-1]).stem) if files else "custom"
        self.folder = f"build/runs/{name}" if written else "build"
        self.figures = f"{self.folder}/figures" if written else "figures"

        paths = [Path(file) for file in specs.below("notebooks") if file.endswith(".ipynb")]
        settable = [path for path in paths if path.parent.name != "audit"]
        self._changes = overrides.by_notebook(written, settable)
        self._unchanged = Settings() if written else settings
        self.notebooks = {path.as_posix(): self._notebook(path) for path in paths}
        book = specs.book(self.folder, self.figures, everything := [*self.notebooks.values()])
        studies = [specs.study(name, *found) for name, found in _yaml("studies").items()]

        named = self._short_names()
        self.exhibits = [name for name, job in named.items() if job.exhibit and "/" not in name]
        #: An exhibit's rule has the shortest of its names.
        self.rules = {named[name]: name for name in sorted(self.exhibits, key=len, reverse=True)}
        self.names = {name: [job] for name, job in named.items()}
        self.names |= {"all": everything, "refresh": everything, "scenarios": [], "book": [book]}
        self.names["studies"] = self.names["build/studies"] = [formats[0] for formats in studies]

        # A path among the paper's results means the paper's settings, whatever this plan's are.
        self._plans = [self, Plan({}, [])] if written else [self]
        #: The jobs that have a rule to publish them.
        self.published = [job for formats in studies for job in formats]
        for plan in self._plans:
            self.published += [*plan.notebooks.values(), *plan.names["book"]]
            self.names[f"{plan.folder}/book"] = plan.names["book"]
        jobs = (each for job in self.published for each in (job, *job.parts))
        self._declared = {file: job for job in jobs for file in job.declared}
        for name, found in _yaml("scenarios").items():
            self.add_report(name, found)

    def add_report(self, name: str, files: Sequence[str]) -> None:
        if f"build/scenarios/{name}/report.ipynb" not in self._declared:
            job = specs.report(name, files, self._settings, self._changes.get(specs.REPORT, {}))
            self._declared |= dict.fromkeys(job.declared, job)
            self.names["scenarios"].append(job)
            self.published.append(job)

    def link(self, of_rules: set[str]) -> None:
        """Leave out the notebooks of a user's rules, and put each job after those that it reads."""
        for plan in self._plans:
            kept = {path: job for path, job in plan.notebooks.items() if path not in of_rules}
            plan.names["all"][:] = kept.values()  # which the book and refresh share
            plan.names["book"][0].settings["notebooks"] = list(kept)
        for job in (job for job in self.published if "notebook" in job.settings):
            said = [*job.inputs, *fitting(self._declared, job.reads)]
            for file in dict.fromkeys([*said, *job.receipt["inputs"]]):
                for maker in self.jobs(file) if file.startswith(("build/", "figures/")) else []:
                    if not _depends(maker, job):
                        job.needs += [maker] * (maker not in job.needs)
                    elif maker is not job and file in said:
                        job.fault = f"{job.source} reads {file}, which is made from it."

    def jobs(self, target: str) -> list[Job]:
        """The jobs that make a target, which is a name or a path. Empty if there are none."""
        if target == "refresh" and self.folder != "build":
            raise InputError("refresh saves the paper's results. Run it without other settings.")
        if (path := receipts.inside(target)) in self.names:
            return self.names[path]
        if maker := self.maker(path):
            return [maker]
        for plan in self._plans:
            within = (*plan.names["all"], *self.names["scenarios"])
            if found := [job for job in within if _lies_in(job, path)]:
                return found
        return []

    def maker(self, file: str) -> Job | None:
        """The job in whose places a file lies. It need not turn out to make it."""
        makers = (job for job in self.published if file.startswith(job.places))
        # The longest name fits best, as fig.v2.ipynb does for fig.v2.png.
        best = max(makers, key=lambda job: len(Path(job.result).stem), default=None)
        return self._declared.get(file, best)

    def with_id(self, wanted: str) -> Job:
        return next(job for job in self.published if job.id == wanted)

    def is_file(self, path: str) -> bool:
        """Whether a path is that of a single result, and not a folder."""
        return bool(self.maker(path)) and not (receipts.ROOT / path).is_dir()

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

    def _notebook(self, path: Path) -> Job:
        # The audit is of the paper's own numbers, so other settings do not reach it.
        settings = self._settings if path in self._changes else self._unchanged
        return specs.notebook(
            path, self.folder, self.figures, settings, self._changes.get(path, {})
        )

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
                job.fault = (
                    f"{job.source} would overwrite the exhibit of {first.source}. Rename it."
                )
                job.writes, job.places = [], job.places[:1]
        for path, job in self.notebooks.items():
            rule = path.removeprefix("notebooks/").removesuffix(".ipynb")
            named |= {path: job, f"run_{rule}": job, f"publish_{rule}": job}
        return {name: job for name, job in named.items() if name not in RESERVED}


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
    source = [job.source] if job.kind == "notebook" else []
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
