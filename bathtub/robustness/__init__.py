"""How results and conclusions vary when parameters are known only within ranges.

`ranges` maps parameters, or `set_point`, to (low, high). Each is uniform, and they are
independent. Each function takes Parameters or a Scenario.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from bathtub._city.scenario import Scenario, Solver, as_scenario, require_in_use, require_single
from bathtub._errors import InputError, RushHourWarning, brief, require_known
from bathtub._model.keywords import Array
from bathtub._model.parameters import (
    FRACTION,
    RULES,
    Numbers,
    Parameters,
    checked,
    checked_count,
    checked_scalar,
)
from bathtub._solve import has_closed_form, solve, solve_with
from bathtub._sweep.axes import MAX_ROWS, grid_rows
from bathtub.robustness._verdicts import (
    GRID_NOISE,
    NOISE,
    desired_time,
    large_fleets,
    tabulated,
    verdicts,
)

__all__ = ["conclusions", "intervals", "sample", "sobol_indices", "verdicts"]

Ranges = Mapping[str, Sequence[float] | Array]
#: `gain` is the fraction of the cost that control saves.
_OUTPUTS = ["cost", "control_cost", "frt_share", "control_frt_share", "gain"]
#: Draws by default: with the closed forms, and where each scenario takes hundredths of a second.
MANY_DRAWS, FEW_DRAWS = 2**17, 2**8


@overload
def sample(
    parameters: Scenario, ranges: Ranges, draws: int | None = ..., seed: int = ...
) -> Scenario: ...
@overload
def sample(
    parameters: Parameters, ranges: Ranges, draws: int | None = ..., seed: int = ...
) -> Any: ...
def sample(
    parameters: Parameters | Scenario, ranges: Ranges, draws: int | None = None, seed: int = 0
) -> Parameters | Scenario:
    """Cities that fill the ranges evenly (a scrambled Halton sequence), as arrays.

    Parameters give Parameters, unless `set_point` has a range. There are 131,072 `draws` by
    default, and 256 on another curve or in the exact model.
    """
    from scipy import stats  # slow to import, and `conclusions` does without

    low, high = _bounds(city := as_scenario(parameters), ranges)
    draws = checked_count("draws", _draws(city, draws), 1, MAX_ROWS)
    points = stats.qmc.Halton(len(ranges), rng=seed).random(draws)
    cities = city.replace(**dict(zip(ranges, (low + points * (high - low)).T, strict=True)))
    return cities if parameters is city or "set_point" in ranges else cities.parameters


def _draws(city: Scenario, draws: int | None) -> int:
    if draws is not None:
        return draws
    return MANY_DRAWS if has_closed_form(city) else FEW_DRAWS


def intervals(scenarios: Parameters | Scenario, level: float = 0.9) -> pd.DataFrame:
    """The `low`, `median` and `high` of costs, shares and the `gain` from control over a sample.

    The interval holds the fraction `level` of the draws. `gain` is what control saves, over the
    size of the cost without it: 1 − cost_ratio, unless subsidies make that cost negative.
    """
    tail = (1 - checked_scalar("level", level, FRACTION)) / 2
    table = _outputs(as_scenario(scenarios)).quantile([tail, 0.5, 1 - tail])
    return table.set_axis(["low", "median", "high"]).T


def conclusions(
    scenarios: Parameters | Scenario, solver: Solver = solve, *, mask_inapplicable: bool = False
) -> pd.DataFrame:
    """Six looser tests, of the cheapest equilibrium. For the paper's own list, use `verdicts`.

    The two conclusions on FRT's occupancy apply where both modes are used without control. The
    three on what control does apply where the gate closes. The last compares four times the
    scenario's fleet with three times, as the paper's 20 and 15 vehicles are to its 5. None but
    "Control lowers the cost" applies to a city without FRT vehicles.

    Parameters
    ----------
    scenarios
        One scenario or an array of them, as from `sample`.
    solver
        `bathtub.solve`, `bathtub.numerical.solve`, or a function called like them.
    mask_inapplicable
        By default a conclusion is False where it does not apply, and ``.mean()`` is its share of
        all scenarios. If True, it is `pandas.NA` there: ``.mean()`` is then its share of the
        scenarios to which it applies, and ``.isna()`` shows the others.
    """
    city = as_scenario(scenarios)
    p, noise = city.parameters, GRID_NOISE if city.groups else NOISE
    free, gated = solve_with(solver, city, False), solve_with(solver, city, True)
    # A long rush hour with these fleets says nothing of the units of the scenario.
    with warnings.catch_warnings(action="ignore", category=RushHourWarning):
        fewer, many = (
            solve_with(solver, city.replace(frt_vehicles=n), True).cost for n in large_fleets(p)
        )
    first_car, first_rider = (free.times[name] for name in ("car_start", "frt_start"))
    before = free.occupancy(np.where(np.isnan(first_car), peak := desired_time(city), first_car))
    at_peak = free.occupancy(peak)
    always_used = _used_all_through_control(gated.times)

    both_modes = np.isfinite(first_car) & np.isfinite(first_rider)
    closes, runs = gated.control_active, p.frt_vehicles > 0
    tests = {  # where each applies, and where it is true
        "FRT empties as cars arrive": (both_modes, at_peak < before * (1 - noise)),
        "FRT is unused at the peak": (both_modes, at_peak == 0),
        "Control lowers the cost": (closes, free.cost - gated.cost > noise * np.abs(free.cost)),
        "Control raises FRT's share": (closes & runs, gated.frt_share - free.frt_share > noise),
        "Priority alone leaves a gap in FRT use": (closes & runs, ~always_used),
        "A large fleet raises the controlled cost": (runs, many - fewer > noise * np.abs(fewer)),
    }
    applies, true = tabulated(tests, np.shape(gated.cost))
    return true.astype("boolean").where(applies) if mask_inapplicable else true & applies


def _used_all_through_control(times: Mapping[str, Numbers]) -> Numbers:
    start, end = times["control_start"], times["control_end"]

    def covers(period: str) -> Numbers:
        return (times[f"{period}_start"] <= start) & (end <= times[f"{period}_end"])

    gap_during = np.logical_and(times["frt_gap_start"] < end, start < times["frt_gap_end"])
    return (covers("frt") & ~gap_during) | covers("frt_peak")


def sobol_indices(
    parameters: Parameters | Scenario,
    ranges: Ranges,
    output: str = "gain",
    draws: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The `first_order` and `total` share of an output's variance that each parameter explains.

    `output` is one of the rows of `intervals`. `draws` is a power of two, by default as for
    `sample`; each takes len(ranges) + 2 scenarios.
    """
    from scipy import stats

    low, high = _bounds(city := as_scenario(parameters), ranges)
    require_known("output", [output], _OUTPUTS)
    draws = checked_count("draws", _draws(city, draws), 2, MAX_ROWS // (len(ranges) + 2))
    if draws & (draws - 1):
        raise InputError(f"draws = {draws} is not allowed: it must be a power of two.")

    def model(points: Numbers) -> Numbers:
        scenarios = city.replace(**dict(zip(ranges, points, strict=True)))
        values = _outputs(scenarios, [output])[output]
        return np.array([values, values])  # SciPy fails on one input with one output

    spans = [stats.uniform(a, b - a) for a, b in zip(low, high, strict=True)]
    found = stats.sobol_indices(func=model, n=draws, dists=spans, rng=seed)
    indices = {"first_order": found.first_order[0], "total": found.total_order[0]}
    return pd.DataFrame(indices, index=list(ranges))


def _outputs(scenarios: Scenario, names: Sequence[str] = _OUTPUTS) -> pd.DataFrame:
    """Only these outputs, as a share takes more work than the cost."""
    free, gated = solve(scenarios), solve(scenarios, control=True)

    def output(name: str) -> Numbers:
        if name == "gain":
            with np.errstate(divide="ignore", invalid="ignore"):  # a subsidy can make the cost 0
                return np.divide(free.cost - gated.cost, np.abs(free.cost))
        return getattr(gated if name.startswith("control") else free, name.removeprefix("control_"))

    shape = np.shape(gated.cost)
    return pd.DataFrame({name: np.broadcast_to(output(name), shape).ravel() for name in names})


def _bounds(city: Scenario, ranges: Ranges) -> Numbers:
    """The lows and the highs, once every corner of the box is known to be allowed."""
    require_single(city, "a sample")
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f"ranges = {brief(ranges)}: give a mapping from names to (low, high).")
    require_known("parameter", ranges, RULES)
    require_in_use(city, ranges)
    ends = {name: checked(name, pair, RULES[name]) for name, pair in ranges.items()}
    for name, pair in ends.items():
        if np.shape(pair) != (2,) or not pair[0] < pair[1]:
            raise InputError(f"{name} = {brief(ranges[name])}: a range is (low, high), low first.")
        if np.isinf(pair[1]):
            raise InputError(f"{name} = {brief(ranges[name])}: a uniform range must be finite.")
    city.replace(**grid_rows(ends, 0, 2 ** len(ends)))
    return np.transpose(list(ends.values()))
