"""A table keeps its meaning on its way in and out: labels, notes, percentages and any text."""

import os
import shutil
import subprocess
import zipfile

import openpyxl
import pandas as pd
import pytest
from support import CASE_1

from bathtub import DataWarning, InputError, exhibits, scenarios, studies, sweep

SWEPT = sweep(CASE_1, frt_vehicles=[5, 10], frt_fixed_cost=[1, 2.5]).assign(zone=list("aabb"))
BY_ZONE = SWEPT.groupby("zone")


@pytest.mark.parametrize(
    ("table", "headings", "first"),
    [
        (BY_ZONE[["cost"]].max(), ["zone", "cost"], "a"),
        (BY_ZONE["cost"].max(), ["zone", "cost"], "a"),
        (BY_ZONE[["cost"]].agg(["min", "max"]), ["zone", "cost, min", "cost, max"], "a"),
        (
            SWEPT.pivot(index="frt_vehicles", columns="frt_fixed_cost", values="cost"),
            ["frt_vehicles", "frt_fixed_cost = 1", "frt_fixed_cost = 2.5"],
            "5",
        ),
        (
            SWEPT.groupby(["zone", "frt_fixed_cost"]).size(),
            ["zone", "frt_fixed_cost", "value"],
            "a",
        ),
        (pd.crosstab(SWEPT["zone"], SWEPT["frt_use"]).reset_index(), ["zone", "shoulders"], "a"),
        (SWEPT[["cost"]].describe(), ["", "cost"], "count"),
        (SWEPT[["cost", "zone"]][:2].T, ["", "0", "1"], "cost"),
        (pd.concat({"x": SWEPT[["cost"]]}), ["", "cost"], "x"),
        (
            SWEPT.groupby(pd.cut(SWEPT["cost"], [0, 99]))[["cost"]].mean(),
            ["cost", "cost"],
            "(0, 99]",
        ),
        (SWEPT.set_index("zone", drop=False)[["zone"]], ["zone"], "a"),
        (SWEPT[["zone", "cost"]][2:], ["zone", "cost"], "b"),
        (pd.DataFrame({"n": [1]}, pd.to_datetime(["2026-01-02"])), ["", "n"], "2026-01-02"),
    ],
)
@pytest.mark.quick
def test_labels_are_kept(tmp_path, table, headings, first):
    exhibits.save_table(table, "t", tmp_path)
    rows = pd.read_csv(tmp_path / "t.csv", header=None, dtype=str, keep_default_na=False)
    assert (rows.iloc[0].tolist(), rows.iloc[1, 0]) == (headings, first)
    page = (tmp_path / "t.md").read_text()
    assert page == exhibits.markdown(table)
    assert page.splitlines()[2].startswith(f"| {exhibits.escape_markdown(first)}")
    assert page.splitlines()[0].count("|") == len(headings) + 1


def test_any_text_compiles_in_pdflatex(tmp_path):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.getenv("BATHTUB_TEST_INSTALL") else pytest.skip)("needs pdflatex")
    codes = [*range(0xA1, 0x250), *range(0x370, 0x400), *range(0x2010, 0x20C1), 0x6771, 0x1F68C]
    table = pd.DataFrame({"α [₹]": [chr(code) for code in codes], "ΔF [руб]": "5 € ≤ 6 元"})
    with pytest.warns(DataWarning, match="no font"):
        exhibits.save_table(table, "t", tmp_path)
    text = (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert all(part in text for part in (r"$\alpha$", "INR]", r"$\Delta$F", "RUB]", "東"))
    page = r"\documentclass{article}\begin{document}\input{t.tex}\end{document}"
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-jobname=page", page]
    subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    assert b"Missing character" not in (tmp_path / "page.log").read_bytes()


def test_a_note_never_takes_a_results_place(tmp_path):
    (path := tmp_path / "a.csv").write_text("N,cost,frt_use,theta\n300,too high,ask Planning,odd\n")
    with pytest.warns(DataWarning) as caught:
        row = scenarios.solve_file(path, tmp_path / "b.csv").iloc[0]
    assert "the note is headed '# cost'" in " ".join(str(w.message) for w in caught)
    assert (row["frt_use"], row["# frt_use"], row["# cost"]) == (
        "shoulders",
        "ask Planning",
        "too high",
    )
    assert row["cost"] == pytest.approx(48.687217)
    pd.testing.assert_series_equal(scenarios.solve_file(tmp_path / "b.csv").iloc[0], row)


def test_a_heading_that_looks_like_a_comment_still_names_the_scenarios(tmp_path):
    (tmp_path / "a.csv").write_text("# our cities\n# ,North,South\nN,100,200\nF_F,1,2\n")
    with pytest.warns(DataWarning, match="run down a column"):
        assert scenarios.solve_file(tmp_path / "a.csv")["name"].tolist() == ["North", "South"]


@pytest.mark.parametrize("header", ["eta (%)", "eta"])
def test_a_percentage_follows_its_cells_format(tmp_path, header):
    book = openpyxl.Workbook()
    book.active.append([header, "note"])
    plain = 150 if "%" in header else 1.5
    for value, shown in (
        (1.2, "0%"),
        (0.5, "0.0%;[Red]-0.0%"),
        (plain, "General"),
        (plain, '0"%"'),
    ):
        book.active.append([value, value])
        for cell in book.active[book.active.max_row]:
            cell.number_format = shown
    book.save(tmp_path / "a.xlsx")
    table = scenarios.solve_file(tmp_path / "a.xlsx")
    assert table["frt_pcu"].tolist() == pytest.approx([1.2, 0.5, 1.5, 1.5])
    assert table["note"][0] == "120%"


def test_a_percentage_in_an_open_document_sheet(tmp_path):
    cells = [
        '<table:table-cell office:value-type="string"><text:p>eta (%)</text:p></table:table-cell>',
        '<table:table-cell office:value-type="percentage" office:value="1.2"/>',
        '<table:table-cell office:value-type="float" office:value="150"/>',
    ]
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in cells)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="A">{rows}</table:table></a>')
    assert scenarios.solve_file(tmp_path / "a.ods")["frt_pcu"].tolist() == [1.2, 1.5]


@pytest.mark.parametrize("text", ["5,10", "5, 10", "5;10", "10 200"])
def test_several_values_need_brackets(tmp_path, text):
    (tmp_path / "a.yaml").write_text(f"vary:\n  frt_vehicles: {text}")
    with pytest.raises(InputError, match=r"row 2, column 3.*in brackets"):
        studies.load(tmp_path / "a.yaml")
    (tmp_path / "a.yaml").write_text("vary:\n  frt_vehicles: '5,5'")
    assert studies.load(tmp_path / "a.yaml").run()["frt_vehicles"].tolist() == [5.5]
