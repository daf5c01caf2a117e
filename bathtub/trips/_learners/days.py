"""One day after another, until the commuters are at rest or the days run out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bathtub._errors import InputError, locate
from bathtub._model.hooks import told_the_day
from bathtub._model.parameters import Floats
from bathtub._progress import Progress
from bathtub.trips._learners.costs import Day
from bathtub.trips._learners.plan import Plan
from bathtub.trips._learners.population import Population

#: At rest, the new choices differ from the present ones in less than this share of commuters.
AT_REST = 1e-4


def run_days(
    people: Population, days: Callable[..., Day], plan: Plan
) -> tuple[pd.DataFrame, bool, Day]:
    """The days' figures, whether they end at rest, and the last day.

    To be at rest is to be calm for as long as it takes everyone to choose once.
    """
    rate, count = plan.rate, plan.most_days
    rule = None if plan.rule is None else told_the_day(plan.rule)
    rows, calm, turn = [], 0, math.ceil(1 / rate)
    progress = Progress("Day", count)
    for number in range(1, count + 1):
        today = partial(days, day=number)
        try:
            day, chosen = people.travel(today)
            lost = people.stranded(day)
            if number == 1 and lost is not None:  # the start could not know what is on offer
                people.move(lost, chosen)
                day, chosen = people.travel(today)
                lost = people.stranded(day)
            if rule is not None:
                answer = rule(number)(people.shares.copy(), day.costs.copy(), people.times.copy())
                chosen = _checked(answer, people.shares)
        except InputError as error:
            locate(error, f"day {number:,}")
            raise
        except Exception as error:
            error.add_note(f"This happened on day {number:,} of trips.learn.")
            raise
        rows.append(_figures(people, day, lost))
        moving = (np.abs(chosen - people.shares) * people.weights[:, None]).sum() / 2
        calm = calm + 1 if moving < AT_REST else 0
        if number == count or (plan.stop_at_rest and calm >= turn):
            break
        if lost is not None:
            people.move(lost, chosen)
        people.shares += rate * (chosen - people.shares)
        if plan.progress:
            progress.show(number)
    progress.finish(number)
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="day"))
    return table.fillna({"stranded": 0}), calm >= turn, day


def _figures(people: Population, day: Day, lost: Floats | None) -> dict[str, Any]:
    """The day's row. Its means are over those who could travel."""
    weights, costs, modes = people.weights, day.costs, people.modes
    flow, stranded = people.shares * weights[:, None], {}
    if day.costs.max() == np.inf:
        costs = np.where(np.isinf(costs), 0, costs)
    if lost is not None:
        stranded = {"stranded": float(weights @ lost.sum((0, 2)))}
        flow = (people.shares - lost) * weights[:, None]
        flow /= flow.sum() or np.nan
        weights = flow.sum((0, 2))
    cost = float((flow * costs).sum())
    row = {
        "cost": cost,
        "frt_share": float(flow[modes.index("frt")].sum()) if "frt" in modes else 0.0,
        "gap": max(cost - float(weights @ day.least), 0.0),
    }
    if day.tolls is not None:
        row["revenue"] = float((flow[modes.index("car")] @ day.tolls).sum())
    return {**row, **day.figures, **stranded}


def _checked(chosen: Floats, shares: Floats) -> Floats:
    if not (isinstance(chosen, np.ndarray) and chosen.shape == shares.shape):
        raise InputError(f"rule must return an array of the shape {shares.shape}.", "rule")
    totals = chosen.sum((0, 2), keepdims=True)
    if not (chosen.min() >= 0 and np.abs(totals - 1).max() < 1e-6):
        raise InputError("rule must return shares ≥ 0 that add up to 1 in each group.", "rule")
    return chosen / totals
