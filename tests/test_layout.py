"""What the parts of the package may know of each other."""

import ast

import pytest
from support import ROOT

FILES = sorted((ROOT / "bathtub").rglob("*.py"))
#: The parts that lie under the rest, and all that each may import of ours.
LAYERS = {"_errors": set(), "_model": {"_errors"}, "_files": {"_errors"}}
#: A named tuple's methods, a function of sys, and an attribute of openpyxl's.
NOT_OURS = {"_asdict", "_fields", "_replace", "_getframe", "_worksheet_path"}


def part(path):
    return path.relative_to(ROOT / "bathtub").parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_bytes()))


def imports(path):
    """The dotted names below `bathtub` that a file imports, as lists."""
    for node in nodes(path):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            start = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            for top, *rest in (start + alias.name.split(".") for alias in node.names):
                if top == "bathtub":
                    yield rest or [""]


def private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize("layer", LAYERS)
def test_the_lower_parts_know_nothing_of_the_rest(layer):
    files = [path for path in FILES if part(path) == layer]
    assert files
    assert {names[0] for path in files for names in imports(path)} <= {layer, *LAYERS[layer]}


def test_no_part_imports_a_private_name_of_another():
    found = [
        f"{path.name}: {'.'.join(names)}"
        for path in FILES
        for names in imports(path)
        if names[0] != part(path) and any(map(private, names[1:]))
    ]
    assert found == []


def test_no_part_reaches_for_a_private_attribute_of_another():
    defined, used = set(), set()
    for path in FILES:
        for node in nodes(path):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined.add((part(path), node.name))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add((part(path), node.id))
            elif isinstance(node, ast.Attribute) and private(node.attr):
                own = isinstance(node.value, ast.Name) and node.value.id == "self"
                (defined if own else used).add((part(path), node.attr))
    assert {pair for pair in used - defined if pair[1] not in NOT_OURS} == set()
