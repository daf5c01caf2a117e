"""The search for each cost at which exactly everyone travels."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bathtub._errors import SolveError
from bathtub._model.parameters import Parameters
from bathtub.trips._platoons.cars import Platoons, platoons
from bathtub.trips._platoons.riders import riders
from bathtub.trips._speeds import Line

#: Beyond this ratio to free flow, a float cannot tell a platoon's size from the jam accumulation.
MAX_SLOWDOWN = 1e9
#: The search for equilibria raises a driver's cost of time and delay by this fraction at a time.
STEP = 0.03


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
