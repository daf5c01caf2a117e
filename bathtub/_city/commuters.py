"""Tables of commuters, checked: their groups, and their departures."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bathtub._errors import InputError, brief, caution, fold, unknown
from bathtub._files import units
from bathtub._model.names import SPELLINGS
from bathtub._model.parameters import (
    FINITE,
    NOT_NEGATIVE,
    POSITIVE,
    Floats,
    Numbers,
    Parameters,
    Rule,
    checked,
    warn_if_not_hours,
)

TableLike: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]

MAX_ROWS = 1_000_000
#: Each group's best alternative takes a pass over all events.
MAX_ROWS_TIMES_GROUPS = 100_000_000
#: The most by which rounded shares may miss 1.
MAX_ROUNDING = 0.05
#: If everyone sets off further than this from the desired time, the two are on different clocks.
FAR_HOURS = 5


class Traits(NamedTuple):
    """What tells commuters apart: a number each, or an array with one for each group."""

    desired_arrival: Numbers
    trip_length_factor: Numbers
    value_of_time: Numbers
    early_penalty: Numbers
    late_penalty: Numbers

    def take(self, index: Any) -> "Traits":
        return Traits(*(values[index] for values in self))


_RULES = dict.fromkeys(["share", *Traits._fields], POSITIVE) | {"desired_arrival": FINITE}
_HEADERS = {fold(name): name for name in _RULES} | {
    spelling: name for spelling, name in SPELLINGS.items() if name in _RULES
}
#: The units that a cell may have, beyond a plain number.
_MONEY = dict.fromkeys(["value_of_time", "early_penalty", "late_penalty"], "$/h")
_LIKE = {"departure": "h", "desired_arrival": "h", "share": "%", "trip_length_factor": "%"} | _MONEY
#: Headers of columns that are notes whatever they hold.
NOTE = re.compile(
    r"#|(notes?|remarks?|comments?|sources?|references?)(\b|[\d_])|((scenario|case|run|row)[ _]?)?"
    r"(id|no\.?|nr\.?)$|(scenario|case|run|city|label|date|year|author|unnamed: \d+|bemerkung(en)?|"
    r"remarques?|notas?|備考|备注|비고|примечани[ея])$",
    re.IGNORECASE,
)
_NAMING = re.compile(r"(names?|groups?|labels?|segment|category|type|^id)$")


def usual_traits(p: Parameters) -> Traits:
    """The paper's commuter."""
    return Traits(p.desired_arrival, 1.0, p.value_of_time, p.early_penalty, p.late_penalty)


def median_time(times: Numbers, shares: Numbers) -> Numbers:
    """The desired time of the median commuter. The groups run along the first axis."""
    return np.quantile(times, 0.5, axis=0, weights=shares, method="inverted_cdf")


