"""Least squares for speed curves, with standard errors that allow for serial correlation."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from bathtub import curves
from bathtub._errors import InputError
from bathtub._model.parameters import Numbers

#: Each curve's setting: its least and greatest value, and where the search starts.
SHAPES: dict[str, tuple[float, float, list[float]]] = {
    "exponential": (1e-3, 50, [1, 3, 6]),
    "skewed": (0.01, 0.99, [0.15, 0.35, 0.6]),
    "triangular": (0.01, 0.99, [0.1, 0.2, 0.35, 0.5, 0.7]),
}
#: The jam value is looked for up to this many times the highest count.
REACH = 10
SEARCH_ROWS = 2000
#: Of more rows than this, a curve other than the line is fitted to an even selection.
MOST_ROWS = 1_000_000


class Sample(NamedTuple):
    """`measured` is `weight` times the speed: the speed itself, or the production."""

    cars: Numbers
    buses: Numbers | None
    measured: Numbers
    weight: Numbers

    def thinned(self) -> "Sample":
        rows = np.argsort(self.cars)[:: -(-len(self.cars) // SEARCH_ROWS)]
        return Sample(*(None if column is None else column[rows] for column in self))


class Estimate(NamedTuple):
    curve: curves.NamedCurve
    values: dict[str, float]  # v_f, n_j, η if buses were counted, and the curve's setting

    def load(self, sample: Sample) -> Numbers:
        """The cars and buses together, in car units."""
        return sample.cars + (0 if sample.buses is None else self.values["frt_pcu"] * sample.buses)

    def speed(self, load: Numbers) -> Numbers:
        """As in the model: zero beyond jam."""
        fraction = np.clip(load / self.values["jam_accumulation"], 0, 1)
        return self.values["free_flow_speed"] * self.curve(fraction)

    def residuals(self, sample: Sample) -> Numbers:
        return sample.measured - sample.weight * self.speed(self.load(sample))

    def errors(self, sample: Sample) -> Numbers:
        """The residuals that its fit made least. Those of the line go on below zero speed."""
        if self.curve.name != "linear":
            return self.residuals(sample)
        fraction = 1 - self.load(sample) / self.values["jam_accumulation"]
        return sample.measured - sample.weight * self.values["free_flow_speed"] * fraction


def line(sample: Sample, source: str) -> tuple[Estimate, Numbers, Numbers]:
    """Fit speed = a − b cars − c buses, and turn a, b, c into v_f, n_j, η.

    With the estimate come the residuals, and the slope of each value in each measurement.
    """
    counts = [sample.cars] if sample.buses is None else [sample.cars, sample.buses]
    design = np.column_stack([sample.weight, *(-sample.weight * count for count in counts)])
    rows, count = design.shape
    if rows <= count:
        raise InputError(f"{source}: {rows} complete rows are too few; the fit needs {count + 1}.")
    size = np.linalg.norm(design, axis=0)
    design /= np.where(size, size, 1)
    triangle = np.linalg.qr(design, mode="r")  # all that is needed of millions of rows
    if np.linalg.matrix_rank(triangle, tol=1e-9) < count:
        raise InputError(
            f"{source}: the counts of cars, and of buses if given, must vary, and not in step. "
            "If the number of buses is constant, leave that column out."
        )
    root = np.linalg.inv(triangle)
    inverse = (root / size[:, None]) @ (design @ root).T
    a, b, *c = coefficients = inverse @ sample.measured
    if not (a > 0 and b * size[1] > 1e-9 * a * size[0]):
        raise InputError(
            f"{source}: speed does not fall as cars accumulate, so there is no jam value. Check "
            "which column is which, and that the data reach busy times."
        )
    values = [a, a / b, *(value / b for value in c)]
    slopes = np.array([[1, 0, 0], [1 / b, -a / b**2, 0], [0, -values[-1] / b, 1 / b]])
    names = ["free_flow_speed", "jam_accumulation", "frt_pcu"]
    estimate = Estimate(curves.linear(), dict(zip(names, map(float, values), strict=False)))
    return (
        estimate,
        sample.measured - design @ (coefficients * size),
        slopes[:count, :count] @ inverse,
    )


def curved(name: str, sample: Sample, start: Estimate) -> tuple[Estimate, Numbers, Numbers]:
    """As `line`, for another curve. The search starts from the line, with several shapes."""
    step = -(-len(sample.cars) // MOST_ROWS)
    sample = Sample(*(None if column is None else column[::step] for column in sample))
    low, high, shapes = SHAPES[name]
    names = [*start.values, *getattr(curves, name)().settings]
    most = float(sample.cars.max())
    scale = np.array([start.values["free_flow_speed"], most, 1, 1][: len(names)])
    buses = len(names) - 3
    bounds = [1e-3, 1e-3, *[0] * buses, low], [np.inf, REACH, *[np.inf] * buses, high]
    typical = np.abs(sample.measured).mean()

    def estimate(x: Numbers) -> Estimate:
        values = dict(zip(names, map(float, x * scale), strict=True))
        return Estimate(getattr(curves, name)(values[names[-1]]), values)

    def search(part: Sample, x: Numbers) -> Numbers:
        return least_squares(
            lambda x: -estimate(x).residuals(part) / typical, x, bounds=bounds, max_nfev=100
        )

    few, pcu = sample.thinned(), [max(start.values.get("frt_pcu", 0), 0.1)] * buses
    tries = (search(few, [1, jam, *pcu, shape]) for jam in (1.1, 2) for shape in shapes)
    best = search(sample, min(tries, key=lambda result: result.cost).x)
    found = estimate(best.x)
    left, sizes, right = np.linalg.svd(best.jac * typical, full_matrices=False)
    # A direction that the data do not fix gets a huge error; a pseudo-inverse would give none.
    inverse = right.T / np.maximum(sizes, 1e-12 * sizes[0]) @ left.T
    return found, found.residuals(sample), scale[:, None] * inverse


def correlation(series: Numbers) -> float:
    """Between each value and the next, about zero."""
    return float(series[1:] @ series[:-1] / (series @ series or 1))


def looks_serial(residuals: Numbers, measured: Numbers) -> bool:
    """Rows without times may be a series all the same, and then their residuals show it."""
    noisy = np.abs(residuals).max() > 1e-6 * measured.max()
    return bool(noisy and correlation(residuals) > max(0.2, 3 / len(residuals) ** 0.5))


def chance_of_gain(worse: Numbers, better: Numbers, values: int, serial: bool) -> float:
    """How often noise alone would let one more value cut the residuals so much: an F test.

    In a series, the variance along the change of curve grows as the standard errors' does, and the
    rows count for fewer.
    """
    rows, change = len(better), worse - better
    variance = (better @ better) / (rows - values) or np.finfo(float).tiny
    spare, growth = float(rows - values), 1.0
    if serial:
        growth = max(
            _variance_of_sum(change * better) * rows / spare / (variance * (change @ change)), 1
        )
        spare = max(spare / growth, 1)
    with np.errstate(over="ignore"):
        return float(stats.f.sf((worse @ worse - better @ better) / (variance * growth), 1, spare))


def standard_errors(residuals: Numbers, slopes: Numbers, serial: bool) -> Numbers:
    """Of each value. For a series they are never less than those for independent rows."""
    count, rows = slopes.shape
    independent = np.linalg.norm(slopes, axis=1) * np.sqrt(residuals @ residuals / (rows - count))
    if not serial:
        return independent
    variances = np.array([_variance_of_sum(slope * residuals) for slope in slopes])
    return np.maximum(independent, np.sqrt(variances * rows / (rows - count)))


def _variance_of_sum(series: Numbers) -> float:
    """Newey and West's estimator with √n lags, after AR(1) prewhitening."""
    rows = len(series)
    rho = correlation(series)
    rho = float(np.clip(rho + (1 + 3 * rho) / rows, 0, 1 - rows**-0.5))  # less its bias
    white = series[1:] - rho * series[:-1]
    lags = min(int(np.sqrt(rows)), rows - 2)
    products = [white[lag:] @ white[: len(white) - lag] for lag in range(lags + 1)]
    weights = np.append(1, 2 * (1 - np.arange(1, lags + 1) / (lags + 1)))
    return float(weights @ products) / (1 - rho) ** 2
