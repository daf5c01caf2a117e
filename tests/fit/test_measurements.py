"""From detectors' and simulators' files to a fitted curve and a scenario file."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from bathtub import DataWarning, InputError, curves, numerical, plots, scenarios
from bathtub._cli import main
from bathtub.calibration import _regression, fit_speed_curve

pytestmark = pytest.mark.filterwarnings("error::bathtub.DataWarning")
DENSITY = np.linspace(4, 68, 24)
SPEED = 36 * (1 - DENSITY / 80)


@pytest.fixture
def line_only(monkeypatch):
    """Spares the search for other curves, where a test is about reading."""
    monkeypatch.setattr(_regression, "SHAPES", {})


def detectors():
    """Three roads, none on the network's curve, whose means by length are on it."""
    lengths, share, pace = (
        np.array([100, 300, 600]),
        np.array([2.5, 1.5, 0.5]),
        np.array([0.4, 0.8, 1.8]),
    )
    return pd.DataFrame(
        {
            "time": np.repeat([f"{7 + i // 12}:{i % 12 * 5:02}" for i in range(24)], 3),
            "detector": np.tile(list("abc"), 24),
            "length (m)": np.tile(lengths, 24),
            "density (veh/km)": np.outer(DENSITY, share).ravel(),
            "flow (veh/h)": np.outer(DENSITY * SPEED, share * pace).ravel(),
        }
    )


def values(table, **options):
    return fit_speed_curve(table, **options).estimates["estimate"].tolist()[:2]


@pytest.mark.usefixtures("line_only")
class TestReading:
    def test_detectors_are_averaged_by_length(self):
        data = detectors().sample(frac=1, random_state=0)
        assert values(data, network_length=10) == pytest.approx([36, 800])
        with pytest.warns(DataWarning, match="detectors' roads, of length 1 km"):
            assert values(data) == pytest.approx([36, 80])
        data["speed (km/h)"] = data.pop("flow (veh/h)") / data["density (veh/km)"]
        fit = fit_speed_curve(data, network_length=10)
        assert fit.data["speed"].tolist() == pytest.approx(SPEED)  # in order of time

    def test_counts_of_parts_are_added_and_days_kept_apart(self):
        data = detectors()
        cars = data["density (veh/km)"] * data["length (m)"] / 100
        parts = data[["time", "detector"]].assign(
            cars=cars, speed=data.iloc[:, 4] / data.iloc[:, 3]
        )
        assert values(parts) == pytest.approx([36, 800])
        with pytest.warns(DataWarning, match="1 times are left out"):
            assert values(parts[1:]) == pytest.approx([36, 800])
        days = pd.concat([parts.assign(date="2024-03-04"), parts.assign(date="2024-03-05")])
        assert len(fit_speed_curve(days).data) == 48
        with pytest.raises(InputError, match="7:00 is repeated"):
            fit_speed_curve(parts.drop(columns="detector"))

    def test_repeated_times_are_found_under_any_name(self):
        data = detectors().rename(columns={"time": "Uhrzeit", "detector": "Stelle"})
        with pytest.warns(DataWarning, match="times repeat"):
            assert values(data, network_length=10) == pytest.approx([36, 800])
        data["Uhrzeit"] = np.repeat(range(24), 3)
        with pytest.warns(DataWarning) as caught:
            fit_speed_curve(
                data.assign(**{"flow (veh/h)": 900 - data.iloc[:, 3]}), network_length=1
            )
        assert "'Uhrzeit' and 'Stelle' could say where or when" in str(caught[0].message)
        named = {"time": "uhrzeit", "detector": "Stelle"}
        assert values(data, network_length=10, columns=named) == pytest.approx([36, 800])

    @pytest.mark.parametrize(
        ("columns", "options"),
        [
            (
                {"density (veh/m)": DENSITY / 1e3, "flow [veh/s]": DENSITY * SPEED / 3600},
                {"network_length": 1e4},
            ),
            ({"density (veh/mi)": DENSITY * 1.609344, "speed_kmh": SPEED}, {}),
            ({"cars": DENSITY * 10, "speed (mph)": SPEED / 1.609344}, {"distance_unit": "km"}),
            ({"cars": DENSITY * 10, "production (veh·m/s)": DENSITY * SPEED * 10 / 3.6}, {}),
            (
                {"occupancy (%)": DENSITY * 0.65, "flow (veh/5 min)": DENSITY * SPEED / 12},
                {"vehicle_length": 6.5},
            ),
            ({"occ": DENSITY * 0.006096, "flow": DENSITY * SPEED}, {"vehicle_length": "20 ft"}),
            ({"flow (veh/h)": DENSITY * SPEED, "speed (km/h)": SPEED}, {}),
            ({"density (veh/km)": DENSITY, "flow": DENSITY * SPEED, "speed": np.nan}, {}),
            (
                {"k": DENSITY, "V [m/s]": SPEED / 3.6, "speed": 1},
                {"columns": {"density": "k", "speed": "v"}, "units": {"density": "veh/km"}},
            ),
            ({"t": range(24), "network_k": DENSITY / 1e3, "network_q": DENSITY * SPEED / 3600}, {}),
        ],
    )
    def test_units_are_converted(self, columns, options):
        fit = fit_speed_curve(pd.DataFrame(columns), **{"network_length": "10 km"} | options)
        assert fit.estimates["estimate"].tolist()[:2] == pytest.approx([36, 800])
        ax = Figure().subplots()
        plots.speed_fit(ax, fit, plots.Units("mile"))
        assert (fit.distance_unit, ax.get_ylabel()) == ("km", "Speed [km/h]")

    @pytest.mark.parametrize("prefix", ["step_", ""])
    def test_sumo_s_summary(self, tmp_path, prefix):
        columns = {
            "time": range(25),
            "running": [0, *DENSITY * 10],
            "meanSpeed": [-1, *SPEED / 3.6],
        }
        pd.DataFrame(columns).add_prefix(prefix).to_csv(tmp_path / "a.csv", sep=";", index=False)
        assert values(tmp_path / "a.csv") == pytest.approx([36, 800])

    def test_a_row_of_units(self, tmp_path):
        (tmp_path / "a.csv").write_text("cars,speed\nveh,m/s\n10,9\n50,5\n70,3\n90,1\n")
        assert values(tmp_path / "a.csv") == pytest.approx([36, 100])

    @pytest.mark.parametrize(
        ("columns", "options", "message"),
        [
            (["density (veh/km)", "speed (knots)"], {}, "'knots' is not understood"),
            (["density (veh/km)", "flow (veh)"], {}, "does not suit flow"),
            (["density (veh/m)", "flow"], {}, "flow has no unit"),
            (["density", "flow"], {"network_length": "2 km"}, "the table has none"),
            (["occupancy (%)", "flow"], {}, "needs vehicle_length"),
            (["occupancy (%)", "flow"], {"vehicle_length": 0.006}, "from 2 to 30 m"),
            (["density", "speed"], {"columns": {"speed": "sped"}}, "did you mean 'speed'"),
            (["density", "speed"], {"columns": {"sped": "speed"}}, "unknown kind of column"),
            (["density", "speed"], {"units": {"flow": "veh/h"}}, "no column is that"),
            (["density", "speed"], {"curve": "cubic"}, "unknown curve"),
            (["density", "detector"], {}, "no column gives their time"),
        ],
    )
    def test_what_could_be_misread_is_refused(self, columns, options, message):
        table = pd.DataFrame(dict(zip(columns, [DENSITY, SPEED], strict=True)))
        with pytest.raises(InputError, match=re.escape(message)):
            fit_speed_curve(table, **{"network_length": 1} | options)


