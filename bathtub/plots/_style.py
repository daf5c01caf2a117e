"""The look and the labels that all figures share."""

from __future__ import annotations

import re
from collections.abc import Iterable
from os import PathLike
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from bathtub._errors import brief, caution, require_known
from bathtub._files.units import CURRENCY_CODES
from bathtub._model.names import NAMES, Units
from bathtub.plots._sheets import read_style

# Light against dark, so that the modes differ in greyscale too.
CAR, FRT, INK, GREY = "#e69100", "#005a9c", "#222222", "#c8c8c8"
LINES = {False: (0, (4, 2)), True: "solid"}
#: Inches: two columns of a journal page.
WIDTH = 7.2
#: Inches that a panel needs at our size of letters.
NARROWEST = 2.0

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": mpl.rcsetup.cycler(
        color=[INK, "#009e73", "#cc79a7", "#56b4e9"], linestyle=["-", "--", "-.", ":"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "figure.dpi": 110,
    "figure.titlesize": 10,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
#: Sizes that keep their ratio to `font.size`, unless a reader's style sets them too.
_SIZES: tuple[Any, ...] = ("axes.titlesize", "figure.titlesize", "legend.fontsize")
#: The values that the latest style file replaced, for the next figure to get back.
_replaced: dict[Any, Any] = {}

LABELS = {
    name: (f"{entry.meaning} ${entry.latex}$", entry.unit) for name, entry in NAMES.items()
} | {
    "time": ("Arrival time $t$", "h"),
    "accumulation": ("Cars downtown", "veh"),
    "speed": ("Speed", "{distance}/h"),
    "occupancy": ("FRT occupancy", "pax/veh"),
    "arrival_rate": ("Arrival rate", "pax/h"),
    "queue": ("Car queue met", "veh"),
    "trip_cost": ("Cost of a trip", "{currency}"),
    "cost": ("Equilibrium cost", "{currency}"),
    "frt_share": ("FRT share", "%"),
    "cost_ratio": ("Cost with control over cost without", ""),
    "theta": (r"Cost in free-flow drives $\theta$", ""),
    "set_point": ("Gate's set point, as a fraction of $n_j'$", ""),
}


PAPER_UNITS = Units()


def label(name: str, units: Units = PAPER_UNITS) -> str:
    """The axis label of a parameter or a result, with its unit."""
    brackets = unit(name, units)
    text, _ = LABELS[name.removeprefix("control_")]
    return f"{text} [{brackets}]" if brackets else text


def unit(name: str, units: Units = PAPER_UNITS) -> str:
    """The unit of a parameter or a result as the axes write it, for a label of your own."""
    require_known("quantity", [name := name.removeprefix("control_")], LABELS)
    _, form = LABELS[name]
    words = {kind: _drawable(kind, word) for kind, word in units._asdict().items() if kind in form}
    return form.format(**words).replace("\\", "∖").replace("$", r"\$")


def _drawable(kind: str, word: str) -> str:
    """A unit's word if the font has its letters, or else its code, or else just its kind."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    coded = word
    for sign, code in CURRENCY_CODES.items():
        coded = coded.replace(sign, code)
    for text in (word, coded):
        if all(font.get_char_index(ord(letter)) for letter in text if letter.isprintable()):
            return text
    caution(f"the font lacks the letters of {brief(word)}, so the axes say '{kind}' instead.")
    return kind


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    titles: Iterable[str] = (),
    height: float | None = None,
    width: float = WIDTH,
    style: str | PathLike[str] | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """`matplotlib.pyplot.subplots` at the width of a page, with lettered `titles`.

    It sets the compendium's style in `matplotlib.rcParams`. `style` is the path of a matplotlib
    style file from the project's folder, which is laid over that. Its `figure.figsize` gives the
    width alone. The height is the figure's own, and grows with the file's `font.size`. A single
    row of panels that would become too narrow is stacked.
    """
    own = {} if style is None else read_style(style)
    _use(own)
    width, _ = own.get("figure.figsize", (width, None))
    height = height or 0.9 + 2.1 * rows
    plain_row = rows == 1 and options.keys() <= {"sharex", "sharey"}
    if own and plain_row and width / columns < NARROWEST * font_scale():
        rows, columns, height = columns, 1, height + 2.1 * (columns - 1)
    size = (width, height * font_scale())
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
    for ax, letter, title in zip(np.ravel(axes), ascii_lowercase, titles, strict=False):
        fit_to_panel(ax.set_title(f"({letter}) {title}", parse_math=False), ax)
    return figure, axes


def fit_to_panel(text: Text, ax: Axes) -> None:
    """Break a title or a label in two, if a reader's style has made it too long for its panel."""
    if not _replaced or (grid := ax.get_gridspec()) is None:
        return
    if text.get_window_extent().width > 0.8 * ax.figure.bbox.width / grid.ncols:
        words = re.findall(r"(?:\\.|\$.*?\$|\S)+", text.get_text())  # a formula is one word
        half = (len(words) + 1) // 2
        text.set_text(f"{' '.join(words[:half])}\n{' '.join(words[half:])}".strip())


def _use(own: dict[Any, Any]) -> None:
    mpl.rcParams.update(_replaced | STYLE)
    _replaced.clear()
    _replaced.update({key: mpl.rcParams[key] for key in own})
    mpl.rcParams.update(own)
    mpl.rcParams.update({key: STYLE[key] * font_scale() for key in _SIZES if key not in own})


def font_scale() -> float:
    """How much larger the letters are than in the compendium's own style."""
    return mpl.rcParams["font.size"] / STYLE["font.size"]


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the panels, with each label once, in as many `columns` as fit."""
    entries = legend_entries(figure)
    for count in range(columns, 0, -1):
        box = figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=count,
            columnspacing=1.4,
        )
        if count == 1 or box.get_window_extent().width <= figure.bbox.width:
            return
        box.remove()


def legend_entries(figure: Figure) -> dict[str, Any]:
    """What is drawn under each label, in any of the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries
