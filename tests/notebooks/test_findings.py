"""Our own headlines, in further cities and with each cause switched off.

A search that a page cites is in its notebook, where a reader sees its ranges and its count.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import street_settings
import yaml
from support import CASE_1, ROOT, SECTION_6_2

from bathtub import Scenario, policy, robustness, solve, trips

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
WIDE = {
    "commuters": (20, 700),
    "frt_vehicles": (0.2, 40),
    "frt_fixed_cost": (-8, 25),
    "discomfort": (0.02, 5),
    "frt_trip_length": (4.6, 15),
    "early_penalty": (1, 19),
    "late_penalty": (2, 200),
}
MANY = robustness.sample(CASE_1, WIDE, 20_000, seed=1)
ROOMY = CASE_1.replace(frt_vehicles=20, discomfort=0.2, frt_fixed_cost=1)
learn = partial(trips.learn, progress=False)


def cities(count, seed, **ranges):
    drawn = solve(robustness.sample(CASE_1, WIDE | ranges, count, seed))
    return [drawn.at(i).parameters for i in range(count)]


def finer(p, factor):
    """The same city in the paper's model, with smaller steps between platoons."""
    penalties = {"early_penalty": p.early_penalty / factor, "late_penalty": p.late_penalty / factor}
    return p.replace(commuters=factor * p.commuters, **penalties)


def harm(p):
    """By how much the gate can raise the exact cost, in the worst pair of equilibria."""
    return trips.solve(p, True).highest_cost / trips.solve(p).cost - 1


def test_the_papers_warnings_are_seen_far_from_case_1_and_its_firm_claims_are_theorems():
    found = robustness.verdicts(MANY)
    firm = [name for name in found if " may " not in name and name != "Elsewhere it is not"]
    assert found[firm].all().all() and found[firm].count().min() > 500
    assert found.filter(like=" may ").sum().min() > 500


def test_with_exact_times_frts_rush_hour_is_often_the_shorter_until_the_platoons_are_fine():
    exact = trips.solve(CASE_1).journeys.groupby("mode")["arrival"].agg(["min", "max"]).round(2)
    assert exact.loc["frt"].tolist() == [-4.08, -3.5] and exact.loc["car", "max"] == 0.78
    drawn = robustness.sample(CASE_1, {"commuters": (60, 300), "frt_fixed_cost": (-1, 3)}, 6)
    coarse, fine = (
        robustness.verdicts(Scenario(parameters=finer(drawn, k), model="exact")).iloc[:, 0]
        for k in (1, 8)
    )
    assert coarse.mean() <= 2 / 3 and fine.sum() == 6


def test_the_harm_comes_from_the_platoons():
    town = CASE_1.replace(frt_fixed_cost=15, commuters=52)
    costs = [trips.solve(town, control).cost for control in (False, True)]
    assert costs == pytest.approx([16.029, 16.881], abs=1e-3)
    mild = [town.replace(commuters=n) for n in range(44, 76, 4)]
    assert max(map(harm, mild)) > 0.05 and max(harm(finer(p, 10)) for p in mild) < 0.001


@pytest.mark.parametrize("control", [False, True])
def test_the_papers_costs_are_the_limit_of_the_exact_ones(control):
    for p in [CASE_1, ROOMY, *cities(3, 4, commuters=(50, 250), late_penalty=(10, 60))]:
        assert trips.solve(finer(p, 20), control).cost == pytest.approx(
            solve(p, control).cost, 0.02
        )


def test_several_equilibria_need_riders_and_coarse_platoons():
    town = SECTION_6_2.replace(frt_fixed_cost=5, frt_vehicles=20)
    free, gated = ([round(r.cost, 1) for r in trips.equilibria(town, c)] for c in (False, True))
    assert (free, gated) == ([23.7, 27.4, 31.4], [23.7])
    assert [trips.solve(finer(p, 4)).equilibria for p in (town, ROOMY)] == [1, 1]
    unused = [p.replace(frt_fixed_cost=1e6) for p in cities(40, 5, commuters=(20, 300))]
    assert {trips.solve(p, c).equilibria for p in unused for c in (False, True)} == {1}


def test_short_trips_lose_by_their_length():
    town = CASE_1.replace(frt_fixed_cost=15, commuters=180)

    def saved(lengths):
        groups = {"share": 1 / len(lengths), "trip_length_factor": lengths}
        free, gated = (trips.solve(town, c, groups=groups).groups["cost"] for c in (False, True))
        return 1 - gated / free

    assert saved([0.25, 0.5, 1, 1.5, 1.75])[0] < -0.15 and saved([1])[0] > 0.05
    # So "can lose" may not be sharpened to "lose": with mildly different trips all gain.
    assert saved([0.9, 1.1]).min() > 0.02


def test_priority_brings_half_in_case_1_and_mostly_less_elsewhere():
    def part(p):
        free, alone = solve(p).cost, solve(p, True, priority=False).cost
        both = solve(p, True).cost
        return (
            np.ravel(alone - both)[(helps := np.ravel(free - both > 1e-6))]
            / np.ravel(free - both)[helps]
        )

    assert part(CASE_1) == pytest.approx([0.5], abs=0.01)
    parts = part(MANY)
    assert -1e-6 < parts.min() < 1e-6 and 0.9 < parts.max() <= 1 and np.mean(parts < 1 / 3) > 0.85
    assert np.abs(part(MANY.replace(frt_fixed_cost=1e9))).max() < 1e-6  # with no riders