def is_table(value: object) -> bool:
    """Whether this is one table, and not a list of them."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return not any(map(pd.api.types.is_list_like, value[0].values()))
    return isinstance(value, pd.DataFrame | Mapping)


def checked_groups(p: Parameters, groups: object) -> pd.DataFrame:
    """The groups as floats, with shares that add up to 1 and with any column of names."""
    if groups is None:
        return pd.DataFrame({"share": [1.0]})
    table = _read_groups(groups)
    table["share"] /= table["share"].sum()
    if isinstance(groups, list | tuple):
        table = table.fillna(usual_traits(p)._asdict())
    return _with_checked_traits(p, "groups", table)


class Rows(tuple[dict[str, Any], ...]):
    """Groups on their way into a Scenario, which holds `currency` against its own."""

    currency = ""  # that of their cells, if any names one


def as_rows(groups: object) -> Rows:
    """The groups as plain values, without the traits in which one follows the parameters."""
    table = _read_groups(groups)
    if _names(table) is None and not table.index.equals(pd.RangeIndex(len(table))):
        table.insert(0, "name", table.index.map(str))
    records = table.to_dict("records")
    rows = Rows({k: v for k, v in row.items() if not pd.isna(v)} for row in records)
    rows.currency = currency_of("groups", groups)
    return rows


def currency_of(name: str, given: object, own: str = "") -> str:
    """The one currency that a table's cells name, which must be its scenario's `own`, if given."""
    found = {units.currency(own), given.currency if isinstance(given, Rows) else ""}
    for header, cells in _frame(name, given).items():
        if (column := _HEADERS.get(fold(str(header)))) in _MONEY and cells.dtype.kind not in "iuf":
            for text in {cell for cell in cells if isinstance(cell, str)}:
                with suppress(InputError):  # such a cell is refused when it is read, with its row
                    unit = units.amount(text, _MONEY[column], column)[1]
                    found.add(unit.currency if unit else "")
    if len(found := found - {""}) > 1:
        raise InputError(
            f"{name}: money is given in {' and '.join(sorted(found))}, counting the scenario's "
            "currency. Currencies are not converted.",
            name,
        )
    return next(iter(found), "")


def _read_groups(groups: object) -> pd.DataFrame:
    """The groups as a survey may have them, with floats for numbers.

    A trait is NaN where a list of rows leaves it out. In a table, an empty cell is a fault.
    """
    given = _frame("groups", groups)
    table = given.rename(columns=lambda header: _HEADERS.get(fold(str(header)), str(header)))
    table = _frame("groups", table)  # again, as two headers may spell one name
    if (names := _names(table)) is not None:
        table[names] = table[names].map(str, na_action="ignore")
    _require_columns("groups", table.drop(columns=names or []), ["share"])
    for header, column in zip(given, list(table), strict=True):
        if column == names:
            continue
        cells = table[column]
        if column != "share" and isinstance(groups, list | tuple):
            cells = cells[[header in row for row in groups]]
        values = np.full(len(table), np.nan)
        kept = cells.index if len(cells) < len(table) else slice(None)
        values[kept] = _numbers("groups", cells, _RULES[column])
        table[column] = values
    _check_shares(table["share"].to_numpy())
    return table


def labels(groups: pd.DataFrame) -> list[object]:
    """What to call each of some checked groups: its name, or else its number from 0."""
    names = _names(groups)
    return list(range(len(groups)) if names is None else groups[names].fillna(""))


def _names(table: pd.DataFrame) -> str | None:
    """The header of the column that names the groups: a usual one, or any over distinct words."""
    others = [header for header in table if header not in _RULES]
    if len(others) != 1:
        return next((header for header in others if _NAMING.search(fold(header))), None)
    (header,) = others
    texts = [cell for cell in table[header] if isinstance(cell, str)]
    words = len({t for t in texts if isinstance(_surveyed("desired_arrival", t), str)}) == len(
        table
    )
    means_more = fold(header) in (*SPELLINGS, "mode", "priority", "cost", "frtshare", "gap")
    return header if _NAMING.search(fold(header)) or (words and not means_more) else None


def _surveyed(column: str, cell: object) -> object:
    """The number that a text or a time stands for. Any other cell stays, to be judged later."""
    if _LIKE.get(column) == "h" and isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(hours=1)
    if isinstance(cell, datetime.time | datetime.datetime) and cell is not pd.NaT:
        cell = cell.strftime("%H:%M:%S")
    if isinstance(cell, str):
        with suppress(InputError):
            number, unit = units.amount(cell, _LIKE.get(column, "1"), column)
            return number * (unit.factor if unit else 1)
    return cell


def _check_shares(shares: Floats) -> None:
    """Raise InputError unless the shares add up to 1, or to 100, but for their rounding."""
    total = shares.sum()
    fractions = shares / 100 if total > 50 else shares
    # Rounding moves each share by at most half a unit of its last place. Tenths are taken as exact
    # to two places, and a float32 is right to about 1e-7.
    places = next((d for d in range(2, 6) if abs(fractions - fractions.round(d)).max() < 1e-7), 6)
    allowed = min(len(shares) * 0.5 * 10.0**-places, MAX_ROUNDING) + 1e-9
    if abs(fractions.sum() - 1) > allowed:
        raise InputError(f"groups, column 'share': the shares add up to {total:.12g}, not to 1.")


def checked_departures(p: Parameters, departures: object) -> pd.DataFrame:
    """The departures, with floats for numbers."""
    name = "departures"
    table = _frame(name, departures)
    notes = [header for header in table if NOTE.match(str(header))]
    _require_columns(name, table.drop(columns=notes), ["departure", "mode", "commuters"])
    table["departure"] = hours(name, table["departure"])
    table["commuters"] = _numbers(name, table["commuters"], NOT_NEGATIVE)
    if not table["mode"].isin(["car", "frt"]).all():
        table["mode"] = table["mode"].astype(object).map(mode_named)
        _require(name, table["mode"], table["mode"].isin(["car", "frt"]), "'car' or 'frt'")
    if p.frt_vehicles == 0:
        possible = (table["mode"] == "car") | (table["commuters"] == 0)
        _require(name, table["mode"], possible, "'car', as frt_vehicles = 0")
    if not table["commuters"].any():
        raise InputError("departures, column 'commuters': every row is 0, so nobody travels.")
    return _with_checked_traits(p, name, table)


def hours(name: str, times: pd.Series) -> Floats:
    """Times of setting off, which may be clock times, as hours."""
    stamps = times if times.dtype.kind in "MO" else []
    if len({t.date() for t in stamps if isinstance(t, datetime.datetime) and t is not pd.NaT}) > 1:
        raise InputError(f"{name}, column 'departure': the times are of several days. Give one.")
    return _numbers(name, times.rename("departure"), FINITE)


def mode_named(name: Any) -> Any:
    """``"car"`` or ``"frt"`` for those words in any case. Any other name stays."""
    plain = name.strip().lower() if isinstance(name, str) else ""
    return plain if plain in ("car", "frt") else name


def warn_of_odd_departures(p: Parameters, table: pd.DataFrame) -> None:
    """Of checked departures whose times cannot be on the same clock as the desired ones."""
    nearest = (table["departure"] - table.get("desired_arrival", p.desired_arrival)).abs().min()
    if not warn_if_not_hours("departure", table["departure"].to_numpy()) and nearest > FAR_HOURS:
        caution(
            f"nobody sets off within {nearest:.2g} hours of the desired arrival time. Check that "
            "the departures are in hours, and give desired_arrival on the same clock: either both "
            "as clock times, such as 8.5, or both counted from 0."
        )


def distinct(p: Parameters, table: pd.DataFrame) -> tuple[Traits, Numbers]:
    """The different kinds of commuter in a table, in sorted order, and each row's kind."""
    given = [name for name in Traits._fields if name in table]
    kind = table.groupby(given).ngroup().to_numpy() if given else np.zeros(len(table), int)
    return _traits(p, table).take(np.unique(kind, return_index=True)[1]), kind


