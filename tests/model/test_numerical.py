import numpy as np
import pandas as pd
import pytest
from support import CASE_1, REFERENCE, UNUSUAL

from bathtub import InputError, SolveError, curves, numerical, solve

CASES = [row[:2] for row in REFERENCE] + [(p, c) for p in UNUSUAL.values() for c in (False, True)]
AWKWARD = {
    "triangular": curves.triangular(0.3),
    "exponential": curves.exponential(),
    "skewed": curves.skewed(),
    "terrace": lambda load: np.interp(load, [0, 0.3, 0.6, 1], [1, 0.5, 0.5, 0]),
    "steps": lambda load: np.ceil(5 * (1 - load)) / 5,
    "early jam": lambda load: 1 - 1.25 * load,
}


@pytest.mark.parametrize(("p", "control"), CASES)
def test_the_whole_interface_agrees_with_the_closed_forms(p, control):
    first, second = solve(p, control), numerical.solve(p, control)
    assert (second.frt_use, second.control_active) == (first.frt_use, first.control_active)
    assert [second.cost, second.theta] == pytest.approx([first.cost, first.theta], rel=1e-6)
    assert second.times == pytest.approx(first.times, abs=1e-6, nan_ok=True)
    assert second.subtotals == pytest.approx(first.subtotals, abs=1e-6 * p.commuters)
    times = np.linspace(-2, 1, 47) + p.desired_arrival
    pd.testing.assert_frame_equal(second.profile(times), first.profile(times), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("critical", [0.2, 1 / 3, 0.5])
def test_a_gated_triangular_curve_is_vickreys_bottleneck(critical):
    eq = numerical.solve(CASE_1.replace(frt_vehicles=0), True, speed=curves.triangular(critical))
    capacity = critical * 100 * 20 / 5
    assert eq.cost == pytest.approx(5 + 20 * 5 / 20 + 10 * 40 / 50 * 300 / capacity, rel=1e-8)
    assert eq.set_point == pytest.approx(critical)


def test_the_gate_closes_at_the_first_greatest_throughput():
    p = CASE_1.replace(frt_vehicles=0)
    assert numerical.solve(p, True, speed=curves.skewed(0.35)).set_point == pytest.approx(0.35)

    def trapezoid(load):
        return np.minimum(1, np.minimum(0.2, 0.5 * (1 - load)) / load)

    assert numerical.solve(p, True, speed=trapezoid).set_point == pytest.approx(0.2)


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("name", AWKWARD)
def test_the_conditions_hold_on_other_curves(name, control):
    eq = numerical.solve(CASE_1, control, speed=AWKWARD[name])
    assert np.abs(eq.residuals()).max() < 1e-5
    frame = eq.profile()
    load = (frame["car_accumulation"] + 6) / 100
    slowest, fastest = (20 * AWKWARD[name](load + shift) for shift in (1e-9, -1e-9))
    assert frame["car_speed"].between(slowest - 1e-9, fastest + 1e-9).all()


@pytest.mark.parametrize(
    ("speed", "error", "message"),
    [
        (lambda load: 0.5 + load / 2, InputError, "rises at load"),
        (lambda load: 20 * (1 - load), InputError, "fraction of free_flow_speed"),
        (lambda load: np.sqrt(0.5 - load), InputError, "nan"),
        (lambda load: max(0, 1 - load), InputError, "array"),
        ("triangular", InputError, "function"),
        (lambda load: 1, SolveError, "cannot serve the demand"),
        (lambda load: np.exp(-load), SolveError, "cannot serve the demand"),
        (lambda load: 0 * load, SolveError, "cannot serve the demand"),
    ],
)
@pytest.mark.filterwarnings("ignore:the speed curve still gives")
def test_bad_curves(speed, error, message):
    with pytest.raises(error, match=message):
        numerical.solve(CASE_1, speed=speed)


def test_gridlock_raises():
    with pytest.raises(SolveError):
        numerical.solve(CASE_1.replace(commuters=1e6))
