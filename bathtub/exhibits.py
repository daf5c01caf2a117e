"""Saving figures and tables, the same bytes every time.

With `folder` None nothing is written, so that a notebook run by hand changes no exhibit.
"""

import logging
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bathtub._files.output import printable, replacing, write_table, write_text
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES, USE_WORDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["escape_markdown", "markdown", "save_figure", "save_table"]

#: Fewer digits than the solver has, so that rounding on another machine rarely shows.
_DIGITS = "%.9g"
#: Points across the text of the article class, less the indent of a paragraph.
_TEXT_WIDTH = 330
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
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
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
        write_table(_without_dust(data), _path(folder, name, "csv"), _DIGITS)


def save_table(table: pd.DataFrame, name: str, folder: PathLike | None) -> None:
    """Write name.csv with shares as fractions, and name.md and name.tex rounded for reading."""
    if folder is not None:
        write_table(_without_dust(table), _path(folder, name, "csv"), _DIGITS)
        write_text(_path(folder, name, "md"), markdown(table))
        write_text(_path(folder, name, "tex"), _latex(table))


def markdown(table: pd.DataFrame) -> str:
    """A table in Markdown, with a sweep's columns under the paper's headings and rounding.

    The values of `frt_use` and truth values are put in words, and a missing value is a dash.
    """
    rows = _rows(table, escape_markdown)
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


def _latex(table: pd.DataFrame) -> str:
    """A tabular that needs no package. Long cells are broken until it fits an article's width."""
    rows = _rows(table, lambda text: _one_line(text).translate(str.maketrans(_LATEX)))
    for most in (200, 30, 24, 18, 16, 14, 12, 10, 8, 6):
        broken = [[_lines(cell, most) for cell in row] for row in rows]
        columns = zip(*broken, strict=True)
        letters = sum(max(_letters(line) for cell in c for line in cell) for c in columns)
        if 4.9 * letters + 12 * (len(table.columns) - 1) <= _TEXT_WIDTH:
            break
    sides = ["r" if numeric else "l" for numeric in _numeric(table)]
    head, *body = (
        " & ".join(_stacked(*pair, "t" if i else "b") for pair in zip(row, sides, strict=True))
        + r" \\"
        for i, row in enumerate(broken)
    )
    opening = rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _lines(cell: str, most: int) -> list[str]:
    return textwrap.wrap(cell, most, break_long_words=False, break_on_hyphens=False) or [""]


def _letters(latex: str) -> int:
    return len(re.sub(r"\\[a-zA-Z]+(?=.)|[\\${}^_]", "", latex))


def _stacked(lines: list[str], side: str, baseline: str) -> str:
    if len(lines) == 1:
        return lines[0]
    text = r"\\{}".join(lines)
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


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
        if not isinstance(value, float):
            return escape(str(value))
        return _FORMATS.get(column, "{:.7g}".format)(value)

    head = [_HEADINGS.get(column) or escape(str(column)) for column in table.columns]
    return [
        head,
        *(
            [cell(*pair) for pair in zip(table.columns, row, strict=True)]
            for row in table.itertuples(index=False)
        ),
    ]


def _without_dust(table: pd.DataFrame) -> pd.DataFrame:
    """With rounding errors such as 3e-17, which differ between machines, set to 0."""
    floats = table.select_dtypes("float")
    return table.assign(**floats.mask(floats.abs() < 1e-12, 0.0))


def _path(folder: PathLike, name: str, suffix: str) -> Path:
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder, f"{name}.{suffix}")
