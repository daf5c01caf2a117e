"""Tables of equilibria with and without control."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bathtub._city.fields import CHOICES
from bathtub._city.scenario import (
    EXTRAS,
    Scenario,
    Solver,
    as_scenario,
    refuse,
    require_single,
)
from bathtub._errors import OneAtATime, require_known
from bathtub._model.hooks import named_arguments
from bathtub._model.parameters import RULES, Indices, Numbers, Parameters
from bathtub._solve import each_city, solve, solve_with
from bathtub._sweep.axes import MAX_ROWS, checked_axes, count_rows, grid_rows, varying

#: The results of a sweep, and those that the exact model adds.
COLUMNS = """cost frt_share control_cost control_frt_share cost_ratio theta control_theta frt_use
    control_frt_use control_active""".split()  # noqa: SIM905
EXACT_COLUMNS = ["equilibria", "control_equilibria", "highest_cost", "control_highest_cost"]


def sweep(
    parameters: Parameters | Scenario,
    /,
    *,
    solver: Solver | Any = solve,  # Any lets a checker pass ``**some_dict``
    **axes: Numbers,
) -> pd.DataFrame:
    """Solve every combination of some values, with and without control.

    Parameters
    ----------
    parameters
        The Parameters or the Scenario that gives all other values.
    solver
        `bathtub.solve`, `bathtub.numerical.solve`, or a function called like them. It may return
        any `Result`, such as the `last_day` of `bathtub.trips.learn`. It is given `Parameters`,
        unless the city has a curve or is in the exact model.
    **axes
        The values of each parameter to vary, or of `set_point`, `priority`, `speed`, `model` or
        `groups`. Any further argument that the solver names may vary too, and is passed on one
        value at a time. The last varies fastest.

    Returns
    -------
    DataFrame
        A row per combination: the swept values, `cost`, `frt_share`, `control_cost`,
        `control_frt_share`, `cost_ratio` (with control over without), `theta`, `control_theta`,
        `frt_use`, `control_frt_use` and `control_active`. In the exact model a row describes the
        cheapest equilibrium. `equilibria` and `control_equilibria` then say how many were found,
        and `highest_cost` and `control_highest_cost` what the dearest costs; with groups these
        are NaN, as no others are sought.

    Examples
    --------
    Case I without a gate, under a solver that charges drivers a fee for each car downtown:

    >>> from bathtub import Scenario, numerical, sweep
    >>> def mine(city, control=False, fee=0.0):
    ...     def parking(state):
    ...         return fee * state.car_accumulation, 0
    ...     return numerical.solve(city, control, extra_cost=parking)
    >>> sweep(Scenario(), solver=mine, fee=[0, 0.05])["cost"].round(2).tolist()
    [48.69, 37.78]
    """
    require_single(city := as_scenario(parameters), "sweep")
    grid = checked_axes(axes, MAX_ROWS, _own_arguments(solver))
    try:
        return compare(varying(city, grid), grid_rows(grid, 0, count_rows(grid)), solver)
    except MemoryError as error:
        error.add_note(
            f"The sweep has {count_rows(grid):,} rows, and each million needs about 0.25 GB. Use "
            "fewer values, or run it in shards as a study."
        )
        raise


def _own_arguments(solver: Solver) -> list[str]:
    """What a solver takes by name, beside the city, its gate and the names of a sweep's results."""
    taken = {*RULES, *CHOICES, "control", "parameters", *COLUMNS, *EXACT_COLUMNS}
    return [name for name in named_arguments(solver, skip=1) if name not in taken]


