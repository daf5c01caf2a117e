"""A notebook as a reader runs it: with one value changed, and from any folder."""

import json
import shutil

import pandas as pd
import pytest
from prose import NOTEBOOKS
from support import CASE_1, ROOT, afresh, copy_project, edit, run, run_cells

from bathtub import InputError, Scenario, config, curves, notebook, numerical, scenarios

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")

FIGURE_12 = ROOT / "notebooks/figures/fig12_fleet.ipynb"
EXHIBITS = [path for path in NOTEBOOKS if path.parent.name in ("figures", "tables")]
SETS = list(config.Settings().sections["scenarios"])


def named_cities(path):
    """The parameters of a notebook that name a city of the configuration."""
    values = run_cells(path, until="=")
    return {name: v for name, v in values.items() if isinstance(v, str) and v in SETS}


def test_figure_12_with_250_commuters_keeps_the_rest_of_its_city(capsys):
    best = run_cells(FIGURE_12, changes={"commuters": 250})["best"]
    city = CASE_1.replace(commuters=250, discomfort=1, frt_fixed_cost=1)
    second = numerical.solve(city.replace(frt_vehicles=best.frt_vehicles), control=True)
    assert best.control_cost == pytest.approx(second.cost)
    said = capsys.readouterr().out
    assert "Least cost under control: 26.38" in said
    assert "fleet_study, and this run was given another:\n  commuters is 250, not 300\nThe" in said


def test_a_dict_still_starts_from_case_1_and_the_notebook_says_so(capsys):
    run_cells(FIGURE_12, scenario={"commuters": 250})
    said = capsys.readouterr().out
    for words in ("control: 24.49", "discomfort is 0.4, not 1", "frt_fixed_cost is 2, not 1"):
        assert words in said


@pytest.mark.parametrize(
    ("name", "changes", "sentence"),
    [
        ("fig12_fleet", {"frt_fixed_cost": 3}, "No fleet gives ΔF = 2αΔT_f"),
        ("fig02_frt_gap", {"L_F": 5, "m": 1}, "the proposition does not apply"),
        ("fig03_frt_throughout", {"L_F": 3}, "the proposition does not apply"),
    ],
)
def test_a_value_that_does_not_exist_gets_a_sentence(name, changes, sentence, capsys):
    run_cells(ROOT / f"notebooks/figures/{name}.ipynb", changes=changes)
    assert sentence in (said := capsys.readouterr().out) and "nan" not in said


@pytest.mark.parametrize("path", [*filter(named_cities, EXHIBITS)], ids=lambda path: path.stem)
def test_changes_reach_every_city_of_an_exhibit(path, capsys):
    def results(**values):
        names = run_cells(path, until="compare_with_text", **values)
        if "table" in names:
            return names["table"]["control_cost"].tolist()
        pairs = names["results"].values() if "results" in names else [[names["eq"]]]
        return [eq.cost for pair in pairs for eq in pair]

    named = named_cities(path)
    changed = results(changes={"N": "1e2"})
    assert capsys.readouterr().out.count("commuters is 100, not") == len(named) > 0
    assert changed == results(**{k: {"based_on": v, "commuters": 100} for k, v in named.items()})


@pytest.mark.parametrize("path", [*filter(named_cities, NOTEBOOKS)], ids=lambda path: path.stem)
def test_a_notebook_says_so_when_any_of_its_cities_is_another(path, capsys):
    named = named_cities(path)
    others = {name: {"based_on": city, "late_penalty": 50} for name, city in named.items()}
    run_cells(path, until="compare_with_text", **others)
    assert capsys.readouterr().out.count("late_penalty is 50, not 40") == len(named)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"comuters": 1}, "did you mean 'commuters'"),
        ({"n_F^c": 9}, "cannot set frt_vehicles, which this analysis varies"),
        ({"based_on": "case_1"}, "unknown name 'based_on'"),
        ("{commuters: 250}", "with -y, and not with -p"),
        ({"commuters": -1}, "commuters = -1 is not allowed"),
        ({"α": 30, "groups": [{"share": 1, "α": 25}]}, "each of the groups sets its own"),
    ],
)
def test_a_change_that_would_be_lost_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run_cells(FIGURE_12, changes=changes)


def test_a_change_beyond_the_parameters_is_refused_where_only_those_count():
    with pytest.raises(InputError, match="cannot honour priority"):
        config.parameters("case_1", changes={"priority": False})


