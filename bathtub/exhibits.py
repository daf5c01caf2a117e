"""Saving figures and tables, the same bytes every time.

With `folder` None nothing is written, so that a notebook run by hand changes no exhibit.
"""

import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bathtub._errors import InputError, brief
from bathtub._files import latex
from bathtub._files.output import printable, replacing, write_table, write_text
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES, USE_WORDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["escape_markdown", "markdown", "save_figure", "save_table"]

#: Fewer digits than the solver has, so that rounding on another machine rarely shows.
_DIGITS = "%.9g"
_HEADINGS = {name: f"${entry.latex}$" for name, entry in NAMES.items()} | {
    "cost": "Cost $c^*$",
    "frt_share": r"FRT share [$\%$]",
    "control_cost": "Cost $c_p^*$",
    "control_frt_share": r"FRT share under control [$\%$]",
    "cost_ratio": "$c_p^*/c^*$",
    "theta": r"$\theta$",
    "control_theta": r"$\theta_p$",
    "frt_use": "FRT is used",
    "control_frt_use": "FRT is used under control",
    "control_active": "The gate closes",
    "set_point": "Set point",
    "equilibria": "Equilibria",
    "control_equilibria": "Equilibria under control",
    "highest_cost": "Highest $c^*$",
    "control_highest_cost": "Highest $c_p^*$",
}
_FORMATS = {
    "cost": "{:.1f}".format,
    "control_cost": "{:.1f}".format,
    "highest_cost": "{:.1f}".format,
    "control_highest_cost": "{:.1f}".format,
    "frt_share": lambda share: f"{100 * share:.1f}",
    "control_frt_share": lambda share: f"{100 * share:.1f}",
    "cost_ratio": "{:.2f}".format,
}


def save_figure(
    figure: "Figure", name: str, folder: PathLike | None, data: pd.DataFrame | None = None
) -> None:
    """Write name.png, name.pdf and, with `data`, name.csv."""
    if folder is None:
        return
    import matplotlib as mpl

    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it remarks on the maths fonts' dates
    # The layout is worked out once, for all formats and for the notebook's own picture.
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    for suffix, unstable in (
        ("png", ["Software"]),
        ("pdf", ["CreationDate", "Creator", "Producer"]),
    ):
        with (
            replacing(_path(folder, name, suffix)) as partial,
            mpl.rc_context({"savefig.bbox": None}),
        ):
            figure.savefig(partial, dpi=300, metadata=dict.fromkeys(unstable))
    if data is not None:
        write_table(_without_dust(_labelled(data)), _path(folder, name, "csv"), _DIGITS)


def save_table(table: pd.DataFrame, name: str, folder: PathLike | None) -> None:
    """Write name.csv with shares as fractions, and name.md and name.tex rounded for reading.

    Row labels become the first columns, unless they are whole numbers without a name. The levels
    over a column are joined into one heading. A Series is a table of one column.
    """
    table = _labelled(table)
    if folder is not None:
        rows = _rows(table, lambda text: latex.escape(_one_line(text)))
        write_table(_without_dust(table), _path(folder, name, "csv"), _DIGITS)
        write_text(_path(folder, name, "md"), markdown(table))
        write_text(_path(folder, name, "tex"), latex.tabular(rows, _numeric(table)))


def markdown(table: pd.DataFrame) -> str:
    """A table in Markdown, with a sweep's columns under the paper's headings and rounding.

    The values of `frt_use` and truth values are put in words, and a missing value is a dash. Labels
    are kept as by `save_table`.
    """
    rows = _rows(table := _labelled(table), escape_markdown)
    rows.insert(1, ["--:" if numeric else "---" for numeric in _numeric(table)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def escape_markdown(text: str) -> str:
    """Text that shows as it is in Markdown, on one line."""
    text = re.sub(r"[\\`*_\[\]|~#{}]", r"\\\g<0>", _one_line(text))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # Jupyter's MathJax pairs bare dollar signs, escaped or not.
    return text.replace("$", "<span>\\$</span>")


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def _labelled(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The table with its row labels as its first columns, and one text over each column.

    Whole numbers with no name only count the rows, as after a filter, and are no labels.
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise InputError(f"table = {brief(table)} is not allowed: it must be a DataFrame.")
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    columns, headings = [], []
    for level, name in enumerate(table.index.names):
        labels = table.index.get_level_values(level)
        repeated = name in list(table.columns) and list(table[name]) == list(labels)
        if not repeated and (name is not None or labels.dtype.kind not in "iu"):
            columns.append(pd.Series(labels))
            headings.append("" if name is None else str(name))
    for key, column in table.items():
        parts = zip(table.columns.names, key if table.columns.nlevels > 1 else [key], strict=True)
        words = [
            _plain(part) if name is None or isinstance(part, str) else f"{name} = {_plain(part)}"
            for name, part in parts
            if not (isinstance(part, str) and not part)
        ]
        columns.append(column.reset_index(drop=True))
        headings.append(", ".join(words))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(headings, axis=1)


def _plain(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "iuf" for dtype in table.dtypes]


def _rows(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    def cell(column: str, value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if pd.isna(value) is True:
            return "–"
        if str(column).endswith("frt_use"):
            value = USE_WORDS.get(str(value), value)
        if not isinstance(value, float | np.floating):
            return escape(str(value))
        return _FORMATS.get(column, "{:.7g}".format)(value)

    head = [_HEADINGS.get(column) or escape(str(column)) for column in table.columns]
    return [
        head,
        *(
            [cell(*pair) for pair in zip(table.columns, row, strict=True)]
            for row in table.itertuples(index=False, name=None)
        ),
    ]


def _without_dust(table: pd.DataFrame) -> pd.DataFrame:
    """With rounding errors such as 3e-17, which differ between machines, set to 0."""
    table = table.copy()
    for place, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "f":
            table.isetitem(place, column.mask(column.abs() < 1e-12, 0.0))
    return table


def _path(folder: PathLike, name: str, suffix: str) -> Path:
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder, f"{name}.{suffix}")
