"""The simulator, against sums done by hand, small time steps and brute force."""

import numpy as np
import pandas as pd
import pytest

from bathtub import InputError, Parameters, Scenario, SolveError, curves, trips

#: A car trip takes 1 h at free flow, and a ride 2 h. The gate closes at 50 cars.
TOY = Parameters(
    free_flow_speed=10, frt_pcu=0, frt_speed_ratio=0.5, car_trip_length=10, frt_trip_length=10
)


def table(*rows, **columns):
    return pd.DataFrame(rows, columns=["departure", "mode", "commuters"]).assign(**columns)


def scattered(seed, rows=14):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "departure": rng.uniform(-3, 1, rows),
            "mode": rng.choice(["car", "car", "frt"], rows),
            "commuters": rng.uniform(1, 15, rows),
            "trip_length_factor": rng.choice([0.7, 1], rows),
            "desired_arrival": rng.choice([0, 0.6], rows),
        }
    )


def test_overlapping_platoons_slow_each_other():
    # 50 cars cover half their trip in 1 h. With 25 more, the other half takes 2 h.
    result = trips.simulate(TOY, table((-3, "car", 50), (-2, "car", 25)))
    assert result.journeys["arrival"].tolist() == pytest.approx([0, 2 / 3])
    assert result.journeys["cost"].tolist() == pytest.approx([65, 5 + 20 * 8 / 3 + 40 * 2 / 3])
    assert result.cost == pytest.approx((50 * 65 + 25 * 85) / 75)


def test_riders_pay_for_the_distance_they_share():
    result = trips.simulate(TOY, table((-3, "frt", 10), (-2, "frt", 30)))
    crowding = 0.4 * np.array([10 + 30 / 2, 30 + 10 / 2]) / 5
    assert result.journeys["cost"].to_numpy() == pytest.approx(2 + 40 + crowding + [10, 0])
    assert result.frt_share == 1


def test_the_gate_serves_cars_in_turn_and_lets_frt_pass():
    result = trips.simulate(TOY, table((0, "car", 80), (1, "car", 30), (1, "frt", 5)), True)
    expected = [[50, 0, 2], [30, 2, 4], [20, 2, 4], [10, 4, 4 + 1 / 0.9], [5, 1, 4 + 1 / 1.8]]
    np.testing.assert_allclose(result.journeys[["commuters", "entry", "arrival"]], expected)
    assert result.journeys.index.tolist() == [0, 0, 1, 1, 2]
    profile = result.profile([0.5, 1.5, 3])
    assert profile["queue"].tolist() == pytest.approx([30, 60, 10])
    assert profile["waiting_time"].tolist() == pytest.approx([1.5, 2.5, 1])
    assert result.control_active


def test_riders_wait_for_a_place_in_turn():
    # The five vehicles have 20 places, and a ride takes 2 h.
    result = trips.simulate(TOY.replace(frt_capacity=4), table((0, "frt", 30), (1, "frt", 15)))
    expected = [[20, 0, 2], [10, 2, 4], [10, 2, 4], [5, 4, 6]]
    np.testing.assert_allclose(result.journeys[["commuters", "entry", "arrival"]], expected)
    assert result.journeys["cost"].iloc[-1] == pytest.approx(2 + 20 * 5 + 40 * 6 + 0.4 * 5 / 5)
    profile = result.profile([0.5, 1.5, 5])
    assert profile["frt_occupancy"].tolist() == pytest.approx([4, 4, 1])
    assert profile["boarding_wait"].tolist() == pytest.approx([1.5, 2.5, 0])


def test_without_priority_a_rider_waits_as_long_as_a_driver_and_then_for_a_place():
    rows = table((0, "car", 80), (1, "frt", 5), (1.5, "frt", 20))
    riders = trips.simulate(TOY, rows, True, priority=False).journeys.query("mode == 'frt'")
    assert riders["entry"].tolist() == pytest.approx([2, 2])
    result = trips.simulate(TOY.replace(frt_capacity=4), rows, True, priority=False)
    riders = result.journeys.query("mode == 'frt'")
    # The last 30 cars slow the first half of the ride to 0.7 of free flow.
    np.testing.assert_allclose(riders[["commuters", "entry"]], [[5, 2], [15, 2], [5, 3 + 1 / 0.7]])


def test_gridlock_says_when():
    with pytest.raises(SolveError, match=r"gridlock at 7\.25 h: 110 cars"):
        trips.simulate(TOY.replace(desired_arrival=8), table((7, "car", 60), (7.25, "car", 50)))


@pytest.mark.parametrize("error", [-1e-12, 0, 1e-12])
def test_an_exit_comes_before_an_entry_at_the_same_moment(error):
    result = trips.simulate(TOY, table((0.1, "car", 75), (4.1 + error, "car", 75)))
    assert result.journeys["arrival"].tolist() == pytest.approx([4.1, 8.1])


