"""What a day costs the learners: in our downtown, or in the traffic of a user's function."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bathtub._errors import InputError, brief
from bathtub._model.hooks import told_the_day
from bathtub._model.parameters import Floats
from bathtub.trips._learners.fluid import FluidCity, merged, split
from bathtub.trips._learners.tolls import DayToll
from bathtub.trips._learners.traffic import watching


class DailyTraffic(Protocol):
    def __call__(self, times: Floats, flows: Floats, /, *, day: int) -> Any: ...


#: From the times and the flows to the costs, perhaps with a mapping of figures.
TrafficModel = Callable[[Floats, Floats], Any] | DailyTraffic

#: The index of `days`, and the columns that `learn` works out itself.
OWN_FIGURES = ("day", "cost", "frt_share", "gap", "revenue", "stranded")


class Day(NamedTuple):
    costs: Floats  #: by mode, group and time
    least: Floats  #: for each group
    floor: Floats  #: by mode and group: no trip costs less, leaving aside its schedule delay
    tolls: Floats | None  #: by time
    figures: Mapping[str, Any]


class OurDays:
    """The city's own downtown. Each time stands for `parts` departures, spread over its step."""

    def __init__(self, tub: FluidCity, toll: DayToll | None, parts: int, any_time: bool) -> None:
        self.tub, self.toll, self.parts, self.any_time = tub, toll, parts, any_time
        self.floor = tub.fares + tub.values * tub.hours

    def __call__(self, times: Floats, flows: Floats, day: int) -> Day:
        times, flows = split(times, flows, self.parts)
        morning, tolls = self.tub.drive(times, flows), None
        trip, floor = morning.trip, self.floor.copy()
        if self.toll is not None:
            trip[0] += (tolls := self.toll.charges(times, day))
            floor[0] += self.toll.lowest(times)
            tolls = merged(tolls, self.parts)
        costs = merged(trip + self.tub.delay(morning.arrival), self.parts)
        least = costs.min((0, 2))
        if self.any_time:  # then the best may be to arrive on the dot, between two of the times
            for mode, group in np.ndindex(costs.shape[:2]):
                wished = self.tub.who.desired_arrival[group]
                arrivals, paid = morning.arrival[mode, group], trip[mode, group]
                punctual = np.interp(wished, arrivals, paid, left=np.inf, right=np.inf)
                least[group] = min(least[group], punctual)
        return Day(costs, least, floor, tolls, self.tub.figures(morning))


class TheirDays:
    """A user's function, whose answers are checked. The city only suggests when to set off."""

    def __init__(
        self, tub: FluidCity, traffic: TrafficModel, toll: DayToll | None, modes: tuple[str, ...]
    ) -> None:
        self.tub, self.traffic_on, self.toll, self.modes = tub, told_the_day(traffic), toll, modes
        self.hours = tub.hours_by(modes)[..., None]

    def __call__(self, times: Floats, flows: Floats, day: int) -> Day:
        with watching() as ours:
            answer = self.traffic_on(day)(times.copy(), flows)
        costs, figures = _checked_answer(answer, flows.shape)
        figures = {**figures, **{k: v for k, v in ours.items() if k not in figures}}
        tolls = None
        if self.toll is not None:
            costs[self.modes.index("car")] += (tolls := self.toll.charges(times, day))
        least = costs.min((0, 2))
        if not np.isfinite(least).all():
            raise self._fault(costs, times)
        # Nothing is known of other times. The cheapest trip on the grid stands for them.
        floor = (costs - self.tub.delay(times + self.hours)).min(2)
        return Day(costs, least, floor, tolls, figures)

    def _fault(self, costs: Floats, times: Floats) -> InputError:
        if len(bad := np.argwhere(~(costs > -np.inf))):
            mode, group, cell = bad[0]
            return InputError(
                f"traffic gives a cost of {costs[mode, group, cell]} for {self.modes[mode]!r} and "
                f"group {group} at {times[cell]:.4g} h. It must be a number, or inf for an option "
                "that is not on offer.",
                "traffic",
            )
        return InputError(
            f"traffic offers group {costs.min((0, 2)).argmax()} no option from {times[0]:.4g} h to "
            f"{times[-1]:.4g} h, as every cost is infinite. If the options lie elsewhere, give "
            "times.",
            "traffic",
        )


def _checked_answer(answer: Any, shape: tuple[int, ...]) -> tuple[Floats, Mapping[str, Any]]:
    figures: Mapping[str, Any] = {}
    if isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping):
        answer, figures = answer
    try:
        costs = np.array(answer)
    except ValueError:  # rows of different lengths
        costs = np.array(None)
    if costs.shape != shape or costs.dtype.kind not in "iuf":
        found = f"the shape {costs.shape}" if costs.ndim and costs.shape != shape else brief(answer)
        raise InputError(
            f"traffic must return costs in the shape of the flows, {shape}, or those and a dict "
            f"of figures. It returned {found}.",
            "traffic",
        )
    for name, value in figures.items():
        if name in OWN_FIGURES or np.ndim(value):
            raise InputError(
                f"traffic reports the figure {brief(name)}. A figure is a single value, and is "
                f"not called {', '.join(OWN_FIGURES)}.",
                "traffic",
            )
    return costs.astype(float, copy=False), dict(figures)
