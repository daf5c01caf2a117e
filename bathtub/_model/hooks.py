"""What a user's own cost is told, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from bathtub._model.parameters import Floats, Numbers


class TrafficState(NamedTuple):
    """What `extra_cost` is told: arrays of one length, under the names that the profile has."""

    car_accumulation: Floats
    """The cars downtown."""
    car_speed: Floats
    """Their speed, in distance per hour."""
    waiting_time: Floats
    """A driver's wait at the gate, in hours."""
    queue: Floats
    """The cars that wait there."""


#: From the state of the downtown to the money added to a drive and to a ride.
ExtraCost = Callable[[TrafficState], tuple[Numbers, Numbers] | list[Numbers]]
