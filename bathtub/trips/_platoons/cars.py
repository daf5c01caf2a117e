"""The platoons of cars that travel at a given cost.

The platoons' times do not depend on the speed curve. Their sizes do: each has the accumulation at
which the curve gives its travel time.
"""

import math
from typing import NamedTuple

import numpy as np

from bathtub._errors import SolveError
from bathtub._model.parameters import Floats
from bathtub.trips._speeds import Line

MAX_PLATOONS = 100_000


class Platoons(NamedTuple):
    """Platoon k is downtown from `clock[k]` to `clock[k + 1]`, while z runs from k L_c."""

    clock: Floats
    cars: Floats
    wait: Floats


def platoons(speeds: Line, set_point: float | None, cost: float) -> Platoons:
    """The cars that travel at this cost. Each platoon enters as the one before it leaves."""
    p = speeds.p
    alpha, beta, gamma = p.value_of_time, p.early_penalty, p.late_penalty
    free = p.car_free_flow_time
    at_gate = 0.0 if set_point is None else float(speeds.at(set_point))
    slowest = free / at_gate if at_gate else math.inf

    def hours(arrival: float) -> float:
        """What the cost leaves for waiting and driving."""
        return (cost - p.car_fixed_cost - max(-beta * arrival, gamma * arrival)) / alpha

    # Without a gate, the largest platoon arrives at t*. If that would pass the set point, the
    # first full platoon comes so early that it need not wait: no queue forms at an open gate.
    anchor = min(0, alpha * (slowest - hours(0)) / beta)
    clock = [anchor, anchor - slowest] if anchor < 0 else [anchor]
    while (took := hours(clock[-1])) > free and len(clock) <= MAX_PLATOONS:
        clock.append(clock[-1] - took)
    clock.reverse()
    first_full = len(clock) - 2 if anchor < 0 else None
    while len(clock) <= MAX_PLATOONS:
        late = (alpha * hours(0) - gamma * clock[-1]) / (alpha + gamma)
        if late <= free:
            break
        clock.append(clock[-1] + min(late, slowest))
    else:
        raise SolveError(f"the rush hour has more than {MAX_PLATOONS:,} platoons. Check the units.")
    budget = np.array([hours(arrival) for arrival in clock[1:]])
    if first_full is not None:  # exactly, since on a flat curve its size hangs on that
        budget[first_full] = slowest
    driving = np.clip(budget, free, slowest)
    cars = np.where(budget >= slowest, set_point or 1, speeds.cars(free / driving))
    return Platoons(np.array(clock), p.car_jam_accumulation * cars, np.maximum(budget - driving, 0))
