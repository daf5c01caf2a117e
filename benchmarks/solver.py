"""Measure `solve` against SciPy's root finders in one run: python benchmarks/solver.py

The grid has 1 to 20 vehicles and fixed costs from 0 to 20, with Section 6.2's parameters, as two
full arrays. `solve` is timed with the copying and validation of both. The baselines are
`scipy.optimize.elementwise.find_root` and a `brentq` loop over every scenario, which runs once.
They solve the equation of lean.py, with coefficients and brackets prepared outside the timing.

The rows for ten times the grid compute cost and share. Memory is traced with `tracemalloc`. Where a
job is repeated, the median counts.
"""

import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import lean
import numpy as np
from scipy.optimize import brentq, elementwise

from bathtub import Parameters, numerical, solve
from bathtub.explorer import Explorer

SECTION_6_2 = Parameters(frt_trip_length=7, car_fixed_cost=11, commuters=200)
ACCURACY = 1e-10


def grid(fleets: int, fares: int) -> Parameters:
    """The benchmark's scenarios, as two full arrays."""
    fleet, fare = np.meshgrid(np.linspace(1, 20, fleets), np.linspace(0, 20, fares), indexing="ij")
    return SECTION_6_2.replace(frt_vehicles=fleet, frt_fixed_cost=fare)


def timings(
    rounds: int, clock: Callable[[], float] = time.perf_counter, /, **jobs: Callable[[], Any]
) -> dict[str, Any]:
    """Each job's seconds in each round. The jobs take turns, so a busy spell slows them all."""
    seconds = {name: np.empty(rounds) for name in jobs}
    for turn in range(rounds):
        for name, job in jobs.items():
            start = clock()
            job()
            seconds[name][turn] = clock() - start
    return seconds


def ours(p: Parameters, control: bool, share: bool = False) -> Any:
    eq = solve(p.replace(), control)  # replace() validates every value again
    return (eq.cost, eq.frt_share) if share else eq.cost


def speed(side: int, control: bool) -> dict[str, str]:
    p = grid(side, side)
    coefficients, bracket, lag = lean.prepare(p, control)
    equation = partial(lean.excess, lag=lag, gate=control)
    money = p.value_of_time * p.car_free_flow_time
    rows = list(zip(*(a.ravel().tolist() for a in (*bracket, *coefficients)), strict=True))

    roots = {}

    def by_find_root() -> None:
        limits = {"xatol": ACCURACY, "xrtol": ACCURACY}
        found = elementwise.find_root(equation, bracket, args=coefficients, tolerances=limits)
        roots["find_root"] = found.x

    def by_brentq() -> None:
        f = lean.scalar_excess
        roots["brentq"] = [
            brentq(f, a, b, (*c, lag, control), ACCURACY, ACCURACY) for a, b, *c in rows
        ]

    seconds = timings(
        11,
        solve=partial(ours, p, control),
        find_root=by_find_root,
        share=partial(ours, p, control, share=True),
        floor=partial(equation, bracket[1], *coefficients),
    ) | timings(1, brentq=by_brentq)
    cost, unit = ours(p, control), seconds["solve"]
    report = {"`solve`, validation included": f"{np.median(unit) * 1e3:.0f} ms"}
    for name, theta in roots.items():
        error = np.abs((p.car_fixed_cost + money * np.reshape(theta, cost.shape)) / cost - 1).max()
        if not error <= ACCURACY:
            raise SystemExit(f"{name} and solve differ by {error:.1e}")
        report[f"Times faster than `{name}`"] = f"{np.median(seconds[name] / unit):.1f}"
        report[f"Largest relative difference from `{name}`"] = f"{error:.0e}"
    report["Time in evaluations of the equation"] = f"{np.median(unit / seconds['floor']):.1f}"
    report["Time when `frt_share` is read too"] = f"× {np.median(seconds['share'] / unit):.1f}"
    return report


def scaling(side: int, control: bool) -> dict[str, str]:
    small, large = grid(side, side), grid(10 * side, side)
    jobs = {  # ten small runs in a row, so that both timings are equally long
        "small": lambda: [ours(small, control, share=True) is None for _ in range(10)],
        "large": lambda: ours(large, control, share=True),
    }
    clocks = {"elapsed": time.perf_counter, "user": lambda: os.times().user}
    seconds = {name: timings(9, clock, **jobs) for name, clock in clocks.items()}
    growth = {name: 10 * np.median(t["large"] / t["small"]) for name, t in seconds.items()}
    peaks = []
    for p in (small, large):
        tracemalloc.start()
        results = ours(p, control, share=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    inputs = p.frt_vehicles.nbytes + p.frt_fixed_cost.nbytes
    needed = inputs + sum(result.nbytes for result in results)
    return {
        "Ten times the grid: elapsed time": f"× {growth['elapsed']:.1f}",
        "Ten times the grid: CPU time outside the kernel": f"× {growth['user']:.1f}",
        "Ten times the grid: peak memory": f"× {peaks[1] / peaks[0]:.1f}",
        "Peak memory over inputs plus results": f"{(peaks[1] + inputs) / needed:.2f}",
    }


def single(control: bool) -> dict[str, str]:
    closed = timings(500, job=lambda: solve(Parameters(), control))["job"]
    second = timings(10, job=lambda: numerical.solve(Parameters(), control))["job"]
    return {
        "One scalar `solve`": f"{np.median(closed) * 1e3:.2f} ms",
        "One `numerical.solve`": f"{np.median(second) * 1e3:.0f} ms",
    }


def explorer_update() -> float:
    explorer = Explorer({"Case I": Parameters()})
    cities = [Parameters(commuters=n) for n in range(100, 500, 20)]
    return float(np.median([timings(1, job=partial(explorer.show, p))["job"] for p in cities]))


def report(quick: bool = False, side: int | None = None) -> str:
    side = side or (100 if quick else 1000)
    free, gated = (speed(side, c) | scaling(side, c) | single(c) for c in (False, True))
    lines = [f"| {side} × {side} scenarios | No control | Control |", "|---|--:|--:|"]
    lines += [f"| {name} | {free[name]} | {gated[name]} |" for name in free]
    update = f"One update of the explorer, median of 20: {explorer_update() * 1e3:.0f} ms"
    return "\n".join([*lines, "", update])


if __name__ == "__main__":
    print(report())
