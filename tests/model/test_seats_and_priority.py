"""Vehicles that fill up, and a gate without transit priority."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import CASE_1, REFERENCE, SECTION_6_2, UNUSUAL

from bathtub import InputError, Parameters, SolveError, curves, limits, numerical, solve, sweep
from bathtub.explorer import Explorer

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
SOLVERS = [solve, numerical.solve]
GATE, QUEUE = {"control": True}, {"control": True, "priority": False}
#: Every order in which FRT can fill and empty on the way to the peak.
PATTERNS = {
    "full at the peak": (CASE_1.replace(frt_capacity=10), GATE),
    "full three times": (CASE_1.replace(frt_capacity=2), GATE),
    "full on the shoulders": (SECTION_6_2.replace(frt_fixed_cost=3, frt_capacity=5), {}),
    "full without cars": (UNUSUAL["subsidised"].replace(frt_capacity=20), {}),
    "full among the cars": (UNUSUAL["FRT faster and dearer"].replace(frt_capacity=4), {}),
    "never full": (CASE_1.replace(frt_capacity=50), GATE),
    "no FRT": (UNUSUAL["no FRT"].replace(frt_capacity=1), QUEUE),
    "equally fast": (UNUSUAL["equally fast"].replace(frt_capacity=4), QUEUE),
    "a tie in the queue": (UNUSUAL["identical but for crowding"], QUEUE),
    "steady in the queue": (CASE_1.replace(frt_fixed_cost=1), QUEUE),
    "empties in the queue": (CASE_1.replace(frt_fixed_cost=-5, frt_value_of_time=26), QUEUE),
    "fills in the queue": (
        CASE_1.replace(frt_fixed_cost=8, frt_value_of_time=14, frt_capacity=3),
        QUEUE,
    ),
    "fills on the road, empties in the queue": (
        CASE_1.replace(frt_trip_length=2, frt_fixed_cost=7, frt_value_of_time=30, frt_capacity=2),
        QUEUE,
    ),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("p", "options", "cost", "share"),
    [
        (CASE_1, QUEUE, 37.6458, 0.0385),
        (CASE_1.replace(frt_fixed_cost=1), QUEUE, 33.9245, 0.1755),
        (CASE_1.replace(frt_capacity=10), GATE, 29.0091, 0.3564),
        (SECTION_6_2.replace(frt_fixed_cost=3, frt_capacity=5), {}, 30.5621, 0.3253),
    ],
)
def test_values_from_quadrature(solver, p, options, cost, share):
    eq = solver(p, **options)
    assert [eq.cost, eq.frt_share] == pytest.approx([cost, share], abs=1e-4)


@pytest.mark.parametrize("name", PATTERNS)
def test_the_solvers_agree_on_every_detail(name):
    p, options = PATTERNS[name]
    first, second = solve(p, **options), numerical.solve(p, **options)
    assert (second.frt_use, second.priority) == (first.frt_use, first.priority)
    assert [second.cost, second.theta] == pytest.approx([first.cost, first.theta], rel=1e-6)
    assert second.times == pytest.approx(first.times, abs=1e-6, nan_ok=True)
    assert second.subtotals == pytest.approx(first.subtotals, abs=1e-6 * p.commuters)
    times = np.linspace(-3, 1, 47)
    pd.testing.assert_frame_equal(second.profile(times), first.profile(times), rtol=1e-6, atol=1e-5)
    assert np.abs([first.residuals(), second.residuals()]).max() < 1e-6


@pytest.mark.parametrize("name", PATTERNS)
def test_the_named_times_are_when_riders_ride_and_wait(name):
    p, options = PATTERNS[name]
    eq = solve(p, **options)
    frame = eq.profile(np.linspace(-6, 2, 4001) + 1e-5)

    def inside(*periods):
        ends = [(eq.times[f"{period}_start"], eq.times[f"{period}_end"]) for period in periods]
        return sum(frame["time"].between(*pair) for pair in ends) % 2 == 1

    assert inside("frt", "frt_gap", "frt_peak").equals(frame["frt_occupancy"] > 1e-12)
    if p.frt_capacity:
        assert inside("frt_full", "frt_full_gap", "frt_full_peak").equals(
            frame["boarding_wait"] > 0
        )


def test_a_rider_pays_for_both_waits_at_the_value_of_time_on_frt():
    p, options = PATTERNS["fills in the queue"]
    row = (eq := solve(p, **options)).profile([0]).iloc[0]
    assert min(row.waiting_time, row.boarding_wait) > 0
    hours = 6 / row.frt_speed + row.waiting_time + row.boarding_wait
    assert 8 + 14 * hours + 0.4 * 3 == pytest.approx(eq.cost)


@pytest.mark.parametrize("solver", SOLVERS)
def test_full_vehicles_alone_are_vickreys_bottleneck(solver):
    p = CASE_1.replace(car_fixed_cost=1e9, discomfort=1e-9, frt_capacity=10)
    throughput = 10 * 5 / p.frt_free_flow_time
    expected = 2 + 20 * p.frt_free_flow_time + 10 * 40 / 50 * 300 / throughput
    assert solver(p).cost == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("control", [False, True])
def test_next_to_no_places_are_no_service(control):
    cars_only = solve(CASE_1.replace(frt_fixed_cost=1e9), control).cost
    assert solve(CASE_1.replace(frt_capacity=1e-12), control).cost == pytest.approx(cars_only)


def test_gridlock_that_only_full_vehicles_cause_is_an_error():
    p = UNUSUAL["FRT faster and cheaper"].replace(commuters=1e6)
    assert np.isfinite(solve(p).cost)
    with pytest.raises(SolveError, match="frt_capacity=1"):
        solve(p.replace(frt_capacity=1))


@pytest.mark.parametrize("solver", SOLVERS)
def test_arrays_broadcast_and_infinity_is_no_limit(solver):
    places, fares, gates = [3, np.inf], [[0], [2]], [[[0.3]], [[0.5]]]
    p = CASE_1.replace(frt_capacity=places, frt_fixed_cost=fares)
    eq = solver(p, True, gates, priority=False)
    for g, f, k in np.ndindex(eq.shape):
        city = CASE_1.replace(frt_capacity=[3, None][k], frt_fixed_cost=fares[f][0])
        one = solve(city, True, gates[g][0][0], priority=False)
        assert [eq.cost[g, f, k], eq.frt_share[g, f, k]] == pytest.approx([one.cost, one.frt_share])
        assert eq.at(g, f, k).profile([0])["frt_cost"][0] == pytest.approx(
            one.profile([0])["frt_cost"][0]
        )
    assert np.abs(eq.residuals()).max() < 1e-6


def test_a_result_does_not_depend_on_its_neighbours():
    places = np.linspace(1, 30, 30_000)  # several blocks
    costs = sweep(CASE_1, frt_capacity=places)["control_cost"]
    assert (np.diff(costs) <= 0).all()
    for i in (0, 12_288, 29_999):
        assert costs[i] == solve(CASE_1.replace(frt_capacity=places[i]), True).cost


@pytest.mark.parametrize(("p", "control"), [row[:2] for row in REFERENCE])
def test_unlimited_places_add_only_a_wait_of_zero(p, control):
    plain, unlimited = solve(p, control), solve(p.replace(frt_capacity=np.inf), control)
    assert "frt_capacity" not in repr(p) and not any("full" in name for name in plain.times)
    assert (unlimited.cost, unlimited.frt_use) == (plain.cost, plain.frt_use)
    frame = plain.profile()
    assert "boarding_wait" not in frame
    pd.testing.assert_frame_equal(
        unlimited.profile(frame["time"]), frame.assign(boarding_wait=0.0), rtol=1e-9, atol=1e-9
    )


def test_both_work_on_another_curve():
    p = CASE_1.replace(frt_capacity=3, frt_value_of_time=15)
    eq = numerical.solve(p, speed=curves.skewed(), **QUEUE)
    assert np.abs(eq.residuals()).max() < 1e-6
    assert eq.profile()["frt_occupancy"].max() == 3


def test_the_implied_boardings_add_up_to_the_riders():
    flows = limits.implied_flows(eq := solve(CASE_1.replace(frt_capacity=2), True))
    assert flows["frt_boardings"] @ flows["duration"] == pytest.approx(eq.frt_commuters, rel=1e-5)


@pytest.mark.parametrize("value", [0, -1, -np.inf, np.nan, [5, 0], [5, None], "5", True])
def test_bad_capacities(value):
    with pytest.raises(InputError, match=r"^frt_capacity = .* must be a number > 0"):
        Parameters(frt_capacity=value)


@pytest.mark.parametrize("solver", SOLVERS)
def test_bad_priorities(solver):
    with pytest.raises(InputError, match=r"priority = False needs a gate.*control=True"):
        solver(CASE_1, priority=False)
    with pytest.raises(InputError, match="priority = 'no' is not allowed"):
        solver(CASE_1, True, priority="no")


def test_the_summary_calls_nothing_a_gap_while_people_ride():
    text = repr(solve(CASE_1.replace(frt_capacity=10), True))
    assert "FRT gap       -1.50 h to -1.28 h and 0.32 h to 0.38 h" in text
    assert "FRT full      -0.88 h to 0.22 h" in text
    assert "no transit priority" in repr(solve(CASE_1, **QUEUE))


def test_pickles_open_whether_or_not_they_know_the_new_fields():
    old = solve(CASE_1.replace(), True)
    del vars(old)["priority"], vars(old.parameters)["frt_capacity"]
    opened = pickle.loads(pickle.dumps(old))
    assert opened.priority and {opened.parameters} == {CASE_1}
    assert opened.parameters != CASE_1.replace(frt_capacity=10)
    new = solve(CASE_1.replace(frt_capacity=2), **QUEUE)
    assert repr(pickle.loads(pickle.dumps(new))) == repr(new)


def test_the_explorer_limits_the_places(tmp_path):
    explorer = Explorer({"Case I": CASE_1}, tmp_path)
    explorer._unlimited.value = False
    assert explorer.scenario.parameters == CASE_1.replace(frt_capacity=10)
    assert "cost 29.01" in explorer.summary and "full from -0.88 h to 0.22 h" in explorer.summary
    explorer.show(CASE_1.replace(frt_capacity=90))
    assert explorer.scenario.parameters.frt_capacity == 90
    explorer.show(CASE_1.replace(frt_capacity=np.inf))
    assert explorer.scenario.parameters == CASE_1


@pytest.mark.parametrize("places", [None, 5])
def test_the_state_broadcasts_over_scenarios(places):
    eq = solve(CASE_1.replace(frt_capacity=places, frt_fixed_cost=[-300, 2, 40]), True)
    each = [eq.at(i).profile([0])["frt_occupancy"][0] for i in range(3)]
    assert eq._state(0.0).occupancy == pytest.approx(each)
