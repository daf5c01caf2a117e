"""Which curve fits best, and where the fitted one parts from the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bathtub._errors import caution
from bathtub.calibration import _regression as regression
from bathtub.calibration._regression import Estimate, Sample

#: A fit misses the measured capacity if it is off by this share, and by two standard errors.
CAPACITY_TOLERANCE = 0.1
#: Another curve is clearly better if it cuts the typical error by this share, and chance would do
#: that no more often than this.
LEAST_GAIN, LEVEL = 0.02, 1e-3


def rounded(value: float, digits: int) -> str:
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if 100 <= abs(float(text)) < 1e7 and "e" in text else text


def _summit(found: Estimate) -> tuple[float, float]:
    """The accumulation at which the production is greatest, and that production."""
    loads = np.linspace(0, found.values["jam_accumulation"], 20_001)
    production = loads * found.speed(loads)
    return loads[production.argmax()], production.max()


def merits(found: Estimate, sample: Sample) -> list[float]:
    r_squared = 1 - np.mean(found.errors(sample) ** 2) / sample.measured.var()
    return [r_squared, _summit(found)[1], found.values["jam_accumulation"]]


def rivals_of(sample: Sample, line: Estimate) -> dict[str, Estimate]:
    """The line, and each other curve that has rows enough."""
    names = regression.SHAPES if len(sample.cars) > len(line.values) + 1 else []
    few = sample.thinned()
    return {"linear": line} | {name: regression.curved(name, few, line)[0] for name in names}


def best_of(rivals: Mapping[str, Estimate], name: str, sample: Sample, timed: bool) -> str:
    """The curve that is clearly better than the named one, or else that."""
    floor = 1e-10 * sample.measured.var()  # so that rounding decides nothing
    misfit = {k: np.mean(found.errors(sample) ** 2) + floor for k, found in rivals.items()}
    best = min(misfit, key=misfit.__getitem__)
    if misfit[name] <= (1 + LEAST_GAIN) ** 2 * misfit[best]:
        return name
    worse, better = rivals[name].errors(sample), rivals[best].errors(sample)
    serial = timed or regression.looks_serial(better, sample.measured)
    if regression.chance_of_gain(worse, better, len(rivals[best].values), serial) >= LEVEL:
        return name
    return best if name == "linear" else best_of(rivals, "linear", sample, timed)


def check(
    source: str,
    found: Estimate,
    points: pd.DataFrame,
    comparison: pd.DataFrame,
    best: str,
    undetermined: bool,
) -> tuple[float, bool]:
    """Warn where curve and data disagree. Gives the measured capacity and `extrapolated`."""
    load, jam = points["accumulation"], found.values["jam_accumulation"]
    critical, capacity = _summit(found)
    flows = pd.DataFrame({"measured": load * points["speed"].fillna(0)})
    flows["miss"] = load * found.speed(load.to_numpy()) - flows["measured"]
    bins = flows.groupby(pd.cut(load, 15, labels=False))
    means = bins.mean()[bins.size() >= min(5, bins.size().median())]
    measured, fitted = means["measured"].max(), means.sum(axis=1).max()
    error = np.nan_to_num(bins["miss"].sem()[means["measured"].idxmax()])
    faults, remarks = [], []
    if abs(fitted - measured) > max(CAPACITY_TOLERANCE * measured, 2 * error):
        faults.append(
            f"its capacity is {rounded(capacity, 4)}, where the measured production peaks at "
            f"{rounded(measured, 4)}"
        )
    if beyond := (load > jam * (1 + 1e-6)).sum():
        faults.append(f"{beyond:,} rows lie beyond its jam value of {rounded(jam, 4)}")
    if faults:
        advice = "No other curve fits clearly better."
        if best != found.curve.name:
            score, peak, _ = comparison.loc[best]
            advice = (
                f"The {best} curve fits better, with R² = {score:.3f} and a capacity of "
                f"{rounded(peak, 4)}."
            )
        remarks += [
            f"The {found.curve.name} curve misses the data: {', and '.join(faults)}.",
            advice,
        ]
    if extrapolated := not _flow_falls(points[load > critical]):
        remarks.append(
            "The data never pass capacity (the measured flow does not clearly fall at the highest "
            "counts), so the jam value is an extrapolation."
        )
    if undetermined:
        remarks.append(
            "The jam value is undetermined: very different ones fit these data about as well. Do "
            "not rely on results that reach beyond the highest count."
        )
    elif not extrapolated and found.curve.name != "linear" and jam > 2 * load.max():
        remarks.append(
            f"The jam value is {jam / load.max():.2g} times the highest count, so it rests on the "
            "form of the curve."
        )
    if remarks:
        sentences = " ".join(remarks)
        first_letter = sentences[0].lower()  # as it follows a colon
        caution(f"{source}: {first_letter}{sentences[1:]}")
    return float(measured), extrapolated


def _flow_falls(points: pd.DataFrame) -> bool:
    """Whether flow falls with accumulation, by more than twice the slope's standard error.

    Lying past the fitted capacity is not enough: a curved relation puts points there while the
    measured flow is still rising.
    """
    if points["accumulation"].nunique() < 2:
        return False
    trend = stats.linregress(points["accumulation"], points["accumulation"] * points["speed"])
    return bool(trend.slope + 2 * trend.stderr < 0)
