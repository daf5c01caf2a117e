"""Our jobs and their results in Snakemake's graph, where a user's own rules meet them.

A job's rule has only a stamp as its output, because Snakemake deletes outputs around a failure and
judges them by their times. The job puts its results in place itself. Each result is then the output
of a rule that has no action, and waits for that stamp. Snakemake deletes nothing for such a rule.
"""

import logging
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import receipts
from plan import GROUPS, Plan, fitting
from session import Session, mark_done, stamp
from snakemake.io import IOFile, apply_wildcards, is_callable, is_flagged
from snakemake.logging import logger
from specs import Job

from bathtub import InputError

#: The rules whose outputs are the results, and the paths that each takes.
RESULT_RULES = {
    "bathtub_exhibit": r"(build/runs/[^/]+/)?figures/[^/]+",
    "bathtub_result": r"build/(runs/[^/]+/(notebooks|book)|notebooks|book|scenarios|studies)/.+",
}
RELAYS = f"{receipts.RUN}/awaited"


class Graph:
    def __init__(self, workflow: Any, plan: Plan) -> None:
        self.workflow, self.plan, self.session = workflow, plan, Session()
        self.own_rules: list[Any] = []  # the user's, once the whole Snakefile has been read
        self.relayed: dict[str, str] = {}
        self.deleting = False
        self._jobs: dict[str, Job] = {}
        self._inputs: dict[str, list[str]] = {}
        self._waited: dict[str, set[str]] = {}
        self._own_rule = cache(self._find_own_rule)
        logger.addFilter(_is_news)

    def meet(self, own_rules: list[Any]) -> None:
        """Take in the user's rules, which may make a notebook's data or a scenario file."""
        self.own_rules = own_rules
        for rule in filter(lambda rule: rule.is_notebook, own_rules):
            files = [Path(str(rule.basedir), str(rule.notebook)), *map(Path, rule.log)]
            self.plan.of_rules |= {receipts.short(file, Path.cwd()) for file in files}
        for rule in own_rules:
            for ours in RESULT_RULES:  # ours stand back for a file that is not theirs
                self.workflow.ruleorder(ours, rule.name)
            self._warn_of_folders(rule)
        for path in map(Path, self._own_outputs):
            if path.parent == Path("scenarios") and path.suffix in (".yaml", ".yml"):
                self.plan.add_report(path.stem, [path.as_posix()])
        self.plan.link()

    def begin(self) -> None:
        self.session.begin(rule.name for rule in self.own_rules if not rule.norun)

    def aliases(self, arguments: Iterable[str]) -> list[str]:
        """The words of a command that name jobs of ours, and that Snakemake would not find."""
        words = [w for w in dict.fromkeys(arguments) if w and not self.workflow.is_rule(w)]
        return [
            w for w in words if self.named(w) and (Path(w).is_absolute() or not self._is_file(w))
        ]

    def named(self, target: str) -> list[Job]:
        """The jobs that a flag such as --forcerun means by a word."""
        if target in GROUPS or any(rule.name == target for rule in self.own_rules):
            return []
        path = receipts.short(target, Path.cwd())
        return [] if self._own_rule(path) and not self._maker(path) else self.plan.jobs(target)

    def files(self, target: str, wildcards: Any) -> str | list[str]:
        """The real files behind a target. Only declared ones count, so that the list is stable."""
        if not self.plan.jobs(target):
            target = apply_wildcards(target, wildcards)
        path, jobs = receipts.short(target, Path.cwd()), self.plan.jobs(target)
        if self.plan.is_name(target):
            files = [job.declared for job in jobs]
        elif self._is_file(target) or self._own_rule(path):
            if not (self._own_rule(path) or self._maker(path) or self._passive):
                raise InputError(_unmade(path))
            return path if _is_plain(path) else self._stamp(jobs[0])
        elif jobs:  # a folder
            inside = ([f for f in job.declared if f.startswith(f"{path}/")] for job in jobs)
            # A job that declares nothing there is stood for by its main result.
            files = [own or [job.result] for job, own in zip(jobs, inside, strict=True)]
        else:
            raise InputError(_unmade(target))
        return [
            file if _is_plain(file) and not job.fault else self._stamp(job)
            for job, own in zip(jobs, files, strict=True)
            for file in own
        ]

    def before_result(self, file: str) -> list[str]:
        """The input of a result's rule: its job's stamp. The rule declines any other file."""
        if self._passive:
            return []
        if job := self._maker(file):
            return [self._stamp(job)]
        if not self._own_rule(file) and _is_left_over(file):
            if not file.startswith("build/runs/") or file.startswith(f"{self.plan.folder}/"):
                raise InputError(
                    f"{file} is left over from a notebook, scenario or study that no longer makes "
                    "it, so it cannot be brought up to date. To use it as it is, copy it elsewhere."
                )
            logger.warning(f"{file} was made under other settings, and is used as it is.")
        return [_missing_input(file)]

    def before_job(self, name: str) -> list[str]:
        """The inputs of a job's rule: the stamps of earlier jobs, and of the user's outputs."""
        if self._passive:
            return []
        if name not in self._inputs:
            self._inputs[name] = self._admit(self._jobs[name])
        return self._inputs[name]

    def message(self, name: str) -> str:
        if not (job := self.session.admitted.get(name)):
            return name
        changes = self.session.changes(job)
        return f"{job.message}, as {changes[0].words}" if changes else job.message

    def minutes(self, name: str) -> int:
        return self._jobs[name].minutes if name in self._jobs else Job.minutes

    def priority(self, name: str) -> int:
        return int(name in self._jobs and self._jobs[name].slow)

    def withdraw_stamps(self) -> None:
        """Of jobs that were current at the start, and then were left out or could not follow."""
        dag = self.workflow.dag
        done = {f for job in dag.jobs if dag.noneedrun_finished(job) for f in job.output}
        for file in set(map(stamp, self.session.admitted.values())) - done:
            Path(file).unlink(missing_ok=True)

    def report_unawaited(self) -> None:
        """Of outputs of the user's rules that a notebook opened, as nobody knew that it would."""
        for job in self.session.admitted.values():
            read = [file for file, digest in receipts.load(job.id)["inputs"].items() if digest]
            unawaited = self._outputs_among(read) - self._waited[job.id]
            for file in sorted(file for file in unawaited if Path(file).exists()):
                message = (
                    f"{job.result} was made from {file} without waiting for rule "
                    f"{self._own_rule(file)}. Run the same command again, and list that file "
                    "under the notebook's reads."
                )
                sources = [Path(s) for s in self._sources(file) if not is_callable(s)]
                made = Path(file).stat().st_mtime
                if any(path.exists() and path.stat().st_mtime > made for path in sources):
                    raise InputError(message)
                logger.warning(f"Warning: {message}")

    @property
    def _passive(self) -> bool:
        """A cluster's node reads the Snakefile too, as a `run:` rule does. Neither plans a job."""
        return not self.workflow.is_main_process

    def _warn_of_folders(self, rule: Any) -> None:
        for path in (Path(file).as_posix() for file in rule.input if not is_callable(file)):
            among_results = path.partition("/")[0] in ("build", "figures")
            if among_results and not self._is_file(path) and self.plan.jobs(path):
                logger.warning(
                    f"Warning: rule {rule} takes the folder {path} as it is. "
                    f'Use needs("{path}") to bring its results up to date first.'
                )

    def _stamp(self, job: Job) -> str:
        self._jobs.setdefault(job.id, job)
        return stamp(job)

    def _admit(self, job: Job) -> list[str]:
        self.begin()
        dag, asked, done = self.workflow.dag, self.workflow.dag_settings, stamp(job)
        changes = self.session.changes(job)
        if changes and self.workflow.touch and not self.workflow.dryrun:
            raise InputError(
                f"--touch cannot mark {job.result} as current, as {changes[0].words}. Results are "
                "judged by content, not by their times. Build it first; your own rules' outputs "
                "can then be touched."
            )
        self._waited[job.id] = set(awaited := self._awaited(job))
        for file in filter(self._is_fleeting, awaited):
            job.fault = (
                f"{job.result} is made from {file}, which Snakemake does not keep, so it could "
                "never be current. Take temp() or pipe() off that output."
            )
        to_run = bool(changes or job.fault) or job.id in self._forced
        if to_run:  # a missing stamp would not be enough, where the results exist
            dag.forcefiles.add(done)
        if job.id in self._omitted:
            dag.omitfiles.add(done)
        self.session.admit(job, awaited, to_run)
        may_run = to_run or awaited or asked.forceall or {"shard", "gather"} & set(asked.forcerun)
        earlier = [*job.needs, *(job.parts if may_run else [])]
        inputs = [*map(self._stamp, earlier), *map(self._relay, awaited)]
        # Snakemake would run it again for another list of inputs. The receipt covers that.
        records = self.workflow.persistence
        if records.input(IOFile(done)) not in (None, sorted(inputs)):
            records.cleanup_metadata(IOFile(done))
        return inputs

    def _relay(self, file: str) -> str:
        """A stamp between a user's output and the jobs that read it.

        If the user's rule lacks an input, Snakemake drops all that follows, up to the first file
        that exists. That must be this stamp. Were it a result, it would pass for current.
        """
        name = receipts.fingerprint(file)
        path = f"{RELAYS}/{name}"
        if name not in self.relayed:
            self.relayed[name] = file
            mark_done(path)
            if not Path(file).exists():
                self.workflow.dag.forcefiles.add(path)
        return path

    @cached_property
    def _forced(self) -> set[str]:
        asked = self.workflow.dag_settings
        targets = [*asked.forcerun, *(asked.targets if asked.forcetargets else [])]
        return {job.id for target in targets for job in self.named(target)}

    @cached_property
    def _omitted(self) -> set[str]:
        targets = self.workflow.dag_settings.omit_from
        return {job.id for target in targets for job in self.named(target)}

    def _awaited(self, job: Job) -> list[str]:
        """The outputs of the user's rules that a job reads, read last time, or has beside it."""
        if not self.own_rules:
            return []
        last = [file for file, digest in receipts.load(job.id)["inputs"].items() if digest]
        study = [job.settings["study"]] if "study" in job.settings else []
        read = self._outputs_among(
            {*job.inputs, *last, *study, *fitting(self._own_outputs, job.reads)}
        )
        # A file that may be made from a result is not waited for, as that could lead in a circle.
        beside = {
            file
            for file in self._outputs_among(job.nearby)
            if not (self._is_fleeting(file) or any(map(self._may_be_result, self._sources(file))))
        }
        return sorted(read | beside)

    def _sources(self, file: str, seen: tuple[Any, ...] = ()) -> Iterator[Any]:
        """The paths and input functions from which the user's rules make a file, at any remove."""
        if (rule := self._own_rule(file)) is None or rule in seen:
            return
        for source in rule.input:
            if is_callable(source):
                yield source
            else:
                yield (path := apply_wildcards(str(source), rule.get_wildcards(file)))
                yield from self._sources(path, (*seen, rule))

    def _may_be_result(self, source: Any) -> bool:
        return is_callable(source) or self._is_file(source)

    def _outputs_among(self, files: Iterable[str]) -> set[str]:
        found = []
        for file in files:
            for place in (Path(file), *Path(file).parents):  # an output may be a directory()
                name = place.as_posix()
                rule = self._own_rule(name)
                is_folder = rule and any(output.is_directory for output in rule.output)
                if rule and (place == Path(file) or is_folder) and not self._maker(name):
                    found.append(name)
        return set(filter(_is_plain, found))

    def _is_fleeting(self, file: str) -> bool:
        outputs = (output for output in self._own_rule(file).output if output.match(file))
        return any(is_flagged(output, flag) for output in outputs for flag in ("temp", "pipe"))

    def _is_file(self, target: str) -> bool:
        """Whether a target is the path of a single result, and not a name or a folder."""
        path = receipts.short(target, Path.cwd())
        if path.startswith("build/scenarios/"):  # its scenario file may be still to make
            name = path.split("/")[2]
            for file in (f"scenarios/{name}.yaml", f"scenarios/{name}.yml"):
                if self._own_rule(file):
                    self.plan.add_report(name, [file])
        return bool(self.plan.maker(path)) and not (
            self.plan.is_name(target) or Path(path).is_dir()
        )

    def _maker(self, file: str) -> Job | None:
        """The job that makes a file, as far as that is known before it runs."""
        if not self._is_file(file) or not (job := self.plan.maker(file)):
            return None
        rule = self._own_rule(file)
        names_it = rule is not None and not rule.has_wildcards()
        if file in job.declared:
            if names_it:
                raise InputError(f"{file} is a result of ours, and also an output of rule {rule}.")
            return job
        if file in receipts.load(job.id)["outputs"]:
            return None if names_it else job
        if rule or self.deleting or self._passive:
            return None
        return job if self.session.changes(job) or self._awaited(job) else None

    def _find_own_rule(self, file: str) -> Any:
        rules = [rule for rule in self.own_rules if rule.is_producer(file)]
        return min(rules, key=lambda rule: rule.has_wildcards(), default=None)

    @cached_property
    def _own_outputs(self) -> list[str]:
        return [str(f) for rule in self.own_rules if not rule.has_wildcards() for f in rule.output]


def _is_plain(file: str) -> bool:
    """Snakemake takes braces in a path for wildcards, and angle brackets for variables."""
    return not set("{}<") & set(file)


def _missing_input(file: str) -> str:
    """An input that cannot exist, which is how a rule declines a file that fits its pattern.

    Snakemake then tries the user's rules, or takes the file as it is. If it can do neither, it
    reports this name as missing, so the name gives the reason.
    """
    return f"(nothing makes {file})"


def _unmade(target: str) -> str:
    return f"nothing makes {target}. docs/pipeline.md lists the targets."


def _is_left_over(file: str) -> bool:
    """Whether a file is still as some job once wrote it."""
    digest = receipts.digest(file)
    jobs = (path.stem for path in Path(receipts.RECEIPTS).glob("*.json"))
    return bool(digest) and any(receipts.load(job)["outputs"].get(file) == digest for job in jobs)


def _is_news(record: logging.LogRecord) -> bool:
    """Snakemake is surprised that a result exists before its rule has run. That is as intended."""
    opening = "Warning: the following output files of rule {} were not present"
    return not str(record.msg).startswith(tuple(map(opening.format, RESULT_RULES)))
