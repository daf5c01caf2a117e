"""The parameters of the model and their allowed values."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bathtub._errors import InputError, brief, caution
from bathtub._model import keywords
from bathtub._model.names import NAMES

#: A float, or an array of floats.
Numbers: TypeAlias = Any
#: Always an array: of floats, of positions, or of truth values.
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

Rule: TypeAlias = tuple[str, Callable[[Numbers], Numbers]]
FINITE: Rule = ("a finite number", lambda x: True)
POSITIVE: Rule = ("a finite number > 0", lambda x: x > 0)
NOT_NEGATIVE: Rule = ("a finite number ≥ 0", lambda x: x >= 0)
FRACTION: Rule = ("a number > 0 and < 1", lambda x: (x > 0) & (x < 1))
UP_TO_ONE: Rule = ("a number > 0 and ≤ 1", lambda x: (x > 0) & (x <= 1))
LIMIT: Rule = ("a number > 0, or infinite for no limit", lambda x: x > 0)
#: The parameters that may be None.
OPTIONAL = ("frt_value_of_time", "frt_capacity")
RULES = dict.fromkeys(NAMES, POSITIVE) | {
    "frt_pcu": NOT_NEGATIVE,
    "frt_vehicles": NOT_NEGATIVE,
    "frt_speed_ratio": UP_TO_ONE,
    "car_fixed_cost": FINITE,
    "frt_fixed_cost": FINITE,
    "desired_arrival": FINITE,
    "frt_capacity": LIMIT,
    "set_point": FRACTION,
}


def checked(name: str, value: object, rule: Rule) -> Numbers:
    """The value as a float or a read-only float array, if the rule allows it."""
    allowed, holds = rule
    if type(value) is float and math.isfinite(value) and holds(value):
        return value
    try:
        numbers = _as_floats(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} = {brief(value)} is not allowed: it must be {allowed}.", name
        ) from None
    finite = np.True_ if rule is LIMIT else np.isfinite(numbers)
    if not (finite.all() and np.all(holds(numbers))):
        good = finite & holds(numbers)
        raise InputError(
            f"{name} = {_first(numbers, good)} is not allowed: it must be {allowed}.", name
        )
    return numbers


def checked_scalar(name: str, value: object, rule: Rule) -> float:
    """As `checked`, for an argument that cannot be an array."""
    if np.ndim(number := checked(name, value, rule)):
        raise InputError(f"{name} = {brief(value)} is not allowed: it must be a single number.")
    return number


def checked_count(name: str, value: object, low: int, high: int) -> int:
    """The value as an int, if it is a whole number from `low` to `high`."""
    allowed = f"a whole number from {low:,} to {high:,}"
    return int(
        checked_scalar(
            name, value, (allowed, lambda x: (np.floor(x) == x) & (low <= x) & (x <= high))
        )
    )


def _as_floats(value: object) -> Numbers:
    if type(value) in (float, int):
        return float(value)  # type: ignore[arg-type]
    if np.ma.is_masked(value):
        raise TypeError
    # Lists go through objects, as NumPy would turn a True among numbers into 1.
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.dtype.kind not in "iuf" and not all(
        issubclass(kind, Real | Decimal) and kind is not bool for kind in set(map(type, array.flat))
    ):
        raise TypeError
    array = array.astype(float)
    array.flags.writeable = False
    return array if array.ndim else float(array)


def _first(values: Numbers, good: Numbers) -> str:
    """The first value that failed a check, with its index if it is one of many."""
    index = tuple(int(i) for i in np.unravel_index(np.argmin(good), np.shape(good)))
    place = f" (at index {', '.join(map(str, index))})" if np.ndim(values) else ""
    return f"{np.broadcast_to(values, np.shape(good))[index]:.12g}{place}"


def common_shape(values: Mapping[str, Numbers]) -> tuple[int, ...]:
    """The shape that the values broadcast to."""
    shapes = {name: v.shape for name, v in values.items() if isinstance(v, np.ndarray)}
    try:
        return np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(
            f"the shapes of {listed} do not broadcast. For every combination, use sweep()."
        ) from None


MOST_HOURS = 48


def warn_if_not_hours(name: str, times: Numbers) -> bool:
    """Whether a time of day is days from 0, and so most likely in seconds or without its colon."""
    farthest = abs(times) if isinstance(times, float) else np.abs(times).max(initial=0)
    if farthest > MOST_HOURS:
        caution(
            f"{name} reaches {farthest:g}, and is read in hours. If it is in seconds or minutes, "
            "divide it by 3600 or 60. For a clock time such as 730, write 7.5, or 07:30 in a file "
            "or a table."
        )
    return bool(farthest > MOST_HOURS)


@keywords.naming_unknown_keywords
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Parameters:
    """A city and its commuters. The defaults are Case I of the paper's Section 6.

    Any value may be an array; arrays broadcast against each other. Time is in hours. Distance
    and money may be in any units, used consistently.

    Parameters
    ----------
    free_flow_speed
        v_f > 0, distance per hour.
    jam_accumulation
        n_j > η n_F^c, the number of cars at which traffic stands still.
    frt_pcu
        η ≥ 0, the road space of an FRT vehicle, in cars.
    frt_speed_ratio
        0 < m ≤ 1, FRT speed over car speed.
    frt_vehicles
        n_F^c ≥ 0, FRT vehicles downtown. It need not be whole.
    value_of_time
        α > β, money per hour of travel.
    frt_value_of_time
        α_F > β, the same on FRT. None follows `value_of_time`.
    early_penalty, late_penalty
        β > 0 and γ > 0, money per hour early and late.
    discomfort
        λ > 0, money per trip for each passenger on board.
    car_fixed_cost, frt_fixed_cost
        F_c and F_F, money per trip. A subsidy may take them below zero.
    car_trip_length, frt_trip_length
        L_c > 0 and L_F > 0, distance travelled downtown.
    commuters
        N > 0.
    desired_arrival
        t*, hours.
    frt_capacity
        The places in an FRT vehicle, > 0. Where vehicles are full, riders wait to board. None is
        the paper's unlimited vehicle, and so is infinity, which can stand in an array.

    Raises
    ------
    InputError
        For an unknown name or a value outside its range.
    """

    free_flow_speed: Numbers = 20.0
    jam_accumulation: Numbers = 100.0
    frt_pcu: Numbers = 1.2
    frt_speed_ratio: Numbers = 0.9
    frt_vehicles: Numbers = 5.0
    value_of_time: Numbers = 20.0
    frt_value_of_time: Numbers | None = None
    early_penalty: Numbers = 10.0
    late_penalty: Numbers = 40.0
    discomfort: Numbers = 0.4
    car_fixed_cost: Numbers = 5.0
    frt_fixed_cost: Numbers = 2.0
    car_trip_length: Numbers = 5.0
    frt_trip_length: Numbers = 6.0
    commuters: Numbers = 300.0
    desired_arrival: Numbers = 0.0
    frt_capacity: Numbers | None = None

    def __post_init__(self) -> None:
        for name, value in self.to_dict().items():
            object.__setattr__(self, name, checked(name, value, RULES[name]))
        common_shape(vars(self))
        jam, pcu, fleet = map(np.asarray, (self.jam_accumulation, self.frt_pcu, self.frt_vehicles))
        if pcu.max(initial=0) * fleet.max(initial=0) >= jam.min(initial=np.inf):  # else all fit
            self._require_above("jam_accumulation", "frt_pcu × frt_vehicles", pcu * fleet)
        self._require_above("value_of_time", "early_penalty", self.early_penalty)
        if self.frt_value_of_time is not None:
            self._require_above("frt_value_of_time", "early_penalty", self.early_penalty)
        warn_if_not_hours("desired_arrival", self.desired_arrival)

    def _require_above(self, name: str, other: str, bound: Numbers) -> None:
        value = getattr(self, name)
        if not (good := np.greater(value, bound)).all():
            raise InputError(
                f"{name} = {_first(value, good)} is not allowed: "
                f"it must be > {other} = {_first(bound, good)}.",
                name,
            )

    @keywords.typed_as(keywords.replace)
    def replace(self, /, **changes: Numbers) -> Parameters:
        """A copy with some values changed."""
        return Parameters(**(vars(self) | changes))

    def to_dict(self) -> dict[str, Numbers]:
        """The values by name, without `frt_value_of_time` and `frt_capacity` unless set."""
        return {k: v for k, v in vars(self).items() if v is not None or k not in OPTIONAL}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the results: () unless some value is an array."""
        return common_shape(vars(self))

    @property
    def car_jam_accumulation(self) -> Numbers:
        """n_j', the room that FRT vehicles leave to cars (Eq. 3)."""
        return self.jam_accumulation - self.frt_pcu * self.frt_vehicles

    @property
    def car_free_flow_speed(self) -> Numbers:
        """v_f', the speed of a lone car among the FRT vehicles (Eq. 3)."""
        return self.car_jam_accumulation * (self.free_flow_speed / self.jam_accumulation)

    @property
    def car_free_flow_time(self) -> Numbers:
        """T_f^c, hours."""
        return self.car_trip_length / self.car_free_flow_speed

    @property
    def frt_free_flow_time(self) -> Numbers:
        """T_f^F, hours."""
        return self.frt_trip_length / self.frt_speed_ratio / self.car_free_flow_speed

    @property
    def effective_frt_value_of_time(self) -> Numbers:
        """α_F if it is set, else α."""
        return self.value_of_time if self.frt_value_of_time is None else self.frt_value_of_time

    @property
    def fixed_cost_gap(self) -> Numbers:
        """ΔF = F_c − F_F, what FRT saves in fixed cost."""
        return self.car_fixed_cost - self.frt_fixed_cost

    @property
    def time_cost_gap(self) -> Numbers:
        """α_F T_f^F − α T_f^c, what FRT loses in time at free flow: the paper's α ΔT_f."""
        return (
            self.effective_frt_value_of_time * self.frt_free_flow_time
            - self.value_of_time * self.car_free_flow_time
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Parameters):
            return NotImplemented
        return all(np.array_equal(v, getattr(other, name)) for name, v in vars(self).items())

    def __hash__(self) -> int:
        return hash(tuple(v.shape if np.ndim(v) else v for v in vars(self).values()))

    def __repr__(self) -> str:
        return f"Parameters({', '.join(f'{k}={show(v)}' for k, v in self.to_dict().items())})"


