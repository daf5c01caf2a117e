"""Commuters who choose again from day to day."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bathtub._city import commuters
from bathtub._city.scenario import Scenario
from bathtub._errors import InputError, SolveError, brief
from bathtub._model.parameters import (
    FINITE,
    POSITIVE,
    UP_TO_ONE,
    Floats,
    Numbers,
    Parameters,
    checked,
    checked_count,
    checked_scalar,
    checked_truth,
    warn_if_not_hours,
)
from bathtub.trips._city import checked_city
from bathtub.trips._learners.costs import Day, OurDays, TheirDays, TrafficModel
from bathtub.trips._learners.days import ChoiceRule, run_days
from bathtub.trips._learners.fluid import FluidCity
from bathtub.trips._learners.population import Population, too_many
from bathtub.trips._learners.result import Choices, Learning
from bathtub.trips._learners.start import Start, departures_of
from bathtub.trips._learners.traffic import CityTraffic
from bathtub.trips._simulator.outcome import cost_scale
from bathtub.trips._simulator.simulate import replay_groups
from bathtub.trips._simulator.toll import Toll

#: By default a run ends when each commuter has chosen this often, on average.
TURNS = 50
MAX_DAYS = 1_000_000
#: How far `simulate` may differ on a settled day, as a share of the cost, and the grids to try.
AGREEMENT, FINENESS = 0.002, (1, 2, 4, 8)


def learn(
    city: Parameters | Scenario,
    control: bool = False,
    *,
    noise: float,
    rate: float = 0.05,
    days: int | None = None,
    start: Start | None = None,
    rule: ChoiceRule | None = None,
    progress: bool = True,
    toll: Toll | None = None,
    traffic: TrafficModel | None = None,
    times: Numbers | None = None,
    modes: Sequence[str] | None = None,
) -> Learning:
    """Follow commuters who choose their time and mode again from day to day, with exact times.

    Costs are those paid, without the logit's random terms. Where cars slow to 2 % of their free
    speed or take 99 % of their room, further cars wait at the edge, and the day counts as gridlock.

    Parameters
    ----------
    city
        One city, with any curve, gate, seats, priority and groups. Its `model` does not matter.
    control
        Whether there is a gate.
    noise
        The logit's scale, in money: an option that costs this much more is e times less likely.
    rate
        The share of commuters who choose again each day, from the costs of that day.
    days
        How many to run. By default, until the pattern has settled, or for 50 / `rate` days.
    start
        The first day's departures: a result of `learn` or of any solver, or a DataFrame with
        `departure`, `mode` and `commuters`. By default they are spread evenly over the modes, and
        over the time that all would need by car.
    rule
        Another way to choose again: ``rule(shares, costs, times)`` returns the new shares. These
        and the costs run by mode (car, then any FRT), group and time. Each group's add up to 1.
    progress
        Whether a run that lasts more than a few seconds counts its days on stderr.
    toll
        ``toll(times)`` is what a driver pays for setting off at each of these hours. It may be
        negative, or have steps. The costs and the gap include it.
    traffic
        ``traffic(times, flows)`` takes the place of the city's downtown. `flows` has the commuters
        by mode, group (the city's, in their order) and time. It returns their costs in that shape,
        with infinity for an option that is not on offer; or those and a dict of figures for `days`.
        `bathtub.trips.traffic` gives the city's own, to wrap.
    times
        The hours of departure to choose from. By default a fine grid widens as commuters spread.
    modes
        The names of the choices in your `traffic`. The default is `car`, and `frt` if FRT runs.

    Raises
    ------
    SolveError
        If `simulate` does not confirm a settled day's cost. Swings and gridlock are no errors.
    """
    city = checked_city(city, control, None, None, None)
    noise = checked_scalar("noise", noise, POSITIVE)
    rate = checked_scalar("rate", rate, UP_TO_ONE)
    if days is None and rate * MAX_DAYS < TURNS:
        raise InputError(f"rate = {rate:g} may need over {MAX_DAYS:,} days. Give days.", "rate")
    count = math.ceil(TURNS / rate) if days is None else checked_count("days", days, 1, MAX_DAYS)
    for name, hook in {"rule": rule, "toll": toll, "traffic": traffic}.items():
        if not (hook is None or callable(hook)):
            raise InputError(f"{name} = {brief(hook)} is not allowed: it must be a function.", name)
    if control and traffic is not None:
        raise InputError(
            "control has no effect on your own traffic. For our downtown with its gate, pass "
            "traffic=trips.traffic(city, control=True), and leave control out here.",
            "control",
        )
    progress = checked_truth("progress", progress)
    modes = _checked_modes(city, traffic, toll, modes)
    times = None if times is None else _checked_times(times)
    first_day = None if start is None else departures_of(start)
    run = partial(run_days, rate=rate, rule=rule, count=count, stop=days is None, progress=progress)

    groups = commuters.checked_groups(city.parameters, city.groups)
    who, kinds = commuters.distinct(city.parameters, groups)
    labels = None
    if traffic is not None:  # which may tell apart two groups that are alike to us
        who, kinds, labels = who.take(kinds), np.arange(len(kinds)), commuters.labels(groups)
    tub = FluidCity(city, who, np.bincount(kinds, groups["share"]).astype(float))
    if times is not None and too_many(len(modes), len(tub.weights), len(times)):
        raise InputError(f"{len(times):,} times are too many for these modes and groups.", "times")

    def choices(people: Population, day: Day) -> Choices:
        members = groups.filter(commuters.Traits._fields)
        members.insert(0, "group", commuters.labels(groups))
        members["commuters"] = city.parameters.commuters * groups["share"]
        return Choices(modes, people.times, people.shares, day.costs, members, kinds)

    if traffic is not None:
        people = Population(tub, modes, noise, 1, times)
        people.begin(first_day, labels)
        table, settled, day = run(people, TheirDays(tub, traffic, toll, modes))
        return Learning(table, settled, None, choices(people, day))

    for fineness in FINENESS:
        parts = 1 if times is None else fineness * tub.parts_of_step(times)
        people = Population(tub, modes, noise, fineness, times)
        people.begin(first_day, labels)
        table, settled, day = run(people, OurDays(tub, toll, parts, any_time=times is None))
        held = city.replace(set_point=tub.limit)
        last = replay_groups(held, groups, *people.departures(parts), toll)
        last = last._with(control=city.gate is not None, set_point=city.gate)
        error = abs(table["cost"].iloc[-1] - last.cost) / cost_scale(last)
        if error <= AGREEMENT or not settled:
            return Learning(table, settled, last, choices(people, day))
    raise SolveError(
        f"on the finest grid, simulate differs from the settled cost by {error:.2%}. "
        "Try a larger noise, or a curve without a jump."
    )


def _checked_modes(
    city: Scenario, traffic: object, toll: object, modes: Sequence[str] | None
) -> tuple[str, ...]:
    usual = ("car", "frt") if city.parameters.frt_vehicles else ("car",)
    given = usual if modes is None else modes
    ordered = np.iterable(given) and not isinstance(given, str | set | frozenset)
    names = tuple(given) if ordered else ()
    if not (names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names)):
        raise InputError(
            f"modes = {brief(modes)} is not allowed: it must be a list of different names.", "modes"
        )
    if traffic is None and names != usual:
        raise InputError(
            f"modes = {brief(modes)} needs a traffic of your own: this city's downtown has "
            f"{' and '.join(usual)}.",
            "modes",
        )
    if isinstance(traffic, CityTraffic) and (names[0] == "frt" or "car" in names[1:]):
        raise InputError(
            f"modes = {brief(modes)} is in the wrong order: trips.traffic has cars first, and "
            "then FRT.",
            "modes",
        )
    if toll is not None and "car" not in names:
        raise InputError(
            "toll is paid by the mode named 'car', and there is none. Add it to your traffic's "
            "costs instead.",
            "toll",
        )
    return names


def _checked_times(times: object) -> Floats:
    grid = checked("times", times, FINITE)
    if np.ndim(grid) != 1 or not len(grid) or not (np.diff(grid) > 0).all():
        raise InputError("times must be a flat list of hours that rise.", "times")
    warn_if_not_hours("times", grid)
    return grid
