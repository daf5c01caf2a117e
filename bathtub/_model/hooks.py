"""What a user's functions are told, and the check that they work point by point."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bathtub._errors import InputError
from bathtub._model.parameters import Floats, Numbers, Parameters

#: A function is asked about so many of its points one by one.
PROBES = 64


class _Arrays(NamedTuple):
    car_accumulation: Floats
    car_speed: Floats
    waiting_time: Floats
    queue: Floats


class TrafficState(_Arrays):
    """What `extra_cost` is told: four arrays of one length, under the names that the profile has.

    They are `car_accumulation`, `car_speed`, `waiting_time` at the gate in hours, and `queue`.
    """

    parameters: Parameters
    """Those of the city that is being solved. It is no item of the tuple."""


#: From the state of the downtown to the money added to a drive and to a ride.
ExtraCost = Callable[[TrafficState], tuple[Numbers, Numbers] | list[Numbers]]


def named_arguments(function: object, skip: int = 0) -> list[str]:
    """The arguments that a function takes by name, after the first `skip`."""
    try:
        found = list(inspect.signature(function).parameters.values())[skip:]  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is no function, or a compiled one
        return []
    return [a.name for a in found if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]


def wants_day(function: object) -> bool:
    """Whether it has an argument `day`, which no `partial` has bound already."""
    inner = function.pyfunc if isinstance(function, np.vectorize) else function
    return "day" in named_arguments(inner) and "day" not in getattr(function, "keywords", ())


def told_the_day(function: Callable[..., Any]) -> Callable[[int], Callable[..., Any]]:
    """From the number of a day to the function on that day."""
    if wants_day(function):
        return lambda day: partial(function, day=day)
    return lambda day: function


@contextmanager
def naming_the_cure(name: str) -> Iterator[None]:
    """Explain the errors of a function that was written for single numbers."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if any(words in str(error) for words in ("is ambiguous", "converted to Python scalars")):
            raise InputError(
                f"{name} is given arrays, and treats them as single numbers ({error}). Write "
                "np.where(condition, a, b) for if and else, & and | for 'and' and 'or', "
                "np.maximum and np.minimum for max and min, and np.exp for math.exp.",
                name,
            ) from error
        raise


def pointwise(name: str, at: Callable[[slice], Floats], count: int) -> Floats:
    """A function's answers at `count` points, if each is what it gives for that point alone.

    `at` calls the function on a slice of the points. Its answers have them on their last axis.
    """
    with naming_the_cure(name):
        together = at(slice(None))
    for place in np.unique(np.linspace(0, count - 1, PROBES).astype(int)):
        try:
            alone = at(slice(place, place + 1))
        except Exception as error:
            raise _not_pointwise(name, f"fails for one point alone ({error!r})") from error
        if not np.allclose(alone[..., 0], together[..., place], 1e-7, 1e-9, equal_nan=True):
            answers = (np.round(x, 6).tolist() for x in (alone[..., 0], together[..., place]))
            raise _not_pointwise(
                name, "gives {} for a point alone, and {} among others".format(*answers)
            )
    return together


def _not_pointwise(name: str, fault: str) -> InputError:
    return InputError(
        f"{name} must work point by point, but {fault}. Write np.maximum and np.minimum for np.max "
        "and np.min. With np.vectorize, pass otypes=[float], or it may cut the answers to whole "
        "numbers. Do not count the calls: a toll with an argument named day is told the day.",
        name,
    )
