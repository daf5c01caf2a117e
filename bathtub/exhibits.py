"""Saving figures and tables, the same bytes every time.

With `folder` None nothing is written, so that a notebook run by hand changes no exhibit.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bathtub._errors import InputError, brief, require_known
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
#: Maths in a reader's heading. The dollar signs in "$5 to $6" or "[$] per [$]" start none.
_MATHS = re.compile(r"(?<!\\)\$(?![\s\])/])((?:\\.|[^$\\])+)(?<!\s)\$(?!\d)")

Format = str | Callable[[Any], str]
Headings = Mapping[Any, str] | None
Formats = Mapping[Any, Format] | Format | None


def save_figure(
    figure: Figure, name: str, folder: PathLike | None, data: pd.DataFrame | None = None
) -> None:
    """Write name.png, name.pdf and, with `data`, name.csv.

    The resolution is matplotlib's `savefig.dpi` if that is a number, and 300 dots an inch if not.
    """
    if folder is None:
        return
    import matplotlib as mpl

    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it remarks on the maths fonts' dates
    # The layout is worked out once, for all formats and for the notebook's own picture.
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    dpi = 300 if mpl.rcParams["savefig.dpi"] == "figure" else mpl.rcParams["savefig.dpi"]
    for suffix, unstable in (
        ("png", ["Software"]),
        ("pdf", ["CreationDate", "Creator", "Producer"]),
    ):
        with (
            replacing(_path(folder, name, suffix)) as partial,
            mpl.rc_context({"savefig.bbox": None}),
        ):
            figure.savefig(partial, dpi=dpi, metadata=dict.fromkeys(unstable))
    if data is not None:
        write_table(_without_dust(_labelled(data)), _path(folder, name, "csv"), _DIGITS)


def save_table(
    table: pd.DataFrame,
    name: str,
    folder: PathLike | None,
    *,
    headings: Headings = None,
    formats: Formats = None,
) -> None:
    """Write name.csv with shares as fractions, and name.md and name.tex rounded for reading.

    Row labels become the first columns, unless they are whole numbers without a name. The levels
    over a column are joined into one heading. A Series is a table of one column. `headings` and
    `formats` are those of `markdown`, and leave the CSV file as it is.
    """
    table = _labelled(table)
    page = markdown(table, headings=headings, formats=formats)  # which checks both
    if folder is not None:
        rows = _rows(table, headings, formats, _escape_latex, latex.maths)
        write_table(_without_dust(table), _path(folder, name, "csv"), _DIGITS)
        write_text(_path(folder, name, "md"), page)
        write_text(_path(folder, name, "tex"), latex.tabular(rows, _numeric(table)))


def markdown(table: pd.DataFrame, *, headings: Headings = None, formats: Formats = None) -> str:
    r"""A table in Markdown, with a sweep's columns under the paper's headings and rounding.

    The values of `frt_use` and truth values are put in words, and a missing value is a dash. Labels
    are kept as by `save_table`.

    Parameters
    ----------
    headings
        Your own heading for some columns, as in ``{"gain": "Gain $K_P$ [1/h]"}``. What stands
        between two dollar signs is maths, and the rest is text. ``\$`` is always a dollar sign.
    formats
        Your own format for some columns: ``".2f"``, ``"{:.1f} h"`` or a function that returns
        text. It gets the value as the table holds it, so a share is a fraction. A single format
        serves every column of floats.
    """
    rows = _rows(table := _labelled(table), headings, formats, escape_markdown, _markdown_maths)
    rows.insert(1, ["--:" if numeric else "---" for numeric in _numeric(table)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def escape_markdown(text: str) -> str:
    """Text that shows as it is in Markdown, on one line."""
    text = re.sub(r"[\\`*_\[\]|~#{}]", r"\\\g<0>", _one_line(text))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # Jupyter's MathJax pairs bare dollar signs, escaped or not.
    return text.replace("$", "<span>\\$</span>")


def _markdown_maths(formula: str) -> str:
    """Without the signs that would end a table's cell, or open an HTML tag."""
    for sign, command in {r"\|": r"\Vert ", "|": r"\vert ", "<": r"\lt ", ">": r"\gt "}.items():
        formula = formula.replace(sign, command)
    return f"${formula.strip()}$"


def _escape_latex(text: str) -> str:
    return latex.escape(_one_line(text))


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


def _rows(
    table: pd.DataFrame,
    headings: Headings,
    formats: Formats,
    escape: Callable[[str], str],
    maths: Callable[[str], str],
) -> list[list[str]]:
    """The heading and the body, in the language that `escape` and `maths` write."""
    if isinstance(formats, str) or callable(formats):
        formats = {name: formats for name, column in table.items() if column.dtype.kind == "f"}
    own_headings = _by_column("headings", headings, table)
    own_formats = _by_column("formats", formats, table)

    def heading(column: str) -> str:
        if column in own_headings:
            return _with_maths(str(own_headings[column]), escape, maths)
        ours = _HEADINGS.get(column) or escape(column)
        return ours.removesuffix(r" [$\%$]") if column in own_formats else ours

    def cell(column: str, value: object) -> str:
        if pd.isna(value) is True:
            return "–"
        if column in own_formats:
            return escape(_formatted(column, value, own_formats[column]))
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if column.endswith("frt_use"):
            value = USE_WORDS.get(str(value), value)
        if not isinstance(value, float | np.floating):
            return escape(str(value))
        return _FORMATS.get(column, "{:.7g}".format)(value)

    return [
        [heading(column) for column in table.columns],
        *(
            [cell(*pair) for pair in zip(table.columns, row, strict=True)]
            for row in table.itertuples(index=False, name=None)
        ),
    ]


def _by_column(argument: str, given: object, table: pd.DataFrame) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"{argument} = {brief(given)} is not allowed: it must be a dict by column.", argument
        )
    entries = {_plain(column): entry for column, entry in (given or {}).items()}
    require_known(f"column in {argument}", entries, table.columns)
    return entries


def _with_maths(heading: str, escape: Callable[[str], str], maths: Callable[[str], str]) -> str:
    pieces = []
    for number, piece in enumerate(_MATHS.split(_one_line(heading))):
        if number % 2:
            pieces.append(maths(re.sub(r"(?<!\\)[%#]", r"\\\g<0>", piece)))  # % is no comment
        else:  # escaping drops the spaces at the ends
            words = piece.strip()
            pieces.append(piece.replace(words, escape(words.replace(r"\$", "$")), 1))
    return "".join(pieces)


def _formatted(column: str, value: object, form: Format) -> str:
    try:
        if callable(form):
            return str(form(value))
        return form.format(value) if "{" in form else format(value, form)
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"the format {brief(form)} does not suit {brief(value)} in the column {column!r} "
            f"({error}). A format is such as '.2f' or '{{:.1f}} h', or a function.",
            "formats",
        ) from None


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
