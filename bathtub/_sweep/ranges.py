"""The values that a study or the configuration runs through."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bathtub._city import commuters, fields
from bathtub._errors import InputError, brief
from bathtub._files import documents, units
from bathtub._model.parameters import (
    FINITE,
    LIMIT,
    POSITIVE,
    Numbers,
    Rule,
    checked,
    checked_count,
)
from bathtub._sweep.axes import MAX_ROWS

_key = documents.recogniser(["start", "stop", "num", "step"])


def of_field(name: str, key: object, entry: Any, labels: Mapping[str, str]) -> Numbers:
    """The values of a field, each written as for a scenario with these labels."""
    if name in fields.CHOICES:
        if name == "groups" and commuters.is_table(entry):
            entry = [entry]
        return [fields.choice(name, key, item) for item in _items(key, entry)]
    rule = LIMIT if name == "frt_capacity" else FINITE
    return _numbers(key, entry, partial(fields.number, name, labels=labels), rule)


def plain(key: object, entry: Any) -> Numbers:
    """The values of a range that belongs to no one field: numbers, or times of day."""

    def number(key: object, value: object) -> float:
        # Here 0200 may as well be a number of commuters.
        hours = units.clock(value) if isinstance(value, str) and not value.isdigit() else None
        return documents.number(key, value) if hours is None else hours

    return _numbers(key, entry, number, FINITE)


def _items(key: object, entry: Any) -> list[Any]:
    items = entry if isinstance(entry, list | tuple | range | np.ndarray) else [entry]
    if not len(items):
        raise InputError(f"{key} is an empty list.")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _numbers(key: object, entry: Any, number: Callable[..., float], rule: Rule) -> Numbers:
    """The values of a number, a list, or a mapping of `start`, `stop` and `num` or `step`."""
    with documents.at(key):
        is_bare = isinstance(entry, str) and getattr(entry, "kind", "") != "quoted"
        if is_bare and re.search(r"\d\s*[,;]\s*[-+.\d]|\d\s+[-+.\d]", entry):
            raise InputError(
                f"{key} = {brief(entry)} may be several values. Put a list in brackets, as in "
                "[5, 10], or write one number with a decimal point."
            )
        if not isinstance(entry, Mapping):
            return checked(str(key), [number(key, item) for item in _items(key, entry)], rule)
        spec = {
            name: checked(name, (documents.number if name == "num" else number)(*pair), FINITE)
            for name, pair in documents.fields(entry, _key).items()
        }
        if set(spec) not in ({"start", "stop", "num"}, {"start", "stop", "step"}):
            raise InputError(f"{key} needs start, stop, and either num or step.")
        start, stop = spec["start"], spec["stop"]
        if "num" in spec:
            return np.linspace(start, stop, checked_count("num", spec["num"], 1, MAX_ROWS))
        steps = (stop - start) / checked("step", spec["step"], POSITIVE)
        if not 0 <= steps < MAX_ROWS:
            raise InputError(
                f"{key} must rise from start to stop, within the limit of {MAX_ROWS:,} steps."
            )
        return start + spec["step"] * np.arange(math.floor(steps + 1e-9) + 1)
