import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from scipy.special import lambertw
from support import CASE_1, REFERENCE, SECTION_6_2, UNUSUAL, random_cities

from bathtub import InputError, RushHourWarning, SolveError, numerical, solve


@pytest.mark.parametrize("solver", [solve, numerical.solve])
@pytest.mark.parametrize(("p", "control", "cost", "share", "use"), REFERENCE)
def test_reference_values(solver, p, control, cost, share, use):
    eq = solver(p, control)
    assert eq.cost == pytest.approx(cost, abs=1e-6)
    assert eq.frt_share == pytest.approx(share, abs=1e-6)
    assert eq.frt_use == use
    assert eq.control_active is control


def served(p, cost, control):
    """The demand that a cost serves, by quadrature of the conditions in 30 digits."""
    with mpmath.workdps(30):
        drive = mpmath.mpf(p.value_of_time) * p.car_free_flow_time
        ride = mpmath.mpf(p.effective_frt_value_of_time) * p.frt_free_flow_time

        def rate(u):
            r = min(max((u - p.car_fixed_cost) / drive, 1), 2 if control else mpmath.inf)
            cars = p.car_jam_accumulation * (1 - 1 / r) / p.car_free_flow_time
            riders = max(u - p.frt_fixed_cost - ride * r, 0) / p.discomfort * p.frt_vehicles
            return (cars + riders / p.frt_free_flow_time) / r

        corners = [p.car_fixed_cost + k * drive for k in (1, 2)] + [
            p.frt_fixed_cost + k * ride for k in (1, 2)
        ]
        if ride != drive:
            corners.append(p.car_fixed_cost + drive * p.fixed_cost_gap / (ride - drive))
        edges = sorted([u for u in corners if u < cost] + [mpmath.mpf(cost)])
        return mpmath.quad(rate, edges) * (1 / p.early_penalty + 1 / p.late_penalty)


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize(
    "p", [*UNUSUAL.values(), *random_cities(8), CASE_1.replace(discomfort=1e-3, frt_fixed_cost=3)]
)
def test_cost_is_right_to_ten_digits(p, control):
    cost = solve(p, control).cost
    error = 1e-10 * abs(cost)
    assert served(p, cost - error, control) < p.commuters < served(p, cost + error, control)


@pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
@pytest.mark.parametrize("commuters", [5, 300, 5_000, 100_000, 175_000])
def test_cars_alone_follow_lamberts_function(commuters):
    p = CASE_1.replace(frt_vehicles=0, commuters=commuters)
    assert solve(p).theta == pytest.approx(
        -1 / lambertw(-np.exp(-1 - commuters / 250)).real, rel=1e-10
    )


@pytest.mark.parametrize("commuters", [178_000, 1e6, 1e300])
@pytest.mark.parametrize("value_of_time", [20, 20e-9])
def test_overflow_raises_however_small_the_unit_of_money(commuters, value_of_time):
    k = value_of_time / 20
    p = CASE_1.replace(
        commuters=[300, commuters],
        frt_vehicles=0,
        value_of_time=20 * k,
        early_penalty=10 * k,
        late_penalty=40 * k,
    )
    with pytest.raises(SolveError, match="jam_accumulation"):
        solve(p)


def test_a_prohibitive_fixed_cost_loses_no_digits():
    banned, dear = (
        solve(CASE_1.replace(car_fixed_cost=1e15)),
        solve(CASE_1.replace(car_fixed_cost=50)),
    )
    assert banned.cost == pytest.approx(dear.cost, rel=1e-13)
    np.testing.assert_allclose(
        banned.profile()["frt_occupancy"], dear.profile()["frt_occupancy"], atol=1e-10
    )


def test_a_long_rush_hour_points_at_the_units():
    with pytest.warns(RushHourWarning, match="units"):
        eq = solve(CASE_1.replace(commuters=[300, 1000]))
    assert eq.rush_hour_length[0] < 24 < eq.rush_hour_length[1]


@pytest.mark.parametrize("control", [False, True])
def test_arrays_broadcast_and_equal_scalars_exactly(control):
    fleets, fares = np.linspace(0, 20, 130)[:, None], np.linspace(-2, 22, 140)  # over two blocks
    eq = solve(SECTION_6_2.replace(frt_vehicles=fleets, frt_fixed_cost=fares), control)
    assert eq.cost.shape == eq.frt_use.shape == eq.times["car_end"].shape == (130, 140)
    for i, j in np.random.default_rng(0).integers(130, size=(60, 2)):
        one = solve(
            SECTION_6_2.replace(frt_vehicles=fleets[i, 0], frt_fixed_cost=fares[j]), control
        )
        assert (one.cost, one.frt_share, one.frt_use) == (
            eq.cost[i, j],
            eq.frt_share[i, j],
            eq.frt_use[i, j],
        )
        assert repr(eq.at(i, j)) == repr(one)


