"""Speed curves, for the `speed` of a `bathtub.Scenario`.

A curve maps the load (n_c + η n_F^c) / n_j, an array between 0 and 1, to a fraction of v_f.
Those here all start at 1 and reach 0 at jam. They can be compared, pickled and named in a file.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bathtub._model.parameters import FRACTION, POSITIVE, Numbers, checked_scalar
from bathtub._model.roads import Curve as Curve

__all__ = ["exponential", "linear", "skewed", "triangular"]

_FORMULAS: dict[str, Callable[..., Numbers]] = {
    "linear": lambda load: 1 - load,
    "triangular": lambda load, critical: np.minimum(
        1, (1 - load) / (1 - critical) * (critical / np.maximum(load, critical))
    ),
    "exponential": lambda load, decay: (
        np.exp(-decay * load) * np.expm1(-decay * (1 - load)) / np.expm1(-decay)
    ),
    "skewed": lambda load, critical: np.maximum(1 - load, 0) ** (1 / critical - 1),
}


@dataclass(frozen=True, repr=False)
class NamedCurve:
    """A curve of this module: the name of the function that made it, and that one's arguments."""

    name: str
    settings: dict[str, float]

    def __call__(self, load: Numbers) -> Numbers:
        return _FORMULAS[self.name](load, **self.settings)

    def __hash__(self) -> int:
        return hash((self.name, *self.settings.values()))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v:.6g}' for k, v in self.settings.items())})"


def linear() -> NamedCurve:
    """The paper's curve (Eq. 1), after Greenshields."""
    return NamedCurve("linear", {})


def triangular(critical: float = 0.5) -> NamedCurve:
    """Free flow up to the `critical` load, then a flow that falls in a straight line."""
    return NamedCurve("triangular", {"critical": checked_scalar("critical", critical, FRACTION)})


def exponential(decay: float = 2.0) -> NamedCurve:
    """exp(−decay × load), lowered and stretched so that it reaches 0 at jam."""
    return NamedCurve("exponential", {"decay": checked_scalar("decay", decay, POSITIVE)})


def skewed(critical: float = 0.35) -> NamedCurve:
    """A power of 1 − load whose flow is greatest at the `critical` load."""
    return NamedCurve("skewed", {"critical": checked_scalar("critical", critical, FRACTION)})
