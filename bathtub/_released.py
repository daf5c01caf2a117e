"""What earlier releases left with their users: private names in pickles, and older reports."""

import linecache
import sys
import warnings
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any

from bathtub import numerical
from bathtub._city.scenario import Scenario, refuse
from bathtub._errors import RushHourWarning
from bathtub._model import closed_form, restricted
from bathtub._model.analytic import Analytic
from bathtub._model.names import NAMES
from bathtub._model.parameters import Parameters
from bathtub.numerical import _extra
from bathtub.numerical._conditions import Downtown, Solution

#: Where each module that a pickle may name has gone.
_MODULES = {
    "_parameters": "_model.parameters",
    "_equilibrium": "_model.equilibrium",
    "_profile": "_model.profile",
    "_closed_form": "_model.closed_form",
    "_planner": "policy._planner",
    "_city.solving": "_solve",
    "_sweeps": "_sweep.tables",
    "_verdicts": "robustness._verdicts",
    "trips._days": "trips._learners.traffic",
    "trips._fluid": "trips._learners.fluid",
    "trips._learn": "trips._learners.learn",
    "trips._learning": "trips._learners.result",
    "trips._outcome": "trips._simulator.simulate",
    "trips._queues": "trips._simulator.queues",
    "trips._space": "trips._learners.space",
    "trips._toll": "trips._simulator.toll",
    "trips._traffic": "trips._simulator.events",
}
#: The line after which each older scenario_report.ipynb sees only parts of its city, and the fields
#: that it then ignores.
_REPORTS = {
    "city, gate = scenario.parameters, scenario.set_point": [
        "groups",
        "model",
        "priority",
        "speed",
    ],
    "city, gate, solver = scenario.parameters, scenario.set_point, scenario.solver": [
        "groups",
        "model",
        "priority",
    ],
}


def refuse_in_older_report(city: Scenario, caller: FrameType) -> None:
    """Raise InputError if the cell that loads a city is that of a report which would misjudge it.

    Such a folder has its own notebooks and workflow, so no other code of today's runs there.
    """
    cell = [line.strip() for line in linecache.getlines(caller.f_code.co_filename)]
    if "scenario = scenarios.load(scenario_file)" in cell:
        ignored = [name for line, names in _REPORTS.items() if line in cell for name in names]
        advice = (
            "Run 'bathtub init' for a second folder, and copy notebooks/scenario_report.ipynb "
            "from there."
        )
        refuse(city, "this report is from an earlier version, and", ignored, advice)


class _StoredResult(Analytic):
    """A result of the closed forms in an earlier layout. It is solved again as it is opened."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        gate, priority = (state["control"], state["set_point"]), state.get("priority", True)
        with warnings.catch_warnings(action="ignore", category=RushHourWarning):
            again = closed_form.solve(state["parameters"], *gate, priority=priority)
        vars(self).update(vars(again))
        object.__setattr__(self, "__class__", Analytic)


def _open_parameters(parameters: Parameters, state: dict[str, Any]) -> None:
    vars(parameters).update({name: state.get(name) for name in NAMES})  # older pickles lack some


class _Moved(MetaPathFinder, Loader):
    """Imports a module under its old name, once a pickle asks for that."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == "bathtub" and old in _MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        new = _MODULES[module.__name__.removeprefix("bathtub.")]
        sys.modules[module.__name__] = import_module(f"bathtub.{new}")


def register() -> None:
    sys.meta_path.append(_Moved())
    vars(closed_form)["ClosedForm"] = vars(restricted)["Restricted"] = _StoredResult
    vars(numerical).update(_Downtown=Downtown, _Solution=Solution)
    vars(_extra)["Met"] = numerical.TrafficState
    Parameters.__setstate__ = _open_parameters  # type: ignore[attr-defined]
    Downtown.priority = True  # the first release's have no such attribute
    # Pickles name this public home. So do the books of released folders, which list the class there
    # and again under `bathtub`, and fail if both entries point at a third place.
    Scenario.__module__ = "bathtub.scenarios"
