"""Every field of a Scenario against every tool, as the table in the manual has it.

What a tool should answer comes from the solvers' own arguments, with no Scenario in between.
"""

import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from support import CASE_1, ROOT

from bathtub import (
    InputError,
    Scenario,
    calibration,
    config,
    curves,
    numerical,
    policy,
    robustness,
    scenarios,
    solve,
    studies,
    sweep,
    thresholds,
    trips,
)
from bathtub._city.scenario import EXTRAS
from bathtub.explorer import Explorer

#: A city in which each field moves each answer, but for those in OTHER_CITIES.
CITY = CASE_1.replace(discomfort=0.6, frt_value_of_time=21, commuters=280)
OTHER_CITIES = {  # the best charge is mostly none or a ban, and seats matter only while FRT is used
    ("policy.optimal_car_charge", "set_point"): CITY.replace(
        discomfort=1, frt_fixed_cost=-5, frt_vehicles=3
    ),
    ("policy.optimal_car_charge", "priority"): CITY.replace(discomfort=2),
    ("policy.required_subsidy", "frt_capacity"): CITY.replace(frt_trip_length=14, commuters=130),
}
GROUPS = [{"share": 0.4, "trip_length_factor": 0.6}, {"share": 0.6, "trip_length_factor": 1.3}]
CURVE = curves.skewed(0.4)
VALUES = {
    "set_point": 0.3,
    "speed": CURVE,
    "priority": False,
    "frt_capacity": 4,
    "model": "exact",
    "groups": GROUPS,
}
DEPARTURES = pd.DataFrame(
    {
        "departure": [-1.5, -1.2, -1.1, -0.4],
        "mode": ["car", "car", "frt", "frt"],
        "commuters": [30, 30, 45, 10],
        "trip_length_factor": 1,
    }
)
RANGES = {"commuters": (250, 300), "frt_fixed_cost": (1, 3)}


def by_arguments(p, field, control=True, gate=None, **changes):
    p = p.replace(**changes, frt_capacity=4 if field == "frt_capacity" else None)
    if field in ("model", "groups"):
        return trips.solve(p, control, groups=GROUPS if field == "groups" else None)
    solver = partial(numerical.solve, speed=CURVE) if field == "speed" else solve
    if not control:
        return solver(p)
    gate = gate or (0.3 if field == "set_point" else None)
    return solver(p, True, gate, priority=field != "priority")


def gated_cost(p, field, answer):
    assert answer == pytest.approx(by_arguments(p, field).cost, rel=1e-6)


def saved(city, folder):
    scenarios.save(city, path := folder / "city.yaml")
    return path


def from_a_table(city, folder):
    scenarios.solve_file(saved(city, folder), folder / "table.csv")
    return scenarios.solve_file(folder / "table.csv")["control_cost"][0]


def from_a_study(city, folder):
    text = saved(city.replace(desired_arrival=3), folder).read_text()
    (folder / "study.yaml").write_text(text.replace("desired_arrival: 3.0", "vary: {t*: 0}"))
    return studies.load(folder / "study.yaml").run()["control_cost"][0]


def exact_cost(p, field, answer):
    options = {field: VALUES[field]}
    assert answer == pytest.approx(trips.solve(p, True, **options).cost, rel=1e-9)


def replayed(p, field, answer):
    p = p.replace(frt_capacity=4) if field == "frt_capacity" else p
    options = {} if field == "frt_capacity" else {field: VALUES[field]}
    assert answer == trips.simulate(p, DEPARTURES, True, **options).cost


def simulated(city, _):
    rows = DEPARTURES.drop(columns="trip_length_factor") if city.groups else DEPARTURES
    return trips.simulate(city, rows, True).cost


def learnt(city, _):
    return trips.learn(city, True, noise=2, days=20).last_day


def driven_again(p, field, answer):
    """The last day costs the same when the simulator gets the field as an argument."""
    last = learnt(Scenario(parameters=p).replace(**{field: VALUES[field]}), None)
    p = p.replace(frt_capacity=4) if field == "frt_capacity" else p
    options = {} if field in ("frt_capacity", "groups") else {field: VALUES[field]}
    assert answer == trips.simulate(p, last.departures, True, **options).cost


