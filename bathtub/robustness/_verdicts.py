"""The paper's conclusions, each tested as the paper states it, on the results of any solver."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bathtub import curves
from bathtub._city.commuters import median_time
from bathtub._city.scenario import Scenario, Solver, as_scenario
from bathtub._errors import InputError, RushHourWarning, brief
from bathtub._model.parameters import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Floats,
    Numbers,
    Parameters,
    checked,
    checked_scalar,
)
from bathtub._model.result import Result
from bathtub._solve import each_city, has_closed_form, solve, solve_with

#: A difference below this fraction counts as none: in general, and between groups on a grid.
NOISE, GRID_NOISE = 1e-6, 0.02
#: Occupancy is read at this many times in a period.
READINGS = 65


def verdicts(
    scenarios: Parameters | Scenario,
    solver: Solver = solve,
    *,
    tolerance: float | None = None,
    subsidy: float | None = None,
    fleets: Sequence[float] | Floats | None = None,
) -> pd.DataFrame:
    """Whether each conclusion of the paper holds: a row for each scenario, and a column for each.

    A cell is `pandas.NA` where the premise is not met, the difference is within `tolerance`, or a
    result that it needs is one of several equilibria. The manual gives each test.

    Parameters
    ----------
    scenarios
        One scenario or an array of them, as from `sample`.
    solver
        `bathtub.solve`, or a function called like it that returns a `bathtub.Result`.
    tolerance
        The fraction below which a difference counts as none: 1e-6, or 0.02 with groups.
    subsidy
        How far FRT's fixed cost is cut below the paper's bound for a first rider. The default is
        half of a drive's cost in time at free flow.
    fleets
        The sizes to compare. The default is three and four times the scenario's.
    """
    city = as_scenario(scenarios)
    usual = GRID_NOISE if city.groups else NOISE
    tolerance = usual if tolerance is None else checked_scalar("tolerance", tolerance, FRACTION)
    subsidy = None if subsidy is None else checked_scalar("subsidy", subsidy, POSITIVE)
    if fleets is not None:
        sizes = checked("fleets", fleets, NOT_NEGATIVE)
        if np.ndim(sizes) != 1 or len(fleets := np.unique(sizes).tolist()) < 2:
            raise InputError(f"fleets = {brief(fleets)}: give a list of two sizes or more.")
    cities = [city] if has_closed_form(city) and solver is solve else each_city(city)
    tables = [_judge(one, solver, tolerance, subsidy, fleets) for one in cities]
    return pd.concat(tables, ignore_index=True)


def _judge(
    city: Scenario,
    solver: Solver,
    tolerance: float,
    subsidy: float | None,
    fleets: Sequence[float] | Floats | None,
) -> pd.DataFrame:
    p, peak = city.parameters, desired_time(city)
    free, gated = solve_with(solver, city, False), solve_with(solver, city, True)
    shape, gate = np.shape(gated.cost), np.asarray(gated.set_point)

    def readings(result: Result, start: Numbers, end: Numbers) -> Numbers:
        """The occupancy over a period, or at t* if there is no such period."""
        start, end = (np.broadcast_to(np.where(np.isnan(t), peak, t), shape) for t in (start, end))
        return result.occupancy(np.linspace(start, end, READINGS))

    def used_during_control(result: Result) -> Numbers:
        times = result.times
        most = readings(result, times["control_start"], times["control_end"]).max(0)
        return most * p.frt_vehicles > tolerance * gate * p.car_jam_accumulation

    def change(before: Result, after: Result) -> Numbers:
        """1 if the cost rises, -1 if it falls, and 0 if that is too close to call."""
        step = after.cost - before.cost
        return np.sign(step) * (np.abs(step) > tolerance * np.abs(before.cost))

    cars, riders = (_rush_hour(free, mode, tolerance) for mode in ("car", "frt"))
    car_hours, frt_hours = cars[1] - cars[0], riders[1] - riders[0]
    equally_long = np.abs(frt_hours - car_hours) <= tolerance * car_hours
    among_cars = readings(free, cars[0], peak)
    fullest = np.maximum(among_cars, readings(free, riders[0], peak)).max(0)
    rises = (among_cars - np.minimum.accumulate(among_cars)).max(0) > tolerance * fullest
    drives = (free.frt_share < 1 - tolerance) & _unique(free)
    both = drives & (free.frt_share > tolerance)

    closes = gated.control_active & _unique(gated)
    runs = p.frt_vehicles > 0
    passes = closes & runs & city.priority
    drive, ride = _time_costs(city, 0.0)
    slow_drive, slow_ride = _time_costs(city, gate)
    usual_subsidy = drive / 2
    if getattr(gated, "extra_cost", None):  # it counts in the premises, as a fare would
        first, closed = gated.profile()["time"].iloc[0], np.nan_to_num(gated.times["control_start"])
        extra = gated.profile([first, closed])[["car_extra_cost", "frt_extra_cost"]].to_numpy()
        (drive, ride), (slow_drive, slow_ride) = extra + np.array(
            [[drive, ride], [slow_drive, slow_ride]]
        )
    cheap, used = p.fixed_cost_gap > slow_ride - slow_drive, used_during_control(gated)

    fare_test = False, False
    if np.any(unused := passes & ~used):
        fare = np.minimum(p.frt_fixed_cost, gated.cost - slow_ride) - (subsidy or usual_subsidy)
        helped = solve_with(solver, city.replace(frt_fixed_cost=fare), True)
        fare_test = unused & helped.control_active & _unique(helped), used_during_control(helped)

    # A long rush hour with these fleets says nothing of the units of the scenario.
    with warnings.catch_warnings(action="ignore", category=RushHourWarning):
        sizes = fleets or large_fleets(p)
        by_fleet = [solve_with(solver, city.replace(frt_vehicles=n), True) for n in sizes]
    steps = [
        np.broadcast_to(change(few, many) * many.control_active * _unique(few, many), shape)
        for few, many in pairwise(by_fleet)
    ]

    saving, shift = change(gated, free), gated.frt_share - free.frt_share
    compared = closes & _unique(free)
    tests = {  # where each can be judged, and where it is true
        "Where FRT is cheap enough, its rush hour is the longer": (
            drives & runs & (p.fixed_cost_gap > ride - drive) & ~equally_long,
            frt_hours > car_hours,
        ),
        "FRT empties towards the desired time": (
            both & (cars[0] < peak - 1e-9),
            ~rises & (among_cars[-1] < (1 - tolerance) * fullest),
        ),
        "FRT may be unused at the peak": (both, among_cars[-1] <= tolerance * fullest),
        "Where FRT is cheap enough, it is used during control": (passes & cheap, used),
        "Elsewhere it is not": (passes & ~cheap, ~used),
        "Priority may bring no riders": (passes, ~used),
        "A lower fare may then bring them": fare_test,
        "More vehicles may raise the cost under control": (
            np.any(steps, axis=0),
            np.max(steps, axis=0) > 0,
        ),
        "The gate lowers the cost": (compared & (saving != 0), saving > 0),
        "The gate may raise FRT's share": (compared & runs, shift > tolerance),
    }
    applies, true = tabulated(tests, shape)
    return true.astype("boolean").where(applies)


def tabulated(tests: dict[str, tuple], shape: tuple[int, ...]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where each test applies and where it is true, with a row for each scenario."""
    first, second = (
        pd.DataFrame({name: np.broadcast_to(v[i], shape).ravel() for name, v in tests.items()})
        for i in (0, 1)
    )
    return first, second


