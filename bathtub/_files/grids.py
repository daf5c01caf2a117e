"""The cells of a table file as Arrow arrays of text, before any of them has a meaning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError
from bathtub._files import numbers, units

MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 30_000_000
#: Of words in all cells. A workbook or a Parquet file stores a text once, however often it repeats.
MAX_TEXT_MEGABYTES = 128
HEADER_ROWS = 50  # how far down the header may be
#: Starts a cell that its file stores as a number, so that no doubt about decimal marks applies.
STORED = "\0"
#: Starts a stored number that its workbook shows as a percentage: 1.2 for 120%.
PERCENT = 2 * STORED
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))

#: A row's number in the file, and its cells.
Row = tuple[int, list[str]]


def shown(cell: str) -> str:
    if cell.startswith(PERCENT):
        return f"{100 * float(cell[2:]):.15g}%"
    return f"{float(cell[1:]):.15g}" if cell.startswith(STORED) else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a time of day."""
    text = numbers.tidy(cell)
    number = units.split_amount(text)[0]
    return (
        cell.startswith(STORED)
        or any(style.fullmatch(number) for style in numbers.STYLES.values())
        or units.clock(text) is not None
    )


def mostly_distinct(cells: pa.Array) -> bool:
    """Whether nearly all of 2,000 cells from all over a column differ."""
    return len(cells[:: len(cells) // 2000 + 1].unique()) > 1950


def check_size(source: object, rows: int, cells: int = 0, columns: int = 0) -> None:
    for count, limit, what in (
        (rows - HEADER_ROWS, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells - HEADER_ROWS * 100, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: the table has more than the limit of {limit:,} {what}. Split the file."
            )


def check_text(source: object, size: int) -> None:
    if size > MAX_TEXT_MEGABYTES * 2**20:
        raise InputError(
            f"{source}: the cells hold more than the limit of {MAX_TEXT_MEGABYTES} MB of text. "
            "Leave out long notes, or split the file."
        )


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, with their cells trimmed. They may differ in length."""

    rows: np.ndarray  # their numbers in the file
    cells: pa.ListArray

    @classmethod
    def of(cls, rows: Iterable[Row], source: object) -> "Grid":
        def batches(rest: Iterator[Row]) -> Iterator[tuple[np.ndarray, pa.ListArray]]:
            while batch := list(islice(rest, 500)):
                places = np.array([row[0] for row in batch], np.int32)
                yield places, pa.array([row[1] for row in batch], pa.list_(pa.string()))

        return cls.joined(batches(iter(rows)), source)

    @classmethod
    def joined(cls, batches: Iterable[tuple[np.ndarray, pa.ListArray]], source: object) -> "Grid":
        places, parts, total = [np.empty(0, np.int32)], [pa.array([], pa.list_(pa.string()))], 0
        for rows, cells in batches:
            texts, ends = pc.utf8_trim(cells.values, _SPACES), cells.offsets.to_numpy()
            total += len(texts)
            check_size(source, rows[-1], total, np.diff(ends).max())
            filled = np.diff(np.append(0, pc.binary_length(texts)).cumsum()[ends]) > 0
            cells = pa.ListArray.from_arrays(cells.offsets, texts)
            places.append(rows[filled])
            parts.append(cells if filled.all() else cells.filter(filled))
        return cls(np.concatenate(places), pa.concat_arrays(parts))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Grid":
        return Grid(self.rows[part], self.cells[part])

    def head(self, count: int = HEADER_ROWS) -> list[Row]:
        return list(zip(self.rows[:count].tolist(), self.cells[:count].to_pylist(), strict=True))

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.cells.offsets)

    def column(self, index: int, rows: np.ndarray | slice = slice(None)) -> pa.Array:
        """The cells of a column, perhaps in some rows alone. They are empty where one is short."""
        offsets = self.cells.offsets.to_numpy()
        places = offsets[:-1][rows] + np.int32(index)
        short = places >= offsets[1:][rows]
        return self.cells.values.take(pa.array(places, mask=short)).fill_null("")

    def encoded(self, index: int) -> tuple[np.ndarray, pa.Array]:
        """A column's different cells in the order of the file, and each row's index among them."""
        cells = self.column(index)
        if not mostly_distinct(cells):
            encoded = cells.dictionary_encode()
            return encoded.indices.to_numpy().astype(np.intp), encoded.dictionary
        # Sorting needs a fraction of the memory that a hash table of millions of texts does.
        codes = pd.factorize(pc.rank(cells, tiebreaker="dense").to_numpy())[0]
        return codes, cells.filter(np.diff(np.maximum.accumulate(codes), prepend=-1) > 0)

    def filled_columns(self) -> list[int]:
        return self._columns_of(pc.not_equal(self.cells.flatten(), ""))

    def columns_with(self, words: pa.Array) -> list[int]:
        """The columns in which some cell is one of these."""
        return self._columns_of(pc.is_in(self.cells.flatten(), words))

    def _columns_of(self, marked: pa.Array) -> list[int]:
        places = np.flatnonzero(marked)
        starts = self.cells.offsets.to_numpy() - self.cells.offsets[0].as_py()
        places -= starts[np.searchsorted(starts, places, "right") - 1]
        return np.flatnonzero(np.bincount(places)).tolist()
