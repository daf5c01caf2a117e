"""Sweeps described in a YAML file and cut into shards that can run anywhere."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import pandas as pd

from bathtub import numerical
from bathtub._city import fields
from bathtub._city.scenario import LABELS, Scenario, Solver, refuse
from bathtub._errors import InputError, require_known
from bathtub._files import documents
from bathtub._files.text import PathLike
from bathtub._model.names import NAMES
from bathtub._model.parameters import Numbers, checked_count
from bathtub._solve import has_closed_form, solve
from bathtub._sweep import ranges
from bathtub._sweep.axes import MAX_ROWS, checked_axes, count_rows, grid_rows, varying
from bathtub._sweep.tables import compare

__all__ = ["Study", "load"]

MAX_STUDY_ROWS = 1_000_000_000
MAX_SHARDS = 10_000
#: Rows in a shard unless the file says otherwise: at most some minutes' work for each solver.
SHARD_ROWS = {"closed_form": 1_000_000, "numerical": 200}

_OWN_KEYS = ("format", "parameters", "vary", "solver", "shards", "output")


@dataclass(frozen=True, eq=False)
class Study:
    """A sweep and how to run it. `load` makes one."""

    rows: int
    """The number of combinations."""
    shards: int
    """The number of parts."""
    output: str
    """``"parquet"`` or ``"csv"``."""
    digest: str
    """Changes with anything that changes a shard, and with nothing else in the file."""
    _parameters: Scenario = field(repr=False)
    _grid: dict[str, Numbers] = field(repr=False)
    _solver: Solver = field(repr=False)

    def run(self, shard: int | None = None) -> pd.DataFrame:
        """The whole sweep, or one shard counted from 0, with the columns of `bathtub.sweep`."""
        start, stop = 0, self.rows
        if shard is not None:
            shard = checked_count("shard", shard, 0, self.shards - 1)
            start, stop = (self.rows * i // self.shards for i in (shard, shard + 1))
        if stop - start > MAX_ROWS:
            raise InputError(f"{self.rows:,} rows are over the limit of {MAX_ROWS:,}: run shards.")
        return compare(self._parameters, grid_rows(self._grid, start, stop), self._solver)


def load(path: PathLike) -> Study:
    """Read a study and check all of it, without solving anything."""
    found = documents.fields(documents.read_yaml(path), fields.recogniser(*_OWN_KEYS))
    documents.check_format(found)
    if "vary" not in found or not found["vary"][1]:
        raise InputError(f"{Path(path)}: a study needs 'vary', with the values of each parameter.")
    city, grid, kinds = _scenarios(found)
    rows, method = count_rows(grid), _method(found, kinds)
    key, value = found.get("shards", ("shards", min(-(-rows // SHARD_ROWS[method]), MAX_SHARDS)))
    with documents.at(key):
        fewest, most = -(-rows // MAX_ROWS), min(rows, MAX_SHARDS)
        shards = checked_count("shards", documents.number(key, value), fewest, most)
    fixed = {name: value for name, value in fields.written(city).items() if name not in LABELS}
    digest = hashlib.sha256(repr((fixed, method, shards)).encode())
    for name, values in grid.items():
        if name in fields.CHOICES:
            digest.update(repr((name, [*map(fields.CHOICES[name].cell, values)])).encode())
        else:
            digest.update(name.encode() + values.tobytes())
    output = documents.choice(found, "output", ["parquet", "csv"])
    solver: Solver = numerical.solve if "solver" in found and method == "numerical" else solve
    return Study(rows, shards, output, digest.hexdigest()[:12], city, grid, solver)


def _scenarios(found: fields.Found) -> tuple[Scenario, dict[str, Numbers], list[Scenario]]:
    """The first city, the axes, and a city for each combination of those that are not numbers."""
    key, value = found.get("parameters", (None, {}))
    with documents.at(key):
        fixed = documents.fields(value or {}, fields.recogniser())
    with documents.at(found["vary"][0]):
        varied = documents.fields(found["vary"][1], fields.recogniser())
    on_top = {name: pair for name, pair in found.items() if name not in _OWN_KEYS}
    for others in (on_top, varied):
        for name in fixed.keys() & others.keys():
            with documents.at(others[name][0]):
                raise InputError(f"{name} is given twice, also at {fixed[name][0].where}.")
        fixed |= on_top

    values = fields.read(fixed, {})
    labels = {label: values.get(label, getattr(Scenario, label)) for label in LABELS}
    axes = {}
    for name, (key, entry) in varied.items():
        with documents.at(key):
            require_known("field to vary", [name], [*fields.NUMBERS, *fields.CHOICES])
            axes[name] = ranges.of_field(name, key, entry, labels)
            grid = checked_axes(axes, MAX_STUDY_ROWS)  # each time, to stop before the next is built
    with documents.at(found["vary"][0]):
        # The bounds between parameters are monotone, so the grid's corners speak for all of it.
        ends = {k: [v.min(), v.max()] for k, v in grid.items() if k in NAMES}
        corners = grid_rows(checked_axes(ends, MAX_ROWS), 0, 2 ** len(ends))
        given = {k: (fixed.get(k, (k,))[0], v) for k, v in values.items()}
        city = fields.scenario_from(given | {k: (k, float(v[0])) for k, v in ends.items()})
        city = varying(city, grid)
        city.replace(**corners)
        choices = checked_axes({k: v for k, v in axes.items() if k in fields.CHOICES}, MAX_SHARDS)
        combinations = (dict(zip(choices, c, strict=True)) for c in product(*choices.values()))
        return city, grid, [varying(city.replace(**kind), ends) for kind in combinations]


def _method(found: fields.Found, kinds: list[Scenario]) -> str:
    """The solver that the file names, if it suits, or else the one that is about as fast."""
    if "solver" not in found:
        return "closed_form" if all(map(has_closed_form, kinds)) else "numerical"
    method = documents.choice(found, "solver", list(SHARD_ROWS))
    beyond = ["groups", "model", "speed"] if method == "closed_form" else ["groups", "model"]
    with documents.at(found["solver"][0]):
        for city in kinds:
            refuse(city, f"'solver: {method}'", beyond, "Leave the solver out, and it is chosen.")
    return method
