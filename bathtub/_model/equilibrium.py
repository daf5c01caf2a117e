"""An equilibrium of the paper's model, from either solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bathtub._errors import InputError, RushHourWarning, caution
from bathtub._model import profile as _profile
from bathtub._model.hooks import ExtraCost
from bathtub._model.parameters import Numbers, Parameters, hours_per_delay_cost
from bathtub._model.profile import Residuals, State
from bathtub._model.result import REGIMES, spans
from bathtub._model.roads import Curve

#: The values of `frt_use`, and what each means.
FRT_USE = {
    "only": "everyone takes FRT",
    "throughout": "FRT is used from before the first car to after the last",
    "shoulders_and_peak": "FRT is used early, late and at the peak, with two gaps between",
    "shoulders": "FRT is used early and late, and runs empty around the peak",
    "peak": "FRT is used around the peak alone",
    "none": "everyone drives",
}
SUBTOTALS = (
    "car_outside_control",
    "car_during_control",
    "frt_outside_car_rush",
    "frt_among_cars",
    "frt_during_control",
)


class Delays(NamedTuple):
    """The schedule delay cost at both ends of each period, or NaN if it does not occur."""

    car: Numbers
    frt: Numbers
    frt_gap: Numbers
    frt_peak: Numbers
    control: Numbers


class Full(NamedTuple):
    """As `Delays`, for FRT's running full, having room again, and filling once more."""

    frt_full: Numbers = np.nan
    frt_full_gap: Numbers = np.nan
    frt_full_peak: Numbers = np.nan


