"""The riders who travel among those platoons at the same cost."""

import math

import numpy as np
from scipy.linalg import lapack

from bathtub._errors import SolveError
from bathtub._model.parameters import Numbers, Parameters
from bathtub.trips._platoons.cars import Platoons

#: The entries of the riders' banded matrix.
MAX_ENTRIES = 20_000_000


def riders(p: Parameters, cars: Platoons, cost: float) -> tuple[Numbers, Numbers]:
    """When riders board at this cost, and how many.

    They gather where the cost of a ride has a corner: a whole number of rides from t*, or from a
    change of speed. Each adds to the others' cost in proportion to the distance that they share.
    """
    ride, speed = p.frt_trip_length / p.frt_speed_ratio, p.car_free_flow_speed
    alpha, beta, gamma = p.effective_frt_value_of_time, p.early_penalty, p.late_penalty
    spare = cost - p.frt_fixed_cost - alpha * p.frt_free_flow_time
    if spare <= 0 or p.frt_vehicles == 0:
        return np.empty(0), np.empty(0)
    changes = p.car_trip_length * np.arange(len(cars.clock))
    # One far point on either side carries the free flow on.
    far = spare / min(beta, gamma) + 2 * p.frt_free_flow_time + abs(cars.clock).max()
    clock = np.concatenate([cars.clock[:1] - far, cars.clock, cars.clock[-1:] + far])
    odometer = np.concatenate([[-far * speed], changes, changes[-1:] + far * speed])
    first, punctual, last = np.interp([-spare / beta, 0, spare / gamma], clock, odometer)

    sizes = np.concatenate([[0], cars.cars, [0]])
    corners = np.append(changes[sizes[1:] != sizes[:-1]], punctual)
    phases = np.sort((corners - first) / ride % 1)
    phases = phases[np.append(phases[1:], phases[0] + 1) - phases > 1e-11]
    rides = math.floor((last - first) / ride) + 1
    if rides * len(phases) ** 2 > MAX_ENTRIES:
        raise SolveError(
            f"riders could board at {rides * len(phases):,} moments, which is too many. "
            "Check the units, and frt_trip_length against car_trip_length."
        )
    places = (np.arange(rides)[:, None] + phases).ravel()
    start, end = (np.interp(first + ride * z, odometer, clock) for z in (places - 1, places))
    budget = cost - p.frt_fixed_cost - alpha * (end - start) - np.maximum(-beta * end, gamma * end)
    worth = budget > 0
    occupancy = _fill(places[worth], budget[worth] / p.discomfort, len(phases))
    return start[worth], p.frt_vehicles * occupancy


def _fill(places: Numbers, bearable: Numbers, band: int) -> Numbers:
    """Boardings x ≥ 0 whose crowding is `bearable` where x > 0, and no less elsewhere.

    They minimise a convex quadratic. This is Lawson and Hanson's active set method on a banded
    matrix, with many places taken in or dropped at a time.
    """

    def overlaps(z: Numbers) -> Numbers:
        ahead = np.add.outer(np.arange(min(band, len(z))), np.arange(len(z)))
        return np.maximum(0, 1 - (np.append(z, np.inf).take(ahead, mode="clip") - z))

    def crowding(x: Numbers) -> Numbers:
        total = x.copy()
        for k, overlap in enumerate(everywhere[1:], 1):
            total[:-k] += overlap[:-k] * x[k:]
            total[k:] += overlap[:-k] * x[:-k]
        return total

    def best_on(used: Numbers) -> Numbers:
        x = np.zeros(len(places))
        _, x[used], failed = lapack.dpbsv(overlaps(places[used]), bearable[used], lower=True)
        if failed:
            raise SolveError("two moments at which riders board are too close to tell apart.")
        return x

    x = np.zeros(len(places))
    if not len(places):
        return x
    everywhere = overlaps(places)
    for _ in range(100 + 3 * len(places)):
        gain = np.where(x > 0, 0, bearable - crowding(x))
        if gain.max() <= 1e-12 * bearable.max():
            break
        peaks = (gain >= np.append(0, gain[:-1])) & (gain >= np.append(gain[1:], 0))
        used = (x > 0) | (peaks & (gain > 1e-12 * bearable.max()))
        while (negative := (target := best_on(used)) < 0).any():
            reach = x[negative] / (x - target)[negative]
            x = np.maximum(x + reach.min() * (target - x), 0)
            used[np.flatnonzero(negative)[reach <= reach.min()]] = False
            x[~used] = 0
        x = target
    return x
