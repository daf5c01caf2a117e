"""Run Snakemake, show its progress in a few lines, and say what came of it: verdict.py ARGUMENT...

The verdict compares the data of each exhibit with its reference, which only `refresh` changes.
Pictures may differ in their bytes between machines, so they are not compared.
"""

import re
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import receipts
from filelock import FileLock, Timeout
from refresh import REFERENCE, exhibit_data

LOG = Path("build/logs/snakemake.log")
#: The files hold nine digits, and the last may differ between machines.
RELATIVE, ABSOLUTE = 1e-7, 1e-9
NOUNS = {"notebook": "notebook", "city_report": "report", "gather": "study", "site": "book"}


def difference(before: Path, after: Path) -> str | None:
    """How two CSV files differ, in words, or None if their data agree."""
    if before.read_bytes() == after.read_bytes():
        return None
    import numpy as np
    import pandas as pd

    try:
        old, new = (pd.read_csv(path, keep_default_na=False, dtype=str) for path in (before, after))
    except ValueError as error:
        return f"it cannot be compared as a table ({str(error).strip()})"
    if list(old) != list(new):
        return f"its columns were {', '.join(old)}, and are {', '.join(new)}"
    findings = [f"it had {len(old):,} rows, and has {len(new):,}"] * (len(old) != len(new))
    a, b = (t.apply(pd.to_numeric, errors="coerce").astype(float) for t in (old, new))
    if findings:  # the rows do not pair up, so compare each column's range
        old, new = a, b = a.agg(["min", "max"]).fillna(0), b.agg(["min", "max"]).fillna(0)
    differs = (old != new) & ~np.isclose(a, b, RELATIVE, ABSOLUTE)
    if differs.any(axis=None) and not findings:
        findings.append(f"{differs.sum().sum():,} of {differs.size:,} values differ")
    relative = ((b - a).abs() / a.abs().max().clip(lower=ABSOLUTE)).where(differs)
    if relative.notna().any(axis=None):
        column = relative.max().idxmax()
        row = relative[column].idxmax()
        was, now = a.loc[row, column], b.loc[row, column]
        place = f"row {row + 2}" if isinstance(row, int) else f"its {row}imum"
        findings.append(f"most in {column}, {place}: {was:.9g} is now {now:.9g} ({now - was:+.2g})")
    elif differs.any(axis=None):
        row, column = differs.stack().idxmax()
        was, now = old.loc[row, column], new.loc[row, column]
        findings.append(f"first in {column}, row {row + 2}: {was!r} is now {now!r}")
    return "; ".join(findings) or None


def comparison(done: list[dict[str, Any]]) -> list[str]:
    """How the exhibits of the finished jobs stand to their reference data."""
    data = exhibit_data(file for order in done for file in receipts.load(order["id"])["outputs"])
    new = [path for path in data if not (REFERENCE / path.name).exists()]
    found = {path: difference(REFERENCE / path.name, path) for path in data if path not in new}
    # An exhibit is lost if its notebook has run under the paper's settings without it, or is gone.
    ran = {Path(o["result"]).stem for o in done if o["settings"].get("figures") == "figures"}
    notebooks = {path.stem for path in Path("notebooks").glob("**/*.ipynb")}
    for path in (Path("figures", file.name) for file in sorted(REFERENCE.glob("*.csv"))):
        if ran and path not in data and (path.stem in ran or path.stem not in notebooks):
            found[path] = "no notebook makes it any more"
    lines = [f"New, with nothing to compare: {', '.join(p.stem for p in new)}."] * bool(new)
    if differing := [f"  {path.as_posix()}: {how}" for path, how in found.items() if how]:
        count = f"{len(differing)} of {len(found)} exhibits"
        advice = "Mend the cause, or accept the new data with the target refresh."
        return [*lines, f"The data of {count} DIFFER from figures/reference/:", *differing, advice]
    count = f"all {len(found)} exhibits" if len(found) > 1 else "".join(p.stem for p in found)
    agree = f"The data of {count} agree with figures/reference/, to {RELATIVE:.0e}."
    return lines + [agree.replace("e-0", "e-")] * bool(found)


