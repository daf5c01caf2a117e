"""The departures of a first day, from whatever `learn` is given as its start."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from bathtub._city import commuters
from bathtub._errors import InputError
from bathtub._model.parameters import NOT_NEGATIVE, checked
from bathtub._model.result import Result, require_result
from bathtub.trips._learners.result import Learning
from bathtub.trips._simulator.outcome import Outcome

Start: TypeAlias = Result | Learning | pd.DataFrame


def departures_of(start: Start) -> pd.DataFrame:
    if isinstance(start, Learning):
        return start.choices
    if isinstance(start, Outcome):
        return start.departures
    if isinstance(start, pd.DataFrame):
        return _checked(start)
    require_result(start, "start")
    # In the paper's model, a trip sets off its travel time and its waits before it arrives.
    p, frame = start.parameters, start.profile()
    hours = np.gradient(frame["time"])
    at_gate = frame["waiting_time"]
    boarding = at_gate * (not start.priority) + frame.get("boarding_wait", 0)
    trips = {
        "car": p.car_trip_length / frame["car_speed"] + at_gate,
        "frt": p.frt_trip_length / frame["frt_speed"] + boarding,
    }
    return pd.concat(
        pd.DataFrame({"departure": frame["time"] - trip, "mode": mode}).assign(
            commuters=frame[f"{mode}_arrival_rate"] * hours
        )
        for mode, trip in trips.items()
    )


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("departure", "mode", "commuters") if name not in table]:
        raise InputError(f"start lacks the column {missing[0]!r}.", "start")
    table = table.assign(departure=commuters.hours("start", table["departure"]))
    checked("start: commuters", table["commuters"].to_numpy(), NOT_NEGATIVE)
    if not table["commuters"].any():
        raise InputError("start has no commuters.", "start")
    return table