def loaded(city, _):
    """The mean cost of the last day of learning, in the city's traffic as a function."""
    table = trips.learn(city, True, noise=2, days=20).choices
    times = table["departure"].unique()
    flows = table["commuters"].to_numpy().reshape(2, -1, len(times))
    return np.average(trips.traffic(city, True)(times, flows), weights=flows)


def as_simulated(p, field, answer):
    city = Scenario(parameters=p).replace(**{field: VALUES[field]})
    assert answer == pytest.approx(learnt(city, None).cost, rel=2e-3)


def is_least(cost, best, step):
    others = [cost(best + change) for change in (-step, step) if best + change >= 0]
    assert cost(best) <= min(others) * (1 + 1e-7)  # the searches on a curve compare eight digits


def best_gate(p, field, answer):
    is_least(lambda gate: by_arguments(p, field, gate=gate).cost, answer, 0.01)


def best_charge(p, field, answer):
    is_least(lambda charge: by_arguments(p, field, car_fixed_cost=5 + charge).cost, answer, 0.1)


def best_fleet(p, field, answer):
    is_least(lambda n: by_arguments(p, field, frt_vehicles=n).cost, answer, 1)


def dearer(city):
    return city.replace(frt_fixed_cost=60)


def least_subsidy(p, field, answer):
    cuts = (answer + 1e-6, answer - 1e-3)
    found = [by_arguments(p, field, frt_fixed_cost=60 - cut) for cut in cuts]
    assert [eq.profile([0])["frt_occupancy"][0] > 0 for eq in found] == [True, False]


def optimum(p, field, answer):
    p = p.replace(frt_capacity=4) if field == "frt_capacity" else p
    assert answer == policy.system_optimum(p, speed=CURVE if field == "speed" else None).cost


def median_of_one(p, field, answer):
    drawn = robustness.sample(p, RANGES, 1)
    changes = {name: getattr(drawn, name)[0] for name in RANGES}
    assert answer == pytest.approx(by_arguments(p, field, **changes).cost, rel=1e-6)


def sobol(p, field, answer):
    from scipy import stats

    def costs(points):
        found = [by_arguments(p, field, commuters=n).cost for n in points[0]]
        return np.array([found, found])

    expected = stats.sobol_indices(func=costs, n=2, dists=[stats.uniform(250, 50)], rng=0)
    assert answer == pytest.approx(expected.first_order[0], rel=1e-4)


def seen_by_conclusions(city, _):
    """The verdicts are too coarse to move with each field, so this looks at what they judge."""
    seen = []

    def solver(*arguments, **options):
        seen.append(solve(*arguments, **options))
        return seen[-1]

    holds = robustness.conclusions(city, solver)
    assert holds["Control lowers the cost"][0] == (seen[1].cost < seen[0].cost)
    return seen[1].cost


def seen_by_verdicts(city, _):
    seen = []

    def solver(*arguments, **options):
        seen.append(solve(*arguments, **options))
        return seen[-1]

    assert robustness.verdicts(city, solver).equals(robustness.verdicts(city))
    return seen[1].cost


def explored(city, folder):
    explorer = Explorer({"Mine": city}, folder)
    explorer._save.click()
    kept = scenarios.load(folder / "my_city.yaml")
    assert kept == city.replace(name="my_city")
    assert f"With control: cost {solve(kept, True).cost:.2f}" in explorer.summary
    return solve(kept, True).cost


def fitted(city, _):
    cars = np.arange(5, 95.0)
    counts = pd.DataFrame({"accumulation": cars, "speed": 20 - cars / 5})
    return solve(calibration.fit_speed_curve(counts, base=city).scenario, True).cost


