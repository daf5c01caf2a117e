"""The cells of a workbook.

openpyxl reads xlsx. Calamine is faster, but gives an error value or an uncalculated formula as an
empty cell, which would take a default. So it reads only the formats that openpyxl cannot.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product, repeat
from pathlib import Path
from typing import Any, NamedTuple

from bathtub._errors import InputError
from bathtub._files.grids import PERCENT, STORED, Grid, Row, check_size, check_text, is_number

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
MAX_UNPACKED_MEGABYTES = 512
MAX_ODS_MEGABYTES = 64  # calamine holds the whole of it, several times over
MAX_CELLS = 20_000_000
MAX_ODS_CELLS = 5_000_000

#: The first row and column of some merged cells, and the last, counted from 0.
Block = tuple[tuple[int, int], tuple[int, int]]


class Survey(NamedTuple):
    """What calamine does not tell of a sheet."""

    merged: list[Block]
    errors: list[tuple[int, int]]  # the cells that have no good value
    percentages: list[tuple[range, range]]  # the rows and columns of cells that are shown as such


def read_sheets(data: bytes, path: Path, suffix: str) -> dict[str, Grid]:
    """The cells of each sheet. A formula gives its saved value, or its own text if it has none."""
    try:
        if suffix == ".xls":
            return _by_calamine(data, path, repeat(Survey([], [], [])))
        ods = suffix == ".ods"
        limit = MAX_ODS_MEGABYTES if ods else MAX_UNPACKED_MEGABYTES
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > limit * 2**20:
                raise InputError(f"{path}: it unpacks to over the limit of {limit} MB.")
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            if ods:
                return _by_calamine(data, path, _survey(archive.read("content.xml"), path))
            return _by_openpyxl(data, path, archive)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, in zipfile and in XML
        raise InputError(f"{path}: not a readable {path.suffix} workbook ({error}).") from None


def _by_calamine(data: bytes, path: Path, surveys: Iterable[Survey]) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name, (blocks, errors, percentages) in zip(book.sheet_names, surveys, strict=False):
        sheet = book.get_sheet_by_name(name)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        for row, column in errors:
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = "#ERROR"
        for row, column in (cell for block in percentages for cell in product(*block)):
            if type(rows[row][column]) in (int, float):
                rows[row][column] = _Percentage(rows[row][column])
        grid = Grid.of(_measured(enumerate(([*map(as_text, row)] for row in rows), 1), path), path)
        grids[name] = _unmerged(grid, sheet.merged_cell_ranges or blocks, path)
    return grids


def _survey(xml: bytes, path: Path) -> list[Survey]:
    """Of each sheet of an .ods file. It also checks their size, before calamine allocates it."""
    surveys: list[Survey] = []
    row = height = column = width = size = repeats = start = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)[\s/>][^<>]*", xml):
        check_text(path, size := size + repeats * (tag.start() - start))
        repeats, start = 0, tag.end()
        counts = {k: int(n) for k, n in re.findall(rb'number-(\w+-\w+)="(\d+)"', tag[0])}
        if tag[1] == b"table":
            surveys.append(Survey([], [], []))
            row = height = width = 0
        elif tag[1] == b"table-row":
            row, height, column = row + height, counts.get(b"rows-repeated", 1), 0
        else:
            end = column + counts.get(b"columns-repeated", 1)
            if b"value-type=" in tag[0] or b":formula=" in tag[0]:
                width, repeats = max(width, end), height * (end - column)
                if b'value-type="percentage"' in tag[0]:
                    surveys[-1].percentages.append((range(row, row + height), range(column, end)))
                check_cells(path, (row + height) * width, MAX_ODS_CELLS)
                if b'value-type="error"' in tag[0] or b"value-type=" not in tag[0]:
                    surveys[-1].errors.extend(product(range(row, row + height), range(column, end)))
                down, across = (counts.get(k, 1) for k in (b"rows-spanned", b"columns-spanned"))
                if down * across > 1:
                    surveys[-1].merged.append(
                        ((row, column), (row + down - 1, column + across - 1))
                    )
            column = end
    return surveys


def _by_openpyxl(data: bytes, path: Path, archive: zipfile.ZipFile) -> dict[str, Grid]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    def sheets(values: bool) -> list[Any]:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values).worksheets

    grids = {}
    for index, sheet in enumerate(sheets(values=True)):
        xml = archive.read(sheet._worksheet_path)  # the streaming reader passes over merged cells
        check_cells(path, xml.count(b"<c "))
        merged = re.findall(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", xml)
        corners = (range_boundaries(block.decode()) for block in merged)
        blocks = [((top - 1, left - 1), (end - 1, right - 1)) for left, top, right, end in corners]
        has_formulas = bool(re.search(rb"f>|<f |:f ", xml))
        del xml
        rows = _rows(sheet, sheets(values=False)[index] if has_formulas else None, path)
        grids[sheet.title] = _unmerged(Grid.of(_measured(rows, path), path), blocks, path)
    return grids


def check_cells(path: Path, count: int, limit: int = MAX_CELLS) -> None:
    if count > limit:
        raise InputError(f"{path}: a table has more than the limit of {limit:,} cells.")


def _measured(rows: Iterable[Row], path: Path) -> Iterator[Row]:
    """The rows, until their text is too much. It is not yet repeated in memory."""
    size = 0
    for row in rows:
        check_text(path, size := size + sum(len(cell) for cell in row[1] if cell[:1] != STORED))
        yield row


def _rows(saved: Any, typed: Any, path: Path) -> Iterator[Row]:
    for sheet in filter(None, (saved, typed)):
        sheet.reset_dimensions()  # some programs record a wrong size
    cells = 0
    pairs = zip(saved.iter_rows(), typed.values if typed else repeat(repeat(None)), strict=False)
    for row, (values, formulas) in enumerate(pairs, 1):
        check_cells(path, cells := cells + len(values) + 1)
        yield row, [_content(*pair) for pair in zip(values, formulas, strict=False)]


def _content(cell: Any, formula: Any) -> str:
    if cell.value is None:  # a formula whose saved result is empty text has the type "str"
        return "" if formula is None or cell.data_type == "str" else str(formula)
    if type(cell.value) in (int, float) and _shows_percent(cell.number_format):
        return as_text(_Percentage(cell.value))
    return as_text(cell.value)


@cache
def _shows_percent(number_format: str) -> bool:
    """Whether a format multiplies by 100. A % in quotation marks or after a backslash does not."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)