def desired_time(city: Scenario) -> Numbers:
    """The desired arrival time; of groups, the median one."""
    usual = city.parameters.desired_arrival
    if city.groups is None:
        return usual
    wished = np.broadcast_arrays(*(group.get("desired_arrival", usual) for group in city.groups))
    return median_time(wished, [group["share"] for group in city.groups])


def large_fleets(p: Parameters) -> list[Numbers]:
    """Three and four times the fleet, as the paper's 15 and 20 are, if the road allows."""
    with np.errstate(divide="ignore"):
        large = np.minimum(4 * p.frt_vehicles, 0.99 * np.divide(p.jam_accumulation, p.frt_pcu))
    return [0.75 * large, large]


def _unique(*results: Result) -> Numbers:
    return ~np.any(np.broadcast_arrays(*(r.equilibria > 1 for r in results)), axis=0)


def _time_costs(city: Scenario, load: Numbers) -> tuple[Numbers, Numbers]:
    """What a drive and a ride cost in time, when cars take this share of their room."""
    p, curve = city.parameters, city.speed or curves.linear()
    taken = 1 - (1 - load) * p.car_jam_accumulation / p.jam_accumulation
    speed = p.free_flow_speed * np.reshape(curve(np.ravel(taken)), np.shape(taken))
    ride = p.effective_frt_value_of_time * p.frt_trip_length / p.frt_speed_ratio
    return p.value_of_time * p.car_trip_length / speed, ride / speed


def _rush_hour(result: Result, mode: str, tolerance: float) -> tuple[Numbers, Numbers]:
    """The first and the last arrival by a mode. Of journeys, the outermost few are left out."""
    if (journeys := getattr(result, "journeys", None)) is None:
        return result.times[f"{mode}_start"], result.times[f"{mode}_end"]
    if (rows := journeys[journeys["mode"] == mode]).empty:
        return np.nan, np.nan
    levels = [tolerance / 2, 1 - tolerance / 2]
    ends = np.quantile(rows["arrival"], levels, weights=rows["commuters"], method="inverted_cdf")
    return ends[0], ends[1]
