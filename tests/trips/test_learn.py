"""Learning from day to day, against formulas, the simulator and finer grids."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy.optimize import brentq
from support import CASE_1, UNUSUAL, random_cities

from bathtub import (
    InputError,
    Result,
    Scenario,
    SolveError,
    _progress,
    curves,
    plots,
    policy,
    solve,
    trips,
)
from bathtub._city import commuters
from bathtub.trips._learners import learn as learn_module

CITY = Scenario()
GROUPS = [
    {"name": "near", "share": 0.3, "trip_length_factor": 0.6, "desired_arrival": -0.3},
    {"name": "far", "share": 0.5, "trip_length_factor": 1.3, "value_of_time": 25},
    {"name": "near too", "share": 0.2, "trip_length_factor": 0.6, "desired_arrival": -0.3},
]
WHOLE = {
    "plain": CITY,
    "curve": CITY.replace(speed=curves.triangular(0.3)),
    "gate": CITY.replace(set_point=0.25, desired_arrival=8.5),
    "seats": CITY.replace(frt_capacity=4),
    "no priority": CITY.replace(priority=False, frt_fixed_cost=-2),
    "groups": CITY.replace(groups=GROUPS),
    "everything": CITY.replace(
        groups=GROUPS,
        speed=curves.skewed(0.4),
        set_point=0.3,
        frt_capacity=6,
        priority=False,
        frt_value_of_time=17,
    ),
}


def test_on_empty_roads_it_is_the_textbook_logit():
    """Being early and being late each cost the noise, on average."""
    p = CASE_1.replace(commuters=1e-6)
    run = trips.learn(p, noise=2, rate=1)
    trip = np.array([5 + 20 * p.car_free_flow_time, 2 + 20 * p.frt_free_flow_time])
    shares = np.exp(-trip / 2) / np.exp(-trip / 2).sum()
    assert run.settled
    assert run.last_day.cost == pytest.approx(shares @ trip + 2, rel=2e-3)
    assert run.last_day.frt_share == pytest.approx(shares[1], abs=2e-3)
    assert run.days["gap"].iloc[-1] == pytest.approx(shares @ trip + 2 - trip.min(), abs=0.02)


def test_each_group_counts_in_the_gap_by_its_share():
    """By car on empty roads, everyone pays the noise on top of the least cost of their own trip."""
    groups = {"share": [0.9, 0.1], "trip_length_factor": [0.5, 3]}
    city = CITY.replace(commuters=1e-6, frt_vehicles=0, groups=groups)
    assert trips.learn(city, noise=2, rate=1).days["gap"].iloc[-1] == pytest.approx(2, abs=0.02)


@pytest.mark.quick
def test_a_tight_gate_is_vickreys_bottleneck_with_logit_choice():
    """The reference steps a point queue through the morning, and shoots for the demand."""
    p = CASE_1.replace(frt_vehicles=0, car_trip_length=0.5, commuters=100)
    drive, noise, step = p.car_free_flow_time / 0.98, 3, 1e-3

    def morning(level):
        wait = served = paid = 0.0
        for t in np.arange(-5, 1.5, step).tolist():
            late = t + wait + drive
            cost = 5 + 20 * (wait + drive) + max(-10 * late, 40 * late)
            cars = step * np.exp((level - cost) / noise)
            wait = max(wait + cars * drive / 2 - step, 0)  # two cars pass in each drive
            served, paid = served + cars, paid + cars * cost
        return served, paid / served

    expected = morning(brentq(lambda level: morning(level)[0] - 100, 10, 30, xtol=1e-3))[1]
    run = trips.learn(Scenario(parameters=p, set_point=0.02), True, noise=noise, rate=0.15)
    assert run.settled and run.last_day.cost == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", WHOLE)
def test_a_settled_day_is_the_logit_of_the_costs_that_the_simulator_finds(name, monkeypatch):
    monkeypatch.setattr(learn_module, "FINENESS", (1,))  # so the first grid must do
    city, noise = WHOLE[name], 4
    run = trips.learn(city, True, noise=noise)
    assert run.settled and run.gridlock_days == 0
    again = trips.simulate(city, run.last_day.departures, True)
    assert again.cost == pytest.approx(run.last_day.cost, rel=1e-12)
    last = run.days.iloc[-1]
    assert [last["cost"], last["frt_share"]] == pytest.approx([again.cost, again.frt_share], 2e-3)
    assert last["gap"] == pytest.approx(again.gap, abs=0.02 * again.cost)
    peak = again.profile()["car_accumulation"].max()
    assert last["peak_accumulation"] == pytest.approx(peak, rel=0.03)

    j = again.journeys.assign(paid=again.journeys.eval("cost * commuters"), kind=0)
    kind = "trip_length_factor" if city.groups else "kind"
    rows = j.groupby([kind, "mode", "departure"])[["commuters", "paid"]].sum()
    for _, group in rows.groupby(kind):
        odds = np.exp(-group["paid"] / group["commuters"] / noise)
        assert (
            odds / odds.sum() - group["commuters"] / group["commuters"].sum()
        ).abs().sum() < 0.02


def test_every_field_moves_the_answer():
    everything = WHOLE["everything"]
    off = [{"groups": None}, {"speed": None}, {"set_point": None}, {"frt_capacity": None}]
    cities = [everything.replace(**change) for change in [{}, *off, {"priority": True}]]
    whole, *others = (trips.learn(c, True, noise=4, days=60).days["cost"][60] for c in cities)
    assert min(abs(other / whole - 1) for other in others) > 0.005


def test_a_settled_cost_is_within_half_a_percent_of_that_on_a_finer_grid(monkeypatch):
    rng, compared = np.random.default_rng(1), 0
    for p, city in zip(random_cities(7, seed=3), WHOLE.values(), strict=True):
        city, noise = city.replace(parameters=p), rng.uniform(2, 8)
        found = []
        for grids in ((1, 2, 4, 8), (4,)):
            monkeypatch.setattr(learn_module, "FINENESS", grids)
            found.append(trips.learn(city, True, noise=noise, rate=0.15))
        if all(run.settled for run in found):
            assert found[0].last_day.cost == pytest.approx(found[1].last_day.cost, rel=0.005)
            compared += 1
    assert compared >= 6


@pytest.mark.parametrize(
    ("control", "noise", "cost"),
    [(False, 10, 24.0), (False, 6, 24.81), (False, 5, 26.3), (True, 5, 23.65), (True, 2, 24.11)],
)
def test_case_1_agrees_with_a_first_order_scheme_taken_to_its_limit(control, noise, cost):
    run = trips.learn(CASE_1, control, noise=noise)
    assert run.settled and run.days["cost"].iloc[-1] == pytest.approx(cost, rel=2e-3)
    assert run.last_day.control_active == (control and noise < 10)


def test_swings_are_reported():
    run = trips.learn(CASE_1, noise=4, days=400)
    assert not run.settled and run.gridlock_days == 0 and len(run.days) == 400
    assert np.ptp(run.days["cost"].loc[200:]) > 8
    assert "no: the cost has gone from 23" in repr(run)


@pytest.mark.parametrize("curve", [None, curves.skewed(0.3), lambda load: 1 - load / 2])
def test_gridlock_follows_the_stated_rule(curve):
    city = CITY.replace(speed=curve, frt_vehicles=0, commuters=600)
    full = (
        99
        if curve and curve(1)
        else 100 * brentq(lambda k: (curve or curves.linear())(k) - 0.02, 0, 1)
    )
    days = trips.learn(city, noise=1, days=60).days
    assert days["peak_accumulation"].max() == pytest.approx(full, rel=1e-4)
    assert days["gridlock"].equals(days["peak_accumulation"] > full * (1 - 1e-5))
    run = trips.learn(city, noise=1, days=days["gridlock"].idxmax() + 1)
    last = run.last_day
    assert run.gridlock_days == 2 and not (last.control or last.control_active)
    assert last.profile()["queue"].max() > 0
    assert last.cost == pytest.approx(run.days["cost"].iloc[-1], rel=0.1)


def test_a_run_goes_on_from_another():
    city = WHOLE["groups"]
    whole = trips.learn(city, True, noise=3, days=40)
    first = trips.learn(city, True, noise=3, days=21)
    rest = trips.learn(city, True, noise=3, days=20, start=first)
    assert rest.days["cost"].tolist() == pytest.approx(whole.days["cost"].loc[21:].tolist(), 1e-4)
    assert rest.last_day.groups["name"].tolist() == ["near", "far", "near too"]


def test_it_starts_from_any_solvers_result():
    exact = trips.solve(CASE_1, True)
    first = trips.learn(CASE_1, True, noise=0.2, days=1, start=exact).days.loc[1]
    assert first["cost"] == pytest.approx(exact.cost, rel=0.01) and first["gap"] < 0.5
    for start in (solve(CASE_1.replace(frt_capacity=10), True), policy.system_optimum(CASE_1)):
        day = trips.learn(CITY.replace(commuters=200, groups=GROUPS), noise=2, days=1, start=start)
        assert day.last_day.frt_share == pytest.approx(start.frt_share, abs=0.01)
        assert day.last_day.departures["commuters"].sum() == pytest.approx(200)


def test_a_rule_of_ones_own():
    def logit(shares, costs, times):
        assert shares.shape == costs.shape == (2, 1, len(times))
        odds = np.exp(-costs / 6)
        return odds / odds.sum()

    usual, own = (trips.learn(CASE_1, noise=6, days=30, rule=r).days for r in (None, logit))
    pd.testing.assert_frame_equal(usual, own)
    stubborn = trips.learn(CASE_1, noise=6, rule=lambda shares, *_: shares)
    assert stubborn.settled and stubborn.days["cost"].tolist() == pytest.approx(
        [own["cost"][1]] * 20
    )


@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_cities(name):
    run = trips.learn(UNUSUAL[name], True, noise=5, days=25)
    assert run.last_day.cost == pytest.approx(run.days["cost"][25], abs=0.1)


def test_the_last_day_is_a_result_that_plots_draw():
    last = trips.learn(WHOLE["seats"], True, noise=4, days=30).last_day
    assert isinstance(last, Result) and last.set_point == 0.5
    figure = plots.overview(last, trips.solve(CASE_1, True))
    assert len(figure.axes[0].lines) == 2
    plt.close(figure)


def test_a_long_run_shows_its_progress(monkeypatch, capsys):
    trips.learn(CASE_1, noise=6, days=3)
    monkeypatch.setattr(_progress, "PATIENCE", -1)
    trips.learn(CASE_1, noise=6, days=3, progress=False)
    assert capsys.readouterr() == ("", "")
    trips.learn(CASE_1, noise=6, days=3)
    assert capsys.readouterr() == ("", "\rDay 1 of 3\rDay 3 of 3: done\n")


def test_a_cost_that_the_simulator_does_not_confirm_is_not_returned(monkeypatch):
    monkeypatch.setattr(learn_module, "FINENESS", (0.2,))
    with pytest.raises(SolveError, match="simulate differs"):
        trips.learn(CASE_1, noise=6)
    monkeypatch.setattr(learn_module, "FINENESS", (0.2, 1))
    assert trips.learn(CASE_1, noise=6).last_day.cost == pytest.approx(24.81, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 0}, "noise = 0 is not allowed"),
        ({"noise": [1, 2]}, "single number"),
        ({"noise": 1e-300}, "too many"),
        ({"noise": 1e-4}, "use trips.solve"),
        ({"noise": 1e300}, "too many"),
        ({"rate": 5}, "rate = 5"),
        ({"rate": 1e-9}, "Give days"),
        ({"days": 2.5}, "whole number"),
        ({"control": "yes"}, "control"),
        ({"progress": "no"}, "progress"),
        ({"start": 25.0}, "start takes a result"),
        ({"start": solve(CASE_1.replace(commuters=[1, 2]))}, "one"),
        ({"start": solve(CASE_1), "city": UNUSUAL["no FRT"]}, "start has riders"),
        ({"start": pd.DataFrame({"departure": [1e5], "mode": "car", "commuters": 1})}, "too many"),
        ({"rule": "logit"}, "must be a function"),
        ({"rule": lambda shares, *_: shares[0]}, "shape"),
        ({"rule": lambda shares, *_: shares * np.nan}, "add up to 1"),
        ({"city": CASE_1.replace(commuters=[1, 2])}, "one scenario"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        trips.learn(**{"city": CASE_1, "noise": 5} | options)


@pytest.mark.parametrize(
    ("name", "error"), [("set_point", InputError), ("frt_capacity", SolveError)]
)
def test_a_queue_that_never_clears_names_its_cause(name, error):
    with pytest.raises(error, match=name):
        trips.learn(CITY.replace(**{name: 1e-6}), True, noise=5)


@pytest.mark.parametrize("own_traffic", [False, True])
def test_a_run_reads_its_groups_once(own_traffic, monkeypatch):
    groups = [{"share": 0.5, "trip_length_factor": factor} for factor in (0.8, 1.2)]
    city = Scenario(groups=groups, set_point=0.3, priority=False)
    options = {"traffic": trips.traffic(city, True)} if own_traffic else {"control": True}
    calls, read = [], commuters.checked_groups
    monkeypatch.setattr(commuters, "checked_groups", lambda *a: calls.append(a) or read(*a))
    trips.learn(city, noise=4, days=2, **options)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("moves_on", "days", "settled"),
    [(range(1, 201, 2), 200, False), (range(1, 201, 4), 200, False), ([1, 3, 7], 11, True)],
)
def test_a_run_has_settled_only_after_a_whole_turn_of_calm_days_in_a_row(moves_on, days, settled):
    """At a rate of 1/4, a turn has four days and the longest run 200."""
    today = itertools.count(1)

    def all_by(mode):
        return np.eye(2)[mode].reshape(2, 1, 1)

    def rule(shares, costs, times):
        return all_by(shares.argmin()) if next(today) in moves_on else shares

    run = trips.learn(CASE_1, noise=4, rate=0.25, rule=rule, traffic=lambda t, f: 0 * f, times=[-1])
    assert (len(run.days), run.settled) == (days, settled)
