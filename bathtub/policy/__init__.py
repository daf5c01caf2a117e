"""Answers to policy questions that the paper leaves open. Each function takes one scenario.

The costs have kinks, flat stretches and several local minima, so every search starts from a grid
over the whole range. All are in the paper's model, and honour `frt_capacity`. Where a policy goes
with a gate, that is the Scenario's, with its set point and its priority.

On another speed curve, the Scenario's or the argument `speed`, a search starts from under 20
points and not from 2,000. So it can miss a narrow minimum, and it places the setting to about a
thousandth of its range.
"""

from __future__ import annotations

import math

import numpy as np

from bathtub._city.scenario import Scenario
from bathtub._errors import InputError, SolveError, require_known
from bathtub._model.numerics import bisect
from bathtub._model.parameters import (
    NOT_NEGATIVE,
    Numbers,
    Parameters,
    checked_count,
    checked_scalar,
    checked_truth,
)
from bathtub._sweep.axes import MAX_ROWS
from bathtub.curves import Curve
from bathtub.policy._planner import SystemOptimum, papers_city, system_optimum
from bathtub.policy._searches import CurveSearch, Search

__all__ = [
    "SystemOptimum",
    "optimal_car_charge",
    "optimal_fleet",
    "optimal_set_point",
    "required_subsidy",
    "system_optimum",
]

_TIGHTEST_GATE = 1e-6


def _search(parameters: Parameters | Scenario, speed: Curve | None, purpose: str) -> Search:
    city = papers_city(parameters, speed, purpose)
    return CurveSearch(city, city.extras["speed"]) if "speed" in city.extras else Search(city)


def required_subsidy(
    parameters: Parameters | Scenario, goal: str, *, speed: Curve | None = None
) -> float:
    """The least cut in F_F for FRT to be used under control.

    `goal` is ``"throughout"`` the rush hour, or at the ``"peak"``. The result is 0 if the goal is
    met already. Otherwise it lies a hair above the threshold, so that the cut does meet it.
    """
    search = _search(parameters, speed, "required_subsidy")
    p = search.p
    require_known("goal", [goal], ["throughout", "peak"])
    if p.frt_vehicles == 0:
        raise InputError("frt_vehicles = 0: no subsidy fills a service that has no vehicles.")
    drive, lag = search.drive, search.lag
    # What FRT loses on the car for each unit of money that drivers spend at the gate.
    loss = -1.0 if search.city.priority else p.effective_frt_value_of_time / p.value_of_time - 1

    def shortfall(cut: Numbers) -> Numbers:
        """How much dearer an empty FRT vehicle is than the equilibrium, where that matters."""
        cost = search.cost(p.replace(frt_fixed_cost=p.frt_fixed_cost - cut), control=True)
        theta = (cost - p.car_fixed_cost) / drive
        slowdown = np.clip(theta, 1, search.slowdown)
        at_gate = lag * slowdown - p.fixed_cost_gap - cut
        at_peak = at_gate + loss * drive * (theta - slowdown)
        if goal == "peak":
            return at_peak
        return np.maximum(np.maximum(at_gate, at_peak), lag - p.fixed_cost_gap - cut)

    today = shortfall(0.0)
    on_the_line = goal == "throughout" and today == 0 and lag != 0
    if today < 0 or on_the_line:
        return 0.0
    # A cut also shortens the queue, so FRT can win the peak, lose it, and win it again. That
    # window closes before the cut that serves both goals, and may be narrow: look at its depth.
    enough = max(max(lag, search.slowdown * lag) - p.fixed_cost_gap, today) + 1e-6 * drive
    cuts = enough * search.grid
    gaps = shortfall(cuts)
    dips = np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
    cuts = np.union1d(cuts, [search.least(shortfall, cuts[i : i + 3]) for i in dips[:8]])
    first = max(int(np.argmax(shortfall(cuts) < 0)), 1)
    least = bisect(lambda cut: shortfall(cut) >= 0, *cuts[first - 1 : first + 1])[1]
    return float(least + search.accuracy * drive)


