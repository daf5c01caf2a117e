"""Fitting the speed curve of Eq. 1, or another of `bathtub.curves`, to measurements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bathtub import curves
from bathtub._city.scenario import Scenario, as_scenario
from bathtub._errors import InputError, caution, require_known
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES
from bathtub._model.parameters import Parameters
from bathtub.calibration import _judging as judging
from bathtub.calibration import _regression as regression
from bathtub.calibration._regression import Sample

__all__ = ["SpeedFit", "fit_speed_curve"]

#: A jam value is undetermined if its standard error is this share of it.
MOST_ERROR = 0.5
#: The label of a city whose table does not say what its distances are in.
UNKNOWN_DISTANCE = "length"


@dataclass(frozen=True, eq=False, repr=False)
class SpeedFit:
    """A fitted curve. `bathtub.plots.speed_fit` draws it.

    Its `scenario` is the fitted city, as in ``solve(fit.scenario, control=True)``.
    """

    parameters: Parameters
    """The base's parameters with the fitted values. Alone, they mean the paper's line."""
    estimates: pd.DataFrame
    """The `estimate` and `standard_error` of each fitted value."""
    data: pd.DataFrame
    """The network's states: `accumulation` in car units, buses included, and `speed`."""
    r_squared: float
    """Of the quantity that was fitted, speed or flow."""
    extrapolated: bool
    """Whether the data stay below capacity, so that the jam value is an extrapolation."""
    unused_columns: list[str]
    """The table's other columns."""
    speed: curves.NamedCurve = field(default_factory=curves.linear)
    """The curve, with its fitted setting."""
    distance_unit: str | None = None
    """The unit of distance of all results, or None if it is not known. Time is in hours."""
    comparison: pd.DataFrame | None = None
    """Each curve's `r_squared`, `capacity` (distance driven per hour) and `jam_accumulation`."""
    best_curve: str = "linear"
    """The curve that fits best. The fitted one keeps its place unless another is clearly better."""
    measured_capacity: float = np.nan
    """The highest mean of the distance driven per hour, among rows with like accumulations."""
    time_series: bool = False
    """Whether the standard errors allow for correlation from one row to the next."""
    _base: Scenario | None = None
    undetermined: bool = False
    """Whether the data leave the jam value open, so that its estimate means nothing."""
    remarks: tuple[str, ...] = ()
    """What the checks of the data and of the fitted values found."""

    @property
    def scenario(self) -> Scenario:
        """The base with the fitted values, curve and unit of distance."""
        return (self._base or Scenario()).replace(
            parameters=self.parameters,
            speed=None if self.speed == curves.linear() else self.speed,
            distance_unit=self.distance_unit or UNKNOWN_DISTANCE,
        )

    def __repr__(self) -> str:
        title = "Speed curve" if self.speed.name == "linear" else f"{self.speed.name.title()} curve"
        lines = [f"{title} from {len(self.data):,} rows, R² = {self.r_squared:.3f}"]
        distance = self.distance_unit
        units = {"free_flow_speed": f" {distance}/h", "jam_density": f" veh/{distance}"}
        for name, value, error in self.estimates.itertuples():
            value, error = (judging.rounded(value, 5), judging.rounded(error, 2))
            text = f"{value} ± {error}{units.get(name, '') if distance else ''}"
            if self.undetermined and name.startswith("jam"):
                text = f"undetermined; the search stopped at {value}"
            lines.append(f"  {name:<18}{text}")
        remarks: dict[str, object] = {
            **dict.fromkeys(self.remarks, True),
            "The errors allow for correlation in time.": self.time_series,
            "The jam value is an extrapolation.": self.extrapolated,
            f"The {self.best_curve} curve fits better.": self.best_curve != self.speed.name,
            f"Columns not used: {', '.join(self.unused_columns)}": self.unused_columns,
        }
        return "\n".join([*lines, *(f"  {text}" for text, holds in remarks.items() if holds)])


