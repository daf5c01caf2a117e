"""The package as a user's editor shows it: types, signatures, completion and help."""

import doctest
import inspect
import re
import tomllib
import typing

import pytest
import users_lines
import yaml
from IPython.core.completer import IPCompleter, provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell
from support import ROOT, run

import bathtub
from bathtub import InputError, Parameters, Scenario, curves, numerical, solve, sweep, trips
from bathtub._model.names import NAMES

SUBMODULES = sorted(p.stem for p in (ROOT / "bathtub").glob("[a-z]*") if p.suffix in ("", ".py"))
HOOKS = {
    numerical.solve: ["extra_cost=", "speed="],
    sweep: ["solver="],
    trips.learn: ["toll=", "traffic=", "rule="],
    trips.simulate: ["toll="],
    trips.traffic: ["traffic=", "regulator="],
}


def test_mypy_flags_every_slip_and_no_right_line_nor_example_of_the_manual(tmp_path):
    files = [ROOT / "tests/users_lines.py"]
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        shown = "".join(re.findall(r"(?s)```pycon\n(.*?)```", page.read_text("utf-8")))
        files.append(tmp_path / f"page_{page.stem}.py")
        code = "".join(example.source for example in doctest.DocTestParser().get_examples(shown))
        files[-1].write_text(code, "utf-8")
    (settings := tmp_path / "mypy.ini").write_text(
        "[mypy]\nwarn_unused_ignores = True\ncheck_untyped_defs = True\nfollow_imports = silent\n"
        f"ignore_missing_imports = True\ncache_dir = {tmp_path}\n"
    )
    assert "Success" in run(ROOT, "mypy", "--config-file", settings, *files)


@pytest.mark.parametrize("lines", users_lines.RIGHT)
@pytest.mark.quick
def test_the_right_lines_run(lines, capsys):
    lines()
    assert capsys.readouterr().out


@pytest.mark.parametrize("slip", users_lines.SLIPS, ids=lambda f: f.__code__.co_firstlineno)
def test_the_slips_fail_when_they_run(slip):
    with pytest.raises((InputError, TypeError, AttributeError)):
        slip()


def test_signatures_list_the_fields():
    shown = inspect.signature(Parameters).parameters
    assert {name: field.default for name, field in shown.items()} == vars(Parameters())
    assert list(inspect.signature(Parameters().replace).parameters) == list(NAMES)
    assert set(inspect.signature(Scenario().replace).parameters) == {*NAMES, *vars(Scenario())}


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("Parameters(comm", "commuters="),
        ("Scenario().replace(comm", "commuters="),
        ("city.replace(set_p", "set_point="),
        ("city.parameters.replace(disc", "discomfort="),
        ("bathtub.rob", "robustness"),
    ],
)
def test_a_notebook_completes(typed, offered):
    names = vars(bathtub) | {"bathtub": bathtub, "city": Scenario()}
    completer = IPCompleter(InteractiveShell(), names)
    with provisionalcompleter():
        assert offered in [found.text for found in completer.completions(typed, len(typed))]


@pytest.mark.parametrize("module", [bathtub, *(getattr(bathtub, name) for name in SUBMODULES)])
def test_signatures_are_short_and_their_types_can_be_looked_up(module):
    for thing in (getattr(module, name) for name in module.__all__):
        if inspect.isfunction(thing):
            signature = inspect.signature(thing)
            assert len(str(signature)) < 60 + 60 * len(signature.parameters), thing
            assert "numpy." not in str(signature) and "bathtub._" not in str(signature), thing
        if inspect.isclass(thing) or inspect.isfunction(thing):
            # Two functions name a class that their module need not load.
            typing.get_type_hints(thing, localns={"Figure": object, "SpeedFit": object})


def test_submodules_load_on_first_use(tmp_path):
    (script := tmp_path / "first_use.py").write_text(
        "import sys, bathtub\n"
        "print(sorted({'matplotlib', 'ipywidgets', 'bathtub.trips'} & set(sys.modules)))\n"
        f"print([getattr(bathtub, name).__name__ for name in {SUBMODULES} if name in dir(bathtub)])"
    )
    early, loaded = run(ROOT, str(script)).splitlines()
    assert (early, loaded) == ("[]", str([f"bathtub.{name}" for name in SUBMODULES]))


def test_one_version_stands_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert bathtub.__version__ == project["version"] == citation["version"]


@pytest.mark.parametrize("function", HOOKS, ids=lambda f: f"{f.__module__}.{f.__name__}")
def test_each_hooks_help_has_an_example_that_gives_what_it_shows(function):
    examples = doctest.DocTestParser().get_doctest(function.__doc__, {}, "help", None, 0)
    code = "".join(example.source for example in examples.examples)
    assert [hook for hook in HOOKS[function] if hook not in code] == []
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_a_scenarios_repr_tells_a_gate_that_follows_the_curve_from_one_at_a_half():
    follows, fixed = Scenario(), Scenario(set_point=0.5)
    assert "follows the curve" in repr(follows) and "set_point=0.5" in repr(fixed)
    copies = eval(repr([follows, fixed]))
    assert copies == [follows, fixed]
    costs = [solve(city.replace(speed=curves.triangular(0.25)), True).cost for city in copies]
    assert costs == pytest.approx([18.37, 35.94], abs=0.005)
