"""What an editor knows of the keywords of `Scenario.replace`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

from bathtub._city.commuters import TableLike
from bathtub._model.keywords import Values
from bathtub._model.parameters import Parameters
from bathtub._model.roads import Curve

if TYPE_CHECKING:
    from bathtub._city.scenario import Scenario

Model = Literal["paper", "exact"]


@overload
def replace(
    self: Scenario,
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
    set_point: Values | None = ...,
    speed: Curve | None = ...,
    priority: bool = ...,
    model: Model = ...,
    groups: TableLike | None = ...,
    name: str = ...,
    description: str = ...,
    distance_unit: str = ...,
    currency: str = ...,
    parameters: Parameters = ...,
) -> Scenario:
    """A copy with some fields or parameters changed, as in ``replace(commuters=200)``."""


# Only ``replace(**some_dict)`` fits this one. Its values would have to suit every keyword above.
@overload
def replace(self: Scenario, /, *, _unpacked: Any) -> Scenario: ...
def replace(self: Scenario, /, **changes: Any) -> Scenario:
    raise NotImplementedError  # only its signatures are used
