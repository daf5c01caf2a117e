"""What a policy search needs to know of the road: on the paper's line, or on any speed curve."""

import math
from contextlib import suppress

import numpy as np

from bathtub._errors import SolveError
from bathtub._model.closed_form import CRITICAL, cost_or_infinity
from bathtub._model.numerics import Function, minimise
from bathtub._model.parameters import Numbers, Parameters, common_shape, pick, scenario_at
from bathtub.curves import Curve
from bathtub.numerical import _Downtown

_ENDS = np.geomspace(1e-9, 1e-2, 300, endpoint=False)


class Search:
    """On the paper's line a cost is cheap, so the grids are fine."""

    #: From 0 to 1, evenly and with extra points near either end.
    grid = np.concatenate([[0], _ENDS, np.linspace(1e-2, 1 - 1e-2, 2001), 1 - _ENDS[::-1], [1]])
    points = 2001  #: in an even grid
    accuracy = 1e-10

    def __init__(self, p: Parameters) -> None:
        self.drive = p.value_of_time * p.car_free_flow_time  #: money, on empty roads
        self.lag = p.time_cost_gap  #: what FRT loses in time there
        self.critical = CRITICAL  #: the set point of the greatest car throughput
        self.slowdown = 2.0  #: at that set point

    def cost(self, p: Parameters, control: bool, set_point: Numbers | None = None) -> Numbers:
        """The equilibrium cost, which is infinite in gridlock."""
        return cost_or_infinity(p, CRITICAL if control and set_point is None else set_point, True)

    def least(self, function: Function, grid: Numbers) -> float:
        """Where a function is least between the ends of a grid."""
        return minimise(function, grid)

    def candidates(self, function: Function, most: int) -> Numbers:
        """Whole numbers from 0 to `most`, among them the one at which a function is least."""
        return np.arange(most + 1)


class CurveSearch(Search):
    """On another curve each cost takes the numerical solver, so the grids are coarse."""

    grid = np.concatenate([[0, 0.01, 0.03], np.linspace(0, 1, 17)[1:]])
    points = 17
    accuracy = 1e-6

    def __init__(self, p: Parameters, speed: Curve) -> None:
        with np.errstate(all="ignore"):
            town = _Downtown(p, speed, True, None, True)
        self.drive, self.critical = float(town.drive), town.set_point or CRITICAL
        self.lag = p.time_cost_gap * self.drive / (p.value_of_time * p.car_free_flow_time)
        self.slowdown = 1 + (town.full - town.car_start) / town.drive
        self._speed = speed
        self._known: dict[tuple[Parameters, bool, float | None], float] = {}

    def cost(self, p: Parameters, control: bool, set_point: Numbers | None = None) -> Numbers:
        shape = common_shape(vars(p) | {"set_point": set_point})
        costs = np.empty(shape)
        for index in np.ndindex(shape):
            key = city, _, gate = (
                scenario_at(p, shape, index),
                control,
                pick(set_point, shape, index),
            )
            if key not in self._known:
                self._known[key] = np.inf
                with suppress(SolveError), np.errstate(all="ignore"):
                    found = _Downtown(city, self._speed, control, gate, True).solve()
                    # Without the quadrature's noise, a flat stretch is flat.
                    self._known[key] = float(f"{found.downtown.cheapest + found.peak:.8g}")
            costs[index] = self._known[key]
        return costs

    def least(self, function: Function, grid: Numbers, rounds: int = 8) -> float:
        # With five samples a round halves the bracket, and three of them are known already.
        return minimise(function, grid, most=2, rounds=rounds, samples=5)

    def candidates(self, function: Function, most: int) -> Numbers:
        rounds = max(math.ceil(math.log2(most / 8 + 1)), 1)
        best = self.least(lambda x: function(np.round(x)), most * self.grid, rounds)
        return np.unique(np.clip(round(best) + np.arange(-1, 2), 0, most))
