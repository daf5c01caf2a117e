"""The fit's checks of a table against itself, on tables laid out as detectors write them."""

import gzip
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bathtub import DataWarning, InputError, curves, scenarios
from bathtub._cli import main
from bathtub._files import grids
from bathtub.calibration import _regression, fit_speed_curve

pytestmark = pytest.mark.filterwarnings("error::bathtub.DataWarning")
DENSITY = np.linspace(3, 93, 31)
SPEED = 40 * (1 - DENSITY / 110)
TRUTH = pytest.approx([40, 880], rel=1e-6)
TIMES = pd.date_range("2026-02-03 06:00", periods=31, freq="5min").astype(str)


@pytest.fixture(autouse=True)
def line_only(request, monkeypatch):
    if "curve" not in request.node.name:
        monkeypatch.setattr(_regression, "SHAPES", {})


def loops(places="ABC", place="detector", **columns):
    """Places that all lie on the curve, with these columns out of k, v, q and the occupancy."""
    return pd.DataFrame(
        {"time": np.repeat(TIMES, len(places)), place: np.tile(list(places), 31)}
        | {HEADERS.get(k, k): np.repeat(v, len(places)) for k, v in columns.items()}
    )


HEADERS = {"k": "density (veh/km)", "v": "speed (km/h)", "q": "flow (veh/h)", "o": "occupancy (%)"}
K, V, Q, OCC = {"k": DENSITY}, {"v": SPEED}, {"q": DENSITY * SPEED}, {"o": 0.7 * DENSITY}


def fitted(table, warning=None, **options):
    options = {"network_length": "8 km"} | options
    if "occupancy (%)" in getattr(table, "columns", ()):
        options.setdefault("vehicle_length", 7)
    if warning is None:
        return fit_speed_curve(table, **options).estimates["estimate"].tolist()[:2]
    with pytest.warns(DataWarning) as caught:
        fit = fit_speed_curve(table, **options)
    assert re.search(warning, " ".join(str(w.message) for w in caught))
    return fit.estimates["estimate"].tolist()[:2]


COUNTS = DENSITY * SPEED / 12


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        (
            {"flow": COUNTS, **V},
            "jam density of 9.17 veh/km.*read as counted per row, in veh/5 min",
        ),
        ({"flow": COUNTS, **OCC}, "free-flow speed of 3.33 km/h.*counted per row"),
        ({"flow": 12 * COUNTS, **OCC}, "rows are 5 min apart. It is read per hour"),
        ({"flow": COUNTS, **OCC, **V}, "1/12 of that product.*counted per row"),
        ({"flow": 3 * COUNTS, **OCC, **V}, "veh/5 min, over 3 lanes"),
        ({"flow (veh/5 min)": 3 * COUNTS, **OCC, **V}, "3 times that product.*summed over 3 lanes"),
        ({**K, **Q, "speed": SPEED / 3.6}, "3.6 times that product.*a speed in m/s"),
        ({**K, **Q, "speed (km/h)": SPEED / 1.609344}, "a speed in mph.*as they stand"),
        ({**K, **Q, "v": SPEED / 17}, "17 times that product. No interval"),
        ({"flow (veh/1.5 min)": COUNTS * 0.3, **K}, None),
        ({"flow (veh/0,25 h)": COUNTS * 3, **K}, None),
        ({"flow (veh/.5 min)": COUNTS / 10, **K}, None),
        ({**K, **Q, "speed": ["fast"] * 31}, None),
        ({"flow_veh_5min": COUNTS, "density_veh_km": DENSITY}, None),
        ({**K, "speed_m_s": SPEED / 3.6}, None),
        ({**K, "speed_m_s": SPEED / 3.6, "speed_km_h": SPEED}, None),
        ({"flow": 3 * COUNTS, **K, **V}, "over 3 lanes; or by a density that is summed over 4"),
    ],
)
def test_the_right_value_and_its_reason(columns, warning):
    assert fitted(loops(**columns), warning) == TRUTH


def test_an_hourly_flow_that_the_table_confirms_is_remarked_on():
    fit = fit_speed_curve(loops(flow=12 * COUNTS, **K, **V), network_length=8)
    assert "holds to a factor of 1.00, with flow per hour" in repr(fit)


