"""From a table of departures to their Outcome."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._city.scenario import Scenario
from bathtub._errors import InputError
from bathtub._model.parameters import Indices, Parameters
from bathtub._model.roads import Curve
from bathtub.trips._city import Groups, checked_city
from bathtub.trips._simulator.events import Traffic
from bathtub.trips._simulator.outcome import Outcome, waited
from bathtub.trips._simulator.toll import Tariff, Toll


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
        the gap include it. For the gap it is read every 3 s, for a day on either side. If it takes
        a `day`, bind that with `functools.partial`.

    Raises
    ------
    InputError
        For a bad table, with the row and the column.
    SolveError
        For gridlock, with the time.

    Examples
    --------
    Two platoons in Case I, of which the second pays a toll of 3 dollars:

    >>> from bathtub import Scenario, trips
    >>> departures = {"departure": [-1.5, -0.5], "mode": "car", "commuters": 30}
    >>> day = trips.simulate(Scenario(), departures, toll=lambda times: 3.0 * (times > -1))
    >>> day.journeys["toll"].tolist()
    [0.0, 3.0]
    """
    city, groups = checked_city(parameters, control, set_point, priority, speed)
    table = commuters.checked_departures(city.parameters, departures)
    commuters.currency_of("departures", departures, getattr(parameters, "currency", ""))
    commuters.warn_of_odd_departures(city.parameters, table)
    traits = set(groups.table) & set(commuters.Traits._fields)
    if missing := sorted(traits - set(table)):
        raise InputError(
            f"the scenario's groups differ in {missing[0]}, so departures needs that column to "
            "say who sets off when.",
            "groups",
        )
    return replay(city, table, toll)


def replay_groups(
    city: Scenario,
    groups: Groups,
    departures: pd.DataFrame,
    row_kind: Indices,
    toll: Toll | None = None,
) -> Outcome:
    """As `simulate`, where each row is one of the groups' kinds."""
    table, who, kinds = groups
    columns = {name: values[row_kind] for name, values in who._asdict().items() if name in table}
    rows = departures.assign(**columns).sort_values("departure", kind="stable", ignore_index=True)
    outcome = replay(city, commuters.checked_departures(city.parameters, rows), toll)
    found = outcome._means[["cost", "frt_share"]].iloc[kinds].set_axis(table.index)
    return outcome._with(groups=pd.concat([table, found], axis=1))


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
        traffic.tariff = Tariff(toll, times, p)

    parts = []
    for frt, (row, start, size) in traffic.journeys.items():
        who = traits.take(group[row])
        entry = times[row] + waited(traffic.road.time(start), times[row], p.car_free_flow_time)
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
