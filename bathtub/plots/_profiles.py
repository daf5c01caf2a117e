"""An equilibrium over the rush hour."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bathtub._errors import InputError, require_known
from bathtub._model.result import Result, require_result
from bathtub.plots._legends import differences, styles
from bathtub.plots._style import (
    INK,
    PAPER_UNITS,
    WIDTH,
    Units,
    font_scale,
    label,
    legend,
    subplots,
)

#: The profile's columns that each quantity draws.
QUANTITIES = {
    "accumulation": ["car_accumulation"],
    "speed": ["car_speed", "frt_speed"],
    "occupancy": ["frt_occupancy"],
    "arrival_rate": ["car_arrival_rate", "frt_arrival_rate"],
    "queue": ["queue"],
    "trip_cost": ["car_cost", "frt_cost"],
}
OVERVIEW = ("accumulation", "speed", "occupancy", "queue")
SYMBOLS = {
    "frt_start": "t_s^F",
    "car_start": "t_s^c",
    "frt_gap_start": "t_{ee}^F",
    "control_start": "t_s^p",
    "frt_peak_start": "t_{sp}^F",
    "frt_peak_end": "t_{ep}^F",
    "control_end": "t_e^p",
    "frt_gap_end": "t_{sl}^F",
    "car_end": "t_e^c",
    "frt_end": "t_e^F",
    "frt_full_start": r"t_s^\mathrm{full}",
    "frt_full_gap_start": r"t_{ee}^\mathrm{full}",
    "frt_full_peak_start": r"t_{sp}^\mathrm{full}",
    "frt_full_peak_end": r"t_{ep}^\mathrm{full}",
    "frt_full_gap_end": r"t_{sl}^\mathrm{full}",
    "frt_full_end": r"t_e^\mathrm{full}",
}


def _results(given: Any, tool: str) -> list[Result]:
    results = list(given) if isinstance(given, Iterable) else [given]
    if not results:
        raise InputError(f"{tool} needs at least one result.")
    for result in results:
        require_result(result, tool)
    return results


def time_label(results: Sequence[Result], quantity: str) -> str:
    """The paper's profiles run by arrival time. Those of `bathtub.trips` run by the clock."""
    paper = [result.model == "paper" for result in results]
    if all(paper):
        return label("time")
    clock = "Departure time [h]" if quantity == "trip_cost" else "Clock time [h]"
    return f"{clock}\n(paper's model: arrival time)" if any(paper) else clock


def quantity_label(results: Sequence[Result], quantity: str, units: Units) -> str:
    if quantity == "queue" and any(result.model == "exact" for result in results):
        return "Car queue [veh]"  # as it stands then, not as an arriving commuter met it
    return label(quantity, units)


def aligned_profiles(equilibria: Sequence[Result]) -> list[pd.DataFrame]:
    """Each profile on its own grid, carried on to the ends of the longest."""
    grids = [eq.profile()["time"].to_numpy() for eq in equilibria]
    ends = [min(grid[0] for grid in grids), max(grid[-1] for grid in grids)]
    return [eq.profile(np.union1d(grid, ends)) for eq, grid in zip(equilibria, grids, strict=True)]


def profiles(
    ax: Axes,
    equilibria: Result | Sequence[Result],
    quantity: str,
    units: Units = PAPER_UNITS,
) -> pd.DataFrame:
    """Draw a quantity against time, for one equilibrium or several.

    `quantity` is accumulation, speed, occupancy, arrival_rate, queue or trip_cost. Whatever sets
    the results apart, such as `set_point`, `priority`, `speed` or a parameter, is in each line's
    label and is a column of the table that is returned. Among `exact` results, those of the paper's
    model are drawn wide and pale.
    """
    require_known("quantity", [quantity], QUANTITIES)
    results = _results(equilibria, "profiles")
    frames, columns = aligned_profiles(results), QUANTITIES[quantity]
    looks = {column: styles(results, column) for column in columns}
    drawn = []
    for index, (frame, which) in enumerate(zip(frames, differences(results), strict=True)):
        for column in columns:
            ax.plot(frame["time"], frame[column], **looks[column][index])
        drawn.append(frame.assign(**which)[[*which, "time", *columns]])
    ax.set(xlabel=time_label(results, quantity), ylabel=quantity_label(results, quantity, units))
    ax.margins(x=0)
    if quantity != "trip_cost":
        ax.update_datalim([(drawn[0]["time"].iloc[0], 0)])
    return pd.concat(drawn, ignore_index=True)


def overview(*equilibria: Result, units: Units = PAPER_UNITS) -> Figure:
    """A new figure with the accumulation, speed, occupancy and queue of the equilibria."""
    _results(equilibria, "overview")
    figure, axes = subplots(2, 2, sharex=True, height=4.6)
    for ax, quantity in zip(axes.flat, OVERVIEW, strict=True):
        profiles(ax, equilibria, quantity, units)
    for ax in axes[0]:
        ax.set_xlabel("")
    legend(figure, columns=4 if len({eq.model for eq in equilibria}) < 2 else 2)
    return figure


def mark_times(axes: Axes | Sequence[Axes], eq: Result) -> pd.DataFrame:
    """Rule the named times through stacked panels, with the paper's symbols above the first."""
    require_result(eq, "mark_times")
    if np.ndim(eq.cost):
        raise InputError("mark_times takes one scenario. Choose one with .at(index).")
    panels = [axes] if isinstance(axes, Axes) else list(axes)
    times = pd.Series({**eq.times, "desired_arrival": eq.parameters.desired_arrival}).dropna()
    times = times.sort_values(kind="stable")
    for ax in panels:
        for time in times:
            ax.axvline(time, color="0.6", linewidth=0.6, linestyle=":", zorder=0)
    low, high = panels[0].get_xlim()
    crowding = font_scale() * WIDTH / (panels[0].figure.bbox.width / panels[0].figure.dpi)
    gap = min(0.042 * crowding, 1 / len(times))  # as a fraction of the panel's width
    places = _spread((times.to_numpy() - low) / (high - low), gap)
    for (name, time), place in zip(times.items(), places, strict=True):
        panels[0].annotate(
            f"${SYMBOLS.get(str(name), 't^*')}$",
            (time, 1),
            (place, 1.13),
            xycoords=("data", "axes fraction"),
            textcoords="axes fraction",
            ha="center",
            color=INK,
            fontsize=10 * font_scale(),
            arrowprops={
                "arrowstyle": "-",
                "color": "0.6",
                "linewidth": 0.6,
                "shrinkB": 0,
                "relpos": (0.5, 0),
            },
        )
    return times.rename("time").rename_axis("named_time").reset_index()


def _spread(places: np.ndarray, gap: float) -> np.ndarray:
    """Move rising positions apart until neighbours are `gap` apart."""
    steps = gap * np.arange(len(places))
    pushed_right = np.maximum.accumulate(places - steps)
    pushed_left = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.minimum((pushed_right + pushed_left) / 2, 1 - steps[-1]) + steps
