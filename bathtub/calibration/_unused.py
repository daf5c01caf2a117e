"""Columns that the fit does not use, and that could say where or when a row was measured.

The cells cannot show which is a place, a time or a kind of vehicle. So they are named, and no more.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import brief
from bathtub._files.tables import Table
from bathtub._model.parameters import Indices
from bathtub.calibration._columns import LIKE

#: Of a longer table, so many rows are drawn from all over it.
SAMPLE_ROWS = 100_000
#: Numbers are measurements if there are more different ones than this, per row.
MOST_DISTINCT = 2 / 3
MOST_NAMED = 12
OPTIONS = (
    "Say which columns are the detector, the date and the time; each may take several. Or choose "
    "rows with where, or exclude those that do not belong."
)


def labels(table: Table, used: Iterable[int] = ()) -> list[int]:
    """The columns whose cells are words that vary, or numbers that recur."""
    return [column for column, _ in _labels(table, used)]


def places(table: Table, used: Iterable[int]) -> list[int]:
    """Those that could name detectors where no two rows share a time, as each has its own clock.

    A detector has several rows. Numbers must also recur about evenly, as counts of cars do not.
    """
    found = []
    for column, cells in _labels(table, used):
        rows = pc.value_counts(cells).field("counts").to_numpy()
        even = np.median(rows) >= 0.75 * rows.max()
        if rows.mean() >= 3 and (even or not _are_numbers(cells)):
            found.append(column)
    return found


def separating(table: Table, used: Iterable[int], rows: Indices, twins: Indices) -> list[int]:
    """Those in which some of these rows differ from their twins, of the same time and place."""
    pairs = _sample(len(rows))
    return [
        column
        for column in labels(table, used)
        if not table.grid.column(column, rows[pairs]).equals(
            table.grid.column(column, twins[pairs])
        )
    ]


def question(table: Table, columns: list[int], doubt: str = "") -> str:
    names = [brief(table.headers[column] or f"#{column + 1}") for column in columns]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED:,} more columns"]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"{listed} could say where or when a row was measured{doubt}. {OPTIONS}"


def _labels(table: Table, used: Iterable[int]) -> Iterator[tuple[int, pa.Array]]:
    passed = {*used, *(table.columns.get(kind) for kind in LIKE)}
    rows = _sample(len(table))
    for column in (column for column in range(len(table.headers)) if column not in passed):
        cells = table.grid.column(column, rows)
        cells = cells.filter(pc.not_equal(cells, ""))
        distinct = cells.unique()
        measured = len(distinct) > MOST_DISTINCT * len(cells) and _are_numbers(distinct)
        if len(distinct) > 1 and not measured:
            yield column, cells


def _sample(count: int) -> Indices:
    """At random, since even steps could meet the same detector each time."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, SAMPLE_ROWS), replace=False))


def _are_numbers(cells: pa.Array) -> bool:
    """Nearly all of them, as a few may be words for a missing value."""
    numbers = pc.match_substring_regex(cells, r"^(\x00|-?\d+([.,]\d+)?([eE][+-]?\d+)?$)")
    return bool(numbers.true_count >= 0.8 * len(cells))
