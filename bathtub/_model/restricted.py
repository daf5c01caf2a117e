"""The equilibrium where FRT is restricted: its vehicles can fill up, or it queues at the gate.

Either serves fewer commuters at any cost, so the paper's equilibrium is a lower bound. From there
SciPy's root finder inverts `equations.demand`.
"""

import numpy as np

from bathtub._model import equations
from bathtub._model.equations import Symbols
from bathtub._model.parameters import Numbers, Parameters
from bathtub._model.tuned import take

_LARGEST = 1e300


def first_delay(p: Parameters, set_point: Numbers | None, priority: bool, low: Numbers) -> Numbers:
    """The first commuter's schedule delay cost, from a vector of those without the restrictions."""
    s, rounding = equations.from_cheapest(p, set_point, priority), 1e-14 * p.commuters
    short, θ = p.commuters - equations.demand(s, low), np.maximum(equations.theta(s, low), 1)
    binds = (equations.crossings(s, s.g_max)[0] < low) | ((not priority) & (θ > s.r_max))
    if not (binds := binds & (short > rounding)).any():
        return low
    extra = short / (s.K * s.α * s.n_j)  # cars alone make up the shortfall by this θ:
    if set_point is None:
        θ = θ * np.exp(extra + np.minimum(1 / θ, np.sqrt(2 * extra)))
    else:
        θ = np.maximum(θ, s.r_max) + extra * s.r_max / set_point
    high = np.minimum((s.F_c + s.α * s.T_c * θ) * (1 + 1e-9), _LARGEST)
    # The tangent is exact behind a closed gate with a steady occupancy, and else a new bound.
    tangent = np.minimum(low + short / (s.K * equations.arrival_rate(s, low)), high)
    short = p.commuters - equations.demand(s, tangent)
    delay = np.where(binds, tangent, low)
    if (todo := np.flatnonzero(binds & ~(np.abs(short) <= rounding))).size:
        low, high = np.where(short > 0, [tangent, high], [low, tangent])[:, todo]
        some = Symbols(*(take(value, todo) for value in s))
        delay[todo] = _invert(some, p.commuters[todo], low, high)
    return delay


def _invert(s: Symbols, commuters: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """The cost between two bounds at which the demand is met, or infinity."""
    from scipy.optimize.elementwise import find_root  # slow to import, and only needed here

    varied = {name: value for name, value in s._asdict().items() if value.ndim}

    def excess(growth: Numbers, low: Numbers, commuters: Numbers, *values: Numbers) -> Numbers:
        some = s._replace(**dict(zip(varied, values, strict=True)))
        return np.log(equations.demand(some, low * np.exp(growth)) / commuters)

    # In logarithms the demand is nearly a straight line, even where the cost grows exponentially.
    found = find_root(
        excess,
        (0.0, np.log(high) - np.log(low) + 1e-12),
        args=(low, commuters, *varied.values()),
        tolerances={"xatol": 1e-13, "fatol": 1e-14},
    )
    return np.where(found.success, low * np.exp(found.x), np.inf)
