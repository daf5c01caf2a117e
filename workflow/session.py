"""One run: it takes the folder, judges each job by its receipt, and writes each job's order."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import receipts
from filelock import FileLock, Timeout
from specs import Job

from bathtub import InputError


class Change(NamedTuple):
    """Why a job must run."""

    kind: str  # "code", "input" or "params", as for --list-changes; empty if it is none of those
    words: str


class Session:
    def __init__(self) -> None:
        self.admitted: dict[str, Job] = {}
        self._id = ""
        self._changes: dict[str, list[Change]] = {}
        self._digest = cache(receipts.digest)
        # The system releases this lock when the process ends, however it ends.
        self._lock = FileLock(Path("build/.lock").absolute(), thread_local=False)

    def begin(self, own_rules: Iterable[str]) -> None:
        """Take the folder, and clear away the last run. Its jobs stop if they are still alive."""
        if self._id:
            return
        try:
            self._lock.acquire(timeout=2)
            shutil.rmtree(receipts.RUN, ignore_errors=True)
            if stamps := list(Path(receipts.RUN).glob("*/*/done")):
                raise PermissionError(f"cannot remove {stamps[0]}")
            Path(receipts.RUN).mkdir(parents=True, exist_ok=True)
            Path(receipts.RUN, "own_rules").write_text("\n".join(own_rules), encoding="utf-8")
            self._id = uuid.uuid4().hex
            Path(receipts.RUN, "id").write_text(self._id, encoding="utf-8")
        except Timeout:
            raise InputError(
                "another run is at work in this folder. Let it finish or stop it, and try again."
            ) from None
        except OSError as error:
            raise InputError(f"cannot write in the folder build ({error}).") from None

    def changes(self, job: Job) -> list[Change]:
        """What has changed since the job last succeeded. Empty if its results are current."""
        if job.id not in self._changes:
            self._changes[job.id] = self._compare(job)
        return self._changes[job.id]

    def admit(self, job: Job, awaited: Sequence[str], to_run: bool) -> None:
        """Write the job's order, and its stamp unless it is to run."""
        self.admitted[job.id] = job
        order = {
            "run": self._id,
            "id": job.id,
            "kind": job.kind,
            "result": job.result,
            "fault": job.fault,
            "settings": job.settings,
            "config": job.config,
            "inputs": {file: self._digest(file) for file in job.inputs},
            "nearby": {file: self._digest(file) for file in job.nearby},
            "reads": job.reads,
            "places": job.places,
            "awaited": awaited,
            "earlier": [need.id for need in (*job.needs, *job.parts)],
        }
        folder = Path(stamp(job)).parent
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "order.json").write_text(json.dumps(order, indent=1), encoding="utf-8")
        if not to_run:
            mark_done(stamp(job))

    def confirm(self, config_files: receipts.Digests) -> None:
        """Refuse to end well if a file changed after a job had used it."""
        digest = cache(receipts.digest)
        for job in self.admitted.values():
            if Path(stamp(job)).exists():
                receipt = receipts.load(job.id)
                used = receipt["inputs"] | receipt["outputs"]
                found = receipts.matching(job.reads, own=(job.result, *job.places))
                used |= {f: None for f in found if f not in used and f not in receipt["nearby"]}
                used |= config_files if job.config else {}
                for file in receipts.changed(used, digest):
                    raise InputError(
                        f"{file} changed during the run, so {job.result} may be out of date. "
                        "Run the same command again."
                    )

    def _compare(self, job: Job) -> list[Change]:
        receipt = receipts.load(job.id)
        if job.fault or not receipt["settings"]:
            return [Change("", "it has a fault" if job.fault else "it has not been built")]
        read = receipt["nearby"] | receipt["inputs"]
        files = receipts.changed(read, self._digest)
        files += [file for file in (*job.inputs, *job.nearby) if file not in read]
        found = [Change(_kind(job, file), f"{file} has changed") for file in files]
        for entry, digest in receipt["entries"].items():
            if receipts.entry_digest(job.config, entry) != digest:
                found.append(Change("params", f"{entry} has changed"))
        if receipt["settings"] != receipts.fingerprint(job.settings):
            found.append(Change("params", "its settings or the installed packages have changed"))
        for file in receipts.changed(receipt["outputs"], self._digest):
            found.append(Change("", f"{file} is missing or was edited"))
        stale = [need for need in job.needs if self.changes(need)]
        return found + [Change("", f"it follows {need.result}") for need in stale]


def stamp(job: Job) -> str:
    """The empty file that tells Snakemake that a job is done in this run."""
    return f"{receipts.RUN}/{job.kind}/{job.id}/done"


def mark_done(file: str) -> None:
    """Make a stamp of time 0. No result is older, and Snakemake compares no input with it."""
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).touch()
    os.utime(file, (0, 0))


def _kind(job: Job, file: str) -> str:
    return "code" if file.endswith(".py") or file == job.settings.get("notebook") else "input"