def test_errors_of_a_series_match_its_spread_over_many_days():
    rng = np.random.default_rng(0)
    cars = 400 + 300 * np.sin(np.arange(400) / 30)
    estimates, errors = [], []
    for _ in range(300):
        speed = 30 * (1 - cars / 900) + lfilter([0.5], [1, -0.85], rng.normal(size=400))
        sample = _regression.Sample(cars, None, speed, np.ones(400))
        found, *rest = _regression.line(sample, "")
        estimates.append(list(found.values.values()))
        errors.append([_regression.standard_errors(*rest, serial) for serial in (False, True)])
    independent, serial = np.mean(errors, 0) / np.std(estimates, 0)
    assert independent.max() < 0.35
    assert serial == pytest.approx(1, abs=0.2)
    table = pd.DataFrame({"time": range(400), "cars": cars, "speed": speed})
    for rows in (table.sample(frac=1, random_state=0), table.drop(columns="time")):
        assert fit_speed_curve(rows).estimates["standard_error"].tolist() == pytest.approx(
            errors[-1][1]
        )


def on_curve(curve, noise=0.2):
    rng = np.random.default_rng(1)
    cars, buses = rng.uniform(5, 750, 300), rng.uniform(0, 40, 300)
    speed = 30 * curve((cars + 2 * buses) / 900) + noise * rng.uniform(-1, 1, 300)
    return pd.DataFrame({"cars": cars, "buses": buses, "speed (km/h)": speed})


