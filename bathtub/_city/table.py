"""A table of scenarios: its parameters in hours and one unit of distance, and its notes."""

import difflib
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bathtub._city import fields
from bathtub._city.commuters import NOTE, Rows
from bathtub._city.scenario import MODELS
from bathtub._errors import InputError, brief, caution, fold
from bathtub._files import grids, units
from bathtub._files.grids import Grid
from bathtub._files.sources import read_table
from bathtub._files.tables import Table
from bathtub._files.text import PathLike
from bathtub._model.names import SPELLINGS, USE_WORDS
from bathtub._model.parameters import RULES

#: A parameter, a unit, and the rows in which the one is written in the other.
Use = tuple[str, units.Unit, np.ndarray]

MAX_TURNED_ROWS = 200
_CORNERS = ("parameter", "parameters", "variable", "variables", "symbol")
_ABOUT = re.compile("note|remark|comment|source|description|meaning|symbol", re.IGNORECASE)
_name = fields.recogniser()
#: What the cells of these columns look like. A table may also have notes under such a header.
_LOOKS = {"priority": list(fields.TRUTHS), "model": list(MODELS), "groups": []}


def read(path: PathLike, results: list[str], **options: Any) -> tuple[Table, dict[str, int]]:
    """The table with its columns named, and the columns that are notes.

    The `results` of an earlier run are recognised, but only together: a lone `cost` is more likely
    meant as a parameter.
    """
    table = read_table(path, lambda cell: units.split_header(cell, _name)[0], turn=_turn, **options)
    names = {fold(name): name for name in results}
    earlier = {
        column: names[fold(header)]
        for column, header in enumerate(table.headers)
        if fold(header) in names and _holds_results(table, column)
    }
    if len(earlier) < 3:
        earlier = {}
    unknown: dict[int, InputError] = {}
    for column, header in enumerate(table.headers):
        if column in earlier:
            table.assign(column, earlier[column])
        elif header:
            try:
                name, unit = units.split_header(header, _name)
                if name in _LOOKS:
                    _require_look(table, column, name)
            except InputError as error:
                unknown[column] = error
            else:
                table.assign(column, name, unit)
    table.take_units([name for name in table.columns if name in RULES])
    notes: dict[str, int] = {}

    def carry(column: int, header: str) -> None:
        if table.doubt and not header.isascii():
            raise InputError(table.doubt)
        if header in results:
            caution(f"{table.source}: {header} is a result, so the note is headed '# {header}'.")
            header = f"# {header}"
        notes[f"{header} ({column + 1})" if header in notes else header] = column

    for column, complaint in unknown.items():
        if not NOTE.match(header := table.headers[column]):
            with table.at_header(column):
                if _resembles_parameter(header) or _holds_numbers(table, column):
                    raise InputError(f"{complaint} To carry a column along, start its name with #.")
            what = "holds no setting" if fold(header) in _LOOKS else "is not a parameter"
            caution(f"{table.source}: {brief(header)} {what}, and is carried as a note.")
        carry(column, header)

    def loose(column: int) -> bool:
        if (table.separator and column >= len(table.headers)) or _holds_numbers(table, column):
            return False
        caution(f"{table.source}: column {column + 1} has no header, and is carried as a note.")
        carry(column, f"# column {column + 1}")
        return True

    table.check_rows(loose)
    # In a row such as `A,1,200,` a note would take in the rest of a number.
    long = table.grid.lengths > len(table.headers)
    if table.separator and long.any() and any(_holds_numbers(table, i) for i in notes.values()):
        raise InputError(
            f"{table.where(long.argmax())}: the row has more cells than the header. Look for a "
            "stray separator in it."
        )
    return table, notes


def _holds_results(table: Table, column: int) -> bool:
    """Whether a column may be of an earlier run, and is no note under a result's name."""
    words = {"", "true", "false", "inf", "-inf", "nan", *USE_WORDS}
    cells = table.grid[:1000].column(column).unique().to_pylist()
    return all(cell.lower().lstrip("'") in words or grids.is_number(cell) for cell in cells)


def _require_look(table: Table, column: int, name: str) -> None:
    """Raise InputError for a column with text, none of which is or resembles a value."""
    cells = [cell for cell in table.texts(column).unique()[:10_000] if cell]
    words = (fold(cell).removesuffix(".0") for cell in cells)
    bracketed = any(cell.startswith(("[", "{")) for cell in cells)
    near = any(difflib.get_close_matches(word, _LOOKS[name], 1, 0.75) for word in words)
    if cells and not (bracketed or near):
        fields.choice(name, name, cells[0])


def _resembles_parameter(header: str) -> bool:
    folded = fold(re.split(r"[(\[]", header)[0])
    names = [*SPELLINGS, "nf", "setpoint", "speed", "speedcurve", "curve", "distanceunit"]
    return bool(difflib.get_close_matches(folded, names, 1, 0.8))


def _holds_numbers(table: Table, column: int) -> bool:
    cells = table.grid.column(column).unique()
    some = cells.filter(pc.match_substring_regex(cells, r"^\x00|^\PN{0,5}\pN"))[:10_000]
    return _has_number(some.to_pylist())


def _has_number(cells: list[str]) -> bool:
    return any(map(grids.is_number, cells))


