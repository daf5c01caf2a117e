"""The choice of solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from bathtub import numerical
from bathtub._city.scenario import Scenario, Solver, as_scenario, with_arguments
from bathtub._errors import InputError, SolveError, brief
from bathtub._model import closed_form
from bathtub._model.equilibrium import Equilibrium
from bathtub._model.hooks import named_arguments
from bathtub._model.parameters import Numbers, Parameters, common_shape, pick, scenario_at
from bathtub._model.result import REGIMES, Result
from bathtub._progress import one_by_one

if TYPE_CHECKING:
    from bathtub.trips import Outcome

    class EquilibriumOrOutcome(Equilibrium, Outcome):
        """A Scenario's result, whose class hangs on its `model`. A checker allows either's names.

        A union would allow only those that both have.
        """


@overload
def solve(
    parameters: Parameters,
    control: bool = ...,
    set_point: Numbers | None = ...,
    *,
    priority: bool | None = ...,
) -> Equilibrium: ...
@overload
def solve(
    parameters: Scenario,
    control: bool = ...,
    set_point: Numbers | None = ...,
    *,
    priority: bool | None = ...,
) -> EquilibriumOrOutcome: ...
def solve(
    parameters: Parameters | Scenario,
    control: bool = False,
    set_point: Numbers | None = None,
    *,
    priority: bool | None = None,
) -> Result:
    """The equilibrium of departure times and modes: Eq. 15, or Eq. 46 under control.

    It uses the closed forms on the paper's line, `bathtub.numerical` on another curve, and
    `bathtub.trips` in the exact model.

    Parameters
    ----------
    parameters
        Parameters or a Scenario. Either may hold arrays.
    control
        Whether a gate holds cars at the edge of the downtown.
    set_point
        The car accumulation at which the gate closes, as a fraction of n_j' between 0 and 1. It
        may be an array. The default is the Scenario's, or else the paper's 1/2.
    priority
        Whether FRT passes the queue at the gate. If not, its riders wait as long as the drivers,
        and n_F^c vehicles still run downtown. The default is the Scenario's, or else True.

    Returns
    -------
    Result
        An `Equilibrium` in the paper's model, with the cost to a relative error of 1e-10 on the
        line. A `bathtub.trips.Outcome` in the exact one; of many, ``.at(index)`` gives each.

    Raises
    ------
    SolveError
        If no finite equilibrium is found.

    Warns
    -----
    RushHourWarning
        If the rush hour lasts more than 24 hours.
    """
    city = with_arguments(parameters, control, set_point, priority)
    if city.model == "exact":
        return _solve_exactly(city, control)
    if "speed" in city.extras:
        return numerical.solve(city, control)
    return closed_form.solve(city.parameters, control, city.gate, priority=city.priority)


def has_closed_form(city: Scenario) -> bool:
    """Whether a scenario takes microseconds, and not hundredths of a second."""
    return not {"model", "speed"} & set(city.extras)


def solver_of(city: Scenario) -> Solver:
    return partial(_solve_in, city) if city.extras else solve


def _solve_in(city: Scenario, parameters: Any, *arguments: Any, **options: Any) -> Result:
    if "speed" in options:
        city = as_scenario(city, speed=options.pop("speed"))
    return solve(as_scenario(parameters, **city.extras), *arguments, **options)


def solve_with(solver: Solver, city: Scenario, control: bool) -> Result:
    """Call a solver. A user's gets Parameters, unless its arguments cannot describe the city."""
    result = _call(solver, city, control)
    if not hasattr(result, "cost"):
        raise InputError(
            f"the solver returned {brief(result)}, which has no cost. It must return a result, "
            "such as the last_day of trips.learn, which is None if that has traffic of your own.",
            "solver",
        )
    return result


def _call(solver: Solver, city: Scenario, control: bool) -> Result:
    if solver is solve or not has_closed_form(city):
        return solver(city, control=control)
    if not control:
        off = {"control": False} if "control" in named_arguments(solver) else {}
        return solver(city.parameters, **off)
    gate = {} if city.gate is None else {"set_point": city.gate}
    priority = {} if city.priority else {"priority": False}
    return solver(city.parameters, control=True, **gate, **priority)


def each_city(city: Scenario) -> Iterator[Scenario]:
    """The scenarios of an array, one by one."""
    shape = common_shape(vars(city.parameters) | {"set_point": city.gate})
    for index in one_by_one(np.ndindex(shape), math.prod(shape)):
        p, gate = scenario_at(city.parameters, shape, index), pick(city.gate, shape, index)
        yield city.replace(parameters=p, set_point=gate)


def _solve_exactly(city: Scenario, control: bool) -> Result:
    from bathtub import trips  # SciPy is slow to import

    if not (shape := common_shape(vars(city.parameters) | {"set_point": city.gate})):
        return trips.solve(city, control)
    outcomes = np.empty(shape, object)
    for index, one in zip(np.ndindex(shape), each_city(city), strict=True):
        try:
            outcomes[index] = trips.solve(one, control)
        except SolveError as error:
            values: dict[str, Any] = vars(city.parameters) | {"set_point": city.gate}
            varied = {k: pick(v, shape, index) for k, v in values.items() if np.ndim(v)}
            which = ", ".join(f"{name} = {value:g}" for name, value in varied.items())
            raise SolveError(f"with {which}: {error}") from None
    speed = city.extras.get("speed")
    return _Outcomes(city.parameters, speed, bool(control), city.priority, outcomes)


def _gathered(name: str, kind: type = float) -> Any:
    return property(lambda self: self._gather(lambda outcome: getattr(outcome, name), kind))


@dataclass(frozen=True, eq=False, repr=False)
class _Outcomes:
    """The Result for an array of scenarios in the exact model."""

    parameters: Parameters
    speed: Any
    control: bool
    priority: bool
    _each: Numbers

    model = "exact"
    cost, highest_cost = _gathered("cost"), _gathered("highest_cost")
    theta, frt_share, gap = _gathered("theta"), _gathered("frt_share"), _gathered("gap")
    frt_use, control_active = _gathered("frt_use", object), _gathered("control_active", bool)
    equilibria = _gathered("equilibria")

    def _gather(self, read: Callable[[Any], Any], kind: type = float) -> Numbers:
        return np.array([read(outcome) for outcome in self._each.flat], kind).reshape(self.shape)

    @property
    def regime(self) -> str:
        return REGIMES[self.control]

    @property
    def shape(self) -> tuple[int, ...]:
        return self._each.shape

    @property
    def set_point(self) -> Numbers | None:
        return self._gather(lambda outcome: outcome.set_point) if self.control else None

    @property
    def times(self) -> dict[str, Numbers]:
        table = pd.DataFrame([outcome.times for outcome in self._each.flat])
        return {name: table[name].to_numpy().reshape(self.shape) for name in table}

    def occupancy(self, times: Numbers) -> Numbers:
        each = np.vectorize(lambda outcome, time: outcome.occupancy(time), [float])
        return each(self._each, times)

    def at(self, *index: int) -> Result:
        if len(index) != len(self.shape):
            raise InputError(f"index {index} does not name one scenario in shape {self.shape}.")
        return self._each[index]

    def profile(self, times: Numbers | None = None) -> pd.DataFrame:
        raise InputError(
            f"a profile is for one scenario, and this result has shape {self.shape}. "
            "Choose one with .at(index)."
        )

    def __repr__(self) -> str:
        return f"Exact travel times, {self.regime}: scenarios of shape {self.shape}"
