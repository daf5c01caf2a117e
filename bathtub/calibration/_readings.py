"""A table of traffic measurements as numbers, in hours and one unit of distance."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bathtub._errors import InputError, caution, require_known
from bathtub._files import sources, units
from bathtub._files.tables import Table
from bathtub._files.text import PathLike
from bathtub._files.units import Unit
from bathtub._model.parameters import Floats
from bathtub.calibration import _columns, _keys, _rows
from bathtub.calibration._columns import COUNTS, HEADERS, LIKE, MOTIONS, TOTALS
from bathtub.calibration._keys import Keys

MISSING = dict.fromkeys(["na", "n/a", "#n/a", "nan", "null", "none", "-", "<na>"], np.nan)
#: What detectors write for a speed that they could not measure, beside 0 and negative numbers.
SPEED_CODES = (254, 255, 999, 9999)
#: How many different negative numbers a column may have for "not measured".
MOST_CODES = 3

#: A column's numbers as written, and each unit in it with a mask of its rows.
Column = tuple[Floats, list[tuple[Unit, Any]]]


class Readings(NamedTuple):
    """The measurements, with a row for each of the table's."""

    table: Table
    keys: Keys
    values: dict[str, Floats]  # those to fit, and any that are redundant
    counted: str  # which of them says how many cars there are; with none, the flow over the speed
    motion: str  # and which how they move
    distance: str | None  # None if no column has a unit of distance
    units: dict[str, Unit]  # of the columns that have one
    unused: list[str]
    simulated: bool  # then no detector is faulty, and a road that is left out is empty
    lacking: set[str]  # the kinds of column of which the user says that there is none


def read(
    source: PathLike | pd.DataFrame,
    columns: _columns.Choices,
    given_units: Mapping[str, str],
    distance: str | None,
    where: Mapping[str, Any],
    exclude: Mapping[str, Any],
    **options: Any,
) -> Readings:
    require_known("kind of column", columns, HEADERS)
    require_known("quantity", given_units, [*LIKE, "time"])
    if isinstance(source, pd.DataFrame):
        table = sources.from_frame(source, _columns.recogniser(columns), **options)
    else:
        table = sources.read_table(source, _columns.recogniser(columns), **options)
    vocabulary = _columns.name_columns(table, columns)
    table.take_units([name for name in table.columns if name in LIKE])
    if "time" not in (*columns, *table.columns):
        _keys.find_time(table)
    if absent := [name for name in given_units if name not in table.columns]:
        raise InputError(f"{table.source}: a unit is given for {absent[0]}, but no column is that.")
    table.units.update(given_units)
    _rows.choose(table, where, exclude)
    table.check_rows(lambda column: any(table.headers[column:]))
    keys = _keys.keys_of(table)

    preferred = [name for name in columns if columns[name]]
    if vocabulary and not set(preferred) & set(COUNTS):
        preferred.append("time_spent")  # which needs no length of the network
    found, count, motion, spare = _quantities(table, preferred, keys.by_place)
    own = {name: kinds[0][0] for name, (_, kinds) in found.items() if kinds}
    distance = _distance(table, [name for name in found if name != spare], own, distance)
    if vocabulary and vocabulary.metric_by_choice:
        _say_if_assumed(table, [name for name in (count, motion) if name not in given_units])
    written = {name: column for name, (column, _) in found.items()}
    _clear_codes(table, written, spare, vocabulary is not None)
    for column, kinds in found.values():
        for unit, rows in kinds:
            column[rows] *= unit.size(distance or "km")
    if "occupancy" in written:
        _as_fraction(table, written["occupancy"], "occupancy" in own)

    used = {*keys.used, *(table.columns[name] for name in found if name != spare)}
    measures = [table.columns.get(name) for name in (*COUNTS, *MOTIONS)]  # which are listed last
    order = sorted(range(len(table.headers)), key=measures.__contains__)
    unused = [table.headers[i] for i in order if table.headers[i] and i not in used]
    lacking = {kind for kind, choice in columns.items() if not _columns.headers_of(choice)}
    return Readings(
        table, keys, written, count, motion, distance, own, unused, bool(vocabulary), lacking
    )


