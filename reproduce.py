#!/usr/bin/env python3
"""Set up .venv from the lock file, then run a job in it.

python3 reproduce.py             regenerate everything (snakemake all)
python3 reproduce.py test        run pytest and nbval; further arguments go to pytest
python3 reproduce.py lab         open JupyterLab
python3 reproduce.py book        build build/book/
python3 reproduce.py solve FILE  solve a scenario or a table of them
python3 reproduce.py ARGUMENTS   anything else goes to Snakemake: fig12, scenarios, --configfile F
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / ("python.exe" if os.name == "nt" else "python"))
STAMP = VENV / "installed"


def install() -> None:
    """Bring .venv up to date, unless the lock, the project file and the folder are unchanged."""
    lock = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    state = hashlib.sha256(
        lock.encode() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    ).hexdigest()
    if Path(PYTHON).exists() and STAMP.exists() and STAMP.read_text() == state:
        return
    print("Installing the locked packages into .venv (about a minute).", flush=True)
    uv = next(line for line in lock.splitlines() if line.startswith("uv=="))
    pip = [PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python", PYTHON]
    steps = {
        "make .venv (Debian and Ubuntu need the package python3-venv)": [
            sys.executable,
            "-m",
            "venv",
            str(VENV),
        ],
        "install uv": [PYTHON, "-m", "pip", "install", "--quiet", uv],
        "install the locked packages": [*pip, "--compile-bytecode", "-r", "requirements.txt"],
        "install bathtub": [*pip, "--no-deps", "--no-build-isolation", "--reinstall", "-e", "."],
    }
    for purpose, command in steps.items():
        if subprocess.call(command, cwd=ROOT):
            sys.exit(f"Could not {purpose}. Mend the cause shown above and run this again.")
    STAMP.write_text(state)


def job(arguments: list[str]) -> list[str]:
    """The module to run and its arguments."""
    first, rest = (arguments[0], arguments[1:]) if arguments else ("all", [])
    return {
        "test": [
            "pytest",
            "--nbval",
            "--nbval-current-env",
            "-n",
            "auto",
            "--maxprocesses",
            "4",
            "--dist",
            "loadscope",
            *rest,
        ],
        "lab": ["jupyterlab", *rest],
        "solve": ["bathtub", "solve", *rest],
    }.get(first, ["snakemake", first, *rest])


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Python 3.11 or newer is needed, and this is {sys.version.split()[0]}.")
    install()
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if arguments[:1] != ["solve"]:  # whose file is named from where the user stands
        os.chdir(ROOT)
    command = [PYTHON, "-m", *job(arguments)]
    if os.name == "posix":  # so that Ctrl-C reaches the job alone
        os.execv(PYTHON, command)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
