"""The equilibrium from the closed-form demand equation."""

from collections.abc import Sequence

import numpy as np

from bathtub._errors import SolveError
from bathtub._model import restricted, tuned
from bathtub._model.analytic import Analytic
from bathtub._model.blocks import blockwise
from bathtub._model.equilibrium import Equilibrium, warn_if_long
from bathtub._model.parameters import (
    Numbers,
    Parameters,
    checked_gate,
    hours_per_delay_cost,
    scenario_at,
)

#: Half of n_j' gives the greatest car throughput (Eq. 40).
CRITICAL = 0.5


def solve(
    parameters: Parameters,
    control: bool = False,
    set_point: Numbers | None = None,
    *,
    priority: bool = True,
) -> Equilibrium:
    """Eq. 15, or Eq. 46 under control, on the paper's line. `bathtub.solve` has the arguments."""
    set_point = checked_gate(parameters, control, set_point, priority)
    if control and set_point is None:
        set_point = CRITICAL
    cost, excess, hours = _solve(parameters, set_point, priority)
    if not np.all(finite := np.isfinite(cost)):
        index = np.unravel_index(np.argmin(finite), np.shape(cost))
        raise SolveError(
            f"no finite equilibrium cost for {scenario_at(parameters, np.shape(cost), index)}. "
            "Without control the cost grows exponentially with commuters / jam_accumulation: "
            "check that the two describe the same city, and the units."
        )
    warn_if_long(hours)
    return Analytic(parameters, bool(control), set_point, cost, excess, priority=bool(priority))


def cost_or_infinity(parameters: Parameters, set_point: Numbers | None, priority: bool) -> Numbers:
    """The cost alone, for searches: gridlock is infinitely costly and nothing warns."""
    cost = _solve(parameters, set_point, priority)[0]
    return np.where(np.isfinite(cost), cost, np.inf)


def _solve(
    parameters: Parameters, set_point: Numbers | None, priority: bool
) -> tuple[Numbers, Numbers, float]:
    """The cost, the first commuter's schedule delay cost, and the hours of the longest rush."""
    longest = [0.0]

    def block(p: Parameters, s: tuned.Scaled, money: Numbers, gate: Numbers) -> Sequence[Numbers]:
        x = tuned.invert(s)
        cost = p.car_fixed_cost + money * (1 + x)
        delay = x + np.where(s.fleet > 0, tuned.positive(s.lead), 0)
        if (alone := np.flatnonzero(x == 0)).size:  # counted from FRT's side, as F_c may be huge
            alone = alone[s.demand[alone] <= tuned.riders_alone(s.take(alone))]
            some, unit = s.take(alone), tuned.take(money, alone)
            delay[alone] = crowding = np.sqrt(2 * some.demand / some.fleet)
            cost[alone] = tuned.take(p.frt_fixed_cost, alone) + unit * (1 + some.lag + crowding)
        delay *= money
        if not priority or p.frt_capacity is not None:
            longer = restricted.first_delay(p, gate, priority, delay)
            cost, delay = cost + (longer - delay), longer
        longest.append((delay * hours_per_delay_cost(p)).max())
        return cost, delay

    cost, delay = blockwise(
        block, 2, lambda p, gate: (p, *tuned.scale(p, gate), gate), parameters, set_point
    )
    return cost, delay, max(longest)
