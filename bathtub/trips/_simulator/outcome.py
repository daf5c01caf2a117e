"""A pattern of departures, and what came of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._model.parameters import Numbers, Parameters
from bathtub._model.profile import time_grid
from bathtub._model.profiled import Profiled
from bathtub._model.result import REGIMES
from bathtub._model.roads import Curve
from bathtub.trips._simulator.events import Steps, Traffic


class _GroupsWithGap:
    """The field `groups`, which gets its `gap` when it is first read.

    Each kind of commuter's best alternative takes a pass over all events. Where thousands differ,
    that is hundreds of times the work of their journeys.
    """

    def __get__(self, outcome: Outcome | None, owner: type | None = None) -> pd.DataFrame:
        if outcome is None:
            raise AttributeError("groups")  # which tells a dataclass that the field has no default
        table = outcome._means
        if "gap" not in table:
            who, kind = commuters.distinct(outcome.parameters, table)
            table["gap"] = np.maximum(table["cost"] - outcome._traffic.least_costs(who)[kind], 0)
        return table

    def __set__(self, outcome: Outcome, table: pd.DataFrame) -> None:
        vars(outcome)["groups"] = table


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Profiled):
    """What the commuters met and paid: the `bathtub.Result` of `simulate` and `solve`."""

    parameters: Parameters
    """The scenario."""
    control: bool
    """Whether there is a gate."""
    set_point: float | Any
    """The gate's fraction of n_j', or None without control."""
    departures: pd.DataFrame
    """Who set off when and how, in the form that `simulate` takes."""
    groups: pd.DataFrame = _GroupsWithGap()
    """Each group's columns, its `share` of the commuters, and its `cost`, `frt_share` and `gap`."""
    journeys: pd.DataFrame  # type: ignore[misc]  # mypy takes the above for a default
    """The departures with the hours of `entry` and `arrival` and the `cost` of each commuter.

    A row that gets in or boards bit by bit appears once for each batch, under its own label.
    With a toll, `toll` is the part of the cost that it makes up.
    """
    _traffic: Traffic  # type: ignore[misc]
    _search: Callable[[], list[float]] | None = None  # for the costs of all equilibria

    @property
    def _means(self) -> pd.DataFrame:
        """`groups`, perhaps still without the gap."""
        return vars(self)["groups"]

    def _with(self, **changes: Any) -> Outcome:
        return replace(self, **{"groups": self._means} | changes)

    @property
    def model(self) -> str:
        """Always ``"exact"``."""
        return "exact"

    @property
    def regime(self) -> str:
        """Either "no control" or "perimeter control"."""
        return REGIMES[self.control]

    @property
    def speed(self) -> Curve | None:
        """The speed curve, or None for the paper's line."""
        return self._traffic.road.curve

    @property
    def priority(self) -> bool:
        """Whether FRT passes the queue at the gate."""
        return self._traffic.priority

    @cached_property
    def _costs(self) -> list[float]:
        return [] if self._search is None else self._search()

    @property
    def equilibria(self) -> float:
        """How many `bathtub.trips.equilibria` finds. NaN with groups, and from `simulate`."""
        return len(self._costs) or np.nan

    @property
    def highest_cost(self) -> float:
        """The cost in the dearest of those."""
        return max(self._costs, default=np.nan)

    @property
    def _peak(self) -> float:
        wished = self._means.get("desired_arrival")
        if wished is None:
            return self.parameters.desired_arrival
        return commuters.median_time(wished, self._means["share"])

    @property
    def cost(self) -> float:
        """The mean cost of a commuter."""
        return float(self._means["share"] @ self._means["cost"])

    @property
    def frt_share(self) -> float:
        """The fraction of commuters who take FRT."""
        return min(1.0, float(self._means["share"] @ self._means["frt_share"]))

    @property
    def gap(self) -> float:
        """The mean that a commuter would save by the best time and mode. 0 is an equilibrium.

        It is worked out when this or `groups` is first read.
        """
        return float(self.groups["share"] @ self.groups["gap"])

    @property
    def control_active(self) -> bool:
        """Whether the gate ever closes."""
        road = self._traffic.road
        return self.control and bool(road.cars.max() >= road.full)

    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        """The state against clock time, with the columns of `Equilibrium.profile`.

        Without `times`, the grid holds both sides of every jump in the state. `waiting_time`,
        `car_cost` and `frt_cost` are those of one more commuter, as `parameters` describes them,
        who reaches the edge at that time. Platoons arrive all at once, so the arrival rates are
        means over the free-flow time of a car trip. With a `frt_capacity`, `boarding_wait` is that
        commuter's wait for a place.
        """
        p, traffic, road = self.parameters, self._traffic, self._traffic.road
        by_mode = [self.journeys[self.journeys["mode"] == mode] for mode in ("car", "frt")]
        cars, riders = ({k: v.to_numpy() for k, v in table.items()} for table in by_mode)
        window = p.car_trip_length / road.free_speed
        if times is None:
            jumps = np.unique(self.journeys[["departure", "entry", "arrival"]])
            span = np.array([jumps[0], jumps[-1] + window / 2])
            aside = 1e-7 * window  # clear of the rounding between an exit and the next entry
            jumps = jumps[np.diff(jumps, prepend=-np.inf) > aside]
            times = np.unique([*time_grid(None, span), *(jumps - aside), *(jumps + aside)])
        t = time_grid(times, None)
        accumulation = road.accumulation(t)
        speed = road.speed(accumulation)
        on_board = Steps.between(riders["entry"], riders["arrival"], riders["commuters"]).at(t)
        car_rate, frt_rate = (
            Steps.between(j["arrival"] - window / 2, j["arrival"] + window / 2, j["commuters"])
            for j in (cars, riders)
        )
        car_cost, frt_cost = (
            traffic.cost(frt, commuters.usual_traits(p), t, *traffic.offer(frt, t, 1))
            for frt in (False, True)
        )
        boarding = {}
        if p.frt_capacity is not None:
            boards, ready = road.time(traffic.entry(True, t)), road.time(traffic.past_gate(t))
            boarding["boarding_wait"] = waited(boards, ready, window)
        return pd.DataFrame(
            {
                "time": t,
                "car_accumulation": accumulation,
                "car_speed": speed,
                "frt_speed": p.frt_speed_ratio * speed,
                "frt_occupancy": on_board / (p.frt_vehicles or 1),
                "car_arrival_rate": car_rate.at(t) / window,
                "frt_arrival_rate": frt_rate.at(t) / window,
                "queue": Steps.between(cars["departure"], cars["entry"], cars["commuters"]).at(t),
                "waiting_time": waited(road.time(road.admission(t)), t, window) * self.control,
                "car_cost": car_cost,
                "frt_cost": frt_cost,
                **boarding,
            }
        )

    def __repr__(self) -> str:
        j = self.journeys
        rows = {
            "mean cost": f"{self.cost:.6g}",
            "gap": f"{round(self.gap, 6):.3g}",
            "by FRT": f"{self.frt_share:.1%} of {j['commuters'].sum():,.1f} commuters",
            "groups": f"{len(self.groups):,}",
            "rush hour": f"{j['departure'].min():.2f} h to {j['arrival'].max():.2f} h",
        }
        if "toll" in j:
            rows["toll"] = f"{_revenue(self):.3g} a commuter, included in the cost"
        if self.equilibria > 1:
            costs = ", ".join(f"{cost:.4g}" for cost in self._costs)
            rows["equilibria"] = f"one of {self.equilibria}, which cost {costs}"
        title = f"Exact travel times {'with' if self.control else 'without'} perimeter control"
        if not self.priority:
            title += " and no transit priority"
        return "\n".join([title, *(f"  {label:<11}{text}" for label, text in rows.items())])


def waited(entry: Numbers, departure: Numbers, trip_time: float) -> Numbers:
    """The hours between the two, or 0 if they differ by rounding alone."""
    return np.where(entry - departure > 1e-9 * trip_time, entry - departure, 0)


def _revenue(outcome: Outcome) -> float:
    j = outcome.journeys
    return np.average(j["toll"], weights=j["commuters"]) if "toll" in j else 0.0


def cost_scale(outcome: Outcome) -> float:
    """The cost's size or, where subsidies bring that near 0, half of what it is without fares."""
    p = outcome.parameters
    fares = p.car_fixed_cost - outcome.frt_share * p.fixed_cost_gap + _revenue(outcome)
    return max(abs(outcome.cost), (outcome.cost - fares) / 2)