def _quantities(
    table: Table, preferred: list[str], by_place: bool
) -> tuple[dict[str, Column], str, str, str]:
    """The columns with numbers, and the names of the count, the motion and a redundant one."""
    found: dict[str, Column] = {}

    def first(*group: str) -> str:
        for name in sorted(group, key=lambda name: name not in preferred):
            if name in table.columns and name not in found:
                values, kinds = table.numbers(name, LIKE[name], MISSING)
                if np.count_nonzero(~np.isnan(values)) >= min(3, len(table)):
                    found[name] = values, kinds
            if name in found:
                return name
        return ""

    count = first(*COUNTS)
    rate = "production" if count in TOTALS else "flow"
    # A detector's own speed is a mean over time, which is too high for the network.
    motion = first(*dict.fromkeys([rate, *MOTIONS] if by_place else MOTIONS))
    ratio = not count and first("speed") and first("flow")  # which gives the density
    for group, has in ((COUNTS, count or ratio), (MOTIONS, motion)):
        if not has:
            raise InputError(
                f"{table.source}: needs a column named {' or '.join(group)}, with numbers in it. "
                f"It has {', '.join(filter(None, table.headers[:50]))}. Say which column is which.",
                see=["columns"],
            )
    first("buses")
    if by_place:
        first("length")
    # The fit can do without these, so one that cannot be read stays unused.
    spare = ""
    with suppress(InputError):
        if count and motion in ("speed", rate):
            spare = first(rate if motion == "speed" else "speed")
    if rate == "flow":
        with suppress(InputError):
            first("lanes")
    if count == "occupancy":
        with suppress(InputError):
            first("vehicle_length")
    return found, count, "speed" if ratio else motion, spare


def _distance(
    table: Table, names: list[str], own: dict[str, Unit], wanted: str | None
) -> str | None:
    """The unit of distance of the results, once the columns without a unit can be read in it."""
    order = [name for name in (*MOTIONS, *COUNTS, "length") if name in names and name in own]
    systems = [own[name].distance for name in order if own[name].distance]
    distance = wanted
    if systems or "occupancy" in names:
        distance = units.distance(wanted) if wanted else next(iter(systems), "km")
    if "time_spent" in names and "time_spent" not in own:
        raise InputError(
            f"{table.source}: time_spent has no unit. Give its unit, such as 'veh s'.",
            see=["units"],
        )
    dimensioned = [name for name in names if name in ("density", *MOTIONS)]
    if distance and (bare := [name for name in dimensioned if name not in own]):
        stated = [own[name] for name in dimensioned if name in own]
        odd = [unit.text for unit in stated if unit.size(distance) != 1]
        natural = bare == ["flow"] and all(unit.factor == 1 for unit in stated)
        if odd and not natural:
            raise InputError(
                f"{table.source}: {bare[0]} has no unit, while another column is in {odd[0]}. "
                f"Give its unit, as in '{bare[0]} ({LIKE[bare[0]]})'.",
                see=["units"],
            )
        if "occupancy" in names and bare != ["flow"]:
            caution(f"{table.source}: {bare[0]} has no unit, and is read in {distance} and hours.")
    return distance


def _say_if_assumed(table: Table, names: list[str]) -> None:
    if names := [n for n in names if n and not table.unit_in_comments(table.columns[n])]:
        listed = " and ".join(f"{name} in {table.units[name]}" for name in names)
        caution(
            f"{table.source}: the file gives no units, so it is read with {listed}, the "
            "simulator's default. If a column is in another, give its unit.",
            see=["units"],
        )


def _clear_codes(table: Table, values: dict[str, Floats], spare: str, simulated: bool) -> None:
    """Blank what stands for "not measured", and refuse any other impossible number."""
    if (speed := values.get("speed")) is not None:
        idle = np.zeros(len(speed), bool)  # no car was there, or none passed
        for name in values.keys() & {*COUNTS, "flow"}:
            idle |= values[name] == 0
        coded = np.isin(speed, SPEED_CODES)
        if coded.any() and (others := speed[~coded & (speed > 0)]).size:
            coded &= speed > 2 * np.median(others)
        speed[coded | ((speed < 0) & (idle | simulated))] = np.nan
    for name, column in values.items():
        bad = (column < 0) | np.isinf(column)
        if name in (spare, "vehicle_length"):
            column[bad] = np.nan
        elif _are_codes(found := np.unique(column[bad])):
            caution(
                f"{table.where(bad.argmax(), name)}: {' or '.join(f'{code:g}' for code in found)} "
                f"is taken for a code that means not measured ({bad.sum():,} such rows)."
            )
            column[bad] = np.nan
        elif bad.any():
            raise InputError(
                f"{table.where(bad.argmax(), name)}: {column[bad][0]:g} is not allowed: "
                "it must be a finite number ≥ 0. To leave such rows out, exclude that value.",
                see=["exclude"],
            )


def _are_codes(impossible: Floats) -> bool:
    """Codes are a few whole numbers, such as −1 or −999. Many values mean a sign or a slip."""
    whole = np.isfinite(impossible) & (impossible == np.round(impossible))
    return 0 < len(impossible) <= MOST_CODES and bool(whole.all())


def _as_fraction(table: Table, occupancy: Floats, has_unit: bool) -> None:
    if not has_unit and np.nanquantile(occupancy, 0.99) > 1:
        caution(f"{table.source}: occupancy has no unit and passes 1, so it is read in %.")
        occupancy /= 100
    if (over := occupancy > 1).any():
        raise InputError(f"{table.where(over.argmax(), 'occupancy')}: it is over 100%.")
