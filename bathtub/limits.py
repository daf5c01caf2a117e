"""Where the model strains: the flows that an equilibrium implies, and exact travel times."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bathtub._errors import InputError
from bathtub._model.equilibrium import Equilibrium
from bathtub._model.parameters import Floats, Numbers, checked_scalar
from bathtub._model.profile import time_grid
from bathtub._model.result import require_result

__all__ = ["implied_flows", "negative_totals", "travel_times"]

_POINTS = 20_000


def _fine_grid(eq: Equilibrium, tool: str) -> Floats:
    """Arrival times that include every named one."""
    require_result(eq, tool)
    if not isinstance(eq, Equilibrium):
        raise InputError(
            f"{tool} tests an Equilibrium of the paper's model, and not this {type(eq).__name__} "
            f"(model = {eq.model!r}, {eq.regime}).",
            "model",
        )
    if eq.shape:
        raise InputError(f"{tool} takes one scenario. Choose one with .at(index).")
    named = np.array([eq.parameters.desired_arrival, *eq.times.values()])
    return time_grid(None, np.unique(named[np.isfinite(named)]), _POINTS)


def implied_flows(eq: Equilibrium, total_fleet: float | None = None) -> pd.DataFrame:
    """The car inflow (Eq. 4) and FRT boardings (Eq. 7) that the equilibrium needs.

    Nothing in the equilibrium conditions keeps them from being negative.

    Parameters
    ----------
    eq
        One scenario's equilibrium.
    total_fleet
        n_F, the FRT vehicles downtown and in the suburbs. The paper gives no value. The default,
        n_F^c, is the least possible and gives the least negative boardings.

    Returns
    -------
    DataFrame
        `car_inflow` and `frt_boardings` per hour, as means over short intervals with their middle
        `time` and `duration`.
    """
    grid = _fine_grid(eq, "implied_flows")
    profile = eq.profile(grid)
    fleet = downtown = eq.parameters.frt_vehicles
    if total_fleet is not None:
        rule = (f"at least frt_vehicles = {downtown:g}", lambda n: n >= downtown)
        fleet = checked_scalar("total_fleet", total_fleet, rule)
    state = profile.drop(columns=["car_cost", "frt_cost"])
    change = state.diff()
    mean = state - change / 2
    flows = pd.DataFrame(
        {
            "time": mean["time"],
            "duration": change["time"],
            "car_inflow": change["car_accumulation"] / change["time"] + mean["car_arrival_rate"],
            "frt_boardings": fleet * change["frt_occupancy"] / change["time"]
            + mean["frt_arrival_rate"],
        }
    )
    # Two named times can agree but for rounding, and a slope between them is noise.
    return flows[flows["duration"] > 1e-12 * eq.rush_hour_length].reset_index(drop=True)


def negative_totals(eq: Equilibrium, total_fleet: float | None = None) -> dict[str, float]:
    """The negative parts of `implied_flows` summed over time, as `cars` and `riders`."""
    flows = implied_flows(eq, total_fleet)
    columns = {"cars": "car_inflow", "riders": "frt_boardings"}
    return {k: float(flows[v].clip(upper=0) @ flows["duration"]) for k, v in columns.items()}


def travel_times(eq: Equilibrium, times: Numbers | None = None) -> pd.DataFrame:
    """Hours downtown for a commuter arriving at each `time`, without any wait at the gate.

    `car_charged` and `frt_charged` are the model's: trip length over the speed on arrival (Eq. 9).
    `car_exact` and `frt_exact` cover the same length along the equilibrium speeds (Eq. 8).
    """
    grid = _fine_grid(eq, "travel_times")
    arrivals = eq.profile(times)
    fine = eq.profile(np.union1d(grid, arrivals["time"]))
    clock = fine["time"].to_numpy()
    result = arrivals[["time"]].copy()
    for mode in ("car", "frt"):
        length, speed = (
            getattr(eq.parameters, f"{mode}_trip_length"),
            fine[f"{mode}_speed"].to_numpy(),
        )
        odometer = np.append(0, np.cumsum(np.diff(clock) * (speed[1:] + speed[:-1]) / 2))
        start = np.interp(result["time"], clock, odometer) - length
        # The grid begins at free flow, which also holds at every earlier time.
        entry = np.interp(start, odometer, clock) + np.minimum(start, 0) / speed[0]
        result[f"{mode}_charged"] = length / arrivals[f"{mode}_speed"]
        result[f"{mode}_exact"] = result["time"] - entry
    return result
