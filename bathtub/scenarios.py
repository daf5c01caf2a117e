"""A user's own cities: one in a YAML file, or many in a table."""

from __future__ import annotations

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import yaml

from bathtub._city import fields
from bathtub._city.scenario import LABELS, Scenario, as_scenario, require_single
from bathtub._errors import InputError, RushHourWarning, SolveError, caution
from bathtub._files import documents
from bathtub._files import output as files
from bathtub._files.text import PathLike
from bathtub._model.closed_form import CRITICAL
from bathtub._model.parameters import RULES, Indices, Numbers, Parameters
from bathtub._released import refuse_in_older_report
from bathtub._sweep.tables import COLUMNS, EXACT_COLUMNS, compare

if TYPE_CHECKING:
    from bathtub._files.tables import Table

__all__ = ["Scenario", "load", "save", "solve_file"]

_YAML = (".yaml", ".yml")
#: Rows solved at a time, which bounds the memory.
_BATCH_ROWS = 100_000


def load(path: PathLike, *, encoding: str | None = None) -> Scenario:
    """Read a YAML scenario. What it leaves out takes its default, and the name is the file's."""
    scenario = _named(fields.scenario_from(fields.read_file(path, encoding)), path)
    if scenario.extras:
        refuse_in_older_report(scenario, sys._getframe(1))
    return scenario


def _named(scenario: Scenario, path: PathLike) -> Scenario:
    return scenario if scenario.name else scenario.replace(name=Path(path).stem)


def save(scenario: Scenario, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a scenario as YAML, with every parameter. A gate that follows the curve is left out."""
    require_single(scenario := as_scenario(scenario), "a scenario file")
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path} exists already, and is left as it is. Choose another name.")
    content = {"format": documents.FORMAT} | fields.written(scenario)
    files.write_text(path, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def solve_file(
    path: PathLike,
    output: PathLike | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Solve a YAML scenario, or a table with a scenario in each row, with and without control.

    Parameters
    ----------
    path
        A .yaml, .csv, .tsv, .xlsx, .xls, .ods or .parquet file.
    output
        A .csv, .tsv, .xlsx or .parquet file to write. A failure leaves an earlier one whole.
    encoding, decimal, sheet
        For when the file does not show them: such as ``"cp1251"``, ``","``, or a sheet's name.

    Returns
    -------
    DataFrame
        The columns that the file gives, under their names in code, then those of `bathtub.sweep`,
        then the file's notes. Values with a unit are converted to hours and the row's
        `distance_unit`.
    """
    path = Path(path)
    if output is not None:
        files.check_suffix(output)
        if Path(output).exists() and path.exists() and path.samefile(output):
            raise InputError(f"{output}: the output would overwrite the input.")
    if path.suffix.lower() not in _YAML:
        result = _solve_table(path, encoding=encoding, decimal=decimal, sheet=sheet)
    elif decimal or sheet:
        raise InputError(f"{path}: decimal and sheet are for tables, not for YAML.")
    else:
        result = _solve_yaml(path, encoding)
    if output is not None:
        files.write_table(result, output)
    return result


def _solve_yaml(path: Path, encoding: str | None) -> pd.DataFrame:
    given = fields.read_file(path, encoding)
    scenario = _named(fields.scenario_from(given), path)
    try:
        result = compare(scenario, {})
    except (InputError, SolveError) as error:
        raise type(error)(f"{path}: {error}") from None
    known = fields.written(scenario)
    implied = [
        label for label in ("distance_unit", "currency") if known[label] != getattr(Scenario, label)
    ]
    known |= {name: kind.cell(getattr(scenario, name)) for name, kind in fields.CHOICES.items()}
    names = [name for name in ["name", *given, *implied] if name in known]
    order = [k for part in (LABELS, ["speed"], names) for k in names if k in part]
    return pd.DataFrame({name: [known[name]] for name in order}).join(result)


def _solve_table(path: Path, **options: Any) -> pd.DataFrame:
    from bathtub._city import table as reader  # which imports pyarrow

    table, notes = reader.read(path, COLUMNS + EXACT_COLUMNS, **options)
    if not set(table.columns) - set(LABELS):
        raise InputError(f"{table.source}: no column holds a parameter.")
    choices, money_of_groups = reader.choices(table)
    columns, implied = reader.parameters(table, money_of_groups)
    labels = {k: table.texts(table.columns[k]) for k in (*LABELS, "speed") if k in table.columns}
    carried = {header: table.texts(column) for header, column in notes.items()}
    defaults = Parameters().to_dict() | {"frt_capacity": np.inf, "set_point": CRITICAL}
    if "speed" in labels:  # on another curve, the gate's default is that curve's own
        defaults["set_point"] = np.where(labels["speed"] == "", CRITICAL, np.nan)
    for name in (name for name in RULES if name in columns):
        default = defaults.get(name, columns.get("value_of_time", defaults["value_of_time"]))
        np.copyto(columns[name], default, where=np.isnan(columns[name]))
    given = columns | choices
    batches = np.array_split(np.arange(len(table)), range(_BATCH_ROWS, len(table), _BATCH_ROWS))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RushHourWarning)
        results = pd.concat(
            [_solve_rows(table, given, rows) for rows in batches], ignore_index=True
        )
    for warning in {warning.category: warning for warning in reversed(caught)}.values():
        warnings.warn(warning.message, stacklevel=3)  # once, not for each batch
    if "cost" in table.columns:
        _check_earlier(table, results["cost"].to_numpy())
    labels = {k: (labels | implied)[k] for k in (*LABELS, "speed") if k in labels | implied}
    return pd.DataFrame(labels | columns | dict(results.items()) | carried, copy=False)


def _solve_rows(table: Table, columns: dict[str, Numbers], rows: Indices) -> pd.DataFrame:
    """The results of these rows, or the error of the first that fails, found by halving."""

    def attempt(some: Any) -> pd.DataFrame:
        result = compare(Parameters(), {name: column[some] for name, column in columns.items()})
        return result.drop(columns=[*RULES, "speed"], errors="ignore")

    try:
        return attempt(rows)
    except (InputError, SolveError) as error:
        failure = error
    while len(rows) > 1:
        first, rows = np.array_split(rows, 2)
        try:
            attempt(first)
        except (InputError, SolveError):
            rows = first
    try:  # alone, so that the message has no index
        values = {name: column[rows[0]] for name, column in columns.items()}
        if np.isnan(values.get("set_point", 0)):
            del values["set_point"]
        compare(Scenario().replace(**values), {})
    except (InputError, SolveError) as error:
        name = fields.culprit(error, list(columns)) if isinstance(error, InputError) else None
        failure = type(error)(f"{table.where(rows[0], name)}: {error}")
    raise failure from None


def _check_earlier(table: Table, cost: np.ndarray) -> None:
    """Say where the file's own results differ: a study's, for one, lack its fixed parameters."""
    with suppress(InputError):
        earlier = table.numbers("cost", "$")[0]
        if (changed := np.abs(cost - earlier) > 1e-3 * np.abs(cost)).any():
            caution(
                f"{table.where(changed.argmax())}: the cost is now {cost[changed][0]:.6g}, and "
                f"the file has {earlier[changed][0]:.6g} ({changed.sum():,} such rows). A "
                "parameter that the file leaves out takes its default."
            )