def _traits(p: Parameters, table: pd.DataFrame) -> Traits:
    usual = usual_traits(p)._asdict()
    return Traits(*(np.broadcast_to(table.get(k, v), len(table)) for k, v in usual.items()))


def _frame(name: str, value: Any) -> pd.DataFrame:
    """A copy of the table, if it has rows."""
    try:
        listed = isinstance(value, list | tuple)
        if listed and all(isinstance(row, Mapping | pd.Series) for row in value):
            table = pd.DataFrame([dict(row) for row in value])
        elif isinstance(value, pd.DataFrame | Mapping):
            table = pd.DataFrame(value, copy=True)
        else:
            raise TypeError("it must be a DataFrame, a dict of columns or a list of rows")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} = {brief(value)} is not a table: {error}.") from None
    if not 0 < len(table) <= MAX_ROWS:
        raise InputError(f"{name} has {len(table):,} rows: it must have 1 to {MAX_ROWS:,}.")
    if repeated := list(table.columns[table.columns.duplicated()]):
        raise InputError(f"{name} has the column {repeated[0]!r} twice.")
    return table.rename_axis(None) if table.index.name in table.columns else table


def _require_columns(name: str, table: pd.DataFrame, required: list[str]) -> None:
    allowed = [*required, *Traits._fields]
    numbers = [h for h in table if not isinstance(_surveyed("departure", str(h)), str)]
    if numbers and table.columns.intersection(allowed).empty:
        raise InputError(
            f"{name} needs a header, but has numbers in its place, such as {brief(numbers[0])}. "
            f"Name its columns, among them {', '.join(required)}."
        )
    for column in table.columns:
        if column not in allowed:
            raise InputError(f"{name}: {unknown('column', column, allowed)}")
    for column in required:
        if column not in table:
            raise InputError(f"{name} lacks the column {column!r}.")


def _with_checked_traits(p: Parameters, name: str, table: pd.DataFrame) -> pd.DataFrame:
    for column in table.columns.intersection(Traits._fields):
        table[column] = _numbers(name, table[column], _RULES[column])
    if "desired_arrival" in table:
        warn_if_not_hours(f"{name}: desired_arrival", table["desired_arrival"].to_numpy())
    traits = _traits(p, table)
    lowest = min(1, p.effective_frt_value_of_time / p.value_of_time)
    good = traits.early_penalty < lowest * traits.value_of_time
    for column in table.columns.intersection(["early_penalty", "value_of_time"]):
        row = np.argmin(good)
        bound = (
            f"< the value of time by either mode, {lowest * traits.value_of_time[row]:g}"
            if column == "early_penalty"
            else f"> {traits.early_penalty[row] / lowest:g}, to exceed early_penalty by either mode"
        )
        _require(name, table[column], good, bound)
    return table


def _numbers(name: str, column: pd.Series, rule: Rule) -> Numbers:
    def allowed(value: object) -> bool:
        try:
            return np.ndim(checked(name, value, rule)) == 0
        except InputError:
            return False

    if column.dtype.kind not in "iuf":
        column = column.astype(object).map(partial(_surveyed, str(column.name)))
    try:
        return np.array(checked(name, column.to_numpy(), rule))
    except InputError:
        _require(name, column, map(allowed, column), rule[0])
        raise


def _require(name: str, column: pd.Series, good: Iterable[bool], allowed: str) -> None:
    """Raise InputError for the first row that is not good, by its label in the index."""
    if isinstance(good, pd.Series | np.ndarray) and np.all(good):
        return
    for (row, value), fine in zip(column.items(), good, strict=True):
        if not fine:
            raise InputError(
                f"{name}, row {brief(row)}, column {column.name!r}: "
                f"{brief(value)} is not allowed: it must be {allowed}."
            )
