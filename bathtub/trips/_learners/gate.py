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
        self._rates: list[float] = []

    def steps(self, start: float, limit: float, everyone: float) -> Generator[float, Any, None]:
        """Be sent each step's end and the cars come and gone by then. Yield how many may be inside.

        Those counts run straight within a step. Cycles start at whole multiples of their length,
        so they do not move with the grid of times. Like the loop that it serves, this avoids calls.
        """
        regulator, cycle = self.regulator, self.cycle
        self._first = first = math.floor(start / cycle)
        rates = self._rates
        history: Any = np.empty((3, MAX_CYCLES))
        cars, queues, allowed = (row.data for row in history)  # quicker to write to than arrays
        seen_cars, seen_queues, seen_allowed = np.broadcast_to(history, history.shape)  # read-only
        nobody = 1e-9 * everyone
        wide_open = 1e3 * (everyone + 1) / cycle  # in place of an infinite rate

        count, due, rate, shut_since = 0, first * cycle, 0.0, start
        began, came_before, gone_before, admitted, room = start, 0.0, 0.0, 0.0, 0.0
        while True:
            end, came, gone = yield room
            reached = began
            while True:  # to each start of a cycle within the step, and then to the step's end
                if due < end:
                    at = due if due > began else began
                    part = (at - began) / (end - began)
                    come = came_before + part * (came - came_before)
                    left = gone_before + part * (gone - gone_before)
                else:
                    at, come, left = end, came, gone
                admitted += rate * (at - reached)
                if admitted > come:
                    admitted = come
                if admitted > left + limit:
                    admitted = left + limit
                room, reached = admitted - left, at
                if due >= end:
                    break

                cars[count] = room if room > 0 else 0.0
                queues[count] = queue = come - admitted
                if rate or queue <= nobody:
                    shut_since = due
                if due - shut_since > NEVER or count + 1 == MAX_CYCLES:
                    raise _stuck(due, shut_since, queue)
                earlier, count = seen_allowed[:count], count + 1
                morning = due, seen_cars[:count], seen_queues[:count], earlier
                try:
                    answer = regulator(tuple.__new__(Morning, morning))
                except Exception as error:
                    error.add_note(f"In the regulator, at {due:.4g} h.")
                    raise
                rate = float(answer) if type(answer) in _PLAIN else -1
                if not rate >= 0:
                    rate = _checked(answer, due)
                allowed[count - 1] = rate
                if rate > wide_open:
                    rate = wide_open
                rates.append(rate)
                due = (first + count) * cycle
            began, came_before, gone_before = end, came, gone

    def passing(self, times: Floats, queue: Floats) -> Floats:
        """When the gate has allowed for the queue that a car finds at each time, and is open."""
        edges = (self._first + np.arange(len(self._rates) + 1)) * self.cycle
        allowance = np.append(0, np.cumsum(self._rates) * self.cycle)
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
