"""What the measurements say about their own reading: flow = density × speed, and common sense."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from bathtub._errors import caution
from bathtub._files import units
from bathtub._model.parameters import Floats
from bathtub.calibration._columns import TOTALS
from bathtub.calibration._lengths import VEHICLE_METRES
from bathtub.calibration._readings import Readings

#: The factor by which the identity may be off, since speeds are means over time; and how near an
#: explanation must come. Both are wider with occupancy, which rests on the length of a vehicle.
SLACK, NEAR = 1.25, 1.06
OCCUPANCY_SLACK, OCCUPANCY_NEAR = 1.4, 1.18
MOST_LANES = 8
#: The minutes over which detectors usually count.
USUAL_MINUTES = (1 / 60, 1 / 3, 0.5, 1, 2, 3, 5, 10, 15)
#: The free-flow speeds of real streets in km/h, and their least jam density in veh/km.
STREET_SPEEDS, LEAST_JAM_DENSITY = (8, 160), 25
#: A free-flow speed below this many km/h is likelier to be in m/s, if it has no unit.
SLOW = 25


class Explanation(NamedTuple):
    kind: str  # of those that differ only in a number, the nearest alone is named
    factor: float  # the flow over density × speed that it would give
    words: str
    culprit: str = ""  # the column to mend, unless that would overrule a unit that was given
    by_lanes: bool = False


def per(hours: float) -> str:
    """A unit of flow."""
    return f"veh/{60 * hours:.4g} min" if hours >= 1 / 60 else f"veh/{3600 * hours:.4g} s"


def reconcile(readings: Readings, count: Floats, vehicle_metres: float | None) -> list[str] | None:
    """Test the identity where the table has all three. It mends the column that is clearly off.

    Gives the remarks for the fit's summary, or None if there was nothing to test.
    """
    values = readings.values
    rate = "production" if readings.counted in TOTALS else "flow"
    if not (readings.counted and "speed" in values and rate in values):
        return None
    identity = f"{rate} = {'density' if rate == 'flow' else 'accumulation'} × speed"
    slack, near = (OCCUPANCY_SLACK, OCCUPANCY_NEAR) if vehicle_metres else (SLACK, NEAR)
    if (factor := _factor(values[rate], count, values["speed"], readings, slack)) is None:
        return None
    if 1 / slack < factor < slack:
        hourly = "" if rate in readings.units else f", with {rate} per hour"
        return [f"{identity} holds to a factor of {factor:.2f}{hourly}."]

    single, double = (_fitting(found, factor, near) for found in _explanations(readings, rate))
    words = [e.words for e in single + double]
    shortest, longest = VEHICLE_METRES
    if vehicle_metres and shortest <= vehicle_metres / factor <= longest:
        words.append(f"a vehicle_length of {vehicle_metres / factor:.2g} m")
    mendable = [e for e in single if e.culprit]
    used = f"The fit uses {readings.counted} and {readings.motion} as they stand."
    if len({e.culprit for e in mendable}) == 1:
        cause = mendable[0]
        words.sort(key=lambda text: text != cause.words)
        used = f"The fit assumes {'that' if len(words) == 1 else 'the first'}."
        if cause.culprit == "speed":
            values["speed"] *= cause.factor
        elif cause.by_lanes:  # which may differ from place to place
            moving = count * values["speed"]
            values[rate] = np.where(np.isnan(moving), values[rate] / factor, moving)
            used += f" It takes the speeds, and not the {rate}."
            header = readings.table.headers[readings.table.columns["speed"]]
            readings.unused[:] = [other for other in readings.unused if other != header]
        else:
            values[rate] /= cause.factor
    size = f"{factor:.3g} times" if factor > 1 else f"1/{1 / factor:.3g} of"
    explained = f"That would be explained by {'; or by '.join(words)}" if words else ""
    caution(
        f"{readings.table.source}: {identity} fails: the {rate} is {size} that product. "
        f"{explained or 'No interval, number of lanes or usual unit explains that'}. {used} To "
        "settle it, give each column its unit. If one is wrong, say which to leave out.",
        see=["columns", "units"],
    )
    return []


def _factor(
    flow: Floats, count: Floats, speed: Floats, readings: Readings, slack: float
) -> float | None:
    """Flow over density × speed in the faster half of the rows. Queues part the two in any case."""
    rows = np.flatnonzero((flow > 0) & (count > 0) & (speed > 0))
    if len(rows) < 3:
        return None
    rows = rows[speed[rows] >= np.median(speed[rows])]
    expected = count[rows] * speed[rows]
    factor = float(np.median(flow[rows] / expected))
    if readings.keys.place is not None and 1 / slack < factor < slack:
        # Most places may have one lane, and the rest more.
        place = readings.keys.place[rows] + 1
        seen = np.bincount(place) >= 3
        each = np.bincount(place, flow[rows])[seen] / np.bincount(place, expected)[seen]
        if (wide := each > 1.8).sum() > len(each) / 10:
            return float(np.median(each[wide]))
    return factor


def _fitting(explanations: list[Explanation], factor: float, near: float) -> list[Explanation]:
    """The nearest of each kind, if it is near enough. They are in order of nearness."""

    def miss(explanation: Explanation) -> float:
        return abs(math.log(factor / explanation.factor))

    nearest: dict[str, Explanation] = {}
    for explanation in sorted(explanations, key=miss):
        if miss(explanation) < math.log(near):
            nearest.setdefault(explanation.kind, explanation)
    return list(nearest.values())


def _explanations(readings: Readings, rate: str) -> tuple[list[Explanation], list[Explanation]]:
    """Those with one column at fault; and with the speed too, which are never assumed."""
    of_rate, of_speed = _of_rate(readings, rate), _of_unit(readings, "speed", "km/h mph m/s")
    single = of_rate + of_speed
    if readings.counted == "density":
        single += _of_unit(readings, "density", "veh/km veh/mile veh/m")
    if readings.counted == "occupancy":
        single += [
            Explanation("occupancy", 100, "occupancy as a fraction"),
            Explanation("occupancy", 0.01, "occupancy in %"),
        ]
    double = [
        Explanation(f"{a.kind}, {b.kind}", a.factor * b.factor, f"{a.words}, with {b.words}")
        for a, b in product(of_rate, of_speed)
        if b.culprit  # as the speed has no unit
    ]
    return single, double


def _of_rate(readings: Readings, rate: str) -> list[Explanation]:
    """That it is counted per row, or summed over other lanes than the density."""
    own, interval = readings.units, readings.keys.interval
    lanes = range(2, MOST_LANES + 1) if rate == "flow" else ()
    found = []
    as_read = own[rate].size(readings.distance or "km") if rate in own else 1
    culprit = "" if rate in own else rate
    for hours in [interval] if interval else [minutes / 60 for minutes in USUAL_MINUTES]:
        words = f"a {rate} that is counted per row, in {per(hours)}"
        found.append(Explanation("rows", hours * as_read, words, culprit))
        if interval and culprit:
            found += [
                Explanation("rows and lanes", hours * n, f"{words}, over {n} lanes", rate, True)
                for n in lanes
            ]
    for n in lanes:
        found.append(Explanation("lanes", n, f"a flow that is summed over {n} lanes", rate, True))
        if readings.counted == "density":
            words = f"a density that is summed over {n} lanes"
            found.append(Explanation("lanes", 1 / n, words, rate, True))
    return found


def _of_unit(readings: Readings, name: str, usual: str) -> list[Explanation]:
    """That a column is in another of the usual units. Only a speed without one is mended."""
    own, distance = readings.units, readings.distance
    if distance not in units.KILOMETRES:
        return []
    as_read = own[name].size(distance) if name in own else 1
    culprit = name if name == "speed" and name not in own else ""
    factors = {text: units.parse(text).size(distance) / as_read for text in usual.split()}
    return [
        Explanation(f"{name} in {text}", factor, f"a {name} in {text}", culprit)
        for text, factor in factors.items()
        if not math.isclose(factor, 1)
    ]


def implausible(speed: float, jam_density: float | None, distance: str | None) -> str:
    """What no street could have in these values, or nothing."""
    if distance not in units.KILOMETRES:
        return ""
    kilometres, (low, high) = units.KILOMETRES[distance], STREET_SPEEDS
    if not low <= speed * kilometres <= high:
        return f"a free-flow speed of {speed:.3g} {distance}/h"
    if jam_density is not None and jam_density / kilometres < LEAST_JAM_DENSITY:
        return f"a jam density of {jam_density:.3g} veh/{distance}"
    return ""


def ask_if_in_metres(
    source: str, speed: float, measured: Floats, distance: str | None
) -> list[str]:
    """The remark and the warning for speeds without a unit, if they and the fitted one are low."""
    top = max(speed, np.nanquantile(measured, 0.99))  # a line through a bent curve starts too low
    if top * units.KILOMETRES.get(distance or "", units.KILOMETRES["mile"]) >= SLOW:
        return []
    in_miles = f" In mph it would be {speed * units.KILOMETRES['mile']:.3g} km/h."
    caution(
        f"{source}: speed has no unit, and is read per hour, which gives a free-flow speed of only "
        f"{speed:.3g}. Is it in m/s? That would be {3.6 * speed:.3g} km/h."
        f"{'' if distance == 'mile' else in_miles} Give its unit.",
        see=["units"],
    )
    return ["The speeds have no unit, and may be in m/s."]


def counts_per_row(readings: Readings, rate: str, density: Floats, speed: Floats) -> bool:
    """Whether a flow with no unit, and nothing to test it against, is counted per row. It says so.

    `density` and `speed` are the network's, as they come out with an hourly flow.
    """
    interval, distance = readings.keys.interval, readings.distance
    assert interval is not None
    rows = np.flatnonzero(np.isfinite(speed) & (density > 0))
    rows = rows[:: len(rows) // 100_000 + 1]  # enough for a rough line
    hourly = per_row = ""
    if len(rows) > 2 and np.ptp(density[rows]):
        slope, free = np.polyfit(density[rows], speed[rows], 1, w=density[rows])
        jam = -free / slope if slope < 0 and rate == "flow" else None
        hourly = implausible(free, jam, distance)
        if readings.counted:
            per_row = implausible(free / interval, jam, distance)
        else:
            per_row = implausible(free, jam and jam / interval, distance)
    apart = "seem to be" if readings.keys.guessed else "are"
    source, step = readings.table.source, per(interval).removeprefix("veh/")
    start = f"{source}: {rate} has no unit, and the rows {apart} {step} apart."
    if hourly and not per_row:
        caution(
            f"{start} Per hour it would give {hourly}, which no street has, so it is read as "
            f"counted per row, in {per(interval)}. A wrong unit of {readings.counted or 'speed'} "
            "could also be the cause. To settle it, give each column its unit.",
            see=["units"],
        )
        return True
    caution(
        f"{start} It is read per hour. If it is counted per row, give its unit, {per(interval)}.",
        see=["units"],
    )
    return False
