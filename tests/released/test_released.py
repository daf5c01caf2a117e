"""What was written against a released version, or made by it, works with today's package."""

import io
import json
import os
import pickle
import re
import shutil
import subprocess
import tarfile

import pandas as pd
import pytest
from support import CASE_1, ROOT, add_rules, afresh, run

from bathtub import solve
from bathtub._scaffold import PARTS, lay_out
from bathtub.scenarios import Scenario

RELEASES = ["de13fbb", "c71889b", "4ae2ae0", "96473a1"]
#: Their folders have a workflow/ of their own.
SELF_CONTAINED = RELEASES[:2]
#: Defaults that are spelt None, to follow a Scenario. With Parameters they are what they were.
FOLLOWING = [
    ("bathtub.scenarios.Scenario", "set_point", "0.5"),
    ("bathtub.solve", "priority", "True"),
    ("bathtub.numerical.solve", "priority", "True"),
    ("bathtub.robustness.sample", "draws", "131072"),
    ("bathtub.robustness.sobol_indices", "draws", "131072"),
]
#: These showed ``**keywords``, and now show each keyword, as test_editor.py checks.
SPELT_OUT = [
    "bathtub.Parameters",
    "bathtub.Parameters.replace",
    "bathtub.Scenario.replace",
    "bathtub.scenarios.Scenario.replace",
]
#: Prints each public name, with its arguments and their defaults if it takes any.
SURFACE = """
import importlib, inspect, json, pkgutil, bathtub

def default(argument):
    value = argument.default
    if value is argument.empty:
        return None
    return value.__name__ if inspect.isfunction(value) else repr(value)

def arguments(thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [(p.name, p.kind.name, default(p)) for p in found if p.name[0] != "_"]

names = {}
parts = [m.name for m in pkgutil.iter_modules(bathtub.__path__) if m.name[0] != "_"]
for module in [bathtub, *(importlib.import_module(f"bathtub.{part}") for part in parts)]:
    for name in module.__all__:
        names[path := f"{module.__name__}.{name}"] = arguments(thing := getattr(module, name))
        if inspect.isclass(thing):
            for member in {*dir(thing), *getattr(thing, "__annotations__", ())}:
                if member[0] != "_":
                    names[f"{path}.{member}"] = arguments(getattr(thing, member, None))
print(json.dumps(names))
"""


@pytest.fixture(params=RELEASES)
def released(request, tmp_path):
    """The files of a release, from the repository's history."""
    found = shutil.which("git") and subprocess.run(
        ["git", "archive", request.param], cwd=ROOT, capture_output=True
    )
    if not found or found.returncode:
        (pytest.fail if os.getenv("BATHTUB_TEST_INSTALL") else pytest.skip)("needs git history")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extraction_filter = lambda member, _: member
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"


@pytest.fixture
def folder(released, tmp_path):
    """What the release's `bathtub init` lays out, with today's package under it."""
    run(released, "bathtub", "init", tmp_path / "theirs")
    assert {path.name for path in (tmp_path / "theirs").iterdir()} - {"workflow"} == set(PARTS)
    if (tmp_path / "theirs/workflow").exists():  # which needs the package inside the folder
        shutil.copytree(ROOT / "bathtub", tmp_path / "theirs/bathtub")
    return tmp_path / "theirs"


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    """The script, and what it prints today."""
    (script := tmp_path_factory.mktemp("surface") / "surface.py").write_text(SURFACE)
    return str(script), run(ROOT, str(script))


