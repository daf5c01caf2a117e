"""Tables that say where and when in many ways: the fit asks, and the answer settles it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from bathtub import InputError
from bathtub._cli import main
from bathtub.calibration import _regression, _unused, fit_speed_curve

pytestmark = pytest.mark.filterwarnings("error::bathtub.DataWarning")
TRUTH = pytest.approx([45, 900], rel=1e-6)
WHERE, WHEN = ["rue", "sens"], ["mois", "jour", "heure"]
#: Of each of four roads: its length in km, and its density and speed over the network's.
LENGTH, SHARE = np.array([1, 1, 3, 5]), np.array([2, 1.5, 1, 0.7])
PACE = np.array([0.5, 0.8, 1.1, 1.4]) / (LENGTH * SHARE @ [0.5, 0.8, 1.1, 1.4] / 10)


@pytest.fixture(autouse=True)
def line_only(monkeypatch):
    monkeypatch.setattr(_regression, "SHAPES", {})


@pytest.fixture
def panel():
    """No road lies on the curve, but their means by length do. Five columns identify a row."""
    keys = [[3, 4], [9, 10], [6, 7, 8, 9, 10, 11], ["Rue A", "Rue B"], ["nord", "sud"]]
    table = pd.MultiIndex.from_product(keys, names=WHEN + WHERE).to_frame(index=False)
    density = np.linspace(4, 73, 24)
    return table.assign(
        **{
            "length (km)": np.tile(LENGTH, 24),
            "flow (veh/h)": np.outer(density * 45 * (1 - density / 90), SHARE * PACE).ravel(),
            "speed (km/h)": np.outer(45 * (1 - density / 90), PACE).ravel(),
        }
    )


def fitted(table, **options):
    """The two values, and all that the fit warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fit_speed_curve(table, **{"network_length": "10 km"} | options)
    return fit.estimates["estimate"].tolist()[:2], " ".join(str(w.message) for w in caught)


def asked(said):
    found = re.search(r"((?:'[^']+'(?:, | and )?)+) could say where or when", said)
    return set(re.findall(r"'([^']+)'", found[1])) if found else set()


def test_several_columns_may_make_up_the_time_and_the_place(panel, tmp_path, capsys):
    shuffled = panel.sample(frac=1, random_state=0)
    fit = fit_speed_curve(shuffled, network_length=10, columns={"time": WHEN, "detector": WHERE})
    assert fit.estimates["estimate"].tolist()[:2] == TRUTH
    assert fit.data["accumulation"].tolist() == pytest.approx(np.linspace(40, 730, 24))
    assert fit.unused_columns == []
    shuffled.to_csv(path := tmp_path / "a.csv", index=False)
    flags = ["date=mois", "date=jour", "time=heure", "detector=rue", "detector=sens"]
    command = ["fit", str(path), "--network-length=10km", "--keep=Rue B/sud"]
    assert main([*command, *(f"--column={flag}" for flag in flags)]) == 0
    assert "jam_accumulation  900 ±" in capsys.readouterr().out
    assert main([*command, "--column=speed=heure", "--column=speed=jour"]) == 1
    assert "speed takes one column" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(40))
def test_whichever_keys_are_left_unnamed_the_fit_asks_about_them(panel, seed):
    """In any order of rows and columns, with gaps, and behind many columns of no interest."""
    rng = np.random.default_rng(seed)
    left = set(rng.choice(WHEN + WHERE, rng.integers(1, 6), replace=False))
    named = {
        "time": [k for k in WHEN if k not in left],
        "detector": [k for k in WHERE if k not in left],
    }
    table = panel.sample(frac=rng.choice([1, 0.7]), random_state=seed).sample(
        frac=1, axis=1, random_state=seed
    )
    filler = pd.DataFrame(rng.random((len(table), 15)), table.index).add_prefix("x")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            columns = {kind: headers for kind, headers in named.items() if headers}
            fit_speed_curve(filler.join(table), network_length=10, columns=columns)
        except InputError as error:  # for detectors without a time, or for too few times
            warnings.warn(str(error), stacklevel=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert asked(said) == left


def test_the_question_stays_with_the_result_and_can_be_answered_with_no(panel, tmp_path, capsys):
    panel.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["fit", str(path), "--network-length=10km", "-o", str(tmp_path / "a.yaml")]) == 0
    assert "--exclude HEADER=VALUE, --column detector=." in capsys.readouterr().err
    assert "# Each row counts as the whole network" in (tmp_path / "a.yaml").read_text()
    for kind in ("time", "detector"):
        assert not asked(fitted(panel, columns={kind: None})[1])


