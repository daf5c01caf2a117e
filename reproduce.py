#!/usr/bin/env python3
"""Set up .venv from the lock file, then run a job in it.

python3 reproduce.py             regenerate everything (snakemake all), and say whether it agrees
python3 reproduce.py test        run pytest and nbval; further arguments go to pytest
python3 reproduce.py lab         open JupyterLab
python3 reproduce.py book        build build/book/
python3 reproduce.py streets     install UXsim, and repeat the simulations of the street test
python3 reproduce.py solve FILE  solve a scenario or a table of them
python3 reproduce.py fit FILE    fit a city's speed curve to measurements
python3 reproduce.py ARGUMENTS   anything else goes to Snakemake: fig12, scenarios, --configfile F
"""

from __future__ import annotations

import ast
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / ("python.exe" if os.name == "nt" else "python"))
PIP = (PYTHON, "-m", "pip", "--quiet", "--disable-pip-version-check")
STAMP = VENV / "installed"
#: Snakemake imports this plugin on every start, and it fails where there is no `which`.
SLURM = ["snakemake-executor-plugin-slurm", "snakemake-executor-plugin-slurm-jobstep"]
#: These settings of pip's would put the packages elsewhere than in .venv, or nowhere.
ELSEWHERE = ("user", "target", "prefix", "root", "python", "dry-run")
#: With these, pip uses a mirror, a proxy or local files alone, and uv would not follow.
OWN_SOURCE = {"PIP_INDEX_URL", "PIP_NO_INDEX", "PIP_PROXY"}
#: Commands of the package. Their files are named from where the user stands.
COMMANDS = ("solve", "fit")
STREETS = "notebooks/streets/Snakefile"
#: With any other option, such as --dry-run, Snakemake's own output is what the user asks for.
BUILDING = re.compile(
    r"-[cj](\d*|all)|-[fFkR]|--(cores|jobs|config(files?)?|profile|keep-going|force(all|run)?)(=.*)?"
)


def install() -> None:
    """Bring .venv up to date, unless the lock, the project file and the folder are unchanged."""
    unwanted = [] if shutil.which("sbatch") and shutil.which("which") else SLURM
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    lock = "\n".join(line for line in lines if line.partition("==")[0] not in unwanted)
    state = hashlib.sha256(
        lock.encode() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    ).hexdigest()
    if Path(PYTHON).exists() and STAMP.exists() and STAMP.read_text() == state:
        return
    print("Installing the locked packages into .venv (about a minute).", flush=True)
    # A command in .venv holds the path of its Python, and gets a new one only by a new install.
    anew = ["--force-reinstall"] if was_moved() else []
    for link in BIN.glob("python*"):
        if not link.exists():  # it leads to a Python that is gone
            link.unlink()
    step("make .venv (Debian and Ubuntu need python3-venv)", sys.executable, "-m", "venv", VENV)
    (wanted := VENV / "requirements.txt").write_text(lock, encoding="utf-8")
    uv = next(line for line in lines if line.startswith("uv=="))
    with pip_settings() as settings:
        if settings.keys() & OWN_SOURCE or not installed_by_uv(uv, *anew, "-r", str(wanted)):
            print("Using pip and its settings, which takes some minutes.", flush=True)
            step("install the locked packages", *PIP, "install", "--no-deps", *anew, "-r", wanted)
        if unwanted:
            step("remove the SLURM plugin", *PIP, "--quiet", "uninstall", "--yes", *unwanted)
        editable = ["--no-deps", "--no-index", "--no-build-isolation", "-e", "."]
        step("install bathtub", *PIP, "install", *editable)
        if anew:  # last, as pip's command is the sign that the others need it
            step("remove pip", *PIP, "uninstall", "--yes", "pip")
            step("install pip again", sys.executable, "-m", "venv", VENV)
    STAMP.write_text(state)


def was_moved() -> bool:
    """Whether pip's command starts the Python of another folder."""
    here = re.compile(rb"""[!"' ]""" + re.escape(bytes(BIN)))
    return any(not here.search(command.read_bytes()) for command in BIN.glob("pip3*"))


def install_simulator() -> bool:
    """Add the extra `streets`, without moving any locked package. Return whether it is there."""
    import tomllib  # only once Python is known to have it

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted, stamp = project["optional-dependencies"]["streets"], VENV / "installed-streets"
    if not (stamp.exists() and stamp.read_text() == STAMP.read_text()):
        print(f"Installing {', '.join(wanted)} into .venv.", flush=True)
        with pip_settings():
            if subprocess.call([*PIP, "install", "-c", VENV / "requirements.txt", *wanted]):
                return False
        stamp.write_text(STAMP.read_text())
    return True


