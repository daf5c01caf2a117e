"""The result of the closed forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bathtub._model import equations
from bathtub._model.blocks import blockwise
from bathtub._model.equations import Symbols
from bathtub._model.equilibrium import SUBTOTALS, Delays, Equilibrium, Full
from bathtub._model.parameters import Numbers, Parameters, pick, scenario_at
from bathtub._model.profile import State


@dataclass(frozen=True, eq=False, repr=False)
class Analytic(Equilibrium):
    """An equilibrium whose details are worked out from the equations when they are asked for."""

    _excess: Numbers  # of the cost over the cheapest trip on empty roads

    def _each(self, function: Callable[..., Sequence[Numbers]], outputs: int) -> list[Numbers]:
        def prepare(p: Parameters, set_point: Numbers | None) -> list[Symbols]:
            return [equations.from_cheapest(p, set_point, self.priority)]

        return blockwise(
            function, outputs, prepare, self.parameters, self.set_point, c=self._excess
        )

    def _at(self, index: tuple[int, ...]) -> Equilibrium:
        names = ("set_point", "cost", "_excess")
        values = {name: pick(getattr(self, name), self.shape, index) for name in names}
        return replace(self, parameters=scenario_at(self.parameters, self.shape, index), **values)

    @property
    def theta(self) -> Numbers:
        return self._each(lambda s, c: [equations.theta(s, c)], 1)[0]

    @cached_property
    def frt_share(self) -> Numbers:
        def share(s: Symbols, c: Numbers) -> list[Numbers]:
            groups = _groups(s, c)
            return [sum(groups[2:]) / (sum(groups[2:]) + sum(groups[:2]))]

        return self._each(share, 1)[0]

    @property
    def subtotals(self) -> dict[str, Numbers]:
        return dict(zip(SUBTOTALS, self._each(_groups, len(SUBTOTALS)), strict=True))

    @cached_property
    def _delays(self) -> Delays:
        def delays(s: Symbols, c: Numbers) -> list[Numbers]:
            car, gate = (_since(s.F_c + s.α * s.T_c * r, c) for r in (1, s.r_max))
            return [car, *_periods(s, c, 0.0), gate]

        return Delays(*self._each(delays, len(Delays._fields)))

    @cached_property
    def _full(self) -> Full:
        return Full(*self._each(lambda s, c: _periods(s, c, s.g_max), len(Full._fields)))

    def _state(self, delay: Numbers) -> State:
        p = self.parameters
        s, u = equations.from_cheapest(p, self.set_point, self.priority), self._excess - delay
        θ = equations.theta(s, u)
        r, wait = equations.slowdown(s, θ), equations.gate_wait(s, θ)
        willing = np.maximum(equations.willingness(s, u), 0) * (s.n_F > 0)
        state = State(s.n_j * (1 - 1 / r), p.car_free_flow_speed / r, 0.0, wait)
        return state._replace(frt_wait=0.0 if self.priority else wait).boarded(p, willing)


def _groups(s: Symbols, c: Numbers) -> list[Numbers]:
    return [np.maximum(group, 0) for group in equations.groups(s, c)]


def _since(budget: Numbers, c: Numbers) -> Numbers:
    return np.where(budget < c, c - budget, np.nan)


def _periods(s: Symbols, c: Numbers, level: Numbers) -> list[Numbers]:
    return [_since(np.where(s.n_F > 0, u, np.inf), c) for u in equations.crossings(s, level)]
