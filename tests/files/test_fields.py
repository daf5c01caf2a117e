"""A value that one way of writing a city accepts, all accept."""

import csv
import datetime

import numpy as np
import pandas as pd
import pytest
from support import CASE_1, ROOT, copy_project, printed, run, write_notebook

from bathtub import (
    DataWarning,
    InputError,
    Scenario,
    config,
    curves,
    scenarios,
    studies,
    sweep,
    trips,
)
from bathtub._cli import main

GROUPS = [
    {"name": "=A, b", "share": 0.33, "desired_arrival": 0.5},
    {"name": "no", "share": 0.66, "value_of_time": 30},
]
#: A key and a value as written, and what they mean.
WRITTEN = [
    ("t*", "17:30", {"desired_arrival": 17.5}),
    ("desired_arrival", "5:15 pm", {"desired_arrival": 17.25}),
    ("Set point", "30%", {"set_point": 0.3}),
    ("L_c", "21120 ft", {"car_trip_length": 4}),
    ("alpha", "0.5 $/min", {"value_of_time": 30}),
    ("lambda", "5e-1", {"discomfort": 0.5}),
    ("frt_capacity", "unlimited", {"frt_capacity": np.inf}),
    ("priority", "no", {"priority": False}),
    ("priority", "FALSE", {"priority": False}),
    ("priority", "0", {"priority": False}),
    ("model", "ｅｘａｃｔ", {"model": "exact"}),
    ("model", "Exact", {"model": "exact"}),
    ("speed", "triangular(0.3)", {"speed": curves.triangular(0.3)}),
    ("speed_curve", "{curve: skewed, critical: 0.4}", {"speed": curves.skewed(0.4)}),
    (
        "groups",
        "[{name: '=A, b', share: 33%, t*: '00:30'}, {name: no, share: 0.66, alpha: 30}]",
        {"groups": GROUPS},
    ),
    ("t*", "0745", {"desired_arrival": 7.75}),
    ("groups", "[{share: 1, alpha: 0.5 $/min}]", {"groups": [{"share": 1, "alpha": 30}]}),
]


def as_scenario_file(folder, key, text):
    (folder / "a.yaml").write_text(f"{key}: {text}", "utf-8")
    return scenarios.solve_file(folder / "a.yaml")


def as_table(folder, key, text):
    with (folder / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["name", key], ["mine", text]])
    return scenarios.solve_file(folder / "a.csv")


def as_study(folder, key, text):
    (folder / "a.yaml").write_text(f"vary: {{N: 300}}\nparameters:\n  {key}: {text}")
    return studies.load(folder / "a.yaml").run()


def as_axis(folder, key, text):
    (folder / "a.yaml").write_text(f"vary:\n  {key}:\n  - {text}")
    return studies.load(folder / "a.yaml").run()


def as_setting(folder, key, text):
    (folder / "config").mkdir()
    (folder / "config/paper.yaml").write_text(f"scenarios:\n  mine:\n    {key}: {text}")
    return sweep(config.scenario({"based_on": "mine"}))


def as_flag(folder, key, text):
    rows = "".join(f"{n},{20 - n / 5}\n" for n in (10, 50, 90))
    (folder / "a.csv").write_text(f"accumulation,speed (mph)\n{rows}")
    assert main(["fit", "a.csv", "--set", f"{key}={text}", "-o", "a.yaml"]) == 0
    return sweep(scenarios.load("a.yaml"))


WAYS = [as_scenario_file, as_table, as_study, as_axis, as_setting, as_flag]


@pytest.mark.filterwarnings("ignore::bathtub.DataWarning")
@pytest.mark.parametrize(("key", "text", "meaning"), WRITTEN)
def test_every_way_reads_a_value_alike(key, text, meaning, tmp_path, monkeypatch):
    expected = sweep(Scenario().replace(**meaning))[["cost", "control_cost"]].to_numpy()
    for way in WAYS[:-1] if "speed" in meaning else WAYS:  # `bathtub fit` finds its own curve
        (folder := tmp_path / way.__name__).mkdir()
        monkeypatch.chdir(folder)
        table = way(folder, key, text)
        assert table[["cost", "control_cost"]].to_numpy() == pytest.approx(expected), way.__name__
        if "desired_arrival" in table:
            assert table["desired_arrival"][0] == meaning["desired_arrival"]


