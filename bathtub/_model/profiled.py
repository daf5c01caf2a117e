"""The named times and the regime of a result that has no formulas for them."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from bathtub._model.parameters import Floats, Mask, Numbers, Parameters


class Profiled(ABC):
    """The part of `bathtub.Result` that can be read off a profile."""

    parameters: Parameters

    @property
    @abstractmethod
    def cost(self) -> float:
        """The mean cost of a commuter."""

    @abstractmethod
    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        """The state against time, by default on a grid that holds every jump and kink."""

    @property
    def _peak(self) -> float:
        return self.parameters.desired_arrival

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return self.profile()

    @property
    def theta(self) -> float:
        """(cost − F_c) / (α T_f^c)."""
        p = self.parameters
        drive = p.value_of_time * p.car_trip_length / self._frame["car_speed"].max()
        return float((self.cost - p.car_fixed_cost) / drive)

    def occupancy(self, times: Numbers) -> Numbers:
        """The passengers per FRT vehicle at these times, with those who arrive just then."""
        moment = 1e-7 * self.parameters.car_free_flow_time
        frame = self.profile(np.ravel(times) - moment)
        return frame["frt_occupancy"].to_numpy().reshape(np.shape(times))[()]

    @property
    def times(self) -> dict[str, float]:
        """The ``_start`` and ``_end`` of each period in hours; NaN for one that does not occur.

        Each runs from the first time that something holds to the last: cars are downtown (`car`),
        FRT has riders (`frt`), it runs empty within that (`frt_gap`), it has riders again within
        that (`frt_peak`), and one more car would have to wait at the gate (`control`).
        """
        frame = self._frame
        clock, riders = frame["time"].to_numpy(), frame["frt_occupancy"].to_numpy() > 0
        gap = _between(riders) & ~riders
        periods = {
            "car": frame["car_accumulation"].to_numpy() > 0,
            "frt": riders,
            "frt_gap": gap,
            "frt_peak": _between(gap) & riders,
            "control": frame["waiting_time"].to_numpy() > 0,
        }
        times = {}
        for name, holds in periods.items():
            times[f"{name}_start"], times[f"{name}_end"] = _ends(clock, holds)
        return times

    @property
    def frt_use(self) -> str:
        """When FRT is used, in the words of `Equilibrium.frt_use`.

        Here `shoulders` means at some time but not at the peak, which is the desired arrival time.
        """
        times = self.times
        if np.isnan(times["frt_start"]):
            return "none"
        if np.isnan(times["car_start"]):
            return "only"
        if self.occupancy(self._peak) == 0:
            return "shoulders"
        if np.isfinite(times["frt_gap_start"]):
            return "shoulders_and_peak"
        return "throughout" if times["frt_start"] <= times["car_start"] else "peak"


def _between(holds: Mask) -> Mask:
    """From the first place where it holds to the last."""
    return np.logical_or.accumulate(holds) & np.logical_or.accumulate(holds[::-1])[::-1]


def _ends(clock: Floats, holds: Mask) -> tuple[float, float]:
    """The points of the grid just outside those where it holds."""
    if not holds.any():
        return np.nan, np.nan
    first, last = np.flatnonzero(holds)[[0, -1]]
    return float(clock[max(first - 1, 0)]), float(clock[min(last + 1, len(clock) - 1)])
