"""A second solver, which works from the equilibrium conditions and takes any speed curve.

A commuter's *budget* is the equilibrium cost less the schedule delay cost. At each budget, cars
enter until driving costs that much (found by bisection on the speed curve), then queue if the gate
holds them; FRT fills until riding costs that much, and then riders wait if it is full. The arrival
rates are integrated over the budget until everyone is served. None of the closed forms is used, so
each solver checks the other.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bathtub._city.scenario import Scenario, refuse, with_arguments
from bathtub._errors import SolveError
from bathtub._model.equilibrium import SUBTOTALS, Delays, Equilibrium, Full, warn_if_long
from bathtub._model.numerics import accumulate, bisect, ladder
from bathtub._model.parameters import (
    Numbers,
    Parameters,
    common_shape,
    pick,
    scenario_at,
)
from bathtub._model.profile import State, arrival_rates, schedule_delay, trip_costs
from bathtub._model.roads import Curve, Roads
from bathtub.curves import linear

__all__ = ["solve"]


def solve(
    parameters: Parameters | Scenario,
    control: bool = False,
    set_point: Numbers | None = None,
    speed: Curve | None = None,
    *,
    priority: bool | None = None,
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

    Raises
    ------
    InputError
        If the curve rises, or returns something other than fractions.
    SolveError
        If the curve cannot serve the demand.
    """
    city = with_arguments(parameters, control, set_point, priority, speed)
    refuse(city, "numerical.solve", ["groups", "model"], "bathtub.solve picks a solver that can.")
    parameters, set_point, priority = city.parameters, city.gate, city.priority
    shape = common_shape(vars(parameters) | {"set_point": set_point})
    curve = linear() if city.speed is None else city.speed
    solutions = np.empty(shape, object)
    with np.errstate(all="ignore"):
        for index in np.ndindex(shape):
            p = scenario_at(parameters, shape, index)
            gate = pick(set_point, shape, index)
            solutions[index] = _Downtown(p, curve, control, gate, priority).solve()
    result = _collect(parameters, bool(control), bool(priority), solutions)
    warn_if_long(np.max(result.rush_hour_length, initial=0))
    return result


class _Solution(NamedTuple):
    downtown: "_Downtown"
    peak: float  # the budget at the desired arrival time
    groups: list[float]
    delays: Delays
    full: Full = Full()