@pytest.mark.parametrize("way", WAYS[:-1])
@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("priority", "flase", "must be true or false"),
        ("model", "exakt", "did you mean 'exact'"),
        ("groups", "[{share: 0.5}, {share: 0.4}]", "add up to 0.9"),
        ("groups", "[{share: 1, alpha: 5}]", "value_of_time"),
        ("speed", "linear(3)", "unknown setting"),
        ("L_c", "4 min", "does not suit"),
    ],
)
def test_every_way_refuses_a_value_with_its_place(way, key, text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"row \\d.*{message}"):
        way(tmp_path, key, text)


def test_a_unit_names_the_scenarios_own_unless_it_has_one(tmp_path):
    (path := tmp_path / "a.yaml").write_text("L_c: 4 km\nL_F: 3 mile")
    with pytest.warns(DataWarning, match="free_flow_speed take their default"):
        city = scenarios.load(path)
    assert (city.distance_unit, city.parameters.frt_trip_length) == ("km", 3 * 1.609344)
    based = config.scenario({"based_on": "case_1", "L_c": "1.609344 km"})
    assert (based.distance_unit, based.parameters.car_trip_length) == ("mile", pytest.approx(1))
    with pytest.raises(InputError, match="Currencies are not converted"):
        config.scenario({"based_on": "case_1", "F_c": "3 €"})


def test_rows_of_every_kind_share_a_table_and_come_back_from_its_output(tmp_path):
    (tmp_path / "a.csv").write_text(
        "name;priority;model;speed;set_point;groups\nplain;;;;;\nqueues;no;;;;\n"
        "exact;;exact;skewed;0.3;\ncurve;yes;paper;triangular(0.25);;\n"
        "groups;;;;;[{share: 1, trip_length_factor: 1}]\n"
    )
    first = scenarios.solve_file(tmp_path / "a.csv")
    expected = [26.6733, 37.6458, 27.2306, 18.37, 25.3188]
    assert first["control_cost"].tolist() == pytest.approx(expected, abs=0.005)
    assert first["model"].tolist() == ["paper", "paper", "exact", "paper", "exact"]
    for output in ("b.csv", "b.xlsx", "b.parquet"):
        scenarios.solve_file(tmp_path / "a.csv", tmp_path / output)
        pd.testing.assert_frame_equal(scenarios.solve_file(tmp_path / output), first)
    assert main(["solve", str(tmp_path / "a.csv")]) == 0


def test_notes_under_the_name_of_a_field_are_still_notes(tmp_path):
    (tmp_path / "a.csv").write_text("N,priority,model,groups\n300,high,my own,pupils\n")
    with pytest.warns(DataWarning, match="holds no setting"):
        table = scenarios.solve_file(tmp_path / "a.csv")
    assert table.loc[0, "priority":].tolist() == ["high", "my own", "pupils"]
    assert table["control_cost"][0] == pytest.approx(26.6733)


def test_each_field_of_a_study_is_in_its_digest(tmp_path):
    lines = [f"{key}: {text}" for key, text, _ in WRITTEN[1:8] + WRITTEN[11:]]
    lines += ["", "speed: triangular(0.31)", "groups: [{share: 1}]"]
    texts = [f"{line}\nvary: {{N: 300}}" for line in lines]
    texts += [f"vary: {{N: 300, speed: [{curve}]}}" for curve in ("skewed", "triangular")]
    digests = set()
    for text in texts:
        (tmp_path / "a.yaml").write_text(text)
        digests.add(studies.load(tmp_path / "a.yaml").digest)
    assert len(digests) == len(texts)


def test_the_shards_of_a_study_of_both_models_have_the_same_columns(tmp_path):
    (tmp_path / "a.yaml").write_text("vary: {model: [paper, exact], priority: true}\nshards: 2")
    study = studies.load(tmp_path / "a.yaml")
    joined = pd.concat([study.run(0), study.run(1)], ignore_index=True)
    pd.testing.assert_frame_equal(joined, study.run())
    assert joined["control_equilibria"].tolist() == [1, 1]


