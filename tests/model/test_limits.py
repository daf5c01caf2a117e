import numpy as np
import pytest
from scipy.integrate import quad
from support import CASE_1

from bathtub import InputError, limits, numerical, solve


@pytest.mark.parametrize("solver", [solve, numerical.solve])
@pytest.mark.parametrize(("control", "slowdown"), [(False, 3), (True, 2)])
def test_negative_inflow_matches_its_integral(solver, control, slowdown):
    exact = 94 * 20 / 40 * (np.log(slowdown) + 3 / slowdown - 3)  # ∫ (r − 3) / r² from 1
    assert limits.negative_totals(solver(CASE_1, control))["cars"] == pytest.approx(exact, rel=1e-5)


def test_flows_conserve_commuters_and_follow_eq_7():
    eq = solve(CASE_1, True)
    flows = limits.implied_flows(eq, total_fleet=12)
    totals = flows[["car_inflow", "frt_boardings"]].T @ flows["duration"]
    assert totals.tolist() == pytest.approx([eq.car_commuters, eq.frt_commuters], rel=1e-5)
    expected = -12 * 40 / 0.4 + eq.profile([0.1])["frt_arrival_rate"][0]
    assert np.interp(0.1, flows["time"], flows["frt_boardings"]) == pytest.approx(expected)
    with pytest.raises(InputError, match="at least frt_vehicles = 5"):
        limits.implied_flows(eq, total_fleet=4)


@pytest.mark.parametrize("control", [False, True])
def test_exact_times_cover_the_trip(control):
    eq = solve(CASE_1, control)
    for row in limits.travel_times(eq, [-9, -1.5, 0, 0.4]).itertuples():
        for mode, hours, length in (("car", row.car_exact, 5), ("frt", row.frt_exact, 6)):
            frame = eq.profile(np.linspace(row.time - hours, row.time, 5001))
            assert np.trapezoid(frame[f"{mode}_speed"], frame["time"]) == pytest.approx(
                length, rel=1e-5
            )


def test_the_driver_at_the_peak_is_overcharged():
    row = limits.travel_times(solve(CASE_1), [0]).iloc[0]
    # Eq. 9's time grows by β/α an hour, so Eq. 8's integral is a logarithm.
    assert quad(lambda s: 1 / (row.car_charged - s / 2), 0, row.car_exact)[0] == pytest.approx(1)
    assert [row.car_charged, row.car_exact] == pytest.approx([2.18, 1.72], abs=0.005)
