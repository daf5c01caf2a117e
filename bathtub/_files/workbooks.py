"""The cells of an Excel workbook."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bathtub._errors import InputError

MAX_UNPACKED_MEGABYTES = 512
MAX_CELLS = 20_000_000

#: A row's number in the file, and its cells: text, or floats where the workbook has numbers.
Row = tuple[int, list[Any]]


def read_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    """The rows of each sheet. A formula gives its saved value, or its own text if it has none."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if (
                sum(entry.file_size for entry in archive.infolist())
                > MAX_UNPACKED_MEGABYTES * 2**20
            ):
                raise InputError(
                    f"{path}: it unpacks to over the limit of {MAX_UNPACKED_MEGABYTES} MB."
                )
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            saved, typed = (
                openpyxl.load_workbook(
                    io.BytesIO(data), read_only=True, data_only=values
                ).worksheets
                for values in (True, False)
            )
            return {a.title: _rows(a, b, path) for a, b in zip(saved, typed, strict=True)}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, in zipfile and in XML
        raise InputError(f"{path}: not a readable .xlsx workbook ({error}).") from None


def _rows(saved: Any, typed: Any, path: Path) -> list[Row]:
    saved.reset_dimensions()  # some programs record a wrong size
    typed.reset_dimensions()
    rows, cells = [], 0
    for row, (values, formulas) in enumerate(zip(saved.iter_rows(), typed.values, strict=True), 1):
        cells += len(values) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{path}: a sheet has more than the limit of {MAX_CELLS:,} cells.")
        rows.append((row, [_content(*pair) for pair in zip(values, formulas, strict=True)]))
    return rows


def _content(cell: Any, formula: Any) -> str | float:
    value = cell.value
    if value is None:  # a formula whose saved result is empty text has the type "str"
        return "" if formula is None or cell.data_type == "str" else str(formula)
    return float(value) if type(value) in (int, float) else str(value)
