"""The look and the labels that all figures share."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from bathtub._errors import brief, caution, require_known
from bathtub._files.units import CURRENCY_CODES
from bathtub._model.names import NAMES, Units

# Light against dark, so that the modes differ in greyscale too.
CAR, FRT, INK, GREY = "#e69100", "#005a9c", "#222222", "#c8c8c8"
LINES = {False: (0, (4, 2)), True: "solid"}
#: Inches: two columns of a journal page.
WIDTH = 7.2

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
    titles: Sequence[str] = (),
    height: float | None = None,
    width: float = WIDTH,
    **options: Any,
) -> tuple[Figure, Any]:
    """`matplotlib.pyplot.subplots` at the width of a page, with lettered `titles`.

    It sets the compendium's style in `matplotlib.rcParams`.
    """
    mpl.rcParams.update(STYLE)
    size = (width, height or 0.9 + 2.1 * rows)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
    for ax, letter, title in zip(np.ravel(axes), ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}", parse_math=False)
    return figure, axes


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the panels, with each label once, in as many `columns` as fit."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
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
