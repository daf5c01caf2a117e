"""What every solver's answer offers."""

from collections.abc import Mapping
from inspect import getattr_static
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from bathtub._errors import InputError, brief
from bathtub._model.parameters import Numbers, Parameters
from bathtub._model.roads import Curve

REGIMES = {False: "no control", True: "perimeter control"}


@runtime_checkable
class Result(Protocol):
    """What plots, sweeps and conclusions may ask of an answer, whichever solver gave it.

    `Equilibrium`, `bathtub.trips.Outcome` and `bathtub.policy.SystemOptimum` all offer it. For an
    array of scenarios the numbers are arrays. Times are arrival times in the paper's model, and
    clock times in the exact one.
    """

    @property
    def parameters(self) -> Parameters:
        """The city's parameters."""

    @property
    def speed(self) -> Curve | None:
        """Its speed curve, or None for the paper's line."""

    @property
    def model(self) -> str:
        """``"paper"`` or ``"exact"``."""

    @property
    def regime(self) -> str:
        """In words: no control, perimeter control, or system optimum."""

    @property
    def control(self) -> bool:
        """Whether there is a gate."""

    @property
    def set_point(self) -> Numbers:
        """The gate's fraction of n_j', or None without one."""

    @property
    def priority(self) -> bool:
        """Whether FRT passes the queue at the gate."""

    @property
    def control_active(self) -> Any:
        """Whether the gate ever closes."""

    @property
    def cost(self) -> Numbers:
        """The mean cost of a commuter."""

    @property
    def theta(self) -> Numbers:
        """(cost − F_c) / (α T_f^c)."""

    @property
    def frt_share(self) -> Numbers:
        """The fraction of commuters who take FRT."""

    @property
    def frt_use(self) -> Any:
        """When FRT is used: only, throughout, shoulders_and_peak, shoulders, peak or none."""

    @property
    def equilibria(self) -> Numbers:
        """How many equilibria were found, of which this is one. NaN if no others were sought."""

    @property
    def highest_cost(self) -> Numbers:
        """The cost in the dearest of those."""

    @property
    def times(self) -> dict[str, Numbers]:
        """The ``_start`` and ``_end`` of `car`, `frt`, `frt_gap`, `frt_peak` and `control`."""

    def occupancy(self, times: Numbers) -> Numbers:
        """The passengers per FRT vehicle at these times: one for each scenario, if many."""

    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        """The state, flows and costs against time, for one scenario."""


def require_result(value: object, tool: str) -> None:
    """Raise InputError for anything but a Result. Unlike `isinstance`, it computes no property."""
    for name in (name for name in vars(Result) if not name.startswith("_")):
        try:
            getattr_static(value, name)
        except AttributeError:
            raise InputError(
                f"{tool} takes a result, as from solve(...), but {brief(value)} has no {name}."
            ) from None


def spans(times: Mapping[str, float], *periods: str) -> str:
    """In words, when something holds that starts, stops and starts again in nested periods."""
    ends = pd.Series([times.get(f"{name}_{end}") for name in periods for end in ("start", "end")])
    pairs = ends.dropna().sort_values().to_numpy().reshape(-1, 2)
    return " and ".join(f"{start:.2f} h to {end:.2f} h" for start, end in pairs)
