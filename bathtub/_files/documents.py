"""YAML files, read so that every value is text that knows its place in the file.

YAML's own typing would take 1e-3 for text, `no` for false and 010 for eight.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from bathtub._errors import InputError, brief, fold, locate, require_known, unknown
from bathtub._files import numbers
from bathtub._files.text import PathLike, as_utf8, read_bytes

MAX_MEGABYTES = 1
MAX_DEPTH = 20
MAX_ALIASES = 100
MAX_VALUES = 200_000  # with aliases expanded
FORMAT = 1


class Text(str):
    """A key or a value, with its file, row and column."""

    where: str
    kind: str  # "quoted", or what YAML takes it for, such as "bool" or "null"


@contextmanager
def at(place: object) -> Iterator[None]:
    """Add the place of a Text to any InputError raised inside that has none."""
    try:
        yield
    except InputError as error:
        if isinstance(place, Text):
            locate(error, place.where)
        raise


def _where(path: Path, mark: Any) -> str:
    return f"{path}, row {mark.line + 1}, column {mark.column + 1}" if mark else str(path)


def read_yaml(path: PathLike, encoding: str | None = None) -> dict[Text, Any]:
    """The file's mapping, as nested dicts and lists of Text."""
    path = Path(path)
    data, doubt = as_utf8(read_bytes(path, MAX_MEGABYTES), path, encoding)
    return _document(data.decode(), path, doubt)


def inline(text: str) -> Any:
    """A list or a mapping that a cell or a flag gives in YAML's brackets, as plain text values."""
    try:
        (value,) = _document(f"value: {text}", Path(), "").values()
    except ValueError:
        raise InputError(f"{brief(text)} is not a list or a mapping in YAML's brackets.") from None
    return json.loads(json.dumps(value))


def _document(source: str, path: Path, doubt: str) -> dict[Text, Any]:
    source = source.replace(":\xa0", ": ")  # pasted from a web page, with no-break spaces
    # PyYAML's own parser has the better messages, but takes seconds for a long file.
    long = len(source) > 20_000 and "\\ud" not in source.lower()
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader) if long else yaml.SafeLoader
    try:
        _check_limits(source, path, loader)
        root = yaml.compose(source, loader)
    except yaml.YAMLError as error:
        place = _where(path, getattr(error, "problem_mark", None))
        cause = " ".join(
            filter(None, (getattr(error, a, None) for a in ("context", "problem", "reason")))
        )
        raise InputError(f"{place}: not valid YAML: {cause}.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected lines of the form 'name: value'.")
    budget = iter(range(MAX_VALUES))

    def convert(node: yaml.Node, depth: int) -> Any:
        where = _where(path, node.start_mark)
        if depth > MAX_DEPTH or next(budget, None) is None:
            raise InputError(
                f"{where}: beyond the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values."
            )
        if isinstance(node, yaml.ScalarNode):
            if doubt and not node.value.isascii():
                raise InputError(doubt)
            # An escape can give half of a UTF-16 pair, which no output file could hold.
            value = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            text = Text("" if node.tag.endswith(":null") else value)
            text.where = where
            text.kind = "quoted" if node.style else node.tag.rpartition(":")[2]
            return text
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, depth + 1) for item in node.value]
        mapping = {}
        for key_node, value in node.value:
            if not isinstance(key := convert(key_node, depth + 1), Text):
                raise InputError(f"{where}: a name must be plain text.")
            if key in mapping:
                raise InputError(f"{key.where}: {brief(key)} is given twice.")
            mapping[key] = convert(value, depth + 1)
        return mapping

    return convert(root, 1)


def _check_limits(source: str, path: Path, loader: Any) -> None:
    """Refuse a list, deep nesting, and many aliases or values before anything is built."""
    depth = aliases = values = 0
    for event in yaml.parse(source, loader):
        if depth == 0 and isinstance(event, yaml.SequenceStartEvent):
            raise InputError(f"{path}: expected lines of the form 'name: value'.")
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        values += isinstance(event, yaml.NodeEvent)
        for count, limit, what in (
            (depth, MAX_DEPTH, "levels of nesting"),
            (aliases, MAX_ALIASES, "aliases"),
            (values, MAX_VALUES, "values"),
        ):
            if count > limit:
                place = _where(path, event.start_mark)
                raise InputError(f"{place}: beyond the limit of {limit:,} {what}.")


def recogniser(
    names: Iterable[str], spellings: Mapping[str, str] | None = None
) -> Callable[[str], str]:
    """A function from any spelling of a name to the name, which refuses unknown ones."""
    allowed = list(names)
    known = {fold(name): name for name in allowed} | dict(spellings or {})

    def recognise(text: str) -> str:
        if (folded := fold(str(text))) in known:
            return known[folded]
        if folded == "nf" and "frt_vehicles" in allowed:
            raise InputError(
                f"{brief(text)} is ambiguous: the paper's n_F is the whole fleet, and the model "
                "needs the vehicles downtown. Write n_F^c or frt_vehicles."
            )
        raise InputError(unknown("name", text, allowed))

    return recognise


def fields(mapping: object, recognise: Callable[[str], str]) -> dict[str, tuple[Any, Any]]:
    """The key as written and the value, under each recognised name."""
    if not isinstance(mapping, Mapping):
        raise InputError(f"expected lines of the form 'name: value', but found {brief(mapping)}.")
    found: dict[str, tuple[Any, Any]] = {}
    for key, value in mapping.items():
        with at(key):
            name = recognise(key)
            if name in found:
                raise InputError(f"{name} is given twice, as {found[name][0]!r} and {key!r}.")
        found[name] = key, value
    return found


def number(key: object, value: object) -> float:
    """The value as one number."""
    with at(key), at(value):
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError(f"{key} = {brief(value)} is not allowed: it must be a single number.")
        try:
            return numbers.parse(numbers.tidy(value)) if isinstance(value, str) else float(value)
        except InputError as error:
            raise InputError(f"{key} = {error}") from None


def words(key: object, value: object) -> str:
    """The value as plain text."""
    with at(key):
        if not isinstance(value, str):
            raise InputError(f"{key} = {brief(value)} is not allowed: it must be text. Quote it.")
    return str(value).strip()


def check_format(found: dict[str, tuple[Any, Any]]) -> None:
    """Take out the optional `format` key, and refuse a format that this version does not know."""
    key, value = found.pop("format", ("format", FORMAT))
    if number(key, value) != FORMAT:
        with at(key):
            raise InputError(f"format {value} is unknown: this version reads format {FORMAT}.")


def choice(found: dict[str, tuple[Any, Any]], name: str, choices: list[str]) -> str:
    """The field's value, which is one of the choices, and the first of them if it is left out."""
    key, value = found.get(name, (name, choices[0]))
    with at(key):
        require_known(name, [chosen := words(key, value).lower()], choices)
    return chosen
