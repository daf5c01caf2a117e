"""Finding the table in a text file, a workbook, a Parquet file or a DataFrame."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError, brief, caution, require_known
from bathtub._files import delimited, grids, numbers, workbooks
from bathtub._files.grids import STORED, Grid, shown
from bathtub._files.headers import Recognise, require_header
from bathtub._files.tables import Table
from bathtub._files.text import PathLike, as_utf8, read_bytes, unguard, unpacked

MAX_MEGABYTES = 256
MAX_PARQUET_CELLS = 16_000_000
PARQUET_ROWS = 250  # unpacked at a time
PART_ROWS = 50_000  # turned into cells at a time
#: How JSON, XML, zip, Parquet, PDF and old Office files start.
_OTHER_FORMATS = re.compile(rb"(\xef\xbb\xbf)?\s*[{<\[]|PK\x03|PAR1|%PDF|\xd0\xcf")
FOOTNOTE = re.compile(r"#+\s|\*+\s*\w|(note|source|remark|comment)s?\s*:", re.IGNORECASE)


def read_table(
    path: PathLike,
    recognise: Recognise,
    *,
    turn: Callable[[Grid, str], tuple[Grid, list[int]] | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the table under the row in which `recognise` knows most names.

    `turn` may give the cells with rows and columns exchanged, and the number of each former row.
    """
    path = Path(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    is_text = suffix not in (*workbooks.SUFFIXES, ".parquet")
    _check_options(
        path,
        decimal,
        None if is_text else encoding,
        None if suffix in workbooks.SUFFIXES else sheet,
    )
    data = unpacked(read_bytes(path, MAX_MEGABYTES), path, MAX_MEGABYTES)
    if suffix == ".parquet":
        return require_header(_parquet(data, path, decimal), recognise)
    if is_text and suffix not in (".csv", ".tsv", ".txt") and _OTHER_FORMATS.match(data):
        raise InputError(
            f"{path}: unknown kind of file. A table is delimited text, or ends in one of "
            f"{', '.join(workbooks.SUFFIXES)}, .parquet. Convert XML or JSON to CSV first."
        )

    @cache
    def known(cell: str) -> bool:
        with suppress(InputError):  # a row of numbers is not worth the search for a close name
            return bool(cell and not re.fullmatch(r"[\0\d\s.,;|+-]+", cell) and recognise(cell))
        return False

    def header(grid: Grid) -> tuple[int, int, int]:
        """How many names the likeliest header row has, how many cells, and its index."""
        counts = [sum(map(known, cells[:100])) for _, cells in grid.head()] or [0]
        index = int(np.argmax(counts))
        return counts[index], grid.lengths[index] if len(grid) else 0, index

    source, separator, doubt, comments = str(path), "", "", b""
    if suffix in workbooks.SUFFIXES:
        source, grid = _sheet(
            workbooks.read_sheets(data, path, suffix), path, lambda g: header(g)[0], sheet
        )
    else:
        data, doubt = as_utf8(data, path, encoding)
        separator, grid, comments = delimited.read(data, path, lambda grid: header(grid)[:2])
    del data
    if not len(grid):
        raise InputError(f"{source}: the table is empty.")
    turned = None
    if turn and (exchanged := turn(grid, source)):
        titles = [row for row in grid.head() if row[0] < exchanged[1][0]]
        grid, turned = exchanged
    else:
        titles = grid.head(header(grid)[2])
        grid = grid[len(titles) :]
    (row, headers), grid = grid.head(1)[0], grid[1:]
    for title, cells in titles:
        filled = [shown(cell) for cell in cells if cell]
        if all(numbers.STYLES["."].fullmatch(cell.replace(",", ".")) for cell in filled):
            raise InputError(
                f"{source}, row {title}, column 1: there are numbers above the header."
            )
        caution(f"{source}, row {title}: taken as a title: {brief(' '.join(filled))}.")
    for last, cells in reversed(grid[-20:].head()):
        if not (FOOTNOTE.match(cells[0]) and not any(cells[1:]) and len(grid) > 1):
            break
        caution(f"{source}, row {last}: taken as a footnote: {brief(cells[0])}.")
        grid = grid[:-1]
    headers = [unguard(shown(cell)) for cell in headers]
    table = Table(
        source, row, headers, grid, separator, decimal, doubt, suffix == ".xls", turned, comments
    )
    require_header(table, recognise)
    if not len(table):
        raise InputError(f"{source}: there are no rows under the header.")
    return table


def _check_options(source: object, decimal: object, encoding: object, sheet: object) -> None:
    """Refuse a bad decimal mark, and an encoding or a sheet that the source cannot have."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal = {brief(decimal)} is not allowed: it must be '.' or ','.")
    if sheet is not None:
        raise InputError(f"{source}: only a workbook has sheets.")
    if encoding is not None:
        caution(f"{source}: only a text file has an encoding, so {brief(encoding)} is not used.")


def from_frame(
    frame: pd.DataFrame,
    recognise: Recognise,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """A DataFrame as a table, with its rows counted from 1."""
    _check_options("the table", decimal, encoding, sheet)
    parts = (frame.iloc[start : start + PART_ROWS] for start in range(0, len(frame), PART_ROWS))
    table = _from_frames(parts, [str(name) for name in frame], "the table", decimal)
    return require_header(table, recognise)


def _from_frames(
    parts: Iterable[pd.DataFrame], headers: list[str], source: str, decimal: str | None
) -> Table:
    def texts(column: pd.Series) -> pa.Array:
        if column.dtype.kind in "iuf":
            values = pa.array(column.to_numpy(float, na_value=np.nan), from_pandas=True)
            return pc.binary_join_element_wise(STORED, values.cast(pa.string()), "").fill_null("")
        if column.dtype.kind == "M":  # all at once, as a long series has millions
            return pa.array(column.astype(str).where(column.notna(), ""), pa.string())
        cells = zip(column.astype(object), column.isna(), strict=True)
        return pa.array(["" if na else workbooks.as_text(x) for x, na in cells], pa.string())

    def batches() -> Iterator[tuple[np.ndarray, pa.ListArray]]:
        first, width = 1, len(headers)
        for part in parts if headers else ():
            rows = np.arange(len(part) + 1, dtype=np.int32)
            cells = pa.concat_arrays([texts(column) for _, column in part.items()])
            cells = cells.take(np.arange(len(cells)).reshape(width, -1).T.ravel())
            yield first + rows[:-1], pa.ListArray.from_arrays(rows * width, cells)
            first += len(part)

    if not len(grid := Grid.joined(batches(), source)):
        raise InputError(f"{source}: the table is empty.")
    return Table(source, 0, headers, grid, decimal=decimal)


def _parquet(data: bytes, path: Path, decimal: str | None) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level")]
        grids.check_size(path, file.metadata.num_rows, columns=len(names))
        workbooks.check_cells(path, file.metadata.num_rows * len(names), MAX_PARQUET_CELLS)
        return _from_frames(_parquet_parts(file, names, path), names, str(path), decimal)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error}).") from None


def _parquet_parts(file: Any, names: list[str], path: Path) -> Iterator[pd.DataFrame]:
    """The rows, a part at a time. Texts are unpacked a few at a time, and measured as they come."""
    size, batches = 0, file.iter_batches(PARQUET_ROWS, columns=names, use_threads=False)

    def measured(batch: pa.RecordBatch) -> pa.RecordBatch:
        nonlocal size
        for column in batch.columns:
            if pa.types.is_dictionary(column.type):
                column = column.dictionary_decode()
            if not pa.types.is_primitive(column.type):
                size += column.nbytes
        grids.check_text(path, size)
        return batch

    while part := [measured(batch) for batch in islice(batches, PART_ROWS // PARQUET_ROWS)]:
        yield pa.Table.from_batches(part).to_pandas(use_threads=False, ignore_metadata=True)


def _sheet(
    sheets: dict[str, Grid], path: Path, has_table: Callable[[Grid], int], name: str | None
) -> tuple[str, Grid]:
    """The named sheet, or else the only one with a table."""
    if name is None:
        filled = [title for title, grid in sheets.items() if len(grid)]
        tables = [title for title in filled if has_table(sheets[title])] or filled[:1]
        if len(tables) > 1:
            raise InputError(
                f"{path}: the sheets {tables} all hold tables. Name the sheet to read."
            )
        if not tables:
            raise InputError(f"{path}: the table is empty.")
        name = tables[0]
        if others := [title for title in filled if title != name]:
            caution(f"{path}: read the sheet {name!r} and not {others}.")
    require_known(f"sheet of {path}", [name], sheets)
    return f"{path}, sheet {name!r}", sheets[name]
