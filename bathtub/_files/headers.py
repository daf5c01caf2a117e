"""Telling a header from a row of data that stands in its place."""

import re
from collections.abc import Callable
from contextlib import suppress

from bathtub._errors import InputError, brief
from bathtub._files.grids import is_number, shown
from bathtub._files.tables import Table

#: From a header to the name that it stands for. It raises InputError for any other.
Recognise = Callable[[str], str]

#: What a cell looks like, from a name to a measurement.
_WORDS, _MIXED, _NUMBERS = range(3)
#: Numbers that are still in one cell, as no header showed their separator.
_UNSPLIT = re.compile(r"[\d.eE+-]+(?:[\s,;|]+[\d.eE+-]+)+")


def require_header(table: Table, recognise: Recognise) -> Table:
    """The table, unless its first row, or the one under a title, is like the data below it."""
    rows = [(table.header_row, table.headers), *table.grid.head(2)]
    alone = not any(table.headers[1:])
    for cell in table.headers:
        with suppress(InputError):
            if (alone or is_number(cell)) and recognise(cell):
                return table  # of one column, or with a number that the user gave as a name
    if alone and len(table) and _look(table.headers[0]) < _NUMBERS and _is_wide(rows[1][1]):
        del rows[0]
    row, cells = rows[0]
    below = rows[1][1] if len(rows) > 1 else cells
    if _is_data(cells, below):
        start = brief(" ".join(map(shown, cells)).strip())
        raise InputError(
            f"{table.place(row, None)}: the table needs a header, but starts with the data "
            f"{start}. Put a row with the columns' names above them."
        )
    return table


def _is_wide(cells: list[str]) -> bool:
    return any(cells[1:]) or bool(_UNSPLIT.fullmatch(cells[0]))


def _is_data(cells: list[str], below: list[str]) -> bool:
    """Whether a row has numbers as the one below does, and no name over a number or a date."""
    filled = [shown(cell) for cell in cells if cell]
    if filled == [str(place) for place in range(len(filled))]:
        return False  # as pandas heads columns that have no names
    looks = [(_look(cell), _look(under)) for cell, under in zip(cells, below, strict=False) if cell]
    return (_NUMBERS, _NUMBERS) in looks and all(look >= under for look, under in looks)


def _look(cell: str) -> int:
    if not re.search(r"\d", cell):
        return _WORDS
    return _NUMBERS if is_number(cell) or _UNSPLIT.fullmatch(cell) else _MIXED