def optimal_fleet(
    parameters: Parameters | Scenario,
    control: bool,
    vehicle_cost: float = 0.0,
    max_vehicles: int | None = None,
    *,
    speed: Curve | None = None,
) -> int:
    """The whole number of FRT vehicles, perhaps 0, that minimises N × cost + the fleet's cost.

    On the paper's line every fleet that fits downtown is tried, up to `max_vehicles`.
    `vehicle_cost` is money per vehicle and rush hour.
    """
    search = _search(parameters, speed, "optimal_fleet")
    p = search.p
    checked_truth("control", control)
    vehicle_cost = checked_scalar("vehicle_cost", vehicle_cost, NOT_NEGATIVE)

    def total(fleet: Numbers) -> Numbers:
        cost = search.cost(p.replace(frt_vehicles=fleet), control)
        return p.commuters * cost + vehicle_cost * fleet

    most = p.jam_accumulation / p.frt_pcu if p.frt_pcu else math.inf
    if vehicle_cost:  # no trip costs less than its fixed cost, which caps what a fleet can save
        floor = p.commuters * min(p.car_fixed_cost, p.frt_fixed_cost)
        most = min(
            most, (total(np.array([0, math.floor(p.frt_vehicles)])).min() - floor) / vehicle_cost
        )
    if max_vehicles is not None:
        most = min(most, checked_count("max_vehicles", max_vehicles, 0, MAX_ROWS))
    if most > MAX_ROWS:
        raise InputError(
            f"with frt_pcu = {p.frt_pcu:g}, road space hardly limits the fleet. "
            "Give max_vehicles or a vehicle_cost."
        )
    most = math.floor(most)
    fleets = search.candidates(total, most - (p.frt_pcu * most >= p.jam_accumulation))
    totals = total(fleets)
    if not np.isfinite(totals.min()):
        raise SolveError("no fleet gives a finite cost. Check commuters against jam_accumulation.")
    return int(fleets[totals.argmin()])


def optimal_set_point(parameters: Parameters | Scenario, *, speed: Curve | None = None) -> float:
    """The gate's fraction of n_j' that gives the least cost.

    It takes the place of a Scenario's own. With priority it is at most the critical one, 1/2 on
    the paper's line, as a looser gate slows both modes and passes fewer cars. Where the gate makes
    no difference the result is the critical one, and where cars are best banned it is 1e-6.
    """
    search = _search(parameters, speed, "optimal_set_point")

    def cost(set_point: Numbers) -> Numbers:
        return search.cost(search.p, True, set_point)

    # Without priority a looser gate can help: it trades a wait, which a fast FRT shares in full,
    # for slow roads, which cost it less.
    ends = [_TIGHTEST_GATE] if search.city.priority else [_TIGHTEST_GATE, 1 - _TIGHTEST_GATE]
    best = [search.least(cost, np.linspace(search.critical, end, search.points)) for end in ends]
    return min(best, key=lambda point: float(cost(np.array([point]))[0]))


def optimal_car_charge(
    parameters: Parameters | Scenario, control: bool = False, *, speed: Curve | None = None
) -> float:
    """The least flat charge on cars that minimises the cost, with the revenue thrown away.

    It is 0 where no charge helps.
    """
    search = _search(parameters, speed, "optimal_car_charge")
    p = search.p
    checked_truth("control", control)
    if p.frt_vehicles == 0:
        return 0.0

    def cost(charge: Numbers) -> Numbers:
        return search.cost(p.replace(car_fixed_cost=p.car_fixed_cost + charge), control)

    # A charge is of no use once it makes a free-flow drive dearer than today's equilibrium, or
    # dearer than the equilibrium with everyone on FRT.
    ceiling = cost(np.array([0, 1e100])).min()
    return search.least(cost, max(ceiling - p.car_fixed_cost - search.drive, 0) * search.grid)