def test_a_column_that_varies_only_late_in_a_long_table_is_seen(panel, monkeypatch):
    monkeypatch.setattr(_unused, "SAMPLE_ROWS", 40)
    assert asked(fitted(panel)[1]) == {*WHEN, *WHERE}


def test_detectors_with_their_own_clocks_are_asked_about_but_counts_are_not(panel):
    table = panel.drop(columns=WHEN).assign(time=range(96), sens=np.tile([1, 2], 48))
    table["crashes"] = np.random.default_rng(0).poisson(0.7, 96)
    assert asked(fitted(table)[1]) == {"rue", "sens"}


@pytest.mark.parametrize("spelling", ["rue a", "RueA", "Rue_A", "Rue\u00a0 A"])
def test_a_respelt_name_is_one_place_unless_both_are_measured_at_once(panel, spelling):
    options = {"columns": {"time": WHEN, "detector": WHERE}, "network_length": None}
    later = panel.copy()
    later.loc[(panel["mois"] == 4) & (panel["rue"] == "Rue A"), "rue"] = spelling
    values, said = fitted(later, **options)
    assert values == TRUTH
    assert "case or spacing, and count as one place" in said and "of length 10 km" in said
    values, said = fitted(panel.replace("Rue B", spelling), **options)
    assert values == TRUTH
    assert "count as two places" in said


def test_equal_lengths_are_not_assumed_in_silence(panel):
    named = {"time": WHEN, "detector": WHERE}
    values, said = fitted(bare := panel.drop(columns="length (km)"), columns=named)
    assert values != TRUTH and "taken to be equally long" in said
    assert "as if their roads were equally long" in fitted(bare, columns={"time": WHEN})[1]
    fit = fit_speed_curve(panel, network_length=10, columns=named | {"length": None})
    assert "The roads are taken to be equally long." in fit.remarks


@pytest.mark.parametrize(("ending", "factor"), [("_hr", 1), (" m", 1), ("_mph", 1.609344)])
def test_an_ending_is_a_unit_only_if_it_suits_the_column(panel, ending, factor):
    table = panel.assign(**{f"v{ending}": panel.pop("speed (km/h)") / factor, "flow_s": 1})
    columns = {"time": WHEN, "detector": WHERE, "speed": f"v{ending}"}
    assert fitted(table, columns=columns, distance_unit="km") == (TRUTH, "")


@pytest.mark.parametrize("column", ["speed (km/h)", "flow (veh/h)"])
@pytest.mark.parametrize("absent", [None, "empty"])
def test_a_negative_code_on_a_busy_road_is_a_missing_value(panel, column, absent):
    options = {"columns": {"time": WHEN, "detector": WHERE}, "absent": absent}
    panel.loc[20:23, column] = [-1, -1, -99, -1]
    values, said = fitted(panel, **options)
    assert values == TRUTH and "-99 or -1 is taken for a code" in said
    panel.loc[20, column] = -31.5
    with pytest.raises(InputError, match=r"-31\.5 is not allowed"):
        fitted(panel, **options)


@pytest.mark.parametrize("distance", ["km", "mile", None])
def test_low_speeds_without_a_unit_may_be_in_metres_a_second(distance):
    cars = np.arange(50.0, 800, 50)
    table = pd.DataFrame({"cars": cars, "speed": 12.5 * (1 - cars / 900)})
    assert "Is it in m/s? That would be 45 km/h" in fitted(table, distance_unit=distance)[1]
    assert fitted(table, units={"speed": "m/s"}) == (TRUTH, "")


def test_the_manuals_recipes_give_the_curve(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stamps = pd.to_datetime({"year": 2026, "month": panel["mois"], "day": panel["jour"]})
    long = panel.drop(columns=WHEN + WHERE).assign(
        time=stamps + pd.to_timedelta(panel["heure"], "h"), detector=panel["rue"] + panel["sens"]
    )
    long.groupby("detector")["length (km)"].first().to_csv("roads.csv")
    long.pop("length (km)")
    for name in ("flow (veh/h)", "speed (km/h)"):
        long.pivot(index="time", columns="detector", values=name).to_csv(f"{name.split()[0]}s.csv")
    for month, part in long.groupby(panel["mois"]):
        part.to_csv(f"counts_2026-{month:02}.csv", index=False)
    page = (ROOT / "docs/measurements.md").read_text(encoding="utf-8")
    section = page.partition("## Other layouts")[2].partition("\n## ")[0]
    *readers, lengths = re.findall(r"(?s)```python\n(.*?)```", section)
    assert len(readers) == 2
    names = {}
    for reader in readers:
        exec(reader + lengths, names)
        assert names.pop("fit").estimates["estimate"].tolist()[:2] == TRUTH
        del names["table"]
