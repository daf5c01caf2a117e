"""The jobs of the Snakefile beside this file: street_jobs.py JOB OUTPUT SETTINGS INPUT..."""

import json
import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import street_learning
import street_settings
import yaml
from street_grid import Grid
from street_settings import Settings, city

from bathtub import solve

#: With fewer cars on the streets, a mean speed says little.
FEWEST_CARS = 50


def measure(output: Path, settings: Settings) -> None:
    """Mornings of rising and falling demand, with Edie's speed over each interval."""
    grid = Grid(**settings["grid"], signal_seed=settings["seed"])
    plan, tables = settings["measuring"], []
    rng = np.random.default_rng(settings["seed"])
    overtime = max(2 * plan["lasting"], grid.patience)
    for cars in plan["cars"]:
        departures = rng.triangular(0, plan["lasting"] / 2, plan["lasting"], cars // grid.platoon)
        morning = grid.drive(np.sort(departures), None, rng, overtime, True)
        states = morning.states.copy()
        states["distance"] = np.diff(states["distance"], prepend=0) / grid.look
        means = states.groupby((states["time"] - grid.look) // plan["interval"]).mean()
        table = {
            "morning": f"{cars} cars, seed {settings['seed']}",
            "trip_km": grid.mean_trip(morning) / 1000,
            "time (s)": means.index * plan["interval"],
            "accumulation": means["cars"],
            "speed (km/h)": 3.6 * means["distance"] / means["cars"],
        }
        tables.append(pd.DataFrame(table)[means["cars"] >= FEWEST_CARS])
    _save(pd.concat(tables), output)


def learn(output: Path, settings: Settings, fitted: str, measured: str) -> None:
    """One run of days. The gate closes where the fitted curve has its greatest flow."""
    case, seed, control = settings["case"], settings["seed"], settings["control"]
    town = city(settings, case, fitted, measured)
    p = town.parameters
    gate = solve(town, True).set_point * p.car_jam_accumulation if control else None
    grid = street_settings.grid(settings, case, seed)
    days = street_learning.learn(grid, p, gate, seed, **street_settings.learning(settings, case))
    _save(
        days.assign(case=case, control=control, seed=seed)[["case", "control", "seed", *days]],
        output,
    )


def gather(output: Path, settings: Settings, *tables: str) -> None:
    _save(pd.concat(map(pd.read_csv, tables)), output)


def record(output: Path, settings: Settings) -> None:
    heading = "# How `python3 reproduce.py streets` made the files beside this one.\n"
    made = {"uxsim": version("uxsim"), "settings": settings}
    text = yaml.safe_dump(made, sort_keys=False, default_flow_style=None)
    output.write_text(heading + text, encoding="utf-8")


def publish(output: Path, settings: Settings, *files: str) -> None:
    """Replace the committed summary, unless these results are of other settings."""
    here = Path(__file__).parent
    if settings != yaml.safe_load((here / "settings.yaml").read_bytes()):
        print(f"The results of your settings are in {Path(files[0]).parent}.")
        return
    output.mkdir(exist_ok=True)
    for file in map(Path, files):
        shutil.copyfile(file, draft := output / f".{file.name}.partial")
        draft.replace(output / file.name)
    print(f"The summary is in {output}. `python3 reproduce.py on_streets` reads it.")


def _save(table: pd.DataFrame, output: Path) -> None:
    table.to_csv(output, index=False, float_format="%.4g", lineterminator="\n")


if __name__ == "__main__":
    job, output, settings, *inputs = sys.argv[1:]
    jobs: dict[str, Any] = {f.__name__: f for f in (measure, learn, gather, record, publish)}
    jobs[job](Path(output), json.loads(settings), *inputs)
