"""An executed notebook as a page of the book."""

import ast
import base64
import hashlib
import mimetypes
import re
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dialect
from tidy import Notebook

from bathtub.exhibits import escape_markdown

Cell = dict[str, Any]


def page(notebook: Notebook, path: Path) -> Notebook:
    """With a title, set-up and solutions folded, and pasted images saved beside `path`."""
    cells = [] if _opens_with_title(notebook) else [markdown(f"# {escape_markdown(path.stem)}")]
    for label, group in groupby(notebook["cells"], _fold):
        run = list(group)
        opening = markdown(f'<details class="fold"><summary>{label}</summary>')
        cells += [opening, *run, markdown("</details>")] if label else run
    for number, cell in enumerate(cells):
        cell["id"] = f"cell-{number}"
        _detach_images(cell, path.parent)
        if cell["cell_type"] == "markdown":
            cell["source"] = dialect.for_the_book(cell["source"])
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = dialect.for_the_book("".join(data["text/markdown"]))
    return notebook | {"cells": cells, "nbformat_minor": 5}


def prose(notebook: Notebook) -> list[str]:
    """All of a page's Markdown and HTML, whether written or displayed."""
    texts = [cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "markdown"]
    shown = (o.get("data", {}) for cell in notebook["cells"] for o in cell.get("outputs", []))
    return texts + ["".join(d[k]) for d in shown for k in ("text/markdown", "text/html") if k in d]


def title(notebook: Notebook) -> str:
    return _headings(notebook)[0][1]


def _opens_with_title(notebook: Notebook) -> bool:
    return [marks for marks, _ in _headings(notebook)[:1]] == ["#"]


def _headings(notebook: Notebook) -> list[tuple[str, str]]:
    text = "\n".join(
        "".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "markdown"
    )
    return re.findall(r"^(#+) +(.+)", re.sub(r"(?ms)^```.*?^```", "", text), re.MULTILINE)


def _fold(cell: Cell) -> str | None:
    tags = cell["metadata"].get("tags", [])
    if "solution" in tags:
        return "Solution"
    return "Set-up" if {"parameters", "setup"} & set(tags) or _only_imports(cell) else None


def _only_imports(cell: Cell) -> bool:
    try:
        statements = ast.parse("".join(cell["source"])).body if cell["cell_type"] == "code" else []
    except (SyntaxError, ValueError):
        return False
    return bool(statements) and all(isinstance(s, ast.Import | ast.ImportFrom) for s in statements)


def _detach_images(cell: Cell, folder: Path) -> None:
    source = "".join(cell["source"])
    for name, forms in sorted(cell.pop("attachments", {}).items(), reverse=True):
        if forms:
            kind, content = next(iter(forms.items()))
            text = "".join(content)
            data = text.encode() if text.lstrip().startswith("<") else base64.b64decode(text)
            file = hashlib.sha256(data).hexdigest()[:16] + (mimetypes.guess_extension(kind) or "")
            (folder / file).write_bytes(data)
            for spelling in (name, quote(name)):
                source = source.replace(f"attachment:{spelling}", file)
    cell["source"] = source


def markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}
