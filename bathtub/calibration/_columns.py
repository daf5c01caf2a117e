"""Which column of a table of measurements is which."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from bathtub._errors import InputError, brief, fold, unknown
from bathtub._files import units
from bathtub._files.tables import Table

#: Each quantity, with a unit that suits it.
LIKE = {
    "accumulation": "veh",
    "time_spent": "veh·h",
    "density": "veh/km",
    "occupancy": "%",
    "speed": "km/h",
    "flow": "veh/h",
    "production": "veh km/h",
    "buses": "veh",
    "length": "km",
    "lanes": "lane",
    "vehicle_length": "km",
}
COUNTS = ("accumulation", "density", "occupancy", "time_spent")
#: The counts that are numbers of cars, which add up over places. The others are per length.
TOTALS = ("accumulation", "time_spent")
MOTIONS = ("speed", "flow", "production")
#: The kinds of column that say when and where. Several columns may make up one of these.
KEYS = ("run", "date", "time", "detector")
#: The user's choice for each kind of column: a header, several, or None.
Choices = Mapping[str, str | Sequence[str] | None]
#: The headers that each kind of column may have. Of two, the earlier word counts.
HEADERS = {
    "accumulation": "accumulation caraccumulation cars steprunning",
    "time_spent": "timespent",
    "density": "density cardensity networkk",
    "occupancy": "occupancy occ",
    "speed": "speed carspeed stepmeanspeed meanspeed averagespeed avgspeed",
    "flow": "flow networkq flowrate",
    "production": "production",
    "buses": "buses bus buscount busaccumulation frtvehicles",
    "length": "length roadlength linklength lanelength",
    "lanes": "lanes numberoflanes numlanes nlanes lanecount",
    "vehicle_length": "vehiclelength",
    "run": "run simrun replication seed",
    "date": "date day",
    "time": "time timestamp datetime interval t steptime timeofday starttime begin",
    "end": "end endtime",
    "detector": "detector detectorid detid sensor sensorid station stationid loop link linkid edge",
}
_KINDS = {word: kind for kind, words in HEADERS.items() for word in words.split()}
#: Headers that give their unit away: of SUMO's summary, then of UXsim's network curve.
_IMPLIED = {"stepmeanspeed": "m/s", "networkk": "veh/m", "networkq": "veh/s"}


class Vocabulary(NamedTuple):
    """A simulator's headers, without the name of the record that stands before them."""

    marks: set[str]  # by which its table is known
    columns: dict[str, tuple[str, str]]  # the kind of column and its unit
    metric_by_choice: bool = False  # whether a setting of the simulator can change those units


_SUMO = {
    "begin": ("time", "s"),
    "end": ("end", "s"),
    "id": ("detector", ""),
    "speed": ("speed", "m/s"),
    "occupancy": ("occupancy", "%"),
}
VOCABULARIES = [
    Vocabulary(  # SUMO's summary
        {"running", "meanspeed"},
        {"running": ("accumulation", ""), "meanspeed": ("speed", "m/s"), "time": ("time", "s")},
    ),
    Vocabulary(  # SUMO's edges and lanes
        {"sampledseconds"},
        _SUMO
        | {
            "sampledseconds": ("time_spent", "veh s"),
            "density": ("density", "veh/km"),
            "flow": ("flow", "veh/h"),
        },
    ),
    Vocabulary(  # SUMO's induction loops
        {"nvehcontrib"},
        _SUMO | {"flow": ("flow", "veh/h/lane"), "length": ("vehicle_length", "m")},
    ),
    Vocabulary(  # Vissim's link segments
        {"simrun", "timeint"},
        {
            "simrun": ("run", ""),
            "timeint": ("time", "s"),
            "linkevalsegment": ("detector", ""),
            "density(all)": ("density", "veh/km"),
            "speed(all)": ("speed", "km/h"),
            "volume(all)": ("flow", "veh/h"),
        },
        metric_by_choice=True,
    ),
]
#: A record's name before a header, as in edge_speed or $LINKS:NO, or a comment's mark.
_PREFIX = re.compile(r"^(?:(?:step|interval|edge|lane)_|\$\w+:|[#%]\s*)")


def bare(header: str) -> str:
    return fold(_PREFIX.sub("", header))


def headers_of(choice: object) -> list[object]:
    if isinstance(choice, list | tuple):
        return list(choice)
    return [] if choice is None else [choice]


def parts(table: Table, kind: str) -> list[int]:
    """The columns that make up a key, the coarsest first."""
    return [column for name, column in table.columns.items() if name.split()[0] == kind]


def recogniser(columns: Choices) -> Callable[[str], str]:
    """What tells the header from the rows above it: the user's columns, and those of measures."""
    chosen = {fold(str(header)) for choice in columns.values() for header in headers_of(choice)}
    simulated = {
        header
        for vocabulary in VOCABULARIES
        for header, (kind, _) in vocabulary.columns.items()
        if kind in (*COUNTS, *MOTIONS)
    }

    def measured(text: str) -> str:
        if fold(text) in chosen or _KINDS.get(fold(text)) in (*COUNTS, *MOTIONS, "buses"):
            return text
        raise InputError(text)

    def recognise(cell: str) -> str:
        if fold(cell) in chosen or bare(cell) in simulated:
            return cell
        return units.split_header(cell.lstrip("#% "), measured)[0]

    return recognise


