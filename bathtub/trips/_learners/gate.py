"""A gate that a user's regulator sets once in each cycle."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from bathtub._errors import InputError, SolveError, brief
from bathtub._model.parameters import Floats

#: A gate that stays shut for so many hours while cars wait is taken never to open.
NEVER = 24
MAX_CYCLES = 100_000
_PLAIN = {float, np.float64, int}


class Morning(NamedTuple):
    """What a regulator is told at the start of a cycle. The arrays are read-only."""

    time: float
    """The hour."""
    car_accumulation: Floats
    """The cars downtown at the start of each cycle so far. The last is now."""
    queue: Floats
    """Likewise, the cars that wait at the gate."""
    allowed: Floats
    """The regulator's earlier answers on this day. It is empty in the first cycle."""


class Gate:
    """One day's gate. Within a cycle cars get in at an even rate at most, and none is saved up."""

    def __init__(self, regulator: Callable[[Morning], Any], cycle: float) -> None:
        self.regulator, self.cycle = regulator, cycle

    def begin(
        self, times: list[float], come: list[float], limit: float
    ) -> Callable[[float], float]:
        """A function for each step in turn: from the cars gone so far to the most inside.

        `come` counts the cars that have come by each time. Both lists may grow meanwhile.
        """
        self._first = math.floor(times[0] / self.cycle)  # so cycles do not move with the times
        self._wide_open = 1e3 * (come[-1] + 1) / self.cycle  # in place of an infinite rate
        next(steps := self._steps(times, come, limit))
        return steps.send

    def _steps(
        self, times: list[float], come: list[float], limit: float
    ) -> Generator[float, float, None]:
        """The counts run straight within a step. Like the loop that it serves, it avoids calls."""
        regulator, cycle = self.regulator, self.cycle
        first, wide_open = self._first, self._wide_open
        history: Any = np.empty((3, MAX_CYCLES))
        cars, queues, allowed = (row.data for row in history)  # quicker to write to than arrays
        seen_cars, seen_queues, seen_allowed = np.broadcast_to(history, history.shape)  # read-only
        self._allowed, new, nobody = seen_allowed, tuple.__new__, 1e-9 * come[-1]

        done, rate, due, shut_since = 0, 0.0, first * cycle, times[0]
        passed = room = gone_before = 0.0  # `passed` the gate by the time `since`
        now, end, came = 0, times[0], 0.0
        while True:
            gone = yield room
            now += 1
            since = began = end
            end, came_before, came = times[now], came, come[now]
            while due < end:  # a cycle starts within this step, or the first one before it
                part = (due - began) / (end - began) if due > began else 0.0
                came_by = came_before + part * (came - came_before)
                passed += rate * (due - since)
                if passed > came_by:
                    passed = came_by
                inside = passed - gone_before - part * (gone - gone_before)
                if inside > limit:
                    passed, inside = passed - (inside - limit), limit
                cars[done] = inside if inside > 0 else 0.0
                queues[done] = came_by - passed
                if rate or came_by - passed <= nobody:
                    shut_since = due
                count = done + 1
                if count == MAX_CYCLES or due - shut_since > NEVER:
                    raise _stuck(due, shut_since, queues[done])

                morning = due, seen_cars[:count], seen_queues[:count], seen_allowed[:done]
                try:
                    answer = regulator(new(Morning, morning))
                except Exception as error:
                    error.add_note(f"In the regulator, at {due:.4g} h.")
                    raise
                if not (type(answer) in _PLAIN and (rate := float(answer)) >= 0):
                    rate = _checked(answer, due)
                allowed[done] = rate
                if rate > wide_open:
                    rate = wide_open
                done, since, due = count, due if done else began, (first + count) * cycle
            passed += rate * (end - since)
            if passed > came:
                passed = came
            room, gone_before = passed - gone, gone
            if room > limit:
                passed, room = gone + limit, limit

    def passing(self, times: Floats, queue: Floats, until: float) -> Floats:
        """When the gate has allowed for the queue that a car finds at each time, and is open."""
        edges = np.arange(self._first, until / self.cycle + 2) * self.cycle
        edges = edges[
            : np.searchsorted(edges, until) + 1
        ]  # of the cycles that began before `until`
        rates, allowance = self._allowed[: len(edges) - 1], np.zeros(len(edges))
        np.cumsum(np.minimum(rates, self._wide_open) * self.cycle, out=allowance[1:])
        return np.interp(np.interp(times, edges, allowance) + queue, allowance, edges)


def _checked(answer: Any, time: float) -> float:
    number = np.asarray(answer if np.isscalar(answer) or np.ndim(answer) == 0 else None)
    if number.dtype.kind not in "iuf" or not number >= 0:
        raise InputError(
            f"the regulator gives {brief(answer)} at {time:.4g} h. It must give one number ≥ 0: "
            "the most cars an hour to let in.",
            "regulator",
        )
    return float(number)


def _stuck(time: float, shut_since: float, queue: float) -> Exception:
    if time - shut_since > NEVER:
        return InputError(
            f"the regulator has kept the gate shut from {shut_since:.4g} h for {NEVER} hours, with "
            f"{queue:.3g} cars waiting. It must open at some time.",
            "regulator",
        )
    return SolveError(
        f"after {MAX_CYCLES:,} cycles, at {time:.4g} h, {queue:.3g} cars still wait at the gate. "
        "The regulator gives cars an hour, and the cycle is in hours."
    )
