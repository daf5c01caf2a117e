"""What a policy search needs to know of the road: on the paper's line, or on any speed curve."""

import math
import warnings
from contextlib import suppress

import numpy as np

from bathtub import numerical
from bathtub._city.scenario import Scenario
from bathtub._errors import RushHourWarning, SolveError
from bathtub._model.closed_form import CRITICAL, cost_or_infinity
from bathtub._model.numerics import Function, minimise
from bathtub._model.parameters import Numbers, Parameters, common_shape, pick, scenario_at
from bathtub._model.roads import Curve, Roads

_ENDS = np.geomspace(1e-9, 1e-2, 300, endpoint=False)


class Search:
    """On the paper's line a cost is cheap, so the grids are fine."""

    #: From 0 to 1, evenly and with extra points near either end.
    grid = np.concatenate([[0], _ENDS, np.linspace(1e-2, 1 - 1e-2, 2001), 1 - _ENDS[::-1], [1]])
    points = 2001  #: in an even grid
    accuracy = 1e-10

    def __init__(self, city: Scenario) -> None:
        self.city, self.p = city, (p := city.parameters)
        self.drive = p.value_of_time * p.car_free_flow_time  #: money, on empty roads
        self.lag = p.time_cost_gap  #: what FRT loses in time there
        self.critical = CRITICAL  #: the set point of the greatest car throughput
        self.slowdown = 1 / (1 - (city.gate or CRITICAL))  #: at the city's gate

    def cost(self, p: Parameters, control: bool, set_point: Numbers | None = None) -> Numbers:
        """The equilibrium cost, by default with the city's gate. It is infinite in gridlock."""
        if not control:
            return self._cost(p, False, None, True)
        gate = self.city.gate if set_point is None else set_point
        return self._cost(p, True, gate, self.city.priority)

    def _cost(self, p: Parameters, control: bool, gate: Numbers | None, priority: bool) -> Numbers:
        return cost_or_infinity(p, CRITICAL if control and gate is None else gate, priority)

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

    def __init__(self, city: Scenario, speed: Curve) -> None:
        super().__init__(city)
        with np.errstate(all="ignore"):
            roads = Roads(self.p, speed)
            self.critical = roads.critical()
            free, held = roads.speed(roads.room * np.array([0, city.gate or self.critical]))
        if held == 0:
            raise SolveError("the speed curve cannot serve the demand: it is 0 at the gate.")
        faster = float(free / self.p.car_free_flow_speed)
        self.drive, self.lag, self.slowdown = self.drive / faster, self.lag / faster, free / held
        self._known: dict[tuple[Parameters, bool, float | None], float] = {}

    def _cost(self, p: Parameters, control: bool, gate: Numbers | None, priority: bool) -> Numbers:
        shape = common_shape(vars(p) | {"set_point": gate})
        costs = np.empty(shape)
        for index in np.ndindex(shape):
            key = scenario_at(p, shape, index), control, pick(gate, shape, index)
            if key not in self._known:
                self._known[key] = np.inf
                quiet = warnings.catch_warnings(action="ignore", category=RushHourWarning)
                with suppress(SolveError), quiet:
                    cost = numerical.solve(*key, self.city.speed, priority=priority).cost
                    # Without the quadrature's noise, a flat stretch is flat.
                    self._known[key] = float(f"{cost:.8g}")
            costs[index] = self._known[key]
        return costs

    def least(self, function: Function, grid: Numbers, rounds: int = 8) -> float:
        # With five samples a round halves the bracket, and three of them are known already.
        return minimise(function, grid, most=2, rounds=rounds, samples=5)

    def candidates(self, function: Function, most: int) -> Numbers:
        rounds = max(math.ceil(math.log2(most / 8 + 1)), 1)
        best = self.least(lambda x: function(np.round(x)), most * self.grid, rounds)
        return np.unique(np.clip(round(best) + np.arange(-1, 2), 0, most))