def test_every_name_takes_the_same_arguments_with_the_same_defaults(released, surface):
    script, today = surface
    old, new = json.loads(run(released, script)), json.loads(today)
    assert len(old) > 100
    assert old.keys() - new.keys() == set()
    assert Scenario().set_point == 0.5
    for name, argument, was in FOLLOWING:
        for entry in (a for side in (old, new) for a in side[name] if a[0] == argument):
            assert entry[2] in ("None", was)
            entry[2] = was
    for name in old.keys() & SPELT_OUT:
        old[name] = [a for a in old[name] if a[1] != "VAR_KEYWORD"]
    for name, arguments in old.items():
        placed = [a for a in arguments if "POSITIONAL" in a[1]]
        assert [a[:2] for a in new[name][: len(placed)]] == [a[:2] for a in placed], name
        assert {a[0] for a in arguments} <= {a[0] for a in new[name]}, name
        needed = [{a[0] for a in side if not a[2]} for side in (new[name], arguments)]
        assert needed[0] <= needed[1], name
        defaults = {a[0]: a[2] for a in arguments if a[2]}
        assert {a[0]: a[2] for a in new[name] if a[0] in defaults} == defaults, name


def test_every_notebook_keeps_its_parameters(released):
    def parameters(path):
        cells = json.loads(path.read_bytes())["cells"]
        (cell,) = (c for c in cells if "parameters" in c["metadata"].get("tags", []))
        exec("".join(cell["source"]), {}, names := {})
        return names

    for path in released.glob("notebooks/**/*.ipynb"):
        old, new = parameters(path), parameters(ROOT / path.relative_to(released))
        assert {name: new.get(name, "gone") for name in old} == old, path.name


def test_every_name_that_a_released_folder_imports_is_there(released):
    """Its own code may use private names, which the surface above leaves out."""
    own = ["notebooks", *["workflow"] * (not (released / "bathtub/workflow.smk").exists())]
    files = [f for part in own for f in (released / part).rglob("*") if f.suffix in (".py", ".smk")]
    code = "\n".join(f.read_text("utf-8") for f in [*files, *released.glob("*/*/Snakefile")])
    imports = set(re.findall(r"(?m)^ *(from bathtub\S* import (?:\([^)]*\)|.*))", code))
    assert len(imports) > 3
    for statement in imports:
        exec(statement, {})


@pytest.mark.quick
def test_pickled_results_open(released, tmp_path):
    (script := tmp_path / "save.py").write_text(
        "import functools, operator, pickle\n"
        "from bathtub import *\nfrom bathtub.scenarios import Scenario\n"
        "p = Parameters()\nkept = p, solve(p, True), policy.system_optimum(p), Scenario()\n"
        "kept += (numerical.solve(p, True, speed=functools.partial(operator.sub, 1)),)\n"
        "open('kept.pickle', 'wb').write(pickle.dumps(kept))"
    )
    run(released, str(script))
    city, eq, optimum, scenario, second = pickle.loads((released / "kept.pickle").read_bytes())
    assert city == CASE_1 == scenario.parameters and hash(city) == hash(CASE_1)
    assert solve(city.replace(commuters=60), True).cost == pytest.approx(15.916462)
    pd.testing.assert_frame_equal(eq.profile(), solve(CASE_1, True).profile())
    assert type(city) is type(eq.parameters) is type(CASE_1)
    assert second.profile()["queue"].max() == pytest.approx(eq.profile()["queue"].max())
    assert abs(optimum.residuals().demand_error) < 1e-6


