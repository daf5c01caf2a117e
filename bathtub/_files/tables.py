"""A table under its header: its units, its numbers, and the place of each cell for messages."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError, brief, caution
from bathtub._files import grids, numbers, units
from bathtub._files.grids import PERCENT, STORED, Grid, shown
from bathtub._files.text import unguard
from bathtub._files.units import Unit

MAX_UNITS = 50
TOTALS = ("total", "totals", "sum", "grand total")


@dataclass
class Table:
    """The rows under a header. Its reader says in `columns` which column has which name."""

    source: str
    header_row: int
    headers: list[str]
    grid: Grid
    separator: str = ""
    decimal: str | None = None
    doubt: str = ""  # why text that is not ASCII cannot be trusted
    hides_errors: bool = False  # whether a cell with an error value is read as empty
    #: If the file has names down a column: the row that each of our columns comes from.
    turned: list[int] | None = None
    comments: bytes = b""  # the lines above the header that are marked as such
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.grid)

    def place(self, row: int, column: int | None) -> str:
        axes = {"row": row, "column": None if column is None else column + 1}
        if self.turned:
            axes = {"row": None if column is None else self.turned[column], "column": row}
        return ", ".join([self.source, *(f"{k} {v}" for k, v in axes.items() if v)])

    def where(self, index: int | np.integer, name: str | None = None) -> str:
        row = self.grid.rows[index]
        return f"{self.place(row, self.columns[name])} ({name})" if name else self.place(row, None)

    @contextmanager
    def at_header(self, column: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(
                f"{self.place(self.header_row, column)}: {error}", see=error.see
            ) from None

    def assign(self, column: int, name: str, unit: str = "") -> None:
        if name in self.columns:
            first = self.columns[name]
            other = f"row {self.turned[first]}" if self.turned else f"column {first + 1}"
            with self.at_header(column):
                raise InputError(f"{name} is given twice, also in {other}.")
        self.columns[name], self.units[name] = column, unit

    def unit_in_comments(self, column: int) -> str:
        """The unit that a comment such as ``* SPEED: the mean speed [km/h]`` gives a column."""
        header = re.escape(self.headers[column].rpartition(":")[2].encode())
        pattern = rb"(?mi)^\W{1,5}%b ?:[^\r\n]*\[([^\]\r\n]{1,30})\][ \t\r]*$" % header
        found = re.search(pattern, self.comments)
        return found[1].decode() if found and units.is_unit(found[1].decode()) else ""

    def keep(self, rows: np.ndarray) -> None:
        """Drop the rows that this mask leaves out."""
        if not rows.all():
            self.grid = Grid(self.grid.rows[rows], self.grid.cells.filter(rows))

    def take_units(self, names: list[str]) -> None:
        """Take the first row for the units of these columns, if it has units and no number."""
        cells = self.grid.head(1)[0][1] + [""] * len(self.headers)
        found = {
            name: cell.strip("()[]")
            for name in names
            if (cell := cells[self.columns[name]]) not in ("", self.headers[self.columns[name]])
        }
        if any(map(grids.is_number, found.values())):
            return
        dashes = set(cells) <= {"", "-", "[-]", "(-)"}  # no column has a unit
        if len(self) > 1 and (
            (dashes and len(found) > 1) or any(map(units.is_unit, found.values()))
        ):
            for name, unit in found.items():
                if unit == "-" and self.units[name]:
                    continue
                with self.at_header(self.columns[name]):
                    if (own := self.units[name]) and not units.agree(own, unit):
                        raise InputError(f"{name} has two units, {own!r} and {unit!r}.")
                self.units[name] = unit
            label = cells[self.columns["name"]] if "name" in self.columns else ""
            if label.strip("()[]-").lower() not in ("", "name", "unit", "units"):
                caution(f"{self.where(0)}: taken as the columns' units, and not as data.")
            self.grid = self.grid[1:]

    def check_rows(self, loose: Callable[[int], bool]) -> None:
        """Refuse rows that do not line up. `loose` says which columns may lack a header."""
        width = max(column for column, cell in enumerate(self.headers) if cell) + 1
        grids.check_size(self.source, len(self), len(self) * width)
        lengths, faults = self.grid.lengths, []
        if self.separator and (short := lengths < width).any():
            count = lengths[index := short.argmax()]
            message = (
                f"the row has {count} cells and the header {width}. Keep the separators around "
                "empty cells, and check that the row is not cut off."
            )
            faults.append((index, count, message))
        named = {column for column, cell in enumerate(self.headers) if cell}
        if len(named) < lengths.max():
            for column in set(self.grid.filled_columns()) - named:
                if not loose(column):
                    cells = self.grid.column(column)
                    index = np.argmax(pc.not_equal(cells, ""))
                    message = (
                        f"{brief(shown(cells[index].as_py()))} has no header. Name the column, or "
                        "look for a stray separator in the row."
                    )
                    faults.append((index, column, message))
        if faults:
            index, column, message = min(faults)
            raise InputError(f"{self.place(self.grid.rows[index], column)}: {message}")
        if any(cell.casefold().rstrip(":") in TOTALS for cell in self.grid[-1:].head()[0][1]):
            caution(f"{self.where(-1)}: this looks like a total, but is read as data.")

    def texts(self, column: int) -> pd.Series:
        """A column as text that is to be shown again."""
        cells = self.grid.column(column)
        if self.doubt and not (pc.all(pc.string_is_ascii(cells)).as_py()):
            raise InputError(self.doubt)
        if (odd := pc.match_substring_regex(cells, r"^['\x00]")).true_count:
            plain = [unguard(shown(cell)) for cell in cells.filter(odd).to_pylist()]
            cells = pc.replace_with_mask(cells, odd, pa.array(plain, pa.string()))
        return cells.to_pandas()

    def numbers(
        self, name: str, like: str, words: Mapping[str, float] | None = None
    ) -> tuple[np.ndarray, list[tuple[Unit, Any]]]:
        """A column as floats, NaN where empty; and each unit in it, with a mask of its rows.

        `like` is a unit that suits the column, and `words` what may stand for a number.
        """
        cells, codes = _distinct(self.grid.column(self.columns[name]))
        with self.at_header(self.columns[name]):
            unit = "" if self.units[name] == "-" else self.units[name]
            own = units.require(unit, like, name) if unit else None
        by_clock = ":" in unit
        values, done, doubtful = self._plain(cells)
        if like == "h":
            done &= ~np.array(pc.match_substring_regex(cells, units.PADDED))
        kinds, found = np.zeros(len(cells), np.int16), {own: 0}
        words = {"": np.nan, **(words or {})}
        for index in np.flatnonzero(~done | by_clock):
            text = numbers.tidy(shown(cells[index].as_py()))
            try:
                if text.lower() in words:
                    values[index] = words[text.lower()]
                    continue
                if like == "h" and (hours := units.clock(text)) is not None:
                    values[index], kind = hours, units.parse("h")
                elif by_clock:
                    raise InputError(f"{brief(text)} is not a time of day such as 08:30.")
                else:
                    text, unit = units.split_amount(text)
                    values[index] = numbers.parse(text, self.decimal, doubtful)
                    if not unit:
                        continue
                    kind = units.of_cell(unit, own, like, name)
                if len(found) > MAX_UNITS:
                    raise InputError(f"the column has more than {MAX_UNITS} different units.")
                kinds[index] = found.setdefault(kind, len(found))
            except InputError as error:
                hint = " Or name the decimal mark." if numbers.AMBIGUOUS.fullmatch(text) else ""
                place = self.where(np.argmax(codes == index), name)
                raise InputError(f"{place}: {error}{hint}") from None
        if like == "%" and (fractions := self._fractions(name, cells, values, own)).any():
            kinds[fractions] = found.setdefault(Unit("1"), len(found))
        values = values[codes]
        given = ~np.isnan(values)
        if self.hides_errors and not given.all():
            caution(
                f"{self.where(given.argmin(), name)}: read as empty, but in this format it may be "
                "an error value. Check it, or save the workbook as .xlsx."
            )
        masks = ((unit, (kinds == i)[codes] & given) for unit, i in found.items() if unit)
        return values, [(unit, mask) for unit, mask in masks if mask.any()]

    def _fractions(self, name: str, cells: pa.Array, values: np.ndarray, own: Unit | None) -> Any:
        """The cells that hold a fraction whatever the header says: a workbook stores 90% as 0.9."""
        formatted = np.array(pc.starts_with(cells, PERCENT))
        if formatted.any() or own is None or own.factor != 0.01:
            return formatted
        stored = np.array(pc.starts_with(cells, STORED))
        if 0 < (most := np.nanmax(values[stored], initial=0)) <= 1:
            caution(f"{self.source}: {name} never passes 1, so it is read as a fraction.")
            return stored
        if self.hides_errors and 1 < most < 10:
            caution(
                f"{self.source}: {name} is read as at most {most:g}%. This format does not show if "
                f"that cell is formatted as {100 * most:g}%. If so, save the workbook as .xlsx."
            )
        return formatted

    def _plain(self, cells: pa.Array) -> tuple[np.ndarray, np.ndarray, set[str]]:
        """What `numbers.parse` gives for the simple cells; which they are; the doubtful marks."""

        def matching(pattern: str) -> np.ndarray:
            return np.array(pc.match_substring_regex(cells, pattern))

        done = matching(r"^(-?\d+([.,]\d+)?([eE][+-]?\d+)?$|\x00)")
        doubtful = {",", "."} if self._may_use_commas else {","}
        has = {mark: np.array(pc.match_substring(cells, mark)) for mark in ".,"}
        if any(has[mark].any() for mark in doubtful) or self.decimal:
            ambiguous = matching(f"^{numbers.AMBIGUOUS.pattern}$")
            clear = done & ~ambiguous & ~matching(r"^\x00")
            marks = {mark for mark in has if (has[mark] & clear).any()}
            for cell in cells.filter(~done):
                text = units.split_amount(numbers.tidy(cell.as_py()))[0]
                marks.update(numbers.decimal_mark(text) or "")
            if len(marks) == 1:  # the column's other numbers show that this is the decimal mark
                doubtful -= marks
            for mark in set(has) - {self.decimal} if self.decimal else doubtful:
                done &= ~(ambiguous & has[mark])
        simple = pc.utf8_ltrim(cells.filter(done), STORED)
        values = np.full(len(cells), np.nan)
        simple = pc.replace_substring(simple, ",", ".") if has[","].any() else simple
        values[done] = simple.cast(pa.float64())
        return values, done, doubtful

    @cached_property
    def _may_use_commas(self) -> bool:
        some = self.grid.cells[:1000].flatten()[:100_000].unique().to_pylist()
        if self.separator != ";":
            some = [cell for cell in some if "," in cell]
        marks = {numbers.decimal_mark(units.split_amount(cell)[0]) for cell in some}
        return "," in marks or (self.separator == ";" and "." not in marks)


def _distinct(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The cells without repeats, if that saves work, and the index of each row's among them."""
    if grids.mostly_distinct(cells):
        return cells, np.arange(len(cells), dtype=np.int32)
    encoded = cells.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()
