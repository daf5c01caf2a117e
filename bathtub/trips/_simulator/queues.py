"""Rows of commuters that pass through a limited space: cars downtown, and riders in vehicles."""

import math
from array import array
from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from bathtub._errors import SolveError
from bathtub._model.parameters import Floats, Numbers, Parameters
from bathtub._model.roads import Curve
from bathtub.curves import NamedCurve

#: A limit may cut a row into many batches.
MAX_BATCHES = 20_000_000
#: Distances this close, as a fraction of a trip, are equal but for rounding. So are numbers inside,
#: as a fraction of the limit.
ROUNDING = 1e-9


class Passage:
    """Rows that get in, first come first served, while fewer than `limit` are inside.

    They are given in the order in which they come. `clock`, `odometer` and `cars` hold the state
    after each event. `row`, `entry` and `size` describe each batch that got in together, with
    `entry` on the odometer.
    """

    free_speed, jam = 1.0, math.inf
    #: What holds commuters up, and the setting that would let more in.
    cause, remedy = "", ""

    def __init__(self, limit: float, times: Floats, sizes: Floats, trips: Floats) -> None:
        self.limit, self.full = limit, limit * (1 - ROUNDING)
        self.departure = times
        events, batches = self._drive(times.tolist(), sizes.tolist(), trips.tolist())
        if not len(times):
            events.extend((0, 0, 0))
        self.clock, self.odometer, self.cars = np.reshape(events, (-1, 3)).T.copy()
        row, self.entry, self.size = np.reshape(batches, (-1, 3)).T.copy()
        self.row = row.astype(int)
        first = np.searchsorted(self.row, np.arange(len(times)))
        self._first_entry = np.append(self.entry[first], np.inf)
        opens = np.where(self.cars < self.full, self.odometer, np.inf)
        self._next_opening = np.append(-np.inf, np.minimum.accumulate(opens[::-1])[::-1])

    def _speed_of_one(self) -> Callable[[float], float]:
        """The speed as a function of a single number inside."""
        return lambda inside: self.free_speed

    def _drive(
        self, times: list[float], cars: list[float], trips: list[float]
    ) -> tuple[array, array]:
        speed_at, jam, limit, full = self._speed_of_one(), self.jam, self.limit, self.full
        events, batches = array("d"), array("d")
        exits: list[tuple[float, float]] = []
        rows, shortest = len(times), min(trips, default=0.0)
        times.append(math.inf)
        row, t, z, n, speed = 0, times[0], 0.0, 0.0, self.free_speed
        if sum(cars) > MAX_BATCHES * limit:
            raise self._too_many_batches()
        while exits or row < rows:
            # Move on to the next departure or exit. If they coincide, the exit comes first.
            slack = shortest * (ROUNDING + 2e-15 / (1 - n / jam)) + 4 * speed * math.ulp(t)
            reached = z + speed * (times[row] - t)
            if exits and (n >= full or exits[0][0] <= reached + slack):
                out = exits[0][0]
                t = max(t, times[row]) if abs(out - reached) <= slack else t + (out - z) / speed
                z = out
                while exits and exits[0][0] <= z + shortest * ROUNDING:
                    n -= heappop(exits)[1]
                n = max(n, 0.0) if exits else 0.0
            else:
                t, z = times[row], reached
            while times[row] <= t and n < full:
                size = cars[row] if n + cars[row] <= limit * (1 + ROUNDING) else limit - n
                heappush(exits, (z + trips[row], size))
                batches.extend((row, z, size))
                n += size
                cars[row] -= size
                row += cars[row] == 0
            if n >= jam or (speed := speed_at(n)) <= 0:
                raise SolveError(
                    f"gridlock at {t:.6g} h: {n:.6g} cars are downtown, and traffic stands still "
                    f"at {min(jam, n):.6g}. Spread the departures, or pass control=True."
                )
            if len(batches) > 3 * MAX_BATCHES:
                raise self._too_many_batches()
            events.extend((t, z, n))
        return events, batches

    def _too_many_batches(self) -> SolveError:
        return SolveError(
            f"{self.cause} cuts these departures into more than {MAX_BATCHES:,} batches. "
            f"Use fewer rows or a higher {self.remedy}."
        )

    def distance(self, t: Numbers) -> Numbers:
        """The odometer at these times. Traffic flows freely before and after the events."""
        beyond = t - np.clip(t, self.clock[0], self.clock[-1])
        return np.interp(t, self.clock, self.odometer) + beyond * self.free_speed

    def time(self, z: Numbers) -> Numbers:
        """The times at which the odometer reads z."""
        beyond = z - np.clip(z, self.odometer[0], self.odometer[-1])
        return np.interp(z, self.odometer, self.clock) + beyond / self.free_speed

    def accumulation(self, t: Numbers) -> Numbers:
        return np.append(0, self.cars)[np.searchsorted(self.clock, t, side="right")]

    def admission(self, t: Numbers, rows_ahead: Numbers | None = None) -> Numbers:
        """The odometer when one more gets in, having come at t: by default ahead of others then."""
        if rows_ahead is None:
            rows_ahead = np.searchsorted(self.departure, t)
        opening = self._next_opening[np.searchsorted(self.clock, t, side="right")]
        return np.maximum(self.distance(t), np.minimum(opening, self._first_entry[rows_ahead]))


class Road(Passage):
    """Cars downtown, behind the gate if there is one."""

    cause, remedy = "the gate", "set_point"
    curve: Curve | None = None

    def __init__(
        self, p: Parameters, curve: Curve | None, set_point: float | None, *rows: Floats
    ) -> None:
        self.p, self.curve, self.jam = p, curve, p.car_jam_accumulation
        self.free_speed = p.car_free_flow_speed
        self.free_speed = float(self.speed(np.zeros(1))[0])
        super().__init__(math.inf if set_point is None else set_point * self.jam, *rows)

    def speed(self, cars: Numbers) -> Numbers:
        if self.curve is None:
            return self.free_speed * (1 - cars / self.jam)
        load = 1 - (self.jam - cars) / self.p.jam_accumulation
        return self.p.free_flow_speed * self.curve(load) + 0 * load  # a curve may give a constant

    def _speed_of_one(self) -> Callable[[float], float]:
        if self.curve is None:
            free_speed, jam = self.free_speed, self.jam
            return lambda cars: free_speed * (1 - cars / jam)
        if isinstance(self.curve, NamedCurve):  # which need no array
            return lambda cars: float(self.speed(cars))
        return lambda cars: float(self.speed(np.array([cars]))[0])


class Vehicles(Passage):
    """Riders in the fleet's places. Its clock is the road's odometer, on which rides are fixed."""

    cause, remedy = "the wait to board", "frt_capacity"
