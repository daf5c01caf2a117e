"""A reader's slip in a toll, a grid or a name gets the right answer, or an error with its cure."""

import datetime
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline, interp1d

from bathtub import DataWarning, InputError, Scenario, trips

pytestmark = pytest.mark.filterwarnings("error")
CITY = Scenario()
CLOCK = CITY.replace(desired_arrival=8.5)
QUARTERS = np.arange(5, 10, 0.25)
ROWS = {"departure": np.arange(6.6, 8.4, 0.1), "mode": "car", "commuters": 3}
learn = partial(trips.learn, noise=2, rate=0.1, progress=False)
#: Each way in which a toll reaches the package.
ROUTES = {
    "learn": lambda toll: learn(CLOCK, True, toll=toll, days=3),
    "times": lambda toll: learn(CLOCK, True, toll=toll, days=3, times=QUARTERS),
    "traffic": lambda toll: learn(CLOCK, toll=toll, days=3, traffic=trips.traffic(CLOCK, True)),
    "simulate": lambda toll: trips.simulate(CLOCK, ROWS, toll=toll),
}


def flat(time):
    return 0.75 if 6.5 <= time <= 8.5 else 0


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("toll", "cure"),
    [
        (flat, "np.where"),
        (lambda t: max(8 - 4 * abs(t - 7.5), 0), "np.maximum"),
        (lambda t: math.exp(-((t - 7.5) ** 2)), "np.exp"),
        (np.vectorize(flat), r"otypes=\[float\]"),
        (lambda t: np.max(8 - 4 * abs(t - 7.5), 0), "np.maximum and np.minimum for np.max"),
    ],
    ids=["if", "max", "math", "vectorize", "np.max"],
)
def test_a_toll_that_does_not_work_point_by_point_is_refused(route, toll, cure):
    with pytest.raises(InputError, match=cure):
        ROUTES[route](toll)


def test_the_cures_agree():
    cures = np.vectorize(flat, otypes=[float]), lambda t: np.where((t >= 6.5) & (t <= 8.5), 0.75, 0)
    for toll in cures:
        assert learn(CLOCK, True, toll=toll).days["revenue"].iloc[-1] == pytest.approx(
            0.377, abs=1e-3
        )


def test_a_slip_that_shows_only_on_a_later_day_is_found():
    def toll(times, day):
        return np.vectorize(flat)(times) if day > 5 else 0

    with pytest.raises(InputError, match="otypes"):
        learn(CLOCK, toll=toll, days=20, traffic=trips.traffic(CLOCK, True))


@pytest.mark.parametrize("own_traffic", [False, True])
def test_with_times_a_toll_is_read_at_those_alone(own_traffic):
    table, asked = pd.Series([4, 6, 8, 6, 4], np.arange(7, 8.1, 0.25)), set()

    def toll(times):
        asked.update(times)
        return table.reindex(times, fill_value=0)

    route = {"traffic": trips.traffic(CLOCK, True)} if own_traffic else {"control": True}
    run = learn(CLOCK, toll=toll, times=QUARTERS, **route)
    assert run.days[["revenue", "frt_share"]].iloc[-1].tolist() == pytest.approx(
        [1.337, 0.64], abs=4e-3
    )
    assert asked == set(QUARTERS)


@pytest.mark.parametrize("kind", [interp1d, CubicSpline])
def test_an_interpolation_need_cover_only_the_times(kind):
    money = np.maximum(8 - 4 * abs(QUARTERS - 7.5), 0) - np.linspace(0, 1, len(QUARTERS)) ** 3
    run, table = (
        learn(CLOCK, True, toll=f, times=QUARTERS) for f in (kind(QUARTERS, money), lambda t: money)
    )
    pd.testing.assert_frame_equal(run.days, table.days)
    assert run.last_day.gap == pytest.approx(table.last_day.gap) and run.last_day.gap < 5


def test_without_times_an_interpolation_is_told_where_it_is_read():
    with pytest.raises(ValueError, match=r"read from -\d+.* h to .*np.interp"):
        ROUTES["simulate"](interp1d(QUARTERS, QUARTERS))
    with pytest.warns(DataWarning, match="falls on.*np.interp"):
        ROUTES["simulate"](CubicSpline([5, 7, 8, 10], [0, 6, 5, 0]))


