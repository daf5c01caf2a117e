"""One morning on a signalised grid, in UXsim. Lengths are in metres and times in seconds."""

from dataclasses import MISSING, dataclass, fields
from itertools import product
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from street_edges import Approach, Approaches, Edge

from bathtub import InputError

Corner = tuple[int, int]
#: Traffic is locked for good if no trip has ended for this long, or for longer on slow streets.
LOCKED = 900
#: UXsim's defaults: a driver's reaction time, and the length of road that a standing car takes.
REACTION, SPACING = 1, 5


class Morning(NamedTuple):
    trips: pd.DataFrame  #: for each platoon: departure, entry and arrival
    states: pd.DataFrame  #: at each look: time, cars downtown, and their distance so far


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Two-way streets of one lane, with a two-phase signal at each corner.

    UXsim moves in whole steps, so `green`, `reroute` and `look` are rounded to those.
    """

    corners: int  # to a side
    block: float
    speed: float
    green: float
    trip_blocks: int  # so all commuters are alike, as in the paper
    platoon: int  # cars that move as one
    reroute: float  # seconds between updates of the routes
    look: float  # seconds between the gate's decisions
    signal_seed: int = 0  # of the signals' offsets
    enter_anywhere: bool = False  # and not only at the edge
    approach: Approach | None = None  # without one, the gate's queue takes no room

    def __post_init__(self) -> None:
        numbers = {f.name: getattr(self, f.name) for f in fields(self) if f.default is MISSING}
        numbers |= vars(self.approach) if self.approach else {}
        for name, value in numbers.items():
            whole = name in ("corners", "trip_blocks", "platoon")
            is_number = isinstance(value, Integral if whole else Real) and value is not True
            if not (is_number and 0 < value < np.inf):
                wanted = "a whole number" if whole else "a number"
                raise InputError(f"{name} = {value!r} is not allowed: it must be {wanted} above 0.")
        shortest = max(self.speed * self.step, 2 * SPACING * self.platoon)
        for name in ("block", "shared", "room"):
            if numbers.get(name, np.inf) < shortest:
                raise InputError(
                    f"{name} = {numbers[name]:g} m is too short for platoon = {self.platoon}. A "
                    f"street must hold two platoons and take a step to drive: {shortest:g} m."
                )
        if self.approach and self.enter_anywhere:
            raise InputError(
                "an approach leads to the edge, so it does not go with enter_anywhere."
            )
        for name in ("green", "reroute", "look"):
            object.__setattr__(self, name, self.step * max(round(numbers[name] / self.step), 1))

    @property
    def step(self) -> int:
        """The seconds by which UXsim's clock advances."""
        return REACTION * self.platoon

    @property
    def empty_trip(self) -> float:
        """The seconds that the shortest way takes on empty streets, if every signal is red."""
        outside = self.approach.shared + self.approach.room if self.approach else 0
        return outside / self.speed + self.trip_blocks * (self.block / self.speed + self.green)

    @property
    def patience(self) -> float:
        """The seconds without an arrival that mean gridlock. They leave time for a detour."""
        return max(LOCKED, 2 * (self.empty_trip + self.look))

    def streets(self) -> list[tuple[Corner, Corner]]:
        return self._pairs(1)

    def trips(self) -> list[tuple[Corner, Corner]]:
        """Each origin with each inner corner at the trip's distance."""
        pairs = self._pairs(self.trip_blocks)
        found = [
            (a, b) for a, b in pairs if self.inner(b) and (self.enter_anywhere or not self.inner(a))
        ]
        if not found:
            raise InputError(f"no trip of trip_blocks = {self.trip_blocks} fits in the grid.")
        return found

    def inner(self, corner: Corner) -> bool:
        return min(corner) > 0 and max(corner) < self.corners - 1

    def _pairs(self, blocks: int) -> list[tuple[Corner, Corner]]:
        corners = list(product(range(self.corners), range(self.corners)))
        pairs = product(corners, corners)
        return [(a, b) for a, b in pairs if abs(a[0] - b[0]) + abs(a[1] - b[1]) == blocks]

    def world(self, duration: float, seed: int) -> Any:
        import uxsim  # optional, and the notebook draws the grid without it

        world = uxsim.World(
            cpp=True,
            deltan=self.platoon,
            tmax=duration,
            duo_update_time=self.reroute,
            random_seed=seed,
            print_mode=0,
            save_mode=0,
            vehicle_logging_timestep_interval=-1,
        )
        # After each call UXsim would list the state of every vehicle again, which takes over half
        # of the time. We read no such list, and ask only the vehicles that are under way.
        world._sync_from_cpp = lambda: None
        # The signals are not coordinated, and stay as they are from day to day.
        offsets = np.random.default_rng(self.signal_seed)
        # UXsim ends a phase at the first step after its time is exceeded, so ask for a little less.
        phases = [self.green - self.step / 2] * 2
        for x, y in product(range(self.corners), repeat=2):
            node = world.addNode(str((x, y)), x * self.block, y * self.block, signal=phases)
            phase, elapsed = divmod(offsets.uniform(0, 2 * self.green), self.green)
            node.signal_phase, node.signal_t = int(phase), elapsed - elapsed % self.step
        for a, b in self.streets():
            phase = int(a[0] == b[0])
            world.addLink(f"{a}{b}", str(a), str(b), self.block, self.speed, signal_group=[phase])
        return world

    def drive(
        self,
        departures: np.ndarray,
        gate: float | None,
        rng: np.random.Generator,
        overtime: float,
        measure: bool = False,
        local: np.ndarray | None = None,
    ) -> Morning:
        """Send a platoon at each of the sorted times, between corners drawn at random.

        The gate lets platoons in, first come first served, while fewer than `gate` cars are past
        it. A trip that has not ended `overtime` after the last departure has NaN as its arrival.
        The platoons marked in `local` turn off their approach, and have NaN as their entry.
        The distance is measured at the last look, and with `measure` at every one.
        """
        start = departures[0] - departures[0] % (2 * self.green)
        end = departures[-1] + overtime - start
        world = self.world(end + 4 * self.look, int(rng.integers(2**31)))
        pairs = [(str(a), str(b)) for a, b in self.trips()]
        routes = [pairs[i] for i in rng.integers(len(pairs), size=len(departures))]
        local = np.zeros(len(routes), bool) if local is None else local
        edge = (
            Approaches(world, departures - start, routes, local, self.approach, self.speed)
            if self.approach
            else Edge(world, departures - start, routes)
        )
        entry, ended = np.full(len(routes), np.nan), np.zeros(len(routes), bool)
        looks, last_end = [], 0.0
        world.finalize_scenario()
        now = 0
        while now < min(end, last_end + self.patience) and not ended.all():
            places = len(routes) if gate is None else int(gate / self.platoon)
            edge.admit(now + self.look, (ended & ~local).sum() + places)
            world.exec_simulation(duration_t2=self.look)
            now = world.TIME

            vehicles = edge.vehicles
            states = {
                i: vehicles[i].state for i in np.flatnonzero(~ended[: len(vehicles)]).tolist()
            }
            entered = edge.past_gate([i for i, state in states.items() if state in ("run", "end")])
            entry[entered] = np.fmin(entry[entered], now - self.look / 2)
            arrived = [i for i, state in states.items() if state == "end"]
            ended[arrived] = True
            if arrived or not states:
                last_end = now
            inside = [vehicles[i] for i in entered if states[i] == "run"]
            driven = self._driven(world, inside) if measure else np.nan
            looks.append([start + now, self.platoon * len(inside), driven])
        looks[-1][2] = self._driven(world, inside)

        arrival = np.full(len(routes), np.nan)
        arrival[ended] = [vehicles[i].arrival_time * self.step for i in np.flatnonzero(ended)]
        trips = {"departure": departures, "entry": start + entry, "arrival": start + arrival}
        return Morning(
            pd.DataFrame(trips), pd.DataFrame(looks, columns=["time", "cars", "distance"])
        )

    def mean_trip(self, morning: Morning) -> float:
        """The distance driven downtown, for each car that got in."""
        return morning.states["distance"].iloc[-1] / (self.platoon * morning.trips["entry"].count())

    def _driven(self, world: Any, inside: list[Any]) -> float:
        """By all cars downtown so far. UXsim's own odometer skips part of a step at each corner."""
        links = world.LINKS[: 4 * self.corners * (self.corners - 1)]  # any approaches come after
        whole_blocks = sum(link.cum_departure[world.T - 1] for link in links)
        return self.block * whole_blocks + self.platoon * sum(platoon.x for platoon in inside)
