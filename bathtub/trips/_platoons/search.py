"""The exact equilibria of identical commuters: platoons of cars, and riders among them.

Arnott, Kokoza and Naji (2015) and Arnott and Buli (2018) found the platoons for cars alone. The
gate and the riders are our additions. Here time runs from t*, and z is a car's odometer.

The platoons' times do not depend on the speed curve. Their sizes do: each has the accumulation at
which the curve gives its travel time.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from scipy.optimize import brentq

from bathtub._errors import SolveError
from bathtub._model.parameters import Floats, Numbers, Parameters
from bathtub.trips._speeds import Line

MAX_PLATOONS = 100_000
#: The entries of the riders' banded matrix.
MAX_ENTRIES = 20_000_000
#: Beyond this ratio to free flow, a float cannot tell a platoon's size from the jam accumulation.
MAX_SLOWDOWN = 1e9
#: The search for equilibria raises a driver's cost of time and delay by this fraction at a time.
STEP = 0.03


class Platoons(NamedTuple):
    """Platoon k is downtown from `clock[k]` to `clock[k + 1]`, while z runs from k L_c."""

    clock: Floats
    cars: Floats
    wait: Floats


def platoons(speeds: Line, set_point: float | None, cost: float) -> Platoons:
    """The cars that travel at this cost. Each platoon enters as the one before it leaves."""
    p = speeds.p
    alpha, beta, gamma = p.value_of_time, p.early_penalty, p.late_penalty
    free = p.car_free_flow_time
    at_gate = 0.0 if set_point is None else float(speeds.at(set_point))
    slowest = free / at_gate if at_gate else math.inf

    def hours(arrival: float) -> float:
        """What the cost leaves for waiting and driving."""
        return (cost - p.car_fixed_cost - max(-beta * arrival, gamma * arrival)) / alpha

    # Without a gate, the largest platoon arrives at t*. If that would pass the set point, the
    # first full platoon comes so early that it need not wait: no queue forms at an open gate.
    anchor = min(0, alpha * (slowest - hours(0)) / beta)
    clock = [anchor, anchor - slowest] if anchor < 0 else [anchor]
    while (took := hours(clock[-1])) > free and len(clock) <= MAX_PLATOONS:
        clock.append(clock[-1] - took)
    clock.reverse()
    first_full = len(clock) - 2 if anchor < 0 else None
    while len(clock) <= MAX_PLATOONS:
        late = (alpha * hours(0) - gamma * clock[-1]) / (alpha + gamma)
        if late <= free:
            break
        clock.append(clock[-1] + min(late, slowest))
    else:
        raise SolveError(f"the rush hour has more than {MAX_PLATOONS:,} platoons. Check the units.")
    budget = np.array([hours(arrival) for arrival in clock[1:]])
    if first_full is not None:  # exactly, since on a flat curve its size hangs on that
        budget[first_full] = slowest
    driving = np.clip(budget, free, slowest)
    cars = np.where(budget >= slowest, set_point or 1, speeds.cars(free / driving))
    return Platoons(np.array(clock), p.car_jam_accumulation * cars, np.maximum(budget - driving, 0))


def riders(p: Parameters, cars: Platoons, cost: float) -> tuple[Numbers, Numbers]:
    """When riders board at this cost, and how many.

    They gather where the cost of a ride has a corner: a whole number of rides from t*, or from a
    change of speed. Each adds to the others' cost in proportion to the distance that they share.
    """
    ride, speed = p.frt_trip_length / p.frt_speed_ratio, p.car_free_flow_speed
    alpha, beta, gamma = p.effective_frt_value_of_time, p.early_penalty, p.late_penalty
    spare = cost - p.frt_fixed_cost - alpha * p.frt_free_flow_time
    if spare <= 0 or p.frt_vehicles == 0:
        return np.empty(0), np.empty(0)
    changes = p.car_trip_length * np.arange(len(cars.clock))
    # One far point on either side carries the free flow on.
    far = spare / min(beta, gamma) + 2 * p.frt_free_flow_time + abs(cars.clock).max()
    clock = np.concatenate([cars.clock[:1] - far, cars.clock, cars.clock[-1:] + far])
    odometer = np.concatenate([[-far * speed], changes, changes[-1:] + far * speed])
    first, punctual, last = np.interp([-spare / beta, 0, spare / gamma], clock, odometer)

    sizes = np.concatenate([[0], cars.cars, [0]])
    corners = np.append(changes[sizes[1:] != sizes[:-1]], punctual)
    phases = np.sort((corners - first) / ride % 1)
    phases = phases[np.append(phases[1:], phases[0] + 1) - phases > 1e-11]
    rides = math.floor((last - first) / ride) + 1
    if rides * len(phases) ** 2 > MAX_ENTRIES:
        raise SolveError(
            f"riders could board at {rides * len(phases):,} moments, which is too many. "
            "Check the units, and frt_trip_length against car_trip_length."
        )
    places = (np.arange(rides)[:, None] + phases).ravel()
    start, end = (np.interp(first + ride * z, odometer, clock) for z in (places - 1, places))
    budget = cost - p.frt_fixed_cost - alpha * (end - start) - np.maximum(-beta * end, gamma * end)
    worth = budget > 0
    occupancy = _fill(places[worth], budget[worth] / p.discomfort, len(phases))
    return start[worth], p.frt_vehicles * occupancy


def _fill(places: Numbers, bearable: Numbers, band: int) -> Numbers:
    """Boardings x ≥ 0 whose crowding is `bearable` where x > 0, and no less elsewhere.

    They minimise a convex quadratic. This is Lawson and Hanson's active set method on a banded
    matrix, with many places taken in or dropped at a time.
    """

    def overlaps(z: Numbers) -> Numbers:
        ahead = np.add.outer(np.arange(min(band, len(z))), np.arange(len(z)))
        return np.maximum(0, 1 - (np.append(z, np.inf).take(ahead, mode="clip") - z))

    def crowding(x: Numbers) -> Numbers:
        total = x.copy()
        for k, overlap in enumerate(everywhere[1:], 1):
            total[:-k] += overlap[:-k] * x[k:]
            total[k:] += overlap[:-k] * x[:-k]
        return total

    def best_on(used: Numbers) -> Numbers:
        x = np.zeros(len(places))
        _, x[used], failed = lapack.dpbsv(overlaps(places[used]), bearable[used], lower=True)
        if failed:
            raise SolveError("two moments at which riders board are too close to tell apart.")
        return x

    x = np.zeros(len(places))
    if not len(places):
        return x
    everywhere = overlaps(places)
    for _ in range(100 + 3 * len(places)):
        gain = np.where(x > 0, 0, bearable - crowding(x))
        if gain.max() <= 1e-12 * bearable.max():
            break
        peaks = (gain >= np.append(0, gain[:-1])) & (gain >= np.append(gain[1:], 0))
        used = (x > 0) | (peaks & (gain > 1e-12 * bearable.max()))
        while (negative := (target := best_on(used)) < 0).any():
            reach = x[negative] / (x - target)[negative]
            x = np.maximum(x + reach.min() * (target - x), 0)
            used[np.flatnonzero(negative)[reach <= reach.min()]] = False
            x[~used] = 0
        x = target
    return x


class Bookmark(NamedTuple):
    """How far the search has come: the cost above the least, and whether too few travel there."""

    extra: float
    short: bool


def equilibria(
    speeds: Line, set_point: float | None, after: Bookmark | None = None
) -> Iterator[tuple[pd.DataFrame, Bookmark]]:
    """The departures at each cost at which exactly everyone travels, the cheapest first.

    A higher cost brings more cars, which can deter more riders than that. So once cars appear,
    the search goes up in small steps, until the cars alone are too many. With each find comes a
    bookmark, `after` which it can go on later.
    """
    p = speeds.p
    free_drive = p.value_of_time * p.car_free_flow_time
    free_ride = p.effective_frt_value_of_time * p.frt_free_flow_time
    first_car = p.car_fixed_cost + free_drive
    floor = min(first_car, p.frt_fixed_cost + free_ride) if p.frt_vehicles else first_car

    @cache
    def cars_at(extra: float) -> Platoons:
        return platoons(speeds, set_point, floor + extra)

    @cache
    def surplus(extra: float) -> float:
        cars = cars_at(extra)
        return cars.cars.sum() + riders(p, cars, floor + extra)[1].sum() - p.commuters

    def settled(low: float, high: float) -> tuple[Platoons, float]:
        """The cars and the cost at which the surplus changes sign."""
        extra = brentq(surplus, low, high, xtol=1e-15 * (high - low), rtol=1e-14, disp=False)
        if abs(surplus(extra)) > 1e-12 * p.commuters:
            hair = 4e-14 * max(high - low, abs(extra)) + 4 * math.ulp(floor)
            below, above = extra - hair, extra + hair
            return _partly_filled(cars_at(below), cars_at(above), surplus(above)), floor + above
        return cars_at(extra), floor + extra

    # It starts where nobody travels: on a flat curve, many could at the least cost itself.
    low, short = after or (-1e-9 * (abs(floor) + free_drive), True)
    found = after is not None
    while (cars := cars_at(low).cars.sum()) < p.commuters:
        if max(low, 0) < first_car - floor:
            high = min(2 * max(low, 0) + STEP * free_ride, first_car - floor)
        else:
            high = max(low, 0) + STEP * (floor + max(low, 0) - p.car_fixed_cost)
        if short != (surplus(high) < 0):
            short, found = not short, True
            yield _departures(p, *settled(low, high)), Bookmark(high, short)
        low = high
        if floor + low - first_car > MAX_SLOWDOWN * free_drive:
            break
    if not found:
        raise SolveError(
            f"gridlock: trips would take over {MAX_SLOWDOWN:.0e} times as long as at free flow, "
            f"and still only {cars:.6g} commuters could drive. Check that commuters and "
            "jam_accumulation describe the same city."
        )


def _partly_filled(fewer: Platoons, more: Platoons, surplus: float) -> Platoons:
    """The cars at a cost where their number jumps: between these, and `surplus` short of `more`.

    Where a curve is flat, a platoon has the same travel time at any size along that stretch.
    """
    least = np.zeros_like(more.cars)
    least[np.searchsorted(more.clock, (fewer.clock[:-1] + fewer.clock[1:]) / 2) - 1] = fewer.cars
    if (play := (more.cars - least).sum()) <= 0:
        return more
    spare = np.clip(surplus / play, 0, 1)
    return more._replace(cars=more.cars - spare * (more.cars - least))


def _departures(p: Parameters, cars: Platoons, cost: float) -> pd.DataFrame:
    boarding, on_board = riders(p, cars, cost)
    table = pd.DataFrame(
        {
            "departure": p.desired_arrival + np.append(cars.clock[:-1] - cars.wait, boarding),
            "mode": ["car"] * len(cars.cars) + ["frt"] * len(boarding),
            "commuters": np.append(cars.cars, on_board),
        }
    )
    return table[table["commuters"] > 1e-13 * p.commuters]