@pytest.mark.quick
def test_the_example_with_groups_is_saved_and_loaded_whole(tmp_path):
    city = scenarios.load(ROOT / "scenarios/river_town.yaml")
    scenarios.save(city, tmp_path / "a.yaml")
    assert scenarios.load(tmp_path / "a.yaml") == city
    assert set(city.extras) == {"speed", "model", "groups"}


THIRDS = {"share": [1 / 3] * 3, "desired_arrival": [8, 8.5, 9.25]}


@pytest.mark.parametrize(
    "survey",
    [
        {"share": [0.333] * 3},
        {"share": [0.33] * 3},
        {"share": np.full(3, 1 / 3, np.float32)},
        {"share": [33, 33, 33]},
        {"share": ["33.3%"] * 3},
        {"name": ["A", "B", "C"]},
        {"who": ["nurses", "clerks", "students"]},
        {"desired_arrival": ["08:00", "8h30", "9:15 am"]},
        {"desired_arrival": [datetime.time(8), datetime.time(8, 30), datetime.time(9, 15)]},
        {"desired_arrival": pd.to_timedelta(["8h", "8h30m", "9h15m"])},
        {
            "desired_arrival": pd.to_datetime(
                ["2024-05-01 8:00", "2024-05-02 8:30", "2024-05-02 9:15"]
            )
        },
    ],
)
def test_groups_as_a_survey_has_them(survey):
    small = CASE_1.replace(commuters=90)
    found, expected = (trips.solve(small, groups=g).groups for g in (THIRDS | survey, THIRDS))
    assert found["cost"].tolist() == pytest.approx(expected["cost"].tolist(), rel=1e-6)
    for column in set(survey) - set(THIRDS):
        assert found[column].tolist() == survey[column]


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ({"share": [0.333, 0.333, 0.324]}, "add up to 0.99,"),
        ({"share": [0.3] * 3}, "add up to 0.9,"),
        ({"desired_arrival": [8, np.nan, 9]}, "row 1, column 'desired_arrival'"),
        ({"desired_arrival": ["8:00", "soon", "9:00"]}, "row 1, column 'desired_arrival'"),
        ({"desired_arival": ["8:00", "8:30", "9:00"]}, "did you mean 'desired_arrival'"),
        ({"x": [[1], [2], [3]]}, "unknown column 'x'"),
        ({"late_penalty": ["90%"] * 3}, "column 'late_penalty'"),
        ({"cost": ["low", "fair", "high"]}, "unknown column 'cost'"),
        ({"mode": ["car", "frt", "walk"]}, "unknown column 'mode'"),
        ({"t*": [1, 2, 3]}, "'desired_arrival' twice"),
    ],
)
def test_a_survey_that_is_wrong(survey, message):
    with pytest.raises(InputError, match=message):
        Scenario(groups=THIRDS | survey)


@pytest.mark.pipeline
def test_a_notebook_takes_a_scenario_file_and_follows_its_edits(tmp_path):
    project = copy_project(tmp_path, [])
    write_notebook(
        project / "notebooks/extensions/mine.ipynb",
        "scenario = 'case_1'",
        "from bathtub import config, solve\n"
        "own, based = map(config.scenario, [scenario, 'case_2'])\n"
        "print(round(solve(own, True).cost, 2), based.parameters.desired_arrival, based.priority)",
    )
    (project / "mine.yaml").write_text(
        "notebooks: {mine: {scenario: scenarios/town.yaml}}\n"
        "scenarios:\n  case_1:\n    desired_arrival: 17:30\n    priority: no"
    )
    for text, cost in (("set_point: 0.2", 21.9), ("speed: triangular(0.25)", 18.37)):
        (project / "scenarios/town.yaml").write_text(text)
        run(project, "snakemake", "mine", "--configfile", "mine.yaml")
        result = project / "build/runs/mine/notebooks/extensions/mine.ipynb"
        assert printed(result) == f"{cost} 17.5 False\n"