@pytest.mark.parametrize(
    "curve", [curves.triangular(0.2), curves.exponential(3), curves.skewed(0.37)]
)
@pytest.mark.quick
def test_each_curve_is_found_and_can_be_solved(curve):
    data, (setting,) = on_curve(curve, 0.1), curve.settings.values()
    fit = fit_speed_curve(data, curve="best")
    assert fit.speed.name == fit.best_curve == curve.name
    truth, make = [30, 900, 2, setting], getattr(curves, curve.name)
    best, covariance = curve_fit(
        lambda x, v, n, eta, s: v * make(s)((x[0] + eta * x[1]) / n),
        data.to_numpy().T,
        data.iloc[:, 2],
        truth,
    )
    assert fit.estimates["estimate"].tolist() == pytest.approx(best, rel=1e-4)
    assert best == pytest.approx(truth, rel=0.03)
    assert fit.estimates["standard_error"].tolist() == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=0.01
    )
    city = fit.parameters.replace(commuters=2000)
    true = city.replace(free_flow_speed=30, jam_accumulation=900, frt_pcu=2)
    costs = [numerical.solve(p, True, speed=s).cost for p, s in ((city, fit.speed), (true, curve))]
    assert costs[0] == pytest.approx(costs[1], rel=0.01)


def test_the_line_is_the_default_and_says_what_it_misses():
    cars = np.linspace(1, 750, 300)
    data = pd.DataFrame({"cars": cars, "speed": 30 * curves.exponential(4)(cars / 900)})
    message = r"its capacity is .* rows lie beyond its jam value .* exponential curve fits better"
    with pytest.warns(DataWarning, match=message):
        fit = fit_speed_curve(data)
    load = np.linspace(0, 1, 1001)
    assert fit.speed == curves.linear()
    assert fit.measured_capacity == pytest.approx(
        max(27_000 * load * curves.exponential(4)(load)), 0.02
    )
    assert fit_speed_curve(on_curve(curves.linear()), curve="best").speed == curves.linear()


def test_the_command_writes_a_city_and_overwrites_nothing(tmp_path, capsys):
    on_curve(curves.skewed(0.4)).to_csv(table := tmp_path / "a.csv", index=False)
    command = [
        "fit",
        str(table),
        "--curve",
        "skewed",
        "-o",
        str(path := tmp_path / "city.yaml"),
    ]
    assert main([*command, "--set", "L_c=2500 m", "--set", "F_c=9", "--set", "currency=€"]) == 0
    out, err = capsys.readouterr()
    city, fit = scenarios.load(path), fit_speed_curve(table, curve="skewed")
    assert (city.speed, city.set_point, city.distance_unit) == (fit.speed, None, "km")
    assert city.parameters == fit.parameters.replace(car_trip_length=2.5, car_fixed_cost=9)
    assert "commuters=300" in out
    assert "car_trip_length" not in out + city.description
    assert "frt_trip_length = 6" in err
    least = float(re.search(r"has an effect from about ([\d,]+)", err)[1].replace(",", ""))
    demands = city.parameters.replace(commuters=[0.9 * least, 1.1 * least])
    assert city.solver(demands, control=True).control_active.tolist() == [False, True]
    before = path.read_bytes()
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 1
    assert path.read_bytes() == before
    path.unlink()
    assert main(command) == 0  # in place of its own picture
    path.unlink()
    Figure().savefig(path.with_suffix(".png"))
    assert main(command) == 1
    assert "city.png exists already" in capsys.readouterr().err
    assert not path.exists()


def test_a_base_scenario_gives_the_rest_and_the_unit(tmp_path, capsys, line_only):
    detectors().to_csv(table := tmp_path / "a.csv", index=False)
    (base := tmp_path / "base.yaml").write_text("L_c: 2\nn_F^c: 200\nN: 9000\nset_point: 0.4\n")
    command = ["fit", str(table), "--network-length", "50km", "--base", str(base)]
    assert main([*command, "-o", str(tmp_path / "city.yaml")]) == 0
    city = scenarios.load(tmp_path / "city.yaml")
    p = city.parameters
    assert (city.distance_unit, city.extras) == ("mile", {"set_point": 0.4})
    assert [p.free_flow_speed, p.jam_accumulation, p.frt_vehicles] == pytest.approx(
        [36 / 1.609344, 4000, 200]
    )
    for extra, message in (
        (["--set", "v_f=3"], "is fitted"),
        (["--set", "comuters=3"], "did you mean"),
        (["--column", "speed"], "NAME=VALUE"),
        (["-o", str(tmp_path / "no/city.yaml")], "cannot write"),
    ):
        assert main([*command, *extra]) == 1
        assert message in capsys.readouterr().err
