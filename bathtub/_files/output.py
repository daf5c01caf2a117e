"""Writing results, so that a failure leaves the earlier file whole and text stays text."""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bathtub._errors import InputError
from bathtub._files.text import PathLike

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
FORMULA_STARTS = ("=", "+", "-", "@")
EXCEL_ROWS = 1_048_575


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file that takes the place of `path` if the block succeeds."""
    target = Path(path).resolve()
    partial = target.with_name(f".{os.getpid()}-{target.stem[:100]}.partial{target.suffix.lower()}")
    try:
        try:
            partial.touch()
            yield partial
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror or error}).") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def printable(text: str) -> str:
    """On one line, with control characters spelt out."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def guard(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell
    )


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and guard(text[1:]) == text else text


def check_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: the output must end in one of {', '.join(SUFFIXES)}.")
    return suffix


def write_table(table: pd.DataFrame, path: PathLike, float_format: str | None = None) -> None:
    """Write a table in the format that its suffix names."""
    suffix = check_suffix(path)
    with replacing(path) as partial:
        if suffix == ".parquet":
            try:
                table.to_parquet(partial, index=False)
            except ImportError:
                raise InputError(
                    f"{path}: Parquet needs pyarrow. Install it, or write .csv."
                ) from None
        elif suffix == ".xlsx":
            if len(table) > EXCEL_ROWS:
                raise InputError(f"{path}: a sheet holds at most {EXCEL_ROWS:,} rows. Write .csv.")
            _write_workbook(table, partial)
        else:
            texts = table.select_dtypes(exclude=["number", "bool"]).map(guard)
            table.assign(**texts).rename(columns=guard).to_csv(
                partial,
                sep="\t" if suffix == ".tsv" else ",",
                index=False,
                float_format=float_format,
                lineterminator="\n",
            )


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    def storable(cell: object) -> object:
        illegal = "[\x00-\x08\x0b\x0c\x0e-\x1f]"
        return re.sub(illegal, lambda m: printable(m[0]), cell) if isinstance(cell, str) else cell

    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        table.map(storable).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
