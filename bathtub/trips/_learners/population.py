"""Who sets off when and how: at given times, or on a grid that widens as the commuters spread."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._errors import InputError, brief, caution
from bathtub._model.parameters import Floats, Indices
from bathtub.trips._learners.costs import Day
from bathtub.trips._learners.fluid import MAX_TIMES, FluidCity, split

#: Steps of the grid to the lateness that costs the noise.
PER_NOISE = 2
#: The logit would send at most this share of a group beyond either end of the grid, by each mode.
BEYOND = 2e-5
#: An end of given times should have less than this fraction of those at a commuter's typical time.
AT_END = 0.05
#: A smaller share counts as nobody.
TRACE = 1e-12


class Population:
    """`shares` has each group's commuters by mode, group and time, and `weights` its size."""

    def __init__(
        self,
        tub: FluidCity,
        modes: tuple[str, ...],
        noise: float,
        fineness: int,
        times: Floats | None,
    ) -> None:
        self.tub, self.modes, self.noise, self._given = tub, modes, noise, times
        self.who, self.weights, self._hours = tub.who, tub.weights, tub.hours_by(modes)
        dearest_hour = max(self.who.late_penalty.max(), tub.values.max())
        self._step = min(tub.longest_step, noise / dearest_hour / PER_NOISE) / fineness
        self._origin, self._first = self.who.desired_arrival[0], 0
        if times is not None and _too_many(len(modes), len(tub.weights), len(times)):
            message = f"{len(times):,} times are too many for these modes and groups."
            raise InputError(message, "times")
        self.shares = np.zeros((*self._hours.shape, 1 if times is None else len(times)))

    @property
    def times(self) -> Floats:
        if self._given is not None:
            return self._given
        return self._origin + self._step * (self._first + np.arange(self.shares.shape[2]))

    def begin(self, start: pd.DataFrame | None, labels: list[object] | None) -> None:
        """Lay down the first day: these departures, or else the rush of a tolled bottleneck."""
        if start is None:
            who, tub = self.who, self.tub
            trips = tub.p.commuters * self.weights @ who.trip_length_factor
            span = max(trips / tub.capacity, self._step)
            early = span * who.late_penalty / (who.early_penalty + who.late_penalty)
            opens = who.desired_arrival - tub.hours[0] - early
            self._cover(opens.min(), opens.max() + span)
            self.shares += np.diff(np.clip(self._edges() - opens[:, None], 0, span))
            self.shares[:, ~self.shares.any((0, 2))] = 1  # that rush lies outside the given times
        else:
            self._lay(start[start["commuters"] > TRACE * start["commuters"].sum()], labels)
        self.shares /= self.shares.sum((0, 2), keepdims=True)

    def _edges(self) -> Floats:
        """The bounds of the stretch that each time stands for."""
        times = self.times
        if self._given is None:
            return np.append(times, times[-1] + self._step) - self._step / 2
        return np.r_[times[0], (times[:-1] + times[1:]) / 2, times[-1]]

    def _lay(self, rows: pd.DataFrame, labels: list[object] | None) -> None:
        """Share each row between two times. A group without rows of its own follows them all."""
        if others := [name for name in rows["mode"].unique() if name not in self.modes]:
            who = "riders" if others[0] == "frt" else f"the mode {brief(others[0])}"
            raise InputError(
                f"start has {who}, but the modes of this run are {', '.join(self.modes)}.", "start"
            )
        mode = pd.Index(self.modes).get_indexer(rows["mode"])
        self._cover(rows["departure"].min(), rows["departure"].max())
        cells = np.arange(len(self.times))
        part, cell = np.modf(np.interp(rows["departure"], self.times, cells).round(10))
        neighbours = cell.astype(int), np.minimum(cell.astype(int) + 1, cells[-1])
        for group in range(len(self.weights)):
            traits = self.who.take(group)._asdict()
            same = [rows[name] == traits[name] for name in traits if name in rows]
            alike = np.all([np.ones(len(rows), bool), *same], axis=0)
            named = alike & (labels is not None and np.array(rows.get("group") == labels[group]))
            own = named if named.any() else alike if alike.any() else 1
            sizes = rows["commuters"].to_numpy() * own
            for place, size in zip(neighbours, [sizes * (1 - part), sizes * part], strict=True):
                np.add.at(self.shares[:, group], (mode, place), size)

    def travel(self, days: Callable[[Floats, Floats], Day]) -> tuple[Day, Floats]:
        """Today's costs, and the logit's choice among them."""
        who, noise = self.who, self.noise
        while True:
            times = self.times
            day = days(times, self.shares * (self.tub.p.commuters * self.weights[:, None]))
            odds = np.exp((day.least[:, None] - day.costs) / noise)
            total = odds.sum((0, 2))
            if self._given is not None:
                return day, odds / total[:, None]
            # No trip beyond the grid costs less than the floor and its schedule delay, so the odds
            # of those fall off exponentially. That bounds how far out anyone would choose to go.
            room = day.least - day.floor
            early, late = (
                np.maximum(
                    room + noise * np.log(noise / penalty / (BEYOND * total * self._step)), 0
                )
                / penalty
                for penalty in (who.early_penalty, who.late_penalty)
            )
            punctual = who.desired_arrival - self._hours
            first, last = (punctual - early).min(), (punctual + late).max()
            if times[0] <= first and last <= times[-1]:
                return day, odds / total[:, None]
            # Widen by degrees, as the first new times may be cheap enough to rule out the rest.
            span = times[-1] - times[0]
            ends = np.clip([first, last], times[0] - span / 2, times[-1] + span / 2)
            self._cover(ends[0], ends[1], margin=0.02 * span)

    def warn_if_cut_off(self) -> None:
        """Of given times whose first or last is so popular that people would go beyond it."""
        if self._given is None or len(self._given) < 3:
            return
        shares = (self.weights @ self.shares).sum(0)
        end = 0 if shares[0] > shares[-1] else -1
        if shares[end] > AT_END * (shares @ shares):
            caution(
                f"times seem to cut the rush off: {self.tub.p.commuters * shares[end]:.3g} "
                f"commuters set off at the {['first', 'last'][end]} of them, "
                f"{self._given[end]:.4g} h. Unless nobody may go beyond that, widen times, or "
                "leave them out. They are on the same clock as desired_arrival."
            )

    def stranded(self, day: Day) -> Floats | None:
        """The shares that have taken an option which was not on offer, if any have."""
        if day.costs.max() < np.inf:
            return None
        lost = self.shares * np.isinf(day.costs)
        return lost if lost.any() else None

    def move(self, lost: Floats, chosen: Floats) -> None:
        """Let these shares choose again at once."""
        self.shares += lost.sum((0, 2), keepdims=True) * chosen - lost

    def _cover(self, first: float, last: float, margin: float = 0.0) -> None:
        if self._given is not None:
            return
        have = self.shares.shape[2]
        low = min(math.floor((first - margin - self._origin) / self._step) - 1, self._first)
        high = max(math.ceil((last + margin - self._origin) / self._step) + 2, self._first + have)
        kinds = len(self.weights)
        if _too_many(len(self.modes), kinds, high - low):
            raise InputError(
                f"with noise = {self.noise:g}, the choices of {kinds:,} group(s) span "
                f"{self._step * (high - low):.3g} h in steps of {self._step:.2g} h, which are too "
                "many. Check the units, any set_point and the start, use fewer groups, or give "
                "times. For no noise, use trips.solve.",
                "noise",
            )
        widths = (self._first - low, high - self._first - have)
        self._first, self.shares = low, np.pad(self.shares, ((0, 0), (0, 0), widths))

    def departures(self, parts: int) -> tuple[pd.DataFrame, Indices]:
        """Today's departures, with each step in so many parts, and the group of each row."""
        times, shares = split(self.times, self.shares, parts)
        mode, group, cell = np.nonzero(shares > TRACE)
        sizes = self.tub.p.commuters * self.weights[group] * shares[mode, group, cell]
        rows = {"departure": times[cell], "mode": np.take(self.modes, mode)}
        return pd.DataFrame(rows | {"commuters": sizes}), group


def _too_many(modes: int, kinds: int, times: int) -> bool:
    rows = modes * kinds * times
    return (
        times > MAX_TIMES
        or rows > commuters.MAX_ROWS
        or rows * kinds > commuters.MAX_ROWS_TIMES_GROUPS
    )
