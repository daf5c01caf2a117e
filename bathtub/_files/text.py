"""From a file's bytes to its text."""

import codecs
import gzip
import io
import os
import zlib
from pathlib import Path

from bathtub._errors import InputError, caution
from bathtub._files import codepages

PathLike = str | os.PathLike[str]

FORMULA_STARTS = ("=", "+", "-", "@")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path, megabytes: int) -> bytes:
    """The content of a regular file of limited size."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        if path.stat().st_size > megabytes * 2**20:
            raise InputError(f"{path}: the file is larger than the limit of {megabytes} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}).") from None


def unpacked(data: bytes, path: Path, megabytes: int) -> bytes:
    """The content of a gzipped file, of limited size. Any other content stays as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(megabytes * 2**20 + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: not a readable gzip file ({error}).") from None
    if len(content) > megabytes * 2**20:
        raise InputError(f"{path}: it unpacks to over the limit of {megabytes} MB.")
    return content


def as_utf8(data: bytes, path: Path, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8, from the encoding that is marked, given, evident or guessed.

    With it comes a message if the guess is not safe, for a reader that needs more than its ASCII.
    """
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), encoding)
    start, doubt = data[:200], ""
    if encoding is None and start.count(0) > len(start) / 4:  # every other byte of Latin text
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = _recoded(data, encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path}: the file is not {encoding} text. Save it as UTF-8, or name its encoding."
            ) from None
        text, doubt = _guess(data, path)
    if b"\0" in text:
        raise InputError(f"{path}: this is not a text file: it holds NUL bytes.")
    return text.rstrip(b"\x1a"), doubt


def _recoded(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    """A piece at a time: one emoji would make Python's string four times as large as the file."""
    reader = io.TextIOWrapper(io.BytesIO(data), encoding, errors, newline="")
    result = io.BytesIO()
    while piece := reader.read(2**20):
        result.write((piece if result.tell() else piece.lstrip("\ufeff")).encode(errors="replace"))
    return result.getvalue()


def _guess(data: bytes, path: Path) -> tuple[bytes, str]:
    mended = data[: 2**22].decode(errors="replace")
    if 0 < 3 * mended.count("\ufffd") <= len(mended) - len(mended.encode("ascii", "ignore")):
        row = mended.count("\n", 0, mended.index("\ufffd")) + 1
        fault = f"{path}, row {row}: the file is UTF-8, except for a few bytes, the first here."
        caution(fault)
        return _recoded(data, "utf-8", "replace"), f"{fault} Type that text again."
    readings = codepages.readings(data)
    if len(readings) == 1:
        [(name, sample)] = readings.items()
        text = as_utf8(data, path, name)[0]
        caution(
            f"{path}: not UTF-8, so read as {codepages.title(name)}, which gives {sample!r}. If "
            "that looks wrong, give the encoding."
        )
        return text, ""
    caution(f"{path}: not UTF-8, and its code page is not certain.")
    options = " or ".join(f"{sample!r} in {name}" for name, sample in readings.items())
    return _recoded(data, next(iter(readings), "cp1252"), "replace"), (
        f"{path}: its code page cannot be told{options and ': it may read '}{options}. Save it as "
        "UTF-8, or name its encoding."
    )


def guard(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell
    )


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and guard(text[1:]) == text else text
