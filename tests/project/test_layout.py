"""What the parts of the package may know of each other."""

import ast
import re
import shutil
from graphlib import TopologicalSorter

import pytest
from support import ROOT, assert_same_data, copy_project, run

FILES = sorted((ROOT / "bathtub").rglob("*.py"))
#: Each part may import from those in the lines above its own.
LAYERS = [
    "_errors _progress",
    "_model _files",
    "curves limits _scaffold exhibits",
    "_city",
    "numerical trips",
    "_solve _released",
    "_sweep",
    "scenarios studies policy robustness calibration",
    "config plots",
    "explorer notebook",
    "__init__",
    "_cli",
    "__main__",
]
#: The one import that leads back up. It is made when `Scenario.solver` is read.
LATE = ROOT / "bathtub/_city/scenario.py", ["_solve", "solver_of"]
#: What goes beyond the paper, and so no exhibit needs.
BEYOND = """trips calibration policy robustness explorer.py studies.py _cli _city/table.py
    _files/delimited.py _files/grids.py _files/headers.py
    _files/sources.py _files/tables.py _files/workbooks.py"""
#: A named tuple's methods, a function of sys, and an attribute of openpyxl's.
NOT_OURS = {"_asdict", "_fields", "_replace", "_getframe", "_worksheet_path"}


def part(path):
    return path.relative_to(ROOT / "bathtub").parts[0].removesuffix(".py")


def nodes(path, running=False):
    """If `running`, without what only a type checker reads."""
    tree = ast.parse(path.read_bytes())
    for node in tree.body if running else []:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    return ast.walk(tree)


def imports(path, running=False):
    """The dotted names below `bathtub` that a file imports, as lists."""
    for node in nodes(path, running):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            start = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            for top, *rest in (start + alias.name.split(".") for alias in node.names):
                if top == "bathtub" and (path, rest) != LATE:
                    yield rest or [""]


def private(name):
    return name.startswith("_") and not name.endswith("__")


def file_of(names):
    """The file that an import runs last."""
    for end in range(len(names), -1, -1):
        path = ROOT.joinpath("bathtub", *names[:end])
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.exists():
                return file


@pytest.mark.quick
def test_each_part_imports_only_from_those_under_it():
    level = {name: number for number, line in enumerate(LAYERS) for name in line.split()}
    found = {(part(path), part(file_of(names))) for path in FILES for names in imports(path)}
    assert len(found) > 50
    assert {(a, b) for a, b in found if a != b and level[a] <= level[b]} == set()


def test_no_files_import_each_other_in_a_circle():
    graph = {path: {file_of(names) for names in imports(path, running=True)} for path in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.pipeline
@pytest.mark.quick
def test_the_exhibits_need_nothing_that_goes_beyond_the_paper(tmp_path):
    project = copy_project(tmp_path, ["fig", "table"])
    for path in (project / "bathtub" / name for name in BEYOND.split()):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    (project / "all.py").write_text(
        """
import json, pathlib, matplotlib.figure
matplotlib.use("Agg")
matplotlib.figure.Figure.savefig = lambda *_, **__: None  # the pictures take most of the time
for path in pathlib.Path("notebooks").glob("*/*.ipynb"):
    names = {}
    for cell in json.loads(path.read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
            names["output_dir"] = "made"
    print("Ran", path.stem)
"""
    )
    assert run(project, "all.py").count("Ran ") == 17
    made = list(project.glob("made/*.csv"))
    assert len(made) == 14  # the three diagrams have no data
    for path in made:
        assert_same_data(path)


def test_no_class_is_given_members_from_outside():
    """That would hide an import from the tests above. Only old pickles call for it."""
    found = [
        f"{path.name}: {ast.unparse(node)}"
        for path in FILES
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if isinstance(node.value, ast.Name) and node.value.id[0].isupper()
        if part(path) != "_released"
    ]
    assert found == []


def test_no_part_imports_a_private_name_of_another():
    found = [
        f"{path.name}: {'.'.join(names)}"
        for path in FILES
        for names in imports(path)
        if part(path) not in (names[0], "_released") and any(map(private, names[1:]))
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


def test_the_readme_says_how_long_the_paper_is_in_code():
    files = [ROOT / f"bathtub/_model/{name}.py" for name in ("parameters", "equations", "profile")]
    lines = sum(len(file.read_bytes().splitlines()) for file in files)
    said = re.search(r"the paper is about (\d+) lines", (ROOT / "README.md").read_text("utf-8"))
    assert int(said[1]) == pytest.approx(lines, rel=0.03)


def test_the_quick_run_has_a_test_from_each_folder():
    folders = {path.parent for path in ROOT.glob("tests/*/test_*.py")} - {ROOT / "tests/model"}
    marked = {
        p.parent for p in ROOT.glob("tests/*/*.py") if b"\n@pytest.mark.quick" in p.read_bytes()
    }
    assert len(folders) > 5 and folders == marked