def fit_speed_curve(
    table: PathLike | pd.DataFrame,
    *,
    network_length: float | str | None = None,
    base: Parameters | Scenario | None = None,
    curve: str = "linear",
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    units: Mapping[str, str] | None = None,
    vehicle_length: float | str | None = None,
    distance_unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    exclude: Mapping[str, Any] | None = None,
    keep: str | Iterable[object] = (),
    absent: str | None = None,
) -> SpeedFit:
    """Estimate v_f and n_j, η if buses were counted, and the curve's shape, by least squares.

    Rows that share a time are first combined to one for the network. It warns if the table
    contradicts itself, if a detector is faulty, if the curve misses the data or could be no
    street's, and if the data never pass capacity. It also names any unused columns that could say
    where or when a row was measured.

    Parameters
    ----------
    table
        A file or DataFrame with `accumulation` (cars), `density` or `occupancy`; with `speed`,
        `flow` (cars past a point) or `production` (car distance per time); and optionally with
        `buses`, `run`, `date`, `time`, `detector`, `length` and `lanes`. A header may end with its
        unit. Rows with a missing value are left out, with a warning.
    network_length
        The length of road, such as ``"12 km"``, or a number in the unit of the density. Density,
        occupancy and flow need it.
    base
        The Parameters or the Scenario that gives all else, unconverted. A Scenario also gives the
        `distance_unit`. The default is Case I.
    curve
        ``"linear"``, ``"triangular"``, ``"exponential"``, ``"skewed"`` or ``"best"``.
    columns
        The header of any column, as in ``{"speed": "v_mean"}``. None says that there is none,
        and ``"#3"`` is the third column. `run`, `date`, `time` and `detector` may each take a list,
        the coarsest first, as in ``{"time": ["hour", "minute"]}``.
    units
        The unit of any column, in place of its header's, as in ``{"flow": "veh/5 min"}``.
    vehicle_length
        For occupancy: a vehicle's length plus the detector's, such as ``"21 ft"``, or in metres.
    distance_unit
        ``"km"`` or ``"mile"``, for the results. The default follows the table. Columns without a
        unit are taken to be in it.
    encoding, decimal, sheet
        As for `bathtub.scenarios.solve_file`.
    where, exclude
        The rows to take and to leave out, by a column's values, as in ``{"type": "car"}`` or
        ``{"run": [1, 2]}``. A day stands for its timestamps.
    keep
        The detectors to use even if they look dead or stuck, or ``"all"``.
    absent
        Whether a place without a row at some time was ``"empty"`` or is ``"missing"``. By default
        the table's own pattern decides, with a warning.
    """
    from bathtub.calibration import _evidence, _network, _readings  # which import pyarrow

    require_known("curve", [curve], [*curves.__all__, "best"])
    require_known("value of absent", [absent or "empty"], ["empty", "missing"])
    city = as_scenario(base or Parameters())
    if base is city and city.distance_unit != UNKNOWN_DISTANCE:
        if distance_unit not in (None, city.distance_unit):
            raise InputError(
                f"the base is in {city.distance_unit}, so the results are too. Leave out "
                "distance_unit, or change the base's.",
                see=["distance_unit"],
            )
        distance_unit = city.distance_unit
    options = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    readings = _readings.read(
        table, columns or {}, units or {}, distance_unit, where or {}, exclude or {}, **options
    )
    kept: list[object] = [keep] if np.isscalar(keep) else list(() if keep is None else keep)
    states, length, timed, remarks, bare_speed = _network.combine(
        readings, network_length, vehicle_length, kept, absent
    )
    source, unused, distance = readings.table.source, readings.unused, readings.distance
    del readings  # whose memory the fit needs
    cars, measured = states["cars"].to_numpy(), states.iloc[:, 1].to_numpy()
    # Dividing flow by a small accumulation would blow up its errors, so flow is fitted as it is.
    weight = np.ones_like(cars) if "speed" in states else cars
    sample = Sample(
        cars, states["buses"].to_numpy() if "buses" in states else None, measured, weight
    )

    line = regression.line(sample, source)
    rivals = judging.rivals_of(sample, line[0])
    comparison = pd.DataFrame(
        {k: judging.merits(v, sample) for k, v in rivals.items()},
        ["r_squared", "capacity", "jam_accumulation"],
    ).T
    name = judging.best_of(rivals, "linear", sample, timed) if curve == "best" else curve
    if name not in comparison.index:
        raise InputError(f"{source}: {len(cars)} complete rows are too few for the {name} curve.")
    found, residuals, slopes = (
        line if name == "linear" else regression.curved(name, sample, line[0])
    )
    try:
        fitted = {k: v for k, v in found.values.items() if k in NAMES}
        parameters = city.parameters.replace(**fitted)
    except InputError as error:
        raise InputError(f"{source}: the fitted values do not suit the model: {error}") from None

    serial = timed or regression.looks_serial(residuals, measured)
    errors = regression.standard_errors(residuals, slopes, serial)
    estimates = pd.DataFrame({"estimate": found.values}).assign(standard_error=errors)
    if length:
        estimates.loc["jam_density"] = estimates.loc["jam_accumulation"] / length
    speeds = states.iloc[:, 1] / weight
    points = pd.DataFrame({"accumulation": found.load(sample), "speed": speeds})
    best = name if curve == "best" else judging.best_of(rivals, name, sample, timed)
    comparison.loc[name] = judging.merits(found, sample)
    jam, doubt = estimates.loc["jam_accumulation"]
    at_bound = name != "linear" and jam > 0.999 * regression.REACH * cars.max()
    undetermined = bool(at_bound or not doubt < MOST_ERROR * jam)
    density = jam / length if length and not undetermined else None
    if bare_speed:
        remarks += _evidence.ask_if_in_metres(
            source, parameters.free_flow_speed, measured, distance
        )
    if odd := _evidence.implausible(parameters.free_flow_speed, density, distance):
        remarks.append(f"No street has {odd}.")
        caution(
            f"{source}: no street has {odd}. Give each column its unit, and a flow its interval. "
            "Check the lanes and any length that you gave, too.",
            see=["units"],
        )
    capacity, extrapolated = judging.check(source, found, points, comparison, best, undetermined)
    return SpeedFit(
        parameters,
        estimates,
        points,
        float(comparison.loc[name, "r_squared"]),
        extrapolated,
        unused,
        found.curve,
        distance,
        comparison,
        best,
        capacity,
        bool(serial),
        city,
        undetermined,
        tuple(remarks),
    )
