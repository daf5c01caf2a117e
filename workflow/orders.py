"""One run: it takes the folder, and writes an order for each job that Snakemake asks about.

A job is judged by its receipt, and Snakemake judges by times. So the rule that publishes a job has
a stamp among its outputs. With the time 0 nothing counts as newer. With the time 1 the order does.
"""

import json
import os
import re
import shutil
import sys
import uuid
from contextlib import chdir
from pathlib import Path

import checks
import receipts
from filelock import FileLock, Timeout
from host import Host, is_plain
from plan import Plan
from specs import Job
from targets import Targets

from bathtub import InputError

#: With these flags Snakemake only describes the rules, which it may do beside another run.
DESCRIBING = re.compile(r"-l|--(lt|lint|list|list(-target)?-rules|unlock|print-compilation)")
ORDERED = ("id", "kind", "result", "fault", "settings", "config", "reads", "places", "minutes")


class Orders:
    def __init__(self, host: Host) -> None:
        checks.of_place(host)
        with chdir(host.root):  # no job is running yet
            self.plan = Plan(host.config, [host.ours(file) for file in host.config_files])
        self.host, self.targets = host, Targets(host, self.plan)
        self.jobs: dict[Job, list[str]] = {}  # those with an order, and the files that they await
        self.deleting = any(word.startswith("--delete-a") for word in sys.argv)
        self._folder, self._met = Path.cwd(), False
        # The system releases this lock however the process ends. Snakemake's outlives a kill.
        self.lock = FileLock(host.root / "build/.lock", thread_local=False, is_singleton=True)
        if not (host.is_guest or host.is_worker or any(map(DESCRIBING.fullmatch, sys.argv))):
            self._take_folder()  # for the user's rules too, as our profile turns Snakemake's off

    def meet(self) -> None:
        """Take in the user's rules, which may make a notebook's data or a scenario file."""
        if self._met:
            return
        self._met = True
        for path in map(Path, self.host.outputs):
            if path.parent == Path("scenarios") and path.suffix in (".yaml", ".yml"):
                self.plan.add_report(path.stem, [path.as_posix()])
        self.plan.link(set(self.host.notebooks()))
        if not self.host.is_worker:
            checks.of_workflow(self.targets, self._folder)

    def before_publishing(self, job: Job) -> list[str]:
        """What a job has staged, and its order."""
        host, targets = self.host, self.targets
        # So that --omit-from leaves out the rule that computes, too.
        words = {word for word in host.flags["omit-from"] if job in targets.named(word)}
        aliases = [targets.aliases[word] for word in words if word in targets.aliases]
        own_names = {self.plan.rules.get(job), *job.declared}
        if aliases or own_names & {*words, *map(host.ours, words)}:
            return [*self._inputs(job, targets.awaited(job)), *aliases]
        self._write(job)
        return [f"{job.folder}/staged", f"{job.folder}/order.json"]

    def before_undeclared(self, file: str) -> list[str]:
        if self.host.is_worker or self.deleting:  # which must spare a file that no job wrote
            return [] if self.host.is_worker or receipts.written(file) else ["(not a result)"]
        if (job := self.targets.maker(file)) and job.kind == "shard":
            return self.before_publishing(job)
        return self.targets.before_undeclared(file)

    def _write(self, job: Job) -> None:
        if job in self.jobs or self.host.is_worker:
            return
        self._take_folder()
        flags, awaited = self.host.flags, self.targets.awaited(job)
        self.jobs[job] = awaited
        checks.of_job(self.host, job, awaited)
        forced = any(job in self.targets.named(word) for word in flags["force"])
        lags = receipts.lags(job.receipt, awaited)  # as after a checkpoint, in mid-run
        to_run = bool(job.changes or job.fault or forced or lags)
        inputs = self._inputs(job, awaited)
        afresh = flags["forceall"] or "shard" in flags["force"]
        if self.deleting:  # so that Snakemake also meets what is not declared, and the shards
            made = (file for each in (job, *job.parts) for file in each.receipt["outputs"])
            inputs += [file for file in made if file not in job.declared and is_plain(file)]
        elif to_run or awaited or afresh or "gather" in flags["force"]:
            for part in (part for part in job.parts if afresh or part.changes):
                self._write(part)
                inputs.append(part.stamp)
        order = {name: getattr(job, name) for name in ORDERED}
        order |= {
            "serial": uuid.uuid4().hex,  # Snakemake passes over a newer input of the same content
            "message": job.message + "".join(f", as {words}" for _, words in job.changes[:1]),
            "rule_inputs": inputs,
            "inputs": {file: receipts.first_digest(file) for file in job.inputs},
            "nearby": {file: receipts.first_digest(file) for file in job.nearby},
            "awaited": [*awaited, *(file for need in job.needs for file in need.declared)],
            "earlier": [need.id for need in (*job.needs, *job.parts)],
        }
        if (folder := self.host.root / job.folder).exists():
            shutil.rmtree(folder)
        folder.mkdir()
        (folder / "order.json").write_text(json.dumps(order, indent=1), encoding="utf-8")
        (folder / "stamp").write_text("to run" if to_run else "current", encoding="utf-8")
        os.utime(folder / "stamp", (1, 1) if to_run else (0, 0))
        os.utime(folder / "order.json", None if to_run else (0, 0))

    def _inputs(self, job: Job, awaited: list[str]) -> list[str]:
        """A job's own files, the results that it reads, and the outputs of the user's rules."""
        own = [f for f in (job.source, *job.inputs) if not re.match(r"build/|figures/|.*\.py$", f)]
        own = [file for file in own if is_plain(file) and receipts.first_digest(file)]
        results = [need.stand_in(file) for need in job.needs for file in need.declared]
        return list(dict.fromkeys([*own, *results, *awaited]))

    def _take_folder(self) -> None:
        """Clear away the last run. Its jobs stop if they are still alive."""
        try:
            if not self.lock.is_locked:
                self.lock.acquire(timeout=2)
                shutil.rmtree(self.host.root / receipts.RUN, ignore_errors=True)
                (self.host.root / receipts.RUN).mkdir(exist_ok=True)
        except Timeout:
            raise InputError(
                "another run is at work in this folder. Let it finish or stop it, and try again."
            ) from None
        except OSError as error:
            raise InputError(f"cannot write in the folder build ({error}).") from None
