"""What a run of `learn` is asked to do, checked before its first day."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._city.scenario import Scenario
from bathtub._errors import InputError, brief
from bathtub._model.hooks import wants_day
from bathtub._model.parameters import (
    FINITE,
    POSITIVE,
    UP_TO_ONE,
    Floats,
    Numbers,
    checked,
    checked_count,
    checked_scalar,
    checked_truth,
    warn_if_not_hours,
)
from bathtub.trips._learners.costs import TrafficModel
from bathtub.trips._learners.start import Start, departures_of
from bathtub.trips._learners.traffic import CityTraffic
from bathtub.trips._simulator.toll import Toll


class DailyRule(Protocol):
    def __call__(self, shares: Floats, costs: Floats, times: Floats, /, *, day: int) -> Floats: ...


#: From the shares, their costs and the times to the new shares.
ChoiceRule = Callable[[Floats, Floats, Floats], Floats] | DailyRule

#: By default a run ends when each commuter has chosen this often, on average.
TURNS = 50
MAX_DAYS = 1_000_000


class Plan(NamedTuple):
    noise: float
    rate: float
    most_days: int
    stop_at_rest: bool
    start: pd.DataFrame | None
    rule: ChoiceRule | None
    progress: bool
    toll: Toll | None
    times: Floats | None
    modes: tuple[str, ...]  #: with `car` and `frt` in small letters
    mode_names: tuple[str, ...]  #: as the user wrote them


def checked_plan(
    city: Scenario,
    noise: float,
    rate: float,
    days: int | None,
    start: Start | None,
    rule: ChoiceRule | None,
    progress: bool,
    toll: Toll | None,
    traffic: TrafficModel | None,
    times: Numbers | None,
    modes: Sequence[str] | None,
) -> Plan:
    for name, hook in {"rule": rule, "toll": toll, "traffic": traffic}.items():
        if not (hook is None or callable(hook)):
            raise InputError(f"{name} = {brief(hook)} is not allowed: it must be a function.", name)
    if city.gate is not None and traffic is not None:
        raise InputError(
            "control has no effect on your own traffic. For our downtown with its gate, pass "
            "traffic=trips.traffic(city, control=True), and leave control out here.",
            "control",
        )
    rate = checked_scalar("rate", rate, UP_TO_ONE)
    names = _checked_modes(city, modes)
    roles = _roles(city, names, traffic, toll)
    return Plan(
        noise=checked_scalar("noise", noise, POSITIVE),
        rate=rate,
        most_days=_most_days(days, rate),
        stop_at_rest=days is None and not any(map(wants_day, (rule, toll, traffic))),
        start=None if start is None else _in_roles(departures_of(start), names, roles),
        rule=rule,
        progress=checked_truth("progress", progress),
        toll=toll,
        times=None if times is None else _checked_times(times),
        modes=roles,
        mode_names=names,
    )


def _most_days(days: int | None, rate: float) -> int:
    if days is not None:
        return checked_count("days", days, 1, MAX_DAYS)
    if rate * MAX_DAYS < TURNS:
        raise InputError(f"rate = {rate:g} may need over {MAX_DAYS:,} days. Give days.", "rate")
    return math.ceil(TURNS / rate)


def _usual_modes(city: Scenario) -> tuple[str, ...]:
    return ("car", "frt") if city.parameters.frt_vehicles else ("car",)


def _checked_modes(city: Scenario, modes: Sequence[str] | None) -> tuple[str, ...]:
    given = _usual_modes(city) if modes is None else modes
    ordered = np.iterable(given) and not isinstance(given, str | set | frozenset)
    names = tuple(given) if ordered else ()
    if not (names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names)):
        raise InputError(
            f"modes = {brief(modes)} is not allowed: it must be a list of different names.", "modes"
        )
    return names


def _roles(
    city: Scenario, modes: tuple[str, ...], traffic: object, toll: object
) -> tuple[str, ...]:
    """The names with `FRT` as `frt` and the like, unless that would make two of them one."""
    usual, names = _usual_modes(city), tuple(map(commuters.mode_named, modes))
    names = names if len(set(names)) == len(names) else modes
    if traffic is None and names != usual:
        raise InputError(
            f"modes = {brief(list(modes))} needs a traffic of your own: this city's downtown has "
            f"{' and '.join(usual)}.",
            "modes",
        )
    if isinstance(traffic, CityTraffic) and (names[0] == "frt" or "car" in names[1:]):
        raise InputError(
            f"modes = {brief(list(modes))} is in the wrong order: trips.traffic has cars first, "
            "and then FRT.",
            "modes",
        )
    if toll is not None and "car" not in names:
        raise InputError(
            "toll is paid by the mode named 'car', and there is none. Add it to your traffic's "
            "costs instead.",
            "toll",
        )
    return names


def _in_roles(start: pd.DataFrame, names: Sequence[str], roles: Sequence[str]) -> pd.DataFrame:
    own = dict(zip(names, roles, strict=True))
    known = {name: own.get(name, commuters.mode_named(name)) for name in start["mode"].unique()}
    return start.assign(mode=start["mode"].map(known))


def _checked_times(times: Any) -> Floats:
    not_a_grid = InputError("times must be a flat list of hours that rise.", "times")
    try:
        given = np.asarray(times)
    except ValueError:  # lists of unequal lengths
        raise not_a_grid from None
    if given.ndim == 1 and given.dtype.kind in "USOMm":  # such as "07:00"
        times = commuters.hours("times", pd.Series(times))
    grid = checked("times", times, FINITE)
    if np.ndim(grid) != 1 or not len(grid) or not (np.diff(grid) > 0).all():
        raise not_a_grid
    warn_if_not_hours("times", grid)
    return grid
