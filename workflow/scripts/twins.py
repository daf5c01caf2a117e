"""Notebooks that jupytext pairs with a text file. The pipeline runs the .ipynb file."""

import json
from itertools import zip_longest
from pathlib import Path
from typing import Any

import nbformat
import receipts
from receipts import Digests, Failure
from tidy import Notebook


def check(path: Path, notebook: Notebook, inputs: Digests) -> None:
    """Fail if a twin has other cells than the notebook. The twins become inputs."""
    if not _may_be_paired(path, notebook):
        return
    import jupytext  # slow
    from jupytext.config import load_jupytext_config, notebook_formats
    from jupytext.paired_paths import paired_paths

    try:
        whole, own = str(path.absolute()), nbformat.reads(json.dumps(notebook), as_version=4)
        config = load_jupytext_config(whole)
        for file, form in paired_paths(whole, "ipynb", notebook_formats(own, config, whole)):
            if file == whole:
                continue
            name = receipts.short(file, Path.cwd())
            inputs[name] = receipts.digest(name)
            if inputs[name]:
                # Both go through the text format, which cannot hold every cell as it is.
                texts = jupytext.writes(own, form, config=config), Path(file).read_text("utf-8-sig")
                ours, theirs = (_lines(jupytext.reads(text, form, config=config)) for text in texts)
                _compare(path, name, ours, theirs)
    except Failure:
        raise
    except Exception as error:  # jupytext has no one kind of error for a damaged file
        raise Failure(f"{path.as_posix()}: cannot check its jupytext twin ({error}).") from None


def _compare(path: Path, twin: str, ours: list[str], theirs: list[str]) -> None:
    for one, other in zip_longest(ours, theirs, fillvalue=""):
        if one != other:
            raise Failure(
                f"{path.as_posix()} differs from its jupytext twin {twin}: it has {one[:60]!r} "
                f"where the twin has {other[:60]!r}. Bring the two in step, for example with "
                "'jupytext --sync', which keeps the newer one."
            )


def _lines(notebook: Any) -> list[str]:
    lines = (line.rstrip() for cell in notebook.cells for line in cell.source.splitlines())
    return [line for line in lines if line]


def _may_be_paired(path: Path, notebook: Notebook) -> bool:
    """Whether the notebook, or the settings of a folder around it, speak of jupytext."""
    if any(key.startswith("jupytext") for key in notebook.get("metadata", {})):
        return True
    for folder in path.parents:
        project = folder / "pyproject.toml"
        if project.is_file() and b"[tool.jupytext" in project.read_bytes():
            return True
        if any(folder.glob("*jupytext*")):
            return True
    return False