def test_a_speed_that_is_fitted_is_mended_too():
    network = loops("A", **K, **Q, speed=SPEED / 3.6)
    assert fitted(network, "a speed in m/s. The fit assumes that") == TRUTH


def test_queues_in_the_slower_rows_are_no_fault_of_the_table():
    """A detector's mean speed is too high where cars stand."""
    assert fitted(loops(**K, **Q, v=np.maximum(SPEED, SPEED[15] - 0.01 * DENSITY))) == TRUTH


def test_a_wrong_vehicle_length_is_suggested():
    table = loops(**OCC, **Q, **V)
    assert fitted(table, "a vehicle_length of 7 m", vehicle_length=11) != TRUTH


def test_two_causes_that_fit_together_are_named_and_their_units_settle_it():
    table = loops(**OCC, flow=COUNTS, speed=SPEED / 1.609344)
    assert fitted(table, "in veh/5 min, with a speed in mph.*as they stand") != TRUTH
    given = {"flow": "veh/5 min", "speed": "mph"}
    assert fitted(table, units=given, distance_unit="km") == TRUTH
    table["flow"] *= 2  # which passes for three lanes and km/h
    assert fitted(table, "over 3 lanes; .*over 2 lanes, with a speed in mph.*the first") != TRUTH


def test_a_number_in_a_columns_name_is_no_part_of_its_unit():
    table = loops("AB", **K, q_car_2_veh_h=DENSITY * SPEED).assign(x_bus_1_m=4000)
    columns = {"flow": "q_car_2_veh_h", "length": "x_bus_1_m"}
    assert fitted(table, "of length 8 km", columns=columns, network_length=None) == TRUTH


@pytest.mark.parametrize("header", ["time_spent (veh h)", "time_spent [veh-h]", "time_spent_veh_h"])
def test_vehicle_hours_are_no_flow(header):
    table = pd.DataFrame({"time": TIMES, header: 8 * DENSITY / 12, "speed (km h)": SPEED})
    assert fitted(table, network_length=None) == TRUTH


@pytest.mark.parametrize("columns", [{}, {"density": "#1", "speed": "#2"}, {"speed": "v"}])
@pytest.mark.parametrize("title", ["", "Counts in May\n"])
@pytest.mark.parametrize(
    "rows", ["10,27.2\n30,20.8", "10;27,2\n30;20,8", "1e1 27\n3e1 21", "10,27,bus\n30,21,car"]
)
def test_a_table_without_a_header_is_told_to_have_one(tmp_path, rows, title, columns):
    (path := tmp_path / "a.csv").write_text(f"{title}{rows}\n")
    with (
        warnings.catch_warnings(action="ignore", category=DataWarning),  # of the title
        pytest.raises(InputError, match="needs a header"),
    ):
        fitted(path, columns=columns)


def test_a_header_is_needed_in_any_format_and_may_be_numbers(tmp_path):
    table = pd.DataFrame({0: TIMES, 1: DENSITY, 2: SPEED})
    table.to_excel(tmp_path / "a.xlsx", header=False, index=False)
    table.to_csv(tmp_path / "a.csv", header=False, index=False)
    by_place = {"density": "#2", "speed": "#3"}
    for source in (tmp_path / "a.xlsx", pd.read_csv(tmp_path / "a.csv")):
        with pytest.raises(InputError, match="needs a header"):
            fitted(source, columns=by_place)
    for headers, columns in (
        ([0, 1, 2], by_place),
        (["when", 101, 102], by_place),
        ([100, 101, 102], {"density": "101", "speed": "102"}),
    ):
        table.set_axis(headers, axis=1).to_csv(tmp_path / "a.csv", index=False)
        assert fitted(tmp_path / "a.csv", columns=columns, network_length=8) == TRUTH


def test_stations_with_different_numbers_of_lanes():
    table = loops("ABCD", **OCC, **Q, **V)
    table["flow (veh/h)"] *= np.tile([1, 1, 1, 3], 31)
    assert fitted(table, "summed over 3 lanes") == TRUTH
    assert fitted(table.assign(lanes=np.tile([1, 1, 1, 3], 31))) == TRUTH


