"""Copy executed notebooks back over their sources, without papermill's traces: tidy.py FILE..."""

import json
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

from bathtub._files.output import write_text


def tidied(path: Path) -> dict[str, Any]:
    """An executed notebook as Run All would leave it, and the same on every run."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    notebook["metadata"].pop("papermill", None)
    notebook["metadata"].pop("widgets", None)
    notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    cells = [
        c for c in notebook["cells"] if "injected-parameters" not in c["metadata"].get("tags", [])
    ]
    notebook["cells"] = cells
    for cell in cells:
        cell["metadata"] = {
            k: v for k, v in cell["metadata"].items() if v and k not in ("papermill", "execution")
        }
    for count, cell in enumerate((c for c in cells if c["cell_type"] == "code"), 1):
        cell["execution_count"] = count
        cell["outputs"] = _joined(cell["outputs"])
        for output in cell["outputs"]:
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
            if "execution_count" in output:
                output["execution_count"] = count
    return notebook


def _joined(outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Printed text in one piece. Where the kernel cuts it depends on timing."""
    joined: list[dict[str, Any]] = []
    for stream, group in groupby(outputs, lambda output: output.get("name")):
        pieces = list(group)
        text = "".join(line for piece in pieces for line in piece.get("text", []))
        joined += [pieces[0] | {"text": text.splitlines(keepends=True)}] if stream else pieces
    return joined


def write(notebook: dict[str, Any], path: Path) -> None:
    text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        write(tidied(file), file.relative_to("build"))
