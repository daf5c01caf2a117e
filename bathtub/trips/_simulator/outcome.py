"""A pattern of departures, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._city.scenario import Scenario, require_single, with_arguments
from bathtub._errors import InputError
from bathtub._model.closed_form import CRITICAL
from bathtub._model.parameters import Indices, Numbers, Parameters
from bathtub._model.profile import time_grid
from bathtub._model.profiled import Profiled
from bathtub._model.result import REGIMES
from bathtub._model.roads import Curve, Roads
from bathtub.trips._simulator.events import Steps, Traffic
from bathtub.trips._simulator.toll import Tariff, Toll


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Profiled):
    """What the commuters met and paid: the `bathtub.Result` of `simulate` and `solve`."""

    parameters: Parameters
    """The scenario."""
    control: bool
    """Whether there is a gate."""
    set_point: float | None
    """The gate's fraction of n_j', or None without control."""
    departures: pd.DataFrame
    """Who set off when and how, in the form that `simulate` takes."""
    groups: pd.DataFrame
    """Each group's columns, its `share` of the commuters, and its `cost`, `frt_share` and `gap`."""
    journeys: pd.DataFrame
    """The departures with the hours of `entry` and `arrival` and the `cost` of each commuter.

    A row that gets in or boards bit by bit appears once for each batch, under its own label.
    With a toll, `toll` is the part of the cost that it makes up.
    """
    _traffic: Traffic
    _search: Callable[[], list[float]] | None = None  # for the costs of all equilibria

    @property
    def _means(self) -> pd.DataFrame:
        """`groups`, perhaps still without the gap."""
        return vars(self)["groups"]

    def _with(self, **changes: Any) -> "Outcome":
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
            boarding["boarding_wait"] = _wait(boards, ready, window)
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
                "waiting_time": _wait(road.time(road.admission(t)), t, window) * self.control,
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


def _groups_with_gap(outcome: Outcome) -> pd.DataFrame:
    """Each group's columns, its `share` of the commuters, and its `cost`, `frt_share` and `gap`."""
    table = outcome._means
    if "gap" not in table:
        who, kind = commuters.distinct(outcome.parameters, table)
        table["gap"] = np.maximum(table["cost"] - outcome._traffic.least_costs(who)[kind], 0)
    return table


# Each kind of commuter's best alternative takes a pass over all events. Where thousands differ,
# that is hundreds of times the work of their journeys. So the field gets its gap when it is read.
Outcome.groups = property(
    _groups_with_gap, lambda outcome, table: vars(outcome).update(groups=table)
)


def _wait(entry: Numbers, departure: Numbers, trip_time: float) -> Numbers:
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


def checked_city(
    given: object, control: object, set_point: object, priority: object, speed: object
) -> Scenario:
    """One city, with its set point given if it has a gate, and with no curve for the line."""
    city = with_arguments(given, control, set_point, priority, speed)
    require_single(city, "bathtub.trips", "Pass a Scenario(model='exact') to solve or sweep.")
    curve, point = city.extras.get("speed"), city.gate
    roads = None if curve is None else Roads(city.parameters, curve)  # which checks the curve
    if control and point is None:
        point = CRITICAL if roads is None else roads.critical()
    return city.replace(speed=curve, set_point=point)


