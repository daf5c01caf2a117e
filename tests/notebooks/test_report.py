"""The tables of the scenario report."""

import pandas as pd
import pytest
from support import CASE_1, ROOT, run_cells

from bathtub import curves, numerical, scenarios, trips
from bathtub._model import closed_form

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")


def report(file, folder, until=None, **settings):
    path = ROOT / "notebooks/scenario_report.ipynb"
    run_cells(path, until, scenario_file=file, output_dir=folder, **settings)


def test_a_report_sets_the_exact_cost_beside_the_papers_and_says_who_loses(tmp_path):
    report(file := ROOT / "scenarios/river_town.yaml", tmp_path, until="plots.overview")
    city = scenarios.load(file)
    p, options = city.parameters, {"speed": curves.skewed(0.4)}
    expected = [
        solver(p, control, **options, **groups).cost
        for solver, groups in (
            (numerical.solve, {}),
            (trips.solve, {}),
            (trips.solve, {"groups": city.groups}),
        )
        for control in (False, True)
    ]
    costs = pd.read_csv(tmp_path / "table_models.csv")["Cost [€]"]
    assert costs.tolist() == pytest.approx(expected, rel=1e-3)
    verdicts = pd.read_csv(tmp_path / "table_groups.csv", index_col="name")["The group"]
    assert verdicts[["Old town", "Across the river"]].tolist() == ["loses", "gains"]


def test_a_report_says_why_it_has_no_exact_cost(tmp_path, capsys):
    (file := tmp_path / "city.yaml").write_text("model: exact\npriority: false")
    report(file, tmp_path, until="plots.overview")
    said = capsys.readouterr().out
    assert "cannot honour priority" in said and "has to be in the paper's model" in said
    costs = pd.read_csv(tmp_path / "table_models.csv")["Cost [$]"]
    assert costs.tolist() == [48.69, 37.65, 51.68]


def test_a_report_uses_the_citys_own_curve_and_places_everywhere(tmp_path, monkeypatch):
    file = tmp_path / "city.yaml"
    file.write_text("speed: {curve: triangular, critical: 0.3}\nfrt_capacity: 10\n")
    monkeypatch.delattr(closed_form, "_solve")  # any use of the paper's line now fails
    report(file, tmp_path, vehicle_cost=25)
    table = pd.read_csv(tmp_path / "table_policies.csv", index_col="Policy")
    gated = numerical.solve(CASE_1.replace(frt_capacity=10), True, speed=curves.triangular(0.3))
    assert table.loc["Gate as given", ["Value", "Cost [$]"]].tolist() == pytest.approx(
        [(30 - 6) / 94, gated.cost], rel=1e-3
    )
    fleet = table.loc["Gate and fleet"]
    assert fleet["Public outlay [$]"] == 25 * (fleet["Value"] - 5)
    assert table["Social cost [$]"].drop(fleet.name).idxmin() == "Tolls and fares that vary"