#: Under its label in the manual: a tool's answer for a city, and the check of that for a field.
TOOLS = {
    "solve": (lambda city, _: solve(city, control=True).cost, gated_cost),
    "numerical.solve": (lambda city, _: numerical.solve(city, True).cost, gated_cost),
    "sweep": (lambda city, _: sweep(city, commuters=[280])["control_cost"][0], gated_cost),
    "Scenario.solver": (lambda city, _: city.solver(city.parameters, True).cost, gated_cost),
    "scenarios.solve_file": (from_a_table, gated_cost),
    "studies.load": (from_a_study, gated_cost),
    "config.scenario": (lambda *s: solve(config.scenario(saved(*s)), True).cost, gated_cost),
    "config.parameters": (lambda *s: solve(config.parameters(saved(*s)), True).cost, gated_cost),
    "thresholds": (lambda city, _: thresholds(city, "frt_fixed_cost")[2], None),
    "trips.solve": (lambda city, _: trips.solve(city, True).cost, exact_cost),
    "trips.equilibria": (lambda city, _: trips.equilibria(city, True)[0].cost, exact_cost),
    "trips.simulate": (simulated, replayed),
    "trips.learn": (lambda *given: learnt(*given).cost, driven_again),
    "trips.traffic": (loaded, as_simulated),
    "policy.optimal_set_point": (lambda city, _: policy.optimal_set_point(city), best_gate),
    "policy.optimal_car_charge": (lambda c, _: policy.optimal_car_charge(c, True), best_charge),
    "policy.optimal_fleet": (lambda city, _: policy.optimal_fleet(city, True), best_fleet),
    "policy.required_subsidy": (
        lambda city, _: policy.required_subsidy(dearer(city), "peak"),
        least_subsidy,
    ),
    "policy.system_optimum": (lambda city, _: policy.system_optimum(city).cost, optimum),
    "robustness.intervals": (
        lambda c, _: robustness.intervals(robustness.sample(c, RANGES, 1))["median"].iloc[1],
        median_of_one,
    ),
    "robustness.sobol_indices": (
        lambda city, _: robustness.sobol_indices(
            city, {"commuters": (250, 300)}, "control_cost", 2
        )["first_order"].iloc[0],
        sobol,
    ),
    "robustness.conclusions": (seen_by_conclusions, gated_cost),
    "robustness.verdicts": (seen_by_verdicts, gated_cost),
    "Explorer": (explored, gated_cost),
    "calibration.fit_speed_curve": (fitted, gated_cost),
}


@cache
def manual():
    """The manual's word on each pair of a tool and a field."""
    page = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    head, _, *rows = re.search(r"(?m)^\| Tool \|.*\n(\|.*\n)+", page)[0].splitlines()
    fields = re.findall("`(.*?)`", head)
    return {
        (tool, field): cell.strip()
        for _, tools, *cells, _ in (row.split("|") for row in rows)
        for tool in re.findall("`(.*?)`", tools)
        for field, cell in zip(fields, cells, strict=True)
    }


def test_the_manual_has_every_pair():
    assert set(VALUES) == {*EXTRAS, "frt_capacity"}
    assert set(manual()) == {(tool, field) for tool in TOOLS for field in VALUES}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """Each tool's answer for the city with no field set."""
    return cache(
        lambda tool, p: TOOLS[tool][0](Scenario(parameters=p), tmp_path_factory.mktemp("p"))
    )


@pytest.mark.parametrize("field", VALUES)
@pytest.mark.parametrize("tool", TOOLS)
def test_a_field_is_honoured_or_refused_by_name(tool, field, plain, tmp_path):
    ask, check = TOOLS[tool]
    p = OTHER_CITIES.get((tool, field), CITY)
    city, word = Scenario(parameters=p).replace(**{field: VALUES[field]}), manual()[tool, field]
    if word.startswith("refused"):
        with pytest.raises(InputError, match=field):
            ask(city, tmp_path)
    elif word == "yes":
        check(p, field, answer := ask(city, tmp_path))
        assert answer != pytest.approx(plain(tool, p), rel=1e-6)
    else:  # the tool sets this field itself, or its question does not involve it
        assert word in ("its own", "no part")
        assert ask(city, tmp_path) == pytest.approx(plain(tool, p), rel=1e-9)
