"""Exact travel times on other speed curves."""

import numpy as np
import pytest
from support import CASE_1, random_cities

from bathtub import InputError, Parameters, Scenario, SolveError, curves, robustness, trips

GROUPS = {"share": [0.3, 0.7], "trip_length_factor": [0.7, 1.2], "desired_arrival": [-0.2, 0.1]}
CURVES = [curves.triangular(0.3), curves.exponential(6), curves.skewed(0.35)]
CARS = CASE_1.replace(frt_vehicles=0)


def plateau(load):
    return np.interp(load, [0, 0.2, 0.5, 1], [1, 0.6, 0.6, 0])


def replayed_gap(city, result):
    again = trips.simulate(city, result.departures, result.control)
    assert again.departures["commuters"].sum() == pytest.approx(city.parameters.commuters, rel=1e-8)
    return again.gap / abs(again.cost)


@pytest.mark.parametrize(
    ("curve", "free", "gated"),
    [
        (lambda load: 1 - load, 51.675302, 21.737720),
        (curves.skewed(0.35), 86.913462, 27.230641),
        (curves.exponential(2), 86.107307, 28.698777),
        (curves.triangular(0.3), 50, 18.981923),
    ],
)
def test_reference_values(curve, free, gated):
    city = Scenario(speed=curve, set_point=0.3)
    costs = [trips.solve(city, control).cost for control in (False, True)]
    assert costs == pytest.approx([free, gated], abs=1e-6)


def test_the_simulator_drives_at_the_curves_speed():
    # At a load of 0.6 this curve gives (0.4 / 0.7) × (0.3 / 0.6) of 20 mile/h.
    rows = {"departure": [0], "mode": "car", "commuters": 54}
    result = trips.simulate(CASE_1, rows, speed=curves.triangular(0.3))
    assert result.journeys["arrival"][0] == pytest.approx(5 / (20 * 2 / 7))
    assert result.profile([-1, 0.5])["car_speed"].tolist() == pytest.approx([20, 40 / 7])


@pytest.mark.parametrize(("commuters", "cost"), [(10, 10), (30, 10), (60, 12), (70, 14), (300, 28)])
def test_a_gate_at_the_kink_is_vickreys_bottleneck_in_batches(commuters, cost):
    # 30 cars leave every quarter hour. The first and the last of k batches do not wait, and their
    # schedule delay costs are equal: each is βγ / (β + γ) × (k − 1) / 4, on top of 10.
    city = Scenario(parameters=CARS.replace(commuters=commuters), speed=curves.triangular(0.3))
    result = trips.solve(city, control=True)
    assert result.journeys["commuters"].max() <= 30 + 1e-6
    assert result.cost == pytest.approx(cost)
    assert replayed_gap(city, result) < 1e-9


@pytest.mark.parametrize("curve", [*CURVES, plateau])
@pytest.mark.parametrize("gate", [False, None, 0.1, 0.35])
def test_identical_commuters_are_exact(curve, gate):
    for p in (
        CARS.replace(commuters=60),
        CASE_1.replace(commuters=1e-3),
        *random_cities(2, seed=5),
    ):
        city = Scenario(parameters=p, speed=curve, set_point=gate or None)
        assert replayed_gap(city, trips.solve(city, gate is not False)) < 1e-9


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("control", [False, True])
def test_groups_reach_the_gap_and_twins_find_the_platoons(curve, control):
    city = Scenario(speed=curve).replace(commuters=150)
    assert replayed_gap(city, trips.solve(city, control, groups=GROUPS)) <= 0.01
    twins = {"share": [0.5, 0.5], "late_penalty": [40, 40.000001]}
    exact = [found.cost for found in trips.equilibria(city, control)]
    assert np.abs(trips.solve(city, control, groups=twins).cost / np.array(exact) - 1).min() < 0.01


def test_groups_behind_a_tight_gate():
    city = Scenario(set_point=0.1, groups=GROUPS)
    assert replayed_gap(city, trips.solve(city, control=True)) <= 0.01


def test_a_fitted_city_keeps_its_curve():
    p = Parameters(
        free_flow_speed=30,
        jam_accumulation=4000,
        car_trip_length=0.5,
        commuters=1500,
        frt_vehicles=0,
    )
    city = Scenario(parameters=p, speed=curves.exponential(15))
    assert not trips.solve(p, control=True).control_active
    assert trips.solve(city, control=True).cost < 0.95 * trips.solve(city).cost
    draws = robustness.sample(city, {"commuters": (1400, 1600)})
    assert (draws.speed, draws.parameters.shape) == (city.speed, (256,))


@pytest.mark.parametrize(
    ("curve", "error", "message"),
    [
        (lambda load: load, InputError, "rises"),
        (lambda load: np.maximum(0.05 - load, 0), SolveError, "FRT vehicles alone"),
        (lambda load: np.where(load < 0.4, 1, 0.5) * (1 - load), SolveError, "curve that jumps"),
    ],
)
def test_a_curve_that_will_not_do(curve, error, message):
    with pytest.raises(error, match=message):
        trips.solve(CASE_1.replace(commuters=60), speed=curve)