class _Percentage(float):
    pass


def as_text(value: object) -> str:
    if isinstance(value, _Percentage):
        return f"{PERCENT}{value!r}"
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{STORED}{value!r}" if type(value) in (int, float) else str(value).replace(STORED, "")


def _unmerged(grid: Grid, blocks: list[Block], path: Path) -> Grid:
    """Every cell of a merged block with the block's value. Words go down it, but not across.

    Rows and columns with nothing of their own stay empty: they were merged for the look.
    """
    if not blocks or not len(grid):
        return grid
    used = grid.filled_columns()
    check_size(path, len(grid), len(grid) * (used[-1] + 1))
    starts: dict[int, list[Block]] = {}
    for block in blocks:
        starts.setdefault(block[0][0] + 1, []).append(block)

    def rows() -> Iterator[Row]:
        fills: list[tuple[int, int, str]] = []  # the last row, the column and the value
        for row, scalar in zip(grid.rows.tolist(), grid.cells, strict=True):
            cells = scalar.as_py()
            cells += [""] * (used[-1] + 1 - len(cells))
            for (_, left), (end, right) in starts.get(row, ()):
                if value := cells[left] if left < len(cells) else "":
                    across = right if is_number(value) else left
                    fills += [(end + 1, c, value) for c in used if left <= c <= across]
            fills = [fill for fill in fills if fill[0] >= row]
            for _, column, value in fills:
                cells[column] = value
            yield row, cells

    return Grid.of(_measured(rows(), path), path)
