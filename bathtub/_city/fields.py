"""The fields of a scenario as people write them.

Scenario files, tables, studies, the configuration and `--set` all go by these tables, so a value
that one of them accepts, all accept.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from bathtub import curves
from bathtub._city import commuters
from bathtub._city.scenario import DEFAULT_MODEL, LABELS, MODELS, Scenario
from bathtub._errors import InputError, brief, caution, require_known
from bathtub._files import documents, numbers, units
from bathtub._files.documents import at
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES, SPELLINGS
from bathtub._model.parameters import OPTIONAL, RULES

#: The key as written and the value, under each field's name in code.
Found = dict[str, tuple[Any, Any]]

#: The fields that are numbers, each with a unit that suits it.
NUMBERS = dict.fromkeys(RULES, "%") | {
    name: entry.unit.format(distance="km", currency="$")
    for name, entry in NAMES.items()
    if entry.unit
}
#: Words for no limit on `frt_capacity`. YAML writes infinity as the last.
UNLIMITED = ("unlimited", "none", "inf", "infinity", "∞", ".inf")
TRUTHS = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(
    ["false", "no", "off", "0"], False
)


def _read_speed(entry: object) -> curves.Curve | None:
    if entry is None or callable(entry):
        return entry
    if isinstance(entry, str) and entry.startswith("{"):
        entry = documents.inline(entry)
    positional = None
    if isinstance(entry, str):  # a name, or a curve as results show it: triangular(critical=0.3)
        call = re.fullmatch(r"(\w+) ?\((?:(\w+) ?= ?)?(.*)\)", entry)
        entry = {"curve": call[1] if call else entry}
        if call and call[2]:
            entry[call[2]] = call[3]
        elif call:
            positional = call[3]
    found = documents.fields(entry, documents.recogniser(["curve", "critical", "decay"]))
    if "curve" not in found:
        raise InputError(f"speed needs 'curve', one of {', '.join(curves.__all__)}.")
    make = getattr(curves, name := documents.choice(found, "curve", curves.__all__))
    if positional:
        setting = next(iter(make().settings), positional)
        found[setting] = setting, positional
    del found["curve"]
    require_known(f"setting of the {name} curve", found, make().settings)
    return make(**{setting: documents.number(*pair) for setting, pair in found.items()})


def _speed_text(curve: curves.Curve | None) -> str:
    """With all its digits."""
    curve = curves.linear() if curve is None else curve
    if not isinstance(curve, curves.NamedCurve):
        return getattr(curve, "__name__", repr(curve))
    return f"{curve.name}({', '.join(f'{k}={v!r}' for k, v in curve.settings.items())})"


def _word(entry: object) -> str:
    return numbers.tidy(str(entry)).lower()


def _read_priority(entry: object) -> bool:
    if (word := _word(entry).removesuffix(".0")) not in TRUTHS:
        raise InputError(f"priority = {brief(entry)} is not allowed: it must be true or false.")
    return TRUTHS[word]


def _read_model(entry: object) -> str:
    require_known("model", [word := _word(entry)], MODELS)
    return word


def _read_groups(entry: object) -> object:
    if isinstance(entry, str) and entry.startswith(("[", "{")):
        entry = documents.inline(entry)
    if isinstance(entry, str):
        raise InputError(
            f"groups = {brief(entry)} is not allowed: it must be a list of rows, such as "
            "[{share: 0.4, value_of_time: 30}, {share: 0.6}]."
        )
    return commuters.as_rows(entry)


class Choice(NamedTuple):
    """A field that is not a number."""

    default: Any
    read: Callable[[Any], Any]
    cell: Callable[[Any], Any]  # what stands for a value in a table of results


CHOICES = {
    "speed": Choice(None, _read_speed, _speed_text),
    "priority": Choice(True, _read_priority, bool),
    "model": Choice(DEFAULT_MODEL, _read_model, str),
    "groups": Choice(
        None, _read_groups, lambda rows: json.dumps(rows, ensure_ascii=False) if rows else ""
    ),
}
FIELDS = [*NUMBERS, *CHOICES, *LABELS]


def recogniser(*other_keys: str) -> Callable[[str], str]:
    """From any spelling of a field, or of one of these keys, to its name in code."""
    return documents.recogniser([*FIELDS, *other_keys], SPELLINGS | {"speedcurve": "speed"})


def read_file(path: PathLike, encoding: str | None = None) -> Found:
    """What a scenario file gives."""
    found = documents.fields(documents.read_yaml(path, encoding), recogniser("format"))
    documents.check_format(found)
    return found


def scenario_from(found: Found, base: Scenario | None = None) -> Scenario:
    """`base` with these fields changed. An error points at the field that causes it."""
    values = read(found, {} if base is None else {k: getattr(base, k) for k in LABELS})
    try:
        return (base or Scenario()).replace(**values)
    except InputError as error:
        with at(found[culprit(error, list(found))][0]):
            raise


def read(found: Found, labels: Mapping[str, str]) -> dict[str, Any]:
    """The values, in hours and in the scenario's units.

    Those are its own labels, or else the given `labels`, or else the first unit that it names.
    """
    values: dict[str, Any] = {k: documents.words(*found[k]) for k in LABELS if k in found}
    values |= {name: choice(name, *found[name]) for name in CHOICES if name in found}
    labels, unsure, stated = dict(labels) | values, {}, []
    for name in (name for name in NUMBERS if name in found):
        key, value = found[name]
        if name in (*OPTIONAL, "set_point") and value in ("", None):
            values[name] = None
            continue
        unit = _amount(name, key, value)[1]
        if unit and (label := label_of(unit)):
            stated.append(name)
            if label not in labels:
                labels[label] = values[label] = unit.distance or unit.currency
                if labels[label] != getattr(Scenario, label):
                    unsure[label] = getattr(key, "where", key)
        values[name] = number(name, key, value, labels)
    if (money := getattr(values.get("groups"), "currency", "")) and "currency" not in labels:
        labels["currency"] = values["currency"] = money
        if money != Scenario.currency:
            unsure["currency"] = getattr(found["groups"][0], "where", "groups")
    for label, place in unsure.items():
        warn_of_bare(place, label, labels[label], values, lambda name: name not in stated)
    return values


def choice(name: str, key: object, value: object) -> Any:
    """The value of a field that is not a number. Left empty, it is the default."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return CHOICES[name].default
    with at(key):
        return CHOICES[name].read(value)


