"""When and where each row was measured, as whole numbers."""

import re
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError, brief, caution, fold
from bathtub._files import units
from bathtub._files.grids import STORED, shown
from bathtub._files.tables import Table
from bathtub._model.parameters import Floats, Indices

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
    used: tuple[str, ...] = ()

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
    for name in (name for name in ("run", "date", "time", "detector") if name in table.columns):
        codes, distinct = _encoded(table, name)
        if len(distinct) > 1:
            found[name] = codes, distinct
        elif name == "time" and len(distinct):
            _refuse_one_time(table, shown(distinct[0].as_py()))
    # Without a time, a row may be a day.
    if "time" not in found and "date" in found and len(found["date"][1]) == len(table):
        found["time"], table.columns["time"] = found.pop("date"), table.columns.pop("date")
        table.units["time"] = "day"
    if "time" not in found:
        if "detector" in found:
            raise InputError(
                f"{table.source}: the rows are of several detectors, and no column gives their "
                "time, so they cannot be averaged to the network. Say which column is the time."
            )
        return Keys()

    codes, distinct = found["time"]
    positions, hours = _positions(distinct)
    hours = hours or _hours_in_unit(table.units["time"])
    steps = np.diff(np.unique(positions))
    step = float(np.median(steps)) if len(steps) and hours != 0 else 0.0
    scale = _USUAL_STEPS.get(round(step, 6)) if hours is None else hours
    moment = _ranked(codes, positions)
    for name in (name for name in ("date", "run") if name in found):
        outer = _ranked(found[name][0], _positions(found[name][1])[0])
        joined = np.unique(outer * (moment.max() + 1) + moment, return_inverse=True)[1]
        moment = np.where((outer < 0) | (moment < 0), -1, joined)
    durations = None
    if "end" in table.columns and "time_spent" in table.columns and hours:
        ends, distinct = _encoded(table, "end")
        durations = (_positions(distinct)[0][ends] - positions[codes]) * hours
    interval = step * scale if step and scale else None
    place, names = found.get("detector", (None, None))
    used = (*found, *(["end"] if durations is not None else []))
    return Keys(moment, place, names, interval, hours is None, durations, used)


def _refuse_one_time(table: Table, time: str) -> None:
    if not fold(table.headers[table.columns["time"]]).startswith("interval"):  # which is a length
        raise InputError(
            f"{table.source}: every row has the same time, {time}. Say which column is the time, "
            "or that none is."
        )


def _encoded(table: Table, name: str) -> tuple[Indices, pa.Array]:
    codes, distinct = table.grid.encoded(table.columns[name])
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
        return units.require(units.parse(text), "h", "time").factor if text else None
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


def look_for_panel(table: Table, used: set[int]) -> None:
    """Warn if two columns with unknown names look like a time and a detector."""
    codes = _other_columns(table, used)
    for a, b in combinations(codes, 2):
        rows, counts = len(codes[a]), (int(codes[a].max()) + 1, int(codes[b].max()) + 1)
        full = min(counts) > 1 and rows <= counts[0] * counts[1] <= 1.25 * rows
        if full and len(np.unique(codes[a] * counts[1] + codes[b])) == rows:
            caution(
                f"{table.source}: there is a row for each {brief(table.headers[a])} and "
                f"{brief(table.headers[b])}. If those are a time and a detector, say so: single "
                "detectors do not give the network's curve."
            )
            return


def separating(table: Table, cell: Indices) -> str:
    """Advice on a column that tells apart the rows which share these codes, if there is one."""
    for column, codes in _other_columns(table, set(table.columns.values())).items():
        kinds = int(codes.max()) + 1
        joined = cell[: len(codes)] * kinds + codes
        if kinds <= len(codes) / 3 and len(np.unique(joined)) == len(codes):
            return (
                f" They differ under {brief(table.headers[column])}: choose among them with where."
            )
    return ""


def _other_columns(table: Table, used: set[int]) -> dict[int, Indices]:
    others = [i for i, header in enumerate(table.headers) if header and i not in used][:10]
    start = table.grid[:100_000]
    return {i: start.encoded(i)[0] for i in others}