@pytest.mark.parametrize("solver", [solve, numerical.solve])
@pytest.mark.parametrize("name", [*CASE_1.to_dict(), "frt_value_of_time"])
def test_any_parameter_may_be_an_array(solver, name):
    value = CASE_1.to_dict().get(name, 20)
    eq = solver(CASE_1.replace(**{name: [value, value]}), True)
    assert eq.cost == pytest.approx([26.673301] * 2)
    assert eq.theta.shape == eq.control_active.shape == eq.subtotals["frt_among_cars"].shape == (2,)


def test_scalars_give_scalars_and_empty_arrays_give_empty_ones():
    eq = solve(CASE_1, True)
    values = [
        eq.cost,
        eq.theta,
        eq.frt_share,
        eq.car_commuters,
        *eq.times.values(),
        *eq.subtotals.values(),
    ]
    assert {type(value) for value in values} == {float}
    assert solve(CASE_1.replace(commuters=[])).frt_share.shape == (0,)
    assert pickle.loads(pickle.dumps(eq)).cost == eq.cost


def test_an_open_gate_changes_nothing():
    p = SECTION_6_2.replace(frt_fixed_cost=1)
    assert solve(p, True).cost == solve(p).cost
    assert solve(p, True).control_active is False
    assert "never" in repr(solve(p, True))


def test_named_times_follow_the_papers_equations():
    p, eq = CASE_1, solve(CASE_1, True)
    t, drive = eq.times, 20 * p.car_free_flow_time
    lead = p.fixed_cost_gap - p.time_cost_gap
    assert t["car_start"] - t["frt_start"] == pytest.approx(lead / 10)  # Eq. 32
    assert t["frt_gap_end"] == pytest.approx(
        t["car_end"] - drive / 40 * lead / p.time_cost_gap
    )  # Eq. 24
    assert t["control_start"] - t["car_start"] == pytest.approx(drive / 10)  # Eq. 49
    assert t["frt_peak_end"] == pytest.approx(
        (eq.cost - 40 * p.frt_free_flow_time - 2) / 40
    )  # Eq. 67
    assert set(t.values()) <= set(eq.profile()["time"])
    assert np.isnan(solve(p).times["control_start"])


def test_subtotals_are_the_profiles_integrals():
    eq = solve(CASE_1, True)
    t = eq.times

    def arrivals(mode, period):
        frame = eq.profile(np.linspace(t[f"{period}_start"], t[f"{period}_end"], 20_001))
        return np.trapezoid(frame[f"{mode}_arrival_rate"], frame["time"])

    expected = {
        "car_outside_control": arrivals("car", "car") - arrivals("car", "control"),
        "car_during_control": arrivals("car", "control"),
        "frt_outside_car_rush": arrivals("frt", "frt") - arrivals("frt", "car"),
        "frt_among_cars": arrivals("frt", "car") - arrivals("frt", "control"),
        "frt_during_control": arrivals("frt", "control"),
    }
    assert eq.subtotals == pytest.approx(expected, rel=1e-5)


def test_residuals_expose_a_wrong_equilibrium():
    eq = solve(CASE_1, True)
    other_demand = type(eq)(CASE_1.replace(commuters=310), True, 0.5, eq.cost, eq._excess)
    assert other_demand.residuals().demand_error == pytest.approx(-10)

    class NoQueue(type(eq)):
        def _state(self, delay):
            return super()._state(delay)._replace(wait=0 * delay)

    wrong = NoQueue(CASE_1, True, 0.5, eq.cost, eq._excess).residuals()
    longest_wait = eq.profile()["waiting_time"].max()
    assert wrong.cost_spread == wrong.deviation_gain == pytest.approx(20 * longest_wait)
    assert solve(CASE_1.replace(commuters=[[100, 200]])).residuals().demand_error.shape == (1, 2)


@pytest.mark.parametrize("solver", [solve, numerical.solve])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "no"}, "control = 'no'"),
        ({"set_point": 0.3}, "control=True"),
        ({"control": True, "set_point": 1}, "set_point = 1 .* < 1"),
        ({"control": True, "set_point": np.nan}, "set_point = nan"),
    ],
)
def test_bad_gates(solver, options, message):
    with pytest.raises(InputError, match=message):
        solver(CASE_1, **options)


def test_a_profile_needs_one_scenario_and_finite_times():
    with pytest.raises(InputError, match=r"\.at\(index\)"):
        solve(CASE_1, True, [0.3, 0.5]).profile()
    with pytest.raises(InputError, match="times = nan"):
        solve(CASE_1).profile([0, np.nan])


def test_the_model_loads_neither_matplotlib_nor_scipy():
    code = "import sys, bathtub; bathtub.solve(bathtub.Parameters())"
    code += "; print({'matplotlib', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
