"""Our downtown as a function that a user can call or wrap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol, overload

import numpy as np

from bathtub._city.scenario import Scenario
from bathtub._errors import InputError, brief
from bathtub._model.hooks import wants_day
from bathtub._model.parameters import (
    FINITE,
    NOT_NEGATIVE,
    Floats,
    Numbers,
    Parameters,
    checked,
    checked_scalar,
)
from bathtub.trips._city import checked_city
from bathtub.trips._learners.fluid import Drive, FluidCity, merged, split
from bathtub.trips._learners.gate import Gate, Morning


class DailyRegulator(Protocol):
    def __call__(self, morning: Morning, /, *, day: int) -> Any: ...


#: From the morning so far to the most cars an hour to let in. It may also take the `day`.
Regulator = Callable[[Morning], Any] | DailyRegulator
CYCLE = 0.025
_HOURS = ("in hours, from 0.0002 to 1", lambda x: (x >= 2e-4) & (x <= 1))
_WATCHED: ContextVar[dict[str, Any]] = ContextVar("watched")


@contextmanager
def watching() -> Iterator[dict[str, Any]]:
    """The worst figures of our downtown meanwhile, wherever a user's function calls it."""
    figures: dict[str, Any] = {}
    token = _WATCHED.set(figures)
    try:
        yield figures
    finally:
        _WATCHED.reset(token)


@dataclass(frozen=True)
class Details:
    """What `traffic` found at each time. The first four are as in an `Outcome`'s profile."""

    car_accumulation: Floats
    car_speed: Floats
    waiting_time: Floats
    queue: Floats
    arrival: Floats  # by mode, group and time of departure
    gridlock: bool = False  # whether the downtown filled up at any time


def traffic(
    city: Parameters | Scenario,
    control: bool = False,
    *,
    regulator: Regulator | None = None,
    cycle: float = CYCLE,
) -> CityTraffic:
    """The city's downtown as a function ``f(times, flows)`` for `learn`, to call or to wrap.

    `times` are evenly spaced hours of departure, and `flows` the commuters by mode (car, then FRT
    if it runs), group (the city's, in their order) and time. It returns their costs in that shape.
    The curve, the gate, the seats, the priority and the rule for gridlock are those of `learn`.

    ``f(times, flows, details=True)`` returns the costs and a state, which has the arrays
    `car_accumulation`, `car_speed`, `waiting_time` and `queue` by time, `arrival` in the shape of
    the costs, and the flag `gridlock`.

    Parameters
    ----------
    city
        One city, with any curve, seats, priority and groups.
    control
        Whether there is the paper's gate, which holds the accumulation at the set point exactly.
    regulator
        A gate in place of that one. At the start of each cycle, ``regulator(morning)`` is told a
        `Morning`, and returns the most cars an hour to let in during that cycle. The rest queue,
        first come first served. With an argument named `day`, it is told the day.
    cycle
        The regulator's cycle in hours.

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

    A regulator that lets in 88 cars an hour, and 10 fewer for each car above 47 downtown:

    >>> def regulator(morning: trips.Morning):
    ...     return max(88 - 10 * (morning.car_accumulation[-1] - 47), 0)
    >>> downtown = trips.traffic(Scenario(), regulator=regulator)
    >>> run = trips.learn(Scenario(), noise=4, traffic=downtown)
    >>> round(float(run.days["cost"].iloc[-1]), 1), run.gridlock_days
    (23.8, 0)
    """
    cycle = checked_scalar("cycle", cycle, _HOURS)
    if regulator is None and cycle != CYCLE:
        raise InputError("cycle needs a regulator: the paper's gate acts at once.", "cycle")
    if not (regulator is None or callable(regulator)):
        message = f"regulator = {brief(regulator)} is not allowed: it must be a function."
        raise InputError(message, "regulator")
    if regulator is not None and control:
        message = "a regulator takes the place of the paper's gate. Leave control out."
        raise InputError(message, "control")
    city, groups = checked_city(city, regulator is not None or control)
    if regulator is not None:  # which keeps the city's priority, and has no use for its set point
        city = city.replace(set_point=None)
    kind = DailyCityTraffic if wants_day(regulator) else CityTraffic
    return kind(FluidCity(city, groups.apart()), regulator, cycle)


@dataclass(frozen=True)
class CityTraffic:
    tub: FluidCity
    regulator: Callable[..., Any] | None = None
    cycle: float = CYCLE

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
        gate = None if self.regulator is None else Gate(self.regulator, self.cycle)
        morning, worst = tub.drive(*split(times, flows, parts), gate), _WATCHED.get({})
        for name, value in tub.figures(morning).items():
            worst[name] = max(value, worst.get(name, value))
        costs = merged(morning.trip + tub.delay(morning.arrival), parts)
        return (costs, self._details(morning, parts)) if details else costs

    def _details(self, morning: Drive, parts: int) -> Details:
        road, given = morning.road, slice(1, len(morning.came) - 1)
        cars, p = road.inside[given], self.tub.p
        speed = p.car_free_flow_speed * self.tub.speeds.at(cars / p.car_jam_accumulation)
        held = road.entry[given] > road.odometer[given]
        entered = np.interp(road.entry[given], road.odometer, road.clock)
        wait = (entered - road.clock[given]) * held
        queue = np.maximum(morning.came[given] - road.gone[given] - cars, 0) * held
        cars, speed, wait, queue, arrival = (
            merged(x, parts) for x in (cars, speed, wait, queue, morning.arrival)
        )
        return Details(cars, speed, wait, queue, arrival, self.tub.figures(morning)["gridlock"])


class DailyCityTraffic(CityTraffic):
    """With a regulator that asks for the day."""

    def __call__(self, times: Numbers, flows: Numbers, details: bool = False, *, day: int) -> Any:  # type: ignore[override]
        assert self.regulator is not None
        today = CityTraffic(self.tub, partial(self.regulator, day=day), self.cycle)
        return today(times, flows, details)