def account(orders: list[dict[str, Any]], log: str, seconds: float) -> list[str]:
    """What was built and where it is, what failed, and whether the exhibits agree."""
    done = [order for order in orders if order["done"]]
    built = [order for order in done if order["log"] is not None]
    ran = own_rules(log, r"Finished jobid: \d+ \(Rule: (.+)\)")
    broken = own_rules(log, r"Error in rule (.+):")
    if built:
        rest = f"; {counted(same)} needed no change" if (same := _without(done, built)) else ""
        lines = [f"Built {counted(built)} in {seconds:.0f} s{rest}."]
    else:
        opening = "" if ran or broken else "Nothing needed building: "
        lines = [f"{opening}{counted(done)} up to date."] * bool(done)
    lines += [f"Ran your rules: {', '.join(ran)}."] * bool(ran)
    places = {place for order in done for place in _places(order)}
    lines += [f"Results: {', '.join(sorted(places))}"] * bool(places)
    lines += comparison(done)
    lines += dict.fromkeys(re.findall(r"(?m)^Warning: .*\.$", log))
    failed = [order for order in _without(orders, done) if order["log"]]
    lines += [f"FAILED: {order['log'].strip()}" for order in failed]
    lines += [f"FAILED: your rule {name}. See {LOG.as_posix()}." for name in broken]
    if left := _without(orders, done + failed):
        lines.append(f"Not built: {counted(left)}.")
    return lines


def own_rules(log: str, pattern: str) -> list[str]:
    """The user's rules that the log names in such a line."""
    listed = Path(receipts.RUN, "own_rules")
    names = listed.read_text(encoding="utf-8").splitlines() if listed.exists() else []
    return [name for name in dict.fromkeys(re.findall(pattern, log)) if name in names]


def _without(orders: list[dict[str, Any]], some: list[dict[str, Any]]) -> list[dict[str, Any]]:
    serials = {order["serial"] for order in some}
    return [order for order in orders if order["serial"] not in serials]


def _places(order: dict[str, Any]) -> list[str]:
    """Where a reader would look for a job's results."""
    if order["kind"] != "notebook":
        return [order["result"]] * (order["kind"] != "shard")
    exhibits = [order["settings"]["figures"] + "/"] if "figures" in order["settings"] else []
    return [order["result"].partition("/notebooks/")[0] + "/notebooks/", *exhibits]


def counted(orders: list[dict[str, Any]]) -> str:
    counts = Counter(NOUNS.get(order["kind"], order["kind"]) for order in orders)
    return ", ".join(
        f"{n} {noun if n == 1 else noun.replace('y', 'ie') + 's'}" for noun, n in counts.items()
    )


def snakemake(arguments: list[str]) -> int:
    """Run it into the log, and show each fifth of its progress."""
    LOG.parent.mkdir(parents=True, exist_ok=True)
    command, shown = [sys.executable, "-m", "snakemake", *arguments], 0
    with (
        LOG.open("wb", buffering=0) as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process,
    ):
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches Snakemake too, which ends
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        for line in process.stdout or []:
            log.write(line)
            if steps := re.match(rb"(\d+) of (\d+) steps", line):
                step, total = map(int, steps.groups())
                if step < total and (fifths := 5 * step // total) > shown:
                    shown = fifths
                    print(f"  {step / total:.0%} done", flush=True)
    return process.returncode


def main(arguments: list[str]) -> int:
    print(f"Running snakemake {' '.join(arguments)}. The full log is {LOG.as_posix()}.", flush=True)
    start, earlier = time.monotonic(), receipts.orders()
    status = snakemake(arguments)
    jobs = _without(receipts.orders(), earlier)
    text = LOG.read_text(encoding="utf-8", errors="replace")
    lines = account(jobs, text, time.monotonic() - start)
    if not lines or (status and not any(job["log"] for job in jobs)):  # Snakemake has the cause
        tail = text.rpartition("Building DAG of jobs...")[2].strip().splitlines()[-20:]
        lines += [line for line in tail if not line.startswith("Using workflow specific")]
    print(*lines, *["The run FAILED. Earlier results are kept."] * bool(status), sep="\n")
    return status


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with FileLock("build/.verdict.lock", timeout=0):
            sys.exit(main(sys.argv[1:]))
    except Timeout:
        sys.exit("Another run is at work in this folder. Let it finish or stop it, and try again.")
    except OSError as error:
        sys.exit(f"Cannot write in the folder build ({error}).")
