"""What must hold for every allowed scenario."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bathtub import Parameters, numerical, solve, thresholds
from bathtub._model import equations

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")


def around(value, decades=1.0):
    return st.floats(-decades, decades).map(lambda power: value * 10**power)


@st.composite
def cities(draw):
    early, late, jam = draw(around(10)), draw(around(40)), draw(around(1000, 3))
    alpha, pcu = early * (1 + draw(around(1, 1.5))), draw(st.just(0) | around(1.2, 0.5))
    load = draw(st.just(0) | around(0.01, 1.99))
    # Demand in units of what the roads can take, since the cost is exponential in it.
    roads = alpha * jam * (1 - load) * (1 / early + 1 / late)
    return Parameters(
        free_flow_speed=draw(around(20)),
        jam_accumulation=jam,
        frt_pcu=pcu,
        frt_vehicles=load * jam / (pcu or 1),
        frt_speed_ratio=draw(st.floats(0.1, 1)),
        value_of_time=alpha,
        frt_value_of_time=draw(st.none() | around(1).map(lambda k: early * (1 + k))),
        early_penalty=early,
        late_penalty=late,
        discomfort=draw(around(0.4, 2)),
        car_fixed_cost=draw(st.floats(-10, 30)),
        frt_fixed_cost=draw(st.floats(-10, 30)),
        car_trip_length=draw(around(5, 0.5)),
        frt_trip_length=draw(around(5, 0.5)),
        commuters=roads * draw(around(0.2, 1.8)),
        desired_arrival=draw(st.floats(-12, 12)),
    )


gates = st.sampled_from([(False, None), (True, None)]) | st.tuples(
    st.just(True), st.floats(0.01, 0.99)
)


@st.composite
def restrictions(draw):
    """A city and the arguments of `solve`, with limited places, without priority, or both."""
    p, (control, set_point) = draw(cities()), draw(gates)
    priority = not control or draw(st.booleans())
    # Places in units of the most that anyone would want, so that they are often all taken.
    wanted = solve(p, control, set_point).profile()["frt_occupancy"].max() + 1e-3
    places = around(0.1 * wanted, 1.5)
    p = p.replace(frt_capacity=draw(places if priority else st.none() | places))
    return p, {"control": control, "set_point": set_point, "priority": priority}


def size(eq):
    """The scale of the cost, which fixed costs below zero may cancel."""
    p = eq.parameters
    return abs(eq.cost) + abs(p.car_fixed_cost) + abs(p.frt_fixed_cost)


@given(cities(), gates)
def test_the_conditions_hold(p, gate):
    eq = solve(p, *gate)
    spread, gain, demand = eq.residuals()
    assert max(spread, gain) < 1e-9 * size(eq)
    assert abs(demand) < 1e-8 * p.commuters
    frame = eq.profile()
    assert frame[["car_cost", "frt_cost"]].min(axis=None) == pytest.approx(
        eq.cost, abs=1e-9 * size(eq)
    )
    if eq.control:  # Eq. 46c
        cap = eq.set_point * p.car_jam_accumulation
        assert frame["car_accumulation"].max() <= cap * (1 + 1e-12)
        np.testing.assert_allclose(frame["car_accumulation"][frame["queue"] > 0], cap)


@given(cities(), gates)
def test_commuters_add_up(p, gate):
    eq = solve(p, *gate)
    groups = list(eq.subtotals.values())
    assert min(groups) >= 0
    assert sum(groups) == pytest.approx(p.commuters, rel=1e-9)
    assert sum(groups[2:]) == pytest.approx(eq.frt_commuters, rel=1e-9)


@settings(max_examples=60)
@given(cities(), gates)
def test_the_solvers_agree(p, gate):
    first, second = solve(p, *gate), numerical.solve(p, *gate)
    assert second.cost == pytest.approx(first.cost, abs=1e-6 * size(first))
    assert second.frt_share == pytest.approx(first.frt_share, abs=1e-6)


@given(restrictions())
def test_the_conditions_hold_under_restrictions(case):
    p, options = case
    eq = solve(p, **options)
    spread, gain, demand = eq.residuals()
    assert max(spread, gain) < 1e-9 * size(eq)
    assert abs(demand) < 1e-8 * p.commuters
    assert sum(eq.subtotals.values()) == pytest.approx(p.commuters, rel=1e-9)
    assert eq.cost >= solve(p.replace(frt_capacity=None), eq.control, eq.set_point).cost
    if p.frt_capacity is not None:
        frame = eq.profile()
        assert frame["frt_occupancy"].max() <= p.frt_capacity
        assert (frame["frt_occupancy"][frame["boarding_wait"] > 0] == p.frt_capacity).all()


@settings(max_examples=60)
@given(restrictions())
def test_the_solvers_agree_under_restrictions(case):
    p, options = case
    first, second = solve(p, **options), numerical.solve(p, **options)
    assert second.cost == pytest.approx(first.cost, abs=1e-6 * size(first))
    assert second.frt_share == pytest.approx(first.frt_share, abs=1e-6)


@given(cities(), gates)
def test_the_tuned_solver_inverts_the_equations_as_written(p, gate):
    eq = solve(p, *gate)
    s, slack = equations.symbols(p, eq.set_point), 1e-10 * size(eq)
    with np.errstate(all="ignore"):
        low, high = equations.demand(s, eq.cost + np.array([-slack, slack]))
    assert low <= p.commuters <= high
    assert solve(p.replace(frt_capacity=np.inf), *gate).cost == eq.cost
    assert sum(eq.subtotals.values()) == pytest.approx(p.commuters, rel=1e-9)


@given(cities(), gates)
def test_cost_rises_with_demand_and_never_falls_with_the_fare(p, gate):
    assert (
        np.diff(solve(p.replace(commuters=p.commuters * np.linspace(0.1, 2, 40)), *gate).cost) > 0
    ).all()
    costs = solve(
        p.replace(frt_fixed_cost=p.frt_fixed_cost + np.linspace(-30, 30, 200)), *gate
    ).cost
    assert (np.diff(costs) >= -1e-10 * (np.abs(costs[1:]) + 1)).all()


def test_cost_can_fall_as_driving_gets_dearer():
    assert solve(Parameters(car_fixed_cost=[5, 6])).cost == pytest.approx([48.69, 44.95], abs=0.005)


@given(cities(), gates)
def test_results_are_continuous_across_regime_borders(p, gate):
    def at(fares):
        return solve(p.replace(frt_fixed_cost=fares), *gate)

    lines = list(thresholds(p, "frt_fixed_cost").values())
    fares = np.union1d(np.linspace(min(lines) - 100, max(lines) + 100, 60), lines)
    eq = at(fares)
    changes = (eq.frt_use[1:] != eq.frt_use[:-1]) | (
        eq.control_active[1:] != eq.control_active[:-1]
    )
    low, high = fares[:-1][changes], fares[1:][changes]
    start = at(low)
    for _ in range(50):
        middle = at((low + high) / 2)
        same = (middle.frt_use == start.frt_use) & (middle.control_active == start.control_active)
        low, high = np.where(same, (low + high) / 2, low), np.where(same, high, (low + high) / 2)
    np.testing.assert_allclose(at(low).cost, at(high).cost, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(at(low).frt_share, at(high).frt_share, atol=1e-8)


@given(cities())
def test_control_at_the_critical_accumulation_never_raises_the_cost(p):
    free = solve(p)
    assert solve(p, True).cost <= free.cost + 1e-10 * size(free)


@given(cities(), gates, around(1, 3), around(1, 3), around(1, 3), around(1, 3))
@pytest.mark.filterwarnings("ignore:desired_arrival reaches")
def test_units_change_nothing(p, gate, money, length, time, people):
    factors = {
        "free_flow_speed": length / time,
        "discomfort": money,
        "desired_arrival": time,
        **dict.fromkeys(["car_trip_length", "frt_trip_length"], length),
        **dict.fromkeys(["car_fixed_cost", "frt_fixed_cost"], money),
        **dict.fromkeys(["commuters", "jam_accumulation", "frt_vehicles"], people),
        **dict.fromkeys(
            ["value_of_time", "frt_value_of_time", "early_penalty", "late_penalty"], money / time
        ),
    }
    eq = solve(p, *gate)
    other = solve(Parameters(**{k: v * factors.get(k, 1) for k, v in p.to_dict().items()}), *gate)
    assert other.cost / money == pytest.approx(eq.cost, abs=1e-9 * size(eq))
    assert other.frt_share == pytest.approx(eq.frt_share, abs=1e-9)
    assert other.rush_hour_length / time == pytest.approx(eq.rush_hour_length, rel=1e-8)
