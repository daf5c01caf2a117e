import numpy as np
import pytest
from support import CASE_1, UNUSUAL

from bathtub import InputError, numerical, robustness, solve


def test_intervals_of_a_monotone_result_are_its_values_at_the_quantiles():
    table = robustness.intervals(robustness.sample(CASE_1, {"commuters": (200, 400)}, 20_000))
    expected = solve(CASE_1.replace(commuters=[210, 300, 390])).cost
    assert table.loc["cost"].tolist() == pytest.approx(expected, rel=1e-3)


def test_a_sample_is_seeded_and_large_by_default():
    ranges = {"commuters": (200, 400), "discomfort": (0.2, 1)}
    assert robustness.sample(CASE_1, ranges).shape[0] >= 100_000
    assert robustness.sample(CASE_1, ranges, 9) == robustness.sample(CASE_1, ranges, 9)
    assert robustness.sample(CASE_1, ranges, 9) != robustness.sample(CASE_1, ranges, 9, seed=1)


def test_the_share_of_a_conclusion_is_the_share_of_its_range():
    draws = robustness.sample(CASE_1, {"frt_fixed_cost": (0, 4)}, 20_000)
    share = robustness.conclusions(draws)["Priority alone leaves a gap in FRT use"].mean()
    assert share == pytest.approx((4 - (5 - 2 * CASE_1.time_cost_gap)) / 4, abs=1e-3)


@pytest.mark.parametrize("solver", [solve, numerical.solve])
def test_conclusions_can_hold_and_fail(solver):
    assert robustness.conclusions(CASE_1, solver).all(axis=None)
    assert not robustness.conclusions(UNUSUAL["subsidised"].replace(frt_pcu=0), solver).any(
        axis=None
    )


def test_sobol_indices_match_variances_on_a_grid():
    ranges = {"commuters": (200, 300), "frt_fixed_cost": (0, 4), "desired_arrival": (0, 9)}
    found = robustness.sobol_indices(CASE_1, ranges, "cost", 2**13)
    middles = (np.arange(300) + 0.5) / 300
    cost = solve(
        CASE_1.replace(commuters=200 + 100 * middles[:, None], frt_fixed_cost=4 * middles)
    ).cost
    first = np.array([cost.mean(axis=1).var(), cost.mean(axis=0).var()]) / cost.var()
    assert found["first_order"].tolist() == pytest.approx([*first, 0], abs=0.005)
    assert found["total"].tolist() == pytest.approx([*(1 - first[::-1]), 0], abs=0.005)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"comuters": (1, 2)}, "did you mean"),
        ({"commuters": (2, 1)}, "low first"),
        ({"commuters": 2}, "low first"),
        ({"early_penalty": (5, 25)}, "must be > early_penalty = 25"),
        ({}, "mapping"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(InputError, match=message):
        robustness.sample(CASE_1, ranges)
