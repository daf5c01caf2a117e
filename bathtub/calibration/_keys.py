"""When and where each row was measured, as whole numbers."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError, brief, caution, fold
from bathtub._files import units
from bathtub._files.grids import STORED, shown
from bathtub._files.tables import Table
from bathtub._model.parameters import Floats, Indices
from bathtub.calibration import _columns, _unused

_TIMELIKE = re.compile(r"(.*[ T])?\d\d?:\d\d(?!\d).*")
_NUMBER = r"^(?P<start>-?\d+(?:[.,]\d+)?)(?:\s*-\s*[\d.,]+)?$"  # or a span, such as 0-300
_CLOCK = (
    r"^(?P<day>.*?)[ T]?(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[aApP]?)"
)
#: The steps of a time without a unit that are taken for seconds, and for minutes.
_USUAL_STEPS: dict[float, float] = dict.fromkeys(
    [20, 30, 60, 90, 120, 180, 300, 600, 900, 1800], 1 / 3600
)
_USUAL_STEPS |= dict.fromkeys([2, 3, 5, 6, 10, 15], 1 / 60)


class Keys(NamedTuple):
    """A code is −1 where a cell is empty."""

    moment: Indices | None = None  # in order of run, date and time
    place: Indices | None = None
    names: pa.Array | None = None  # of the places
    interval: float | None = None  # the hours from one time to the next
    guessed: bool = False  # whether the interval rests on a guess at the time's unit
    durations: Floats | None = None  # of each row in hours, if the table gives their ends
    used: tuple[int, ...] = ()  # the columns

    @property
    def by_place(self) -> bool:
        """Whether rows share a time."""
        if self.moment is None or self.place is not None:
            return self.place is not None
        return bool(np.bincount(self.moment[self.moment >= 0], minlength=1).max() > 1)


def find_time(table: Table) -> None:
    """Name a column of clock times, whatever its header."""
    taken = {column for name, column in table.columns.items() if name not in ("date", "end")}
    for column, header in enumerate(table.headers[:100]):
        if header and column not in taken:
            cells = table.grid[:20_000].column(column).unique().to_pylist()
            if len(cells) > 3 and all(_TIMELIKE.fullmatch(cell) for cell in cells if cell):
                table.columns = {k: v for k, v in table.columns.items() if v != column}
                table.assign(column, "time")
                return


def keys_of(table: Table) -> Keys:
    """The keys that tell rows apart. One that is the same in every row is none."""
    found = {}
    for column in (c for kind in _columns.KEYS for c in _columns.parts(table, kind)):
        codes, distinct = _encoded(table, column)
        if len(distinct) > 1:
            found[column] = codes, distinct
        elif len(distinct) and _columns.parts(table, "time") == [column]:
            _refuse_one_time(table, shown(distinct[0].as_py()))
    run, date, time, detector = (
        [column for column in _columns.parts(table, kind) if column in found]
        for kind in _columns.KEYS
    )
    unit = table.units["time"] if time and time[-1] == table.columns["time"] else ""
    if not time and len(date) == 1 and len(found[date[0]][1]) == len(table):  # a row is a day
        time, date, unit = date, [], "day"
    if not time:
        if detector:
            others = _unused.labels(table, detector)
            raise InputError(
                f"{table.source}: the rows are of several detectors, and no column gives their "
                "time, so they cannot be averaged to the network. "
                + (_unused.question(table, others) if others else "Say which column is the time."),
                see=["columns", "where", "exclude"],
            )
        return Keys()

    *coarser, finest = (*run, *date, *time)
    codes, distinct = found[finest]
    positions, hours = _positions(distinct)
    hours = hours or _hours_in_unit(unit)
    steps = np.diff(np.unique(positions))
    step = float(np.median(steps)) if len(steps) and hours != 0 else 0.0
    scale = _USUAL_STEPS.get(round(step, 6)) if hours is None else hours
    outer = [_ranked(found[c][0], _positions(found[c][1])[0]) for c in coarser]
    moment = _joined([*outer, _ranked(codes, positions)])
    durations, used = None, tuple(found)
    if "end" in table.columns and "time_spent" in table.columns and hours:
        ends, distinct = _encoded(table, table.columns["end"])
        durations = (_positions(distinct)[0][ends] - positions[codes]) * hours
        used += (table.columns["end"],)
    interval = step * scale if step and scale else None
    place, names = None, None
    if detector:
        place, names = _named([found[column] for column in detector])
        place, names = _without_respellings(table, place, names, moment)
    return Keys(moment, place, names, interval, hours is None, durations, used)


def _joined(parts: list[Indices]) -> Indices:
    """One code for each combination of these, in their order. The first counts most."""
    joined, *rest = parts
    for part in rest:
        blank = (joined < 0) | (part < 0)
        pairs = joined[~blank] * (part.max() + 1) + part[~blank]
        joined = np.full(len(part), -1)
        joined[~blank] = np.unique(pairs, return_inverse=True)[1]
    return joined


def _named(parts: list[tuple[Indices, pa.Array]]) -> tuple[Indices, pa.Array]:
    """Each row's place, and the places' names, such as A1/north/2 for three columns."""
    if len(parts) == 1:
        return parts[0]
    place = _joined([codes for codes, _ in parts])
    found, rows = np.unique(place, return_index=True)
    words = [names.take(codes[rows[found >= 0]]).to_pylist() for codes, names in parts]
    return place, pa.array(["/".join(map(shown, name)) for name in zip(*words, strict=True)])


def _without_respellings(
    table: Table, place: Indices, names: pa.Array, moment: Indices
) -> tuple[Indices, pa.Array]:
    """Names that differ in case or spacing alone are one place, unless they share a time."""
    plain = pc.replace_substring_regex(pc.utf8_lower(names), r"[\s\pZ_]", "").dictionary_encode()
    if len(plain.dictionary) == len(names):
        return place, names
    family = plain.indices.to_numpy()
    first = np.unique(family, return_index=True)[1][family]  # each name's earliest spelling
    known = (place >= 0) & (moment >= 0)
    rows = pd.DataFrame({"place": place[known], "moment": moment[known]}).drop_duplicates()
    rows["place"] = first[rows["place"]]
    together = np.isin(first, rows["place"][rows.duplicated()])
    later = first != np.arange(len(names))
    for these, verdict in (
        (later & ~together, "count as one place, as they never share a time"),
        (later & together, "count as two places, as they share a time"),
    ):
        if these.any():
            pair = (names[i].as_py() for i in (first[these.argmax()], these.argmax()))
            more = f" So do {these.sum() - 1:,} more names." if these.sum() > 1 else ""
            caution(
                f"{table.source}: {' and '.join(map(brief, pair))} differ only in case or spacing, "
                f"and {verdict}.{more} If that is wrong, rename or exclude those rows.",
                see=["exclude"],
            )
    kept, codes = np.unique(np.where(together, np.arange(len(names)), first), return_inverse=True)
    return np.append(codes, -1)[place], names.take(kept)


def _refuse_one_time(table: Table, time: str) -> None:
    if not fold(table.headers[table.columns["time"]]).startswith("interval"):  # which is a length
        raise InputError(
            f"{table.source}: every row has the same time, {time}. Say which column is the time, "
            "or that none is.",
            see=["columns"],
        )


def _encoded(table: Table, column: int) -> tuple[Indices, pa.Array]:
    codes, distinct = table.grid.encoded(column)
    if (blank := pc.index(distinct, "").as_py()) < 0:
        return codes, distinct
    codes = np.where(codes == blank, -1, codes - (codes > blank))
    return codes, pa.concat_arrays([distinct[:blank], distinct[blank + 1 :]])


def _ranked(codes: Indices, positions: Floats) -> Indices:
    ranks = np.empty(len(positions) + 1, np.intp)
    ranks[np.argsort(positions, kind="stable")], ranks[-1] = np.arange(len(positions)), -1
    return ranks[codes]


def _hours_in_unit(text: str) -> float | None:
    with suppress(InputError):
        return units.require(text, "h", "time").factor if text else None
    return 0


def _positions(distinct: pa.Array) -> tuple[Floats, float | None]:
    """Numbers that put these times in order, and the hours in 1 of them.

    Those hours are None for plain numbers, and 0 where the order is only that of the file.
    """
    stored = pc.any(pc.starts_with(distinct, STORED)).as_py()
    texts = pc.utf8_ltrim(distinct, STORED) if stored else distinct
    first = texts[:10]  # these show that a form does not fit, without a pass over millions
    with suppress(pa.ArrowInvalid):
        first.cast(pa.float64())
        return texts.cast(pa.float64()).to_numpy(), None
    with suppress(pa.ArrowInvalid):
        first.cast(pa.timestamp("ms"))
        return texts.cast(pa.timestamp("ms")).cast(pa.int64()).to_numpy() / 1000, 1 / 3600
    if pc.all(pc.match_substring_regex(texts, _NUMBER)).as_py():
        starts = pc.extract_regex(texts, _NUMBER).field("start")
        return _floats(pc.replace_substring(starts, ",", ".")), None
    if (clock := pc.extract_regex(texts, _CLOCK)).null_count:
        return np.arange(len(texts), dtype=float), 0
    hour, half = _floats(clock.field("h")), pc.utf8_lower(clock.field("half"))
    afternoon = np.array(pc.equal(half, "p"))
    hour = np.where(pc.equal(half, ""), hour, hour % 12 + 12 * afternoon)
    days = clock.field("day").dictionary_encode()
    day = days.indices.to_numpy().astype(np.intp)  # in the order of the file, as 01/02 is unclear
    if pc.all(pc.match_substring_regex(days.dictionary, r"^\d{4}-\d\d-\d\d")).as_py():
        day = np.argsort(pc.sort_indices(days.dictionary))[day]
    seconds = 3600 * (24 * day + hour) + 60 * _floats(clock.field("m")) + _floats(clock.field("s"))
    return seconds, 1 / 3600


def _floats(texts: pa.Array) -> Floats:
    return pc.if_else(pc.equal(texts, ""), "0", texts).cast(pa.float64()).to_numpy()