def warn_if_long(hours: float) -> None:
    if hours > 24:
        caution(
            f"the rush hour lasts {hours:.3g} hours, more than a day. Check the units: speeds and "
            "costs are per hour, and commuters and jam_accumulation must describe the same city.",
            RushHourWarning,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(ABC):
    """Who travels when and how, once no commuter can do better. The solvers return it.

    Results have the shape of the parameters; scalars give scalars.
    """

    parameters: Parameters
    """The scenario."""
    control: bool
    """Whether there is a gate."""
    set_point: Numbers
    """The gate's fraction of n_j', or None without control."""
    cost: Numbers
    """c*, what every commuter pays."""
    priority: bool = field(default=True, kw_only=True)
    """Whether FRT passes the queue at the gate."""

    @property
    def model(self) -> str:
        """Always ``"paper"``."""
        return "paper"

    @property
    def regime(self) -> str:
        """Either "no control" or "perimeter control"."""
        return REGIMES[self.control]

    @property
    def speed(self) -> Curve | None:
        """The speed curve, or None for the paper's line."""
        return None

    @property
    def extra_cost(self) -> ExtraCost | None:
        """The function that `bathtub.numerical.solve` was given under that name, if any."""
        return None

    @property
    def equilibria(self) -> Numbers:
        """Always 1: in the paper's model the cost is unique (Propositions 3 and 6)."""
        return np.ones(self.shape) if self.shape else 1

    @property
    def highest_cost(self) -> Numbers:
        """The same as `cost`, as there is no other equilibrium."""
        return self.cost

    def occupancy(self, times: Numbers) -> Numbers:
        """The passengers per FRT vehicle at these arrival times: one for each scenario, if many."""
        return self._state(_profile.schedule_delay(self.parameters, np.asarray(times))).occupancy

    @property
    @abstractmethod
    def theta(self) -> Numbers:
        """θ = (c* − F_c) / (α T_f^c). Cars are used above 1, and hypercongest above 2.

        What an `extra_cost` adds to a drive on empty roads counts as part of F_c.
        """

    @property
    @abstractmethod
    def frt_share(self) -> Numbers:
        """The fraction of commuters who take FRT."""

    @property
    @abstractmethod
    def subtotals(self) -> dict[str, Numbers]:
        """The commuters in five groups that add up to N.

        The keys are `car_outside_control` (the paper's N_c^op), `car_during_control` (N_c^p),
        `frt_outside_car_rush` (N_F^oc), `frt_among_cars` (N_F^op), `frt_during_control` (N_F^p).
        """

    @property
    @abstractmethod
    def _delays(self) -> Delays: ...

    @property
    def _full(self) -> Full:
        return Full()

    @property
    def _periods(self) -> dict[str, Numbers]:
        limited = self.parameters.frt_capacity is not None
        return self._delays._asdict() | (self._full._asdict() if limited else {})

    @abstractmethod
    def _state(self, delay: Numbers) -> State:
        """The state met by commuters with these schedule delay costs.

        They broadcast against the scenarios, except that the numerical solver takes only one.
        """

    @abstractmethod
    def _at(self, index: tuple[int, ...]) -> Equilibrium: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of every result."""
        return np.shape(self.cost)

    def at(self, *index: int) -> Equilibrium:
        """One scenario out of an array of them, as in ``eq.at(3).profile()``."""
        if len(index) != len(self.shape):
            raise InputError(f"index {index} does not name one scenario in shape {self.shape}.")
        return self._at(index)

    @property
    def car_commuters(self) -> Numbers:
        """N_c."""
        return self.parameters.commuters * (1 - self.frt_share)

    @property
    def frt_commuters(self) -> Numbers:
        """N_F."""
        return self.parameters.commuters * self.frt_share

    @property
    def control_active(self) -> Any:
        """Whether the gate ever closes."""
        active = np.isfinite(self._delays.control)
        return active if self.shape else bool(active)

    @cached_property
    def frt_use(self) -> Any:
        """When FRT is used (only, throughout, shoulders_and_peak, shoulders, peak or none)."""
        d = self._delays
        cases = {
            "none": np.isnan(d.frt),
            "only": np.isnan(d.car),
            "shoulders_and_peak": np.isfinite(d.frt_peak),
            "shoulders": np.isfinite(d.frt_gap),
            "peak": np.less(d.frt, d.car),
            "throughout": np.True_,
        }
        return np.array(list(cases), object)[np.select(list(cases.values()), range(len(cases)))]

    @property
    def times(self) -> dict[str, Numbers]:
        """The named arrival times in hours; NaN for a period that does not occur.

        Each period has a ``_start`` and an ``_end``: `car` (t_s^c, t_e^c), `frt` (t_s^F, t_e^F),
        `control` (t_s^p, t_e^p), `frt_gap` (t_ee^F, t_sl^F) from FRT's first running empty to its
        last, and `frt_peak` (t_sp^F, t_ep^F) for its return inside that gap.

        With a `frt_capacity` there are three more, which nest in the same way: `frt_full` from the
        first wait to board to the last, `frt_full_gap` from the first time that vehicles have room
        again to the last, and `frt_full_peak` for their filling once more inside that.
        """
        return {
            f"{period}_{end}": time
            for period, delay in self._periods.items()
            for end, time in zip(
                ("start", "end"), _profile.window(self.parameters, delay), strict=True
            )
        }

    @property
    def rush_hour_length(self) -> Numbers:
        """Hours from the first arrival by any mode to the last."""
        p, d = self.parameters, self._delays
        hours = np.fmax(d.car, d.frt) * hours_per_delay_cost(p)
        return hours if self.shape else float(hours)

    @property
    def _kinks(self) -> Numbers:
        if self.shape:
            raise InputError(
                f"a profile is for one scenario, and this result has shape {self.shape}. "
                "Choose one with .at(index)."
            )
        return _profile.kinks(self.parameters, self._periods.values())

    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        """The state, flows and costs against arrival time, for one scenario.

        Without `times`, the grid covers the rush hour and holds every named time. `car_cost` and
        `frt_cost` are computed from the state, so they show the equilibrium holding. With no FRT
        vehicles, `frt_cost` is infinite.

        Every column belongs to the commuter who *arrives at work* at `time`. So `queue` and
        `waiting_time` are the cars and the hours that this driver met at the gate earlier on, not
        the queue at that time on the clock; without priority, a rider waited as long. With a
        `frt_capacity`, `boarding_wait` is the hours that the rider waited for a place.
        """
        p, grid = self.parameters, _profile.time_grid(times, self._kinks)
        return _profile.tabulate(p, grid, self._state(_profile.schedule_delay(p, grid)))

    def residuals(self) -> Residuals:
        """Check the profile against the equilibrium conditions.

        In gridlock (θ beyond about 1e10) the residuals grow, because a floating-point time can no
        longer tell the first cars apart. The cost keeps its accuracy.
        """
        if not self.shape:
            return _profile.residuals(self.parameters, self.profile, self._kinks)
        each = [self._at(index).residuals() for index in np.ndindex(self.shape)]
        return Residuals(*np.transpose(each).reshape(len(Residuals._fields), *self.shape))

    def __repr__(self) -> str:
        title = f"Equilibrium {'with' if self.control else 'without'} perimeter control"
        if not self.priority:
            title += " and no transit priority"
        if self.extra_cost is not None:
            title += ", with an extra cost"
        if self.shape:
            return f"{title}: scenarios of shape {self.shape}"
        rows = {
            "cost": f"{self.cost:.6g} (θ = {self.theta:.4g})",
            "by car": f"{self.car_commuters:,.1f} commuters",
            "by FRT": f"{self.frt_commuters:,.1f} commuters ({self.frt_share:.1%})",
            "frt_use": f"{self.frt_use}: {FRT_USE[self.frt_use]}",
        }
        periods = {
            "car rush hour": spans(self.times, "car"),
            "FRT rush hour": spans(self.times, "frt"),
            "FRT gap": spans(self.times, "frt_gap", "frt_peak"),
            "FRT returns": spans(self.times, "frt_peak"),
            "FRT full": spans(self.times, *Full._fields),
            "gate closed": spans(self.times, "control"),
        }
        rows |= {label: text for label, text in periods.items() if text}
        if self.parameters.frt_capacity is not None:
            rows.setdefault("FRT full", "never")
        if self.control:
            rows.setdefault("gate closed", "never")
        return "\n".join([title, *(f"  {label:<14}{text}" for label, text in rows.items())])
