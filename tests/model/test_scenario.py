"""The Scenario itself, its results, and how they are drawn."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import yaml
from support import CASE_1, ROOT

from bathtub import (
    InputError,
    Result,
    RushHourWarning,
    Scenario,
    SolveError,
    curves,
    limits,
    plots,
    policy,
    robustness,
    scenarios,
    solve,
    sweep,
    trips,
)
from bathtub.explorer import Explorer

TRIANGLE = curves.triangular(0.25)
GROUPS = {"share": [0.5, 0.5], "value_of_time": [16, 30]}
ROOMY = Scenario(model="exact").replace(frt_vehicles=20, discomfort=0.2, frt_fixed_cost=1)


def test_the_solver_of_a_scenario_keeps_its_gate():
    city = Scenario(set_point=0.2)
    cost = sweep(city.parameters, solver=city.solver)["control_cost"][0]
    assert cost == solve(CASE_1, True, 0.2).cost == pytest.approx(21.90, abs=0.005)


@pytest.mark.parametrize("copy", [Scenario.replace, dataclasses.replace])
def test_a_gate_that_was_never_given_follows_the_curve(copy, tmp_path):
    scenarios.save(Scenario(), tmp_path / "line.yaml")
    for line in (
        Scenario(),
        pickle.loads(pickle.dumps(Scenario())),
        scenarios.load(tmp_path / "line.yaml"),
    ):
        curved = copy(copy(line, name="mine"), speed=TRIANGLE)
        assert solve(curved, True).cost == pytest.approx(18.37, abs=0.005)
    scenarios.save(curved, tmp_path / "curved.yaml")
    assert "set_point" not in (tmp_path / "curved.yaml").read_text()
    assert copy(curved, speed=None).set_point == 0.5
    given = copy(Scenario(set_point=0.5), speed=TRIANGLE)
    assert solve(given, True).cost == pytest.approx(35.94, abs=0.005)
    assert yaml.safe_dump([Scenario().set_point, Scenario().model]) == "- 0.5\n- paper\n"


def test_scenarios_that_differ_in_any_one_field_are_not_equal():
    changes = {
        "parameters": Scenario().replace(commuters=1).parameters,
        "set_point": 0.3,
        "speed": curves.skewed(),
        "priority": False,
        "model": "exact",
        "groups": {"share": [1]},
    } | dict.fromkeys(["name", "description", "distance_unit", "currency"], "x")
    assert changes.keys() == vars(Scenario()).keys()
    for name, value in changes.items():
        assert Scenario(**{name: value}) == Scenario(**{name: value}) != Scenario(), name


def test_an_argument_goes_before_the_scenario():
    city = Scenario(set_point=0.2, priority=False)
    assert solve(city, True, 0.5, priority=True).cost == solve(CASE_1, True).cost
    assert solve(city).cost == solve(CASE_1).cost


def test_replace_takes_fields_and_parameters_alike():
    city = Scenario(name="Mine").replace(commuters=[100, 200], priority=False, groups=GROUPS)
    assert (city.name, city.model, city.parameters.shape) == ("Mine", "exact", (2,))
    assert city.replace(groups=None).model == "exact"
    assert dataclasses.replace(Scenario(), groups=GROUPS) == Scenario(groups=pd.DataFrame(GROUPS))
    assert len({city, city.replace()}) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priorty": False}, "did you mean 'priority'"),
        ({"alpha": 3}, "did you mean 'value_of_time'"),
        ({"priority": "no"}, "priority = 'no' is not allowed"),
        ({"model": "exakt"}, "did you mean 'exact'"),
        ({"model": "paper", "groups": GROUPS}, "groups need model"),
        ({"groups": GROUPS, "early_penalty": 17}, "row 0, column 'value_of_time'"),
        ({"groups": [0.5, 0.5]}, "is not a table"),
        ({"parameters": {"commuters": 1}}, "parameters = "),
    ],
)
def test_a_bad_field_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario().replace(**changes)


def test_a_sweep_varies_fields_that_are_not_numbers():
    table = sweep(CASE_1, commuters=[200, 300], priority=[True, False])
    assert table["priority"].tolist() == [True, False] * 2
    assert table["control_cost"][2:].tolist() == pytest.approx([26.6733, 37.6458], abs=1e-4)
    table = sweep(CASE_1, speed=[None, curves.skewed()], model=["paper", "exact"], set_point=0.3)
    expected = [22.948, 21.738, 29.372, 27.231]
    assert table["control_cost"].tolist() == pytest.approx(expected, abs=1e-3)
    assert table["speed"].tolist()[1:3] == ["linear()", "skewed(critical=0.35)"]
    table = sweep(CASE_1, groups=[None, GROUPS])
    assert table["cost"].tolist() == [trips.solve(CASE_1, groups=g).cost for g in (None, GROUPS)]


def test_a_parameter_that_every_group_overrides_cannot_vary():
    city = Scenario(groups=GROUPS)
    with pytest.raises(InputError, match="value_of_time cannot vary"):
        sweep(city, value_of_time=[20, 25])
    with pytest.raises(InputError, match="value_of_time cannot vary"):
        robustness.sample(city, {"value_of_time": (20, 25)})
    one_follows = Scenario(groups=[{"share": 0.5, "value_of_time": 30}, {"share": 0.5}])
    assert solve(one_follows.replace(value_of_time=30)).gap < 1e-9  # as they are now alike


def test_several_equilibria_show_in_the_summary_and_in_a_sweep():
    assert "one of 3, which cost 17.53, 22.2, 27.21" in repr(
        pickle.loads(pickle.dumps(solve(ROOMY)))
    )
    assert "equilibria" not in repr(trips.solve(CASE_1))
    table = sweep(ROOMY, frt_vehicles=[5, 20])
    assert table["equilibria"].tolist() == [1, 3]
    assert table["highest_cost"].tolist() == pytest.approx([table["cost"][0], 27.21], abs=0.005)
    plots.sensitivity(ax := plots.subplots()[1], table, "frt_vehicles", "cost")
    assert [line.get_xdata().tolist() for line in ax.lines if line.get_marker() == "o"] == [[20]]
    assert "cheapest of 3 equilibria" in Explorer({"Roomy": ROOMY}).summary


def test_a_failure_among_many_exact_cities_says_which():
    with pytest.raises(SolveError, match="with commuters = 10000: gridlock"):
        sweep(Scenario(model="exact"), commuters=[300, 10_000])


RESULTS = {
    "closed form": lambda: solve(CASE_1, True),
    "numerical": lambda: solve(Scenario(speed=TRIANGLE), True),
    "exact": lambda: trips.solve(CASE_1, True),
    "groups": lambda: trips.solve(CASE_1, True, groups=GROUPS),
    "optimum": lambda: policy.system_optimum(CASE_1.replace(frt_capacity=10)),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_offers_the_protocol_and_is_drawn(kind):
    result = RESULTS[kind]()
    assert isinstance(result, Result)
    times, profile = result.times, result.profile().set_index("time")
    for mode, column in (("car", "car_accumulation"), ("frt", "frt_occupancy")):
        used = profile.index[profile[column] > 1e-9]
        assert times[f"{mode}_start"] == pytest.approx(used.min(), abs=0.02)
        assert times[f"{mode}_end"] == pytest.approx(used.max(), abs=0.02)
    assert result.occupancy([-0.123]) == pytest.approx(result.profile([-0.123])["frt_occupancy"])
    assert np.isfinite(times["control_start"]) == result.control_active
    figure = plots.overview(result)
    assert result.regime in figure.legends[0].get_texts()[0].get_text()
    assert "car_start" in plots.mark_times(figure.axes[0], result)["named_time"].tolist()
    if kind in ("closed form", "numerical"):
        assert limits.implied_flows(result)["car_inflow"].max() > 0
    else:
        with pytest.raises(InputError, match=f"not this {type(result).__name__}"):
            limits.implied_flows(result)


def test_many_exact_cities_are_one_result():
    many = solve(Scenario(model="exact").replace(frt_fixed_cost=[[-30, 2, 40]]), True)
    assert isinstance(many, Result)
    assert many.frt_use[0, [0, 2]].tolist() == ["only", "none"]
    assert many.at(0, 1).cost == many.cost[0, 1] == trips.solve(CASE_1, True).cost
    with pytest.raises(InputError, match=r"\.at\(index\)"):
        plots.overview(many)


def test_what_is_no_result_is_refused():
    for draw in (plots.overview, limits.travel_times):
        with pytest.raises(InputError, match="takes a result"):
            draw(Scenario())
    with pytest.raises(InputError, match="or a Scenario"):
        robustness.conclusions(trips.solve(CASE_1))


def test_conclusions_under_exact_times():
    # Without a gate, the riders of Case I have all arrived more than three hours early.
    assert trips.solve(CASE_1).times["frt_end"] == pytest.approx(-3.50, abs=0.005)
    holds = robustness.conclusions(CASE_1, trips.solve)
    assert holds[["FRT is unused at the peak", "Control lowers the cost"]].all(axis=None)
    many = robustness.conclusions(Scenario(model="exact").replace(commuters=[300, 300]))
    assert (many == holds.iloc[0]).all(axis=None)


def test_a_difference_within_the_grids_error_is_no_conclusion():
    city = scenarios.load(ROOT / "scenarios/river_town.yaml")
    assert 0 < abs(solve(city, True).cost / solve(city).cost - 1) < 0.02
    assert not robustness.conclusions(city)["Control lowers the cost"][0]


def test_results_in_one_picture_can_be_told_apart():
    results = [
        solve(CASE_1),
        solve(CASE_1, True),
        solve(CASE_1, True, 0.3),
        solve(CASE_1, True, priority=False),
        solve(Scenario(speed=TRIANGLE), True, 0.5),
        solve(CASE_1.replace(frt_capacity=10), True),
        *trips.equilibria(ROOMY),
        policy.system_optimum(CASE_1),
    ]
    for some in (results, results[1:3], results[1:4:2]):
        _, ax = plots.subplots()
        table = plots.profiles(ax, some, "accumulation")
        looks = {
            (
                x._unscaled_dash_pattern[1] and str(x._unscaled_dash_pattern),
                x.get_marker(),
                x.get_lw(),
            )
            for x in ax.lines
        }
        assert len(looks) == len({line.get_label() for line in ax.lines}) == len(some)
        assert len(table.drop(columns=["time", "car_accumulation"]).drop_duplicates()) == len(some)
    assert table["priority"].unique().tolist() == [True, False]
    assert ax.lines[1].get_label() == "Car, perimeter control, no priority"


def test_the_explorers_map_has_the_citys_gate(monkeypatch):
    maps = []
    monkeypatch.setattr(
        plots.Dashboard, "draw", lambda _, results, *rest: maps.append(rest[0]) or b""
    )
    for city in (Scenario(set_point=0.3), Scenario(priority=False)):
        Explorer({"Mine": city})
        regimes = maps[-1][::37]
        p = CASE_1.replace(**regimes.drop(columns="control_frt_use"))
        expected = solve(p, True, city.set_point, priority=city.priority).frt_use
        assert regimes["control_frt_use"].tolist() == expected.tolist()
        assert (expected != solve(p, True).frt_use).any()


def test_the_explorers_gate_follows_the_curve_until_it_is_moved():
    explorer = Explorer({"Curved": Scenario(speed=TRIANGLE)})
    explorer._sliders["frt_vehicles"].value = 10
    # On the falling branch the cars' flow is greatest at the geometric mean of 12 and n_j.
    assert explorer._sliders["set_point"].value == pytest.approx((1200**0.5 - 12) / 88)
    assert explorer.scenario.gate is None
    explorer._sliders["set_point"].value = 0.4
    assert explorer.scenario.extras == {"speed": TRIANGLE, "set_point": 0.4}


@pytest.mark.parametrize("subsidy", [0, 100])
def test_the_gain_is_positive_where_the_cost_falls(subsidy):
    city = CASE_1.replace(car_fixed_cost=5 - subsidy, frt_fixed_cost=2 - subsidy)
    gain = robustness.intervals(city).loc["gain", "median"]
    assert gain == pytest.approx((48.687217 - 26.673301) / abs(48.687217 - subsidy))


def test_the_fleet_conclusion_compares_four_times_the_fleet_with_three():
    cities = CASE_1.replace(frt_vehicles=np.linspace(1, 15, 29), discomfort=1, frt_fixed_cost=1)
    four, three, two = (
        solve(cities.replace(frt_vehicles=k * cities.frt_vehicles), True).cost for k in (4, 3, 2)
    )
    holds = robustness.conclusions(cities)["A large fleet raises the controlled cost"]
    assert holds.tolist() == (four > three).tolist() != (four > two).tolist()


def test_each_curves_default_setting():
    load = np.array([0.5])
    assert curves.skewed()(load) == pytest.approx(0.5 ** (13 / 7))
    assert curves.triangular()(load + 0.25) == pytest.approx(1 / 3)
    assert curves.exponential()(load) == pytest.approx(1 / (1 + np.e))


def test_a_warning_points_at_the_users_line():
    with pytest.warns(RushHourWarning) as caught:
        sweep(Scenario(), commuters=[900])
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::bathtub.RushHourWarning")
def test_without_priority_a_fast_frt_may_want_a_loose_gate():
    city = Scenario(priority=False).replace(
        frt_trip_length=2, frt_fixed_cost=12, frt_vehicles=20, commuters=900, discomfort=0.2
    )
    gates = np.linspace(0.01, 0.99, 99)
    assert (
        policy.optimal_set_point(city) > 0.7
        and policy.optimal_set_point(city.replace(priority=True)) <= 0.5
    )
    assert (
        solve(city, True, policy.optimal_set_point(city)).cost
        <= solve(city, True, gates).cost.min() + 1e-9
    )
