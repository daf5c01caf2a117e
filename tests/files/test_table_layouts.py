"""Scenario tables as people keep them: notes, units, merged cells, other layouts and code pages."""

import datetime
import random
import re
import traceback
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import workbook, write

from bathtub import (
    DataWarning,
    InputError,
    Parameters,
    config,
    curves,
    numerical,
    scenarios,
    solve,
    studies,
)
from bathtub._files import grids, numbers, units, workbooks
from bathtub.scenarios import solve_file

pytestmark = pytest.mark.filterwarnings("ignore::bathtub.DataWarning")


def solved(folder, content, **options):
    return solve_file(write(folder, content), **options)


def merged(folder, rows, *blocks):
    book = openpyxl.load_workbook(path := workbook(folder, Data=rows))
    for block in blocks:
        book["Data"].merge_cells(block)
    book.save(path)
    return solve_file(path)


def test_merged_cells_give_their_value_to_each_scenario(tmp_path):
    rows = [
        ["Plan"],
        ["name", "N", "L_c", "L_F"],
        ["A", 120, 4],
        [None, None, 5, 7],
        ["C", None, 3, 8],
    ]
    result = merged(tmp_path, rows, "A1:D1", "A3:A4", "B3:B5", "C3:D3")
    assert result.iloc[:, :4].to_numpy().tolist() == [
        ["A", 120, 4, 4],
        ["A", 120, 5, 7],
        ["C", 120, 3, 8],
    ]


def test_cells_merged_for_the_look_add_nothing(tmp_path):
    rows = [["name", "v_f"], [None, "km/h"], ["A", 30], [], ["B", 40]]
    result = merged(tmp_path, rows, "A1:A2", "B1:C1", "A3:A4", "B3:C4")
    assert result[["name", "free_flow_speed"]].to_numpy().tolist() == [["A", 30], ["B", 40]]


def test_a_workbook_s_times_percentages_and_errors(tmp_path):
    rows = [["t*", "m (%)"], [datetime.time(7, 45), 0.8], [datetime.time(17), 0.5]]
    result = solve_file(workbook(tmp_path, A=rows))
    assert result.iloc[:, :2].to_numpy().tolist() == [[7.75, 0.8], [17, 0.5]]
    assert units.clock(workbooks.as_text(datetime.timedelta(hours=25.5))) == 25.5
    with pytest.raises(InputError, match="'#DIV/0!' is not a number"):
        solve_file(workbook(tmp_path, A=[["name", "N"], ["A", "#DIV/0!"]]))


def test_an_open_document_sheet(tmp_path):
    def sheet(*rows):
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr(
                "content.xml", f'<a><table:table table:name="S">{body}</table:table></a>'
            )
        return solve_file(tmp_path / "a.ods")

    cell = '<table:table-cell office:value-type="{}" {}/>'.format
    head, a, b, c = (cell("string", f'office:string-value="{text}"') for text in ("name", *"ABC"))
    head += cell("string", 'office:string-value="eta"')
    tall = cell("float", 'office:value="1.125" table:number-rows-spanned="2"')
    result = sheet(head, a + tall, b + "<table:covered-table-cell/>", c)
    assert result["frt_pcu"].tolist() == [1.125, 1.125, 1.2]
    with pytest.raises(InputError, match=r"row 2, column 2 .* '#ERROR' is not a number"):
        sheet(head, a + cell("string", 'office:string-value="" calcext:value-type="error"'))
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        sheet(head, cell("float", 'office:value="1" table:number-columns-repeated="9999999"'))


