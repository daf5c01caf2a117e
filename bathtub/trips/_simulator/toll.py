"""A user's toll by time of day: checked, and kept as a table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bathtub._errors import InputError, brief
from bathtub._model.numerics import bisect
from bathtub._model.parameters import Floats, Numbers

#: From the hours of setting off, an array, to what a driver pays.
Toll = Callable[[Floats], Any]

#: The table reaches this many hours beyond the departures, and has so many even steps.
REACH, STEPS = 24.0, 2**16


def charges(toll: Toll, times: Floats) -> Floats:
    """The toll at these times."""
    if not callable(toll):
        raise InputError(
            f"toll = {brief(toll)} is not allowed: it must be a function of the times.", "toll"
        )
    money = np.asarray(answer := toll(times.copy()))
    if money.dtype.kind not in "iufb" or money.shape not in ((), times.shape):
        raise InputError(
            f"toll must return a number for each of the times that it is given, and returned "
            f"{brief(answer)} for {len(times):,}.",
            "toll",
        )
    money = np.broadcast_to(money, times.shape).astype(float)
    if not (finite := np.isfinite(money)).all():
        raise InputError(
            f"toll gives {money[~finite][0]} at {times[~finite][0]:.4g} h. It must be a finite "
            "number at any time.",
            "toll",
        )
    return money


class Tariff:
    """A toll as straight lines between `corners`. It is exact at the departures and at its steps.

    A result keeps this and not the function, so it can be pickled, and cannot change later.
    """

    def __init__(self, toll: Toll, departures: Floats) -> None:
        times = np.linspace(departures.min() - REACH, departures.max() + REACH, STEPS + 1)
        money = charges(toll, times)
        bends = np.abs(np.diff(money, 2)) > 1e-12 * np.abs(money).max()
        corners = [times[np.r_[True, bends, True]], departures]

        changes = np.pad(np.abs(np.diff(money)), 1, mode="edge")
        steps = np.flatnonzero(changes[1:-1] > 2 * np.minimum(changes[:-2], changes[2:]))
        if len(steps):
            before, after = money[steps], money[steps + 1]

            def is_before(at: Floats) -> Numbers:
                now = charges(toll, at)
                return np.abs(now - before) < np.abs(now - after)

            corners += bisect(is_before, times[steps], times[steps + 1])
        self.corners = np.unique(np.concatenate(corners))
        self.money = charges(toll, self.corners)

    def at(self, times: Numbers) -> Numbers:
        return np.interp(times, self.corners, self.money)