def find(table: Table, wanted: object) -> int:
    """The column with this header, with or without its unit, or the one that #3 counts to."""
    text, headers = str(wanted), table.headers
    stems = [re.split(r"[(\[]", header)[0] for header in headers]
    places = [i for i, header in enumerate(headers) if header == text]
    if not places and (number := re.fullmatch(r"#(\d{1,5})", text)):
        places = [int(number[1]) - 1] if 1 <= int(number[1]) <= len(headers) else []
    for spell in (fold, bare):
        places = places or [
            i
            for i, pair in enumerate(zip(stems, headers, strict=True))
            if fold(text) in map(spell, pair)
        ]
    if not places:
        raise InputError(f"{table.source}: {unknown('column', wanted, headers[:50])}")
    if len(places) > 1:
        raise InputError(f"{table.source}: {_several(brief(wanted), places)}", see=["columns"])
    return places[0]


def _several(what: str, places: list[int]) -> str:
    numbers = " or ".join(f"#{column + 1}" for column in places)
    return f"{what} is given twice. Say which column is meant by its number, {numbers}."


def name_columns(table: Table, columns: Choices) -> Vocabulary | None:
    """Name the user's choices, then a simulator's columns, then any other with a known header."""
    bared = [bare(header) for header in table.headers]
    vocabulary = next((v for v in VOCABULARIES if v.marks <= set(bared)), None)
    simulated = vocabulary.columns if vocabulary else {}
    for kind, choice in columns.items():
        if len(several := headers_of(choice)) > 1 and kind not in KEYS:
            raise InputError(f"{kind} takes one column. Only {', '.join(KEYS)} may take several.")
        for number, wanted in enumerate(several, 1):
            if (column := find(table, wanted)) in table.columns.values():
                raise InputError(
                    f"{table.source}: {brief(wanted)} is given for two kinds of column."
                )
            header = table.headers[column]
            if bared[column] in simulated:
                unit = table.unit_in_comments(column) or simulated[bared[column]][1]
            else:
                unit = units.in_header(header)
                while _ends_by_chance(header, unit, kind):
                    unit = units.in_header(unit)  # a shorter ending may suit
                unit = unit or _IMPLIED.get(fold(header), "")
            name = kind if number == len(several) else f"{kind} {number}"
            table.assign(column, name, unit or table.unit_in_comments(column))

    def is_free(kind: str, column: int) -> bool:
        return kind not in (*columns, *table.columns) and column not in table.columns.values()

    for column in reversed(range(len(bared))):  # of nested records' ids, the last is the place
        kind, unit = simulated.get(bared[column], ("", ""))
        if kind and is_free(kind, column):
            table.assign(column, kind, table.unit_in_comments(column) or unit)

    for kind, candidates in _known_headers(table).items():
        if free := [entry for entry in sorted(candidates) if is_free(kind, entry[1])]:
            equals = [column for rank, column, _ in free if rank == free[0][0]]
            if len(equals) > 1 and kind in (*COUNTS, *MOTIONS, "buses", "length"):
                with table.at_header(equals[1]):
                    raise InputError(_several(kind, equals), see=["columns"])
            table.assign(free[0][1], kind, free[0][2] or table.unit_in_comments(free[0][1]))
    return vocabulary


def _known_headers(table: Table) -> dict[str, list[tuple[tuple[int, ...], int, str]]]:
    """For each kind of column, the rank, place and unit of each header that may stand for it."""

    def word(text: str) -> str:
        if fold(text) not in _KINDS:
            raise InputError(text)
        return fold(text)

    found: dict[str, list[tuple[tuple[int, ...], int, str]]] = {}
    for column, header in enumerate(table.headers):
        with suppress(InputError):
            # A header that is a comment has the mark before its first cell.
            spelling, unit = units.split_header(
                header.lstrip("#% ") if not column else header, word
            )
            if _ends_by_chance(header, unit, _KINDS[spelling]) and _KINDS[spelling] in LIKE:
                continue
            # In "length m" the m may be no unit, so a header without such a tail goes first.
            doubtful = unit != "" and not header.endswith((")", "]"))
            hourly = unit.lower().endswith("h")  # speed_km_h goes before speed_m_s
            rank = doubtful, list(_KINDS).index(spelling), doubtful and not hourly
            found.setdefault(_KINDS[spelling], []).append(
                (rank, column, unit or _IMPLIED.get(spelling, ""))
            )
    return found


def _ends_by_chance(header: str, unit: str, kind: str) -> bool:
    """Whether an ending such as the hr of q_hr is part of the name: a unit that cannot be meant."""
    if not unit or header.rstrip().endswith((")", "]", "）")) or kind not in (*LIKE, "time"):
        return False
    with suppress(InputError):
        units.require(unit, LIKE.get(kind, "h"), kind)
        return False
    return True
