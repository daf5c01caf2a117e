"""Executed notebooks without papermill's traces."""

import json
from itertools import groupby
from pathlib import Path
from typing import Any

Notebook = dict[str, Any]
#: Where a parameters cell that was given other values keeps its own source.
AS_WRITTEN = "bathtub_source"


def steady(notebook: Notebook) -> Notebook:
    """An executed notebook without what differs from run to run."""
    metadata = notebook["metadata"]
    metadata["papermill"] = {"parameters": metadata.get("papermill", {}).get("parameters", {})}
    metadata.pop("widgets", None)
    metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook["cells"]:
        cell["metadata"] = {
            k: v for k, v in cell["metadata"].items() if v and k not in ("papermill", "execution")
        }
        if injected(cell):
            cell["id"] = "injected-parameters"
        if "outputs" in cell:
            cell["outputs"] = _joined(cell["outputs"])
            for output in cell["outputs"]:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return notebook


def tidied(path: Path) -> Notebook:
    """The notebook in a job's result, as Run All would leave it."""
    notebook = json.loads(path.read_bytes())
    for added in ("papermill", "bathtub_saved"):
        notebook["metadata"].pop(added, None)
    notebook["cells"] = [cell for cell in notebook["cells"] if not injected(cell)]
    for count, cell in enumerate((c for c in notebook["cells"] if c["cell_type"] == "code"), 1):
        cell["source"] = cell["metadata"].pop(AS_WRITTEN, cell["source"])
        for part in (cell, *cell["outputs"]):
            if "execution_count" in part:
                part["execution_count"] = count
    return notebook


def text(notebook: Notebook) -> str:
    return json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def injected(cell: dict[str, Any]) -> bool:
    return "injected-parameters" in cell["metadata"].get("tags", [])


def _joined(outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Printed text in one piece. Where the kernel cuts it depends on timing."""
    joined: list[dict[str, Any]] = []
    for stream, group in groupby(outputs, lambda output: output.get("name")):
        pieces = list(group)
        whole = "".join(line for piece in pieces for line in piece.get("text", []))
        joined += [pieces[0] | {"text": whole.splitlines(keepends=True)}] if stream else pieces
    return joined
