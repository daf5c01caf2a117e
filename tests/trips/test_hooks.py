"""A reader's own toll, traffic, times and modes, with exact travel times."""

import pickle
import traceback

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import CASE_1

from bathtub import InputError, Scenario, curves, plots, sweep, trips
from bathtub.trips._platoons import search
from bathtub.trips._simulator import events

CITY = Scenario()
GROUPS = [
    {"name": "far", "share": 0.5, "trip_length_factor": 1.3, "value_of_time": 25},
    {"name": "near", "share": 0.3, "trip_length_factor": 0.6},
    {"name": "near too", "share": 0.2, "trip_length_factor": 0.6},
]
WHOLE = CITY.replace(
    groups=GROUPS, speed=curves.skewed(0.4), set_point=0.3, frt_capacity=6, priority=False
)
TIMES = np.arange(-5, 2, 0.02)


def tent(times):
    return np.maximum(8 - 4 * abs(times + 1), 0)


def step(times):
    return np.where((times > -1.5) & (times < -0.4), 5.0, -1.0)


def delay(times):
    return np.maximum(-10 * times, 40 * times)


def empty_roads(times, flows):
    return delay(times) + 0 * flows


def test_the_toll_of_case_1_agrees_with_a_first_order_prototype():
    run = trips.learn(CASE_1, True, noise=2, toll=tent)
    last = run.days.iloc[-1]
    assert run.settled
    assert [last["cost"], last["revenue"]] == pytest.approx([22.77, 1.67], abs=0.02)
    assert last["frt_share"] == pytest.approx(0.73, abs=0.005)
    assert "toll      1.67 a commuter" in repr(run)


@pytest.mark.parametrize("money", [3, -30, 200])
def test_a_flat_toll_is_a_fixed_cost(money):
    tolled = trips.learn(WHOLE, True, noise=4, days=15, toll=lambda times: money)
    dearer = trips.learn(WHOLE.replace(car_fixed_cost=5 + money), True, noise=4, days=15)
    pd.testing.assert_frame_equal(tolled.days.drop(columns="revenue"), dearer.days, rtol=1e-6)
    assert tolled.days["revenue"].tolist() == pytest.approx(
        money * (1 - dearer.days["frt_share"]), abs=1e-9
    )
    assert [tolled.last_day.cost, tolled.last_day.gap] == pytest.approx(
        [dearer.last_day.cost, dearer.last_day.gap]
    )


@pytest.mark.parametrize("toll", [tent, step])
@pytest.mark.parametrize("times", [None, np.arange(-5, 2, 0.25)], ids=["fine", "coarse"])
def test_simulate_confirms_a_settled_day(toll, times):
    run = trips.learn(WHOLE, True, noise=4, rate=0.15, toll=toll, times=times)
    paid = toll if times is None else lambda t: toll(np.round(t * 4) / 4)  # that of the step
    again = trips.simulate(WHOLE, run.last_day.departures, True, toll=paid)
    last, j = run.days.iloc[-1], again.journeys
    assert run.settled and again.cost == pytest.approx(last["cost"], rel=2e-3)
    assert j["toll"] @ j["commuters"] / 300 == pytest.approx(last["revenue"], abs=1e-6)
    assert pickle.loads(pickle.dumps(run)).last_day.gap == pytest.approx(again.gap)
    table = run.choices
    assert table["commuters"] @ table["cost"] / 300 == pytest.approx(last["cost"])
    assert table.groupby("group")["commuters"].sum().tolist() == pytest.approx([150, 90, 60])
    if times is None:
        assert last["gap"] == pytest.approx(again.gap, abs=0.02 * again.cost)
    else:
        assert table["departure"].unique().tolist() == times.tolist()
    assert plots.overview(again).axes


def test_a_subsidy_far_from_the_rush_is_found():
    def early_bird(times):
        return -150.0 * (abs(times + 12) < 0.5)

    run = trips.learn(CASE_1.replace(commuters=1e-3), noise=1, rate=1, toll=early_bird)
    assert np.average(run.choices["departure"], weights=run.choices["commuters"]) == pytest.approx(
        -11.6, abs=0.02
    )


