"""The equilibrium conditions of one scenario, solved budget by budget."""

from typing import NamedTuple

import numpy as np

from bathtub._errors import SolveError
from bathtub._model.equilibrium import Delays, Full
from bathtub._model.hooks import ExtraCost
from bathtub._model.numerics import accumulate, bisect, ladder
from bathtub._model.parameters import Floats, Parameters
from bathtub._model.profile import State, arrival_rates, trip_costs
from bathtub._model.roads import Curve, Roads


class Solution(NamedTuple):
    downtown: "Downtown"
    peak: float  # the budget at the desired arrival time
    groups: list[float]
    delays: Delays
    full: Full = Full()
    switches: tuple[float, ...] = ()  # every budget at which FRT empties, fills, or stops doing so


class Downtown(Roads):
    """The conditions of one scenario. Budgets count from the cheapest trip on empty roads."""

    extra_cost: ExtraCost | None = None
    rounding = 0.0  # of a state's costs, as a fraction of its budget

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
        self.begin(State(0.0, free, 0.0, 0.0))
        self.full = self.car_start + self.drive * (free / slowest - 1)  # the most cars are inside

    def begin(self, empty: State) -> None:
        """Set the budgets' zero, and the budget of the first car, from the state of empty roads."""
        car, frt = trip_costs(self.p, empty)
        self.cheapest = min(car, frt)
        self.car_start = car - self.cheapest

    @property
    def ceiling(self) -> float:
        """The highest budget that a drive can take."""
        return np.inf if self.control else self.full

    def state(self, budget: Floats) -> State:
        """Conditions 46a to 46c at each budget."""
        state = self.traffic(budget)
        return state.boarded(self.p, np.maximum(self.spare(budget, state), 0))

    def traffic(self, budget: Floats) -> State:
        """The cars, their speed and their wait, at which a drive takes each budget."""
        p = self.p
        for_time = np.maximum(budget - self.car_start, 0) + self.drive
        needed = p.value_of_time * p.car_trip_length / for_time
        none, most = np.zeros_like(budget), np.full_like(budget, self.most_cars)
        empty, full = budget <= self.car_start, budget > self.full
        fewer, more = none, most
        if not (empty | full).all():  # most calls with a gate are about its queue alone
            fewer, more = bisect(lambda cars: self.speed(cars) >= needed, none, most)
        cars = np.select([empty, full], [none, most], fewer)
        # The bracket is one point, unless the curve jumps or is too steep for floats there.
        between = np.clip(needed, self.speed(more), self.speed(fewer))
        speed = np.where(empty | full, self.speed(cars), between)
        wait = np.maximum(budget - self.full, 0) / p.value_of_time
        return State(cars, speed, none, wait, 0.0 if self.priority else wait)

    def edges(self) -> Floats:
        """The budgets between which the quadrature starts."""
        edges = np.unique([0, self.car_start, self.full, *ladder(self.car_start, self.drive)])
        return edges[np.isfinite(edges) & (edges <= self.ceiling)]

    def corners(self, peak: float) -> Floats:
        """Budgets from the first car to the peak. Between two, FRT's use changes once at most."""
        return np.array([self.car_start, min(self.full, peak), peak])

    def spare(self, budget: Floats, state: State) -> Floats:
        """What is left of the budget after a ride in an empty FRT vehicle."""
        empty = state._replace(occupancy=0.0, boarding_wait=0.0)
        return budget - (trip_costs(self.p, empty)[1] - self.cheapest)

    def solve(self) -> Solution:
        """Condition 46d: raise the budget at the peak until everyone has arrived."""
        p = self.p
        hours = 1 / p.early_penalty + 1 / p.late_penalty  # per unit of budget, early and late
        edges = self.edges()
        edges, counts = accumulate(
            lambda budget: hours * arrival_rates(p, self.state(budget)),
            edges if len(edges) > 1 else np.zeros(2),
            p.commuters,
        )
        if not counts.sum() >= p.commuters * (1 - 1e-9):
            cause = (
                "the downtown is at jam_accumulation, where this curve still moves. Use a curve "
                "that falls to 0 at load 1, a larger jam_accumulation, or control"
                if np.isfinite(self.ceiling)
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
        used, full = (self._switches(peak, riders) for riders in (0, p.frt_capacity or np.inf))
        starts = np.array([self.car_start, *_named(used), self.full, *_named(full)])
        delays = np.where(starts < peak, peak - starts, np.nan)
        return Solution(self, peak, totals, Delays(*delays[:5]), Full(*delays[5:]), (*used, *full))

    def _switches(self, peak: float, riders: float) -> list[float]:
        """The budgets at which more than so many want each vehicle, then fewer, and so on."""
        from scipy.optimize import brentq  # slow to import, and only needed here

        level = riders * self.p.discomfort
        tie = 1e-13 * self.drive  # where the modes tie, nobody rides

        def surplus(budgets: Floats) -> Floats:
            spare = np.maximum(self.spare(budgets, self.traffic(budgets)), -1e300)  # if banned
            return spare - level - tie - self.rounding * budgets

        if self.p.frt_vehicles == 0 or level == np.inf:
            return []
        switches = [level] if self.car_start - level > tie and level < peak else []
        if self.car_start < peak:
            corners = self.corners(peak)
            for i in np.flatnonzero(np.diff(surplus(corners) > 0)):
                between = corners[i : i + 2]
                root = brentq(
                    lambda x: surplus(np.array([x]))[0],
                    *between,
                    xtol=1e-14 * self.drive,
                    maxiter=2000,
                )
                switches.append(root)
        return switches


def _named(switches: list[float]) -> list[float]:
    """When something first holds, when it first stops, and from when it holds again to the peak."""
    first, stop = [*switches, np.nan, np.nan][:2]
    holds_again = len(switches) > 2 and len(switches) % 2
    return [first, stop, switches[-1] if holds_again else np.nan]