def test_notes_are_carried_through(tmp_path):
    content = (
        "ID,N,Comments,Surveyor,# zone,\n7,120,=odd; 5 km,Kim,12,ask\n"
        "8,130,,,,\nSource: a survey,,,,,\n"
    )
    result = solve_file(write(tmp_path, content), tmp_path / "out.csv")
    assert result["commuters"].tolist() == [120, 130]
    assert result.iloc[0, -5:].to_dict() == {
        "ID": "7", "Comments": "=odd; 5 km", "Surveyor": "Kim", "# zone": "12", "# column 6": "ask"
    }  # fmt: skip
    assert "'=odd" in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("v_f (mph),F_F [$],N (pax)\n25,1,90", {"free_flow_speed": 25, "distance_unit": "mile"}),
        (
            "v_f (m/s),L_c (m),L_F (mi)\n10,4000,5",
            {
                "free_flow_speed": 36,
                "car_trip_length": 4,
                "frt_trip_length": 8.04672,
                "distance_unit": "km",
            },
        ),
        ("distance_unit,v_f km/h\nmiles,32.18688", {"free_flow_speed": 20}),
        (
            "name,alpha,t*,m\n,€/min,[min],-\nA,0.5,450,1",
            {"value_of_time": 30, "desired_arrival": 7.5, "currency": "€"},
        ),
        ("alpha ($ per minute)\n$0.50", {"value_of_time": 30}),
        ('F_c,F_F,N\n"$1,000.50",-$2,9', {"car_fixed_cost": 1000.5, "frt_fixed_cost": -2}),
        ("F_c;F_F\n4,50 €;EUR 1", {"car_fixed_cost": 4.5, "currency": "€"}),
        (
            "m,set point (%),N (thousands)\n85%,40,0.2",
            {"frt_speed_ratio": 0.85, "set_point": 0.4, "commuters": 200},
        ),
        ("Value of time (α),t* (hh:mm)\n25,07:15", {"value_of_time": 25, "desired_arrival": 7.25}),
        ("F_F ($),m\n-,-\n１．５,1", {"frt_fixed_cost": 1.5, "currency": "$"}),
        ("t*\n5:30 PM", {"desired_arrival": 17.5}),
        ("t* (min)\n8h30", {"desired_arrival": 8.5}),
    ],
)
def test_units_count(tmp_path, content, expected):
    row = solved(tmp_path, content).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    city = Parameters(**{k: v for k, v in row.items() if k in vars(Parameters())})
    assert row["cost"] == pytest.approx(solve(city).cost)


def test_defaults_in_another_unit_are_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="where frt_trip_length take their default.* km"):
        solved(tmp_path, "v_f (km/h),L_c (km)\n30,4")


@pytest.mark.parametrize(
    ("text", "size"),
    [("km/h", 1), ("KPH", 1), ("m s⁻¹", 3.6), ("miles per hour", 1.609344), ("ft/s", 1.09728),
     ("veh/5 min", 12), ("veh/h/lane", 1), ("veh/100m", 10), ("veh·m/s", 3.6), ("veh-km/h", 1)],
)  # fmt: skip
def test_sizes_of_units(text, size):
    assert units.parse(text).size("km") == pytest.approx(size)


@pytest.mark.parametrize(
    "content",
    [
        "parameter,A,B\nN,120,130\nv_f (mph),25,",
        "Our plan\n,A,B\ncommuters,120,130\nv_f,25 mph,",
        "name;A;B\nN;120;130\nv_f;25",
        "Meaning,Parameter,Unit,A,B,Notes\npeople,N,pax,120,130,guess\nspeed,v_f,mph,25,,",
    ],
)
def test_parameters_in_rows(tmp_path, content):
    result = solved(tmp_path, content)[["name", "commuters", "free_flow_speed"]]
    assert result.to_numpy().tolist() == [["A", 120, 25], ["B", 130, 20]]


