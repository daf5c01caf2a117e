"""The private names that pickles of earlier releases hold."""

import sys
import warnings
from typing import Any

from bathtub._errors import RushHourWarning
from bathtub._model import closed_form, restricted
from bathtub._model.analytic import Analytic

_MODULES = {
    "_parameters": "_model.parameters",
    "_equilibrium": "_model.equilibrium",
    "_profile": "_model.profile",
    "_closed_form": "_model.closed_form",
    "_planner": "policy._planner",
}


class _StoredResult(Analytic):
    """A result of the closed forms in an earlier layout. It is solved again as it is opened."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        gate, priority = (state["control"], state["set_point"]), state.get("priority", True)
        with warnings.catch_warnings(action="ignore", category=RushHourWarning):
            again = closed_form.solve(state["parameters"], *gate, priority=priority)
        vars(self).update(vars(again))
        object.__setattr__(self, "__class__", Analytic)


def register() -> None:
    for old, new in _MODULES.items():
        sys.modules[f"bathtub.{old}"] = sys.modules[f"bathtub.{new}"]
    vars(closed_form)["ClosedForm"] = vars(restricted)["Restricted"] = _StoredResult
