import pickle
import re

import openpyxl
import pandas as pd
import pytest
from support import CASE_1, ROOT, workbook, write

from bathtub import DataWarning, InputError, Parameters, curves, scenarios, solve
from bathtub._cli import main
from bathtub._files import numbers
from bathtub.scenarios import Scenario, solve_file

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.DataWarning")
CLEAN = "name,commuters,discomfort\nZürich,250,0.4\nB,300,0.001\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("0.001", "1E-3"),
        CLEAN.replace("0.4", '"0,4"'),
        CLEAN.replace("300", ""),
        CLEAN.replace("commuters,discomfort", "N,λ"),
        CLEAN.replace("name,commuters,discomfort", " Name ,COMMUTERS,$\\lambda$"),
        "My scenarios, spring; draft\n\n" + CLEAN,
        SEMICOLONS,
        "sep=;\r\n" + SEMICOLONS,
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    expected = solve_file(write(tmp_path, CLEAN, "clean.csv"))
    assert (
        expected["cost"].tolist()
        == solve(Parameters(commuters=[250, 300], discomfort=[0.4, 0.001])).cost.tolist()
    )
    pd.testing.assert_frame_equal(solve_file(write(tmp_path, content)), expected, check_exact=True)


@pytest.mark.quick
def test_workbooks(tmp_path):
    table = [
        ["Title"],
        [],
        [None, "name", "N", "Discomfort"],
        [None, "Zürich", 250, "0,4"],
        [None, "B", None, 1e-3],
    ]
    expected = solve_file(write(tmp_path, CLEAN))
    with pytest.warns(DataWarning, match="Notes|title"):
        pd.testing.assert_frame_equal(
            solve_file(workbook(tmp_path, Notes=[["hello"]], Data=table)), expected
        )
    with pytest.raises(InputError, match="Name the sheet"):
        solve_file(path := workbook(tmp_path, A=[["N"], [1]], B=table))
    pd.testing.assert_frame_equal(solve_file(path, sheet="B"), expected)
    with pytest.raises(InputError, match=r"row 2, column 2 .*'=100\*3' is not a number"):
        solve_file(workbook(tmp_path, A=[["name", "N"], ["never calculated", "=100*3"]]))


def test_what_is_assumed_is_said_and_can_be_overruled(tmp_path):
    path = write(
        tmp_path, "name;η\nКиев;1,200\n".encode("cp1251", "ignore").replace(b";\n", b";eta\n")
    )
    with pytest.warns(DataWarning, match="Windows-1251 .* 'Киев'"):
        solve_file(path, decimal=",")
    assert solve_file(path, encoding="cp1251", decimal=",").iloc[0, :2].tolist() == ["Киев", 1.2]


def test_a_column_of_decimal_commas_settles_three_decimals(tmp_path):
    result = solve_file(write(tmp_path, "N;eta\n250;1,200\n250;0,5\n"))
    assert result.iloc[0, :2].to_dict() == {"commuters": 250, "frt_pcu": 1.2}
    assert list(result)[:2] == ["commuters", "frt_pcu"]  # the file's order


def test_escaped_names_can_be_written(tmp_path):
    path = write(tmp_path, r'name: "\ud83d\ude8c \ud800"', "a.yaml")
    assert solve_file(path, tmp_path / "out.csv")["name"][0] == "\U0001f68c \ufffd"


def test_a_row_of_totals_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="row 4: this looks like a total"):
        solve_file(write(tmp_path, CLEAN + "Total,550,0.401\n"))


def test_an_empty_value_of_time_on_frt_follows_its_own_row(tmp_path):
    result = solve_file(write(tmp_path, "alpha_F,alpha,set point\n,30,\n15,30,0.3\n"))
    assert (
        result["control_cost"].tolist()
        == solve(
            Parameters(value_of_time=30, frt_value_of_time=[30, 15]), True, [0.5, 0.3]
        ).cost.tolist()
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,200,000", 1.2e6),
        ("1.200,5", 1200.5),
        ("1,200.5", 1200.5),
        ("1\u202f200", 1200),
        ("1'200", 1200),
        ("0,125", 0.125),
        ("−2", -2),
        ("010", 10),
        (".5", 0.5),
        ("1,5e2", 150),
        ("1.200", 1.2),
    ],
)
def test_numbers(text, value):
    assert numbers.parse(numbers.tidy(text)) == value