def number(name: str, key: object, value: object, labels: Mapping[str, str]) -> float:
    """The value of a field that is a number, in hours and in the units that `labels` name."""
    size, unit = _amount(name, key, value)
    if unit is None or not (label := label_of(unit)):
        return size * (unit.factor if unit else 1)
    with at(key):
        return size * conversion(unit, labels[label])


def _amount(name: str, key: object, value: object) -> tuple[float, units.Unit | None]:
    if name == "frt_capacity" and (value is None or str(value).lower() in ("", *UNLIMITED)):
        return math.inf, None
    if not isinstance(value, str):
        return documents.number(key, value), None
    with at(key), at(value):
        try:
            return units.amount(value, NUMBERS[name], name)
        except InputError as error:
            raise InputError(f"{key} = {error}") from None


def label_of(unit: units.Unit) -> str:
    """The label that an amount in this unit has to agree with, if any."""
    if unit.distance:
        return "distance_unit"
    return "currency" if unit.currency else ""


def conversion(unit: units.Unit, word: str) -> float:
    """The factor from this unit to hours and a scenario's word for distance or money."""
    if unit.distance:
        return unit.size(units.distance(word))
    if units.currency(word) != unit.currency:
        raise InputError(
            f"this is in {unit.currency}, and the scenario in {word}. Currencies are not converted."
        )
    return unit.factor


def warn_of_bare(
    place: object, label: str, word: str, given: Iterable[str], bare: Callable[[str], Any]
) -> None:
    """The defaults are in miles and dollars, and a number without a unit may be in anything."""
    kin = [name for name, like in NUMBERS.items() if ("$" if label == "currency" else "km") in like]
    if names := [k for k in kin if (k in given or k not in OPTIONAL) and bare(k)]:
        caution(
            f"{place}: where {', '.join(names)} take their default or have no unit, the "
            f"number is read in the scenario's {label}, such as {word}."
        )


def culprit(error: InputError, given: list[str]) -> str:
    """The given field that an error is about: the one it names, or one that bounds that."""
    if error.name in given:
        return error.name
    if "groups" in given and str(error).startswith("groups"):
        return "groups"
    return next((name for name in given if name in str(error)), given[0])


def written(scenario: Scenario) -> dict[str, Any]:
    """The fields as a file has them: every parameter, and of the rest those that are set."""
    values = {label: getattr(scenario, label) for label in LABELS} | scenario.parameters.to_dict()
    if scenario.gate is not None:
        values["set_point"] = scenario.gate
    if isinstance(scenario.speed, curves.NamedCurve):
        values["speed"] = {"curve": scenario.speed.name} | scenario.speed.settings
    elif scenario.speed is not None:
        raise InputError("a file can name only the speed curves of bathtub.curves.", "speed")
    values |= {k: v for k, v in scenario.extras.items() if k in ("priority", "model")}
    return values | ({"groups": list(scenario.groups)} if scenario.groups else {})
