"""Where cars wait for the gate: in no place at all, or on streets that other trips use too.

Lengths are in metres, and times in seconds from the start of the simulation.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Route = tuple[str, str]


@dataclass(frozen=True, kw_only=True)
class Approach:
    """A street of one lane that leads to each corner of the edge, with a junction on it."""

    shared: float  # up to the junction, where the local trips turn off
    room: float  # from there to the gate
    local_trips: float


class Edge:
    """Trips start at the gate. A platoon that must wait is kept out of the simulation."""

    def __init__(self, world: Any, departures: np.ndarray, routes: list[Route]) -> None:
        self.world, self.departures, self.routes = world, departures, routes
        self.vehicles: list[Any] = []

    def admit(self, until: float, allowed: int) -> None:
        """Of the platoons that set off before `until`, let in the first `allowed`."""
        due = int(np.searchsorted(self.departures, until))
        for i in range(len(self.vehicles), min(due, allowed)):
            time = max(self.departures[i], self.world.TIME)
            self.vehicles.append(self.world.addVehicle(*self.routes[i], time))

    def past_gate(self, moving: list[int]) -> list[int]:
        """Which of these platoons, which have started, are or have been downtown."""
        return moving


class Approaches(Edge):
    """Trips start at the far end of an approach, and the gate holds them at its near end."""

    def __init__(
        self,
        world: Any,
        departures: np.ndarray,
        routes: list[Route],
        local: np.ndarray,
        approach: Approach,
        speed: float,
    ) -> None:
        corners, self.street = np.unique([origin for origin, _ in routes], return_inverse=True)
        self.last_links = [self._build(world, str(c), approach, speed) for c in corners]
        routes = [
            (f"start{origin}", f"junction{origin}" if turns_off else end)
            for (origin, end), turns_off in zip(routes, local, strict=True)
        ]
        super().__init__(world, departures, routes)
        #: The streets of the commuters alone, in their order of departure.
        self.commuters = self.street[~local]
        #: For each platoon, how many commuters' platoons are ahead of it on its street.
        self.place = np.full(len(routes), np.inf)
        for street in range(len(corners)):
            mine = ~local & (self.street == street)
            self.place[mine] = np.arange(mine.sum())

    @staticmethod
    def _build(world: Any, corner: str, approach: Approach, speed: float) -> Any:
        start, junction, at = f"start{corner}", f"junction{corner}", world.get_node(corner)
        for name in (start, junction):
            world.addNode(name, at.x, at.y)  # the place only serves to draw it
        world.addLink(start, start, junction, approach.shared, speed)
        # Like a trip that starts at the corner, the approach does not wait for the signal there.
        # It lets out only as many as `admit` allows.
        options = {"signal_group": [0, 1], "capacity_out": 0}
        return world.addLink(junction, junction, corner, approach.room, speed, **options)

    def admit(self, until: float, allowed: int) -> None:
        super().admit(until, len(self.routes))
        permits = np.bincount(self.commuters[:allowed], minlength=len(self.last_links))
        for link, unused in zip(self.last_links, permits - self._passed(), strict=True):
            link.capacity_out_remain = float(unused * self.world.DELTAN)

    def past_gate(self, moving: list[int]) -> list[int]:
        which = np.array(moving, int)
        return which[self.place[which] < self._passed()[self.street[which]]].tolist()

    def _passed(self) -> np.ndarray:
        """The platoons that have left each approach, which they do in order."""
        if not self.world.T:
            return np.zeros(len(self.last_links))
        cars = [link.cum_departure[self.world.T - 1] for link in self.last_links]
        return np.array(cars) / self.world.DELTAN