BAD = [
    ("a.csv", 'name,N\nA,"1,200"\n', "row 2, column 2 (commuters): '1,200' is ambiguous"),
    ("a.csv", "N;lambda\n1.200;0,4\n", "row 2, column 1 (commuters): '1.200' is ambiguous"),
    ("a.csv", "N\n1,200\n", "row 2, column 1 (commuters): '1,200' is ambiguous"),
    ("a.csv", 'N,m\n"1,200",1\n250.5,1\n', "row 2, column 1 (commuters): '1,200' is ambiguous"),
    ("a.csv", "N;m\n1.200;1\n2,5;1\n", "row 2, column 1 (commuters): '1.200' is ambiguous"),
    ("a.csv", "name,N\nA,1,200\n", "row 2, column 3: '200' has no header"),
    ("a.csv", "name,N,m\nA,1\n", "row 2, column 3: the row has 2 cells"),
    ("a.csv", "name,n_F\nA,5\n", "row 1, column 2: 'n_F' is ambiguous"),
    (
        "a.csv",
        "name,comuters\nA,5\n",
        "row 1, column 2: unknown name 'comuters'; did you mean 'commuters'?",
    ),
    ("a.csv", "comuters\n5\n", "row 1, column 1: unknown name 'comuters'"),
    ("a.csv", "alpha,Value of time\n20,30\n", "row 1, column 2: value_of_time is given twice"),
    ("a.csv", "N\n5\n\nnan\n", "row 4, column 1 (commuters): 'nan' is not a number"),
    (
        "a.csv",
        "m,N\n1,5\n1,-5\n1,-6\n",
        "row 3, column 2 (commuters): commuters = -5 is not allowed",
    ),
    (
        "a.csv",
        "N,beta\n5,10\n5,25\n",
        "row 3, column 2 (early_penalty): value_of_time = 20 is not allowed",
    ),
    ("a.csv", "N\n5\n1e7\n", "row 3: no finite equilibrium"),
    ("a.csv", 'name,N\n"A,5\nB,6\n', "row 2: check the quotation marks"),
    ("a.csv", "5,6\nN,m\n5,1\n", "row 1, column 1: there are numbers above the header"),
    ("a.csv", "name,N\nA\0B,5\n", "NUL bytes"),
    ("a.csv", "N\n", "no rows"),
    ("a.csv", "", "empty"),
    ("a.csv", bytes(range(256)), "not "),
    ("a.xlsx", "N\n5\n", "not a readable .xlsx"),
    ("a.json", "{}", "unknown kind of file"),
    ("a.yaml", "m: 1\nN: 1,200\n", "row 2, column 4: N = '1,200' is ambiguous"),
    ("a.yaml", "N: 5\nN: 6\n", "row 2, column 1: 'N' is given twice"),
    ("a.yaml", "N: 5\ncommuters: 6\n", "row 2, column 1: commuters is given twice"),
    ("a.yaml", "N: 5\nm: 2\n", "row 2, column 1: frt_speed_ratio = 2"),
    ("a.yaml", "N: [1, 2]\n", "row 1, column 1: N = ['1', '2'] is not allowed"),
    ("a.yaml", "N:\n", "not a number"),
    ("a.yaml", "N: yes\n", "'yes' is not a number"),
    ("a.yaml", "set_point: 2\n", "row 1, column 1: set_point = 2"),
    ("a.yaml", "format: 2\n", "format 2 is unknown"),
    ("a.yaml", "N: 5\n---\nN: 6\n", "row 2, column 1: not valid YAML"),
    ("a.yaml", "- 1\n", "name: value"),
    ("a.yaml", "N: " + "[" * 5000, "limit of 20 levels"),
    ("a.yaml", "N: &a [*a]\n", "limit of 20 levels"),
    ("a.yaml", "a: &a 1\nb: [" + "*a," * 101 + "]", "limit of 100 aliases"),
    (
        "a.yaml",
        "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)),
        "200,000 values",
    ),
    ("a.yaml", "#" * (2**20 + 1), "limit of 1 MB"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD, ids=[row[2] for row in BAD])
def test_bad_files_get_a_message_and_spare_the_output(tmp_path, capsys, name, content, message):
    path, output = write(tmp_path, content, name), write(tmp_path, "earlier", "out.csv")
    assert main(["solve", str(path), "--output", str(output)]) == 1
    assert re.search(
        f"error: {re.escape(str(path))}.*{re.escape(message)}", capsys.readouterr().err
    )
    assert output.read_text() == "earlier"
    assert {p.name for p in tmp_path.iterdir()} == {name, "out.csv"}


@pytest.mark.parametrize(
    ("output", "message"),
    [("in.csv", "overwrite the input"), ("no/out.csv", "cannot write"), ("out.txt", "must end in")],
)
def test_bad_outputs(tmp_path, output, message):
    with pytest.raises(InputError, match=message):
        solve_file(write(tmp_path, CLEAN), tmp_path / output)
    assert (tmp_path / "in.csv").read_text(encoding="utf-8") == CLEAN


def test_names_stay_text(tmp_path, capsys):
    path = write(tmp_path, "name,N\n=1+1,5\na_b & c,5\n007,5\nNA,5\n\x1b[2J,5\n")
    result = solve_file(path, tmp_path / "out.csv")
    assert result["name"].tolist()[:4] == ["=1+1", "a_b & c", "007", "NA"]
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")
    solve_file(path, tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert main(["solve", str(path)]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_yaml_values_mean_what_they_say(tmp_path):
    scenario = scenarios.load(
        write(
            tmp_path,
            "name: no\nλ:\xa01e-3\nalpha: &a 025\nalpha_F: *a\nF_F: '0,5'\n".encode("utf-16"),
            "a.yaml",
        )
    )
    assert scenario.name == "no"
    assert scenario.parameters == Parameters(
        discomfort=0.001, value_of_time=25, frt_value_of_time=25, frt_fixed_cost=0.5
    )


def test_a_saved_scenario_comes_back_and_is_not_overwritten(tmp_path):
    scenario = Scenario(
        name="null",
        currency="€",
        set_point=1 / 3,
        parameters=Parameters(discomfort=1e-7, frt_pcu=1.125),
    )
    scenarios.save(scenario, path := tmp_path / "a.yaml")
    with pytest.raises(InputError, match="exists already"):
        scenarios.save(Scenario(), path)
    assert scenarios.load(path) == scenario


@pytest.mark.quick
def test_stored_and_shipped_scenarios_open():
    stored = scenarios.load(ROOT / "tests/stored/scenario_format_1.yaml")
    assert (stored.currency, stored.distance_unit, stored.parameters.commuters) == ("€", "km", 1e6)
    assert solve(stored.parameters).cost == pytest.approx(30.638, abs=5e-4)
    assert scenarios.load(ROOT / "scenarios/paper_case_1.yaml").parameters == CASE_1


def test_a_scenario_is_solved_on_its_own_curve(tmp_path):
    path = write(tmp_path, "n_F^c: 0\nspeed: {curve: Triangular, critical: 0.3}\n", "a.yaml")
    scenario = scenarios.load(path)
    assert (scenario.speed, scenario.set_point) == (curves.triangular(0.3), None)
    gated = scenario.solver(scenario.parameters, control=True, set_point=scenario.set_point)
    assert gated.set_point == pytest.approx(0.3)
    # Held at capacity, the downtown is Vickrey's bottleneck: 30 cars leave every quarter hour.
    assert solve_file(path)["control_cost"][0] == pytest.approx(5 + 5 + 8 * 300 / 120)
    scenarios.save(scenario, tmp_path / "b.yaml")
    assert scenarios.load(tmp_path / "b.yaml") == scenario == pickle.loads(pickle.dumps(scenario))
    assert (Scenario().set_point, Scenario().solver) == (0.5, solve)
    with pytest.raises(InputError, match="only the speed curves"):
        scenarios.save(Scenario(speed=lambda load: 1 - load), tmp_path / "c.yaml")


def test_a_stored_scenario_with_a_curve_opens():
    row = solve_file(ROOT / "tests/stored/scenario_with_curve.yaml").iloc[0]
    assert (row["speed"], row["desired_arrival"]) == ("triangular(critical=0.3)", 8.5)
    assert row["control_cost"] == pytest.approx(30)
