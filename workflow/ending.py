"""What happens as Snakemake ends. `onsuccess:` would not do, as a user's own replaces it."""

import os
import re
import sys
from functools import cache

import receipts
from orders import Orders
from targets import warn

from bathtub import InputError

LISTING = re.compile(r"--l(?:ist-changes|c)[ =](\w)|--l(?:ist-)?([ip])(?:\w+-changes|\b)")


def end(orders: Orders) -> None:
    """Complete the answer to --list-changes, leave a note for the verdict, and check the run."""
    if listing := LISTING.search(" ".join(sys.argv)):
        for job in orders.jobs:
            if any(kind.startswith(listing[1] or listing[2]) for kind, _ in job.changes):
                print(*map(orders.host.theirs, job.declared), sep="\n", flush=True)
    try:
        if orders.lock.is_locked:
            names = "\n".join(orders.host.rule_names(with_action=True))
            (receipts.ROOT / receipts.RUN / "own_rules").write_text(names, encoding="utf-8")
        if orders.jobs and orders.host.had_work():
            check(orders)
    except (InputError, OSError) as error:
        sys.stdout.flush()
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # an exception could no longer change the exit status


def check(orders: Orders) -> None:
    """Refuse a file that changed after a job had used it, or that a job should have waited for."""
    host, digest = orders.host, cache(receipts.digest)
    done = {order["id"] for order in receipts.orders() if order["done"]}
    for job in (job for job in orders.jobs if job.id in done):
        receipt = receipts.load(job.id)
        used = receipt["inputs"] | receipt["outputs"]
        found = receipts.matching(job.reads, own=(job.result, *job.places))
        used |= {f: None for f in found if f not in used and f not in receipt["nearby"]}
        used |= orders.plan.config_files if job.config else {}
        if changed := receipts.changed(used, digest):
            raise InputError(
                f"{changed[0]} changed during the run, so {job.result} may be out of date. "
                "Run the same command again."
            )
        read = orders.targets.outputs_among(filter(receipt["inputs"].get, receipt["inputs"]))
        for file in sorted(read - set(orders.jobs[job])):
            cause = (
                f"{job.result} was made from {file} without waiting for rule {host.rule_for(file)}."
                " Run the same command again, and list that file under the notebook's reads."
            )
            made, *sources = (host.root / path for path in (file, *host.sources(file)))
            if any(s.exists() and s.stat().st_mtime > made.stat().st_mtime for s in sources):
                raise InputError(cause)
            warn(cause)
