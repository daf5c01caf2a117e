"""How a row of the audit gets its verdict. No verdict is written by hand."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from bathtub import Equilibrium

Solver = Callable[..., Equilibrium]
SYMBOLS = {"frt_vehicles": "n_F^c", "frt_fixed_cost": "F_F"}
#: A change smaller than this is no change. It is above the error of either solver.
NOISE = 1e-7


class Row(NamedTuple):
    source: str
    item: str
    published: str
    computed: str
    verdict: str
    explanation: str


def rounds_to(value: float, printed: str) -> bool:
    return f"{value:.{len(printed.partition('.')[2])}f}" == printed


def verdict(*holds: bool) -> str:
    if not holds:
        raise ValueError("no case was tested, so there is no verdict")
    return "reproduced" if all(holds) else "partly" if any(holds) else "not reproduced"


def number(source: str, item: str, printed: str, value: float, note: str = "") -> Row:
    """A printed number: reproduced only if ours rounds to it."""
    return Row(source, item, printed, f"{value:.4f}", verdict(rounds_to(value, printed)), note)


def fact(source: str, item: str, computed: str, *holds: bool, note: str = "") -> Row:
    """A statement about one scenario or a few."""
    return Row(source, item, "stated", computed, verdict(*holds), note)


def over(source: str, item: str, holds: pd.Series, note: str = "") -> Row:
    """A statement over a range, which is the index of `holds`. It says where it is true."""
    ends = holds.index.to_frame().agg(["min", "max"])
    tested = " and ".join(f"{SYMBOLS[name]} {_span(list(ends[name]))}" for name in ends)
    computed = f"true at {holds.sum()} of {len(holds)} points, {tested}"
    if holds.any() and not holds.all():
        note = f"True for {_where(holds)}. {note}".strip()
    return fact(source, item, computed, *holds, note=note)


def _where(holds: pd.Series) -> str:
    name = SYMBOLS[holds.index.names[0]]
    if holds.index.nlevels == 1:
        runs = (list(run) for true, run in groupby(holds.index, holds.get) if true)
        return f"{name} " + ", ".join(_span(run) for run in runs)
    inner = {
        value: _where(part.droplevel(0)) if part.any() else ""
        for value, part in holds.groupby(level=0)
    }
    return "; ".join(
        f"{text} at {name} {_span(list(run))}" for text, run in groupby(inner, inner.get) if text
    )


def _span(values: list[float]) -> str:
    return f"{values[0]:g}" if len(values) == 1 else f"{values[0]:g} to {values[-1]:g}"
