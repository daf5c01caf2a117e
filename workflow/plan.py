"""Which notebooks run, with which parameters, and where their results go."""

import ast
import json
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import bathtub
from bathtub._errors import InputError, require_known
from bathtub._files import documents
from bathtub.config import Settings

REPORT = "notebooks/scenario_report.ipynb"
PACKAGE = Path(bathtub.__file__).parent
DIAGRAMS = ("fig01", "fig04", "fig05")


class Job(NamedTuple):
    notebook: str
    executed: str
    log: str
    rule: str
    target: str  # the short name of its exhibits, such as fig12
    exhibits: list[str]
    companions: list[str]  # modules and data beside the notebook
    parameters: dict[str, Any]


class Run(NamedTuple):
    folder: str
    staging: str
    figures: str
    jobs: list[Job]


def make(config: Mapping[str, Any], config_files: Sequence[Path]) -> Run:
    """The jobs under config/paper.yaml with Snakemake's `config` laid over it."""
    paper = Settings()
    for path in config_files:  # read again for errors that have a row, and for repeated keys
        Settings(documents.read_yaml(path))
    settings = Settings(config)
    for name in settings.sections["scenarios"]:
        settings.parameters(name)
    for name in settings.sections["ranges"]:
        settings.values(name)

    name = re.sub(r"[^\w .-]", "_", Path(config_files[-1]).stem) if config_files else "custom"
    folder = f"build/runs/{name}" if config else "build"
    staging = f"{folder}/exhibits"
    notebooks = sorted(path for path in Path("notebooks").rglob("*.ipynb") if _visible(path))
    require_known(
        "notebook", settings.sections["notebooks"], [p.stem for p in notebooks if not _is_audit(p)]
    )
    # The audit is of the paper's own numbers, so other settings do not reach it.
    jobs = [
        _job(path, paper if _is_audit(path) else settings, folder, staging) for path in notebooks
    ]
    taken = Counter(job.target for job in jobs if job.exhibits)
    jobs = [j._replace(target=Path(j.notebook).stem) if taken[j.target] > 1 else j for j in jobs]
    return Run(folder, staging, f"{folder}/figures" if config else "figures", jobs)


def package_sources() -> list[Path]:
    """The package's modules, by short paths if they are in this folder."""
    root = PACKAGE.relative_to(Path.cwd()) if PACKAGE.is_relative_to(Path.cwd()) else PACKAGE
    return sorted(path for path in root.rglob("*.py") if root / "_compendium" not in path.parents)


def _visible(path: Path) -> bool:
    return not any(part.startswith((".", "__")) for part in path.parts)


def _is_audit(path: Path) -> bool:
    return path.parent.name == "audit"


def _job(path: Path, settings: Settings, folder: str, staging: str) -> Job:
    _check_name(path)
    defaults = _parameters_cell(path)
    changes = settings.sections["notebooks"].get(path.stem, {})
    require_known(
        f"parameter of {path.stem}", changes, [name for name in defaults if name != "output_dir"]
    )
    values = {
        name: _resolved(value, settings) for name, value in (defaults | _plain(changes)).items()
    }
    parameters = {name: value for name, value in values.items() if value != defaults[name]}
    exhibits = _exhibits(path) if "output_dir" in defaults else []
    if "output_dir" in defaults:
        own = staging if exhibits else f"{folder}/{path.with_suffix('').as_posix()}"
        parameters["output_dir"] = Path(os.path.relpath(own, path.parent)).as_posix()
    beside = [
        p
        for p in sorted(path.parent.iterdir())
        if p.is_file() and p.suffix != ".ipynb" and _visible(p)
    ]
    return Job(
        notebook=path.as_posix(),
        executed=f"{folder}/{path.as_posix()}",
        log=f"{folder}/logs/{path.as_posix()}",
        rule="/".join(path.with_suffix("").parts[1:]),
        target=path.stem.split("_")[0],
        exhibits=exhibits,
        companions=[p.as_posix() for p in beside],
        parameters=parameters,
    )


def _exhibits(path: Path) -> list[str]:
    """The files that the notebook saves under its own name. A reader's copy of one saves none."""
    if _is_audit(path):
        suffixes = ["csv", "md"] if path.stem == "replication" else []
    elif f'\\"{path.stem}\\"' not in path.read_text(encoding="utf-8"):
        suffixes = []
    elif path.parent.name == "figures":
        suffixes = ["png", "pdf"] if path.stem.startswith(DIAGRAMS) else ["png", "pdf", "csv"]
    else:
        suffixes = ["csv", "md", "tex"] if path.parent.name == "tables" else []
    return [f"{path.stem}.{suffix}" for suffix in suffixes]


def _parameters_cell(path: Path) -> dict[str, Any]:
    """The plain values that the cell tagged `parameters` assigns."""
    try:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        statements = [s for cell in tagged for s in ast.parse("".join(cell["source"])).body]
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
        raise InputError(
            f"{path}: cannot read the notebook or its parameters cell ({error})."
        ) from None
    values = {}
    for statement in statements:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                ast.Name(name), _, ast.expr() as value
            ):
                with suppress(ValueError):  # a computed value cannot be set from outside
                    values[name] = ast.literal_eval(value)
    return values


def _resolved(value: Any, settings: Settings) -> Any:
    """The value, with what it names in the configuration spelt out."""
    named = value if isinstance(value, str) else None
    if named in settings.sections["scenarios"] or (isinstance(value, dict) and "based_on" in value):
        return settings.parameters(value).to_dict()
    if named in settings.sections["ranges"]:
        return _plain(settings.sections["ranges"][named])
    return value


def _plain(value: Any) -> Any:
    """With numbers as numbers: YAML and papermill would pass 1e-3 as text."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str) and re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", value):
        return int(value) if value.isdigit() else float(value)
    return value


def yaml_files(folder: str) -> dict[str, str]:
    """The YAML files of a folder, by name."""
    found: dict[str, str] = {}
    for path in sorted(Path(folder).glob("*")):
        if path.suffix.lower() in (".yaml", ".yml") and _visible(path):
            _check_name(path)
            if path.stem in found:
                raise InputError(f"{found[path.stem]} and {path} have the same name. Rename one.")
            found[path.stem] = path.as_posix()
    return found


def _check_name(path: Path) -> None:
    if set("{}") & set(str(path)):
        raise InputError(f"{path}: Snakemake takes braces in a file name for wildcards. Rename it.")
