"""Detectors that are dead or stuck, and places that have no row at some times."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bathtub._errors import InputError, caution, fold, unknown
from bathtub._files.grids import shown
from bathtub._model.parameters import Floats, Indices, Mask
from bathtub.calibration._readings import Readings

#: Headers for a stretch of road, which may be empty all day. A detector that is so has died.
ROADS = ("link", "linkid", "edge", "edgeid", "road", "street", "segment")
#: A detector is judged on at least so many readings, and a part of its day on so many in a row.
FEWEST_READINGS, SHORTEST_RUN = 4, 12
#: Traffic has changed if the others' mean has moved by this fraction of its highest value.
CHANGE = 0.2


def are_roads(readings: Readings) -> bool:
    header = readings.table.headers[readings.table.columns["detector"]]
    return readings.simulated or fold(header) in ROADS


def faulty(readings: Readings, data: pd.DataFrame, keep: Iterable[object]) -> Mask:
    """The rows of detectors that do not move while the others do. Each of those is named."""
    assert readings.keys.names is not None
    table, names = readings.table, readings.keys.names
    kept = [str(name) for name in keep]
    bad = np.zeros(len(data), bool)
    known = [shown(name) for name in names.to_pylist()] if kept else []
    if absent := sorted(set(kept) - {*known, "all"}):
        raise InputError(f"{table.source}: {unknown('detector', absent[0], known[:20])}")
    if readings.simulated or "all" in kept or not len(data):
        return bad
    place, moment = data["place"].to_numpy(), data["moment"].to_numpy()
    order = np.argsort(place * (moment.max() + 1) + moment, kind="stable")
    measures = [
        data[n].to_numpy()[order] for n in ("count", "flow", "production", "speed") if n in data
    ]
    place, moment = place[order], moment[order]
    busy = np.bincount(moment, measures[0]) / np.maximum(np.bincount(moment), 1)

    faults: dict[str, list[str]] = {}
    for rows, fault in _still(place, measures, busy[moment], "speed" in data):
        if (name := shown(names[place[rows.start]].as_py())) in kept:
            continue
        if fault == "dead" and are_roads(readings):
            fault = "empty"
        else:
            bad[order[rows]] = True
        whole = rows.stop - rows.start == np.diff(
            np.searchsorted(place, place[rows.start] + np.arange(2))
        )
        faults.setdefault(fault, []).append(
            name if whole else f"{name} ({rows.stop - rows.start:,} rows)"
        )
    overrule = "To count them as they are, name them under keep."
    advice = {
        "dead": f"read 0 while the others have traffic, and are left out as dead. {overrule}",
        "stuck": f"do not change while the others do, and are left out as stuck. {overrule}",
        "empty": "have no traffic while the others do, and count as empty roads. If their "
        "detectors are dead, exclude them.",
    }
    for fault, found in faults.items():
        listed = ", ".join(found[:10]) + (
            f" and {len(found) - 10:,} more" if len(found) > 10 else ""
        )
        caution(
            f"{table.source}: these places {advice[fault]} They are: {listed}.",
            see=["exclude" if fault == "empty" else "keep"],
        )
    return bad


def _still(
    place: Indices, measures: list[Floats], busy: Floats, ends_with_speed: bool
) -> Iterable[tuple[slice, str]]:
    """The stretches of rows, sorted by place and time, in which a detector is dead or stuck."""
    starts = np.flatnonzero(np.diff(place, prepend=-1))
    sizes, least_change = np.diff(starts, append=len(place)), CHANGE * busy.max()

    def spans(values: Floats, firsts: Indices) -> Floats:
        return np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)

    # All day: its count or its flow never changes, though most detectors' does.
    judged = (sizes >= FEWEST_READINGS) & (spans(busy, starts) > least_change)
    silent, frozen = np.zeros((2, len(starts)), bool)
    for values in measures[:-1] if ends_with_speed else measures:
        constant = spans(values, starts) == 0
        silent |= constant & (values[starts] == 0)
        if constant.mean() <= 0.5:
            frozen |= constant
    silent &= busy.max() > 0
    for i in np.flatnonzero(judged & (silent | frozen)):
        rows = slice(starts[i], starts[i] + sizes[i])
        yield rows, "stuck" if any(values[rows].any() for values in measures[:1]) else "dead"

    # For a while: all its readings repeat.
    changes = np.diff(place, prepend=-1) != 0
    for values in measures:
        changes[1:] |= values[1:] != values[:-1]
    runs = np.flatnonzero(changes)
    lengths, owner = np.diff(runs, append=len(place)), np.searchsorted(starts, runs, "right") - 1
    long = (lengths >= SHORTEST_RUN) & ~(silent | frozen)[owner]
    if not long.any():
        return
    moving = measures[-1][runs] > 0  # a queue may well stand still
    for i in np.flatnonzero(
        long & moving & (measures[0][runs] > 0) & (spans(busy, runs) > least_change)
    ):
        yield slice(runs[i], runs[i] + lengths[i]), "stuck"
    # A street may be empty for hours. But not one that otherwise always has traffic, and not while
    # the network is as busy as it mostly is when that street has.
    active, empty = measures[0] > 0, long & (measures[0][runs] == 0)
    counted = np.add.reduceat(active, starts, dtype=int)
    reliable = counted >= np.maximum(
        0.9 * (sizes - np.bincount(owner, lengths * empty)), FEWEST_READINGS
    )
    usual = np.add.reduceat(busy * active, starts) / np.maximum(counted, 1)
    for i in np.flatnonzero(
        empty & reliable[owner] & (np.maximum.reduceat(busy, runs) >= usual[owner])
    ):
        yield slice(runs[i], runs[i] + lengths[i]), "dead"


def absent_is_empty(readings: Readings, count: Floats, told: str | None) -> bool:
    """Whether a place with no row at some time, or a blank one, was empty and not unmeasured.

    Some programs write no row for an empty road. Their tables have no zeros, and fewer rows at
    quiet times.
    """
    if told is not None or readings.simulated:
        return told != "missing"
    moment = readings.keys.moment
    assert moment is not None
    listed = (moment >= 0) & ~np.isnan(count)
    present = np.bincount(moment[listed])
    busy = np.bincount(moment[listed], count[listed])[present > 0] / present[present > 0]
    present = present[present > 0]
    if len(present) < 3 or not (np.ptp(present) and np.ptp(busy)) or (count == 0).any():
        return False
    # The quietest times against the rest, by twice the difference that chance would give.
    quiet, telling = busy <= np.quantile(busy, 0.25), False
    if not quiet.all():
        chance = present.std() * np.sqrt(1 / quiet.sum() + 1 / (~quiet).sum())
        telling = present[~quiet].mean() - present[quiet].mean() > 2 * chance
    empty = telling and are_roads(readings)
    if telling or are_roads(readings):
        fewer = "quiet times have fewer rows" if telling else "some times have fewer rows"
        taken, other = ("empty", "missing") if empty else ("missing", "empty")
        caution(
            f"{readings.table.source}: no row is 0, and {fewer}, so those of empty roads may be "
            f"left out. A place without a row counts as {taken}. Otherwise say that the absent "
            f"ones are {other}.",
            see=["absent"],
        )
    return empty
