"""One day's traffic, with commuters as a fluid on a grid of times.

It is the model of `_simulator/events.py` without events, and so fast enough for thousands of days.
Its error is of the second order in the step. Distances are in hours of a lone car's travel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bathtub._city.scenario import Scenario
from bathtub._errors import InputError
from bathtub._model.parameters import Floats
from bathtub.trips._city import Groups
from bathtub.trips._learners.gate import Gate
from bathtub.trips._learners.space import Course, Space
from bathtub.trips._speeds import speeds_of

#: Gridlock is where cars keep this share of their speed, or take this share of their room.
CRAWL, PACKED = 0.02, 0.99
#: Speeds are interpolated between this many loads.
LOADS = 2**12
#: Steps of an accurate grid to the mean drive, and to the shortest.
PER_DRIVE, PER_SHORT_DRIVE = 16, 4
MAX_TIMES = 100_000


class Drive(NamedTuple):
    trip: Floats  #: by mode, group and time: the cost, but for the schedule delay
    arrival: Floats  #: likewise
    came: Floats  #: the cars so far, from one step before the times to one after
    road: Course  #: from one step before the times


def split(times: Floats, flows: Floats, parts: int) -> tuple[Floats, Floats]:
    """The same commuters, spread over so many times within each step."""
    if parts == 1:
        return times, flows
    offsets = (times[1] - times[0]) * ((np.arange(parts) + 0.5) / parts - 0.5)
    return (times[:, None] + offsets).ravel(), np.repeat(flows / parts, parts, axis=-1)


def merged(values: Floats, parts: int) -> Floats:
    """The mean within each step, of values at the times that `split` gave."""
    return values if parts == 1 else values.reshape(*values.shape[:-1], -1, parts).mean(-1)


class FluidCity:
    """A city, which says what each time and mode would have cost on a day with given departures."""

    def __init__(self, city: Scenario, groups: Groups) -> None:
        self.speeds = speeds = speeds_of(city.parameters, city.speed)
        self.p = p = speeds.p
        self.who = who = groups.who
        self.weights, self.priority = groups.shares, city.priority
        #: Fractions of n_j'. Cars wait at the edge from `limit` on, so traffic never stands still.
        self.gridlock = min(float(speeds.cars(CRAWL)) * (1 - 1e-6), PACKED)
        self.limit = min(city.gate or 1.0, self.gridlock)
        factors, self._length = np.unique(who.trip_length_factor, return_inverse=True)
        self._of_length = (self._length == np.arange(len(factors))[:, None]).astype(float)
        self.drives, self.rides = factors * p.car_free_flow_time, factors * p.frt_free_flow_time
        loads = np.linspace(0, self.limit, LOADS + 1)
        room, at_load = self.limit * p.car_jam_accumulation, speeds.at(loads)
        self._road = Space(self.drives, room, at_load, "set_point")
        places = (p.frt_capacity or np.inf) * (p.frt_vehicles or 1)
        self._seats = Space(self.rides, places, np.ones(2), "frt_capacity")
        #: Car trips of the usual length that the roads can finish in an hour.
        self.capacity = (loads * at_load).max() * p.car_jam_accumulation / p.car_free_flow_time
        modes = slice(2 if p.frt_vehicles else 1)
        #: By mode and group: the fixed cost, the value of time, and a trip's hours at free flow.
        self.fares = np.array([[p.car_fixed_cost], [p.frt_fixed_cost]])[modes]
        ratio = p.effective_frt_value_of_time / p.value_of_time
        self.values = np.outer([1, ratio], who.value_of_time)[modes]
        self.hours = np.array([self.drives, self.rides])[modes, self._length]
        #: Of a grid on which a day is accurate.
        self.longest_step = min(
            self.weights @ self.hours[0] / PER_DRIVE, self.drives[0] / PER_SHORT_DRIVE
        )

    def hours_by(self, modes: tuple[str, ...]) -> Floats:
        """As `hours`, for modes of any names. All but `frt` count as drives."""
        return np.array([self.rides if m == "frt" else self.drives for m in modes])[:, self._length]

    def parts_of_step(self, times: Floats) -> int:
        """Into how many to split each step between these times, for the day to be accurate."""
        steps = np.diff(times) if np.ndim(times) == 1 else np.empty(0)
        # The times may have been rounded.
        if not (len(steps) and np.ptp(steps) < 0.01 * min(steps[0], self.longest_step)):
            raise InputError(
                "our downtown needs two or more times that rise in even steps.", "times"
            )
        parts = math.ceil(steps[0] / self.longest_step - 1e-6)
        if parts * len(times) > MAX_TIMES:
            raise InputError(
                f"times span {np.ptp(times):.3g} h, which is too long. They must be in hours.",
                "times",
            )
        return max(parts, 1)

    def drive(self, times: Floats, flow: Floats, gate: Gate | None = None) -> Drive:
        """`flow` has the commuters by mode, group and time. The times are evenly spaced."""
        step = times[1] - times[0]
        by_length = self._of_length @ flow
        came = np.zeros((*by_length.shape[:2], len(times) + 2))
        np.cumsum(by_length, axis=2, out=came[..., 1:-1])
        came[..., -1] = came[..., -2]
        came[..., 1:-1] -= by_length / 2
        padded = np.concatenate([[times[0] - step], times, [times[-1] + step]])
        road = self._road.drive(padded, came[0], gate)

        ends = [road.entry + self.drives[:, None]]
        money = [np.zeros_like(ends[0])]
        if len(flow) > 1:
            ready = road.odometer[: len(padded)] if self.priority else road.entry
            boarding, crowding = self._rides(ready, came[1])
            ends.append(boarding + self.rides[:, None])
            money.append(crowding)
        end = np.array(ends)[..., 1:-1]
        arrival = np.interp(end, road.odometer, road.clock) + np.maximum(end - road.odometer[-1], 0)
        arrival = arrival[:, self._length]
        fixed = self.fares[..., None] + np.array(money)[:, self._length, 1:-1]
        trip = fixed + self.values[..., None] * (arrival - times)
        return Drive(trip, arrival, came[0].sum(0), road)

    def figures(self, morning: Drive) -> dict[str, Any]:
        peak = float(morning.road.inside.max())
        full = self.gridlock * self.p.car_jam_accumulation * (1 - 1e-9)
        return {"peak_accumulation": peak, "gridlock": peak >= full}

    def delay(self, arrival: Floats) -> Floats:
        """The schedule delay cost of arrivals by mode, group and time."""
        wished, _, _, early, late = (values[:, None] for values in self.who)
        return np.maximum(early * (wished - arrival), late * (arrival - wished))

    def _rides(self, ready: Floats, came: Floats) -> tuple[Floats, Floats]:
        """Where on the odometer each time's riders board, and the crowding cost of each length."""
        if came[:, -1].sum() > self._seats.limit:
            marks, _, on_board, _, entry = self._seats.drive(ready, came)
            boarding = ready[0] + entry
        else:
            boarding, after = ready, np.linspace(0, self.rides[-1], 17)[1:]
            marks = np.append(ready, ready[-1] + after)
            everyone = came.sum(0)
            on_board = np.append(everyone, np.full(len(after), everyone[-1]))
            for ride, counts in zip(self.rides, came, strict=True):
                on_board -= np.interp(marks - ride, ready, counts)
        carried = np.append(0, np.cumsum(np.diff(marks) * (on_board[1:] + on_board[:-1]) / 2))
        rides = self.rides[:, None]
        shared = np.interp(boarding + rides, marks, carried) - np.interp(boarding, marks, carried)
        return boarding, self.p.discomfort * shared / rides / self.p.frt_vehicles