def _turn(grid: Grid, source: str) -> tuple[Grid, list[int]] | None:
    """The cells turned round, if the parameters run down a column with numbers beside them."""

    def name(cell: str) -> str:
        with suppress(InputError):
            return units.split_header(cell, _name)[0] if cell else ""
        return ""

    if len(grid) > MAX_TURNED_ROWS:
        return None
    numbers, rows = grid.rows.tolist(), grid.cells.to_pylist()
    rows = [row + [""] * (grid.lengths.max() - len(row)) for row in rows]
    names = [
        (i, j) for i, row in enumerate(rows) for j, c in enumerate(row[:100]) if name(c) in RULES
    ]
    first, left = next(((i, j) for i, j in names if _has_number(rows[i][j + 1 :])), (None, 0))
    if first is None:
        return None
    top = next((i for i in range(first) if fold(rows[i][left]) in _CORNERS), None)
    if top is None:
        if any(i < first and j != left for i, j in names):
            return None  # an ordinary table, with a scenario called "alpha"
        top = next(i for i, row in enumerate(rows) if any(row[left + 1 :]))
    corner, head = rows[top][left], [""] * len(rows[top])
    titled = not (name(corner) or _has_number(rows[top][left + 1 :]))
    if titled or name(corner) == "name" or fold(corner) in ("", *_CORNERS):
        head = list(rows[top])
        taken = any(name(row[left]) == "name" for row in rows[top + 1 :])
        rows[top][left] = "# heading" if taken else "name"
    kept = []
    for column, title in enumerate(head):
        cells = [row[column] for row in rows[top:]]
        if column == left or not any(cells):
            continue
        if fold(title) in ("unit", "units"):
            for row in rows[top + 1 :]:
                if row[column] and name(row[left]) in RULES:
                    row[left] += f" ({row[column].strip('()[]')})"
        elif column < left or (_ABOUT.match(title) and not _has_number(cells[1:])):
            caution(f"{source}, column {column + 1}: it is not a scenario, and is left out.")
        elif any(head) and not title:
            raise InputError(
                f"{source}, row {numbers[top]}, column {column + 1}: the scenario has "
                "no name. Name it, or look for a stray separator."
            )
        else:
            kept.append(column)
    caution(f"{source}: the parameters run down a column, so each other column is a scenario.")
    turned = ((column + 1, [row[column] for row in rows[top:]]) for column in (left, *kept))
    return Grid.of(turned, source), numbers[top:]


def parameters(
    table: Table, money_of_groups: list[Use]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The parameter columns, NaN where empty; and the labels of each row that their units give."""
    columns: dict[str, np.ndarray] = {}
    uses: dict[str, list[Use]] = {"distance_unit": [], "currency": []}
    for name in (name for name in RULES if name in table.columns):
        words = dict.fromkeys(fields.UNLIMITED, np.inf) if name == "frt_capacity" else {}
        columns[name], found = table.numbers(name, fields.NUMBERS[name], words)
        for unit, rows in found:
            columns[name][rows] *= unit.factor
            if label := fields.label_of(unit):
                uses[label].append((name, unit, rows))
    uses["currency"] += money_of_groups
    labels = {k: _reconcile(table, k, used, columns) for k, used in uses.items() if used}
    return {name: columns[name] for name in table.columns if name in columns}, labels


def _reconcile(
    table: Table, label: str, uses: list[Use], columns: dict[str, np.ndarray]
) -> np.ndarray:
    """Each row's word for distance or money: its label, or else that of its first unit.

    Distances in `columns` are converted to it. Money is never converted.
    """
    words = np.full(len(table), "", object)
    if label in table.columns:
        words[:] = table.texts(table.columns[label])
    unlabelled, scaled = words == "", False
    stated: dict[str, Any] = {}
    for name, unit, rows in uses:
        words[rows & (words == "")] = unit.distance or unit.currency
        stated[name] = stated.get(name, False) | rows
        for word in pd.unique(words[rows]):
            these = rows & (words == word)
            try:
                size = fields.conversion(unit, word)
            except InputError as error:
                raise InputError(f"{table.where(these.argmax(), name)}: {error}") from None
            if unit.distance:
                columns[name][these] *= size / unit.factor
                scaled = scaled | (these & (size != 1))
    unsure = scaled | (unlabelled & ~pd.Series(words).isin(["", "mile", "$"]).to_numpy())

    def bare(name: str) -> bool:
        return (unsure & ~stated.get(name, np.False_)).any()

    fields.warn_of_bare(table.source, label, words[unsure.argmax()], columns, bare)
    return words


def choices(table: Table) -> tuple[dict[str, np.ndarray], list[Use]]:
    """The columns of the fields that are not numbers, and the currencies that groups name."""
    columns, uses = {}, []
    for name in (name for name in table.columns if name in fields.CHOICES):
        codes, texts = table.texts(table.columns[name]).factorize()
        values, currencies = np.empty(len(texts), object), np.full(len(texts), "", object)
        for code, text in enumerate(texts):
            try:
                values[code] = fields.choice(name, name, text)
            except InputError as error:
                hint = "To carry a column along, start its name with #."
                if name == "speed":
                    hint = "This column names a speed curve; a speed goes under free_flow_speed."
                place = table.where(np.argmax(codes == code), name)
                raise InputError(f"{place}: {error} {hint}") from None
            if isinstance(rows := values[code], Rows):  # each row of the table has its own currency
                values[code], currencies[code] = tuple(rows), rows.currency
        columns[name] = values[codes]
        uses += [(name, units.parse(c), (currencies == c)[codes]) for c in set(currencies) - {""}]
    return columns, uses