#: Each kind of object that c71889b added, and a question that it must still answer alike.
KEPT = {
    "solve(p.replace(frt_capacity=10), True)": "it.profile()",
    "solve(p, True, priority=False)": "it.profile()",
    "solve(p.replace(commuters=[100, 300]))": "[it.cost, it.frt_share]",
    "numerical.solve(p, True, speed=curves.skewed())": "it.profile()",
    "curves.triangular(0.3)": "[it(0.1), it(0.6)]",
    "trips.solve(p, True)": "it.profile()",
    "trips.solve(p, groups={'share': [0.5, 0.5], 'trip_length_factor': [0.8, 1.2]})": (
        "[it.cost, it.gap, it.frt_share]"
    ),
    "scenarios.load('tests/stored/scenario_with_curve.yaml')": (
        "[it.solver(it.parameters, True, it.set_point).cost]"
    ),
    "studies.load('tests/stored/study_format_1.yaml')": "it.run(0)",
    "calibration.fit_speed_curve(counts)": "[solve(it.parameters).cost, it.speed(0.5), repr(it)]",
}
#: And each that 4ae2ae0 added.
KEPT_LATER = {
    "Scenario(speed=curves.skewed(), priority=False, set_point=0.3)": "[solve(it, True).cost]",
    "scenarios.load('scenarios/river_town.yaml')": "[repr(vars(it)), it.gate, list(it.extras)]",
    "Scenario(speed=curves.triangular(0.3)).solver": "[it(p, True).cost]",
    "solve(Scenario(model='exact').replace(commuters=[100, 200]), True)": (
        "[it.cost, it.frt_share, it.equilibria]"
    ),
    "trips.solve(p.replace(frt_vehicles=20, discomfort=0.2, frt_fixed_cost=1))": (
        "[it.cost, it.equilibria, it.highest_cost]"
    ),
    "trips.simulate(p.replace(frt_capacity=2), trips.solve(p, True).departures, True)": (
        "it.profile().assign(gap=it.gap, cost=it.groups['cost'].sum())"
    ),
    "trips.learn(p, True, noise=4, days=5)": (
        "it.days[['cost', 'gap']].assign(text=repr(it), "
        "then=trips.learn(p, True, noise=4, days=1, start=it).last_day.cost)"
    ),
    "sweep": "it(p, commuters=[100, 200])",
    "(trips.learn, trips.simulate, trips.solve, trips.equilibria)": (
        "[it[1](p, it[0](p, True, noise=4, days=2).last_day.departures, True).cost, "
        "it[2](p).cost, it[3](p)[0].cost]"
    ),
    "__import__('bathtub.robustness').robustness.verdicts": "it(p)",
    "policy.system_optimum(p, speed=curves.skewed())": "[it.price, it.mean_cost]",
    "calibration.fit_speed_curve(counts, base=Scenario(priority=False))": (
        "[solve(it.scenario, True).cost, repr(it)]"
    ),
}
#: And each that 96473a1 added. A pickle names a hook, so these hooks come from libraries.
KEPT_WITH_HOOKS = {
    "numerical.solve(p, True, extra_cost=operator.attrgetter('waiting_time', 'waiting_time'))": (
        "it.profile().assign(cost=it.cost, error=abs(it.residuals().demand_error) < 1e-6)"
    ),
    "trips.simulate(p, trips.solve(p, True).departures, True, toll=np.cos)": (
        "it.journeys.assign(gap=it.gap)"
    ),
    "trips.learn(p, True, noise=4, days=5, toll=np.cos)": (
        "it.days[['cost', 'revenue']].assign(last=it.last_day.cost, "
        "then=trips.learn(p, True, noise=4, days=1, toll=np.cos, start=it).last_day.cost)"
    ),
    "trips.traffic": "it(p)(np.linspace(-2, 1, 61), np.full((2, 1, 61), 1.0))[:, 0]",
    "trips.traffic(p, True)": "it(np.linspace(-2, 1, 61), np.full((2, 1, 61), 2.0))[:, 0]",
    "trips.traffic(p, True)(np.linspace(-2, 1, 61), np.full((2, 1, 61), 2.0), details=True)[1]": (
        "[it.car_accumulation, it.car_speed, it.waiting_time, it.queue, it.arrival[0, 0]]"
    ),
    "trips.learn(p, noise=4, days=3, traffic=trips.traffic(p), times=np.linspace(-6, 2, 161))": (
        "it.choices.assign(mean=it.days['cost'].mean())"
    ),
}
PREAMBLE = """
import operator, pickle, numpy as np, pandas as pd
from bathtub import *
from bathtub import calibration, scenarios, studies, trips
p, n = Parameters(), np.arange(5, 95.0)
counts = pd.DataFrame({"accumulation": n, "speed": 20 - n / 5 + 0.1 * np.sin(n * n)})
"""


