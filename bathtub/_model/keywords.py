"""What an editor knows of the keywords of `Parameters`, which we check ourselves when it runs.

They are spelt out, and no TypedDict, as JupyterLab would not complete those.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import (
    TYPE_CHECKING,
    Any,
    Protocol,
    SupportsFloat,
    TypeAlias,
    TypeVar,
    cast,
    get_overloads,
)

from bathtub._errors import InputError, brief, fold, unknown
from bathtub._model.names import NAMES, SPELLINGS

if TYPE_CHECKING:
    from bathtub._model.parameters import Parameters

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])


class Array(Protocol):
    def __array__(self) -> Any: ...


#: A number or several, as a user may give them.
Values: TypeAlias = (
    SupportsFloat | Array | Sequence[SupportsFloat | Array | Sequence[SupportsFloat]]
)


def replace(
    self: Parameters,
    /,
    *,
    free_flow_speed: Values = ...,
    jam_accumulation: Values = ...,
    frt_pcu: Values = ...,
    frt_speed_ratio: Values = ...,
    frt_vehicles: Values = ...,
    value_of_time: Values = ...,
    frt_value_of_time: Values | None = ...,
    early_penalty: Values = ...,
    late_penalty: Values = ...,
    discomfort: Values = ...,
    car_fixed_cost: Values = ...,
    frt_fixed_cost: Values = ...,
    car_trip_length: Values = ...,
    frt_trip_length: Values = ...,
    commuters: Values = ...,
    desired_arrival: Values = ...,
    frt_capacity: Values | None = ...,
) -> Parameters:
    """A copy with some values changed."""
    raise NotImplementedError  # only its signature is used


class _Unchanged:
    def __repr__(self) -> str:
        return "unchanged"


def typed_as(model: Function) -> Callable[[Callable[..., Any]], Function]:
    """Show a function that takes any keywords with those of `model`, or of its first overload."""

    def decorate(function: Any) -> Function:
        shown = inspect.signature(next(iter(get_overloads(model)), model))
        own, *keywords = shown.parameters.values()
        keywords = [keyword.replace(default=_Unchanged()) for keyword in keywords]
        function.__signature__ = shown.replace(parameters=[own, *keywords])
        return cast(Function, function)

    return decorate


def naming_unknown_keywords(cls: type[T]) -> type[T]:
    """Give a misspelt parameter an InputError with the nearest name, in place of a TypeError."""
    generated = cls.__init__

    @wraps(generated)
    def init(self: T, /, *arguments: Any, **values: Any) -> None:
        for name, value in values.items():
            if name not in NAMES:
                message = unknown("parameter", name, NAMES, SPELLINGS.get(fold(name)))
                raise InputError(f"{name} = {brief(value)}: {message}")
        generated(self, *arguments, **values)

    cls.__init__ = init  # type: ignore[method-assign, assignment]
    return cls
