"""A user's toll as the learners meet it, day by day."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bathtub._errors import InputError, caution
from bathtub._model.hooks import naming_the_cure, told_the_day, wants_day
from bathtub._model.parameters import Floats, Parameters
from bathtub.trips._simulator import toll as tolls


class TollAtAnyTime:
    """Where the grid widens as it must, the toll is a function of the time."""

    def __init__(self, toll: tolls.Toll, p: Parameters) -> None:
        self._on, self._daily, self._p = told_the_day(toll), wants_day(toll), p
        self._lowest: float | None = None
        self._checked = 0  # the length of the grid then

    def charges(self, times: Floats, day: int) -> Floats:
        self.last = self._on(day)
        check = len(times) != self._checked or (self._daily and day.bit_count() == 1)  # 1, 2, 4, …
        self._checked = len(times)
        return (tolls.checked_charges if check else tolls.charges)(self.last, times)

    def lowest(self, times: Floats) -> float:
        if self._lowest is None or self._daily:
            wide, money = tolls.far_and_wide(self.last, times)
            tolls.warn_if_bottomless(wide, money, self._p)
            self._lowest = money.min()
        return self._lowest


class TollAtGivenTimes:
    """It is read once a day, at the user's times alone. Each holds for its step."""

    def __init__(self, toll: tolls.Toll, times: Floats) -> None:
        self._on, self._times = told_the_day(toll), times

    def charges(self, times: Floats, day: int) -> Floats:
        self._toll = self._on(day)
        with naming_the_cure("toll"):
            self._money = tolls.charges(self._toll, self._times)
        self.last: Callable[..., Any] = tolls.in_steps(self._times, self._money)
        return self.last(times)

    def lowest(self, times: Floats) -> float:
        return self._money.min()

    def check(self) -> None:
        """After the run, since a toll that is read once a day may count its calls.

        It may also be a table for these times, or be meant to scale itself by their extremes. A
        single number or whole ones are surely slips, as np.max and np.vectorize leave those.
        """
        try:
            tolls.checked_charges(self._toll, self._times)
        except Exception as fault:
            again = self._repeated()
            if isinstance(fault, InputError) and again is not None:
                if not again.ndim or again.dtype.kind != "f":
                    raise
                caution(str(fault))

    def _repeated(self) -> Floats | None:
        """The toll's answer, if it is as on the last day, and if it answers for one time too."""
        try:
            tolls.charges(self._toll, self._times[:1])
            again = np.asarray(self._toll(self._times.copy()))
        except Exception:
            return None
        return again if (again == self._money).all() else None


DayToll = TollAtAnyTime | TollAtGivenTimes


def day_toll(toll: tolls.Toll | None, times: Floats | None, p: Parameters) -> DayToll | None:
    if toll is None:
        return None
    return TollAtAnyTime(toll, p) if times is None else TollAtGivenTimes(toll, times)
