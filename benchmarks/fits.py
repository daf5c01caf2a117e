"""Measure the fit's choice of curve and its intervals: python benchmarks/fits.py [--quick]

Each series is a day of 288 readings that load a city to three quarters of its jam value and empty
it again. The speed is that of the true curve plus AR(1) noise with a standard deviation of 1 km/h.
It is fitted with `curve="best"`. An interval is the estimate ± 1.96 standard errors, in the series
for which the true curve was chosen.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bathtub import DataWarning, curves
from bathtub.calibration import fit_speed_curve

ROWS, SPEED, JAM = 288, 30, 4000
CARS = JAM * (0.05 + 0.7 * np.sin(np.linspace(0, np.pi, ROWS)) ** 2)


def series(curve: curves.NamedCurve, rho: float, seed: int) -> pd.DataFrame:
    shocks = np.random.default_rng([2210, seed]).normal(size=ROWS + 200)
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[-ROWS:]
    speed = np.maximum(SPEED * curve(CARS / JAM) + noise, 0)
    return pd.DataFrame({"time": range(ROWS), "accumulation": CARS, "speed": speed})


def row(curve: curves.NamedCurve, rho: float, count: int) -> str:
    fits = [fit_speed_curve(series(curve, rho, seed), curve="best") for seed in range(count)]
    lines = sum(fit.speed == curves.linear() for fit in fits)
    errors = [
        (fit.estimates["estimate"][:2] - [SPEED, JAM]) / fit.estimates["standard_error"][:2]
        for fit in fits
        if fit.speed.name == curve.name
    ]
    covered = [f"{100 * x:.0f} %" for x in (np.abs(errors) < 1.96).mean(0)] if errors else "––"
    return f"| {curve!r} | {rho:g} | {count} | {count - lines} | {' | '.join(covered)} |"


def report(quick: bool = False) -> str:
    lines = [
        "| True curve | ρ | Series | The line is rejected | v_f covered | n_j covered |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        lines += [row(curves.linear(), rho, 5 if quick else 500) for rho in (0, 0.5, 0.8, 0.95)]
        lines += [row(curves.skewed(0.4), rho, 5 if quick else 100) for rho in (0, 0.8, 0.95)]
    return "\n".join(lines)


if __name__ == "__main__":
    print(report("--quick" in sys.argv[1:]))
