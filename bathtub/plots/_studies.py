"""Results against parameters: curves and maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from bathtub._errors import require_known
from bathtub._model.names import USE_WORDS
from bathtub._model.parameters import Numbers
from bathtub._model.result import REGIMES
from bathtub.plots._style import (
    CAR,
    GREY,
    INK,
    LABELS,
    LINES,
    PAPER_UNITS,
    Units,
    fit_to_panel,
    label,
)

THRESHOLDS: dict[int, dict[str, Any]] = {
    1: {"linestyle": (0, (1, 2.2)), "linewidth": 1.1, "label": r"$\Delta F = \alpha\,\Delta T_f$"},
    2: {"linestyle": (0, (1, 1)), "linewidth": 2.0, "label": r"$\Delta F = 2\alpha\,\Delta T_f$"},
}
USE_COLOURS = {
    "only": "#08306b",
    "throughout": "#2b7bba",
    "shoulders_and_peak": "#89bedc",
    "shoulders": "#dbe9f6",
    "peak": "#fddc9a",
    "none": CAR,
}


def _scale(column: str) -> int:
    return 100 if column.removeprefix("control_") == "frt_share" else 1


def _label(column: str, units: Units) -> str:
    """That of a parameter or a result. Any other column goes by its own name, as plain text."""
    known = column.removeprefix("control_") in LABELS
    return label(column, units) if known else column.replace("$", r"\$")


def sensitivity(
    ax: Axes, table: pd.DataFrame, x: str, quantity: str, units: Units = PAPER_UNITS
) -> pd.DataFrame:
    """Draw a sweep's `cost`, `frt_share` or `theta` against its column `x`, for both regimes.

    Rows with several equilibria get a ring, as the line follows the cheapest.
    """
    require_known("quantity", [quantity], ["cost", "frt_share", "theta"])
    require_known("column", [x], table.columns)
    columns = {False: quantity, True: f"control_{quantity}"}
    for control, column in columns.items():
        values, name = table[column] * _scale(column), REGIMES[control].capitalize()
        ax.plot(table[x], values, color=INK, linestyle=LINES[control], label=name)
        count = column.replace(quantity, "equilibria")
        if count in table and (several := table[count] > 1).any():
            name = "The cheapest of several equilibria"
            ax.plot(table[x][several], values[several], "o", color=INK, mfc="none", label=name)
    ax.set(xlabel=_label(x, units), ylabel=label(quantity, units))
    fit_to_panel(ax.xaxis.label, ax)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.margins(x=0)
    return table[[x, *columns.values()]]


def mark_thresholds(ax: Axes, thresholds: Mapping[int, Numbers], y: Numbers | None = None) -> None:
    """Draw the result of `bathtub.thresholds` as dotted lines: upright, or against `y` on a map."""
    low, high = ax.get_xlim()
    for multiple, x in thresholds.items():
        if not np.any((low <= x) & (x <= high)):
            continue
        style = THRESHOLDS[multiple]
        if y is None:
            ax.axvline(x, color="0.45", **style)
        else:
            ax.plot(x, y, color=INK, gapcolor="white", scalex=False, scaley=False, **style)


def heatmap(
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    y: str,
    column: str,
    *,
    grey: str | None = None,
    grey_label: str | None = None,
    limits: tuple[float, float] | None = None,
    bar: Sequence[Axes] | None = None,
    units: Units = PAPER_UNITS,
) -> pd.DataFrame:
    """Map a column of a two-way sweep in filled contours, with a colour bar.

    `grey` is a condition on the table's rows, such as ``"theta <= 1"``, whose area is greyed out.
    `limits` are the ends of the colour scale, in the column's own unit. `bar` lists the panels that
    the colour bar serves, where several share their `limits`. With none listed, there is no bar.
    """
    require_known("column", [x, y, column], table.columns)
    data = table[[x, y, column]].assign(grey=table.eval(grey) if grey else False)
    values, hidden = (data.pivot(index=y, columns=x, values=name) for name in (column, "grey"))
    ends = np.multiply(limits or (table[column].min(), table[column].max()), _scale(column))
    levels = MaxNLocator(25, steps=[1, 2, 2.5, 5, 10]).tick_values(*ends)
    grid = (values.columns, values.index)
    colours = "YlGnBu" if column.endswith("share") else "viridis"
    bands = ax.contourf(*grid, values * _scale(column), levels, cmap=colours)
    bands.set_edgecolor("face")  # or PDF viewers show hairlines between the bands
    if data["grey"].any():
        ax.contourf(
            *grid, hidden.astype(float), [0.5, 1.5], colors=[GREY], hatches=["///"], zorder=1.5
        ).set(hatchcolor="0.62", linewidth=0)
        ax.fill(
            [],
            [],
            facecolor=GREY,
            edgecolor="0.62",
            hatch="///",
            linewidth=0,
            label=grey_label or grey,
        )
    if served := [ax] if bar is None else list(bar):
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
        beside = served if len(served) > 1 else served[0]
        ax.figure.colorbar(bands, ax=beside, label=_label(column, units), pad=0.02, ticks=ticks)
    ax.set(xlabel=_label(x, units), ylabel=_label(y, units))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return data


def regime_map(
    ax: Axes, table: pd.DataFrame, x: str, y: str, control: bool, units: Units = PAPER_UNITS
) -> pd.DataFrame:
    """Map when FRT is used over a two-way sweep, with a legend entry for each regime."""
    column = "control_frt_use" if control else "frt_use"
    codes = table.assign(code=pd.Categorical(table[column], USE_COLOURS).codes)
    grid = codes.pivot(index=y, columns=x, values="code")
    colours = ListedColormap(list(USE_COLOURS.values()))
    edges = _edges(grid.columns.to_numpy()), _edges(grid.index.to_numpy())
    ax.pcolorfast(*edges, grid.to_numpy(), cmap=colours, vmin=-0.5, vmax=len(USE_COLOURS) - 0.5)
    for use, colour in USE_COLOURS.items():
        ax.fill([], [], color=colour, linewidth=0, label=f"FRT used {USE_WORDS[use]}")
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    ax.set(xlabel=_label(x, units), ylabel=_label(y, units))
    return table[[x, y, column]]


def _edges(centres: Numbers) -> Numbers:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