def test_scenarios_may_be_named_like_parameters(tmp_path):
    result = solved(tmp_path, "name,N\nalpha,100\nbeta,200\ngamma,300\n")
    assert result["commuters"].tolist() == [100, 200, 300]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("N,fare\n5,$2", "column 2: unknown name 'fare'"),
        ("N,arrive\n5,08:30", "unknown name 'arrive'"),
        ("N,comuters\n5,", "did you mean 'commuters'"),
        ("N,frt_capcity\n5,unlimited", "did you mean 'frt_capacity'"),
        ("N,cost\n5,3", "unknown name 'cost'"),
        ("N,N_bus\n5,3", "unknown name 'N_bus'"),
        ("N,speed\n5,30", "row 2, column 2 (speed): unknown curve '30'"),
        ("name,N,notes\nA,1,200,\nB,5,x", "row 2: the row has more cells"),
        ("name,N,notes\nA,1,200,x", "'x' has no header"),
        ("v_f (knots)\n5", "row 1, column 1: the unit 'knots' is not understood"),
        ("N (2019)\n5", "the unit '2019' is not understood"),
        ("v_f,N\nknots,pax\n5,5", "the unit 'knots' is not understood"),
        ("v_f (km)\n5", "does not suit free_flow_speed"),
        ("v_f (mph)\nkm/h\n5", "two units"),
        ("N\n50%", "does not suit commuters"),
        ("N\n$5", "does not suit commuters"),
        ("N\n8:30", "'8:30' is not a number"),
        ("N\n1/2", "'1/2' is not a number"),
        ("F_F\n(2)", "'(2)' is not a number"),
        ("N,m\n5,1\n5-,1", "'5-' is not a number"),
        ("N\n--1\n5", "'--1' is not a number"),
        ("name,m\nA,-\nB,1", "'-' is not a number"),
        ("t* (hh:mm)\n8.30", "not a time of day"),
        ("t*\n8:75", "not a number"),
        ('F_c\n"$1,200"', "ambiguous"),
        ("F_c,F_F\n$5,2 €", "Currencies are not converted"),
        ("F_c (£)\n$5", "the header says £"),
        ("distance_unit,L_c (km)\nblocks,4", "not to 'blocks'"),
        ("parameter,A\ncomuters,300\nF_F,2", "row 2, column 1: unknown name 'comuters'"),
        ("comuters,300\nF_F,2", "row 1, column 1: unknown name 'comuters'"),
        ("parameter,A,B\nm,1,1\nN,5,-5", "row 3, column 3 (commuters): commuters = -5"),
        ("parameter,A\nN,1,200", "column 3: the scenario has no name"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solved(tmp_path, content)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_the_output_can_be_solved_again(tmp_path, suffix):
    content = (
        "name,L_c (m),set_point,frt_capacity,speed,Notes\n"
        '=A,1125,,,,"x, y"\n007,4000,,9,skewed(critical=0.3),\nC,4000,0.4,unlimited,linear,5\n'
    )
    first = solve_file(write(tmp_path, content), tmp_path / f"out.{suffix}")
    pd.testing.assert_frame_equal(solve_file(tmp_path / f"out.{suffix}"), first, rtol=1e-12)
    city = Parameters(car_trip_length=4, frt_capacity=9)
    assert first["control_cost"][1] == numerical.solve(city, True, speed=curves.skewed(0.3)).cost


def test_results_that_come_out_otherwise_are_pointed_out(tmp_path):
    solved(tmp_path, "N,F_F\n100,1").drop(columns="commuters").to_csv(
        tmp_path / "a.csv", index=False
    )
    with pytest.warns(DataWarning, match="row 2: the cost is now 43.95"):
        solve_file(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["横浜市", "さいたま"]),
        ("gbk", ["上海浦东", "深圳南山", "天津"]),
        ("cp949", ["서울 강남구", "부산광역시"]),
        ("cp1251", ["Казань", "Нижний Новгород"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη"]),
        *(("cp1252", [name]) for name in ("SanJosé", "NordÖst", "GRÖßE", "äöü", "é")),
        ("cp1250", ["Łódź", "Wrocław"]),
        ("cp1252", ["Besançon – été", "5 €", "Þórshöfn", "Ærø", "São Paulo", "ÅÄÖ"]),
    ],
)
def test_code_pages_are_guessed_and_named(tmp_path, encoding, names):
    content = "name,N\n" + "".join(f"{name},5\n" for name in names)
    with pytest.warns(DataWarning, match=encoding.replace("gbk", "GBK")):
        assert solved(tmp_path, content.encode(encoding))["name"].tolist() == names


def test_an_unsafe_guess_stops_only_what_needs_it(tmp_path):
    with pytest.raises(InputError, match=r"cannot be told.*'北京' in gb18030"):
        solved(tmp_path, "name,N\n北京,5\n".encode("gbk"))
    with pytest.raises(InputError, match="cannot be told"):
        scenarios.load(write(tmp_path, "name: 北京".encode("gbk"), "a.yaml"))
    with pytest.raises(InputError, match="row 3: the file is UTF-8, except"):
        solved(tmp_path, "name,N\nNærøy,5\n".encode() + b"Caf\xe9,5")
    path = write(tmp_path, "N: 5 # 北京".encode("gbk"), "a.yaml")
    assert scenarios.load(path).parameters.commuters == 5


def test_whole_columns_are_read_as_single_cells_are(tmp_path):
    rng, forms = random.Random(0), [".17g", ".3f", ",.2f", "e"]
    cells = [
        format(rng.uniform(-9, 9) * 10 ** rng.randint(-5, 5), rng.choice(forms))
        for _ in range(2000)
    ]
    expected = [numbers.parse(cell, ".") for cell in cells]
    for mark, table in ((".", {}), (",", str.maketrans(".,", ",."))):
        content = "t*;m\n" + "".join(f"{cell.translate(table)};1\n" for cell in cells)
        for decimal in (mark, None):
            assert (
                solved(tmp_path, content, decimal=decimal)["desired_arrival"].tolist() == expected
            )


def test_batches_keep_the_order_and_the_place_of_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(scenarios, "_BATCH_ROWS", 400)
    content = "N\n" + "".join(f"{n / 4}\n\n" for n in range(1, 1001))
    assert solved(tmp_path, content)["cost"].tolist() == pytest.approx(
        solve(Parameters(commuters=np.arange(1, 1001) / 4)).cost
    )
    with pytest.raises(InputError, match=r"row 2002, column 1 \(commuters\): commuters = -1 is"):
        solved(tmp_path, content + "-1\n-2\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"N\n" + b"x\n" * (grids.MAX_ROWS + 100), "5,000,000 rows"),
        (b"N" + b"," * 20_000, "16,384 columns"),
    ],
    ids=["rows", "columns"],
)
def test_limits_of_size(tmp_path, content, message):
    with pytest.raises(InputError, match=f"limit of {message}"):
        solved(tmp_path, content)


