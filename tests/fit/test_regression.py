import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from bathtub import DataWarning, InputError, solve
from bathtub.calibration import fit_speed_curve

pytestmark = pytest.mark.filterwarnings("error::bathtub.DataWarning")


def measured(noise=0.0, reach=0.8):
    rng = np.random.default_rng(0)
    cars, buses = rng.uniform(0, reach * 900, 300), rng.uniform(0, 40, 300)
    speed = 30 * (1 - (cars + 2.5 * buses) / 900) + noise * rng.normal(size=300)
    return pd.DataFrame({"accumulation": cars, "buses": buses, "speed": speed})


@pytest.mark.parametrize("count", ["accumulation", "density"])
@pytest.mark.parametrize("motion", ["speed", "flow", "production"])
def test_every_pair_of_columns_gives_back_the_curve(count, motion):
    data = measured().eval(
        "density = accumulation / 12\nflow = density * speed\nproduction = flow * 12"
    )
    fit = fit_speed_curve(data[[motion, "buses", count]], network_length=12)
    p = fit.parameters
    assert [p.free_flow_speed, p.jam_accumulation, p.frt_pcu] == pytest.approx([30, 900, 2.5])
    assert not fit.extrapolated
    assert solve(p).cost > 0


def test_standard_errors_match_nonlinear_least_squares():
    data = measured(noise=0.5)
    best, covariance = curve_fit(
        lambda x, v, n, eta: v * (1 - (x[0] + eta * x[1]) / n),
        data.to_numpy().T,
        data["speed"],
        [20, 800, 1],
    )
    fit = fit_speed_curve(data)
    assert fit.estimates["estimate"].tolist() == pytest.approx(best, rel=1e-6)
    assert fit.estimates["standard_error"].tolist() == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=1e-4
    )


def test_data_below_capacity_are_an_extrapolation():
    with pytest.warns(DataWarning, match="extrapolation"):
        assert fit_speed_curve(measured(reach=0.3)).extrapolated


def test_a_rising_flow_is_an_extrapolation_even_past_the_fitted_capacity():
    cars = np.linspace(1, 22, 200)
    with pytest.warns(DataWarning, match="extrapolation"):
        fit = fit_speed_curve(pd.DataFrame({"accumulation": cars, "speed": 50 * cars**-0.4}))
    assert cars.max() > fit.parameters.jam_accumulation / 2


def test_a_file_as_a_spreadsheet_saves_it(tmp_path):
    data = measured(0.5).round(3)
    messy = data.rename(columns={"speed": " Speed (km/h)"}).assign(Zeit="8:00")
    path = tmp_path / "counts.csv"
    path.write_text(
        messy.to_csv(sep=";", decimal=",", index=False) + "5;1;NA;8:00\n", encoding="utf-16"
    )
    with pytest.warns(DataWarning, match="row 302: left out"):
        fit = fit_speed_curve(path)
    assert fit.parameters == fit_speed_curve(data).parameters
    assert fit.unused_columns == ["Zeit"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"density": [1, 2, 3], "speed": [3, 2, 1]}, "needs network_length"),
        ({"accumulation": [1, 2, 3], "sped": [3, 2, 1]}, "needs a column named speed .* sped"),
        ({"accumulation": [1, 2], "speed": [2, 1]}, "too few"),
        ({"accumulation": [1, 2, 3], "speed": [1, 2, 3]}, "does not fall"),
        ({"accumulation": [1, 2, 3], "speed": [2, 2, 2]}, "does not fall"),
        ({"accumulation": [2, 2, 2], "speed": [1, 2, 3]}, "must vary"),
        ({"accumulation": [1, 2, 3], "speed": [3, -1.5, 1]}, r"row 2, column 2 \(speed\): -1.5"),
        ({"accumulation": [1, 2, 3], "speed": [3, "fast", 1]}, "'fast' is not a number"),
    ],
)
def test_bad_measurements(columns, message):
    with pytest.raises(InputError, match=message):
        fit_speed_curve(pd.DataFrame(columns))
