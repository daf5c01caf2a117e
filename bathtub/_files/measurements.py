"""A table of traffic measurements: which column is which, in hours and one unit of distance."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bathtub._errors import InputError, brief, caution, fold, require_known, unknown
from bathtub._files import sources, units
from bathtub._files.grids import shown
from bathtub._files.tables import Table
from bathtub._files.text import PathLike
from bathtub._files.units import Unit

#: Each quantity, with a unit that suits it.
LIKE = {
    "accumulation": "veh",
    "density": "veh/km",
    "occupancy": "%",
    "speed": "km/h",
    "flow": "veh/h",
    "production": "veh km/h",
    "buses": "veh",
    "length": "km",
}
KEYS = ("date", "time", "detector")
COUNTS, MOTIONS = ("accumulation", "density", "occupancy"), ("speed", "flow", "production")
#: The headers that each kind of column may have. Of two, the earlier word counts.
HEADERS = {
    "accumulation": "accumulation caraccumulation cars steprunning",
    "density": "density cardensity networkk",
    "occupancy": "occupancy occ",
    "speed": "speed carspeed stepmeanspeed meanspeed averagespeed avgspeed",
    "flow": "flow networkq flowrate",
    "production": "production",
    "buses": "buses bus buscount busaccumulation frtvehicles",
    "length": "length roadlength linklength lanelength",
    "date": "date day",
    "time": "time timestamp datetime interval t steptime timeofday starttime begin",
    "detector": "detector detectorid detid sensor sensorid station stationid loop link linkid edge",
}
#: Simulators' columns, whose units are not in their headers: SUMO's summary, then UXsim's MFD.
IMPLIED = {"stepmeanspeed": "m/s", "networkk": "veh/m", "networkq": "veh/s"}
MISSING = dict.fromkeys(["na", "n/a", "#n/a", "nan", "null", "none", "-", "<na>"], np.nan)
_KINDS = {word: name for name, words in HEADERS.items() for word in words.split()}
_TIMELIKE = re.compile(r"(.*[ T])?\d\d?:\d\d(?!\d).*")


class Readings(NamedTuple):
    """The columns to fit, with the table's rows as their index."""

    table: Table
    values: pd.DataFrame
    distance: str | None  # None if no column has a unit of distance
    units: dict[str, Unit]
    unused: list[str]
    by_place: bool  # whether rows share a time


def read(
    source: PathLike | pd.DataFrame,
    columns: Mapping[str, str | None],
    given_units: Mapping[str, str],
    distance: str | None,
    **options: Any,
) -> Readings:
    require_known("kind of column", columns, HEADERS)
    require_known("quantity", given_units, LIKE)
    chosen = {fold(str(header)) for header in columns.values() if header}

    def recognise(cell: str) -> str:
        def measured(text: str) -> str:
            if fold(text) not in chosen and _KINDS.get(fold(text)) not in (
                *COUNTS,
                *MOTIONS,
                "buses",
            ):
                raise InputError(text)
            return text

        return cell if fold(cell) in chosen else units.split_header(cell, measured)[0]

    if isinstance(source, pd.DataFrame):
        table = sources.from_frame(source)
    else:
        table = sources.read_table(source, recognise, **options)
    _name_columns(table, columns)
    table.take_units([name for name in table.columns if name in LIKE])
    if absent := [name for name in given_units if name not in table.columns]:
        raise InputError(f"{table.source}: a unit is given for {absent[0]}, but no column is that.")
    table.units.update(given_units)
    table.check_rows(lambda column: any(table.headers[column:]))
    keys = _keys(table, find_time="time" not in columns)
    by_place = "detector" in keys or bool("time" in keys and keys.dropna().duplicated().any())
    # A detector's own speed is a mean over time, which is too high for the network.
    motions = ("flow", "production", "speed") if by_place else MOTIONS
    quantities = _quantities(table, [n for n in columns if columns[n]], motions, by_place)
    values, distance, found = _consistent(table, quantities, distance)
    used = {table.columns[name] for name in (*values, *keys)}
    spare = [table.columns.get(name) for name in (*COUNTS, *MOTIONS)]  # which are listed last
    order = sorted(range(len(table.headers)), key=spare.__contains__)
    unused = [table.headers[i] for i in order if table.headers[i] and i not in used]
    if "time" not in keys and "time" not in columns:
        _look_for_panel(table, used)
    return Readings(table, values.join(keys), distance, found, unused, by_place)


