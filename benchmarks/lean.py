"""The baseline: the demand equation with no more than the benchmark's grid needs.

It assumes that FRT is the slower mode and that the gate is at 1/2, and it gets its coefficients and
a tight bracket ready made. All of this favours the baseline.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bathtub import Parameters

Array = NDArray[np.float64]


def prepare(p: Parameters, control: bool) -> tuple[list[Array], list[Array], float]:
    """The coefficients of `excess`, a bracket for θ, and the lag α ΔT_f / (α T_f^c)."""
    money = p.value_of_time * p.car_free_flow_time
    cars = p.value_of_time * p.car_jam_accumulation
    demand = p.commuters / (cars * (1 / p.early_penalty + 1 / p.late_penalty))
    fleet = p.frt_vehicles * money**2 / (p.discomfort * p.frt_free_flow_time * cars)
    lag = p.frt_trip_length / (p.frt_speed_ratio * p.car_trip_length) - 1
    gap = p.fixed_cost_gap / money
    low = np.minimum(1, 1 + lag - gap)
    high = 2 + 4 * demand if control else np.exp(demand + 1)
    arrays = [np.ascontiguousarray(a) for a in np.broadcast_arrays(demand, fleet, gap, low, high)]
    return arrays[:3], arrays[3:], lag


def excess(theta: Array, demand: Array, fleet: Array, gap: Array, lag: float, gate: bool) -> Array:
    """Commuters served at θ less the demand, on arrays."""
    rho = np.clip(theta, 1, 2) if gate else np.maximum(theta, 1)
    last = np.clip(gap / lag, 1, rho)
    cars = np.log(rho) + 1 / rho - 1
    riders = np.maximum(np.minimum(theta, 1) - 1 + gap - lag, 0) ** 2 / 2
    riders += gap * np.log(last) - lag * (last - 1)
    if gate:
        wait, lead = np.maximum(theta - 2, 0), gap - 2 * lag
        cars += wait / 4
        riders += (np.maximum(lead + wait, 0) ** 2 - np.maximum(lead, 0) ** 2) / 4
    return cars + fleet * riders - demand


def scalar_excess(
    theta: float, demand: float, fleet: float, gap: float, lag: float, gate: bool
) -> float:
    """The same on floats, without NumPy's overhead."""
    if theta <= 1:
        return fleet * max(theta - 1 + gap - lag, 0) ** 2 / 2 - demand
    rho = min(theta, 2) if gate else theta
    last = min(max(gap / lag, 1), rho)
    cars = math.log(rho) + 1 / rho - 1
    riders = max(gap - lag, 0) ** 2 / 2 + gap * math.log(last) - lag * (last - 1)
    if theta > rho:
        wait, lead = theta - 2, gap - 2 * lag
        cars += wait / 4
        riders += (max(lead + wait, 0) ** 2 - max(lead, 0) ** 2) / 4
    return cars + fleet * riders - demand
