"""The schematic city of Figures 1 and 4."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from bathtub.plots._style import CAR, FRT, INK

CBD, SUBURB = 1.15, 3.3  # radii
#: From the middle of a road to the middle of each of its two lanes.
LANE = 0.12
#: Where the dedicated lane, and the queue beside it, begin.
APPROACH = 2.1

_CAR: dict[str, Any] = {"color": CAR, "mec": INK, "mew": 0.4, "ms": 5.5, "label": "Car"}
_FRT: dict[str, Any] = {"color": FRT, "ms": 6.5, "label": "FRT vehicle"}


def city(ax: Axes, control: bool = False) -> None:
    """Draw the downtown and its suburbs, with both modes at every home.

    Under control, a gate holds the cars on each road while FRT passes them in a lane of its own.
    """
    ax.add_patch(Circle((0, 0), SUBURB, facecolor="#f7f7f3", edgecolor="0.6"))
    ax.add_patch(
        Circle((0, 0), CBD, facecolor="#d9d9d4", edgecolor=INK, linewidth=1.8 if control else 1)
    )
    for bearing in (90, 210, 330):
        _corridor(ax, np.exp(1j * np.radians(bearing)), control)
    ax.text(0, 0.1, "CBD", ha="center", va="center", weight="bold")
    ax.text(0, -0.17, "bathtub", ha="center", va="center", fontsize="small")
    ax.text(0, -2.55, "Suburban zone", ha="center", weight="bold")
    ax.text(0, -2.82, "free flow", ha="center", fontsize="small")
    edge = (-SUBURB - 0.05, SUBURB + 0.05)
    ax.set(xlim=edge, ylim=edge, aspect="equal")
    ax.axis("off")


def _corridor(ax: Axes, outward: complex, control: bool) -> None:
    """One road into the downtown, with the homes along it."""

    def place(along: object, across: object) -> np.ndarray:
        points = outward * (np.asarray(along, float) + 1j * np.asarray(across, float))
        return np.array([points.real, points.imag])

    def strip(start: float, end: float, left: float, right: float, **style: Any) -> None:
        ax.fill(*place([start, end, end, start], [left, left, right, right]), **style)

    strip(CBD - 0.1, SUBURB - 0.08, -2 * LANE, 2 * LANE, color="#d9d9d4", linewidth=0)
    for lane, colour, name in ((-LANE, CAR, "Car route"), (LANE, FRT, "FRT base route")):
        ax.plot(*place([SUBURB - 0.12, 0.7], lane), "-", color=colour, label=name)
        head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(place(0.5, lane)), tuple(place(0.8, lane)), arrowprops=head)

    for along, across in ((2.85, -0.85), (2.45, 0.9)):
        ax.plot(*place(along, [across, -LANE]), "-", color=CAR, linewidth=1.1)
        detour = place(along + np.array([0.27, 0, -0.27]), [LANE, across, LANE])
        ax.plot(*detour, ":", color=FRT, linewidth=1.2, label="FRT detour to a pick-up")
        home: dict[str, Any] = {"color": INK, "mfc": "white", "ms": 8, "zorder": 3}
        ax.plot(*place(along, across), "^", label="Home, with both modes", **home)

    outside = np.linspace(CBD + 0.17, APPROACH - 0.08, 5) if control else [1.45, 2.05]
    ax.plot(*place(outside, -LANE), "o", **_CAR)
    ax.plot(*place([1.65, 0.92], LANE), "s", **_FRT)
    # A controlled downtown holds fewer cars.
    turns = np.radians([40, 80] if control else [30, 50, 70, 90])
    ax.plot(*place(0.85 * np.cos(turns), 0.85 * np.sin(turns)), "o", **_CAR)
    if control:
        lane_style = {"facecolor": "#b5d7f0", "edgecolor": FRT, "linewidth": 0.7, "ls": "-"}
        strip(CBD - 0.1, APPROACH, 0, 2 * LANE, label="Dedicated FRT lane", **lane_style)
        gate = {"color": "#b2182b", "linewidth": 0, "zorder": 4}
        strip(CBD - 0.07, CBD + 0.06, -3 * LANE, 0, label="Gate across the car lane", **gate)