def simulate(
    parameters: Parameters | Scenario,
    departures: commuters.TableLike,
    control: bool = False,
    set_point: float | None = None,
    *,
    priority: bool | None = None,
    speed: Curve | None = None,
    toll: Toll | None = None,
) -> Outcome:
    """Drive any pattern of departures through the downtown, with exact travel times (Eq. 8).

    Parameters
    ----------
    parameters
        One city. Its `commuters` is not used: the table says how many travel, and of which
        groups. Where its vehicles are full, riders wait to board, first come first served.
    departures
        At most a million rows with `departure` (the hour or clock time of reaching the downtown's
        edge), `mode` ("car" or "frt") and `commuters`, and any of the columns that `solve` allows
        in `groups` but `share`. The rows times the different kinds of commuter may be 100 million.
    control
        Whether a gate holds cars at the edge, first come first served.
    set_point
        The accumulation at which the gate closes, as a fraction of n_j'. The default is the
        Scenario's, or else where the car throughput is greatest: 1/2 on the paper's line.
    priority
        Whether FRT passes the gate. If not, a rider waits there as long as a driver would. The
        default is the Scenario's, or else True.
    speed
        A speed curve, in place of the Scenario's or the paper's.
    toll
        ``toll(times)`` is what a driver pays for setting off at each of these hours. The costs and
        the gap include it. For the gap it is read every 3 s, for a day on either side.

    Raises
    ------
    InputError
        For a bad table, with the row and the column.
    SolveError
        For gridlock, with the time.
    """
    city = checked_city(parameters, control, set_point, priority, speed)
    table = commuters.checked_departures(city.parameters, departures)
    commuters.currency_of("departures", departures, getattr(parameters, "currency", ""))
    commuters.warn_of_odd_departures(city.parameters, table)
    traits = {name for group in city.groups or () for name in group} & {*commuters.Traits._fields}
    if missing := sorted(traits - set(table)):
        raise InputError(
            f"the scenario's groups differ in {missing[0]}, so departures needs that column to "
            "say who sets off when.",
            "groups",
        )
    return replay(city, table, toll)


def replay_groups(
    city: Scenario,
    groups: pd.DataFrame,
    departures: pd.DataFrame,
    row_kind: Indices,
    toll: Toll | None = None,
) -> Outcome:
    """As `simulate`, where each row is one of the distinct kinds in a checked table of groups."""
    who, kind = commuters.distinct(city.parameters, groups)
    columns = {name: values[row_kind] for name, values in who._asdict().items() if name in groups}
    rows = departures.assign(**columns).sort_values("departure", kind="stable", ignore_index=True)
    outcome = replay(city, commuters.checked_departures(city.parameters, rows), toll)
    found = outcome._means[["cost", "frt_share"]].iloc[kind].set_axis(groups.index)
    return outcome._with(groups=pd.concat([groups, found], axis=1))


def replay(city: Scenario, table: pd.DataFrame, toll: Toll | None) -> Outcome:
    """As `simulate`, for a checked city and checked departures."""
    p, point = city.parameters, city.gate
    rows = table[table["commuters"] > 0]
    traits, group = commuters.distinct(p, rows)
    if len(rows) * (kinds := group.max() + 1) > commuters.MAX_ROWS_TIMES_GROUPS:
        raise InputError(
            f"departures has {len(rows):,} rows of {kinds:,} kinds of commuter: the product may be "
            f"at most {commuters.MAX_ROWS_TIMES_GROUPS:,}. Round the group columns to fewer values."
        )
    # Sorting ties by group makes the result independent of the order of the rows.
    order = np.lexsort((group, rows["departure"]))
    rows, group = rows.iloc[order], group[order]
    times, sizes = rows["departure"].to_numpy(), rows["commuters"].to_numpy()
    by_frt = (rows["mode"] == "frt").to_numpy(bool)
    factors = traits.trip_length_factor[group]
    traffic = Traffic(p, city.speed, point, city.priority, times, by_frt, sizes, factors)
    if toll is not None:
        traffic.tariff = Tariff(toll, times)

    parts = []
    for frt, (row, start, size) in traffic.journeys.items():
        who = traits.take(group[row])
        entry = times[row] + _wait(traffic.road.time(start), times[row], p.car_free_flow_time)
        arrival, money = traffic.trip(frt, start, who.trip_length_factor)
        parts.append(
            (row, size, entry, arrival, traffic.cost(frt, who, times[row], arrival, money))
        )
    row, size, entry, arrival, cost = map(np.concatenate, zip(*parts, strict=True))
    journeys = rows.iloc[row].assign(commuters=size, entry=entry, arrival=arrival, cost=cost)
    if traffic.tariff is not None:
        journeys["toll"] = np.where(by_frt[row], 0, traffic.tariff.at(times[row]))

    members = np.bincount(group[row], size)
    paid, riding = (np.bincount(group[row], size * x) / members for x in (cost, by_frt[row]))
    groups = pd.DataFrame({k: v for k, v in traits._asdict().items() if k in table}).assign(
        share=members / members.sum(),
        cost=paid,
        frt_share=riding,
    )
    journeys = journeys.iloc[np.argsort(row, kind="stable")]
    return Outcome(p, point is not None, point, table, groups, journeys, traffic)
