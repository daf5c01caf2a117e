"""From readings, perhaps of single detectors, to the state of the whole network at each time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bathtub._errors import InputError, caution
from bathtub._model.parameters import Floats, Numbers
from bathtub.calibration import _detectors, _evidence, _lengths, _unused
from bathtub.calibration._columns import TOTALS
from bathtub.calibration._readings import Readings


class Network(NamedTuple):
    #: `cars`, then `speed` or `production`, then `buses` if counted; in order of time if given.
    states: pd.DataFrame
    length: float | None  # if the cars were counted per length
    timed: bool
    remarks: list[str]
    bare_speed: bool  # whether the speeds have no unit, and nothing tests the one assumed


def combine(
    readings: Readings,
    network_length: float | str | None,
    vehicle_length: float | str | None,
    keep: list[object],
    absent: str | None,
) -> Network:
    keys, values, motion = readings.keys, readings.values, readings.motion
    totals = readings.counted in TOTALS
    remarks = [] if keys.by_place else _ask_if_rows_are_parts(readings)
    count, metres = _lengths.counts(readings, vehicle_length)
    per_lane = _lengths.share_lanes(readings, count)
    tested = _evidence.reconcile(readings, count, metres)
    remarks += tested or []
    weight = values.get("length", 1.0) * (values.get("lanes", 1.0) if per_lane else 1.0)
    length = _lengths.network_length(
        readings, network_length, weight, not totals or motion == "flow"
    )
    if per_lane and network_length is not None:
        remarks.append("The density is per lane, so the network's length is that of all lanes.")

    if keys.place is None and (absent or keep):
        raise InputError(f"{readings.table.source}: keep and absent need a column of detectors.")
    empty = keys.place is not None and _detectors.absent_is_empty(readings, count, absent)
    data = _complete_rows(readings, count, 1.0 if totals else weight, empty)
    if keys.place is not None:
        sound = data[data["sound"]]
        data.loc[sound.index[_detectors.faulty(readings, sound, keep)], "sound"] = False
    if keys.place is not None and not totals:
        remarks += _lengths.say_if_equal(readings, data[data["sound"]])
    if keys.by_place:
        data = _over_places(readings, data, totals, empty)
    elif keys.moment is not None:
        data = data.iloc[np.argsort(data["moment"].to_numpy(), kind="stable")]

    states = {"cars": data["count"] * (1 if totals else length)}
    if motion == "flow":
        states["production"] = data["flow"] * length
    else:
        states[motion] = data[motion]
    if tested is None:
        _settle_unit(readings, states, 1 if totals else length)
    buses = {"buses": data["buses"]} if "buses" in data else {}
    bare_speed = motion == "speed" and "speed" not in readings.units and tested is None
    table, timed = pd.DataFrame(states | buses), keys.moment is not None
    return Network(table, None if totals else length, timed, remarks, bare_speed)


def _ask_if_rows_are_parts(readings: Readings) -> list[str]:
    """Each row is about to count as the whole network. Name the columns that could gainsay that."""
    table, keys = readings.table, readings.keys
    if readings.lacking & {"time", "detector"} or (readings.simulated and keys.used):
        return []
    if not (doubtful := _unused.places(table, keys.used) if keys.used else _unused.labels(table)):
        return []
    doubt = (
        ", but each row is fitted as if it were of the whole network. Single detectors do not give "
        "the network's curve"
    )
    caution(
        f"{table.source}: {_unused.question(table, doubtful, doubt)} If the rows are right as they "
        "are, say that there is no detector.",
        see=["columns", "where", "exclude", "no_detector"],
    )
    return ["Each row counts as the whole network, though unused columns may tell places apart."]


def _complete_rows(
    readings: Readings, count: Floats, weight: Floats | float, blank_is_empty: bool
) -> pd.DataFrame:
    """The rows that lack nothing, under their numbers in the table. An empty road lacks nothing."""
    keys, values, motion = readings.keys, readings.values, readings.motion
    moving, stated = values[motion], values.get("flow", values.get("production"))
    if blank_is_empty:
        passed = False if stated is None else stated > 0
        count = np.where(np.isnan(count) & np.isnan(moving) & ~np.asarray(passed), 0, count)
    elif stated is not None:
        count = np.where(np.isnan(count) & (stated == 0), 0, count)
    empty = count == 0
    if motion == "speed" and stated is not None and readings.counted:
        moving = np.where(np.isnan(moving) & (stated == 0), 0, moving)
    pointless = np.zeros(len(count), bool)
    if motion == "speed" and not keys.by_place:  # an empty network has no speed to fit
        pointless = (empty & ~(moving > 0)) | (np.isnan(moving) & readings.simulated)
    else:
        moving = np.where(empty & (np.isnan(moving) | (motion == "speed")), 0, moving)
    columns = {"count": count, motion: moving, "weight": np.broadcast_to(weight, len(count))}
    columns |= {"buses": values["buses"]} if "buses" in values else {}
    gaps = np.any([np.isnan(column) for column in columns.values()], axis=0)
    for name, codes in (("moment", keys.moment), ("place", keys.place)):
        if codes is not None:
            columns[name] = codes
            gaps |= codes < 0
    if (lost := gaps & ~pointless).any():
        where = readings.table.where(lost.argmax())
        caution(f"{where}: left out for a missing value ({lost.sum()} such rows).")
    # A place whose row has a gap is missing at that time, even where absent ones are empty.
    data = pd.DataFrame(columns | {"sound": ~gaps}, copy=False)
    located = keys.place is not None and (keys.place >= 0) & (columns["moment"] >= 0)
    dropped = (gaps & ~np.asarray(located)) | pointless
    return data[~dropped]


def _over_places(readings: Readings, data: pd.DataFrame, totals: bool, empty: bool) -> pd.DataFrame:
    """A row for each time. Densities and flows are averaged by length, and counts are added."""
    source, motion = readings.table.source, readings.motion
    if motion == ("flow" if totals else "production"):
        raise InputError(
            f"{source}: rows of single detectors need density with flow or speed, or "
            "accumulation with production or speed."
        )
    sound = data[data["sound"]] if not data["sound"].all() else data
    if not len(sound):
        return sound
    _check_repeats(readings, sound, totals)
    moment, weight = sound["moment"].to_numpy(), sound["weight"].to_numpy()
    size = data["moment"].max() + 1

    def total(values: Floats | None) -> Numbers:
        return np.bincount(moment, values, size)

    rows, weights = total(None), total(weight)
    measured = rows > 0
    if empty:  # every place counts, but for those that were measured badly
        each = data.groupby("place")["weight"].mean().fillna(0)
        listed = np.bincount(data["moment"], each.reindex(data["place"]).to_numpy(), size)
        weights = weights + np.maximum(each.sum() - listed, 0)
        rows = rows + np.maximum(len(each) - np.bincount(data["moment"], minlength=size), 0)
    most = rows[measured].max()
    if (few := measured & (rows < (most if totals else most / 2))).any():
        caution(
            f"{source}: {few.sum():,} times are left out, as they have rows for "
            f"{'only some' if totals else 'under half'} of the {most:,} places. If the others were "
            "empty, say that the absent ones are empty.",
            see=["absent"],
        )
    cars = sound["count"].to_numpy() * weight
    moved = total(sound[motion].to_numpy() * (cars if motion == "speed" else weight))
    result = pd.DataFrame({"count": total(cars), motion: moved})
    if motion == "speed":
        result["speed"] /= result["count"]
    if not totals:
        averaged = ["count"] if motion == "speed" else ["count", motion]
        result[averaged] = result[averaged].div(weights, axis=0)
    if "buses" in sound:
        buses = sound["buses"].groupby(moment)
        if not totals and (buses.max() > buses.min()).any():
            raise InputError(
                f"{source}: buses differ between rows of one time. Give the count for the whole "
                "network in each, or leave that column out."
            )
        result["buses"] = buses.sum() if totals else buses.first()
    return result[measured & ~few].dropna()


def _check_repeats(readings: Readings, data: pd.DataFrame, totals: bool) -> None:
    table, named = readings.table, "place" in data
    cell = data["moment"] * (data["place"].max() + 1) + data["place"] if named else data["moment"]
    if not (repeats := cell.duplicated()).any():
        return
    rows = data.index.to_series()
    twins = rows.groupby(cell).transform("first")
    differing = _unused.separating(
        table, readings.keys.used, rows[repeats].to_numpy(), twins[repeats].to_numpy()
    )
    advice = (
        _unused.question(table, differing) if differing else "No other column tells them apart."
    )
    if totals:
        time = table.texts(table.columns["time"])[repeats.idxmax()]
        raise InputError(
            f"{table.source}: the time {time} is repeated, so the counts may be of parts of the "
            f"network or of several days. {advice}",
            see=["columns", "where", "exclude"],
        )
    what = "a detector has several rows for a time" if named else "times repeat"
    how = "" if named or "length" in readings.values else " as if their roads were equally long"
    caution(
        f"{table.source}: {what}, and those rows are averaged{how}. {advice}",
        see=["columns", "where", "exclude"],
    )


def _settle_unit(readings: Readings, states: dict[str, pd.Series], length: float) -> None:
    """Rescale the states if a flow without a unit is counted per row, and not per hour."""
    rate, interval = readings.motion if readings.counted else "flow", readings.keys.interval
    if rate == "speed" or rate in readings.units or not interval or interval >= 0.99:
        return
    speed = states["speed"] if "speed" in states else states["production"] / states["cars"]
    density = states["cars"].to_numpy() / length
    if _evidence.counts_per_row(readings, rate, density, speed.to_numpy()):
        name = "production" if readings.counted else "cars"
        states[name] = states[name] / interval