@contextmanager
def pip_settings() -> Iterator[dict[str, str]]:
    """Give pip the user's settings as variables, without those of ELSEWHERE.

    A setting in a file cannot be undone, so the files are read here and then hidden from pip.
    """
    before = dict(os.environ)
    listing = [PYTHON, "-m", "pip", "config", "list"]
    whole = before | {"PIP_USER": "0", "PIP_QUIET": "0"}  # either would shorten the list
    answer = subprocess.run(listing, env=whole, stdout=subprocess.PIPE, text=True, errors="replace")
    if answer.returncode:
        sys.exit(f"Could not read pip's settings. {answer.stdout}")
    settings = {
        f"PIP_{name.upper().replace('-', '_')}": ast.literal_eval(value)
        for section in ("global", "install", ":env:")  # a later one overrules
        for name, value in re.findall(rf"(?m)^{section}\.([\w-]+)=(.*)$", answer.stdout)
        if name not in ELSEWHERE
    }
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        del os.environ[name]
    os.environ.update(settings, PIP_CONFIG_FILE=os.devnull)
    try:
        yield settings
    finally:
        os.environ.clear()
        os.environ.update(before)


def installed_by_uv(requirement: str, *arguments: str) -> bool:
    """Try the faster installer. Where it fails, another of pip's settings may be needed."""
    step("install uv", *PIP, "install", requirement)
    add = [PYTHON, "-m", "uv", "--quiet", "pip", "install", "--python", PYTHON, "--no-deps"]
    add += arguments
    warn_of_missing_wheel(add)
    return subprocess.call([*add, "--compile-bytecode"], cwd=ROOT) == 0


def locked_first(search_path: str) -> str:
    """A PYTHONPATH on which the user's modules are still found, but none in place of ours."""
    ask = [PYTHON, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]
    packages = os.fsdecode(subprocess.check_output(ask).strip())
    return os.pathsep.join([packages, str(ROOT), search_path])


def step(purpose: str, *command: str | Path) -> None:
    if subprocess.call(command, cwd=ROOT):
        sys.exit(f"Could not {purpose}. Mend the cause shown above and run this again.")


def warn_of_missing_wheel(command: list[str]) -> None:
    """Say beforehand if a package must be compiled. connection-pool is plain Python."""
    wheels = ["--dry-run", "--only-binary", ":all:", "--no-binary", "connection-pool"]
    trial = subprocess.run([*command, *wheels], cwd=ROOT, capture_output=True)
    answer = " ".join(trial.stderr.decode(errors="replace").split())
    if missing := re.search(r"(\S+==\S+) has no (usable )?wheels", answer):
        print(
            f"{missing[1]} has no wheel for Python {platform.python_version()} on "
            f"{platform.system()} {platform.machine()}, so installing it needs a compiler. "
            "If that fails, delete .venv and see docs/installation.md for the Pythons and "
            "platforms that need none.",
            flush=True,
        )


def job(arguments: list[str]) -> list[str]:
    """What Python is to run."""
    first, rest = (arguments[0], arguments[1:]) if arguments else ("all", [])
    if first == "test":
        spread = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadscope"]
        return ["-m", "pytest", "--nbval", "--nbval-current-env", *spread, *rest]
    if first == "lab":
        return ["-m", "jupyterlab", *rest]
    if first in COMMANDS:
        return ["-m", "bathtub", *arguments]
    if first == "streets":
        return ["-m", "snakemake", "--quiet", "rules", "host", "--snakefile", STREETS, *rest]
    if all(BUILDING.fullmatch(word) for word in arguments if word.startswith("-")):
        return ["workflow/scripts/verdict.py", first, *rest]
    return ["-m", "snakemake", *arguments]


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Python 3.11 or newer is needed, and this is {sys.version.split()[0]}.")
    if not os.access(Path.home(), os.W_OK):  # where uv and pip keep their downloads
        os.environ.setdefault("XDG_CACHE_HOME", str(ROOT / "build" / ".cache"))
    os.environ.pop("PYTHONHOME", None)
    search_path = os.environ.pop("PYTHONPATH", "")  # or pip takes what lies there for installed
    install()
    if arguments[:1] in (["streets"], ["test"]) and not install_simulator():
        if arguments[0] == "streets":
            sys.exit("Could not install UXsim. Mend the cause shown above and run this again.")
        print("Could not install UXsim, so the tests of the streets will be skipped.", flush=True)
    if search_path:
        os.environ["PYTHONPATH"] = locked_first(search_path)
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if not (arguments and arguments[0] in COMMANDS):
        os.chdir(ROOT)
    command = [PYTHON, *job(arguments)]
    if os.name == "posix":  # so that Ctrl-C reaches the job alone
        os.execv(PYTHON, command)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
