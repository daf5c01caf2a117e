"""The configuration's values as their files write them, and as notebooks' parameters."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import declared
import yaml
from receipts import Failure
from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from bathtub._errors import InputError, fold, require_known
from bathtub._files import documents
from bathtub.config import Settings, our_part

NUMBER = re.compile(r"[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


def has_settings(file: str) -> bool:
    """Whether a config file sets anything of ours. If not, only Snakemake reads it."""
    try:
        return bool(our_part(load_configfile(file)))
    except InputError:  # which our own reader repeats, with the row
        return True


def read(file: str | Path) -> dict[Any, Any]:
    return our_part(documents.read_yaml(file))


def by_notebook(
    files: Sequence[str], command_line: Mapping[str, Any], notebooks: Sequence[Path]
) -> dict[Path, dict[str, Any]]:
    """The paper's values, then those of the config files, then those of --config.

    In each of the paper's and the user's, a notebook's own entry overrules a pattern's.
    """
    mine: dict[str, Any] = {}
    for file in files:
        update_config(mine, _section(Path(file)))
    update_config(mine, _typed(command_line.get("notebooks", {})))
    stems = [path.stem for path in notebooks]
    values: dict[Path, dict[str, Any]] = {path: {} for path in notebooks}
    for section in (_section(Settings.file()), mine):
        for name in sorted(section, key=stems.__contains__):
            if name in stems or not re.search(r"[*?[]", name):
                require_known("notebook", [name], stems)
                reached = {path: section[name] for path in notebooks if path.stem == name}
            else:
                reached = _by_pattern(name, section[name], notebooks)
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
    """Snakemake's configuration, with the files' own text back where YAML has typed it.

    A scenario then reads as it does in any other file, where 8:30 is a time and not 510.
    """
    written: dict[str, Any] = {}
    for file in files:
        update_config(written, read(file))
    return _restored(config, written)


def _restored(value: Any, text: Any) -> Any:
    if isinstance(value, Mapping) and isinstance(text, Mapping):
        return {key: _restored(item, text.get(key)) for key, item in value.items()}
    if isinstance(value, list) and isinstance(text, list) and len(value) == len(text):
        return list(map(_restored, value, text))
    typed = getattr(text, "kind", None) in ("int", "float", "bool", "timestamp")
    return text if typed and yaml.safe_load(str(text)) == value else value


def _section(file: Path) -> dict[str, Any]:
    """The `notebooks` section of a config file that is known to be valid."""
    found = documents.fields(read(file), fold)
    section = _typed(found["notebooks"][1]) if "notebooks" in found else {}
    return {name: entry or {} for name, entry in section.items()}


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
