"""The set-up script's own decisions."""

import os
import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, afresh

SCRIPT = runpy.run_path(str(ROOT / "reproduce.py"))


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("", "workflow/scripts/verdict.py all"),
        ("fig12 -F --cores 1 --configfile a.yaml", "workflow/scripts/verdict.py fig12 -F"),
        ("all --dry-run", "-m snakemake all --dry-run"),
        ("--version", "-m snakemake --version"),
        ("fit counts.csv --output a.yaml", "-m bathtub fit counts.csv --output a.yaml"),
        (
            "streets -n",
            "-m snakemake --quiet rules host --snakefile notebooks/streets/Snakefile -n",
        ),
        ("solve a.csv", "-m bathtub solve a.csv"),
    ],
)
def test_a_build_ends_with_a_verdict_and_a_question_gets_its_own_answer(arguments, start):
    assert " ".join(SCRIPT["job"](arguments.split())).startswith(start)


@pytest.mark.parametrize("answer", ["Because immutables==0.21 has no usable\n wheels and", ""])
def test_a_missing_wheel_is_named_before_the_install(answer, capsys):
    SCRIPT["warn_of_missing_wheel"]([sys.executable, "-c", f"raise SystemExit({answer!r})"])
    assert ("immutables==0.21 has no wheel" in capsys.readouterr().out) == bool(answer)


def write_wheel(index, name, files):
    """Version 1 of a package, in a folder that pip takes for an index."""
    (folder := index / name).mkdir(parents=True)
    wheel = f"{name}-1-py3-none-any.whl"
    files = files | {
        f"{name}-1.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n",
        f"{name}-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n",
        f"{name}-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(folder / wheel, "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    (folder / "index.html").write_text(f'<a href="{wheel}">{wheel}</a>')
    return folder / wheel


@pytest.fixture
def project(tmp_path):
    """Its packages exist on the mirror alone. The uv there leaves a mark, and finds nothing."""
    mirror, project = tmp_path / "mirror", tmp_path / "project"
    marking = f"open({str(tmp_path / 'uv ran')!r}, 'w').close()\nraise SystemExit(1)"
    write_wheel(mirror, "uv", {"uv/__main__.py": marking})
    write_wheel(
        mirror,
        "snakemake",
        {
            "snakemake/__init__.py": "def main(): print('from the mirror')",
            "snakemake/__main__.py": "from . import main\nmain()\nimport helper",
            "snakemake-1.dist-info/entry_points.txt": "[console_scripts]\nsnakemake=snakemake:main",
        },
    )
    own = write_wheel(tmp_path / "built", "mine", {"helper.py": ""})
    project.mkdir()
    shutil.copy(ROOT / "reproduce.py", project)
    (project / "requirements.txt").write_text("snakemake==1\nuv==1\n")
    (project / "pyproject.toml").write_text(
        "[build-system]\nrequires = []\nbuild-backend = 'backend'\nbackend-path = ['.']\n"
    )
    (project / "backend.py").write_text(
        "import shutil\ndef build_editable(folder, *_, **__):\n"
        f"    shutil.copy({str(own)!r}, folder)\n    return {own.name!r}\n"
    )
    return project


def reproduce(project, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PIP_")}
    environment |= {"PIP_CONFIG_FILE": os.devnull} | variables
    command = [sys.executable, project / "reproduce.py", "--version"]
    return subprocess.check_output(command, env=environment, text=True)


@afresh
@pytest.mark.parametrize("route", ["file", "variable", "unforeseen"])
def test_the_install_follows_pips_settings(project, tmp_path, route):
    mirror = (tmp_path / "mirror").as_uri()
    (settings := tmp_path / "pip.conf").write_text(f"[global]\nindex-url = {mirror}\n")
    variables = {
        "file": {"PIP_CONFIG_FILE": str(settings)},
        "variable": {"PIP_INDEX_URL": mirror},
        # The option's other spelling stands for any that is not looked for.
        "unforeseen": {"PIP_PYPI_URL": mirror},
    }
    assert "from the mirror" in reproduce(project, **variables[route])
    assert (tmp_path / "uv ran").exists() == (route == "unforeseen")


@afresh
def test_the_locked_packages_are_used_whatever_the_surroundings(project, tmp_path):
    other = tmp_path / "other"
    with zipfile.ZipFile(next(tmp_path.glob("mirror/snakemake/*.whl"))) as wheel:
        wheel.extractall(other)  # of the locked version, so that pip could take it for installed
    (other / "snakemake/__init__.py").write_text("def main(): print('another')")
    (other / "theirs.py").write_text("print('their module')")
    (settings := tmp_path / "pip.conf").write_text(
        f"[global]\nindex-url = {(tmp_path / 'mirror').as_uri()}\nprefix = {tmp_path / 'a'}\n"
        f"user = true\nquiet = 1\n[install]\ntarget = {tmp_path / 'b'}\n"
    )
    variables = {"PYTHONPATH": str(other), "PIP_USER": "yes", "PIP_CONFIG_FILE": str(settings)}
    assert reproduce(project, **variables).endswith("from the mirror\n")
    next(project.glob(".venv/**/helper.py")).write_text("import theirs")
    assert reproduce(project, **variables) == "from the mirror\ntheir module\n"


@afresh
def test_the_commands_of_a_moved_folder_are_mended_and_nothing_is_lost(project, tmp_path):
    mirror = (tmp_path / "mirror").as_uri()
    reproduce(project, PIP_INDEX_URL=mirror)
    next(project.glob(".venv/**/helper.py")).with_name("added.py").touch()
    moved = project.rename(tmp_path / "new name")
    reproduce(moved, PIP_INDEX_URL=mirror)
    assert subprocess.check_output(moved / ".venv/bin/snakemake") == b"from the mirror\n"
    assert b"new name" in subprocess.check_output([moved / ".venv/bin/pip", "--version"])
    assert "new name" in (moved / ".venv/bin/activate").read_text()
    subprocess.check_call([moved / ".venv/bin/python", "-c", "import added"])
