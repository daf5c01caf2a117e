"""The city that an entry to `bathtub.trips` is given, checked once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._city.scenario import Scenario, as_scenario, require_single, with_arguments
from bathtub._model.closed_form import CRITICAL
from bathtub._model.parameters import Floats, Indices, Parameters
from bathtub._model.roads import Roads


class Groups(NamedTuple):
    """A checked table of groups, and the kinds of commuter in it. Two groups may be of one kind."""

    table: pd.DataFrame
    who: commuters.Traits  #: by kind
    kinds: Indices  #: of each row of the table

    @classmethod
    def read(cls, p: Parameters, groups: object) -> "Groups":
        table = commuters.checked_groups(p, groups)
        return cls(table, *commuters.distinct(p, table))

    @property
    def shares(self) -> Floats:
        """Of the commuters, by kind."""
        return np.bincount(self.kinds, self.table["share"]).astype(float)

    def apart(self) -> "Groups":
        """With each group as a kind of its own, in the table's order."""
        return Groups(self.table, self.who.take(self.kinds), np.arange(len(self.kinds)))


def checked_city(
    given: object,
    control: object,
    set_point: object = None,
    priority: object = None,
    speed: object = None,
    groups: object = None,
) -> tuple[Scenario, Groups]:
    """One city, and apart from it its groups, which each copy of a Scenario would read again.

    The city has its set point given if it has a gate, and no curve for the paper's line.
    """
    whole = as_scenario(given)
    city = with_arguments(whole.replace(groups=None), control, set_point, priority, speed)
    require_single(city, "bathtub.trips", "Pass a Scenario(model='exact') to solve or sweep.")
    curve, point = city.extras.get("speed"), city.gate
    roads = None if curve is None else Roads(city.parameters, curve)  # which checks the curve
    if control and point is None:
        point = CRITICAL if roads is None else roads.critical()
    if groups is not None:
        commuters.currency_of("groups", groups, getattr(given, "currency", ""))
    read = Groups.read(city.parameters, whole.groups if groups is None else groups)
    return city.replace(speed=curve, set_point=point), read