@pytest.mark.parametrize("toll", [tent, step, lambda t: 3 * np.sin(5 * t)])
def test_the_gap_under_a_toll_is_that_of_a_search_over_all_times(toll):
    rows = trips.solve(CASE_1, True).departures
    plain, tolled = (trips.simulate(CASE_1, rows, True, toll=t) for t in (None, toll))
    frame = plain.profile(times := np.linspace(-6, 3, 400_001))
    least = min((frame["car_cost"] + toll(times)).min(), frame["frt_cost"].min())
    assert tolled.cost - tolled.gap == pytest.approx(least, abs=2e-3)
    assert tolled.profile([-1])["car_cost"][0] == pytest.approx(
        plain.profile([-1])["car_cost"][0] + toll(np.array(-1)), abs=2e-3
    )


def test_the_best_time_may_lie_just_beside_a_step_and_a_later_change_has_no_effect():
    p, edge = CASE_1.replace(frt_vehicles=0), -1.23456789
    rows = {"departure": [-3], "mode": "car", "commuters": 1e-9}
    found = trips.simulate(p, rows, toll=lambda times: 99 * (times > edge))
    edge = 0
    assert found.gap == pytest.approx(10 * (3 - 1.23456789), abs=1e-7)


@pytest.mark.parametrize("toll", [None, tent])
@pytest.mark.parametrize("city", [CITY, WHOLE, CITY.replace(frt_vehicles=0)], ids=range(3))
def test_our_traffic_as_a_function_gives_the_same_days(city, toll):
    options = {"noise": 4, "days": 25, "toll": toll, "start": trips.learn(city, noise=4, days=1)}
    ours = trips.learn(city, True, **options)
    theirs = trips.learn(city, traffic=trips.traffic(city, True), **options)
    same = ["cost", "frt_share", *["revenue"] * bool(toll)]
    assert set(theirs.days) == set(ours.days)
    assert theirs.gridlock_days == ours.gridlock_days
    pd.testing.assert_frame_equal(theirs.days[same], ours.days[same], rtol=1e-4)
    # Our own gap also counts a punctual arrival between two times, which are a minute apart.
    assert (ours.days["gap"] - theirs.days["gap"]).between(-1e-3, 10 / 60).all()
    assert theirs.last_day is None
    assert "own traffic" in repr(theirs) and "control" not in repr(theirs)


def test_traffic_that_does_not_use_ours_says_nothing_of_gridlock():
    run = trips.learn(CITY, noise=4, days=2, traffic=empty_roads)
    assert "gridlock" not in repr(run)
    with pytest.raises(InputError, match="no figure called gridlock"):
        _ = run.gridlock_days


def test_the_details_of_our_traffic_are_those_of_the_simulator():
    times = np.arange(-3, 1, 0.001)
    flows = np.exp(-(((times + 1) / 0.5) ** 2)) * np.array([[[0.24]], [[0.06]]])
    costs, state = trips.traffic(CASE_1, True)(times, flows, details=True)
    rows = {"departure": np.tile(times, 2), "mode": np.repeat(["car", "frt"], len(times))}
    day = trips.simulate(CASE_1, rows | {"commuters": flows.ravel()}, True)
    frame = day.profile(times)
    assert state.queue.max() > 30
    for name in ("car_accumulation", "car_speed", "waiting_time", "queue"):
        assert getattr(state, name) == pytest.approx(frame[name], abs=0.01 * frame[name].max())
    assert pytest.approx(frame[["car_cost", "frt_cost"]].to_numpy(), rel=0.01) == costs[:, 0].T
    riders = day.journeys.query("mode == 'frt'")
    assert state.arrival[1, 0] == pytest.approx(riders["arrival"], abs=0.005)


def test_a_plot_tells_a_tolled_day_from_one_without():
    days = [trips.learn(CITY, True, noise=4, days=2, toll=toll).last_day for toll in (None, tent)]
    _, ax = plots.subplots()
    assert plots.profiles(ax, days, "queue")["toll"].unique().tolist() == [False, True]
    assert [line.get_label().split(", ")[-1] for line in ax.lines] == ["no toll", "toll"]


@pytest.mark.parametrize("kind", [list, np.array, dict.fromkeys])
def test_two_routes_reach_the_textbook_logit_equilibrium(kind):
    def routes(times, flows):
        return np.array([10, 15])[:, None, None] + 0.05 * flows, {"on_bridge": flows[1].sum()}

    modes = kind(["town", "bridge"])
    run = trips.learn(CITY, noise=3, traffic=routes, modes=modes, times=[0], rate=0.2)
    expected = brentq(lambda n: n - 300 / (1 + np.exp((5 + 0.05 * (2 * n - 300)) / 3)), 0, 300)
    assert run.settled and run.days["on_bridge"].iloc[-1] == pytest.approx(expected, rel=1e-4)
    assert list(run.days) == ["cost", "frt_share", "gap", "on_bridge"]
    assert not run.days["frt_share"].any() and "FRT" not in repr(run)
    assert run.choices["mode"].tolist() == ["town", "bridge"]


