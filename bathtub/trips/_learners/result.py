"""What a run of days leaves: its figures, and the choices of its last day."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bathtub._city.commuters import mode_named
from bathtub._errors import InputError
from bathtub._model.parameters import Floats, Indices
from bathtub.trips._simulator.outcome import Outcome


class Choices(NamedTuple):
    """A day's flows and costs, by mode, kind of commuter and time."""

    modes: tuple[str, ...]
    times: Floats
    shares: Floats  #: of each kind
    costs: Floats
    groups: pd.DataFrame  #: `group`, any traits, and the number of `commuters`
    kinds: Indices  #: of each group


@dataclass(frozen=True, eq=False, repr=False)
class Learning:
    """What `learn` found."""

    days: pd.DataFrame
    """By `day`, from 1: `cost`, `frt_share`, `gap`, and `revenue` if there is a toll.

    Then come our downtown's `peak_accumulation` and `gridlock`, or the figures of your `traffic`.
    If that calls our downtown, those two follow its own.
    """
    settled: bool
    """Whether the pattern of departures had come to rest by the last day."""
    last_day: Outcome | Any  # and not `| None`, or a checker would flag each use
    """The last day's departures, as driven by `simulate`. None with your own `traffic`."""
    _choices: Choices | None = None

    @cached_property
    def choices(self) -> pd.DataFrame:
        """The last day's `commuters` and `cost` for each `mode`, `group` and `departure`.

        A group goes by its name or else its number, and has its traits beside it.
        """
        if (last := self._choices) is None:
            assert self.last_day is not None
            return self.last_day.journeys.drop(columns=["entry", "arrival"])
        mode, group, cell = np.indices((len(last.modes), len(last.kinds), len(last.times))).reshape(
            3, -1
        )
        table = last.groups.iloc[group].reset_index(drop=True)
        place = mode, last.kinds[group], cell
        sizes = table.pop("commuters") * last.shares[place]
        table.insert(0, "mode", np.take(last.modes, mode))
        return table.assign(departure=last.times[cell], commuters=sizes, cost=last.costs[place])

    @property
    def gridlock_days(self) -> int:
        """On how many days the downtown filled up."""
        if "gridlock" not in self.days:
            raise InputError("this run's traffic reports no figure called gridlock.", "traffic")
        return int(self.days["gridlock"].sum())

    def __repr__(self) -> str:
        costs, last = self.days["cost"], self.last_day or self.days.iloc[-1]
        recent = costs.iloc[len(costs) // 2 :]
        moving = f"from {recent.min():.4g} to {recent.max():.4g} since day {recent.index[0]:,}"
        rows = {"settled": "yes" if self.settled else f"no: the cost has gone {moving}"}
        if "gridlock" in self.days:
            rows["gridlock"] = f"on {self.gridlock_days:,} days"
        rows["last day"] = f"cost {last.cost:.4g}, gap {last.gap:.3g}"
        if self.last_day or (self._choices and "frt" in map(mode_named, self._choices.modes)):
            rows["last day"] += f", {last.frt_share:.1%} by FRT"
        if "revenue" in self.days:
            rows["toll"] = f"{self.days['revenue'].iloc[-1]:.3g} a commuter, included in the cost"
        where = self.last_day.regime if self.last_day else "in your own traffic"
        title = f"Learning for {len(costs):,} days, {where}"
        return "\n".join([title, *(f"  {label:<10}{text}" for label, text in rows.items())])
