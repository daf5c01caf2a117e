"""Measure tables from CSV to CSV, and a study's gather: python benchmarks/files.py [--quick]

`solve_file` is set against the least that the job needs: pandas' read, the solve with and without
control, and pyarrow's write of the result. The narrow table has a name and two parameters. The wide
one has every parameter with a default, each a random number with all its digits. The gather joins
four Parquet shards to one CSV file, against pyarrow's own read and write. The fit, with its checks
and all four curves, is set against pandas' read, a mean for each time, and one straight line.

The jobs take turns, and each ratio is the median over the rounds. Times are CPU seconds of all
threads. Every output is read back and must equal the result exactly.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet
from solver import timings

from bathtub import Parameters, RushHourWarning
from bathtub._files.output import write_parts
from bathtub._sweep.tables import compare
from bathtub.calibration import fit_speed_curve
from bathtub.scenarios import solve_file

ROUNDS = 3


def tables(rows: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    narrow = {
        "name": [f"city {i}" for i in range(rows)],
        "commuters": rng.integers(100, 400, rows),
        "frt_fixed_cost": rng.uniform(0, 5, rows).round(3),
    }
    wide = {k: v * rng.uniform(0.9, 1.1, rows) for k, v in Parameters().to_dict().items()}
    return {"Narrow table": pd.DataFrame(narrow), "Wide table": pd.DataFrame(wide)}


def check(path: Path, result: pd.DataFrame) -> None:
    pd.testing.assert_frame_equal(csv.read_csv(path).to_pandas(), result, check_exact=True)


def row(title: str, seconds: dict[str, np.ndarray]) -> str:
    ours, least = seconds.pop("ours"), sum(seconds.values())
    parts = " + ".join(f"{name} {np.median(times):.2f} s" for name, times in seconds.items())
    return f"| {title} | {np.median(ours):.2f} s | {parts} | {np.median(ours / least):.1f} |"


def csv_to_csv(title: str, table: pd.DataFrame, folder: Path) -> tuple[str, pd.DataFrame]:
    source, output = folder / "in.csv", folder / "out.csv"
    write_parts([table], source)
    result = solve_file(source, output)
    check(output, result)
    columns = {k: v.to_numpy(float) for k, v in table.items() if k != "name"}
    seconds = timings(
        ROUNDS,
        time.process_time,
        ours=lambda: solve_file(source, output),
        read=lambda: pd.read_csv(source),
        solve=lambda: compare(Parameters(), columns),
        write=lambda: csv.write_csv(pa.Table.from_pandas(result), output),
    )
    return row(title, seconds), result


def gather(result: pd.DataFrame, folder: Path) -> str:
    shards, output = [folder / f"{i}.parquet" for i in range(4)], folder / "out.csv"
    for shard, rows in zip(shards, np.array_split(np.arange(len(result)), 4), strict=True):
        result.iloc[rows].to_parquet(shard, index=False)
    whole = pa.Table.from_pandas(result)
    seconds = timings(
        ROUNDS,
        time.process_time,
        read=lambda: [parquet.read_table(shard) for shard in shards],
        write=lambda: csv.write_csv(whole, output),
        ours=lambda: write_parts(map(parquet.read_table, shards), output),
    )
    check(output, result)
    return row("A study's gather", seconds)


def fit(rows: int, folder: Path) -> str:
    rng = np.random.default_rng(0)
    step = np.arange(rows) // 100
    density = (55 + 45 * np.sin(step / 30)) * rng.uniform(0.8, 1.2, rows)
    speed = 30 * (1 - density / 125)
    readings = {
        "time": (pd.Timestamp("2026-01-01") + pd.to_timedelta(5 * step, "min")).astype(str),
        "detector": [f"D{i % 100}" for i in range(rows)],
        "density (veh/km)": density.round(2),
        "flow (veh/h)": (density * speed).round(),
        "speed (km/h)": speed.round(1),
    }
    write_parts([pd.DataFrame(readings)], source := folder / "loops.csv")
    table = pd.read_csv(source)

    def line() -> None:
        density, flow = table.groupby("time")[list(readings)[2:4]].mean().to_numpy().T
        np.linalg.lstsq(np.c_[density, density**2], flow)

    seconds = timings(
        ROUNDS,
        time.process_time,
        ours=lambda: fit_speed_curve(source, network_length=10),
        read=lambda: pd.read_csv(source),
        fit=line,
    )
    return row("Fitting 100 detectors", seconds)


def report(quick: bool = False) -> str:
    rows = 20_000 if quick else 1_000_000
    lines = [f"| {rows:,} rows | Ours | The least needed | Ratio |", "|---|---|---|---|"]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RushHourWarning)
        runs = [csv_to_csv(title, table, Path(folder)) for title, table in tables(rows).items()]
        lines += [line for line, _ in runs]
        lines += [gather(runs[0][1].drop(columns="name"), Path(folder))]
        lines += [fit(rows, Path(folder))]
    return "\n".join(lines)


if __name__ == "__main__":
    print(report(quick="--quick" in sys.argv[1:]))