class _Downtown(Roads):
    """The conditions of one scenario. Budgets count from the cheapest trip on empty roads."""

    priority = True  # for older pickles

    def __init__(
        self, p: Parameters, curve: Curve, control: bool, set_point: float | None, priority: bool
    ) -> None:
        super().__init__(p, curve)
        self.control, self.priority = control, priority
        if control and set_point is None:
            set_point = self.critical()
        self.set_point = set_point
        self.most_cars = self.room * (set_point or 1)
        free, slowest = self.speed(np.array([0, self.most_cars]))
        if free == 0 or (control and slowest == 0):
            cause = "the FRT vehicles alone" if free == 0 else f"set_point = {set_point:g}"
            raise SolveError(f"the speed curve cannot serve the demand: it is 0 with {cause}.")
        self.drive = p.value_of_time * p.car_trip_length / free
        car, frt = trip_costs(p, State(0.0, free, 0.0, 0.0))
        self.cheapest = min(car, frt)
        self.car_start = car - self.cheapest
        self.full = self.car_start + self.drive * (free / slowest - 1)  # the most cars are inside

    def state(self, budget: Numbers) -> State:
        """Conditions 46a to 46c at each budget."""
        p = self.p
        for_time = np.maximum(budget - self.car_start, 0) + self.drive
        needed = p.value_of_time * p.car_trip_length / for_time
        none, most = np.zeros_like(budget), np.full_like(budget, self.most_cars)
        fewer, more = bisect(lambda cars: self.speed(cars) >= needed, none, most)
        empty, full = budget <= self.car_start, budget > self.full
        cars = np.select([empty, full], [none, most], fewer)
        # The bracket is one point, unless the curve jumps or is too steep for floats there.
        between = np.clip(needed, self.speed(more), self.speed(fewer))
        speed = np.where(empty | full, self.speed(cars), between)
        wait = np.maximum(budget - self.full, 0) / p.value_of_time
        state = State(cars, speed, none, wait, 0.0 if self.priority else wait)
        return state.boarded(p, np.maximum(self.spare(budget, state), 0))

    def spare(self, budget: Numbers, state: State) -> Numbers:
        """What is left of the budget after a ride in an empty FRT vehicle."""
        empty = state._replace(occupancy=0.0, boarding_wait=0.0)
        return budget - (trip_costs(self.p, empty)[1] - self.cheapest)

    def solve(self) -> _Solution:
        """Condition 46d: raise the budget at the peak until everyone has arrived."""
        p = self.p
        hours = 1 / p.early_penalty + 1 / p.late_penalty  # per unit of budget, early and late
        ceiling = np.inf if self.control else self.full
        edges = np.unique([0, self.car_start, self.full, *ladder(self.car_start, self.drive)])
        edges = edges[np.isfinite(edges) & (edges <= ceiling)]
        edges, counts = accumulate(
            lambda budget: hours * arrival_rates(p, self.state(budget)),
            edges if len(edges) > 1 else np.zeros(2),
            p.commuters,
        )
        if not counts.sum() >= p.commuters * (1 - 1e-9):
            cause = (
                "the downtown is at jam_accumulation, where this curve still moves. Use a curve "
                "that falls to 0 at load 1, a larger jam_accumulation, or control"
                if np.isfinite(ceiling)
                else "the cost is beyond any finite number. Check the units"
            )
            raise SolveError(
                f"the speed curve cannot serve the demand: with {counts.sum():.6g} of "
                f"{p.commuters:.6g} commuters served, {cause}."
            )
        peak = edges[-1]
        alone, gated = edges[:-1] < self.car_start, edges[:-1] >= self.full
        groups = [(0, ~gated), (0, gated), (1, alone), (1, ~alone & ~gated), (1, gated)]
        totals = [counts[mode, when].sum() for mode, when in groups]
        used, full = (self._crossings(peak, level) for level in (0, p.frt_capacity or np.inf))
        starts = np.array([self.car_start, *used, self.full, *full])
        delays = np.where(starts < peak, peak - starts, np.nan)
        return _Solution(self, peak, totals, Delays(*delays[:5]), Full(*delays[5:]))

    def _crossings(self, peak: float, riders: float) -> list[float]:
        """The budgets at which more than so many want each vehicle, then fewer, then more again."""
        from scipy.optimize import brentq  # slow to import, and only needed here

        level = riders * self.p.discomfort
        rounding = 1e-13 * self.drive  # where the modes tie, nobody rides

        def spare(budget: float) -> float:
            budgets = np.array([budget])
            return float(self.spare(budgets, self.state(budgets))[0]) - level - rounding

        never = [np.nan] * 3
        if self.p.frt_vehicles == 0 or level == np.inf:
            return never
        corners = [self.car_start, min(self.full, peak), peak] if self.car_start < peak else []
        used = [spare(corner) > 0 for corner in corners]
        switches = [level] if self.car_start - level > rounding else []
        for (a, b), (before, after) in zip(pairwise(corners), pairwise(used), strict=True):
            if before != after:
                switches.append(brentq(spare, a, b, xtol=1e-14 * self.drive, maxiter=2000))
        return [*switches, *never][:3]


def _gather(solutions: Numbers, read: Any) -> Numbers:
    values = np.reshape([read(solution) for solution in solutions.flat], solutions.shape)
    return values if solutions.shape else float(values)


def _collect(
    parameters: Parameters, control: bool, priority: bool, solutions: Numbers
) -> "_Numerical":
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
            return solution.downtown.state(solution.peak - delay)