def test_every_kind_of_difference_is_named(capsys):
    notebook.compare_with_text(**{name: name for name in SETS})
    notebook.compare_with_text(case_1=Scenario(name="Mine", set_point=0.5, speed=curves.linear()))
    assert capsys.readouterr().out == ""
    other = Scenario(speed=curves.skewed(0.4), priority=False, set_point=0.3, currency="€")
    notebook.compare_with_text(case_1=other.replace(frt_capacity=8, groups={"share": [1]}))
    assert capsys.readouterr().out.splitlines()[1:-1] == [
        "  frt_capacity is 8, not unlimited",
        "  speed is skewed(critical=0.4), not linear()",
        "  priority is False, not True",
        "  model is exact, not paper",
        '  groups is [{"share": 1.0}], not none',
        "  set_point is 0.3, not at the greatest flow",
        "  currency is €, not $",
    ]


@pytest.fixture
def project(tmp_path):
    return copy_project(tmp_path)


def test_an_edit_to_the_papers_settings_is_a_difference_too(project, monkeypatch, capsys):
    edit(project / "config/paper.yaml", "commuters: 300", "commuters: 310")
    monkeypatch.chdir(project)
    notebook.compare_with_text(case_2="case_2")
    assert "commuters is 310, not 300" in capsys.readouterr().out


def test_the_street_notebook_says_how_other_streets_differ(project, monkeypatch, capsys):
    shutil.copytree(project / "notebooks/streets/summary", project / "mine")
    edit(project / "mine/made_with.yaml", "green: 30", "green: 40")
    monkeypatch.chdir(project)
    run_cells(project / "notebooks/streets/on_streets.ipynb", until="differing", summary="mine")
    assert capsys.readouterr().out.splitlines()[1:] == ["  grid.green is 40, not 30"]


@pytest.mark.parametrize("start", [".", "notebooks", "notebooks/audit", "docs"])
def test_the_explorer_saves_in_the_project_from_any_folder(project, monkeypatch, start):
    (stray := project.with_name("scenarios")).mkdir()
    monkeypatch.chdir(project / start)
    explorer = run_cells(project / "notebooks/explorer.ipynb", until="Explorer(")["explorer"]
    explorer._save.click()
    assert scenarios.load(project / "scenarios/my_city.yaml").parameters == CASE_1
    assert list(stray.iterdir()) == []


def test_a_file_is_found_from_the_notebook_the_working_folder_and_the_project(project, monkeypatch):
    monkeypatch.chdir(project / "docs")
    city = project / "scenarios/metropolis.yaml"
    for name in ("../scenarios/metropolis.yaml", "scenarios/metropolis.yaml", city):
        assert notebook.locate(name, "notebooks").samefile(city)
    assert notebook.locate("conf.py", "notebooks").samefile(project / "docs/conf.py")
    assert notebook.locate("no/such.csv", "notebooks").as_posix() == "no/such.csv"


@pytest.mark.parametrize("folder", ["out", "../out"])
def test_a_notebook_says_where_it_has_saved(project, monkeypatch, capsys, folder):
    monkeypatch.chdir(project)
    run_cells(project / "notebooks/tables/table1_fleet.ipynb", output_dir=folder)
    whole, outside = (
        (project / folder).resolve(),
        ", which is outside the project" * ("." in folder),
    )
    assert capsys.readouterr().out == f"Saved in {whole}{outside}.\n"
    assert len(pd.read_csv(whole / "table1_fleet.csv")) == 5


def test_every_notebook_that_saves_says_where():
    saving = [path for path in NOTEBOOKS if "output_dir" in run_cells(path, until="=")]
    assert len(saving) >= 20
    assert [p for p in saving if "say_where(output_dir)" not in p.read_text(encoding="utf-8")] == []


BESIDE = "audit/derivations findings scenario_report streets/on_streets extensions/two_regions"


@pytest.mark.pipeline
@pytest.mark.parametrize(
    "name", ["audit/replication", *(pytest.param(name, marks=afresh) for name in BESIDE.split())]
)
def test_a_notebook_with_files_beside_it_runs_under_papermill_from_the_root(project, name):
    def printed(path):
        cells = json.loads(path.read_bytes())["cells"]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        texts = (o.get("text") or o["data"].get("text/markdown", "") for o in outputs)
        return "".join("".join(text) for text in texts)

    run(project, "papermill", path := project / f"notebooks/{name}.ipynb", "out.ipynb")
    assert printed(project / "out.ipynb") == printed(path) != ""
