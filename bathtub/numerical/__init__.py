"""A second solver, which works from the equilibrium conditions and takes any speed curve.

A commuter's *budget* is the equilibrium cost less the schedule delay cost. At each budget, cars
enter until driving costs that much (found by bisection on the speed curve), then queue if the gate
holds them; FRT fills until riding costs that much, and then riders wait if it is full. The arrival
rates are integrated over the budget until everyone is served. None of the closed forms is used, so
each solver checks the other.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bathtub._city.scenario import Scenario, refuse, with_arguments
from bathtub._errors import InputError, brief
from bathtub._model.equilibrium import SUBTOTALS, Delays, Equilibrium, Full, warn_if_long
from bathtub._model.hooks import ExtraCost, TrafficState
from bathtub._model.parameters import (
    Numbers,
    Parameters,
    common_shape,
    pick,
    scenario_at,
)
from bathtub._model.profile import State, kinks, schedule_delay
from bathtub._model.roads import Curve
from bathtub._progress import one_by_one
from bathtub.curves import linear
from bathtub.numerical._conditions import Downtown
from bathtub.numerical._extra import ChargedDowntown

__all__ = ["TrafficState", "solve"]


def solve(
    parameters: Parameters | Scenario,
    control: bool = False,
    set_point: Numbers | None = None,
    speed: Curve | None = None,
    *,
    priority: bool | None = None,
    extra_cost: ExtraCost | None = None,
) -> Equilibrium:
    """Solve Eq. 15, or Eq. 46 under control, without the closed forms.

    Parameters
    ----------
    parameters, control, priority
        As for `bathtub.solve`, but in the paper's model alone. Arrays are solved one by one.
    set_point
        The gate's fraction of n_j'. The default is the Scenario's, or else the least accumulation
        at which the car throughput is greatest.
    speed
        A non-increasing function from the load (n_c + η n_F^c) / n_j, an array, to a fraction of
        v_f. The default is the Scenario's, or else the paper's ``1 - load``; `bathtub.curves` has
        others. The load never exceeds 1, a negative speed counts as 0, and a jump counts as a very
        steep stretch.
    extra_cost
        A function ``f(state)`` that returns a pair: the money added to a drive, and to a ride.
        `state` is a `TrafficState`, with the arrays `car_accumulation`, `car_speed`, `waiting_time`
        and `queue`, and the city's `parameters`. The function must work point by point. With its
        time, a drive must never get cheaper as the downtown and then the queue fill. A jump counts
        as a very steep stretch, and an infinite cost as a ban. The result's costs include the
        extra, and its profile has `car_extra_cost` and `frt_extra_cost`.

    Raises
    ------
    InputError
        If the curve rises, or returns something other than fractions; or if `extra_cost` returns
        something other than a pair, or makes driving cheaper in heavier traffic.
    SolveError
        If the curve cannot serve the demand.

    Examples
    --------
    In Case I, a driver looks for parking at 5 cents for each car downtown:

    >>> from bathtub import Scenario, numerical
    >>> def parking(state: numerical.TrafficState):
    ...     return 0.05 * state.car_accumulation, 0
    >>> round(numerical.solve(Scenario(), extra_cost=parking).cost, 2)
    37.78

    A speed curve of your own, with a gate:

    >>> round(numerical.solve(Scenario(), control=True, speed=lambda load: 1 - load**2).cost, 2)
    20.85
    """
    city = with_arguments(parameters, control, set_point, priority, speed)
    refuse(city, "numerical.solve", ["groups", "model"], "bathtub.solve picks a solver that can.")
    parameters, set_point, priority = city.parameters, city.gate, city.priority
    shape = common_shape(vars(parameters) | {"set_point": set_point})
    curve = linear() if city.speed is None else city.speed
    if not (extra_cost is None or callable(extra_cost)):
        raise InputError(
            f"extra_cost = {brief(extra_cost)} is not allowed: it must be a function of the state.",
            "extra_cost",
        )
    downtown = Downtown if extra_cost is None else partial(ChargedDowntown, extra_cost=extra_cost)
    solutions = np.empty(shape, object)
    with np.errstate(all="ignore"):
        for index in one_by_one(np.ndindex(shape), solutions.size):
            p = scenario_at(parameters, shape, index)
            gate = pick(set_point, shape, index)
            solutions[index] = downtown(p, curve, control, gate, priority).solve()
    result = _collect(parameters, bool(control), bool(priority), solutions)
    warn_if_long(np.max(result.rush_hour_length, initial=0))
    return result


def _gather(solutions: Numbers, read: Any) -> Numbers:
    values = np.reshape([read(solution) for solution in solutions.flat], solutions.shape)
    return values if solutions.shape else float(values)


def _collect(
    parameters: Parameters, control: bool, priority: bool, solutions: Numbers
) -> _Numerical:
    set_point = _gather(solutions, lambda s: s.downtown.set_point) if control else None
    cost = _gather(solutions, lambda s: s.downtown.cheapest + s.peak)
    return _Numerical(parameters, control, set_point, cost, solutions, priority=priority)


@dataclass(frozen=True, eq=False, repr=False)
class _Numerical(Equilibrium):
    _solutions: Numbers

    def _at(self, index: tuple[int, ...]) -> Equilibrium:
        one = self._solutions[(*index, ...)]
        return _collect(one.item().downtown.p, self.control, self.priority, one)

    @property
    def speed(self) -> Curve | None:
        curve = next((solution.downtown.curve for solution in self._solutions.flat), None)
        return None if curve == linear() else curve

    @property
    def extra_cost(self) -> ExtraCost | None:
        return next((solution.downtown.extra_cost for solution in self._solutions.flat), None)

    @property
    def _kinks(self) -> Numbers:
        named, solution = super()._kinks, self._solutions.item()
        delays = [solution.peak - budget for budget in solution.switches if budget < solution.peak]
        return np.union1d(named, kinks(self.parameters, delays))

    def occupancy(self, times: Numbers) -> Numbers:
        delays = schedule_delay(self.parameters, np.asarray(times))
        if not self.shape:
            return self._state(np.ravel(delays)).occupancy.reshape(delays.shape)[()]
        delays = np.broadcast_to(delays, self.shape)
        each = [self._at(i)._state(np.ravel(delays[i])).occupancy for i in np.ndindex(self.shape)]
        return np.reshape(each, self.shape)

    @property
    def theta(self) -> Numbers:
        return 1 + _gather(
            self._solutions, lambda s: (s.peak - s.downtown.car_start) / s.downtown.drive
        )

    @property
    def frt_share(self) -> Numbers:
        return _gather(self._solutions, lambda s: sum(s.groups[2:]) / sum(s.groups))

    @property
    def subtotals(self) -> dict[str, Numbers]:
        return {
            name: _gather(self._solutions, lambda s, i=i: s.groups[i])
            for i, name in enumerate(SUBTOTALS)
        }

    @cached_property
    def _delays(self) -> Delays:
        fields = range(len(Delays._fields))
        return Delays(*(_gather(self._solutions, lambda s, i=i: s.delays[i]) for i in fields))

    @cached_property
    def _full(self) -> Full:
        fields = range(len(Full._fields))
        return Full(*(_gather(self._solutions, lambda s, i=i: s.full[i]) for i in fields))

    def _state(self, delay: Numbers) -> State:
        solution = self._solutions.item()
        with np.errstate(all="ignore"):
            if isinstance(solution.downtown, ChargedDowntown):
                solution.downtown.require_unchanged()
            return solution.downtown.state(solution.peak - delay)
