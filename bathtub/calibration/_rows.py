"""Which rows of a table are measurements to fit: those chosen, and none that sum up others."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bathtub._errors import InputError, brief, caution
from bathtub._files.grids import STORED, shown
from bathtub._files.tables import Table
from bathtub._model.parameters import Mask
from bathtub.calibration import _columns

TOTALS = ("all", "total", "totals", "sum", "grand total", "overall", "subtotal")
MEANS = ("avg", "average", "mean")
_SPREADS = ("min", "minimum", "max", "maximum", "median", "stddev", "std", "stdev", "sd")
_SUMMARIES = pa.array(
    {spell(word) for word in (*TOTALS, *MEANS, *_SPREADS) for spell in (str, str.upper, str.title)}
)


def choose(table: Table, where: Mapping[str, Any], exclude: Mapping[str, Any]) -> None:
    """Keep the rows with one of the values in each column of `where`, and none of `exclude`."""
    kept, chosen = np.ones(len(table), bool), set()
    for wanted, conditions in ((True, where), (False, exclude)):
        if not isinstance(conditions, Mapping):
            raise InputError(f"{brief(conditions)} must map each column's header to its values.")
        for header, values in conditions.items():
            column = (
                table.columns[header] if header in table.columns else _columns.find(table, header)
            )
            kept &= _matching(table, column, values) == wanted
            if wanted:
                chosen.add(column)
    if not kept.any():
        raise InputError(f"{table.source}: no row meets all the conditions on its values.")
    table.keep(kept)
    _drop_summaries(table, chosen)


def _matching(table: Table, column: int, values: Any) -> Mask:
    codes, distinct = table.grid.encoded(column)
    texts = pc.utf8_lower(pc.utf8_ltrim(distinct, STORED))
    is_number = np.array(pc.match_substring_regex(texts, r"^-?\d+([.,]\d+)?(e[+-]?\d+)?$"))
    numbers = np.full(len(texts), np.nan)
    numbers[is_number] = pc.replace_substring(texts.filter(is_number), ",", ".").cast(pa.float64())
    found = np.zeros(len(texts), bool)
    for value in values if pd.api.types.is_list_like(values) else [values]:
        text = str(value).strip().lower()
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            text = str(value.date())
        equal = np.array(pc.equal(texts, text))
        with suppress(ValueError):
            equal |= numbers == float(text.replace(",", "."))
        if text[:1].isdigit():  # a day stands for its timestamps
            equal |= np.array(pc.starts_with(texts, f"{text} "))
            equal |= np.array(pc.starts_with(texts, f"{text}t"))
        if not equal.any():
            raise InputError(
                f"{table.source}: no row has {brief(value)} under {brief(table.headers[column])}, "
                f"which holds {_some(distinct)}."
            )
        found |= equal
    return found[codes]


def _some(distinct: pa.Array) -> str:
    listed = ", ".join(brief(shown(cell)) for cell in distinct[:6].to_pylist())
    return listed + (" and more" if len(distinct) > 6 else "")


def _drop_summaries(table: Table, chosen: set[int]) -> None:
    """Leave out the rows that a word such as AVG or Total marks, unless they were asked for."""
    keys = [column for kind in _columns.KEYS for column in _columns.parts(table, kind)]
    for column in sorted(set(table.grid.columns_with(_SUMMARIES)) - chosen):
        if column >= len(table.headers):
            continue
        cells, header = table.grid.column(column), brief(table.headers[column])
        marked = np.array(pc.is_in(cells, _SUMMARIES))
        words = cells.filter(marked).unique()
        if marked.all():  # then there is nothing else to fit, and the mean is the one to take
            marked = ~np.array(pc.is_in(pc.utf8_lower(cells), pa.array(MEANS)))
            if len(words) == 1 or marked.all():
                continue
        if not marked.any() or (column not in keys and not _adds_nothing(table, keys, marked)):
            continue
        totals = [word for word in words.to_pylist() if word.lower() in TOTALS]
        if totals and keys and column not in keys and _repeats(table, keys)[~marked].any():
            raise InputError(
                f"{table.source}: the rows with {totals[0]!r} under {header} sum up those with "
                f"{_some(cells.filter(~marked).unique())}. Choose one kind with where.",
                see=["where"],
            )
        caution(
            f"{table.where(marked.argmax())}: the {marked.sum():,} rows with "
            f"{_some(cells.filter(marked).unique())} under {header} summarise others, and are left "
            "out. To fit such rows alone, choose them with where.",
            see=["where"],
        )
        table.keep(~marked)


def _repeats(table: Table, keys: list[int]) -> Mask:
    """The rows whose time and place another row has too."""
    codes = {i: table.grid.encoded(i)[0] for i in keys}
    return pd.DataFrame(codes).duplicated(keep=False).to_numpy()


def _adds_nothing(table: Table, keys: list[int], marked: Mask) -> bool:
    """Whether these rows have no time and place of their own, unlike rows with a mere remark."""
    if "time" not in table.columns:
        return not (marked[:-1] & ~marked[1:]).any()  # they stand at the end
    timeless = np.array(pc.equal(table.grid.column(table.columns["time"]), ""))
    return bool((_repeats(table, keys) | timeless)[marked].all())
