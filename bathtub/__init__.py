"""Departure time and mode choice in a bimodal bathtub model, with and without perimeter control.

The model is that of Dantsuji, Takayama and Fukuda, "Perimeter control in a mixed bimodal bathtub
model" (arXiv:2208.04476). Equation numbers in the docstrings refer to that manuscript.
"""

from bathtub import _released, curves, limits, numerical, policy
from bathtub._errors import DataWarning, InputError, RushHourWarning, SolveError
from bathtub._model.closed_form import solve
from bathtub._model.equilibrium import Equilibrium
from bathtub._model.parameters import Parameters
from bathtub._model.profile import Residuals
from bathtub._sweeps import sweep, thresholds

__all__ = [
    "DataWarning",
    "Equilibrium",
    "InputError",
    "Parameters",
    "Residuals",
    "RushHourWarning",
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
