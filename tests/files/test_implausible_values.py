"""Values that are plainly not what was meant, in Python and in files."""

import datetime
import io
import warnings

import pandas as pd
import pytest
from support import CASE_1

from bathtub import (
    DataWarning,
    InputError,
    Scenario,
    config,
    curves,
    plots,
    policy,
    scenarios,
    solve,
    sweep,
    trips,
)

pytestmark = pytest.mark.filterwarnings("error")
CITY = CASE_1.replace(desired_arrival=8)
IN_EUROS = [{"share": 0.5, "value_of_time": "0.5 €/min"}, {"share": 0.5}]


def departures(times):
    return {"departure": times, "mode": ["car", "frt"], "commuters": 30}


@pytest.mark.parametrize(
    "tool",
    [
        lambda city: solve(city, True),
        lambda city: solve(city.replace(model="exact")),
        lambda city: trips.simulate(city, departures([-1, 0])),
        lambda city: trips.learn(city, noise=4, days=1),
        lambda city: policy.system_optimum(city),
    ],
)
def test_a_curve_of_cars_names_the_load(tool):
    with pytest.raises(DataWarning, match="Its argument is the load, from 0 to 1"):
        tool(Scenario(speed=lambda cars: 1 - cars / 100))


def test_a_curve_that_still_moves_at_jam_is_no_slip():
    assert solve(Scenario(speed=lambda load: 1 / (1 + load)), True).cost > 0
    assert solve(Scenario(speed=curves.triangular(0.99)), True).cost > 0


@pytest.mark.parametrize(
    "times",
    [
        ["07:15", "7h45"],
        ["0715", 7.75],
        [datetime.time(7, 15), datetime.time(7, 45)],
        pd.to_datetime(["2026-05-04 07:15", "2026-05-04 07:45"]),
        pd.to_timedelta(["07:15:00", "07:45:00"]),
        ["435 min", "27900 s"],
    ],
)
def test_departures_may_be_clock_times(times):
    expected = trips.simulate(CITY, departures([7.25, 7.75])).cost
    assert trips.simulate(CITY, departures(times)).cost == pytest.approx(expected)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: trips.simulate(CITY, departures([26100, 27900])), "reaches 27900.* seconds"),
        (lambda: trips.simulate(CASE_1, departures([-1800, 0])), "reaches 1800.* seconds"),
        (lambda: trips.simulate(CASE_1, departures(["7:15", "8:00"])), "give desired_arrival"),
        (lambda: CASE_1.replace(desired_arrival=830), "clock time such as 730, write 7.5"),
        (lambda: sweep(CASE_1, desired_arrival=[8, 1730]), "desired_arrival reaches 1730"),
        (lambda: config.scenario({"t*": "1030"}), "desired_arrival reaches 1030"),
        (lambda: Scenario(groups={"share": [1], "t*": [730]}), "groups: desired_arrival"),
    ],
)
def test_times_that_are_not_in_hours(slip, message):
    with pytest.raises(DataWarning, match=message):
        slip()


def test_departures_of_several_days_are_not_laid_over_each_other():
    with pytest.raises(InputError, match="several days"):
        trips.simulate(CITY, departures(pd.to_datetime(["2026-05-04 07:15", "2026-05-05 07:15"])))


def test_a_padded_number_is_a_time_only_where_a_time_is_wanted(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "N: 0200\nt*: 0645\ngroups: [{share: 0.5, t*: 0715}, {share: 0.5, t*: 0900}]"
    )
    city = scenarios.load(path)
    assert (city.parameters.commuters, city.parameters.desired_arrival) == (200, 6.75)
    assert [group["desired_arrival"] for group in city.groups] == [7.25, 9]
    assert config.values(["0200"]).tolist() == [200]


def test_a_groups_currency_is_the_scenarios(tmp_path):
    warnings.filterwarnings("ignore", ".* take their default", DataWarning)
    cell = '"[{share: 1, alpha: 30 €/h}]"'
    (path := tmp_path / "a.csv").write_text(f"N,groups\n90,{cell}\n90,\n", "utf-8")
    assert scenarios.solve_file(path)["currency"].tolist() == ["€", ""]
    assert config.scenario({"groups": IN_EUROS}).currency == "€"
    assert Scenario(groups=IN_EUROS, currency="EUR").groups[0]["value_of_time"] == 30
    path.write_text(f"currency,groups\n£,{cell}\n", "utf-8")
    for mixed in (
        lambda: scenarios.solve_file(path),
        lambda: config.scenario({"groups": IN_EUROS, "F_c": "£5"}),
        lambda: Scenario(groups=IN_EUROS),
        lambda: sweep(Scenario(), groups=IN_EUROS),
        lambda: trips.solve(Scenario(), groups=IN_EUROS),
        lambda: trips.solve(CASE_1, groups=[IN_EUROS[0], {"share": 0.5, "gamma": "£40"}]),
        lambda: trips.simulate(Scenario(), departures([0, 0]) | {"value_of_time": "30 €/h"}),
    ):
        with pytest.raises(InputError, match="Currencies are not converted"):
            mixed()


@pytest.mark.parametrize(
    ("currency", "shown"), [("円", "JPY"), ("元", "CNY"), ("원", "KRW"), ("€", "€"), ("₹", "₹")]
)
def test_a_currency_that_the_font_lacks_is_drawn_as_its_code(currency, shown):
    figure, ax = plots.subplots()
    table = sweep(CASE_1, frt_fixed_cost=[1, 2])
    plots.sensitivity(ax, table, "frt_fixed_cost", "cost", plots.Units("km", currency))
    figure.savefig(io.BytesIO())  # a missing glyph would warn
    assert ax.get_ylabel() == f"Equilibrium cost [{shown}]"
    assert plots.unit("value_of_time", plots.Units("km", currency)) == f"{shown}/h"


def test_any_other_unit_that_the_font_lacks_is_named_and_replaced():
    with pytest.warns(DataWarning, match="lacks the letters of '公里'"):
        assert plots.label("speed", plots.Units("公里")) == "Speed [distance/h]"