@pytest.mark.parametrize("places", [None, 10])
def test_the_best_gate_is_tighter_than_the_papers_where_frt_is_used(places):
    towns = MANY.replace(frt_capacity=places)
    paper = solve(towns, True)
    riders = paper.subtotals["frt_during_control"]
    assert (solve(towns, True, 0.49999).cost < paper.cost)[riders > 0.1].all()
    for looser in (0.501, 0.55, 0.7):
        assert (solve(towns, True, looser).cost > paper.cost - 1e-7).all()
    assert policy.optimal_set_point(CASE_1.replace(frt_fixed_cost=1e3)) == pytest.approx(0.5, 1e-4)


def test_a_ban_is_best_in_case_1_but_not_in_most_cities():
    assert policy.optimal_set_point(CASE_1) < 1e-3
    assert policy.optimal_set_point(CASE_1.replace(frt_capacity=10)) == pytest.approx(
        0.22, abs=0.005
    )
    assert 0.1 < np.mean([policy.optimal_set_point(p) < 1e-3 for p in cities(40, 6)]) < 0.6


def test_a_small_charge_helps_only_where_both_modes_are_used():
    before = solve(MANY)
    helps = solve(MANY.replace(car_fixed_cost=5 + 1e-6)).cost < before.cost * (1 - 1e-9) - 1e-9
    assert (
        helps.sum() > 500 and (before.frt_share[helps] > 0).all() and before.theta[helps].min() > 1
    )


def test_too_large_a_fleet_costs_more_only_by_its_road_space():
    def rises(p):
        few, many = (solve(p.replace(frt_vehicles=n), True).cost for n in (20, 40))
        return (many > few + 1e-7).sum()

    assert rises(MANY) > 10_000 and rises(MANY.replace(frt_pcu=0)) == 0


def descend(city, control):
    """The last run that settles as the noise falls by steps of √2."""
    free = solve(city.replace(frt_vehicles=0), True).cost - city.car_fixed_cost
    best = run = learn(city, control, noise=(noise := free / 2), rate=0.1)
    while run.settled and noise > free / 40:
        best, noise = run, noise / 2**0.5
        run = learn(city, control, noise=noise, rate=0.1, start=run)
    assert best.settled
    return best.last_day


def test_learners_do_not_find_the_equilibrium_of_a_severe_city_without_a_gate():
    ranges = {"commuters": (250, 450), "early_penalty": (6, 14), "late_penalty": (15, 60)}
    severe = [p for p in cities(9, 7, frt_vehicles=(1, 15), **ranges) if solve(p).theta > 8]
    assert len(severe) >= 3
    for p in severe[:4]:
        assert descend(p, False).cost < 0.8 * trips.solve(p).cost


def test_but_they_come_near_it_in_a_mild_city_and_in_case_1_with_a_gate():
    for p, control, noise in [(CASE_1.replace(commuters=75), False, 0.5), (CASE_1, True, 0.7)]:
        run = learn(p, control, noise=noise)
        assert run.settled and run.last_day.cost == pytest.approx(
            trips.solve(p, control).cost, 0.06
        )
    # The gate alone is not enough for that.
    cars = learn(CASE_1.replace(frt_vehicles=0), True, noise=2, days=400)
    assert not cars.settled and cars.gridlock_days == 0


def test_on_the_streets_the_gate_saves_less_than_predicted_and_blocked_trips_pay_for_it():
    folder = ROOT / "notebooks/streets/summary"
    settings = yaml.safe_load((folder / "made_with.yaml").read_bytes())["settings"]
    days = pd.read_csv(folder / "days.csv")
    for case in ("severe", "severe_with_frt", "severe_at_noise_2"):
        tub = street_settings.city(settings, case, folder / "fitted.yaml", folder / "measured.csv")
        predicted = 1 - solve(tub, True).cost / solve(tub).cost
        rows = days[(days["case"] == case) & (days["day"] > 20)]
        costs = rows.groupby(["seed", "control"])["cost"].mean().unstack()
        saved = 1 - costs[True] / costs[False]
        assert saved.min() > 0.05 and predicted / 2 < saved.mean() < predicted
        assert saved[2] > saved[1] + 0.05  # as their signals differ, whatever the random trips
    # The streets lock up, with every seed, only if trips start inside them.
    locked = days.groupby(["case", "control", "seed"])["gridlock"].any()
    assert locked["severe_from_anywhere", False].all() and locked.sum() == len(settings["seeds"])
    # Local trips lose, with every seed, only if the queue reaches their junction.
    local = days[days["day"] > 20].groupby(["case", "seed", "control"])["local_cost"].mean()
    loss = local.unstack()[True] - local.unstack()[False]
    assert loss["approaches"].min() > 2.5 and loss["long_approaches"].abs().max() < 0.05
