"""Each optimiser against brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import CASE_1, SECTION_6_2, UNUSUAL, random_cities

from bathtub import InputError, curves, numerical, policy, solve
from bathtub._model.numerics import minimise

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
CITIES = [CASE_1, SECTION_6_2.replace(frt_fixed_cost=15), *random_cities(10, seed=1)]
CITIES += [p for name, p in UNUSUAL.items() if name not in ("no FRT", "a million")]
LIMITED = [CASE_1.replace(frt_capacity=k) for k in (0.5, 10)]
LIMITED += [p.replace(frt_capacity=4) for p in (CITIES[1], UNUSUAL["FRT faster and dearer"])]
CITIES += LIMITED
GOALS = {
    "throughout": ["throughout", "only"],
    "peak": ["throughout", "only", "peak", "shoulders_and_peak"],
}


def test_known_answers():
    dear = SECTION_6_2.replace(frt_fixed_cost=15)
    assert policy.required_subsidy(CASE_1, "throughout") == pytest.approx(0.546, abs=5e-4)
    assert policy.required_subsidy(dear.replace(frt_fixed_cost=20), "peak") == pytest.approx(
        0.912, abs=5e-4
    )
    assert policy.optimal_fleet(CASE_1.replace(discomfort=1, frt_fixed_cost=1), True) == 12
    for p, cost in ((dear, 32.92), (CASE_1, 20.76)):
        assert solve(p, True, policy.optimal_set_point(p)).cost == pytest.approx(cost, abs=0.005)
    optimum = policy.system_optimum(CASE_1)
    assert [optimum.mean_cost, optimum.frt_share] == pytest.approx([19.87, 0.83], abs=0.005)


@pytest.mark.parametrize(("places", "gate", "cost"), [(5, 0.35, 30.55), (10, 0.215, 26.01)])
def test_limited_places_keep_the_best_gate_open(places, gate, cost):
    best = policy.optimal_set_point(p := CASE_1.replace(frt_capacity=places))
    assert best == pytest.approx(gate, abs=0.001)
    assert solve(p, True, best).cost == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(
    "p",
    [
        *CITIES,
        CASE_1.replace(commuters=60),
        CASE_1.replace(commuters=75, discomfort=0.01, frt_fixed_cost=5),
    ],
)
def test_the_subsidy_is_the_least_that_meets_the_goal(p, goal):
    cut = policy.required_subsidy(p, goal)
    cuts = np.linspace(0, cut - 1e-6, 20_000) if cut else []
    uses = solve(p.replace(frt_fixed_cost=p.frt_fixed_cost - np.append(cuts, cut)), True).frt_use
    assert uses[-1] in GOALS[goal]
    assert not np.isin(uses[:-1], GOALS[goal]).any()


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("vehicle_cost", [0, 30])
@pytest.mark.parametrize("p", [*CITIES[:8], LIMITED[1]])
def test_the_fleet_is_the_best(p, control, vehicle_cost):
    totals = [
        p.commuters * solve(p.replace(frt_vehicles=n), control).cost + vehicle_cost * n
        for n in range(80)
    ]
    assert policy.optimal_fleet(p, control, vehicle_cost) == np.argmin(totals)


def test_a_fleet_that_takes_no_road_needs_another_limit():
    p = CASE_1.replace(frt_pcu=0)
    fleets = np.arange(5000)
    totals = 300 * solve(p.replace(frt_vehicles=fleets), True).cost + 2 * fleets
    assert policy.optimal_fleet(p, True, vehicle_cost=2) == totals.argmin()
    assert policy.optimal_fleet(p, True, max_vehicles=40) == 40
    with pytest.raises(InputError, match="max_vehicles"):
        policy.optimal_fleet(p, True)


@pytest.mark.parametrize("p", CITIES)
def test_the_set_point_and_the_charge_are_the_best(p):
    gates = np.linspace(1e-6, 0.99, 30_001)
    assert (
        solve(p, True, policy.optimal_set_point(p)).cost <= solve(p, True, gates).cost.min() + 1e-9
    )
    for control in (False, True):
        charges = np.append(np.linspace(0, 120, 30_001), policy.optimal_car_charge(p, control))
        costs = solve(p.replace(car_fixed_cost=p.car_fixed_cost + charges), control).cost
        assert costs[-1] <= costs.min() + 1e-9


def test_where_policy_is_idle_nothing_is_proposed():
    assert policy.optimal_set_point(UNUSUAL["subsidised"]) == 0.5
    assert policy.optimal_car_charge(UNUSUAL["subsidised"]) == 0
    assert policy.optimal_car_charge(CASE_1.replace(discomfort=50, frt_fixed_cost=9)) == 0
    assert policy.optimal_set_point(UNUSUAL["no FRT"]) == pytest.approx(0.5)


def test_the_search_finds_a_narrow_minimum_beside_a_wide_one():
    def two_dips(x):
        return np.minimum((x - 0.2) ** 2, 10 * np.abs(x - 0.7049) - 1e-3)

    assert minimise(two_dips, np.linspace(0, 1, 101)) == pytest.approx(0.7049)


def planner_by_brute_force(p, curve=None):
    """The mean cost, from a grid of accumulations at each budget."""
    room = speed = np.linspace(1, 0.3, 1501)[:, None]
    if curve:
        free = p.car_jam_accumulation / p.jam_accumulation
        speed = curve(1 - free * room) / free
    budgets = np.linspace(0, 90, 4000) + min(p.car_fixed_cost, p.frt_fixed_cost)
    cars = p.car_jam_accumulation * (1 - room) * speed / p.car_free_flow_time
    drive = p.car_fixed_cost + p.value_of_time * p.car_free_flow_time / speed
    spare = np.maximum(
        budgets - p.frt_fixed_cost - p.value_of_time * p.frt_free_flow_time / speed, 0
    )
    aboard = np.minimum(spare / (2 * p.discomfort), p.frt_capacity or np.inf)
    riders = aboard * p.frt_vehicles * speed / p.frt_free_flow_time
    surplus = (cars * (budgets - drive) + riders * (spare - p.discomfort * aboard)).max(axis=0)
    # By duality, the least total cost is the greatest value of price × N − surplus.
    area = (np.cumsum(surplus) - surplus / 2) * (budgets[1] - budgets[0])
    return (budgets - area * (1 / p.early_penalty + 1 / p.late_penalty) / p.commuters).max()


@pytest.mark.parametrize(
    "p",
    [
        *CITIES[:9],
        *LIMITED,
        UNUSUAL["no FRT"],
        CASE_1.replace(discomfort=0.3, frt_fixed_cost=14, commuters=900),
    ],
)
def test_the_system_optimum_is_the_least_cost(p):
    optimum = policy.system_optimum(p)
    assert optimum.mean_cost == pytest.approx(planner_by_brute_force(p), rel=1e-4)
    assert optimum.mean_cost < solve(p, True, policy.optimal_set_point(p)).cost
    assert np.abs(optimum.residuals()).max() < 1e-5


def test_the_planner_fills_no_vehicle_beyond_its_places_and_nobody_waits():
    plan = policy.system_optimum(CASE_1.replace(frt_capacity=10)).profile()
    assert (plan["frt_occupancy"].max(), plan["boarding_wait"].max()) == (10, 0)
    assert plan["frt_fare"].max() > 0.4 * 10


def test_on_a_straight_curve_the_coarse_searches_find_the_same():
    p, line = CASE_1.replace(frt_capacity=10), lambda load: 1 - load
    for search, arguments, accuracy in [
        (policy.optimal_set_point, [], 5e-4),
        (policy.optimal_car_charge, [], 0.04),
        (policy.optimal_fleet, [True], 0),
    ]:
        expected = search(p, *arguments)
        assert search(p, *arguments, speed=line) == pytest.approx(expected, abs=accuracy)
    first, second = policy.system_optimum(p), policy.system_optimum(p, speed=line)
    assert second.mean_cost == pytest.approx(first.mean_cost, rel=1e-8)
    assert second.profile([-1, 0]).to_numpy() == pytest.approx(
        first.profile([-1, 0]).to_numpy(), abs=1e-5
    )


def test_policies_on_another_curve():
    p, curve = CASE_1.replace(frt_capacity=10), curves.skewed(0.4)
    optimum = policy.system_optimum(p, speed=curve)
    assert optimum.mean_cost == pytest.approx(planner_by_brute_force(p, curve), rel=1e-4)
    cuts = policy.required_subsidy(p, "throughout", speed=curve) - np.array([0, 1e-3])
    uses = numerical.solve(p.replace(frt_fixed_cost=2 - cuts), True, speed=curve).frt_use
    assert uses.tolist() == ["throughout", "shoulders_and_peak"]


@pytest.mark.parametrize("p", CITIES[:5])
def test_commuters_facing_the_charges_choose_the_optimum(p):
    optimum = policy.system_optimum(p)
    plan = optimum.profile(np.linspace(-8, 2, 50_001))
    delay = np.maximum(-10 * plan["time"], 40 * plan["time"])

    def arrivals(cost):  # the equilibrium conditions, with the charges taken as given
        r = np.maximum(
            (cost - delay - plan["car_toll"] - p.car_fixed_cost) / (20 * p.car_free_flow_time), 1
        )
        crowding = np.maximum(
            cost - delay - plan["frt_fare"] - p.frt_fixed_cost - 20 * p.frt_free_flow_time * r, 0
        )
        cars = p.car_jam_accumulation * (1 - 1 / r) / (r * p.car_free_flow_time)
        return cars, crowding / p.discomfort * p.frt_vehicles / (r * p.frt_free_flow_time)

    # The cheapest equilibrium. Case I has hypercongested ones too under the same charges.
    cost = brentq(
        lambda c: np.trapezoid(sum(arrivals(c)), plan["time"]) - p.commuters, 0, optimum.price + 1
    )
    cars, riders = arrivals(cost)
    revenue = np.trapezoid(cars * plan["car_toll"] + riders * plan["frt_fare"], plan["time"])
    assert cost == pytest.approx(optimum.price, rel=1e-4)
    assert cost - revenue / p.commuters == pytest.approx(optimum.mean_cost, rel=1e-4)
    assert np.trapezoid(riders, plan["time"]) / p.commuters == pytest.approx(
        optimum.frt_share, abs=1e-4
    )


def test_bad_questions():
    with pytest.raises(InputError, match="did you mean 'peak'"):
        policy.required_subsidy(CASE_1, "peek")
    with pytest.raises(InputError, match="no vehicles"):
        policy.required_subsidy(UNUSUAL["no FRT"], "peak")
    with pytest.raises(InputError, match="commuters is an array"):
        policy.system_optimum(CASE_1.replace(commuters=[1, 2]))
