"""The axes of a sweep, and the rows of their grid."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import islice
from typing import Any

import numpy as np

from bathtub._city import commuters
from bathtub._city.fields import CHOICES
from bathtub._city.scenario import Scenario, require_in_use
from bathtub._errors import InputError, require_known
from bathtub._model.parameters import RULES, Numbers, checked

#: About 2 GB as a DataFrame, and twice that while it is made.
MAX_ROWS = 20_000_000


def varying(city: Scenario, axes: Iterable[str]) -> Scenario:
    """The city in which to vary these. Groups imply the exact model, also in rows without any."""
    if "groups" in axes:
        return city.replace(groups=None, model="exact")
    require_in_use(city, axes)
    return city


def checked_axes(
    axes: Mapping[str, Numbers], limit: int, own: Sequence[str] = ()
) -> dict[str, Numbers]:
    """Each axis as a vector of allowed values. The size is checked before any is built.

    Those with the names `own` are a solver's arguments, and may hold anything.
    """
    require_known("parameter", axes, [*RULES, *CHOICES, *own])
    sized = {name: _sized(name, values) for name, values in axes.items()}
    try:
        too_many = count_rows(sized) > limit or any(len(v) > MAX_ROWS for v in sized.values())
    except OverflowError:
        too_many = True
    if too_many:
        raise InputError(
            f"the sweep over {', '.join(axes)} has more than the limit of {limit:,} rows. "
            "Use fewer values, or run it in shards as a study."
        )
    grid = {
        name: checked(name, values, RULES[name]) if name in RULES else _objects(name, values)
        for name, values in sized.items()
    }
    for name, values in grid.items():
        if values.ndim != 1 or not values.size:
            raise InputError(f"{name} has shape {values.shape}: it must be a flat list, not empty.")
    return grid


def _sized(name: str, values: Numbers) -> Numbers:
    if name == "groups" and commuters.is_table(values):
        return [values]
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if getattr(values, "ndim", 1) == 0:
        return [values.item()]  # type: ignore[attr-defined]
    return values if isinstance(values, Sized) else list(islice(values, MAX_ROWS + 1))


def _objects(name: str, values: Iterable[Any]) -> Numbers:
    """The values of a field that is not a number, as a Scenario keeps them, or of an argument."""

    def kept(value: Any) -> Any:
        if name not in CHOICES:
            return value
        if name == "groups" and value is not None:
            return commuters.as_rows(value)
        return getattr(Scenario(**{name: value}), name)

    return np.fromiter(map(kept, values), object)


def count_rows(grid: Mapping[str, Numbers]) -> int:
    return math.prod(len(values) for values in grid.values())


def grid_rows(grid: Mapping[str, Numbers], start: int, stop: int) -> dict[str, Numbers]:
    """Some consecutive rows of the grid, as a column for each axis."""
    if not grid:
        return {}
    places = np.unravel_index(np.arange(start, stop), [len(values) for values in grid.values()])
    return {name: values[i] for (name, values), i in zip(grid.items(), places, strict=True)}
