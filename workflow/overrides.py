"""The configuration's values as their files write them, and as notebooks' parameters."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import declared
import yaml
from receipts import Failure
from snakemake.utils import update_config

from bathtub._errors import InputError, fold, require_known
from bathtub._files import documents
from bathtub.config import Settings, our_part

NUMBER = re.compile(r"[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


def has_settings(file: str) -> bool:
    """Whether a config file sets anything of ours. If not, only Snakemake reads it."""
    text = Path(file).read_bytes().expandtabs()  # JSON may have tabs
    try:
        return bool(our_part(yaml.load(text, yaml.BaseLoader) or {}))
    except InputError:  # which our own reader repeats, with the row
        return True


def by_notebook(config: Mapping[str, Any], notebooks: Sequence[Path]) -> dict[Path, dict[str, Any]]:
    """The paper's values, then the user's. In each, a notebook's entry overrules a pattern's."""
    stems = [path.stem for path in notebooks]
    values: dict[Path, dict[str, Any]] = {path: {} for path in notebooks}
    for layer in (_read(Settings.file()), config):
        found = documents.fields(layer, fold)
        section = _typed(found["notebooks"][1]) if "notebooks" in found else {}
        for name in sorted(section, key=stems.__contains__):
            if name in stems or not re.search(r"[*?[]", name):
                require_known("notebook", [name], stems)
                reached = {path: section[name] or {} for path in notebooks if path.stem == name}
            else:
                reached = _by_pattern(name, section[name] or {}, notebooks)
            for path, entry in reached.items():
                values[path] |= entry
    return values


def _by_pattern(
    pattern: str, entry: Mapping[str, Any], notebooks: Sequence[Path]
) -> dict[Path, dict[str, Any]]:
    """For each notebook whose name fits, the entry's values that are parameters of it."""
    fitting = {path: _settable(path) for path in notebooks if fnmatchcase(path.stem, pattern)}
    if not fitting:
        raise InputError(f"no notebook's name fits the pattern {pattern!r} under notebooks.")
    known = dict.fromkeys(name for names in fitting.values() for name in names)
    require_known(f"parameter of {pattern}", entry, known)
    return {path: {k: entry[k] for k in entry if k in names} for path, names in fitting.items()}


def _settable(notebook: Path) -> list[str]:
    try:
        return declared.read(notebook, {}).settable
    except Failure:  # which its own job reports
        return []


def as_written(config: Mapping[str, Any], files: Sequence[str]) -> dict[str, Any]:
    """Our part of Snakemake's configuration, with the files' own text back in its values.

    A scenario then reads as it does in any other file, where 8:30 is a time and not 510.
    """
    written: dict[str, Any] = {}
    for layer in map(_read, files):
        Settings(layer)  # for errors that have a row
        update_config(written, layer)
    return _restored(our_part(config), written)


def _read(file: str | Path) -> dict[Any, Any]:
    return our_part(documents.read_yaml(file))


def _restored(value: Any, text: Any) -> Any:
    if isinstance(value, Mapping) and isinstance(text, Mapping):
        keys = {_as_loaded(key): key for key in text}
        return {keys.get(k, k): _restored(item, text.get(keys.get(k))) for k, item in value.items()}
    if isinstance(value, list) and isinstance(text, list) and len(value) == len(text):
        return list(map(_restored, value, text))
    return text if isinstance(text, str) and _as_loaded(text) == value else value


def _as_loaded(text: Any) -> Any:
    """A key or a value as Snakemake has it."""
    typed = text.kind in ("int", "float", "bool", "timestamp")
    return yaml.safe_load(str(text)) if typed else text


def _typed(value: Any) -> Any:
    """With each text, at any depth, turned into the number or truth value that it spells.

    YAML's own typing takes 1e-3 for text, 0420 for 272, 8:30 for 510, and 2024-05-01 for an object
    that papermill cannot pass on. Quoted values stay text.
    """
    if isinstance(value, Mapping):
        return {str(key): _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value
    kind = getattr(value, "kind", None)
    if kind != "quoted" and NUMBER.fullmatch(value):
        return float(value) if set(value) & set(".eE") else int(value)
    if kind in ("bool", "null") or (kind == "float" and ":" not in value):  # such as .inf
        return yaml.safe_load(str(value))
    return str(value)