def test_yaml_errors_are_plain_input_errors(tmp_path):
    with pytest.raises(InputError) as caught:
        scenarios.load(write(tmp_path, "m: 1\nN: -5", "a.yaml"))
    assert caught.type is InputError
    assert caught.value.name == "commuters"
    assert traceback.format_exception_only(caught.value)[0].count("row 2") == 1
    with pytest.raises(InputError, match="limit of 200,000 values"):
        scenarios.load(write(tmp_path, "N: [" + "1," * 200_000 + "]", "a.yaml"))


def test_a_capacity_can_be_given_everywhere(tmp_path):
    costs = [solve(Parameters(frt_capacity=places), True).cost for places in (6, None)]
    assert costs[0] > costs[1]
    table = solved(tmp_path, "name,frt_capacity (pax)\nA,6\nB,")
    varied = studies.load(write(tmp_path, "vary: {frt_capacity: [6, unlimited]}", "a.yaml"))
    for result in (table, varied.run()):
        assert result["control_cost"].tolist() == pytest.approx(costs)
    for value, cost in (("6", costs[0]), ("", costs[1]), ("unlimited", costs[1])):
        scenario = scenarios.load(write(tmp_path, f"frt_capacity: {value}\nt*: 08:30", "a.yaml"))
        scenarios.save(scenario, tmp_path / "b.yaml", overwrite=True)
        assert scenarios.load(tmp_path / "b.yaml") == scenario
        assert scenario.parameters.desired_arrival == 8.5
        study = write(tmp_path, f"parameters:\n  frt_capacity: {value}\nvary: {{N: 300}}", "c.yaml")
        assert [
            solve_file(tmp_path / "a.yaml")["control_cost"][0],
            studies.load(study).run()["control_cost"][0],
            solve(config.parameters({"frt_capacity": value}), True).cost,
        ] == pytest.approx([cost] * 3)
    scenarios.save(scenarios.Scenario(), tmp_path / "b.yaml", overwrite=True)
    assert "capacity" not in (tmp_path / "b.yaml").read_text()


@pytest.mark.parametrize("joiner", [" ", "_", "-", "\u00a0", "\u2011", "–", " - "])
@pytest.mark.parametrize(
    ("text", "like", "size"),
    [("veh h", "veh·h", 1), ("veh h", "veh/h", 1), ("veh min", "veh·h", 1 / 60),
     ("veh 15 min", "veh/h", 4), ("veh h lane", "veh/h", 1), ("veh m", "veh/km", 1000),
     ("km h", "km/h", 1), ("m s", "km/h", 3.6), ("m per s", "km/h", 3.6),
     ("veh m s", "veh km/h", 3.6), ("EUR min", "$/h", 60)],
)  # fmt: skip
def test_a_joiner_means_what_suits_the_quantity(text, like, size, joiner):
    assert units.require(text.replace(" ", joiner), like, "it").size("km") == pytest.approx(size)


@pytest.mark.parametrize("text", ["veh·h", "veh⋅h", "veh * h", "veh x h", "veh.h", "veh • h"])
def test_a_sign_for_times_never_means_per(text):
    assert units.require(text, "veh·h", "time_spent").factor == 1
    with pytest.raises(InputError, match="does not suit flow"):
        units.require(text, "veh/h", "flow")


@pytest.mark.parametrize(
    ("text", "like", "message"),
    [
        ("veh h-1", "veh·h", "does not suit"),
        ("avg 5 min", "veh/h", "not understood"),
        ("veh 1000 m", "veh/km", "several meanings"),
    ],
)
def test_a_joiner_is_not_guessed_at(text, like, message):
    with pytest.raises(InputError, match=message):
        units.require(text, like, "it")


@pytest.mark.parametrize(
    "content", ["v_f_m_s\n10", "v_f-m-s\n10", "v_f\n10 m s", "v_f (m s)\nm/s\n10", "v_f\nkm h\n36"]
)
def test_a_joined_unit_counts_wherever_it_stands(tmp_path, content):
    assert solved(tmp_path, content)["free_flow_speed"].tolist() == pytest.approx([36])


@pytest.mark.parametrize("rows", [[[250, 0.4]], [["Quiet", 100, "08:30"], ["Busy", 300, "09:00"]]])
def test_scenarios_without_a_header_are_told_to_have_one(tmp_path, rows):
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for path in (write(tmp_path, text), workbook(tmp_path, Data=rows)):
        with pytest.raises(InputError, match="row 1: the table needs a header"):
            solve_file(path)


def test_groups_without_a_header_are_told_to_have_one(tmp_path):
    with pytest.raises(InputError, match="groups needs a header"):
        scenarios.Scenario(groups=pd.read_csv(write(tmp_path, "0.4,30\n0.6,20\n")))
