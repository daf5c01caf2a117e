"""A regulated gate, against reference values, small time steps and the event simulator."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bathtub import InputError, Scenario, SolveError, curves, trips

CITY = Scenario()
TIMES = np.arange(-3, 1, 0.004)
FLOWS = np.exp(-(((TIMES + 1) / 0.5) ** 2)) * np.array([[[0.9]], [[0.3]]])


def pi_law(morning):
    if not len(morning.allowed):
        return 176.7
    before, now = morning.car_accumulation[-2:]
    return min(max(morning.allowed[-1] - 10 * (now - before) + (47 - now), 26.5), 176.7)


def eighty(morning):
    return 80


@pytest.mark.quick
@pytest.mark.parametrize(("law", "cost"), [(eighty, 22.08), (pi_law, 23.79), (lambda m: 60, 21.49)])
def test_case_1_agrees_with_two_separate_prototypes(law, cost):
    run = trips.learn(CITY, noise=4, traffic=trips.traffic(CITY, regulator=law, cycle=0.025))
    assert run.settled and run.gridlock_days == 0
    assert run.days["cost"].iloc[-1] == pytest.approx(cost, abs=0.01)


def test_a_quick_and_exact_regulator_is_the_papers_gate():
    def fill_up(morning):
        return max(47 - morning.car_accumulation[-1], 0) / 2e-4

    quick = trips.traffic(CITY, regulator=fill_up, cycle=2e-4)
    assert quick(TIMES, FLOWS) == pytest.approx(trips.traffic(CITY, True)(TIMES, FLOWS), rel=1e-3)


def test_an_open_gate_is_no_gate_also_in_gridlock_and_whatever_the_set_point():
    open_gate = trips.traffic(CITY.replace(set_point=0.2), regulator=lambda morning: np.inf)
    for factor, locked in ((0.3, False), (1.5, True)):
        costs, state = open_gate(TIMES, factor * FLOWS, details=True)
        assert costs == pytest.approx(trips.traffic(CITY)(TIMES, factor * FLOWS), rel=1e-6)
        assert state.gridlock == locked


@pytest.mark.parametrize("seed", range(8))
def test_any_city_behind_a_timetable_is_a_point_queue_and_then_the_event_simulator(seed):
    rng = np.random.default_rng(seed)
    factors, priority = [0.7, 1.2], bool(seed % 2)
    city = CITY.replace(
        speed=[None, curves.triangular(0.3), curves.skewed(0.4)][seed % 3],
        frt_capacity=[None, 3][seed // 4],
        priority=priority,
        groups={"share": [0.5, 0.5], "trip_length_factor": factors},
    )
    rates, cycle = rng.uniform(20, 70, 40) * (rng.random(40) < 0.85), rng.uniform(0.03, 0.2)
    flows = 0.4 * FLOWS * rng.uniform(0.5, 1, (2, 2, 1))
    gate = trips.traffic(city, regulator=lambda m: rates[round(m.time / cycle) % 40], cycle=cycle)
    costs, state = gate(TIMES, flows, details=True)

    fine = np.arange(-3.1, 6, 1e-4)
    came = np.interp(fine, TIMES + 0.002, flows[0].sum(0).cumsum(), left=0)
    allowed = 1e-4 * rates[np.floor(fine / cycle).astype(int) % 40].cumsum()
    queue = np.interp(TIMES, fine, came - allowed - np.minimum.accumulate(came - allowed))
    entry = np.interp(np.interp(TIMES, fine, allowed) + queue, allowed, fine)
    assert queue.max() > 10 and state.queue == pytest.approx(queue, abs=0.15)
    rows = [
        {
            "departure": TIMES if priority and mode else entry,
            "mode": name,
            "commuters": flows[mode, group],
            "trip_length_factor": factor,
        }
        for mode, name in enumerate(["car", "frt"])
        for group, factor in enumerate(factors)
    ]
    day = trips.simulate(city, pd.concat(map(pd.DataFrame, rows), ignore_index=True))
    waited = 20 * (entry - TIMES) @ flows[: 1 if priority else 2].sum((0, 1))
    assert (costs * flows).sum() == pytest.approx(day.cost * flows.sum() + waited, rel=2e-3)


def test_the_regulator_is_told_its_morning():
    told = []
    law = trips.traffic(CITY, regulator=lambda m: told.append(m) or pi_law(m), cycle=0.05)
    _, state = law(TIMES, FLOWS, details=True)
    last, clock = told[-1], np.array([m.time for m in told])
    assert np.diff(clock) == pytest.approx(0.05) and clock[0] == pytest.approx(-3.05)
    for count, morning in enumerate(told):
        assert len(morning.car_accumulation) == len(morning.queue) == count + 1
        assert morning.allowed.tolist() == last.allowed[:count].tolist()
    assert last.allowed.tolist() == [pi_law(morning) for morning in told[:-1]]
    for name in ("car_accumulation", "queue"):
        seen = getattr(last, name)[clock < 0.99]
        assert seen == pytest.approx(
            np.interp(clock[clock < 0.99], TIMES, getattr(state, name)), abs=0.2
        )
    with pytest.raises(ValueError, match="read-only"):
        last.queue[0] = 1


def test_one_more_car_waits_for_a_shut_gate_to_open():
    law = trips.traffic(CITY, regulator=lambda m: 0 if -1.01 < m.time < -0.51 else 80)
    _, state = law(TIMES, 0 * FLOWS, details=True)
    shut = (TIMES > -0.999) & (TIMES < -0.5)
    assert state.waiting_time[shut] == pytest.approx(-0.5 - TIMES[shut])
    assert state.waiting_time[TIMES > -0.5] == pytest.approx(0, abs=1e-9)


def test_a_regulator_is_told_the_day_and_goes_with_a_toll_and_times():
    options = {"noise": 4, "toll": lambda times: 1, "times": np.arange(-5, 2, 0.1), "rate": 0.2}
    daily = trips.traffic(CITY, regulator=lambda morning, day: 80 if day > 100 else 60)
    run = trips.learn(CITY, traffic=daily, **options)
    fixed = pickle.loads(pickle.dumps(trips.traffic(CITY, regulator=eighty)))
    later = trips.learn(CITY, traffic=fixed, **options).days["cost"].iloc[-1]
    assert run.days["cost"].iloc[-1] == pytest.approx(later, rel=1e-3)
    assert abs(run.days["cost"][100] - later) > 0.1


@pytest.mark.parametrize("answer", [-1, np.nan, None, "80", True, [80, 90], np.array([80.0]), 1j])
def test_a_bad_answer_is_named_with_its_time(answer):
    law = trips.traffic(CITY, regulator=lambda m: answer if m.time > -1.01 else 80)
    with pytest.raises(InputError, match=r"day 1: the regulator gives .* at -1 h"):
        trips.learn(CITY, noise=4, traffic=law)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"regulator": lambda m: 80 * (m.time < -1)}, InputError, r"shut from -1 h for 24 hours"),
        ({"regulator": lambda m: 0}, InputError, "must open at some time"),
        ({"regulator": lambda m: 0.02}, SolveError, r"at \d+ h.* cars an hour"),
        ({"regulator": lambda m: 1 / (m.time < 0)}, ZeroDivisionError, "In the regulator, at 0 h"),
        ({"regulator": 80}, InputError, "must be a function"),
        ({"regulator": eighty, "cycle": 90}, InputError, "in hours"),
        ({"regulator": eighty, "control": True}, InputError, "Leave control out"),
        ({"cycle": 0.05}, InputError, "needs a regulator"),
    ],
)
def test_bad_gates(options, error, message):
    with pytest.raises(error, match=message):
        trips.traffic(CITY, **options)(TIMES, FLOWS)
