"""The explorer's panels. They are built once and then given new data, which is much faster."""

import io
from collections.abc import Sequence

import matplotlib as mpl
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from bathtub._model.result import Result
from bathtub.plots._legends import line_style
from bathtub.plots._profiles import (
    OVERVIEW,
    QUANTITIES,
    aligned_profiles,
    quantity_label,
    time_label,
)
from bathtub.plots._studies import regime_map
from bathtub.plots._style import INK, STYLE, Units, legend_entries


class Dashboard:
    @mpl.rc_context(STYLE)
    def __init__(self) -> None:
        self.figure = Figure(figsize=(6.6, 6), dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        across = {"left": 0.09, "right": 0.985, "wspace": 0.26}
        grid = self.figure.add_gridspec(2, 2, top=0.975, bottom=0.45, hspace=0.26, **across)
        below = self.figure.add_gridspec(1, 2, top=0.33, bottom=0.08, **across)
        self._panels = [self.figure.add_subplot(grid[i // 2, i % 2]) for i in range(4)]
        self._map = self.figure.add_subplot(below[0])
        self._lines = {}
        for ax, quantity in zip(self._panels, OVERVIEW, strict=True):
            ax.set(xmargin=0)
            ax.ticklabel_format(axis="y", scilimits=(-1, 3))  # longer ones would touch the label
            for control in (False, True):
                for column in QUANTITIES[quantity]:
                    (self._lines[column, control],) = ax.plot([], **line_style(column, control))
        for ax in self.figure.axes:
            ax.locator_params(nbins=4)
            # Placing these automatically would lay out every tick several times over.
            ax.set_title("FRT use under control" if ax is self._map else "", y=1)
            ax.xaxis.set_label_coords(0.5, -0.19)
            ax.yaxis.set_label_coords(-0.14, 0.5)
            ax.set_animated(True)  # left out of a full draw, which then holds the legend alone
        (self._here,) = self._map.plot(
            [], "o", color="white", markeredgecolor=INK, markersize=8, label="this scenario"
        )
        excuse = "No map: it would take minutes\non this curve or in this model."
        self._no_map = self._map.text(0.5, 0.5, excuse, ha="center", transform=self._map.transAxes)

    @mpl.rc_context(STYLE)
    def draw(
        self, equilibria: Sequence[Result], regimes: pd.DataFrame | None, units: Units
    ) -> bytes:
        """Show the equilibria without and with control and any map around them, as a PNG."""
        frames = aligned_profiles(equilibria)
        for (column, control), line in self._lines.items():
            line.set_data(frames[control]["time"], frames[control][column])
        for ax, quantity in zip(self._panels, OVERVIEW, strict=True):
            ax.set_xlabel(time_label(equilibria, quantity) if ax in self._panels[2:] else "")
            ax.set_ylabel(quantity_label(equilibria, quantity, units))
            ax.relim()
            ax.autoscale_view()
        for old in [*self._map.images, *self._map.patches]:
            old.remove()
        if self._no_map.get_visible() != (regimes is None):
            self.figure.legends.clear()
        self._no_map.set_visible(regimes is None)
        self._here.set_visible(regimes is not None)
        self._here.set_label("" if regimes is None else "this scenario")
        self._map.axis("off" if regimes is None else "on")
        if regimes is not None:
            regime_map(self._map, regimes, "frt_fixed_cost", "frt_vehicles", True, units)
        p = equilibria[0].parameters
        self._here.set_data([p.frt_fixed_cost], [p.frt_vehicles])
        if not self.figure.legends:
            entries = legend_entries(self.figure)
            self.figure.legend(entries.values(), entries.keys(), loc=(0.54, 0), labelspacing=0.35)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._background)
        for ax in self.figure.axes:
            self.figure.draw_artist(ax)
        png = io.BytesIO()
        imsave(png, self._canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return png.getvalue()
