"""Departure time and mode choice in a bimodal bathtub model, with and without perimeter control.

The model is that of Dantsuji, Takayama and Fukuda, "Perimeter control in a mixed bimodal bathtub
model" (arXiv:2208.04476). Equation numbers in the docstrings refer to that manuscript.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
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

__version__ = "0.4.0"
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

#: These are loaded when they are first used, as some are slow to import and one needs ipywidgets.
_LAZY = """calibration config exhibits explorer notebook plots policy robustness scenarios studies
    trips""".split()  # noqa: SIM905

_released.register()

if TYPE_CHECKING:
    from bathtub import calibration as calibration
    from bathtub import config as config
    from bathtub import exhibits as exhibits
    from bathtub import explorer as explorer
    from bathtub import notebook as notebook
    from bathtub import plots as plots
    from bathtub import policy
    from bathtub import robustness as robustness
    from bathtub import scenarios as scenarios
    from bathtub import studies as studies
    from bathtub import trips as trips
else:

    def __getattr__(name: str) -> object:
        if name in _LAZY:
            return _import_module(f"bathtub.{name}")
        raise AttributeError(f"module 'bathtub' has no attribute {name!r}")

    def __dir__() -> list[str]:
        """What to complete. Tools fetch each of these names, so each must be able to load."""
        absent = set() if _find_spec("ipywidgets") else {"explorer"}
        return sorted({*globals(), *_LAZY} - absent)