@pytest.mark.parametrize(
    ("released", "kinds"),
    [
        ("c71889b", KEPT),
        ("4ae2ae0", KEPT | KEPT_LATER),
        ("96473a1", KEPT | KEPT_LATER | KEPT_WITH_HOOKS),
    ],
    indirect=["released"],
    ids=RELEASES[1:],
)
def test_every_kind_of_pickled_result_gives_the_same_answers(released, kinds, tmp_path):
    (script := tmp_path / "save.py").write_text(
        f"{PREAMBLE}\nkept = {{}}\nfor make, ask in {kinds!r}.items():\n"
        "    kept[make] = pickle.dumps(it := eval(make)), eval(ask)\n"
        "open('kept.pickle', 'wb').write(pickle.dumps(kept))"
    )
    run(released, str(script))
    exec(PREAMBLE, names := {})
    kept = pickle.loads((released / "kept.pickle").read_bytes())
    for make, ask in kinds.items():
        stored, then = kept[make]
        now = eval(ask, names | {"it": pickle.loads(stored)})
        pd.testing.assert_frame_equal(pd.DataFrame(now), pd.DataFrame(then), rtol=1e-9, obj=make)


def same_data(folder, released):
    made = sorted(folder.glob("figures/*.csv"))
    for path in made:
        tables = [pd.read_csv(file) for file in (path, released / "figures" / path.name)]
        pd.testing.assert_frame_equal(*tables, rtol=1e-7, atol=1e-9, check_dtype=False)
    return len(made)


@pytest.mark.pipeline
@pytest.mark.parametrize("released", RELEASES[1:], indirect=True)
def test_a_released_folder_runs_on_todays_package(folder, released):
    run(folder, "snakemake", "table1", "build/studies/triangular_curve.csv")
    assert same_data(folder, released) == 1
    assert len(pd.read_csv(folder / "build/studies/triangular_curve.csv")) == 44


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("released", "field"),
    [("de13fbb", "speed: skewed"), ("c71889b", "priority: false")],
    indirect=["released"],
)
def test_an_older_report_refuses_a_field_that_it_would_ignore(folder, field):
    (folder / "scenarios/mine.yaml").write_text(field)
    command = "snakemake", "build/scenarios/mine/report.ipynb"
    output = run(folder, *command, ok=False)
    assert f"cannot honour {field.split(':')[0]}" in output
    assert "copy notebooks/scenario_report.ipynb" in output
    if os.getenv("BATHTUB_TEST_INSTALL"):
        shutil.copy(ROOT / "notebooks/scenario_report.ipynb", folder / "notebooks")
        run(folder, *command)
        costs = pd.read_csv(folder / "build/scenarios/mine/table_policies.csv", index_col=0)
        assert costs["Cost [$]"]["Best gate"] <= costs["Cost [$]"].filter(like="without pr").item()


@afresh
@pytest.mark.pipeline
@pytest.mark.parametrize("released", SELF_CONTAINED, indirect=True)
def test_a_released_folder_and_its_users_rule_survive_the_manuals_upgrade(folder, released):
    shutil.rmtree(folder / "bathtub")  # so that the installed package serves
    shutil.rmtree(folder / "workflow")
    lay_out(fresh := folder.with_name("fresh"))
    for part in ("Snakefile", "profiles/default/config.yaml"):
        shutil.copyfile(fresh / part, folder / part)
    add_rules(
        folder,
        'rule mine:\n    input: "figures/table2_fixed_cost.csv", "figures/table1_fleet.tex"\n'
        '    output: "mine.txt"\n    shell: "{PYTHON:q} -V; echo {RUN.figures} > {output}"',
    )
    run(folder, "snakemake", "mine", "table2")  # de13fbb's notebooks declare no results
    assert same_data(folder, released) == 2
    assert (folder / "mine.txt").read_text() == "figures\n"


@afresh
@pytest.mark.pipeline
def test_all_of_a_released_folder_runs_on_todays_package(folder, released):
    run(folder, "snakemake", "all", "scenarios", "studies", "book")
    assert same_data(folder, released) == 15
    assert len(pd.read_csv(folder / "build/studies/triangular_curve.csv")) == 44
