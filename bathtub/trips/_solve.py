"""The choice of method, and the check of every answer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._city.commuters import Traits
from bathtub._city.scenario import Scenario, as_scenario, refuse
from bathtub._errors import InputError, SolveError
from bathtub._model.equilibrium import warn_if_long
from bathtub._model.parameters import FRACTION, Indices, Parameters, checked_scalar
from bathtub._model.roads import Curve
from bathtub.trips import _platoons
from bathtub.trips._city import Groups, checked_city
from bathtub.trips._grid import refine
from bathtub.trips._platoons import Bookmark
from bathtub.trips._simulator.outcome import Outcome, cost_scale
from bathtub.trips._simulator.simulate import replay_groups
from bathtub.trips._speeds import speeds_of

#: The gap that the platoons must meet, as a fraction of the cost.
EXACT = 1e-8


def solve(
    parameters: Parameters | Scenario,
    control: bool = False,
    set_point: float | None = None,
    groups: commuters.TableLike | None = None,
    *,
    tolerance: float = 0.01,
    priority: bool | None = None,
    speed: Curve | None = None,
) -> Outcome:
    """The equilibrium with exact travel times (Eq. 8), as checked by `simulate`.

    For identical commuters it is exact, with a gap below 1e-8 of the cost, and the cheapest of
    `equilibria`; the result's own `equilibria` says how many there are. For several groups it is
    found on a grid, which is refined until the gap is within `tolerance`. No others are sought.

    Parameters
    ----------
    parameters
        One city, without a limit on seats. A Scenario's `model` does not matter here.
    control, set_point, priority, speed
        As for `simulate`, but a gate needs priority.
    groups
        A table with a `share` column that adds up to 1, and any of `desired_arrival`,
        `trip_length_factor` (on both modes' lengths), `value_of_time`, `early_penalty` and
        `late_penalty`. A column left out follows `parameters`. A group's value of time on FRT
        keeps the ratio α_F / α. As in a survey, shares may be rounded, times may be clock times,
        and a column may name the groups. The result's `groups` has the same rows. The default is
        the Scenario's.
    tolerance
        The largest gap, as a fraction of the cost's size. Where subsidies bring the cost near
        zero, it is a fraction of half the cost of time, delay and crowding.

    Raises
    ------
    InputError
        For a bad table, with the row and the column.
    SolveError
        If the gap cannot be reached. No unchecked answer is returned.
    """
    city, people = checked_city(parameters, control, set_point, priority, speed, groups)
    _require_solvable(city)
    outcome = next(_checked(city, people, tolerance))
    warn_if_long(np.ptp(outcome.journeys["arrival"]))
    return outcome


def equilibria(
    parameters: Parameters | Scenario,
    control: bool = False,
    set_point: float | None = None,
    *,
    priority: bool | None = None,
    speed: Curve | None = None,
) -> list[Outcome]:
    """The exact equilibria of identical commuters, the cheapest first. Usually there is one.

    They are sought in steps of 3 % in a driver's cost of time and delay, so two that lie within
    one step are missed. The arguments are those of `solve`.
    """
    city, people = checked_city(parameters, control, set_point, priority, speed)
    _require_solvable(city)
    advice = "trips.solve finds one equilibrium for them."
    refuse(as_scenario(parameters), "trips.equilibria", ["groups"], advice)
    outcomes = list(_checked(city, people, EXACT))
    costs = [outcome.cost for outcome in outcomes]
    outcomes = [outcome._with(_search=costs.copy) for outcome in outcomes]  # the search is over
    warn_if_long(np.ptp(outcomes[0].journeys["arrival"]))
    return outcomes


def _require_solvable(city: Scenario) -> None:
    advice = "The paper's model has it, and trips.simulate does for given departures."
    refuse(city, "the exact model's solver", ["priority"], advice)
    if (places := city.parameters.frt_capacity) is not None and np.isfinite(places):
        message = f"the exact model's solver cannot honour frt_capacity = {places:g}. {advice}"
        raise InputError(message, "frt_capacity")


def _costs(
    city: Scenario, groups: object, known: tuple[float, ...] = (), after: Bookmark | None = None
) -> list[float]:
    """The costs of all equilibria: the known ones, and those that the search goes on to find."""
    found = _checked(city, Groups.read(city.parameters, groups), EXACT, after)
    return [*known, *(outcome.cost for outcome in found)]


def _checked(
    city: Scenario, groups: Groups, tolerance: float, after: Bookmark | None = None
) -> Iterator[Outcome]:
    """The attempts that `simulate` confirms. If a whole search has none, SolveError."""
    p, tolerance = city.parameters, checked_scalar("tolerance", tolerance, FRACTION)
    who, shares = groups.who, groups.shares
    attempts: Iterator[tuple[pd.DataFrame, Indices, Bookmark | None]]
    if len(shares) == 1:
        tolerance, attempts = min(tolerance, EXACT), _exact(city, who.take(0), after)
    else:
        grids = refine.attempts(speeds_of(p, city.speed), city.gate, who, shares, tolerance)
        attempts = ((departures, group, None) for departures, group in grids)

    best, known = math.inf, []
    for departures, group, bookmark in attempts:
        try:
            outcome = replay_groups(city, groups, departures, group)
        except SolveError:  # gridlock, which a finer grid may avoid
            continue
        gap = outcome.gap / cost_scale(outcome)
        gap = max(gap, abs(departures["commuters"].sum() / p.commuters - 1))
        if gap <= tolerance:
            known.append(outcome.cost)
            rest = partial(_costs, city, groups.table, tuple(known), bookmark) if bookmark else None
            yield outcome._with(_search=rest)
        best = min(best, gap)
    if known or after:
        return
    reached = f"The least was {best:.2g}" if best < math.inf else "No attempt came near"
    advice = ", or try a larger tolerance or fewer groups" if len(shares) > 1 else ""
    if city.speed is not None:
        advice += ". A curve that jumps, or still moves at jam, may have no equilibrium"
    raise SolveError(
        f"found no equilibrium with a gap within {tolerance:g} of the cost. {reached}. "
        f"Check the units{advice}."
    )


def _exact(
    city: Scenario, who: Traits, after: Bookmark | None
) -> Iterator[tuple[pd.DataFrame, Indices, Bookmark]]:
    p, changes = city.parameters, who._asdict()
    factor = changes.pop("trip_length_factor")
    theirs = p.replace(
        car_trip_length=factor * p.car_trip_length,
        frt_trip_length=factor * p.frt_trip_length,
        frt_value_of_time=who.value_of_time * (p.effective_frt_value_of_time / p.value_of_time),
        **changes,
    )
    for departures, bookmark in _platoons.equilibria(
        speeds_of(theirs, city.speed), city.gate, after
    ):
        yield departures, np.zeros(len(departures), int), bookmark