def compare(
    parameters: Parameters | Scenario, rows: Mapping[str, Numbers], solver: Solver = solve
) -> pd.DataFrame:
    """The columns of a sweep for scenarios given as equally long vectors.

    Those that are not numbers of the city hold objects. A `set_point` of NaN is left as it is.
    """
    city, count = as_scenario(parameters), len(next(iter(rows.values()), [0]))
    exact = "model" in rows or "groups" in rows
    own = [name for name in rows if name not in RULES and name not in CHOICES]
    parts = []
    for batch in _batches(rows, count):
        changes = {name: column[batch] for name, column in rows.items()}
        arguments = {name: changes.pop(name)[0] for name in own}
        chosen = {name: column[0] for name, column in changes.items() if name in CHOICES}
        if np.isnan(changes.get("set_point", 0)).any():
            del changes["set_point"]
        cities = city.replace(**changes | chosen)
        cells = {name: CHOICES[name].cell(getattr(cities, name)) for name in chosen}
        given = {name: cells.get(name, column[batch]) for name, column in rows.items()}
        results = _results(cities, partial(solver, **arguments) if own else solver, exact)
        parts.append(pd.DataFrame(given | results, index=pd.RangeIndex(count)[batch]))
    table = parts[0] if len(parts) == 1 else pd.concat(parts).sort_index().reset_index(drop=True)
    return table.assign(**{name: table[name].infer_objects() for name in own})


def _batches(rows: Mapping[str, Numbers], count: int) -> Iterable[slice | Indices]:
    """The rows that differ in numbers alone, and so can be solved at once."""
    keys = [np.fromiter(map(id, rows[name]), np.intp, count) for name in rows if name not in RULES]
    if (follows := np.isnan(rows.get("set_point", 0))).any():
        keys.append(follows)
    if all((key == key[0]).all() for key in keys):
        return [slice(None)]
    return pd.Series(np.arange(count)).groupby(keys, sort=False).indices.values()


def _results(cities: Scenario, solver: Solver, exact: bool) -> dict[str, Numbers]:
    try:
        free, gated = (solve_with(solver, cities, control) for control in (False, True))
    except OneAtATime:
        if not (cities.parameters.shape or np.ndim(cities.set_point)):
            raise
        each = pd.DataFrame([_results(one, solver, exact) for one in each_city(cities)])
        return {name: each[name].to_numpy() for name in each}

    def column(name: str) -> Numbers:
        if name == "cost_ratio":
            with np.errstate(divide="ignore", invalid="ignore"):  # a subsidy can make the cost 0
                return np.divide(gated.cost, free.cost)
        if name == "control_active":
            return gated.control_active
        return getattr(gated if name.startswith("control") else free, name.removeprefix("control_"))

    results = {name: column(name) for name in COLUMNS}
    if exact or free.model == "exact":
        results |= {name: np.asarray(column(name), float)[()] for name in EXACT_COLUMNS}
    return results


def thresholds(parameters: Parameters | Scenario, name: str) -> dict[int, Numbers]:
    """Where ΔF = α ΔT_f (key 1) and ΔF = 2 α ΔT_f (key 2): the dotted lines of Figures 12 to 15.

    `name` is the parameter that moves, ``"frt_fixed_cost"`` or ``"frt_vehicles"``. A threshold that
    no allowed fleet reaches is NaN. They divide the regimes of the paper's own model and gate.
    """
    require_known("threshold parameter", [name], ["frt_fixed_cost", "frt_vehicles"])
    city = as_scenario(parameters)
    refuse(city, "thresholds", EXTRAS, "A sweep's frt_use gives the regimes of any city.")
    p = city.parameters
    if name == "frt_fixed_cost":
        return {k: p.car_fixed_cost - k * p.time_cost_gap for k in (1, 2)}
    with np.errstate(divide="ignore", invalid="ignore"):  # α ΔT_f is proportional to 1 / n_j'
        room = np.divide(p.time_cost_gap * p.car_jam_accumulation, p.fixed_cost_gap)
        fleets = {k: (p.jam_accumulation - k * room) / p.frt_pcu for k in (1, 2)}
    return {
        k: np.where((room > 0) & (n >= 0) & (n < np.inf), n, np.nan)[()] for k, n in fleets.items()
    }
