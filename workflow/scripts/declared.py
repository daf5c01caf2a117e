"""What a notebook says in its parameters cells, and how other values get there."""

import ast
import builtins
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from receipts import Failure
from tidy import AS_WRITTEN, Notebook

#: The names that the pipeline acts on, and how each is to be written.
SPECIAL = {
    "reads": 'list plain names or patterns in quotes, as in reads = ["../../data/day*.csv"]',
    "writes": 'list plain names in quotes, as in writes = ["costs.csv"]',
    "output_dir": "write output_dir = None",
}
#: What `reads` and `writes` may call. None of these looks at a file.
PURE = {
    name: getattr(builtins, name)
    for name in ("dict", "enumerate", "len", "list", "range", "sorted", "str", "tuple", "zip")
}
#: These cell magics run the rest of the cell as it stands.
WRAPPER = re.compile(r"\s*%%(time|capture)\b.*\n?")


class Declaration(NamedTuple):
    settable: list[str]  # the parameters that a config file may set
    takes_output_dir: bool
    reads: list[str]  # files, folders or patterns, from the notebook's folder
    writes: list[str] | None  # names in output_dir; None if the notebook does not say


def load(path: Path) -> Notebook:
    try:
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            _is_parameters(cell), "".join(cell["source"])  # these raise if the cell is malformed
            if cell["cell_type"] not in ("code", "markdown", "raw"):
                raise ValueError(f"unknown cell type {cell['cell_type']!r}")
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise Failure(f"it cannot be read as a notebook ({error}).") from None
    return notebook


def read(path: Path, changes: Mapping[str, Any]) -> Declaration:
    """What the notebook declares, once some of its parameters have other values."""
    cells = load(path)["cells"]
    statements = [s for cell in cells if _is_parameters(cell) for s in _parse(cell)[2]]
    assigned = dict(filter(None, map(_assignment, statements)))
    _require_tag(cells, tagged=any(map(_is_parameters, cells)))
    values = _values(statements, changes)
    for name in SPECIAL:
        if name not in values and any(name in _altered(s) for s in statements):
            raise Failure(
                f"the pipeline must know {name} before the notebook runs, and cannot work it out "
                f"from the parameters cell. There, {SPECIAL[name]}."
            )
    reads, writes = _names(values.get("reads")), _names(values.get("writes"))
    settable = [name for name in assigned if name != "output_dir"]
    return Declaration(settable, "output_dir" in values, reads or [], writes)


def assign(notebook: Notebook, literals: Mapping[str, str]) -> None:
    """Put other values where the parameters cells assign them.

    papermill only adds a cell after the first of them. A value derived there would keep its
    default, and a later parameters cell would restore its own.
    """
    for cell in filter(_is_parameters, notebook["cells"]):
        opening, code, statements = _parse(cell)
        found = [pair for pair in map(_assignment, statements) if pair and pair[0] in literals]
        lines = code.encode().splitlines(keepends=True)  # ast counts columns in bytes
        for name, value in reversed(found):
            first, last = value.lineno - 1, (value.end_lineno or value.lineno) - 1
            before, after = lines[first][: value.col_offset], lines[last][value.end_col_offset :]
            lines[first : last + 1] = [before + literals[name].encode() + after]
        if found:
            cell["metadata"][AS_WRITTEN] = "".join(cell["source"]).splitlines(keepends=True)
            cell["source"] = opening + b"".join(lines).decode()


def _values(statements: list[ast.stmt], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The values that follow from the cell alone. One that needs the kernel is left out."""
    assignments = list(filter(None, map(_assignment, statements)))
    computing = any(name in SPECIAL and not _is_plain(value) for name, value in assignments)
    values: dict[str, Any] = {}
    for statement in statements:
        known = values
        values = {name: known[name] for name in known.keys() - _altered(statement)}
        if not (pair := _assignment(statement)):
            continue
        name, value = pair
        if name in changes:
            values[name] = changes[name]
        elif computing or _is_plain(value):
            with suppress(Exception):  # most often a NameError, for what is not pure
                code = compile(ast.Expression(value), "<parameters>", "eval")
                values[name] = eval(code, known | {"__builtins__": PURE})
    return values


def _require_tag(cells: list[dict[str, Any]], tagged: bool) -> None:
    """Refuse a cell that is meant for the pipeline, and that it would pass over."""
    found = []
    for number, cell in enumerate(cells, 1):
        mentions = re.search(rf"(?m)^({'|'.join(SPECIAL)})\b", "".join(cell["source"]))
        if mentions and cell["cell_type"] == "code" and not _is_parameters(cell):
            with suppress(Failure):
                found += [(number, *pair) for pair in map(_assignment, _parse(cell)[2]) if pair]
    unset = all(ast.unparse(value) == "None" for _, name, value in found if name == "output_dir")
    for number, name, value in found:
        lists = name in SPECIAL and isinstance(value, ast.List) and _is_plain(value)
        declares = not tagged and lists and _names(ast.literal_eval(value)) is not None
        if declares or (name == "output_dir" and unset):
            raise Failure(
                f"cell {number} sets {name}, but lacks the tag 'parameters', so the pipeline would "
                "pass over it. In JupyterLab, add the tag under Property Inspector, Common Tools."
            )


def _is_parameters(cell: Mapping[str, Any]) -> bool:
    return cell["cell_type"] == "code" and "parameters" in cell.get("metadata", {}).get("tags", [])


def _assignment(statement: ast.stmt) -> tuple[str, ast.expr] | None:
    match statement:
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
            ast.Name(name), _, ast.expr() as value
        ):
            return name, value
    return None


def _altered(statement: ast.stmt) -> set[str]:
    """The names that a statement binds, or may change in place."""
    if pair := _assignment(statement):
        return {pair[0]}
    names = set()
    for node in ast.walk(statement):
        match node:
            case (
                ast.Name(name, ast.Store() | ast.Del())
                | ast.Attribute(ast.Name(name))
                | ast.Subscript(ast.Name(name), _, ast.Store() | ast.Del())
            ):
                names.add(name)
            case ast.alias(imported, renamed):
                names.add(renamed or imported)
    return names


def _is_plain(value: ast.expr) -> bool:
    try:
        ast.literal_eval(value)
    except (ValueError, TypeError):
        return False
    return True


def _names(value: object) -> list[str] | None:
    """A list of file names. Anything else is an ordinary parameter that happens to be so called."""
    items = [value] if isinstance(value, str) else value
    if isinstance(items, list | tuple | set) and all(isinstance(i, str | None) for i in items):
        return sorted(filter(None, items)) if isinstance(items, set) else list(filter(None, items))
    return None


def _parse(cell: Mapping[str, Any]) -> tuple[str, str, list[ast.stmt]]:
    """A cell's opening magic, the rest as plain Python, and its statements."""
    source = "".join(cell["source"])
    with suppress(SyntaxError, ValueError):
        return "", source, ast.parse(source).body
    from IPython.core.inputtransformer2 import TransformerManager  # slow, and only for magics

    opening = wrapper[0] if (wrapper := WRAPPER.match(source)) else ""
    try:
        code = TransformerManager().transform_cell(source.removeprefix(opening))
        return opening, code, ast.parse(code).body
    except (SyntaxError, ValueError) as error:
        raise Failure(f"its parameters cell is not valid Python ({error}).") from None
