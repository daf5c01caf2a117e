"""Departure time and mode choice in a bimodal bathtub model, with and without perimeter control.

The model is that of Dantsuji, Takayama and Fukuda, "Perimeter control in a mixed bimodal bathtub
model" (arXiv:2208.04476). Equation numbers in the docstrings refer to that manuscript.
"""

from bathtub import _released, curves, limits, numerical, policy
from bathtub._city.scenario import Scenario
from bathtub._city.solving import solve
from bathtub._errors import DataWarning, InputError, RushHourWarning, SolveError
from bathtub._model.equilibrium import Equilibrium
from bathtub._model.parameters import Parameters
from bathtub._model.profile import Residuals
from bathtub._model.result import Result
from bathtub._sweeps import sweep, thresholds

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
