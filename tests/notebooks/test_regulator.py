"""The gates and the days that the notebook `regulator` builds."""

import numpy as np
import pytest
from model_cells import model_of

from bathtub import Scenario, curves, trips

model = model_of("regulator")
CITY = Scenario()


def test_the_target_and_the_capacity_are_the_top_of_the_curve():
    assert model.sizes(CITY) == pytest.approx((47, 47 * 9.4 / 5))
    # At the corner, 30 of 100 places are taken, 6 of them by FRT, and cars still drive at 20.
    assert model.sizes(CITY.replace(speed=curves.triangular(0.3))) == pytest.approx((24, 96))


def test_with_a_perfect_sensor_it_is_the_prototypes_law():
    gate = {"regulator": model.pi_gate(CITY, 0, error=0, late=0)}
    assert model.days_of(CITY, gate, days=200, noise=4)["cost"][200] == pytest.approx(
        23.79, abs=0.01
    )


def test_the_sensor_is_late_and_each_reading_keeps_its_error():
    cars = np.linspace(40, 50, 11)

    def answer(count, day=1, **settings):
        morning = trips.Morning(0, cars[:count], 0 * cars[:count], np.full(count - 1, 100.0))
        return model.pi_gate(CITY, 3, least=0, most=99, **settings)(morning, day)

    assert answer(11, error=0, late=4) == pytest.approx(100 - 10 * (46 - 45) + (47 - 46))
    assert answer(11, late=4) == answer(7, late=0) != answer(7, day=2, late=0)
    assert np.std([answer(11, day, late=0) for day in range(1, 40)]) == pytest.approx(
        0.1 * np.hypot(11 * 50, 10 * 49), rel=0.3
    )


def test_a_varied_day_is_a_city_with_that_days_commuters_and_speed():
    rng = np.random.default_rng([5, 1])
    demand, rain = 1 + 0.1 * rng.normal(size=2)[1], rng.random(2)[1] < 0.2
    today = CITY.replace(commuters=300 * demand, free_flow_speed=20 * (0.88 if rain else 1))
    options = {"noise": 4, "days": 1, "start": trips.learn(CITY, True, noise=4, days=40)}
    varied = model.days_of(CITY, {"control": True}, 5, True, **options)
    assert abs(demand - 1) > 0.02
    assert varied["cost"][1] == pytest.approx(
        trips.learn(today, True, **options).last_day.cost, rel=2e-3
    )