def test_lanes_count_in_the_mean_and_in_the_length():
    table = loops("AB", **{"density (veh/km/lane)": DENSITY, "flow (veh/h/lane)": DENSITY * SPEED})
    table.iloc[:, 2:] *= np.tile([[1.2], [0.4]], (31, 1))
    table = table.assign(lanes=np.tile([3, 1], 31), **{"length (km)": 2})
    assert fitted(table, "length 8 km of lanes", network_length=None) == TRUTH


def test_a_speed_that_no_street_has_is_called_so():
    assert fitted(loops(**K, v=10 * SPEED), "no street has a free-flow speed of 400 km/h")[0] > 399


@pytest.mark.parametrize(
    ("rows", "reading", "warning"),
    [
        (slice(None), (0, 0), "left out as dead.*They are: D\\."),
        (slice(None), (300, 12), "left out as stuck.*They are: D\\."),
        (slice(None), (0, 100), "left out as stuck"),
        (slice(12, None), (0, 0), "dead.*D \\(19 rows\\)"),
        (slice(5, 25), (300, 12), "stuck.*D \\(20 rows\\)"),
    ],
)
def test_a_faulty_detector_is_named_and_left_out_unless_it_is_kept(rows, reading, warning):
    table = loops("ABCD", **Q, **OCC)
    table.iloc[np.arange(3, 124, 4)[rows], 2:] = reading
    assert fitted(table, warning) == TRUTH
    assert fitted(table, exclude={"detector": "D"}) == TRUTH
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the fit is now poor
        assert fitted(table, keep="D") == fitted(table, keep="all") != TRUTH
    with pytest.raises(InputError, match="unknown detector 'E'"):
        fitted(table, keep="E")


def with_an_empty_road(place):
    """Three roads carry all the cars until halfway, and four from then on."""
    table = loops("ABCD", place, **K, **V).assign(length=2)
    early = table.index < 4 * 16
    table.loc[early, "density (veh/km)"] *= np.tile([4 / 3, 4 / 3, 4 / 3, 0], 16)
    return table, early & (table[place] == "D")


@pytest.mark.parametrize("code", [np.nan, -1, 0, 255, 40])
def test_an_empty_road_counts_as_empty(code):
    table, empty = with_an_empty_road("detector")
    table.loc[empty, "speed (km/h)"] = code
    assert fitted(table) == TRUTH
    table["flow (veh/h)"] = table.pop("density (veh/km)") * table["speed (km/h)"].fillna(0)
    assert fitted(table) == TRUTH


def test_roads_without_a_row():
    table, empty = with_an_empty_road("edge")
    assert fitted(table[~empty], "without a row counts as empty") == TRUTH
    blank = table.assign(**{column: table[column].mask(empty) for column in table.columns[2:4]})
    assert fitted(blank, "counts as empty") == TRUTH
    assert fitted(table[~empty], absent="missing") != TRUTH
    counters = table[~empty].rename(columns={"edge": "detector"})
    assert fitted(counters, "without a row counts as missing") != TRUTH
    assert fitted(counters, absent="empty") == TRUTH
    outages = loops("ABCDEF", "edge", **K, **V).sample(frac=0.9, random_state=0)
    assert fitted(outages, "counts as missing") == TRUTH


def test_a_code_for_no_speed_is_no_speed():
    table = pd.DataFrame({"cars": [0, *8 * DENSITY, 300], "speed (km/h)": [0, *SPEED, 999]})
    assert (
        fitted(table, "row 33: left out for a missing value \\(1 such", network_length=None)
        == TRUTH
    )


def test_rows_are_chosen_by_a_columns_value(tmp_path, capsys):
    cars = loops(**K, **V).assign(type="Car")
    vans = cars.assign(type="van", **{"speed (km/h)": cars["speed (km/h)"] / 2})
    next_day = vans.assign(type="Car", time=cars["time"].str.replace("-03", "-04"))
    table = pd.concat([cars, vans, next_day])
    assert fitted(table, where={"type": "car", "time": "2026-02-03"}) == TRUTH
    assert fitted(table[:186], "'type' could say where or when") != TRUTH
    with pytest.raises(InputError, match="no row has 'bus' under 'type', which holds 'Car', 'van'"):
        fitted(table, where={"type": ["car", "bus"]})
    with pytest.raises(InputError, match="rows with 'all' under 'type' sum up"):
        fitted(pd.concat([cars, vans, cars.assign(type="all")]))
    table.to_csv(path := tmp_path / "a.csv", index=False)
    flags = "--network-length 8km --where detector=A --where detector=B --exclude type=van"
    assert main(["fit", str(path), *flags.split(), "--exclude", "time=2026-02-04"]) == 0
    assert "free_flow_speed   40 ±" in capsys.readouterr().out


