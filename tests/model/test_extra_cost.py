"""A cost of the reader's own in the paper's model."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import CASE_1, SECTION_6_2, random_cities

from bathtub import (
    Equilibrium,
    InputError,
    Scenario,
    curves,
    numerical,
    plots,
    robustness,
    solve,
    sweep,
    trips,
)


def lane(state, room):
    return 0, 20 * state.waiting_time * (1 - room / np.maximum(state.queue, room))


def parking(state):
    return 0.05 * state.car_accumulation, 0


def stairs(load):
    return np.where(load < 0.3, 1 - load, 0.6 * (1 - load))


@pytest.mark.parametrize(
    ("extra", "control", "cost", "share"),
    [
        (partial(lane, room=10), True, 32.388889, 0.232000),
        (partial(lane, room=25), True, 28.100580, 0.389882),
        (partial(lane, room=50), True, 26.673301, 0.442429),
        (parking, False, 37.778312, 0.207312),
        (parking, True, 26.044219, 0.494430),
        (lambda s: (0.1 * s.queue, 0.1 * s.queue), True, 28.145113, 0.388242),
    ],
)
def test_case_1_agrees_with_quadrature(extra, control, cost, share):
    eq = numerical.solve(CASE_1, control, extra_cost=extra)
    assert isinstance(eq, Equilibrium)
    assert [eq.cost, eq.frt_share] == pytest.approx([cost, share], abs=1e-6)
    assert np.abs(eq.residuals()).max() < 1e-6


@pytest.mark.parametrize("control", [False, True])
def test_a_ride_goes_through_its_step_as_a_drive_goes_through_its_own(control):
    """Case I, written out by hand, with 8 on a drive and 4 on a ride above 30 cars."""

    def speed(cars):
        return 20 * (1 - (cars + 6) / 100)

    def cars_at(budget):  # where a drive without any extra costs so much
        return max(94 - 500 / (budget - 5), 0) if budget > 5 else 0

    step = 5 + 100 / speed(30)

    def arrivals(budget):
        paid = np.clip(budget - step, 0, 8)
        cars = min(cars_at(budget - paid), 47 if control else 94)
        on_board = max(budget - 2 - 120 / (0.9 * speed(cars)) - paid / 2, 0) / 0.4
        return speed(cars) * (cars / 5 + 5 * on_board * 0.9 / 6)

    def served(cost):
        corners = [5 + 100 / speed(0), step, step + 8, 13 + 100 / speed(47)]
        return quad(arrivals, 0, cost, points=corners, limit=200)[0] * (1 / 10 + 1 / 40)

    def steps(state):
        return 8 * (state.car_accumulation > 30), 4 * (state.car_accumulation > 30)

    expected = brentq(lambda cost: served(cost) - 300, 24, 60)
    eq = numerical.solve(CASE_1, control, extra_cost=steps)
    assert eq.cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
@pytest.mark.parametrize("seed", range(16))
def test_an_extra_that_is_a_parameter_in_disguise_gives_that_citys_equilibrium(seed):
    rng, p = np.random.default_rng(seed), random_cities(16, seed=5)[seed]
    city = Scenario(parameters=p.replace(frt_value_of_time=20)).replace(
        speed=[None, curves.triangular(0.3), curves.exponential(3), stairs][seed % 4],
        frt_capacity=[None, 4][rng.integers(2)],
        priority=bool(rng.integers(2)),
        set_point=rng.uniform(0.2, 0.7),
    )
    control, (toll, fare, hourly) = seed >= 6, rng.uniform(-3, 6, 3)

    def extra(state):
        hours = p.car_trip_length / state.car_speed + state.waiting_time
        return toll + hourly * hours, fare

    twin = city.replace(
        car_fixed_cost=5 + toll, frt_fixed_cost=p.frt_fixed_cost + fare, value_of_time=20 + hourly
    )
    found, expected = numerical.solve(city, control, extra_cost=extra), solve(twin, control)
    assert [found.cost, found.frt_share] == pytest.approx([expected.cost, expected.frt_share], 1e-7)
    assert found.times == pytest.approx(expected.times, rel=1e-6, nan_ok=True)
    assert found.subtotals == pytest.approx(expected.subtotals, abs=1e-5)
    assert found.frt_use == expected.frt_use
    assert np.abs(found.residuals()).max() < 1e-6 * found.cost


@pytest.mark.parametrize("hourly", [0, 30, -15])
def test_a_charge_on_the_wait_at_vickreys_bottleneck_only_shortens_the_queue(hourly):
    """The free-flow cost is 10 and the capacity 120, so the cost is 10 + 8 × 300 / 120."""
    city = Scenario(speed=curves.triangular(0.3)).replace(frt_vehicles=0)
    eq = numerical.solve(city, True, extra_cost=lambda s: (hourly * s.waiting_time, 0))
    assert eq.cost == pytest.approx(30, rel=1e-8)
    assert eq.profile([0])["waiting_time"].item() == pytest.approx(20 / (20 + hourly))


def test_riders_who_pay_for_the_whole_wait_have_no_priority():
    found = numerical.solve(CASE_1, True, extra_cost=lambda s: (0, 20 * s.waiting_time))
    assert found.cost == pytest.approx(solve(CASE_1, True, priority=False).cost, rel=1e-9)


@pytest.mark.parametrize("toll", [1000, np.inf])
def test_a_toll_that_jumps_holds_the_cars_at_the_jump_as_a_gate_does(toll):
    def extra(state):
        return np.where(state.car_accumulation > 30, toll, 0), 0

    found, gated = numerical.solve(CASE_1, extra_cost=extra), solve(CASE_1, True, 30 / 94)
    assert [found.cost, found.frt_share] == pytest.approx([gated.cost, gated.frt_share], 1e-8)
    peak, waited = found.profile([0]), gated.profile([0])["waiting_time"]
    assert peak["car_extra_cost"].item() == pytest.approx(20 * waited.item())
    assert np.abs(found.residuals()).max() < 1e-6


def test_frt_that_empties_and_fills_many_times():
    """The reference steps through the slowdowns, where the solver goes by budgets."""
    p = CASE_1.replace(frt_trip_length=4.5, frt_fixed_cost=5)  # FRT is the car's twin

    def wave(cars):
        return np.cos(cars / 3)

    def served(cost):
        r = np.linspace(1, (cost - 5) / (20 * p.car_free_flow_time), 400_001)
        cars = 94 * (1 - 1 / r)
        inside = cars + 5 * np.maximum(wave(cars), 0) / 0.4
        return 0.125 * 20 * np.trapezoid(inside / r, r) + 0.125 * 5 / 0.8 / p.frt_free_flow_time

    eq = numerical.solve(p, extra_cost=lambda s: (0, -wave(s.car_accumulation)))
    assert eq.cost == pytest.approx(brentq(lambda c: served(c) - 300, 11, 99), rel=1e-7)
    assert np.abs(eq.residuals()).max() < 1e-6
    frame = eq.profile()
    riding = frame["frt_occupancy"] > 1e-9
    assert riding.diff().sum() > 12
    assert eq.frt_use == ("shoulders_and_peak" if eq.occupancy(0) else "shoulders")
    assert frame["time"][~riding & (frame["time"] > eq.times["car_start"])].min() == pytest.approx(
        eq.times["frt_gap_start"]
    )


def test_a_ride_that_is_not_on_offer_while_there_is_a_queue():
    eq = numerical.solve(CASE_1, True, extra_cost=lambda s: (0, np.where(s.queue > 0, np.inf, 0)))
    assert eq.cost == pytest.approx(solve(CASE_1, True, priority=False).cost, rel=1e-9)
    assert eq.frt_use == "shoulders"


def test_sweeps_plots_verdicts_and_learners_take_it():
    solver = partial(numerical.solve, extra_cost=lambda state: (2, -5))
    twin = SECTION_6_2.replace(car_fixed_cost=13)
    table = sweep(SECTION_6_2, solver=solver, frt_fixed_cost=[7, 15], priority=[True, False])
    expected = sweep(twin, frt_fixed_cost=[2, 10], priority=[True, False])
    pd.testing.assert_frame_equal(table.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-7)
    pd.testing.assert_frame_equal(
        robustness.verdicts(SECTION_6_2.replace(frt_fixed_cost=[11, 15, 30]), solver),
        robustness.verdicts(twin.replace(frt_fixed_cost=[6, 10, 25])),
    )
    short = numerical.solve(CASE_1, True, extra_cost=partial(lane, room=10))
    figure = plots.overview(solve(CASE_1, True), short)
    assert figure.axes[0].lines[1].get_label() == "Car, perimeter control, lane(room=10)"
    assert "with an extra cost" in repr(short)
    assert pickle.loads(pickle.dumps(short)).profile().equals(short.profile())
    first = trips.learn(CASE_1, True, noise=4, days=1, start=short).days.loc[1]
    assert first["frt_share"] == pytest.approx(short.frt_share, abs=0.01)
    with pytest.raises(InputError, match="cannot honour model"):
        sweep(Scenario(model="exact"), solver=solver)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (3, "must be a function"),
        (lambda s: None, "must return a pair"),
        (lambda s: s.queue, "must return a pair"),
        (lambda s: (1, 2, 3), "must return a pair"),
        (lambda s: ("1", 0), "must return a pair"),
        (lambda s: (s.queue[1:], 0), "must return a pair"),
        (lambda s: {"car": 1, "frt": 2}, "must return a pair"),
        (lambda s: (0, s.waiting_time / s.queue), "gives nan for a ride with 0 cars"),
        (lambda s: (-np.inf, 0), "gives -inf for a drive"),
        (lambda s: (np.inf, 0), "finite for a drive on empty roads"),
        (lambda s: (-0.1 * s.car_accumulation, 0), "makes driving cheaper .* at 0.02"),
        (lambda s: (-3.0 * (s.queue > 20), 0), "makes driving cheaper .* a wait of 0.22"),
        (lambda s: (-20 * s.waiting_time, 0), "takes away the cost of waiting"),
        (lambda s: (-30 * s.waiting_time, 0), "makes driving cheaper"),
    ],
)
def test_a_bad_function_is_told_what_is_wrong(extra, message):
    with pytest.raises(InputError, match=message):
        numerical.solve(CASE_1, True, extra_cost=extra)


def test_an_error_in_the_function_is_the_users_own():
    with pytest.raises(AttributeError, match="arrays car_accumulation, car_speed"):
        numerical.solve(CASE_1, extra_cost=lambda state: (state.cars, 0))


def test_a_function_that_changes_after_the_solve_gives_no_wrong_profile():
    room = 10
    eq = numerical.solve(CASE_1, True, extra_cost=lambda state: lane(state, room))
    room = 25
    with pytest.raises(InputError, match=r"functools\.partial"):
        eq.profile()