def _name_columns(table: Table, columns: Mapping[str, str | None]) -> None:
    """Give the user's choices their names, and then the other columns that have a known one."""
    for name, wanted in columns.items():
        if wanted is None:
            continue
        places = [i for i, header in enumerate(table.headers) if header == str(wanted)]
        stems = [re.split(r"[(\[]", header)[0] for header in table.headers]
        places = places or [
            i
            for i, pair in enumerate(zip(stems, table.headers, strict=True))
            if fold(str(wanted)) in map(fold, pair)
        ]
        if not places:
            raise InputError(f"{table.source}: {unknown('column', wanted, table.headers[:50])}")
        for column in places:
            if column in table.columns.values():
                raise InputError(
                    f"{table.source}: {brief(wanted)} is given for two kinds of column."
                )
            unit = units.in_header(table.headers[column]) if name in LIKE else ""
            table.assign(column, name, unit or IMPLIED.get(fold(stems[column]), ""))
    sumo = {"running", "meanspeed"} <= set(map(fold, table.headers))

    def word(text: str) -> str:
        folded = "step" * (sumo and fold(text) in ("running", "meanspeed")) + fold(text)
        if folded not in _KINDS:
            raise InputError(text)
        return folded

    found = []
    for column, header in enumerate(table.headers):
        with suppress(InputError):
            spelling, unit = units.split_header(header, word)
            rank = (not header.endswith((")", "]")) and unit != "", list(_KINDS).index(spelling))
            found.append((rank, column, _KINDS[spelling], unit or IMPLIED.get(spelling, "")))
    ranks: dict[str, tuple[bool, int]] = {}
    for rank, column, name, unit in sorted(found):
        taken = name in columns or column in table.columns.values()
        if not taken and (name not in ranks or (ranks[name] == rank and name in LIKE)):
            table.assign(column, name, unit)  # which refuses a second column of the same name
            ranks[name] = rank


def _keys(table: Table, find_time: bool) -> pd.DataFrame:
    """The columns that say when and where, as text. A time column is also known by its cells."""
    if find_time and "time" not in table.columns:
        taken = {column for name, column in table.columns.items() if name != "date"}
        for column, header in enumerate(table.headers[:100]):
            cells = table.grid[:20_000].column(column).unique().to_pylist()
            clocks = len(cells) > 3 and all(_TIMELIKE.fullmatch(cell) for cell in cells if cell)
            if header and clocks and column not in taken:
                table.columns = {k: v for k, v in table.columns.items() if v != column}
                table.assign(column, "time")
                break
    keys = pd.DataFrame(index=pd.RangeIndex(len(table)))
    for name in (name for name in KEYS if name in table.columns):
        cells = table.grid.column(table.columns[name]).dictionary_encode()
        names = np.array([shown(cell) or None for cell in cells.dictionary.to_pylist()], object)
        if len(names) > 1:
            keys[name] = names[cells.indices.to_numpy()]
        elif (
            name == "time"
            and names[0]
            and fold(table.headers[table.columns[name]])[:8] != "interval"
        ):
            raise InputError(
                f"{table.source}: every row has the same time, {names[0]}. Say which column "
                "is the time, or that none is."
            )
    if "date" in keys and "time" not in keys:  # then a row may be a day
        repeats = keys.duplicated().any()
        keys = keys.drop(columns="date") if repeats else keys.rename(columns={"date": "time"})
        if not repeats:
            table.columns["time"] = table.columns.pop("date")
    if "detector" in keys and "time" not in keys:
        raise InputError(
            f"{table.source}: the rows are of several detectors, and no column gives their time, "
            "so they cannot be averaged to the network. Say which column is the time."
        )
    return keys