@pytest.mark.parametrize(("early", "late", "peak", "offset"), [(2, 5, 0, 0), (10, 40, 3, -500)])
def test_the_grid_follows_costs_that_are_unlike_the_citys(early, late, peak, offset):
    """Being early and being late each cost the noise, on average."""

    def roads(times, flows):
        return offset + np.maximum(early * (peak - times), late * (times - peak)) + 0 * flows

    run = trips.learn(CITY, noise=2, rate=1, traffic=roads)
    assert run.settled and run.days["cost"].iloc[-1] == pytest.approx(offset + 2, abs=0.01)


def test_groups_that_are_alike_stay_apart_and_nobody_takes_what_is_not_on_offer():
    def roads(times, flows):
        costs = delay(times) + 0 * flows
        costs[0, 1] = costs[1, 2] = np.inf  # "near" has no FRT, and "near too" no way round
        costs[2, :, times > -1] = np.inf
        return costs

    modes = ["frt", "bypass", "car"]
    run = trips.learn(WHOLE, noise=5, days=3, traffic=roads, modes=modes, toll=lambda times: 1)
    table = run.choices
    assert np.isfinite(run.days).all(axis=None) and "stranded" not in run.days
    assert table.loc[np.isinf(table["cost"]), "commuters"].sum() == 0
    sizes = table.groupby(["mode", "group"])["commuters"].sum()
    assert sizes["frt", "near"] == sizes["bypass", "near too"] == 0
    assert sizes.groupby("group").sum().tolist() == pytest.approx([150, 90, 60])
    assert run.days.loc[3, ["frt_share", "revenue"]].tolist() == pytest.approx(
        [sizes["frt"].sum() / 300, sizes["car"].sum() / 300]
    )


def test_those_whose_option_is_withdrawn_are_counted_and_choose_again_at_once():
    days = iter(range(1, 9))

    def strike(times, flows):
        return np.array([7, np.inf if next(days) >= 3 else 7])[:, None, None] + 0 * flows

    run = trips.learn(CITY, noise=1, days=4, traffic=strike, times=[0])
    assert run.days["stranded"].tolist() == [0, 0, 0.5, 0]
    assert run.days["cost"].tolist() == [7] * 4
    assert run.choices["commuters"].tolist() == [300, 0]


@pytest.mark.filterwarnings("ignore:times seem to cut")
@pytest.mark.parametrize(
    "hooks",
    [
        {"toll": step},
        {"times": TIMES[::5]},
        {"traffic": trips.traffic(WHOLE, True)},
        {
            "traffic": lambda t, f: delay(t) + f + [[[0], [1], [9]], [[0], [5], [0]], [[2]] * 3],
            "modes": ["a", "b", "c"],
            "times": [-2, -1, -0.8, 0.5],
        },
    ],
    ids=list,
)
def test_a_run_goes_on_from_another_whatever_the_hook(hooks):
    def learn(**options):
        return trips.learn(WHOLE, "traffic" not in hooks, noise=3, **hooks, **options)

    whole, first = learn(days=12), learn(days=6)
    for start in (first, first.choices):
        rest = learn(days=7, start=start)
        assert rest.days["cost"].tolist() == pytest.approx(
            whole.days["cost"].loc[6:].tolist(), 1e-4
        )