def test_a_toll_that_is_read_once_a_day_may_still_count_its_calls_or_scale_itself():
    fees = iter(np.arange(999) // 2)
    run = ROUTES["times"](lambda times: next(fees))
    assert (run.days["revenue"] / (1 - run.days["frt_share"])).tolist() == pytest.approx([0, 0, 1])
    with pytest.warns(DataWarning, match="point by point"):
        assert ROUTES["times"](lambda times: times / times.max()).days["revenue"].min() > 0


def test_a_toll_that_counts_its_calls_where_they_are_not_days_is_pointed_to_day():
    fees = iter(range(10**6))
    with pytest.raises(InputError, match="argument named day"):
        ROUTES["learn"](lambda times: next(fees) + 0 * times)


@pytest.mark.parametrize("route", ["learn", "times", "traffic"])
def test_a_toll_is_told_the_day(route):
    run = ROUTES[route](lambda times, day: 2 * day)
    assert (run.days["revenue"] / (1 - run.days["frt_share"])).tolist() == pytest.approx([2, 4, 6])
    assert run.last_day is None or run.last_day.journeys["toll"].max() == 6
    bound = ROUTES[route](partial(lambda times, day: 2 * day, day=4))
    assert (bound.days["revenue"] / (1 - bound.days["frt_share"])).tolist() == pytest.approx(
        [8] * 3
    )


def test_traffic_and_a_rule_are_told_the_day_however_often_they_are_called():
    downtown, calls, choices = trips.traffic(CITY, True), [], []

    def traffic(times, flows, day):
        calls.append(day)
        return downtown(times, flows), {"told": day}

    def rule(shares, costs, times, *, day):
        choices.append(day)
        return shares

    run = learn(CITY, traffic=traffic, rule=rule, days=4, noise=8)
    assert run.days["told"].tolist() == choices == [1, 2, 3, 4] and len(calls) > 4


def test_a_run_waits_for_a_planned_change():
    calm = learn(CITY, True, noise=4)
    run = learn(CITY, True, noise=4, toll=lambda times, day: 3 * (day > 300))
    dearer = learn(CITY.replace(car_fixed_cost=8), True, noise=4)
    assert len(calm.days) < 300 and len(run.days) == 500 and run.settled
    assert run.days["cost"].iloc[-1] == pytest.approx(dearer.days["cost"].iloc[-1], rel=1e-3)


@pytest.mark.parametrize(
    ("city", "first", "last", "end"), [(CLOCK, -3, 1, "last"), (CITY, -1, 1.5, "first")]
)
def test_times_that_cut_the_rush_off_draw_a_warning(city, first, last, end):
    with pytest.warns(DataWarning, match=f"cut the rush off.* at the {end} of them"):
        learn(city, True, times=np.arange(first, last, 0.05), days=60)


def test_times_that_hold_the_rush_do_not():
    run = learn(CITY, True, times=np.arange(-3.5, 1.5, 0.02))
    assert run.last_day.cost == pytest.approx(24.10, abs=0.01)


def test_gridlock_is_reported_through_any_wrapper():
    downtown, plain = trips.traffic(CITY), trips.learn(CITY, noise=2, days=60)

    def flagged(times, flows):
        costs, state = downtown(times, flows, details=True)
        downtown(times, 0 * flows)  # a second, empty morning hides nothing
        return costs, {"flag": state.gridlock}

    for traffic in (downtown, lambda times, flows: downtown(times, flows) + 0, flagged):
        run = trips.learn(CITY, noise=2, days=60, traffic=traffic)
        assert run.days["gridlock"].equals(plain.days["gridlock"])
        assert f"gridlock  on {plain.gridlock_days} days" in repr(run)
    assert (
        run.days["flag"].tolist() == plain.days["gridlock"].tolist()
        and 0 < plain.gridlock_days < 60
    )


@pytest.mark.parametrize("own_traffic", [False, True])
def test_the_modes_may_be_written_in_capitals(own_traffic):
    route = {"traffic": trips.traffic(CITY, True)} if own_traffic else {"control": True}
    run = partial(learn, CITY, toll=lambda times: 1, days=5, **route)
    loud = run(modes=["Car", "FRT"])
    pd.testing.assert_frame_equal(loud.days, run().days)
    assert loud.choices["mode"].unique().tolist() == ["Car", "FRT"] and "by FRT" in repr(loud)
    pd.testing.assert_frame_equal(run(start=loud).days, run(start=run()).days)


def test_times_may_be_rounded_or_on_the_clock():
    minutes = np.arange(300, 600, 5)
    forms = [
        np.round(minutes / 60, 6),
        [f"{m // 60:02}:{m % 60:02}" for m in minutes],
        [datetime.time(m // 60, m % 60) for m in minutes],
        pd.date_range("2026-03-02 05:00", periods=60, freq="5min"),
        minutes.astype("timedelta64[m]").astype("timedelta64[ns]"),
    ]
    exact = learn(CLOCK, True, times=minutes / 60, days=30)
    for times in forms:
        run = learn(CLOCK, True, times=times, days=30)
        pd.testing.assert_frame_equal(run.days, exact.days, rtol=1e-4)
    with pytest.raises(InputError, match=r"times, row 1.*o'clock"):
        learn(CLOCK, times=["06:00", "7 o'clock"])


def test_departures_and_a_start_may_be_as_a_survey_has_them():
    plain = pd.DataFrame({"departure": [7, 7.5], "mode": ["car", "frt"], "commuters": 20})
    survey = plain.assign(departure=["07:00", "07:30"], mode=["Car", "FRT "], Remarks=["wet", None])
    day = trips.simulate(CLOCK, survey)
    assert (
        day.cost == trips.simulate(CLOCK, plain).cost and day.journeys["Remarks"].iloc[0] == "wet"
    )
    pd.testing.assert_frame_equal(*(learn(CLOCK, start=t, days=2).days for t in (plain, survey)))
    with pytest.raises(InputError, match="unknown column 'value_of_tme'"):
        trips.simulate(CLOCK, plain.assign(value_of_tme=30))
