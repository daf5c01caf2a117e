"""Plots, saved exhibits and the explorer."""

import html
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from support import CASE_1, REFERENCE, ROOT, SECTION_6_2, UNUSUAL

from bathtub import exhibits, numerical, plots, scenarios, solve, sweep
from bathtub.explorer import Explorer

HOSTILE = r"a_b & c | <b>*x*</b> $5 \ [y](z) 100% {#}"


@pytest.mark.parametrize("solver", [solve, numerical.solve])
@pytest.mark.parametrize("p", [REFERENCE[0][0], CASE_1, UNUSUAL["no FRT"]])
@pytest.mark.quick
def test_what_is_returned_is_what_is_drawn(solver, p):
    _, ax = plots.subplots()
    eq = solver(p, True)
    data = plots.profiles(ax, eq, "speed")
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), data[["time", "frt_speed"]])
    np.testing.assert_array_equal(data["car_speed"], eq.profile()["car_speed"])
    assert len(plots.mark_times(ax, eq)) == 1 + np.isfinite(list(eq.times.values())).sum()


@pytest.mark.parametrize("currency", ["€", "$", "US$", r"$\frac{$", "a_b^"])
def test_labels_follow_the_units(currency):
    figure, ax = plots.subplots()
    table = sweep(CASE_1, frt_fixed_cost=[1, 2])
    plots.sensitivity(ax, table, "frt_fixed_cost", "cost", plots.Units("km", currency))
    figure.draw_without_rendering()  # fails if the text is taken for maths
    assert ax.get_xlabel().replace(r"\$", "$").replace("∖", "\\").endswith(f"[{currency}]")
    assert plots.label("speed", plots.Units("km")) == "Speed [km/h]"


def test_a_figure_is_saved_as_the_same_bytes_each_time(tmp_path):
    for folder in ("a", "b"):
        figure, ax = plots.subplots()
        exhibits.save_figure(
            figure, "f", tmp_path / folder, plots.profiles(ax, solve(CASE_1), "speed")
        )
    for name in ("f.png", "f.pdf", "f.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_text_stays_text_in_tables(tmp_path):
    exhibits.save_table(pd.DataFrame({"name": [HOSTILE], "frt_share": [0.25]}), "t", tmp_path)
    page = MarkdownIt().enable("table").render((tmp_path / "t.md").read_text())
    assert (
        r"<td>a_b &amp; c | &lt;b&gt;*x*&lt;/b&gt; <span>$</span>5 \ [y](z) 100% {#}</td>" in page
    )
    assert (
        r"a\_b \& c \textbar{} \textless{}b\textgreater{}{*}x{*}\textless{}/b\textgreater{} \$5 "
        r"\textbackslash{} {[}y](z) 100\% \{\#\} & 25.0 \\"
    ) in (tmp_path / "t.tex").read_text()


@pytest.fixture
def explorer(tmp_path):
    return Explorer({"Case I": CASE_1, "Table 2": SECTION_6_2}, tmp_path)


@pytest.mark.quick
def test_the_explorer_follows_sliders_and_presets(explorer):
    before = explorer.picture
    explorer._sliders["set_point"].value = 0.3
    assert f"With control: cost {solve(CASE_1, True, 0.3).cost:.2f}" in explorer.summary
    assert explorer.picture != before
    explorer._widget.children[0].children[1].click()
    assert (explorer.scenario.parameters, explorer.scenario.set_point) == (SECTION_6_2, 0.5)
    explorer.show(UNUSUAL["a million"])
    assert explorer.scenario.parameters == UNUSUAL["a million"]


def test_the_explorer_explains_the_impossible_and_recovers(explorer):
    explorer._sliders["early_penalty"].value = 30
    words = "“Value of time” = 20 is not allowed: it must be > “Cost of being early” = 30"
    assert f"impossible: {words}" in explorer.summary
    explorer._save.click()
    assert words in html.unescape(explorer._saved.value)
    explorer._sliders["value_of_time"].value = 40
    assert explorer.summary.startswith("Without control: cost")


def test_the_explorer_calls_the_fleet_what_its_slider_does(explorer):
    explorer._sliders["jam_accumulation"].value = 20
    explorer._sliders["frt_vehicles"].value = 30
    assert "“Car units per FRT vehicle” × “Fleet (FRT vehicles)” = 36" in explorer.summary
    assert "Fleet (FRT vehicles)" in explorer._sliders["frt_vehicles"].description


def test_the_explorer_saves_without_overwriting(explorer, tmp_path):
    explorer._save.click()
    explorer._sliders["commuters"].value = 100
    explorer._save.click()
    assert "exists already" in explorer._saved.value
    assert scenarios.load(tmp_path / "my_city.yaml").parameters == CASE_1
    explorer._name.value = "../elsewhere"
    explorer._save.click()
    assert "Not saved" in explorer._saved.value


def test_tables_fit_the_width_of_an_article(tmp_path):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.getenv("BATHTUB_TEST_INSTALL") else pytest.skip)("needs pdflatex")
    wordy = {"Policy": ["Gate as given, without priority [1] & *"], "Setting": ["the highest toll"]}
    wordy |= {f"Public outlay {k} [US$]": [-4107000.0] for k in "ABC"}
    tables = [pd.read_csv(path) for path in ROOT.glob("figures/table*.csv")]
    for i, table in enumerate([*tables, pd.DataFrame(wordy)]):
        exhibits.save_table(table, f"t{i}", tmp_path)
    inputs = "".join(rf"\input{{{path.name}}}\par" for path in tmp_path.glob("*.tex"))
    page = rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}"
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-jobname=page", page]
    log = subprocess.check_output(command, cwd=tmp_path, stdin=subprocess.DEVNULL, text=True)
    assert "t2.tex" in log and "Overfull" not in log