@pytest.mark.parametrize("hook", ["toll", "traffic", "rule"])
def test_an_error_in_a_users_function_keeps_its_traceback_and_names_the_day(hook):
    divisors = iter([1, 1, 0])
    fine = {"toll": tent, "traffic": empty_roads, "rule": lambda shares, *_: shares}

    def mine(*arguments):
        return fine[hook](*arguments) * (1 / next(divisors))

    with pytest.raises(ZeroDivisionError, match="on day 3 of") as caught:
        trips.learn(CITY, noise=3, times=TIMES, **{"traffic": empty_roads, hook: mine})
    assert traceback.extract_tb(caught.tb)[-1].name == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toll": 3}, "toll = 3 is not allowed: it must be a function"),
        ({"toll": lambda t: None}, "day 1: toll must return a number for each"),
        ({"toll": lambda t: t[1:]}, "a number for each"),
        ({"toll": lambda t: np.where(t > 9, np.nan, 0)}, "toll gives nan at 9"),
        ({"traffic": empty_roads, "control": True}, "control has no effect"),
        ({"traffic": lambda t, f: f[0]}, r"day 1: .* returned the shape \(1, "),
        ({"traffic": lambda t, f: None}, "returned None"),
        ({"traffic": lambda t, f: f * np.nan}, "a cost of nan for 'car' and group 0"),
        ({"traffic": lambda t, f: f - np.inf}, "a cost of -inf"),
        ({"traffic": lambda t, f: f + np.inf}, "offers group 0 no option"),
        ({"traffic": lambda t, f: 0 * f}, "or give times"),
        ({"traffic": lambda t, f: (f, {"cost": 1})}, "the figure 'cost'"),
        ({"traffic": lambda t, f: (f, {"day": 1})}, "the figure 'day'"),
        ({"traffic": lambda t, f: (f, {"flows": f})}, "a single value"),
        ({"traffic": empty_roads, "modes": ["bus"], "toll": tent}, "the mode named 'car'"),
        ({"traffic": empty_roads, "modes": "car"}, "a list of different names"),
        ({"traffic": empty_roads, "modes": {"a", "b"}}, "a list of different names"),
        ({"traffic": empty_roads, "modes": ["a", "a"]}, "a list of different names"),
        ({"traffic": trips.traffic(CITY), "modes": ["car"]}, "flows has the shape"),
        ({"traffic": trips.traffic(CITY), "modes": ["frt", "car"]}, "wrong order"),
        ({"traffic": trips.traffic(CITY), "modes": ["taxi", "car"]}, "wrong order"),
        ({"modes": ["car", "bypass"]}, "needs a traffic of your own"),
        ({"times": [0, -1]}, "hours that rise"),
        ({"times": [[1, 2], [3]]}, "flat list"),
        ({"times": []}, "hours that rise"),
        ({"times": [0, 1, 3]}, "even steps"),
        ({"times": np.linspace(-5, 2, 200_000)}, "too many"),
        ({"start": pd.DataFrame({"departure": [0], "mode": "car"})}, "lacks the column"),
        ({"start": pd.DataFrame({"departure": [0], "mode": "bus", "commuters": 1})}, "mode 'bus'"),
    ],
)
def test_bad_hooks(options, message):
    with pytest.raises(InputError, match=message):
        trips.learn(CITY, noise=5, **options)


def test_the_gap_is_worked_out_once_and_only_when_it_is_read(monkeypatch):
    calls, least_costs = [], events.Traffic.least_costs
    monkeypatch.setattr(
        events.Traffic, "least_costs", lambda *a: calls.append(1) or least_costs(*a)
    )
    rows = {"departure": [-1, 0], "mode": "car", "commuters": 9, "desired_arrival": [0.5, 0]}
    day = trips.simulate(CASE_1, rows)
    assert day.cost > 0 and day.frt_share == 0 and len(day.profile()) and not calls
    assert day.gap == day.groups["gap"].mean() > 0 and len(calls) == 1


def test_an_exact_sweep_tries_no_cost_twice(monkeypatch):
    city = Scenario(model="exact").replace(frt_vehicles=20, discomfort=0.2, frt_fixed_cost=1)
    tried, platoons = [], search.platoons
    monkeypatch.setattr(search, "platoons", lambda *a: tried.append(a[1:]) or platoons(*a))
    found = trips.equilibria(city), trips.equilibria(city, True)
    assert [outcome.equilibria for outcome in found[0]] == [3] * 3
    once = len(tried)
    row = sweep(city).iloc[0]
    assert (row["equilibria"], row["highest_cost"]) == (3, pytest.approx(found[0][-1].cost))
    assert len(tried) - once <= once + 2  # each search goes on from the cost at which it stopped


def test_tolls_in_place_of_the_gate_agree_with_a_prototype():
    def tent(times):
        return np.maximum(12.27 - delay(times + 0.3), 0)

    for toll, expected in ((lambda times: 8, [21.63, 1.51]), (tent, [20.64, 1.03])):
        last = trips.learn(CITY, noise=2, rate=0.1, toll=toll).days.iloc[-1]
        assert [last["cost"], last["revenue"]] == pytest.approx(expected, abs=0.02)