@pytest.mark.parametrize("set_point", [None, 0.2])
@pytest.mark.quick
def test_agrees_with_small_time_steps(set_point):
    rows = scattered(1).query("mode == 'car'").sort_values("departure")
    waiting, inside, hours, t, dt = rows["commuters"].tolist(), [], 0.0, -3.0, 5e-4
    starts, lengths = rows["departure"].tolist(), (10 * rows["trip_length_factor"]).tolist()
    while sum(waiting) > 1e-9 or inside:
        inside = [car for car in inside if car[1] > 0]
        for k, start in enumerate(starts):
            room = 100 * (set_point or 1) - sum(car[0] for car in inside)
            if start <= t and (size := min(waiting[k], room)) > 1e-9:
                waiting[k] -= size
                inside.append([size, lengths[k]])
        cars = sum(car[0] for car in inside)
        for car in inside:
            car[1] -= dt * 10 * (1 - cars / 100)
        hours += dt * (cars + sum(w for w, s in zip(waiting, starts, strict=True) if s <= t))
        t += dt
    j = trips.simulate(TOY, rows, set_point is not None, set_point).journeys
    assert (j["arrival"] - j["departure"]) @ j["commuters"] == pytest.approx(hours, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"set_point": 0.15},
        {"frt_capacity": 1, "speed": curves.triangular(0.2)},
        {"set_point": 0.15, "priority": False},
        {"set_point": 0.15, "priority": False, "frt_capacity": 1},
    ],
)
def test_no_probe_beats_the_least_cost_and_one_comes_close(seed, fields):
    fares = {"frt_fixed_cost": [2, -25, -60, -40][seed], "frt_value_of_time": 18}
    city = Scenario(parameters=TOY).replace(**fares, **fields)
    rows, gate = scattered(seed), ["set_point" in fields]
    groups = trips.simulate(city, rows, *gate).groups
    times = np.r_[np.linspace(-8, 3, 4001), rows["departure"] - 1e-6]
    for group in groups.itertuples():
        probes = pd.DataFrame({"departure": np.tile(times, 2)}).assign(
            mode=np.repeat(["car", "frt"], len(times)),
            commuters=1e-13,
            trip_length_factor=group.trip_length_factor,
            desired_arrival=group.desired_arrival,
        )
        result = trips.simulate(city, pd.concat([probes, rows], ignore_index=True), *gate)
        found = result.journeys["cost"][result.journeys.index < len(probes)].min()
        assert -1e-6 < found - (group.cost - group.gap) < 0.15


def test_the_order_of_rows_does_not_matter():
    rows = scattered(2, 30).round({"departure": 0})
    one, other = (trips.simulate(TOY, r, True, 0.2) for r in (rows, rows[::-1]))
    pd.testing.assert_frame_equal(one.groups, other.groups)


def test_the_profile_accounts_for_everyone():
    result = trips.simulate(TOY, rows := scattered(3), True, 0.2)
    profile = result.profile(np.linspace(-4, 12, 40_001))
    for mode, total in rows.groupby("mode")["commuters"].sum().items():
        arrived = np.trapezoid(profile[f"{mode}_arrival_rate"], profile["time"])
        assert arrived == pytest.approx(total, rel=1e-3)
    assert result.profile()["car_accumulation"].max() == pytest.approx(20)


GOOD = table((0, "car", 1), (1, "frt", 2)).set_axis(["a", "b"])


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("departure", [0, np.nan]),
        ("departure", [0, "8:75"]),
        ("mode", ["car", "bus"]),
        ("mode", ["car", None]),
        ("commuters", [1, -1]),
        ("commuters", [1, True]),
        ("commuters", pd.array([1, None], "Int64")),
        ("trip_length_factor", [1, 0]),
        ("desired_arrival", [0, np.inf]),
        ("value_of_time", [20, 10]),
        ("early_penalty", [5, 20]),
    ],
)
def test_a_bad_cell_is_named(column, values):
    with pytest.raises(InputError, match=f"departures, row 'b', column '{column}'"):
        trips.simulate(TOY, GOOD.assign(**{column: values}))


@pytest.mark.parametrize(
    ("departures", "message"),
    [
        (GOOD.drop(columns="mode"), "lacks the column 'mode'"),
        (GOOD.assign(desired_arival=0), "did you mean 'desired_arrival'"),
        (pd.concat([GOOD, GOOD["mode"]], axis=1), "'mode' twice"),
        (GOOD[:0], "has 0 rows"),
        (GOOD.assign(commuters=0), "nobody travels"),
        ("departures.csv", "is not a table"),
        ({"departure": np.zeros(1_000_001), "mode": "car", "commuters": 0}, "1 to 1,000,000"),
        (
            {"departure": 0, "mode": "frt", "commuters": 1, "desired_arrival": range(10_001)},
            "10,001 kinds of commuter",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is read in hours")
def test_a_bad_table_is_refused(departures, message):
    with pytest.raises(InputError, match=message):
        trips.simulate(TOY, departures)


def test_riders_need_vehicles():
    with pytest.raises(InputError, match=r"row 'b', column 'mode'.*frt_vehicles = 0"):
        trips.simulate(TOY.replace(frt_vehicles=0), GOOD)


def test_a_gate_that_hardly_opens_is_refused():
    with pytest.raises(SolveError, match="batches"):
        trips.simulate(TOY, GOOD, True, 1e-12)
