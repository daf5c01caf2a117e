"""The Scenario, and how a function takes one."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, cast, get_args

import numpy as np
from yaml.representer import SafeRepresenter

from bathtub import curves
from bathtub._city import commuters, keywords
from bathtub._errors import InputError, OneAtATime, brief, fold, unknown
from bathtub._model.closed_form import CRITICAL
from bathtub._model.keywords import typed_as
from bathtub._model.names import NAMES, SPELLINGS, Units
from bathtub._model.parameters import (
    FRACTION,
    Numbers,
    Parameters,
    checked,
    checked_gate,
    checked_truth,
    common_shape,
)
from bathtub._model.result import Result

Solver = Callable[..., Result]

MODELS = get_args(keywords.Model)
LABELS = ("name", "description", "distance_unit", "currency")
#: The fields that go beyond the paper's model, the most telling first.
EXTRAS = ("groups", "model", "speed", "priority", "set_point")


# These two defaults read as plain values. Their types say that nobody chose them, also after they
# have been copied to another Scenario.
class _DefaultGate(float):
    pass


class _DefaultModel(str):
    pass


DEFAULT_GATE, DEFAULT_MODEL = _DefaultGate(CRITICAL), cast(keywords.Model, _DefaultModel("paper"))
SafeRepresenter.add_representer(_DefaultGate, lambda writer, x: writer.represent_float(float(x)))
SafeRepresenter.add_representer(_DefaultModel, lambda writer, x: writer.represent_str(str(x)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A whole city. Every function that takes `Parameters` takes one of these too.

    A function honours each field, or raises an InputError that names it. No unit is converted.

    Parameters
    ----------
    parameters
        They may hold arrays, for many cities at once.
    set_point
        The gate's fraction of n_j', wherever there is control. Left out, the gate follows the curve
        and closes at the greatest car throughput. It then reads 0.5, or None with a `speed`.
    speed
        A speed curve, or None for the paper's. Those of `bathtub.curves` can be saved.
    priority
        Whether FRT passes the queue at the gate.
    model
        ``"paper"``, or ``"exact"`` for the travel times of `bathtub.trips`.
    groups
        Commuters who differ, as for `bathtub.trips.solve`. They imply the exact model, and are kept
        as a tuple with a dict for each group.
    name, description, distance_unit, currency
        Words for a report and its axes.
    """

    parameters: Parameters = field(default_factory=Parameters)
    set_point: Numbers = None
    speed: curves.Curve | None = None
    priority: bool = True
    model: keywords.Model = DEFAULT_MODEL
    groups: Any = None
    name: str = ""
    description: str = ""
    distance_unit: str = "mile"
    currency: str = "$"

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Parameters):
            raise _not_allowed("parameters", self.parameters, "Parameters(...)")
        if not (self.speed is None or callable(self.speed)):
            raise _not_allowed("speed", self.speed, "a function, such as curves.triangular(0.3)")
        if not (isinstance(self.model, str) and self.model in MODELS):
            raise InputError(unknown("model", self.model, MODELS), "model")
        for label in LABELS:
            if not isinstance(text := getattr(self, label), str):
                raise _not_allowed(label, text, "text")
        settled: dict[str, Any] = {"priority": checked_truth("priority", self.priority)}
        if self.gate is None:
            settled["set_point"] = DEFAULT_GATE if self.speed is None else None
        else:
            settled["set_point"] = checked("set_point", self.set_point, FRACTION)
            common_shape(vars(self.parameters) | {"set_point": settled["set_point"]})
        if self.groups is not None:
            if self.model == "paper" and not isinstance(self.model, _DefaultModel):
                raise InputError(
                    "groups need model = 'exact': the paper's model has identical commuters. "
                    "Leave out either the groups or the model.",
                    "groups",
                )
            rows = commuters.as_rows(self.groups)
            if rows.currency:
                commuters.currency_of("groups", rows, self.currency)
            settled |= {"model": "exact", "groups": tuple(rows)}
            if not self.parameters.shape:  # each of many cities is checked when it is solved
                commuters.checked_groups(self.parameters, self.groups)
        vars(self).update(settled)

    @typed_as(keywords.replace)
    def replace(self, /, **changes: Any) -> "Scenario":
        """A copy with some fields or parameters changed, as in ``replace(commuters=200)``."""
        own = [f.name for f in dataclasses.fields(self)]
        for name in changes:
            if name not in own and name not in NAMES:
                raise InputError(unknown("name", name, [*own, *NAMES], SPELLINGS.get(fold(name))))
        numbers = {name: changes.pop(name) for name in NAMES if name in changes}
        if changes.get("groups") is not None:
            changes.setdefault("model", "exact")
        if numbers:
            base = as_scenario(changes.get("parameters", self.parameters))
            changes["parameters"] = base.parameters.replace(**numbers)
        return dataclasses.replace(self, **changes)

    @property
    def gate(self) -> Numbers | None:
        """`set_point` if one was given, and None if the gate follows the curve."""
        return None if isinstance(self.set_point, _DefaultGate) else self.set_point

    @property
    def extras(self) -> dict[str, Any]:
        """The fields that make this more than the paper's model with these parameters."""
        curved = self.speed not in (None, curves.linear())
        differs = {
            "groups": self.groups is not None,
            "model": self.model != "paper",
            "speed": curved,
            "priority": not self.priority,
            "set_point": self.gate is not None and (curved or not np.array_equal(self.gate, 0.5)),
        }
        return {name: getattr(self, name) for name in EXTRAS if differs[name]}

    @property
    def units(self) -> Units:
        """The words for the axes, as `bathtub.plots` takes them."""
        return Units(self.distance_unit, self.currency)

    @property
    def solver(self) -> Solver:
        """A function called like `bathtub.solve`, which solves other parameters in this city."""
        from bathtub._solve import solver_of  # late, as the solvers import this module

        return solver_of(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        names = [f.name for f in dataclasses.fields(self) if f.name != "set_point"]
        same = all(getattr(self, name) == getattr(other, name) for name in names)
        return same and np.array_equal(self.set_point, other.set_point)

    def __hash__(self) -> int:
        return hash((self.parameters, self.name))

    def __repr__(self) -> str:
        lines = {f.name: f"{getattr(self, f.name)!r}," for f in dataclasses.fields(self)}
        if self.gate is None:
            lines["set_point"] = "None,  # the gate follows the curve"
        return "\n".join(["Scenario(", *(f"    {k}={text}" for k, text in lines.items()), ")"])


def _not_allowed(name: str, value: object, allowed: str) -> InputError:
    return InputError(f"{name} = {brief(value)} is not allowed: it must be {allowed}.", name)


def as_scenario(given: object, **arguments: Any) -> Scenario:
    """A function's first argument as a Scenario, changed by its other arguments that are set."""
    if isinstance(given, Parameters):
        given = Scenario(parameters=given)
    if not isinstance(given, Scenario):
        raise InputError(
            f"parameters = {brief(given)} is not allowed: pass Parameters(...) or a Scenario."
        )
    changes = {name: value for name, value in arguments.items() if value is not None}
    return given.replace(**changes) if changes else given


def with_arguments(
    given: object,
    control: object,
    set_point: object = None,
    priority: object = None,
    speed: object = None,
) -> Scenario:
    """The city that a solver's arguments describe. Without control it has no gate."""
    city = as_scenario(given)
    gate = checked_gate(city.parameters, control, set_point, True if priority is None else priority)
    if not control and (city.gate is not None or not city.priority):
        city = city.replace(set_point=None, priority=True)
    return as_scenario(city, set_point=gate, priority=priority, speed=speed)


def require_single(city: Scenario, tool: str, advice: str = "") -> None:
    values = vars(city.parameters) | {"set_point": city.set_point}
    if arrays := [name for name, value in values.items() if np.ndim(value)]:
        message = f"{tool} takes one scenario, but {arrays[0]} is an array. {advice}"
        raise OneAtATime(message.strip(), arrays[0])


def refuse(city: Scenario, tool: str, names: Iterable[str], advice: str = "") -> None:
    """Raise InputError if the city sets one of these fields, which the tool would ignore."""
    if found := {name: value for name, value in city.extras.items() if name in names}:
        listed = ", ".join(
            name if name == "groups" else f"{name} = {brief(value)}"
            for name, value in found.items()
        )
        raise InputError(f"{tool} cannot honour {listed}. {advice}".strip(), next(iter(found)))


def require_in_use(city: Scenario, varied: Iterable[str]) -> None:
    """Raise InputError if a parameter is to vary, but every group has its own value of it."""
    for name in varied:
        if city.groups and all(name in group for group in city.groups):
            raise InputError(f"{name} cannot vary, as each of the groups sets its own.", name)
