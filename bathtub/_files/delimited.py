"""The cells of delimited text: its separator, its comments and its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError
from bathtub._files.grids import Grid, Row, check_size

CHUNK_BYTES = 2**21
SAMPLE_BYTES = 2**16  # in which the header is looked for
#: A line that starts with a comment's mark, is blank, or holds one word such as $VISION.
_COMMENT = rb"[ \t]*(?:(?:[#*%!]|//)[^\r\n]*|\$\w+[ \t,;]*)?[\r\n]"
#: The start of any other line. Python 3.11.2 mismatches a possessive repeat of the comments.
_NO_COMMENT = re.compile(rb"(?:\A|\r\n|\r(?!\n)|\n)(?!" + _COMMENT + rb")")

#: For some text and a separator: the known names in the likeliest header, and that row's cells.
Judge = Callable[[bytes, str], tuple[int, int]]


def read(
    data: bytes, path: Path, merit: Callable[[Grid], tuple[int, int]]
) -> tuple[str, Grid, bytes]:
    """The separator of some UTF-8, the cells, and the comment lines above them.

    The separator is declared, or else that of the greatest `merit`.
    """
    check_size(path, breaks := max(data.count(b"\n"), data.count(b"\r")))
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t ]*(?=\r|\n)', data, re.IGNORECASE)
    body = data[declared.end() :] if declared else data
    if b'"' in body:
        body = re.sub(rb'" +(?=[,;\t|\r\n]|$)', b'"', body)

    def judge(text: bytes, separator: str) -> tuple[int, int]:
        return merit(Grid.of(_split(text, path, separator, strict=False), path))

    start, separator = _layout(body, declared[1].decode() if declared else None, judge)
    comments, body = body[:start], body[start:]
    above = max(comments.count(b"\n"), comments.count(b"\r"))
    quoted = b'"' in body or separator == " "
    if separator != " ":
        cells = body.count(separator.encode()) + breaks - above
        check_size(path, 0, cells // 2 if quoted else cells)  # some may be inside quotation marks
    if quoted:
        return separator, Grid.of(_split(body, path, separator, above=above), path), comments
    return separator, Grid.joined(_unquoted(body, separator, above), path), comments


def _layout(body: bytes, declared: str | None, judge: Judge) -> tuple[int, str]:
    """Where the table starts, and its separator.

    It starts after the comments, unless the last of them is its header, or they are its own rows.
    """

    def merit(start: int, separator: str) -> tuple[int, int]:
        return judge(body[start : start + SAMPLE_BYTES], separator)

    after = _NO_COMMENT.search(body).end()  # type: ignore[union-attr]
    last = max(map(body[:after].rstrip().rfind, (b"\n", b"\r"))) + 1
    separators = {
        start: max(declared or "\t,;|", key=partial(merit, start))
        for start in dict.fromkeys([after, last, 0])
    }
    start = max(separators, key=lambda start: merit(start, separators[start])[0])
    separator = separators[start]
    names, cells = merit(start, separator)
    if cells <= 1 and not declared:  # perhaps columns apart by spaces, as a program logs them
        unmarked = last + re.match(rb"[#% ]*", body[last : last + 100]).end()  # type: ignore[union-attr]
        spaced = max((after, unmarked), key=lambda start: merit(start, " ")[0])
        if merit(spaced, " ")[0] > max(names, 1):
            return spaced, " "
    elif start == after > 0:
        # A comment as wide as the table, with no known name, may head one that is turned.
        comment = body[last:after].rstrip()
        if b'"' not in comment and judge(comment, separator) == (0, cells):
            return last, separator
    return start, separator


def _split(
    text: bytes, path: Path, separator: str, *, strict: bool = True, above: int = 0
) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", "ignore", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    row = above + 1
    try:
        for cells in reader:
            yield row, cells
            row = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {row}: check the quotation marks ({error}).") from None


def _unquoted(data: bytes, separator: str, above: int) -> Iterator[tuple[np.ndarray, pa.ListArray]]:
    """Without quotation marks, every line end and separator counts, and Arrow can split at them."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    start, row = 0, above + 1
    while start < len(data):
        stop = data.find(b"\n", start + CHUNK_BYTES) % (len(data) + 1)  # or else the end
        lines = pc.split_pattern(pa.array([data[start:stop]], pa.string()), "\n").values
        yield np.arange(row, row + len(lines), dtype=np.int32), pc.split_pattern(lines, separator)
        start, row = stop + 1, row + len(lines)
