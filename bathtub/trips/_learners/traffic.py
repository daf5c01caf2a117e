"""Our downtown as a function that a user can call or wrap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from bathtub._city.scenario import Scenario
from bathtub._errors import InputError
from bathtub._model.parameters import FINITE, NOT_NEGATIVE, Floats, Numbers, Parameters, checked
from bathtub.trips._city import checked_city
from bathtub.trips._learners.fluid import FluidCity, Morning, merged, split


@dataclass(frozen=True)
class Details:
    """What `traffic` found at each time. The first four are as in an `Outcome`'s profile."""

    car_accumulation: Floats
    car_speed: Floats
    waiting_time: Floats
    queue: Floats
    arrival: Floats  # by mode, group and time of departure


def traffic(city: Parameters | Scenario, control: bool = False) -> CityTraffic:
    """The city's downtown as a function ``f(times, flows)`` for `learn`, to call or to wrap.

    `times` are evenly spaced hours of departure, and `flows` the commuters by mode (car, then FRT
    if it runs), group (the city's, in their order) and time. It returns their costs in that shape.
    The curve, the gate, the seats, the priority and the rule for gridlock are those of `learn`.

    ``f(times, flows, details=True)`` returns the costs and a state, which has the arrays
    `car_accumulation`, `car_speed`, `waiting_time` and `queue` by time, and `arrival` in the shape
    of the costs.

    Examples
    --------
    Case I with a gate, wrapped so that each day reports its longest queue, in cars:

    >>> from bathtub import Scenario, trips
    >>> downtown = trips.traffic(Scenario(), control=True)
    >>> def watched(times, flows):
    ...     costs, state = downtown(times, flows, details=True)
    ...     return costs, {"longest_queue": state.queue.max()}
    >>> run = trips.learn(Scenario(), noise=4, traffic=watched)
    >>> round(run.days["longest_queue"].iloc[-1])
    23
    """
    city, groups = checked_city(city, control)
    return CityTraffic(FluidCity(city, groups.apart()))


@dataclass(frozen=True)
class CityTraffic:
    tub: FluidCity

    @overload
    def __call__(self, times: Numbers, flows: Numbers, details: Literal[False] = ...) -> Floats: ...
    @overload
    def __call__(
        self, times: Numbers, flows: Numbers, details: Literal[True]
    ) -> tuple[Floats, Details]: ...
    @overload
    def __call__(self, times: Numbers, flows: Numbers, details: bool) -> Any: ...
    def __call__(self, times: Numbers, flows: Numbers, details: bool = False) -> Any:
        tub, times = self.tub, checked("times", times, FINITE)
        parts, flows = tub.parts_of_step(times), checked("flows", flows, NOT_NEGATIVE)
        if np.shape(flows) != (shape := (*tub.hours.shape, len(times))):
            raise InputError(
                f"flows has the shape {np.shape(flows)}, and this city's modes, groups and these "
                f"times make {shape}.",
                "flows",
            )
        morning = tub.drive(*split(times, flows, parts))
        costs = merged(morning.trip + tub.delay(morning.arrival), parts)
        return (costs, self._details(morning, parts)) if details else costs

    def _details(self, morning: Morning, parts: int) -> Details:
        road, given = morning.road, slice(1, len(morning.came) - 1)
        cars, p = road.inside[given], self.tub.p
        speed = p.car_free_flow_speed * self.tub.speeds.at(cars / p.car_jam_accumulation)
        held = road.entry[given] > road.odometer[given]
        entered = np.interp(road.entry[given], road.odometer, road.clock)
        wait = (entered - road.clock[given]) * held
        queue = np.maximum(morning.came[given] - road.gone[given] - cars, 0) * held
        return Details(*(merged(x, parts) for x in (cars, speed, wait, queue, morning.arrival)))