def test_a_row_that_summarises_others_is_left_out_but_a_remark_is_none():
    table = loops(**K, **V)
    total = loops("A", k=3 * DENSITY, **V).assign(detector="Total")
    assert fitted(pd.concat([table, total]), "31 rows with 'Total' under 'detector'") == TRUTH
    rated = table.assign(traffic=np.resize(["light", "average", "heavy", "heavy"], len(table)))
    assert len(fit_speed_curve(rated, network_length=8).data) == 31


def link_segments(comments):
    lines = [
        "$VISION ;;",
        *comments,
        "$LINKEVALSEGMENTEVALUATION:SIMRUN;TIMEINT;LINKEVALSEGMENT;DENSITY(ALL);SPEED(ALL)",
    ]
    for run, factor in {"1": 0.9, "2": 1.1, "AVG": 1, "STDDEV": 0.1, "MAX": 1.1}.items():
        for i, k in enumerate(factor * DENSITY):
            speed = 40 * (1 - k / 110) if run in "12AVG" else 3
            lines += [f"{run};{600 * i}-{600 * i + 600};{link}-0-50;{k};{speed}" for link in (1, 2)]
    return "\r\n".join(lines).encode()


@pytest.mark.parametrize(
    ("name", "pack"), [("a.att", bytes), ("a.att.gz", gzip.compress), ("a", bytes)]
)
def test_runs_of_vissim_after_many_comments(tmp_path, name, pack):
    comments = [f'* "Remark {i}; density, speed' for i in range(5000)]
    (path := tmp_path / name).write_bytes(pack(link_segments(comments)))
    assert fitted(path, "row 5127: the 186 rows with 'AVG', 'STDDEV', 'MAX'.*no units") == TRUTH
    comments += ["* SPEED(ALL): Speed (All) [mph]", "* DENSITY(ALL): Density (All) [veh/mi]"]
    path.write_bytes(pack(link_segments(comments)))
    assert fitted(path, where={"run": 2}, network_length="8 mile") == TRUTH
    assert fitted(path, where={"SIMRUN": "avg"}, network_length="8 mile") == TRUTH


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_header_that_is_the_last_comment(tmp_path, separator):
    header = "\n" * 70 + separator.join(["density", "speed"])
    np.savetxt(
        path := tmp_path / "a.dat", np.c_[DENSITY, SPEED], delimiter=separator, header=header
    )
    assert fitted(path, network_length=8) == TRUTH


