"""The downtown, event by event. It knows nothing of equilibrium, so it can judge the solvers.

Every car moves at the same speed, so one odometer z(t) = ∫ v_c dt serves them all. A car that
enters at z leaves at z + L_c, and a rider at z + L_F / m (Eq. 8).
"""

import numpy as np

from bathtub._city.commuters import Traits
from bathtub._model.parameters import Floats, Mask, Numbers, Parameters
from bathtub._model.roads import Curve
from bathtub.trips._simulator.queues import Road, Vehicles
from bathtub.trips._simulator.toll import Tariff


class Steps:
    """A quantity that is 0 at first, and jumps by `changes` at `places`."""

    def __init__(self, places: Numbers, changes: Numbers) -> None:
        order = np.argsort(places, kind="stable")
        self.places = places[order]
        self.levels = np.append(0, np.cumsum(changes[order]))
        self.levels[self.levels < 1e-12 * self.levels.max()] = 0
        self.areas = np.append(0, np.cumsum(self.levels[1:-1] * np.diff(self.places)))

    @classmethod
    def between(cls, starts: Numbers, ends: Numbers, sizes: Numbers) -> "Steps":
        """How many have started and not ended."""
        return cls(np.append(starts, ends), np.append(sizes, -sizes))

    def at(self, x: Numbers) -> Numbers:
        return self.levels[np.searchsorted(self.places, x, side="right")]

    def integral(self, x: Numbers) -> Numbers:
        return np.interp(x, self.places, self.areas) if len(self.places) else np.zeros_like(x)


class Traffic:
    """Cars and riders, and what a trip among them costs.

    `journeys` are the rows as they travelled, each cut into the batches that got in together. A
    rider without priority first waits at the gate as long as a driver would, and then for a place.
    """

    priority = True
    vehicles: Vehicles | None = None  # unless places are unlimited
    tariff: Tariff | None = None  # if drivers pay a toll

    def __init__(
        self,
        p: Parameters,
        curve: Curve | None,
        set_point: float | None,
        priority: bool,
        times: Floats,
        by_frt: Mask,
        sizes: Floats,
        factors: Floats,
    ) -> None:
        self.p, self.priority = p, priority
        self.lengths = {False: p.car_trip_length, True: p.frt_trip_length / p.frt_speed_ratio}
        cars, riders = np.flatnonzero(~by_frt), np.flatnonzero(by_frt)
        trips = factors * np.where(by_frt, self.lengths[True], self.lengths[False])
        self.road = road = Road(p, curve, set_point, times[cars], sizes[cars], trips[cars])
        if not len(cars):  # the odometer starts near the riders, which keeps their digits
            road.clock += p.desired_arrival
        self._set_off = times[riders]
        boarding, on_board = self.past_gate(self._set_off), sizes[riders]
        if len(riders) and (places := (p.frt_capacity or np.inf) * p.frt_vehicles) < np.inf:
            ready = np.maximum.accumulate(boarding)  # in order, whatever the rounding
            self.vehicles = vehicles = Vehicles(places, ready, on_board, trips[riders])
            riders, on_board = riders[vehicles.row], vehicles.size
            boarding = vehicles.time(vehicles.entry)
        self.riders = Steps.between(boarding, boarding + trips[riders], on_board)
        #: For each mode, by whether it is FRT: the rows, their entries on the odometer, and sizes.
        self.journeys = {
            False: (cars[road.row], road.entry, road.size),
            True: (riders, boarding, on_board),
        }

    def past_gate(self, departure: Numbers) -> Numbers:
        """The odometer when a rider who reaches the edge at `departure` could board."""
        return self.road.distance(departure) if self.priority else self.road.admission(departure)

    def entry(self, frt: bool, departure: Numbers) -> Numbers:
        """The odometer when one more commuter gets in, who reaches the edge at `departure`."""
        if not frt:
            return self.road.admission(departure)
        ready = self.past_gate(departure)
        if self.vehicles is None:
            return ready
        ahead = np.searchsorted(self._set_off, departure)
        return self.vehicles.time(self.vehicles.admission(ready, ahead))

    def trip(self, frt: bool, entry: Numbers, factor: Numbers) -> tuple[Numbers, Numbers]:
        """The arrival time of a trip that starts at `entry`, and its fixed and crowding cost."""
        p, length = self.p, self.lengths[frt] * factor
        arrival = self.road.time(entry + length)
        if not frt:
            return arrival, p.car_fixed_cost
        if p.frt_vehicles == 0:
            return arrival, np.inf
        on_board = (self.riders.integral(entry + length) - self.riders.integral(entry)) / length
        return arrival, p.frt_fixed_cost + p.discomfort * on_board / p.frt_vehicles

    def offer(self, frt: bool, departure: Numbers, factor: float) -> tuple[Numbers, Numbers]:
        """As `trip`, for one more commuter who reaches the edge at `departure`."""
        return self.trip(frt, self.entry(frt, departure), factor)

    def cost(
        self, frt: bool, who: Traits, departure: Numbers, arrival: Numbers, money: Numbers
    ) -> Numbers:
        """Eqs. 11, 14, 44 and 45. A group's α_F keeps the city's ratio to α."""
        ratio = self.p.effective_frt_value_of_time / self.p.value_of_time if frt else 1
        late = arrival - who.desired_arrival
        delay = np.maximum(-who.early_penalty * late, who.late_penalty * late)
        if self.tariff is not None and not frt:
            money = money + self.tariff.at(departure)
        return ratio * who.value_of_time * (arrival - departure) + delay + money

    def least_costs(self, groups: Traits) -> Numbers:
        """The least that a member of each group could pay, at any time by either mode.

        The cost is linear in the departure time until the trip's start or end meets an event, or
        its end the desired time, or a queue grows, or a toll bends. So the least is at one of those
        corners.
        """
        road, least = self.road, np.full(len(groups.value_of_time), np.inf)
        for frt, length in self.lengths.items():
            events = np.union1d(road.odometer, self.riders.places) if frt else road.odometer
            starts = road.time(events) if frt else np.union1d(road.clock, road.departure)
            if frt and not self.priority:
                starts = np.concatenate([starts, road.clock, road.departure])
            if frt and self.vehicles is not None:
                starts = np.append(starts, self._set_off)
            if not frt and self.tariff is not None:
                starts = np.append(starts, self.tariff.corners)
            for factor in np.unique(groups.trip_length_factor):
                members = np.flatnonzero(groups.trip_length_factor == factor)
                punctual = road.distance(groups.desired_arrival[members])
                times = np.append(starts, road.time(np.append(events, punctual) - length * factor))
                offers = self.offer(frt, times, factor)
                for g in members:
                    least[g] = min(least[g], self.cost(frt, groups.take(g), times, *offers).min())
        return least
