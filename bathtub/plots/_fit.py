"""A fitted speed curve among its measurements."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bathtub._errors import require_known
from bathtub.plots._style import CAR, INK, PAPER_UNITS, STYLE, WIDTH, Units, label, legend

if TYPE_CHECKING:
    from bathtub.calibration import SpeedFit

MOST_POINTS = 20_000


def speed_fit(
    ax: Axes, fit: SpeedFit, units: Units = PAPER_UNITS, quantity: str = "speed"
) -> pd.DataFrame:
    """Draw the measurements and the fitted curve, dotted where it has no data.

    `quantity` is ``"speed"`` or ``"production"``. The fit's own unit of distance, if it has one,
    goes before that of `units`. Of very many rows, an even selection is drawn.
    """
    require_known("quantity", [quantity], ["speed", "production"])
    p, data = fit.parameters, fit.data
    points = data[:: -(-len(data) // MOST_POINTS)]
    load = np.linspace(0, p.jam_accumulation, 2001)
    speed = p.free_flow_speed * fit.speed(load / p.jam_accumulation)
    measured, fitted = points["speed"], speed
    text = label("speed", units._replace(distance=fit.distance_unit or units.distance))
    if quantity == "production":
        measured, fitted = measured * points["accumulation"], speed * load
        text = "Production [veh·" + text.partition("[")[2]
    ax.scatter(points["accumulation"], measured, s=6, color=CAR, alpha=0.5, lw=0, label="Measured")
    reach = data["accumulation"].max()
    ax.plot(load[load <= reach], fitted[load <= reach], "-", color=INK, label="Fitted")
    if reach < p.jam_accumulation:
        ax.plot(load[load >= reach], fitted[load >= reach], ":", color=INK, label="Beyond the data")
    ax.axvline(load[np.argmax(speed * load)], color="0.5", linewidth=0.8, label="Capacity")
    right = 1.03 * max(reach, min(p.jam_accumulation, 4 * reach))
    ax.set(xlabel="Accumulation [car units]", ylabel=text, xlim=(0, right), ylim=0)
    return data


def fit_picture(fit: SpeedFit, units: Units, maker: str) -> bytes:
    """The speed and the production side by side, as a PNG. The user's own style plays no part.

    The file names `maker` as the software that made it.
    """
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure((WIDTH, 3.2), layout="constrained")
        for ax, quantity in zip(figure.subplots(1, 2), ["speed", "production"], strict=True):
            speed_fit(ax, fit, units, quantity)
        figure.suptitle(f"The {fit.speed.name} curve, R² = {fit.r_squared:.3f}")
        legend(figure)
        figure.savefig(png := io.BytesIO(), format="png", dpi=200, metadata={"Software": maker})
    return png.getvalue()
