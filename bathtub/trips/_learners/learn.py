"""Commuters who choose again from day to day."""

from __future__ import annotations

from collections.abc import Sequence

from bathtub._city import commuters
from bathtub._city.scenario import Scenario
from bathtub._errors import SolveError
from bathtub._model.parameters import (
    Numbers,
    Parameters,
)
from bathtub.trips._city import Groups, checked_city
from bathtub.trips._learners.costs import Day, OurDays, TheirDays, TrafficModel
from bathtub.trips._learners.days import run_days
from bathtub.trips._learners.fluid import FluidCity
from bathtub.trips._learners.plan import ChoiceRule, Plan, checked_plan
from bathtub.trips._learners.population import Population
from bathtub.trips._learners.result import Choices, Learning
from bathtub.trips._learners.start import Start
from bathtub.trips._learners.tolls import DayToll, TollAtGivenTimes, day_toll
from bathtub.trips._simulator.outcome import cost_scale
from bathtub.trips._simulator.simulate import replay_groups
from bathtub.trips._simulator.toll import Toll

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
        How many to run. By default, until the pattern has settled, or for 50 / `rate` days. If a
        hook has an argument named `day`, it is told the day, from 1, and no run ends early.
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
        negative, or have steps, and must work point by point. The costs and the gap include it.
        With `times` it is read at those alone, and otherwise for a day on either side of the rush.
    traffic
        ``traffic(times, flows)`` takes the place of the city's downtown. `flows` has the commuters
        by mode, group (the city's, in their order) and time. It returns their costs in that shape,
        with infinity for an option that is not on offer; or those and a dict of figures for `days`.
        `bathtub.trips.traffic` gives the city's own, to wrap.
    times
        The hours or clock times of departure to choose from. By default a fine grid widens as
        commuters spread.
    modes
        The names of the choices in your `traffic`. The default is `car`, and `frt` if FRT runs.

    Raises
    ------
    SolveError
        If `simulate` does not confirm a settled day's cost. Swings and gridlock are no errors.

    Examples
    --------
    Case I with a gate, and a toll of 3 dollars in the two hours before the desired arrival:

    >>> import numpy as np
    >>> from bathtub import Scenario, trips
    >>> def toll(times):
    ...     return np.where((-2 <= times) & (times <= 0), 3.0, 0.0)
    >>> run = trips.learn(Scenario(), control=True, noise=4, toll=toll)
    >>> run.days[["cost", "revenue"]].iloc[-1].round(1).to_dict()
    {'cost': 23.6, 'revenue': 1.3}

    A rule by which everyone who chooses again takes the cheapest option of the day:

    >>> def best_reply(shares, costs, times):
    ...     best = costs == costs.min(axis=(0, 2), keepdims=True)
    ...     return best / best.sum(axis=(0, 2), keepdims=True)
    >>> run = trips.learn(Scenario(), control=True, noise=4, rule=best_reply, days=100)
    >>> run.settled
    False

    Traffic of your own: one road, on which a trip costs 10 dollars, its schedule delay, and 5 cents
    for each commuter who sets off at the same time.

    >>> def road(times, flows):
    ...     late = times + 0.5
    ...     return 10 + np.maximum(-10 * late, 40 * late) + 0.05 * flows
    >>> times = np.arange(-3, 1, 0.25)
    >>> run = trips.learn(Scenario(), noise=4, traffic=road, modes=["car"], times=times)
    >>> round(float(run.days["cost"].iloc[-1]), 1)
    17.5
    """
    city, groups = checked_city(city, control)
    plan = checked_plan(city, noise, rate, days, start, rule, progress, toll, traffic, times, modes)
    if traffic is None:
        return _in_our_downtown(city, groups, plan)
    return _in_their_traffic(city, groups, plan, traffic)


def _in_our_downtown(city: Scenario, groups: Groups, plan: Plan) -> Learning:
    """The run on ever finer grids, until `simulate` confirms its last day."""
    tub, any_time = FluidCity(city, groups), plan.times is None
    held = city.replace(set_point=tub.limit)  # in gridlock too, cars wait at the edge
    for fineness in FINENESS:
        people = Population(tub, plan.modes, plan.noise, fineness, plan.times)
        parts = 1 if plan.times is None else fineness * tub.parts_of_step(plan.times)
        people.begin(plan.start, None)
        toll = day_toll(plan.toll, plan.times, tub.p)
        table, settled, day = run_days(people, OurDays(tub, toll, parts, any_time), plan)
        last = replay_groups(held, groups, *people.departures(parts), toll.last if toll else None)
        last = last._with(control=city.gate is not None, set_point=city.gate)
        error = abs(table["cost"].iloc[-1] - last.cost) / cost_scale(last)
        if error <= AGREEMENT or not settled:
            return Learning(table, settled, last, _finish(people, groups, day, plan, toll))
    raise SolveError(
        f"on the finest grid, simulate differs from the settled cost by {error:.2%}. "
        "Try a larger noise, or a curve without a jump."
    )


def _in_their_traffic(
    city: Scenario, groups: Groups, plan: Plan, traffic: TrafficModel
) -> Learning:
    groups = groups.apart()  # their function may tell apart two groups that are alike to us
    tub = FluidCity(city, groups)
    people = Population(tub, plan.modes, plan.noise, 1, plan.times)
    people.begin(plan.start, commuters.labels(groups.table))
    toll = day_toll(plan.toll, plan.times, tub.p)
    table, settled, day = run_days(people, TheirDays(tub, traffic, toll, plan.modes), plan)
    return Learning(table, settled, None, _finish(people, groups, day, plan, toll))


def _finish(
    people: Population, groups: Groups, day: Day, plan: Plan, toll: DayToll | None
) -> Choices:
    """The checks that wait for the end of a run, and its last choices."""
    if isinstance(toll, TollAtGivenTimes):
        toll.check()
    people.warn_if_cut_off()
    members = groups.table.filter(commuters.Traits._fields)
    members.insert(0, "group", commuters.labels(groups.table))
    members["commuters"] = people.tub.p.commuters * groups.table["share"]
    return Choices(plan.mode_names, people.times, people.shares, day.costs, members, groups.kinds)
