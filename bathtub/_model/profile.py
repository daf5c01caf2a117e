"""From the state of the downtown to flows and costs over time, and how well they balance."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bathtub._errors import InputError
from bathtub._model.numerics import accumulate
from bathtub._model.parameters import FINITE, Numbers, Parameters, checked

GRID_POINTS = 600


class State(NamedTuple):
    """What a commuter meets on the way."""

    accumulation: Numbers
    speed: Numbers
    occupancy: Numbers
    wait: Numbers  # hours at the gate, by car
    frt_wait: Numbers = 0.0  # the same by FRT
    boarding_wait: Numbers = 0.0
    car_extra: Numbers = 0.0  # money from a user's ExtraCost; arrays if there is one
    frt_extra: Numbers = 0.0

    def boarded(self, p: Parameters, willing: Numbers) -> "State":
        """The state once riders have spent this much on crowding and, if it is full, on waiting."""
        wanted = willing / p.discomfort
        if p.frt_capacity is None:
            return self._replace(occupancy=wanted)
        occupancy = np.minimum(wanted, p.frt_capacity)
        wait = (wanted - occupancy) * p.discomfort / p.effective_frt_value_of_time
        return self._replace(occupancy=occupancy, boarding_wait=wait)


class Residuals(NamedTuple):
    """How far a pattern of travel is from the equilibrium conditions. Each should be near zero."""

    cost_spread: Numbers
    """The dearest trip that is made less the cheapest, in money."""
    deviation_gain: Numbers
    """The most that anyone would save by another time or mode, in money."""
    demand_error: Numbers
    """Arrivals, integrated over time, less N, in commuters."""


def schedule_delay(p: Parameters, times: Numbers) -> Numbers:
    """The cost of arriving early or late."""
    late = times - p.desired_arrival
    return np.maximum(-p.early_penalty * late, p.late_penalty * late)


def window(p: Parameters, delay: Numbers) -> tuple[Numbers, Numbers]:
    """The early and the late arrival time that have this schedule delay cost."""
    return p.desired_arrival - delay / p.early_penalty, p.desired_arrival + delay / p.late_penalty


def kinks(p: Parameters, delays: Iterable[float]) -> Numbers:
    """The desired arrival time and both times of each delay that is not NaN, in order."""
    costs = np.array([0.0, *delays])
    return np.unique(window(p, costs[np.isfinite(costs)]))


def time_grid(times: Numbers | None, corners: Numbers, points: int = GRID_POINTS) -> Numbers:
    """The given times, or a grid through the corners with a margin on either side."""
    if times is not None:
        grid = np.atleast_1d(checked("times", times, FINITE))
        if grid.ndim > 1:
            raise InputError(f"times has shape {grid.shape}: it must be a flat list of hours.")
        return grid
    span = corners[-1] - corners[0]
    edges = np.unique([corners[0] - 0.04 * span, *corners, corners[-1] + 0.04 * span])
    pieces = [
        np.linspace(a, b, max(points // 20, round(points * (b - a) / span)))
        for a, b in pairwise(edges)
    ]
    return np.unique(np.concatenate([edges, *pieces]))


def arrival_rates(p: Parameters, state: State) -> Numbers:
    """Commuters per hour by car and by FRT: Eqs. 5 and 6."""
    frt_trips = p.frt_vehicles * p.frt_speed_ratio * state.speed / p.frt_trip_length
    return np.array(
        [state.accumulation * state.speed / p.car_trip_length, state.occupancy * frt_trips]
    )


def trip_costs(p: Parameters, state: State) -> Numbers:
    """The costs by car and by FRT before schedule delay: Eqs. 11, 14, 44 and 45."""
    car = p.value_of_time * (p.car_trip_length / state.speed + state.wait) + p.car_fixed_cost
    ride = (
        p.frt_trip_length / (p.frt_speed_ratio * state.speed) + state.frt_wait + state.boarding_wait
    )
    frt = p.effective_frt_value_of_time * ride + p.discomfort * state.occupancy + p.frt_fixed_cost
    car, frt = car + state.car_extra, frt + state.frt_extra
    return np.array([car, frt if p.frt_vehicles > 0 else np.full_like(frt, np.inf)])


def tabulate(p: Parameters, times: Numbers, state: State) -> pd.DataFrame:
    """The profile that a state implies."""
    car_rate, frt_rate = arrival_rates(p, state)
    car_cost, frt_cost = trip_costs(p, state) + schedule_delay(p, times)
    boarding = {} if p.frt_capacity is None else {"boarding_wait": state.boarding_wait}
    extra = {"car_extra_cost": state.car_extra, "frt_extra_cost": state.frt_extra}
    return pd.DataFrame(
        {
            "time": times,
            "car_accumulation": state.accumulation,
            "car_speed": state.speed,
            "frt_speed": p.frt_speed_ratio * state.speed,
            "frt_occupancy": state.occupancy,
            "car_arrival_rate": car_rate,
            "frt_arrival_rate": frt_rate,
            "queue": state.wait * car_rate,  # Eq. 43
            "waiting_time": state.wait,
            "car_cost": car_cost,
            "frt_cost": frt_cost,
            **boarding,
            **(extra if np.ndim(state.car_extra) else {}),
        }
    )


def residuals(p: Parameters, profile: Callable[..., pd.DataFrame], corners: Numbers) -> Residuals:
    """Test a profile against Eqs. 15 and 46, from its columns alone."""

    def rates(times: Numbers) -> Numbers:
        return profile(times)[["car_arrival_rate", "frt_arrival_rate"]].to_numpy().T

    frame = profile()
    costs = frame[["car_cost", "frt_cost"]].to_numpy()
    paid = costs[frame[["car_arrival_rate", "frt_arrival_rate"]].to_numpy() > 0]
    edges = np.array([frame["time"].min(), *corners, frame["time"].max()])
    served = accumulate(rates, edges)[1].sum()
    return Residuals(
        float(np.ptp(paid)), float(paid.max() - costs.min()), float(served - p.commuters)
    )