def _quantities(
    table: Table, preferred: list[str], motions: tuple[str, ...], by_place: bool
) -> dict[str, tuple[np.ndarray, list[tuple[Unit, Any]]]]:
    """Of each group of columns, the first that has numbers."""
    found: dict[str, Any] = {}

    def first(group: tuple[str, ...]) -> bool:
        for name in sorted(group, key=lambda name: name not in preferred):
            if name in table.columns:
                values, kinds = table.numbers(name, LIKE[name], MISSING)
                if np.count_nonzero(~np.isnan(values)) >= min(3, len(table)):
                    found[name] = values, kinds
                    return True
        return False

    counted = first(COUNTS)
    moving = first(motions)
    if not counted and first(("speed",)) and first(("flow",)):
        counted = True  # the density is their ratio
    for group, has in ((COUNTS, counted), (MOTIONS, moving)):
        if not has:
            raise InputError(
                f"{table.source}: needs a column named {' or '.join(group)}, with numbers in it. "
                f"It has {', '.join(filter(None, table.headers[:50]))}. Say which column is which."
            )
    first(("buses",))
    if by_place:
        first(("length",))
    return found


def _consistent(
    table: Table, quantities: dict[str, Any], distance: str | None
) -> tuple[pd.DataFrame, str | None, dict[str, Unit]]:
    """The values in hours and one unit of distance; that unit; and each column's own."""
    found = {name: kinds[0][0] for name, (_, kinds) in quantities.items() if kinds}
    systems = [
        found[n].distance for n in (*MOTIONS, *COUNTS, "length") if n in found and found[n].distance
    ]
    if systems or "occupancy" in quantities:
        distance = units.distance(distance) if distance else next(iter(systems), "km")
    dimensioned = [name for name in quantities if name in ("density", *MOTIONS)]
    if (bare := [name for name in dimensioned if name not in found]) and distance:
        odd = [found[n].text for n in dimensioned if n in found and found[n].size(distance) != 1]
        natural = bare == ["flow"] and all(found[n].factor == 1 for n in dimensioned if n in found)
        if odd and not natural:
            raise InputError(
                f"{table.source}: {bare[0]} has no unit, while another column is in {odd[0]}. "
                f"Give its unit, as in '{bare[0]} ({LIKE[bare[0]]})'."
            )
        if "occupancy" in quantities and bare != ["flow"]:
            caution(f"{table.source}: {bare[0]} has no unit, and is read in {distance} and hours.")
    per_lane = {
        bool(re.search("lane|ln|pl$", found[n].text)) for n in ("density", "flow") if n in found
    }
    if len(per_lane) > 1:
        caution(f"{table.source}: only one of density and flow says per lane. Both are read alike.")
    values = pd.DataFrame({name: column for name, (column, _) in quantities.items()})
    if "accumulation" in values and "speed" in values:  # SUMO's mean speed of no cars is -1
        sumo = "meanspeed" in fold(table.headers[table.columns["speed"]])
        values = values[(values["speed"] != -1) | ~((values["accumulation"] == 0) | sumo)]
    for name, column in values.items():
        if (bad := (column < 0) | np.isinf(column)).any():
            raise InputError(
                f"{table.where(bad.idxmax(), name)}: {column[bad.idxmax()]:g} is not allowed: "
                "it must be a finite number ≥ 0."
            )
    sizes = {name: np.ones(len(table)) for name in values}
    for name, (_, kinds) in quantities.items():
        for unit, rows in kinds:
            sizes[name][rows] = unit.size(distance or "km")
    values = values * pd.DataFrame(sizes).loc[values.index]
    if "occupancy" in values:
        if "occupancy" not in found and values["occupancy"].quantile(0.99) > 1:
            caution(f"{table.source}: occupancy has no unit and passes 1, so it is read in %.")
            values["occupancy"] /= 100
        if (over := values["occupancy"] > 1).any():
            raise InputError(f"{table.where(over.idxmax(), 'occupancy')}: it is over 100%.")
    return values, distance, found


def _look_for_panel(table: Table, used: set[int]) -> None:
    """Warn if two columns with unknown names look like a time and a detector."""
    others = [i for i, header in enumerate(table.headers) if header and i not in used][:10]
    codes = {
        i: table.grid[:100_000].column(i).dictionary_encode().indices.to_numpy() for i in others
    }
    for a, b in combinations(codes, 2):
        rows, counts = len(codes[a]), (int(codes[a].max()) + 1, int(codes[b].max()) + 1)
        full = min(counts) > 1 and rows <= counts[0] * counts[1] <= 1.25 * rows
        if full and len(np.unique(codes[a] * counts[1] + codes[b])) == rows:
            caution(
                f"{table.source}: there is a row for each {brief(table.headers[a])} and "
                f"{brief(table.headers[b])}. If those are a time and a detector, say so: single "
                "detectors do not give the network's curve."
            )
            return
