import numpy as np
import pandas as pd
import pytest
from support import CASE_1, SECTION_6_2, UNUSUAL, random_cities

from bathtub import InputError, Parameters, Scenario, numerical, robustness, solve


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


def read_from_profiles(p):
    """The first five conclusions, from the two profiles alone. None where one does not apply."""
    free, gated = (solve(p, control).profile().set_index("time") for control in (False, True))
    riders = free["frt_occupancy"]
    both = free["car_accumulation"].any() and riders.any()
    first_car = solve(p).times["car_start"]
    queueing = gated[gated["queue"] > 0]
    closes, runs = len(queueing) > 0, p.frt_vehicles > 0
    shares = [
        np.trapezoid(frame["frt_arrival_rate"], frame.index) / p.commuters
        for frame in (free, gated)
    ]
    return [
        riders[0.0] < riders[first_car] - 1e-6 if both else None,
        riders[0.0] == 0 if both else None,
        gated["car_cost"].min() < free["car_cost"].min() if closes else None,
        shares[1] > shares[0] if closes and runs else None,
        queueing["frt_occupancy"].min() == 0 if closes and runs else None,
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("places", [np.inf, 3])
def test_conclusions_say_what_the_profiles_show(places):
    cities = [*random_cities(60), UNUSUAL["no FRT"], UNUSUAL["equally fast"]]
    cities = [p.replace(frt_capacity=places) for p in cities]
    together = Parameters(**pd.DataFrame(p.to_dict() for p in cities).to_dict("list"))
    found = robustness.conclusions(together, mask_inapplicable=True)
    expected = pd.DataFrame(map(read_from_profiles, cities), columns=found.columns[:5])
    pd.testing.assert_frame_equal(found.iloc[:, :5], expected.astype("boolean"))
    assert found.isna().any().all()
    pd.testing.assert_frame_equal(
        robustness.conclusions(together), found.fillna(False).astype(bool)
    )


@pytest.mark.parametrize("solver", [solve, numerical.solve])
def test_vehicles_that_stay_full_do_not_empty(solver):
    cities = SECTION_6_2.replace(frt_fixed_cost=0, commuters=[120, 200], frt_capacity=1)
    peaks = [solve(cities).at(i).profile([0])["frt_occupancy"].item() for i in (0, 1)]
    assert peaks == [1, 0]
    holds = robustness.conclusions(cities, solver, mask_inapplicable=True)
    assert holds["FRT empties as cars arrive"].tolist() == [False, True]


def test_frt_that_nobody_ever_uses_is_no_evidence_of_a_gap_at_the_peak():
    dear = CASE_1.replace(frt_fixed_cost=4)
    assert not robustness.conclusions(dear)["FRT is unused at the peak"].item()
    assert robustness.conclusions(dear, mask_inapplicable=True).iloc[0].isna().sum() == 2


def test_capacity_reaches_intervals_and_indices():
    ranges = {"frt_capacity": (4, 14)}
    table = robustness.intervals(robustness.sample(CASE_1, ranges, 2000))
    expected = solve(CASE_1.replace(frt_capacity=[13.5, 9, 4.5]), control=True).cost
    assert table.loc["control_cost"].tolist() == pytest.approx(expected, rel=1e-3)
    fixed = robustness.sample(CASE_1.replace(frt_capacity=10), {"desired_arrival": (0, 1)}, 8)
    assert robustness.intervals(fixed).loc["control_cost", "median"] == pytest.approx(29.0091, 1e-5)
    indices = robustness.sobol_indices(CASE_1, ranges | {"desired_arrival": (0, 1)}, draws=2**9)
    assert indices["total"].tolist() == pytest.approx([1, 0], abs=0.02)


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
        ({"frt_capacity": (0, 10)}, "frt_capacity = 0"),
        ({"frt_capacity": (5, np.inf)}, "must be finite"),
        ({}, "mapping"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(InputError, match=message):
        robustness.sample(CASE_1, ranges)


def by_the_propositions(p):
    """The verdicts that the paper's propositions predict. None where one does not apply."""
    free, gated = solve(p), solve(p, True)
    ratio, a = p.fixed_cost_gap / p.time_cost_gap, p.value_of_time * p.car_free_flow_time
    both, closes = free.theta > 1 and ratio > 1, free.theta > 2
    unused = gated.theta <= 2 + (2 * p.time_cost_gap - p.fixed_cost_gap) / a
    return [
        True if both else None,
        True if both else None,
        ratio < free.theta if both else None,
        True if closes and ratio > 2 else None,
        unused if closes and ratio <= 2 else None,
        unused if closes else None,
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", [solve, numerical.solve])
def test_verdicts_follow_the_propositions(solver):
    ranges = {"commuters": (20, 300), "frt_fixed_cost": (-6, 12), "frt_trip_length": (5, 9)}
    draws = robustness.sample(CASE_1, ranges, 300 if solver is solve else 20)
    found = robustness.verdicts(draws, solver).iloc[:, :6]
    cities = [solve(draws).at(i).parameters for i in range(len(found))]
    expected = pd.DataFrame(map(by_the_propositions, cities), columns=found.columns)
    pd.testing.assert_frame_equal(found, expected.astype("boolean"))
    assert found.count().min() > 0


@pytest.mark.parametrize(("frt_value_of_time", "cheap"), [(15, True), (25, False)])
def test_whether_frt_is_cheap_enough_goes_by_its_own_value_of_time(frt_value_of_time, cheap):
    """ΔF = 2, and a ride at free flow costs 0 or 3.5 more in time than a drive; 1.8 with α."""
    city = CASE_1.replace(frt_value_of_time=frt_value_of_time, frt_fixed_cost=3)
    found = robustness.verdicts(city).filter(like="cheap enough").iloc[0]
    assert found.notna().tolist() == [cheap, cheap]


def test_an_occupancy_that_falls_overall_but_rises_on_the_way_does_not_empty():
    city = Scenario(model="exact").replace(early_penalty=2.5, late_penalty=10, commuters=800)
    found = solve(city)
    first = found.journeys.query("mode == 'car'")["arrival"].min()
    occupancy = found.profile().set_index("time")["frt_occupancy"][first:0.0]
    assert occupancy.iloc[-1] < occupancy.iloc[0] and occupancy.diff().max() > 0.1
    assert not robustness.verdicts(city)["FRT empties towards the desired time"].item()


def test_no_verdict_rests_on_one_of_several_equilibria():
    city = Scenario(model="exact").replace(frt_vehicles=20, discomfort=0.2, frt_fixed_cost=1)
    assert robustness.verdicts(city).iloc[0, :3].isna().all()
    assert robustness.verdicts(city.replace(frt_fixed_cost=2)).iloc[0, :3].notna().all()


def test_rush_hours_that_are_equally_long_are_too_close_to_call():
    city = Scenario(model="exact").replace(
        frt_vehicles=9.55,
        early_penalty=7.65,
        discomfort=0.22,
        frt_fixed_cost=2.1,
        frt_trip_length=5.58,
        commuters=221,
    )
    spans = solve(city).journeys.groupby("mode")["arrival"].agg(np.ptp)
    assert spans["frt"] == pytest.approx(spans["car"], rel=1e-6)
    assert robustness.verdicts(city).iloc[0, :2].isna().tolist() == [True, False]


def test_the_settings_of_the_verdicts():
    def verdict(city, word, **settings):
        return robustness.verdicts(city, **settings).filter(like=word).iloc[0, 0]

    assert verdict(CASE_1, "More vehicles") and not verdict(CASE_1, "More vehicles", fleets=[2, 1])
    assert verdict(CASE_1, "lowers") and verdict(CASE_1, "lowers", tolerance=0.9) is pd.NA
    dear = SECTION_6_2.replace(frt_fixed_cost=30)
    assert verdict(dear, "lower fare") and verdict(dear, "lower fare", subsidy=50) is pd.NA
    assert verdict(Scenario(parameters=dear, priority=False), "Priority") is pd.NA
    for settings in ({"fleets": 5}, {"fleets": [5, 5]}, {"subsidy": 0}, {"tolerance": 2}):
        with pytest.raises(InputError, match=next(iter(settings))):
            robustness.verdicts(CASE_1, **settings)