def test_a_file_that_is_no_table_or_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr("bathtub._files.sources.MAX_MEGABYTES", 1)
    for name, content, message in (
        ("a.xml", b"<?xml?>", "Convert XML"),
        ("a.gz", gzip.compress(b"1,2\n" * 300_000), "unpacks to over the limit"),
        ("a.csv", gzip.compress(b"a,b\n1,2")[:-9], "not a readable gzip"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            fit_speed_curve(tmp_path / name)


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_a_repeated_note_counts_at_its_full_size(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(grids, "MAX_TEXT_MEGABYTES", 1)
    table = pd.DataFrame({"N": np.full(100, 300), "note": "x" * 20_000})
    getattr(table, "to_parquet" if suffix == "parquet" else "to_excel")(
        path := tmp_path / f"a.{suffix}", index=False
    )
    with pytest.raises(InputError, match="limit of 1 MB of text"):
        scenarios.solve_file(path)


def test_sumos_edges_and_loops_need_no_options(tmp_path):
    begin = np.repeat(60.0 * np.arange(31), 3)
    used = np.tile([1.5, 1.5, 0], 31)
    speed, density = np.repeat(SPEED / 3.6, 3), used * np.repeat(DENSITY, 3)
    spans = {"interval_begin": begin, "interval_end": begin + 60}
    edges = pd.DataFrame(spans | {"interval_id": "all day", "edge_id": np.tile(list("abc"), 31)})
    edges["edge_sampledSeconds"] = 60 * density * 8 / 3
    edges["edge_density"], edges["edge_speed"] = (
        np.where(used, x, np.nan) for x in (density, speed)
    )
    for table in (edges, edges[used > 0]):
        table.to_csv(tmp_path / "edges.csv", sep=";", index=False)
        assert fitted(tmp_path / "edges.csv", network_length=None) == TRUTH
    assert fitted(edges, "equally long", columns={"density": "edge_density"}) == TRUTH
    counts = pd.DataFrame(spans | {"interval_id": edges["edge_id"], "interval_nVehContrib": 1})
    counts["interval_flow"], counts["interval_occupancy"] = 3.6 * density * speed, 0.5 * density
    counts["interval_speed"], counts["interval_length"] = (
        np.where(used, x, -1) for x in (speed, 5)
    )
    assert fitted(counts, "equally long") == TRUTH


def test_noon_and_midnight_on_a_clock_of_twelve_hours():
    for start in ("00:00", "11:00"):
        times = pd.date_range(f"2026-02-03 {start}", periods=31, freq="5min").strftime("%I:%M %p")
        table = pd.DataFrame({"time": times, "density": DENSITY, "speed": SPEED})
        fit = fit_speed_curve(table[::-1], network_length=8)
        assert fit.data["speed"].tolist() == pytest.approx(SPEED)


def test_names_that_recur_unevenly_may_be_places():
    table = loops("A", **K, **V).drop(columns="detector")
    table["site"] = np.repeat(["north", "east", "south"], [20, 7, 4])
    assert fitted(table, "'site' could say where or when") == TRUTH


def test_the_end_of_an_interval_may_be_the_only_time():
    table = loops(**K, **V).rename(columns={"time": "End time"}).assign(time_spent=1)
    assert fitted(table) == TRUTH


def test_one_of_two_columns_with_one_name_can_be_chosen():
    table = pd.DataFrame(np.c_[DENSITY, SPEED + 5, SPEED], columns=["Density", "Speed", "Speed"])
    for columns in ({}, {"speed": "Speed"}):
        with pytest.raises(InputError, match="by its number, #2 or #3"):
            fitted(table, columns=columns)
    assert fitted(table, columns={"speed": "#3"}, network_length=8) == TRUTH


def test_a_decimal_mark_counts_in_a_dataframe_and_in_parquet(tmp_path):
    table = pd.DataFrame({"cars": ["11,000", "22,000", "33,000"], "speed": [30, 20, 10]})
    table.to_parquet(tmp_path / "a.parquet")
    for source in (table, tmp_path / "a.parquet"):
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # of so few rows
            assert fitted(source, decimal=".") == pytest.approx([40, 44_000])
            assert fitted(source, decimal=",") == pytest.approx([40, 44])
    with pytest.raises(InputError, match="only a workbook has sheets"):
        fitted(table, sheet="A")


def correlated(curve, seed):
    cars = 2000 - 1500 * np.cos(np.linspace(0, 2 * np.pi, 200))
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=200))
    return pd.DataFrame(
        {"t": range(200), "cars": cars, "speed": 4 + 30 * curve(cars / 4000) + noise}
    )


def test_correlated_noise_is_not_taken_for_a_curve(monkeypatch):
    def chosen(curve):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return [
                fit_speed_curve(correlated(curve, s), curve="best").speed.name for s in range(8)
            ]

    assert set(chosen(curves.linear())) == {"linear"}
    assert "linear" not in chosen(curves.skewed(0.3))
    independent = _regression.chance_of_gain
    monkeypatch.setattr(_regression, "chance_of_gain", lambda *a: independent(*a[:3], False))
    assert set(chosen(curves.linear())) != {"linear"}


def test_a_curve_whose_jam_value_is_open_says_so(tmp_path, capsys):
    cars = np.linspace(10, 1500, 100)
    speed = 30 * np.exp(-cars / 300) * np.random.default_rng(0).lognormal(0, 0.05, 100)
    pd.DataFrame({"cars": cars, "speed (km/h)": speed}).to_csv(tmp_path / "a.csv", index=False)
    flags = ["--curve", "exponential", "-o", str(tmp_path / "a.yaml")]
    assert main(["fit", str(tmp_path / "a.csv"), *flags]) == 0
    assert "jam_accumulation  undetermined" in capsys.readouterr().out
    assert re.search(r"jam_accumulation: [\d.]+ # undetermined", (tmp_path / "a.yaml").read_text())
