"""The demand equation of every regime in one dimensionless form, and its inverse.

Money is counted in units of α T_f^c, the time cost of a free-flow drive, and commuters in units of
(1/β + 1/γ) α n_j'. The unknown is x = θ − 1, the schedule delay cost of the first driver. Going
from the edge of the rush hour to its peak, that same amount is paid as congestion instead, so x
also measures the way: cars start at 0, are slowed by the factor 1 + x, and queue beyond `gate`.
docs/model.md gives the equation with its dimensions.

Every function works element by element, so a result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from bathtub._model.parameters import Numbers, Parameters, hours_per_delay_cost

MAX_STEPS = 60


class Scaled(NamedTuple):
    """The five numbers on which an equilibrium depends."""

    demand: Numbers  # the commuters to serve
    fleet: Numbers  # FRT riders per unit of x and of crowding cost, at free flow
    lead: Numbers  # ΔF − α ΔT_f: FRT's advantage when the first car arrives
    lag: Numbers  # α ΔT_f: how fast congestion wears that advantage down
    gate: Numbers  # the x at which the gate closes; infinite without control

    def take(self, index: Numbers) -> "Scaled":
        return Scaled(*(take(value, index) for value in self))


def take(value: Numbers, index: Numbers) -> Numbers:
    """Part of a vector. A scalar stands for all its elements, and stays as it is."""
    return value[index] if value.ndim else value


def scale(p: Parameters, set_point: Numbers | None) -> tuple[Scaled, Numbers]:
    """The dimensionless problem, and its unit of money."""
    room = p.car_jam_accumulation
    money = (p.value_of_time * p.car_trip_length * p.jam_accumulation / p.free_flow_speed) / room
    time_ratio = p.frt_trip_length / (p.frt_speed_ratio * p.car_trip_length)
    lag = p.effective_frt_value_of_time / p.value_of_time * time_ratio - 1
    people = p.value_of_time * hours_per_delay_cost(p)
    return Scaled(
        demand=p.commuters / people / room,
        fleet=p.frt_vehicles * money / (p.discomfort * time_ratio * room),
        lead=p.fixed_cost_gap / money - lag,
        lag=lag,
        gate=np.float64(np.inf) if set_point is None else set_point / (1 - set_point),
    ), money


def positive(value: Numbers) -> Numbers:
    return np.maximum(value, 0.0)


def _log1p(x: Numbers) -> Numbers:
    """log(1 + x) for x ≥ 0. Many x are 0, and a logarithm costs as much as thirty products."""
    return np.log1p(x, out=np.array(x), where=x != 0)


def switch(s: Scaled) -> Numbers:
    """The x at which congestion empties FRT (lag > 0) or first fills it (lag < 0); else 0."""
    return positive(s.lead / np.where(s.lag == 0, np.inf, s.lag))


def drivers(x: Numbers) -> Numbers:
    """Drivers who do not queue: Eqs. 30 and 64."""
    return np.log1p(x) - x / (1 + x)


def riders_alone(s: Scaled) -> Numbers:
    """FRT riders outside the car rush hour, if there is one: Eq. 54."""
    return 0.5 * s.fleet * positive(s.lead) ** 2


def riders_among_cars(s: Scaled, x: Numbers) -> Numbers:
    """FRT riders in the car rush hour while the gate is open: Eqs. 35, 38 (corrected) and 55."""
    turn = np.minimum(switch(s), x)
    slower = s.lag > 0
    start = 1 + np.where(slower, 0.0, turn)
    growth = np.where(slower, turn, x - turn) / start
    log = _log1p(growth)
    return s.fleet * (positive(s.lead) * log - s.lag * start * (growth - log))


def invert(s: Scaled) -> Numbers:
    """The x that serves the demand, or 0 where FRT alone does. NaN where the iteration fails.

    The demand is a vector; the other fields may be scalars.
    """
    rest = s.demand - riders_alone(s)
    x, done = np.zeros(rest.shape), rest <= 0
    if np.isfinite(s.gate).all():
        queued = rest - drivers(s.gate) - riders_among_cars(s, s.gate)
        x = np.where(queued > 0, s.gate + _queue(s, positive(queued)), x)
        done |= queued > 0
    if not done.any():
        return _congestion(s, rest)
    if (free := ~done).any():
        x[free] = _congestion(s.take(free), rest[free])
    return x


def _queue(s: Scaled, rest: Numbers) -> Numbers:
    """The wait at the peak. Demand is linear in it until FRT is used, and quadratic after."""
    slowdown = 1 + s.gate
    capacity = s.gate / slowdown / slowdown
    advantage = s.lead - s.lag * s.gate
    cars_only = np.minimum(rest / capacity, positive(-advantage))
    rest = positive(rest - capacity * cars_only)
    bend = s.fleet / slowdown
    return cars_only + _quadratic_step(rest, capacity + bend * positive(advantage), bend)


def _congestion(s: Scaled, rest: Numbers) -> Numbers:
    """The x that serves `rest` commuters in the car rush hour, with the gate open.

    The switch cuts the range into two smooth pieces. This finds the piece that holds the
    solution and counts the slowdown from its start.
    """
    turn = switch(s)
    log_turn = _log1p(turn)
    slower = s.lag > 0
    lead = positive(s.lead)
    first = log_turn - turn / (1 + turn) + (slower * s.fleet) * ((lead + s.lag) * log_turn - lead)
    second = rest > first
    passed = second.astype(float)  # products with booleans are slower
    offset = passed * turn
    start = 1 + offset
    rest = rest - passed * first
    fleet = np.abs(passed - slower) * s.fleet  # FRT is used on one piece and not on the other
    decay = fleet * s.lag * start
    rate = 1 + fleet * lead
    limit = np.where(second, (rest + 1) / rate, log_turn)
    if (decay < 0).any():  # FRT gains on cars and its ridership grows like x: a tighter bound
        q = rest / positive(-decay)
        limit = np.fmin(limit, np.log1p(q + np.sqrt(q) * np.sqrt(q + 2)))
    return offset + start * _growth(rate + decay, 1 / start, decay, rest, limit)


def _growth(a: Numbers, b: Numbers, c: Numbers, rest: Numbers, limit: Numbers) -> Numbers:
    """exp(y) − 1 for the y in [0, limit] at which  a y − b (1 − exp(−y)) − c (exp(y) − 1) = rest.

    Three cheap steps in single precision give a start from which one more step usually suffices.
    """
    terms = [a, b, c, rest]
    rough, top = [term.astype(np.float32) for term in terms], limit.astype(np.float32)
    a, b, c, rest = rough
    y = np.fmin(np.abs(_quadratic_step(rest, a - b - c, b - c)), top)  # the step from 0
    for _ in range(2):
        y = np.fmin(np.abs(y + _step(y, np.exp(y) - 1, *rough)[0]), top)
    y = np.minimum(y, limit)

    result = np.empty_like(y)
    todo: Numbers = slice(None)
    for count in range(MAX_STEPS):
        growth = np.exp(y) - 1
        np.expm1(y, out=growth, where=y < 0.25)  # slower, and only needed near 0
        step, slope = _step(y, growth, *terms)
        result[todo] = growth + (1 + growth) * (step + 0.5 * step * step)
        # The error left is of the order of step³ / slope, and slope is small near a piece's ends.
        size = np.abs(step)
        left = size * (np.abs(terms[0]) + 2 * np.abs(slope)) > 3e-5 * slope
        if count:
            left &= size > 1e-8
        if not left.any():
            break
        todo = np.arange(result.size)[todo][left]
        terms, limit = [term[left] for term in terms], limit[left]
        y = np.clip(y[left] + step[left], 0, limit)
    else:
        result[todo] = np.nan
    return result


def _step(
    y: Numbers, growth: Numbers, a: Numbers, b: Numbers, c: Numbers, rest: Numbers
) -> tuple[Numbers, Numbers]:
    """The step to the root of the local parabola (Cauchy's method), and the slope.

    Unlike Newton's, this step stays good where the slope vanishes.
    """
    inverse = b / (1 + growth)
    short = inverse + c  # built in place from here on: new arrays cost as much as the arithmetic
    short *= growth
    short += rest
    short -= a * y
    loss = c * growth
    loss += c
    slope = a - inverse
    slope -= loss
    inverse -= loss
    return _quadratic_step(short, slope, inverse), slope


def _quadratic_step(rise: Numbers, slope: Numbers, bend: Numbers) -> Numbers:
    """The root of  slope·h + bend·h²/2 = rise  that is nearest zero, free of cancellation.

    Where there is no root, the result still has the right sign.
    """
    twice = rise + rise
    root = twice * bend
    root += slope * slope
    root = np.sqrt(np.abs(root, out=root), out=root)
    root += slope
    root += 1e-300
    return np.divide(twice, root, out=root)
