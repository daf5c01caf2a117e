"""The package away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from support import ROOT, afresh, assert_same_data, contents, copy_project, run

from bathtub._cli import main
from bathtub._scaffold import PARTS


def test_init_lays_out_what_the_wheel_carries_and_never_overwrites(tmp_path, capsys):
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"][
        "targets"
    ]["wheel"]
    carried = wheel["sources"] | wheel["force-include"]
    assert carried == {part: f"bathtub/_compendium/{part}" for part in (*PARTS, "workflow")}
    assert set(wheel["only-include"]) == {"bathtub", *wheel["sources"]}
    (tmp_path / "README.md").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "already has README.md" in capsys.readouterr().err
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("README.md", "mine")]
    assert main(["init", str(tmp_path / "new")]) == 0
    assert {path.name for path in (tmp_path / "new").iterdir()} == set(PARTS)


def test_conda_gets_the_lock_without_the_plugin_that_needs_which():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    cluster = settings["project"]["optional-dependencies"]["cluster"]
    others = {Requirement(line).name for line in [*cluster, *settings["dependency-groups"]["dev"]]}
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    versions, project, *named = conda["dependencies"][-1]["pip"]
    assert (versions, project) == ("-c requirements.txt", "-e .[workflow]")
    assert set(named) == others - {"snakemake-executor-plugin-slurm"}


def install(folder, *arguments):
    """The Python of a new environment."""
    run(folder, "uv", "venv", "--python", sys.executable, "env")
    python = folder / "env" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    run(folder, "uv", "pip", "install", "--python", python, "--compile-bytecode", *arguments)
    return python


@afresh
def test_the_plain_install_from_a_git_url_solves(tmp_path):
    source = copy_project(tmp_path)
    shutil.copy(ROOT / "pyproject.toml", source)
    source = source.rename(tmp_path / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    python = install(tmp_path, "-c", ROOT / "requirements.txt", f"git+{source.as_uri()}")
    (tmp_path / "city.yaml").write_text("F_F: 2")
    assert "48.6872" in subprocess.check_output(
        [python.with_name("bathtub"), "solve", "city.yaml"], cwd=tmp_path, text=True
    )
    assert "No module named snakemake" in run(tmp_path, "snakemake", python=python, ok=False)


@afresh
def test_a_wheel_regenerates_everything_with_the_lowest_declared_versions(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["workflow"]]
    assert all(">=" in requirement for requirement in declared)
    lowest = [requirement.replace(">=", "==") for requirement in declared]
    run(ROOT, "uv", "build", "--out-dir", tmp_path)  # by way of the source distribution
    python = install(tmp_path, f"{next(tmp_path.glob('*.whl'))}[workflow]", *lowest)
    run(tmp_path, "bathtub", "init", "my study", python=python)
    run(study := tmp_path / "my study", "snakemake", "all", "book", "studies", python=python)
    assert contents(study / "figures").keys() == {p.name for p in ROOT.glob("figures/[!.]*.*")}
    for path in ROOT.glob("figures/*.csv"):
        assert_same_data(study / "figures" / path.name)