def hours_per_delay_cost(p: Parameters) -> Numbers:
    """1/β + 1/γ: the hours, early and late, that a unit of schedule delay cost spans."""
    return 1 / p.early_penalty + 1 / p.late_penalty


def show(value: Numbers) -> str:
    """A number, or only the shape of an array."""
    return f"<array {value.shape}>" if np.ndim(value) else f"{value:.12g}"


def unchecked(values: Mapping[str, Numbers]) -> Parameters:
    """Parameters from values that were cut from valid ones."""
    parameters = object.__new__(Parameters)
    vars(parameters).update({name: values.get(name) for name in NAMES})
    return parameters


def pick(value: Numbers, shape: tuple[int, ...], index: Any) -> Any:
    """One element of a value that broadcasts to `shape`. None stays None."""
    return None if value is None else np.broadcast_to(value, shape)[index].item()


def scenario_at(parameters: Parameters, shape: tuple[int, ...], index: Any) -> Parameters:
    """One scenario out of parameters that broadcast to `shape`."""
    return unchecked({name: pick(v, shape, index) for name, v in vars(parameters).items()})


def checked_truth(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} = {brief(value)} is not allowed: it must be True or False.", name)
    return bool(value)


def checked_gate(
    parameters: Parameters, control: object, set_point: object, priority: object = True
) -> Numbers | None:
    """Check the arguments that every solver takes, and return the set point."""
    control, priority = checked_truth("control", control), checked_truth("priority", priority)
    if not (control or priority):
        raise InputError("priority = False needs a gate to queue at: pass control=True too.")
    if set_point is None:
        return None
    if not control:
        raise InputError(f"set_point = {brief(set_point)} needs a gate: pass control=True too.")
    set_point = checked("set_point", set_point, FRACTION)
    common_shape(vars(parameters) | {"set_point": set_point})
    return set_point
