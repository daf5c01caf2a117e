"""What a name or a path stands for, and who makes a file: one of our jobs, or a user's rule."""

import re
import subprocess
import sys
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import receipts
from host import Host, fill, is_plain
from plan import GROUPS, Plan, fitting
from specs import Job

from bathtub import InputError

#: Snakemake does not keep an output with one of these marks.
FLEETING = {"temp", "pipe"}
LISTING = "--list-rules"


class Targets:
    def __init__(self, host: Host, plan: Plan) -> None:
        self.host, self.plan = host, plan

    def jobs(self, target: str) -> list[Job]:
        return self.plan.jobs(target if target in self.plan.names else self._path(target))

    def named(self, word: str) -> list[Job]:
        """The jobs that a flag such as --forcerun means by a word."""
        theirs = word in self.host.rule_names() or self.outputs_among([self.host.ours(word)])
        return [] if word in GROUPS or theirs else self.jobs(word)

    def files(self, target: str, wildcards: Any) -> str | list[str]:
        """The real files behind a target. Only declared ones count, so that the list is stable."""
        target = target if self.jobs(target) else fill(target, wildcards)
        if self.outputs_among([path := self.host.ours(target)]):
            return path
        path, jobs = self._path(target), self.jobs(target)
        if target in self.plan.names:
            return [job.stand_in(file) for job in jobs for file in job.declared]
        if job := self.maker(path):
            return job.stand_in(path)
        if self.plan.is_file(path) and self.host.is_worker:
            return path
        if self.plan.is_file(path) or not jobs:
            raise InputError(self._unmade(target))
        # A folder. A job that declares nothing there is stood for by its main result.
        inside = {job: [f for f in job.declared if f.startswith(f"{path}/")] for job in jobs}
        return [job.stand_in(file) for job in jobs for file in inside[job] or [job.result]]

    def before_undeclared(self, file: str) -> list[str]:
        """The stamp of the job that makes a file, or else an input that cannot exist.

        Snakemake then tries the user's rules, or takes the file as it is, or reports that input.
        """
        if job := self.maker(file):
            return [job.stamp]
        if not self.host.rule_for(file) and receipts.digest(file) in receipts.written(file):
            if self._other_settings(file) and self.plan.folder == "build":
                raise InputError(self._unmade(file))
            if not self._other_settings(file):
                raise InputError(
                    f"{file} is left over from a notebook, scenario or study that no longer makes "
                    "it, so it cannot be brought up to date. To use it as it is, copy it elsewhere."
                )
            warn(f"{file} was made under other settings, and is used as it is.")
        return [f"({self._unmade(file)})"]

    def maker(self, file: str) -> Job | None:
        """The job that makes a file, as far as that is known before it runs."""
        if scenario := re.match(r"build/(scenarios/([^/]+))", file):  # a rule may make its file
            for found in filter(self.host.rule_for, [f"{scenario[1]}.yaml", f"{scenario[1]}.yml"]):
                self.plan.add_report(scenario[2], [found])
        if not self.plan.is_file(file) or not (job := self.plan.maker(file)):
            return None
        if file in job.declared:
            return job
        if file in job.receipt["outputs"]:
            return None if file in self.host.outputs else job
        return job if not self.host.rule_for(file) and (job.changes or self.awaited(job)) else None

    def awaited(self, job: Job) -> list[str]:
        """The outputs of the user's rules that a job reads, read last time, or has beside it."""
        host, plan = self.host, self.plan
        last = [file for file, digest in job.receipt["inputs"].items() if digest]
        read = self.outputs_among(
            [job.source, *job.inputs, *last, *fitting(host.outputs, job.reads)]
        )
        # A file that may be made from a result is not waited for, as that could lead in a circle.
        beside = {
            file
            for file in self.outputs_among(job.nearby)
            if not host.marks(file) & FLEETING
            and all(is_plain(source) and not plan.is_file(source) for source in host.sources(file))
        }
        return sorted(read | beside)

    def outputs_among(self, files: Iterable[str]) -> set[str]:
        """Those that the user's rules make, or the directory() in which they do."""
        files = set(filter(None, files)) if self.host.has_outputs() else set()
        folders = {folder.as_posix() for file in files for folder in Path(file).parents}
        found = [*files, *(folder for folder in folders if "directory" in self.host.marks(folder))]
        return {f for f in found if is_plain(f) and self.host.rule_for(f) and not self.maker(f)}

    @cached_property
    def aliases(self) -> dict[str, str]:
        """The names and typed words that need a rule of their own, each with that rule's log."""
        host, plan = self.host, self.plan
        typed = sys.argv[1:] * (not (host.is_module or host.is_worker or LISTING in sys.argv))
        words = [
            word
            for word in typed
            if word and not host.is_rule(word) and word not in plan.exhibits
            if self.jobs(word) or re.fullmatch(r"build/scenarios/[^/]+/?", word)
            if Path(word).is_absolute() or not plan.is_file(host.ours(word))
            if word != "all" or host.is_guest
        ]
        # The user's rules are still to be read, and keep their names. Only Snakemake can list them.
        rule = rf"\b(rule|checkpoint|as)\s+({'|'.join(map(re.escape, words))})\b"
        if words and re.search(rf"{rule}|\b(include|module \w+|name):(?!.*find_spec)", host.text()):
            command = [sys.executable, "-m", "snakemake", LISTING, *sys.argv[1:]]
            answer = subprocess.run(command, cwd=host.started_in, capture_output=True, text=True)
            words = [w for w in words if not re.search(rf"(?m)^{re.escape(w)}\s", answer.stdout)]
        words += [name for name in (*plan.exhibits, "book") if name not in plan.rules.values()]
        return {word: f"{receipts.RUN}/aliases/{receipts.fingerprint(word)}" for word in words}

    def _path(self, target: str) -> str:
        """A path from the working folder, or else from the compendium's."""
        path = self.host.ours(target)
        return receipts.inside(target) if Path(path).is_absolute() else path

    def _other_settings(self, file: str) -> str | None:
        found = re.match(r"build/runs/([^/]+)", file)
        return found[1] if found and found[0] != self.plan.folder else None

    def _unmade(self, target: str) -> str:
        if name := self._other_settings(self._path(target)):
            return f"{target} needs other settings: give their file, as in --configfile {name}.yaml"
        return f"nothing makes {target}. docs/pipeline.md lists the targets."


def warn(remark: str) -> None:
    print(f"Warning: {remark}", file=sys.stderr, flush=True)
