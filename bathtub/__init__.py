"""Departure time and mode choice in a bimodal bathtub model, with and without perimeter control.

The model is that of Dantsuji, Takayama and Fukuda, "Perimeter control in a mixed bimodal bathtub
model" (arXiv:2208.04476). Equation numbers in the docstrings refer to that manuscript.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from bathtub import _released, curves, limits, numerical
from bathtub._city.scenario import Scenario
from bathtub._errors import DataWarning, InputError, RushHourWarning, SolveError
from bathtub._model.equilibrium import Equilibrium
from bathtub._model.parameters import Parameters
from bathtub._model.profile import Residuals
from bathtub._model.result import Result
from bathtub._solve import solve
from bathtub._sweep.tables import sweep, thresholds

__all__ = [
    "DataWarning",
    "Equilibrium",
    "InputError",
    "Parameters",
    "Residuals",
    "Result",
    "RushHourWarning",
    "Scenario",
    "SolveError",
    "curves",
    "limits",
    "numerical",
    "policy",
    "solve",
    "sweep",
    "thresholds",
]

_released.register()

if TYPE_CHECKING:
    from bathtub import policy
else:

    def __getattr__(name: str) -> object:
        """`policy` goes beyond the paper, so it is loaded when it is first used."""
        if name == "policy":
            return _import_module("bathtub.policy")
        raise AttributeError(f"module 'bathtub' has no attribute {name!r}")
