"""Equilibria with exact travel times: reference values, each method against the other, plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import CASE_1, SECTION_6_2, UNUSUAL, random_cities

from bathtub import InputError, Parameters, RushHourWarning, SolveError, plots, solve, trips
from bathtub.trips._grid import refine

GATES = [(False, None), (True, None), (True, 0.3)]
MIXED = pd.DataFrame(
    {
        "share": [0.2, 0.5, 0.3],
        "desired_arrival": [-0.4, 0, 0.3],
        "trip_length_factor": [1.37, 1, 0.61],
        "value_of_time": [30, 20, 16],
        "early_penalty": [8, 10, 6],
        "late_penalty": [50, 40, 20],
    }
)


def replayed(result):
    """The result, after checking that its departures alone give it back."""
    again = trips.simulate(result.parameters, result.departures, result.control, result.set_point)
    assert (again.cost, again.gap) == pytest.approx((result.cost, result.gap), rel=1e-9, abs=1e-9)
    assert result.departures["commuters"].sum() == pytest.approx(result.parameters.commuters)
    return again


@pytest.mark.parametrize(
    ("city", "cost", "share"),
    [
        (CASE_1.replace(frt_vehicles=0, car_fixed_cost=0), 45, 0),
        (CASE_1, 51.675302, 0.076072),
        (CASE_1.replace(frt_fixed_cost=1), 46.570424, 0.147593),
        (CASE_1.replace(frt_trip_length=6.1), 52.413360, 0.066066),
        (SECTION_6_2.replace(frt_fixed_cost=3), 26.180146, 0.554066),
        (SECTION_6_2.replace(frt_fixed_cost=0, frt_vehicles=15), 14.523035, 1),
    ],
)
@pytest.mark.quick
def test_reference_values(city, cost, share):
    result = trips.solve(city)
    assert (result.cost, result.frt_share) == pytest.approx((cost, share), abs=1e-6)


def test_cars_at_a_gate_by_hand():
    # A full platoon has 50 cars and takes 0.5 h, worth 10. At a cost of 21 the first is 1.1 h
    # early and need not wait. The fourth is late, and takes (21 + 40 × 0.1) / (20 + 40) h.
    city = CASE_1.replace(frt_vehicles=0, car_fixed_cost=0)
    last = 100 * (1 - 0.25 / (25 / 60))
    result = trips.solve(city.replace(commuters=3 * 50 + last), control=True)
    assert result.cost == pytest.approx(21)
    assert result.journeys["commuters"].tolist() == pytest.approx([50, 50, 50, last])
    assert result.journeys["arrival"][:3].tolist() == pytest.approx([-1.1, -0.6, -0.1])


EXTREME = {
    "short rides": CASE_1.replace(frt_trip_length=0.213, discomfort=10),
    "long rides": CASE_1.replace(frt_trip_length=31, frt_fixed_cost=-30),
    "nearly empty": CASE_1.replace(commuters=1e-4),
    "rides as long as drives but for rounding": CASE_1.replace(frt_trip_length=4.5 + 1e-9),
}


@pytest.mark.parametrize("city", [*UNUSUAL.values(), *EXTREME.values(), *random_cities(6)])
def test_identical_commuters_are_exact(city):
    for gate in GATES:
        result = replayed(trips.solve(city, *gate))
        assert result.gap <= 1e-9 * abs(result.cost)
        assert np.ptp(result.journeys["cost"]) <= 1e-8 * abs(result.cost)


@pytest.mark.parametrize(
    ("city", "control"),
    [
        (CASE_1.replace(discomfort=1, frt_fixed_cost=1, frt_vehicles=38, commuters=302), True),
        (CASE_1.replace(discomfort=0.2, frt_fixed_cost=1, frt_vehicles=20), False),
    ],
)
def test_several_equilibria_are_all_real_and_solve_takes_the_cheapest(city, control):
    found = [replayed(result) for result in trips.equilibria(city, control)]
    costs = [result.cost for result in found]
    assert len(found) == 3
    assert min(np.diff(costs)) > 0.1
    assert max(result.gap for result in found) < 1e-9
    assert trips.solve(city, control).cost == pytest.approx(costs[0])
    assert len(trips.equilibria(CASE_1, control)) == 1


def test_near_gridlock_warns_and_gridlock_raises():
    with pytest.warns(RushHourWarning):
        result = trips.solve(CASE_1.replace(commuters=3000))
    assert result.gap < 1e-8 * result.cost
    with pytest.raises(SolveError, match="gridlock"):
        trips.solve(CASE_1.replace(commuters=10_000))


@pytest.mark.parametrize(
    ("city", "tolerance"), [(CASE_1, 0.002), *((city, 0.01) for city in random_cities(3, seed=1))]
)
@pytest.mark.parametrize("control", [False, True])
def test_the_grid_finds_the_platoons(city, tolerance, control):
    twins = {"share": [0.5, 0.5], "late_penalty": [40, 40.000001]}
    exact = trips.solve(city, control)
    gridded = trips.solve(city, control, groups=twins, tolerance=tolerance)
    assert gridded.cost == pytest.approx(exact.cost, rel=tolerance)
    assert gridded.frt_share == pytest.approx(exact.frt_share, abs=2 * tolerance)


@pytest.mark.quick
def test_groups_hours_apart_are_two_cities():
    groups = {"share": [0.25, 0.75], "desired_arrival": [7, 13], "trip_length_factor": [1.2, 1]}
    alone = [
        trips.solve(CASE_1.replace(commuters=75, car_trip_length=6, frt_trip_length=7.2), True),
        trips.solve(CASE_1.replace(commuters=225), True),
    ]
    together = trips.solve(CASE_1, True, groups=groups)
    assert together.groups["cost"].tolist() == pytest.approx([r.cost for r in alone], rel=0.015)


@pytest.mark.parametrize(
    "city",
    [
        *(city.replace(desired_arrival=0) for city in UNUSUAL.values()),
        *random_cities(3, seed=2),
        CASE_1.replace(frt_value_of_time=15),
        CASE_1.replace(frt_vehicles=1e-6),
        CASE_1.replace(commuters=600),
    ],
)
@pytest.mark.parametrize("control", [False, True])
def test_groups_reach_the_gap(city, control):
    result = trips.solve(city, control, groups=MIXED)
    again = replayed(result)
    assert again.gap <= 0.01 * abs(again.cost)
    assert again.groups["share"].tolist() == pytest.approx(MIXED["share"].tolist())


def test_a_last_platoon_that_only_just_closes_the_gate():
    city = CASE_1.replace(
        frt_vehicles=16.9,
        frt_value_of_time=18.7,
        early_penalty=10.83,
        late_penalty=34.4,
        discomfort=0.67,
        frt_fixed_cost=4.86,
        frt_trip_length=7.06,
        commuters=412,
    )
    groups = {
        "trip_length_factor": [0.79, 1.456, 0.974, 1.205],
        "share": [0.385, 0.162, 0.376, 0.077],
    }
    result = replayed(trips.solve(city, True, 0.366, groups))
    assert result.gap <= 0.01 * result.cost


def test_a_cost_near_zero_is_judged_by_its_parts():
    paid = trips.solve(CASE_1, True, groups=MIXED).cost
    free = CASE_1.replace(car_fixed_cost=5 - paid, frt_fixed_cost=2 - paid)
    result = trips.solve(free, True, groups=MIXED)
    assert abs(result.cost) < 0.01 * paid
    assert result.gap < 0.005 * paid


def test_a_smaller_gap_on_request():
    result = replayed(trips.solve(CASE_1, True, groups=MIXED, tolerance=0.002))
    assert result.gap <= 0.002 * result.cost


def test_an_answer_that_misses_the_gap_is_not_returned(monkeypatch):
    with pytest.raises(SolveError, match="out of reach"):
        trips.solve(CASE_1, groups=MIXED, tolerance=1e-7)
    monkeypatch.setattr(refine, "MAX_ENTRIES", 100_000)
    with pytest.raises(SolveError, match=r"within 0\.0005 of the cost\. The least was 0\.00"):
        trips.solve(CASE_1, groups=MIXED, tolerance=0.0005)


def test_one_kind_of_commuter_is_exact_and_keeps_the_users_rows():
    groups = pd.DataFrame(
        {"share": [0.4, 0.6], "trip_length_factor": 0.5, "value_of_time": 30}, ["north", "south"]
    )
    before = groups.copy()
    result = trips.solve(CASE_1.replace(frt_value_of_time=16), True, groups=groups)
    same = Parameters(
        car_trip_length=2.5, frt_trip_length=3, value_of_time=30, frt_value_of_time=24
    )
    assert result.groups["cost"].to_dict() == pytest.approx(
        dict.fromkeys(groups.index, trips.solve(same, True).cost)
    )
    pd.testing.assert_frame_equal(groups, before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": {"share": [0.5, 0.4]}}, "add up to 0.9, not to 1"),
        ({"groups": {"share": [1.5, -0.5]}}, "groups, row 1, column 'share'"),
        ({"groups": {"share": [0.5, 0.5], "value_of_time": [20, 9]}}, "row 1, column 'value_of"),
        ({"groups": {"desired_arrival": [0]}}, "lacks the column 'share'"),
        ({"groups": {"share": [1], "discomfort": [1]}}, "unknown column 'discomfort'"),
        ({"tolerance": 0}, "tolerance = 0"),
        ({"set_point": 0.4}, "needs a gate"),
        ({"control": True, "set_point": [0.4, 0.5]}, "set_point is an array"),
        ({"parameters": CASE_1.replace(commuters=[1, 2])}, "commuters is an array"),
        ({"parameters": CASE_1.replace(frt_capacity=10)}, "frt_capacity = 10"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        trips.solve(**{"parameters": CASE_1} | arguments)


def test_unlimited_seats_may_be_infinite():
    assert trips.solve(CASE_1.replace(frt_capacity=np.inf)).cost == trips.solve(CASE_1).cost


def test_the_profile_shows_the_equilibrium_and_the_plots_name_their_time():
    exact, paper = trips.solve(CASE_1, True), solve(CASE_1, True)
    profile = exact.profile()
    assert list(profile) == list(paper.profile())
    assert profile[["car_cost", "frt_cost"]].min().tolist() == pytest.approx([exact.cost] * 2)
    assert plots.overview(exact, trips.solve(CASE_1)).axes[-1].get_xlabel() == "Clock time [h]"
    _, (left, middle, right) = plots.subplots(1, 3)
    assert set(plots.profiles(left, [paper, exact], "queue")["exact"]) == {False, True}
    assert "arrival time" in left.get_xlabel()
    assert len(set(left.get_legend_handles_labels()[1])) == 2
    plots.profiles(middle, exact, "trip_cost")
    assert middle.get_xlabel() == "Departure time [h]"
    assert list(plots.profiles(right, paper, "queue")) == ["control", "time", "queue"]
    assert right.get_xlabel() == plots.label("time")
    plt.close("all")


@pytest.mark.parametrize(("cost", "commuters"), [(35, 15.5714), (45, 17.4444)])
def test_the_equilibrium_meets_arnott_and_kilanis_conditions(cost, commuters):
    """Their example: masses travel back to back, one is punctual, and no further one would pay."""
    α, β, γ, length, speed, jam = 10, 8, 15, 5, 15, 6
    city = Parameters(
        value_of_time=α,
        early_penalty=β,
        late_penalty=γ,
        car_trip_length=length,
        free_flow_speed=speed,
        jam_accumulation=jam,
        commuters=commuters,
        car_fixed_cost=0,
        frt_vehicles=0,
    )
    result = trips.solve(city)
    assert result.cost == pytest.approx(cost, rel=1e-4)  # the commuters have six digits
    masses = np.pad(result.departures.sort_values("departure")["commuters"], 1)
    hours = length / (speed * (1 - masses / jam))
    arrivals = np.cumsum(hours) - np.cumsum(hours)[masses.argmax()]
    costs = α * hours + np.maximum(-β * arrivals, γ * arrivals)
    assert len(masses) >= 6 and costs[1:-1] == pytest.approx(result.cost)
    assert min(costs[0], costs[-1]) > result.cost
