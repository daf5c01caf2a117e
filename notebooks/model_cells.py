"""The model that an extension notebook builds, for use elsewhere without running its studies."""

import json
import sys
from pathlib import Path
from types import ModuleType


def code_of(name: str) -> list[tuple[str, list[str]]]:
    """The source and the tags of each code cell."""
    path = Path(__file__).parent / "extensions" / f"{name}.ipynb"
    return [
        ("".join(cell["source"]), cell["metadata"].get("tags", []))
        for cell in json.loads(path.read_bytes())["cells"]
        if cell["cell_type"] == "code"
    ]


def model_of(name: str) -> ModuleType:
    """A notebook's cells tagged `model`, of which the first has its imports."""
    sys.modules[name] = module = ModuleType(name)  # dataclasses look their module up
    for source, tags in code_of(name):
        if "model" in tags:
            exec(source, vars(module))
    return module
