"""The schematic city of Figures 1 and 4."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from bathtub.plots._style import CAR, FRT, INK

CBD, SUBURB = 1.0, 2.5  # radii


def _points(radius: object, degrees: object) -> np.ndarray:
    angle = np.radians(np.asarray(degrees, float))
    return np.asarray(radius, float) * np.array([np.cos(angle), np.sin(angle)])


def city(ax: Axes, control: bool = False) -> None:
    """Draw the downtown and its suburbs with car and FRT trips, and with gates under control."""
    ax.add_patch(Circle((0, 0), SUBURB, facecolor="#f4f4f0", edgecolor="0.6"))
    ax.add_patch(
        Circle((0, 0), CBD, facecolor="#d9d9d4", edgecolor=INK, linewidth=2.2 if control else 1)
    )
    for bearing in (0, 120, 240):
        _frt_line(ax, bearing + 30)
        _car_trip(ax, bearing + 90, control)
    ax.text(0, 0.1, "CBD", ha="center", va="center", weight="bold")
    ax.text(0, -0.15, "bathtub", ha="center", va="center", fontsize=8)
    ax.text(0, SUBURB + 0.1, "Suburban zone: free flow", ha="center", weight="bold")
    ax.set(xlim=(-2.6, 2.6), ylim=(-2.6, 2.85), aspect="equal")
    ax.axis("off")


def _arrow(ax: Axes, bearing: float, colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tuple(_points(0.5, bearing)), tuple(_points(0.9, bearing)), arrowprops=style)


def _frt_line(ax: Axes, bearing: float) -> None:
    ax.plot(
        *_points(np.array([[2.4, 0.8]]), [bearing, bearing]), "-", color=FRT, label="FRT base route"
    )
    for side in (-1, 1):
        radii = np.array([2.3, 2.1, 1.9]) - 0.45 * (side > 0)
        detour = _points(radii, bearing + side * np.array([0, 17, 0]))
        ax.plot(*detour, ":", color=FRT, linewidth=1.1, label="Detour to a pick-up")
        _home(ax, detour[:, 1])
    ax.plot(
        *_points(np.array([1.22, 0.85]), [bearing] * 2),
        "s",
        color=FRT,
        markersize=6.5,
        label="FRT vehicle",
    )
    _arrow(ax, bearing, FRT)


def _car_trip(ax: Axes, bearing: float, control: bool) -> None:
    ax.plot(*_points(np.array([2.25, 0.8]), [bearing] * 2), "-", color=CAR, label="Car trip")
    _home(ax, _points(2.25, bearing))
    radii = np.array([1.16, 1.31, 1.46, 1.61] if control else [1.35, 1.8])
    outside = _points(radii, [bearing] * len(radii))
    inside = _points(0.76, bearing + np.array([-36, -18, 18, 36] if not control else [-28, 28]))
    ax.plot(
        *np.hstack([outside, inside]),
        "o",
        color=CAR,
        markeredgecolor=INK,
        markeredgewidth=0.4,
        markersize=5.5,
        label="Car",
    )
    _arrow(ax, bearing, CAR)
    if control:
        gate = _points(CBD, bearing + np.linspace(-12, 12, 9))
        ax.plot(
            *gate,
            "-",
            color="#b2182b",
            linewidth=5,
            solid_capstyle="butt",
            zorder=4,
            label="Gate: cars queue, FRT passes",
        )


def _home(ax: Axes, point: np.ndarray) -> None:
    ax.plot(*point, "^", color=INK, markerfacecolor="white", markersize=7, zorder=3, label="Home")
