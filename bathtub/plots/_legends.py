"""How the lines of several results are told apart."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from numbers import Real
from typing import Any

import pandas as pd

from bathtub._model.names import NAMES
from bathtub._model.result import REGIMES, Result
from bathtub.plots._style import CAR, FRT, LINES

#: For results that would otherwise share a colour and a line.
_MARKERS = ("", "o", "^", "s", "D", "x", "v", "+", "*")


def line_style(column: str, control: bool) -> dict[str, Any]:
    mode, colour = ("FRT", FRT) if column.startswith("frt") else ("Car", CAR)
    return {"color": colour, "linestyle": LINES[control], "label": f"{mode}, {REGIMES[control]}"}


def differences(results: Sequence[Result]) -> list[dict[str, Any]]:
    """For each result, whether it has a gate and whatever else sets it apart from the others.

    The set point and the priority count among the results with a gate. If nothing else does, as
    for two equilibria of one city, it is the result's `number`.
    """
    table = pd.DataFrame([_settings(result) for result in results], dtype=object)
    table = table.loc[:, (table.nunique() > 1) | (table.columns == "control")]
    if table.duplicated().any():
        table["number"] = range(1, len(table) + 1)
    return table.to_dict("records")


def _settings(result: Result) -> dict[str, Any]:
    p, curve = result.parameters, result.speed
    return {
        "control": result.control,
        "exact": result.model == "exact",
        "optimum": result.regime not in REGIMES.values(),
        "priority": result.priority if result.control else None,
        "set_point": result.set_point and round(result.set_point, 9),  # as a search may find it
        "speed": "linear()" if curve is None else getattr(curve, "__name__", repr(curve)),
        "extra_cost": _name_of(getattr(result, "extra_cost", None)),
        "toll": "toll" in getattr(result, "journeys", ()),
        **{name: getattr(p, name) for name in NAMES},
        "frt_value_of_time": p.frt_value_of_time or 0,
        "frt_capacity": p.frt_capacity or float("inf"),
    }


def _name_of(extra_cost: Any) -> str:
    """A user's function by its name, and by the arguments that functools.partial has given it."""
    if isinstance(extra_cost, partial):
        values = (f"{k}={v:g}" for k, v in extra_cost.keywords.items() if isinstance(v, Real))
        return f"{_name_of(extra_cost.func)}({', '.join(values)})".removesuffix("()")
    name = getattr(extra_cost, "__name__", "")
    return "" if extra_cost is None else name if name.isidentifier() else "extra cost"


def styles(results: Sequence[Result], column: str) -> list[dict[str, Any]]:
    """The style and the label of each result's line."""
    markers: dict[tuple[Any, ...], Any] = {}
    found = []
    for result, own in zip(results, differences(results), strict=True):
        style = line_style(column, result.control)
        words = [style["label"].partition(",")[0], result.regime]
        if result.regime not in REGIMES.values():
            style["linestyle"] = "-."
        if not result.priority:
            style["linestyle"] = ":"
            words.append("no priority")
        if own.get("exact") is False:
            style |= {"linewidth": 3, "alpha": 0.35, "zorder": 1}
        look = style["linestyle"], own.get("exact")
        if marker := next(markers.setdefault(look, cycle(_MARKERS))):
            style |= {"marker": marker, "markevery": 0.12, "markersize": 4, "fillstyle": "none"}
        words += filter(None, (_in_words(name, value) for name, value in own.items()))
        found.append(style | {"label": ", ".join(words)})
    return found


def _in_words(name: str, value: Any) -> str:
    if name == "exact":
        return "exact times" if value else "paper's model"
    if name == "set_point" and value is not None:
        return f"gate at {value:.3g}"
    if name == "speed":
        return value.removesuffix("()").replace("$", r"\$")
    if name == "extra_cost":
        return value
    if name == "toll":
        return "toll" if value else "no toll"
    if name == "number":
        return f"result {value}"
    if name == "frt_value_of_time" and not value:
        return r"$\alpha_F = \alpha$"
    return f"${NAMES[name].latex}$ = {value:.6g}" if name in NAMES else ""
