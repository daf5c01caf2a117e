"""The parameter sets and ranges of config/paper.yaml, by name."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from bathtub._errors import InputError, require_known
from bathtub._files import documents
from bathtub._files.model import parameter_name, parameters_from, values_from
from bathtub._model.parameters import Numbers, Parameters
from bathtub._scaffold import compendium

__all__ = ["parameters", "values"]

_FILE = Path("config", "paper.yaml")
#: The pipeline sets this variable to a folder. `settings.json` there holds the run's settings, and
#: each entry that is asked for is added to `used`. So they reach a notebook's subprocesses too.
_RUN = "BATHTUB_RUN"
Sections = dict[str, dict[str, Any]]


def parameters(entry: str | Mapping[str, Any]) -> Parameters:
    """A parameter set: a name under `scenarios`, or a mapping that may be `based_on` one.

    The file is the nearest config/paper.yaml in or above the working folder, or else the package's.
    In a notebook that the pipeline runs, the changes of ``--configfile`` are laid over it.
    """
    return Settings().parameters(entry)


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
        folders = [Path.cwd(), *Path.cwd().parents, compendium()]
        return next(folder / _FILE for folder in folders if (folder / _FILE).is_file())

    @cached_property
    def sections(self) -> Sections:
        """Read on first use, so that a notebook which is given its values does not depend on it."""
        if run := os.getenv(_RUN):
            return json.loads(Path(run, "settings.json").read_bytes())
        sections: Sections = {"scenarios": {}, "ranges": {}, "notebooks": {}}
        _merge(sections, documents.read_yaml(self.file()), new_names=True)
        return sections

    def parameters(self, entry: Any, seen: tuple[str, ...] = ()) -> Parameters:
        if isinstance(entry, str):
            with documents.at(entry):
                named = self._entry("scenario", entry)
                if entry in seen:
                    raise InputError(f"the scenario {entry} is based on itself.")
            entry, seen = named, (*seen, entry)
        found = documents.fields(entry, _scenario_key)
        base = (
            self.parameters(found.pop("based_on")[1], seen) if "based_on" in found else Parameters()
        )
        return parameters_from(found, base)

    def values(self, entry: Any) -> Numbers:
        if not isinstance(entry, str):
            return values_from("the range", entry)
        return values_from(entry, self._entry("range", entry))

    def _entry(self, kind: str, name: str) -> Any:
        section = f"{kind}s"
        if run := os.getenv(_RUN):
            with Path(run, "used").open("a", encoding="utf-8") as used:
                used.write(json.dumps(f"{section}.{name}") + "\n")
        require_known(kind, [name], self.sections[section])
        return self.sections[section][name]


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


def _scenario_key(key: str) -> str:
    return "based_on" if key == "based_on" else parameter_name(key)


def _merged(section: str, old: Any, new: Any) -> Any:
    """An entry with changes laid over it. A list replaces a range whole."""
    if section != "ranges":
        recognise = _scenario_key if section == "scenarios" else str
        layers = documents.fields(old or {}, recognise) | documents.fields(new, recognise)
        return dict(layers.values())
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        spacing = {"num", "step"} if {"num", "step"} & set(new) else set()
        return {key: value for key, value in old.items() if key not in spacing} | dict(new)
    return new
