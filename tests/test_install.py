"""The package away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from support import ROOT, assert_same_data, copy_project, run

from bathtub._cli import main
from bathtub._scaffold import PARTS

afresh = pytest.mark.skipif(
    not os.getenv("BATHTUB_TEST_INSTALL"), reason="installs packages; set BATHTUB_TEST_INSTALL=1"
)


def test_init_lays_out_what_the_wheel_carries_and_never_overwrites(tmp_path, capsys):
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"][
        "targets"
    ]["wheel"]
    carried = wheel["sources"] | wheel["force-include"]
    assert carried == {part: f"bathtub/_compendium/{part}" for part in PARTS}
    assert set(wheel["only-include"]) == {"bathtub", *wheel["sources"]}
    (tmp_path / "README.md").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "already has README.md" in capsys.readouterr().err
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("README.md", "mine")]
    assert main(["init", str(tmp_path / "new")]) == 0
    assert {path.name for path in (tmp_path / "new").iterdir()} == set(PARTS)


def install(folder, requirement):
    """A new environment with the locked versions of what the requirement needs."""
    run(folder, "uv", "venv", "--python", sys.executable, "env")
    python = folder / "env/bin/python"
    run(
        folder,
        "uv",
        "pip",
        "install",
        "--python",
        python,
        "--compile-bytecode",
        "-c",
        ROOT / "requirements.txt",
        requirement,
    )
    return python


@afresh
def test_the_plain_install_from_a_git_url_solves(tmp_path):
    source = copy_project(tmp_path)
    shutil.copy(ROOT / "pyproject.toml", source)
    source = source.rename(tmp_path / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    python = install(tmp_path, f"git+{source.as_uri()}")
    (tmp_path / "city.yaml").write_text("F_F: 2")
    assert "48.6872" in subprocess.check_output(
        [python.with_name("bathtub"), "solve", "city.yaml"], cwd=tmp_path, text=True
    )
    assert "No module named snakemake" in run(tmp_path, "snakemake", python=python, ok=False)


@afresh
def test_a_wheel_with_the_workflow_extra_regenerates_everything(tmp_path):
    run(ROOT, "uv", "build", "--out-dir", tmp_path)  # by way of the source distribution
    python = install(tmp_path, f"{next(tmp_path.glob('*.whl'))}[workflow]")
    run(tmp_path, "bathtub", "init", "my study", python=python)
    run(tmp_path / "my study", "snakemake", "all", python=python)
    for path in ROOT.glob("figures/*.csv"):
        assert_same_data(tmp_path / "my study/figures" / path.name)
