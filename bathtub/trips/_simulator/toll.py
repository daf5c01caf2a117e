"""A user's toll by time of day: checked, and kept as a table."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from bathtub._errors import InputError, brief, caution
from bathtub._model.hooks import pointwise
from bathtub._model.numerics import bisect
from bathtub._model.parameters import Floats, Numbers, Parameters


class DailyToll(Protocol):
    def __call__(self, times: Floats, /, *, day: int) -> Any: ...


#: From the hours of setting off, an array, to what a driver pays.
Toll = Callable[[Floats], Any] | DailyToll

#: The table reaches this many hours beyond the departures, and has so many even steps.
REACH, STEPS = 24.0, 2**16
_HOLD = "If it is meant for some hours only, use np.interp, or give learn those as its times."


def charges(toll: Callable[..., Any], times: Floats) -> Floats:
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


def checked_charges(toll: Callable[..., Any], times: Floats) -> Floats:
    """As `charges`, with the check that the toll works point by point."""
    return pointwise("toll", lambda some: charges(toll, times[some]), len(times))


def far_and_wide(toll: Callable[..., Any], departures: Floats) -> tuple[Floats, Floats]:
    """Every time that anyone might choose in place of these, and the toll there."""
    times = np.linspace(departures.min() - REACH, departures.max() + REACH, STEPS + 1)
    try:
        return times, charges(toll, times)
    except Exception as error:
        error.add_note(f"The toll is read from {times[0]:.3g} h to {times[-1]:.3g} h. {_HOLD}")
        raise


def warn_if_bottomless(times: Floats, money: Floats, p: Parameters) -> None:
    """Of a toll that falls faster at an end than the schedule delay rises, as a spline may."""
    slopes = np.diff(money)[[0, -1]] / np.diff(times)[[0, -1]]
    if slopes[0] > p.early_penalty or slopes[1] < -p.late_penalty:
        caution(f"the toll reaches {money.min():.4g} a day from the rush, and falls on. {_HOLD}")


def in_steps(times: Floats, money: Floats) -> Callable[[Floats], Floats]:
    """The toll that is that of the nearest of these times."""
    return lambda at: money[np.searchsorted((times[1:] + times[:-1]) / 2, at)]


class Tariff:
    """A toll as straight lines between `corners`. It is exact at the departures and at its steps.

    A result keeps this and not the function, so it can be pickled, and cannot change later.
    """

    def __init__(self, toll: Callable[..., Any], departures: Floats, p: Parameters) -> None:
        checked_charges(toll, np.unique(departures))
        times, money = far_and_wide(toll, departures)
        warn_if_bottomless(times, money, p)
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
        self.money = checked_charges(toll, self.corners)

    def at(self, times: Numbers) -> Numbers:
        return np.interp(times, self.corners, self.money)
