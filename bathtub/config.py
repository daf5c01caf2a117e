"""The scenarios and ranges of config/paper.yaml, by name."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from bathtub import scenarios
from bathtub._city import fields
from bathtub._city import scenario as cities
from bathtub._city.scenario import EXTRAS, Scenario
from bathtub._errors import InputError, brief, caution, fold, require_known
from bathtub._files import documents
from bathtub._model.parameters import Numbers, Parameters
from bathtub._scaffold import SETTINGS, compendium, project
from bathtub._sweep import ranges

__all__ = ["parameters", "scenario", "values"]

#: The pipeline sets this variable to a folder. `settings.json` there holds the run's settings, and
#: each entry that is asked for is added to `used`. So they reach a notebook's subprocesses too.
RUN = "BATHTUB_RUN"
SECTIONS = ("scenarios", "ranges", "notebooks")
Sections = dict[str, dict[str, Any]]
Entry = str | os.PathLike[str] | Mapping[str, Any] | Parameters | Scenario

_key = fields.recogniser("based_on")


def scenario(
    entry: Entry,
    *,
    refuse: Iterable[str] = (),
    changes: Mapping[str, Any] | None = None,
    swept: Iterable[str] = (),
) -> Scenario:
    """A city: a name under `scenarios`, a scenario file, or a mapping that may be `based_on` one.

    The names are those of the nearest config/paper.yaml in or above the working folder, or else the
    package's. In a notebook that the pipeline runs, the changes of ``--configfile`` are laid over
    it. A file is looked for from the working folder, and then from the project's. `Parameters` and
    a `Scenario` stand for themselves.

    A mapping that is based on nothing starts from Case I. `changes`, such as
    ``{"commuters": 250}``, are laid over the city, and are written as in a scenario file. `swept`
    names the fields that your analysis varies. A change to one would be lost, and is refused.

    `refuse` names the fields that your analysis would ignore, out of `set_point`, `speed`,
    `priority`, `model` and `groups`. A city that sets one raises an InputError.
    """
    require_known("field", refuse := [refuse] if isinstance(refuse, str) else list(refuse), EXTRAS)
    city = _changed(Settings().scenario(entry), changes, swept)
    cities.refuse(city, "this analysis", refuse)
    return city


def parameters(
    entry: Entry, *, changes: Mapping[str, Any] | None = None, swept: Iterable[str] = ()
) -> Parameters:
    """The parameters of a `scenario`, which is refused if there is more to it than those."""
    return Settings().parameters(scenario(entry, changes=changes, swept=swept))


def _changed(city: Scenario, changes: object, swept: Iterable[str]) -> Scenario:
    require_known("field", swept := [swept] if isinstance(swept, str) else [*swept], fields.FIELDS)
    if changes is None:
        return city
    if not isinstance(changes, Mapping):
        raise InputError(
            f"changes = {brief(changes)} is not allowed: it must be a dict, such as "
            "{'commuters': 250}. papermill takes one with -y, and not with -p.",
            "changes",
        )
    found = documents.fields(changes, fields.recogniser())
    if lost := [name for name in swept if name in found]:
        raise InputError(
            f"changes cannot set {lost[0]}, which this analysis varies. Change its range instead.",
            lost[0],
        )
    cities.require_in_use(city := fields.scenario_from(found, city), found)
    return city


def values(entry: Any) -> Numbers:
    """A range: a name under `ranges`, a list, or a mapping of start, stop and num or step."""
    return Settings().values(entry)


class Settings:
    """The configuration, with another laid over it. Entries are checked when they are read."""

    def __init__(self, overlay: Mapping[Any, Any] | None = None) -> None:
        if overlay:
            _merge(self.sections, overlay, new_names=False)

    @staticmethod
    def file() -> Path:
        own = project() / SETTINGS
        return own if own.is_file() else compendium() / SETTINGS

    @cached_property
    def sections(self) -> Sections:
        """Read on first use, so that a notebook which is given its values does not depend on it."""
        if run := os.getenv(RUN):
            return json.loads(Path(run, "settings.json").read_bytes())
        sections: Sections = {title: {} for title in SECTIONS}
        _merge(sections, our_part(documents.read_yaml(self.file())), new_names=True)
        return sections

    def scenario(self, entry: Any, seen: tuple[str, ...] = ()) -> Scenario:
        if isinstance(entry, Parameters | Scenario):
            return cities.as_scenario(entry)
        if isinstance(entry, os.PathLike) or (isinstance(entry, str) and self._is_file(entry)):
            here = Path(entry)
            there = self.file().parent.parent / here
            with documents.at(entry):
                return scenarios.load(there if there.exists() and not here.exists() else here)
        if isinstance(entry, str):
            with documents.at(entry):
                named = self._entry("scenario", entry)
                if entry in seen:
                    raise InputError(f"the scenario {entry} is based on itself.")
            entry, seen = named, (*seen, entry)
        found = documents.fields(entry, _key)
        base = self.scenario(found.pop("based_on")[1], seen) if "based_on" in found else None
        return fields.scenario_from(found, base)

    def _is_file(self, name: str) -> bool:
        return name.lower().endswith((".yaml", ".yml")) and name not in self.sections["scenarios"]

    def parameters(self, entry: Any) -> Parameters:
        city = self.scenario(entry)
        advice = (
            "It takes parameters alone; config.scenario gives a whole city. If the notebook is "
            "from an earlier version, today's may do so: 'bathtub init' lays it out."
        )
        cities.refuse(city, "this analysis", EXTRAS, advice)
        if city.units != Scenario().units:
            caution(
                f"the scenario is in {city.distance_unit} and {city.currency}, and its parameters "
                "alone do not say so. Read mile and $ in the labels as those."
            )
        return city.parameters

    def values(self, entry: Any) -> Numbers:
        if not isinstance(entry, str):
            return ranges.plain("the range", entry)
        return ranges.plain(entry, self._entry("range", entry))

    def _entry(self, kind: str, name: str) -> Any:
        section = f"{kind}s"
        if run := os.getenv(RUN):
            with Path(run, "used").open("a", encoding="utf-8") as used:
                used.write(json.dumps(f"{section}.{name}") + "\n")
        require_known(kind, [name], self.sections[section])
        return self.sections[section][name]


def our_part(layer: Mapping[Any, Any]) -> dict[Any, Any]:
    """The sections in a configuration. Any other key is the user's, unless it is nearly one."""
    for key in layer:
        near = difflib.get_close_matches(fold(str(key)), SECTIONS, n=1, cutoff=0.8)
        if near and fold(str(key)) not in SECTIONS:
            with documents.at(key):
                raise InputError(
                    f"unknown name {brief(key)}; did you mean {near[0]!r}? If it is a setting of "
                    "your own, give it a name that is less like that."
                )
    return {key: value for key, value in layer.items() if fold(str(key)) in SECTIONS}


def _merge(sections: Sections, layer: Mapping[Any, Any], new_names: bool) -> None:
    found = documents.fields(layer, documents.recogniser(sections))
    for title, (title_key, entries) in found.items():
        section = sections[title]
        with documents.at(title_key):
            named = documents.fields(entries, str)
        for name, (key, entry) in named.items():
            with documents.at(key):
                if not new_names and title != "notebooks":
                    require_known(f"name under {title}", [name], section)
                section[name] = _merged(title, section.get(name), entry)


def _merged(section: str, old: Any, new: Any) -> Any:
    """An entry with changes laid over it. A list replaces a range whole."""
    if section != "ranges":
        recognise = _key if section == "scenarios" else str
        layers = documents.fields(old or {}, recognise) | documents.fields(new, recognise)
        return dict(layers.values())
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        spacing = {"num", "step"} if {"num", "step"} & set(new) else set()
        return {key: value for key, value in old.items() if key not in spacing} | dict(new)
    return new
