"""Gather the README, the docs and the executed notebooks, and build them with Sphinx.

book.py BUILD_FOLDER FIGURES_FOLDER NOTEBOOK...

The pages keep the repository's layout, so a link that works there works in the book.
"""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main
from tidy import tidied, write

from bathtub.exhibits import escape_markdown

#: Files that pages link to, offered as downloads.
LINKED = (
    "README.md",
    "LICENSE",
    "CITATION.cff",
    "docs",
    "config",
    "scenarios",
    "studies",
    "profiles",
)
PARTS = {
    "The paper": ["notebooks/sections/*"],
    "Exhibits": ["gallery"],
    "The audit": ["notebooks/audit/replication", "docs/errata", "notebooks/audit/*"],
    "Beyond the paper": ["notebooks/extensions/*"],
    "Try it": ["notebooks/explorer", "notebooks/scenario_report"],
    "Manual": ["docs/model", "docs/scenarios", "docs/extending", "docs/*"],
}


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def contents(pages: list[str]) -> str:
    """The navigation: each page under the first part that matches it, and the rest at the end."""
    left, text = sorted(pages), ""
    for caption, patterns in (PARTS | {"More": ["*"]}).items():
        chosen = list(
            dict.fromkeys(p for pattern in patterns for p in left if Path(p).match(pattern))
        )
        left = [page for page in left if page not in chosen]
        text += toctree(chosen, caption) if chosen else ""
    return text


def gallery(source: Path, notebooks: list[Path]) -> str:
    lines = ["# Figures and tables", "", "Each exhibit leads to the notebook that makes it."]
    for path in notebooks:
        title = "".join(tidied(source / path)["cells"][0]["source"]).splitlines()[0].lstrip("# ")
        files = sorted(source.glob(f"figures/{path.stem}.*"))
        lines += ["", f"## {title}", ""]
        if (picture := source / "figures" / f"{path.stem}.png") in files:
            lines.append(f"[![{title}](figures/{picture.name})]({path.as_posix()})")
        else:
            lines.append(picture.with_suffix(".md").read_text(encoding="utf-8"))
        downloads = [f"{{download}}`{f.suffix[1:].upper()} <figures/{f.name}>`" for f in files]
        lines += ["", " · ".join([f"[Notebook]({path.as_posix()})", *downloads])]
    return (
        "\n".join(lines) + "\n" + toctree([path.with_suffix("").as_posix() for path in notebooks])
    )


def gather(source: Path, build: Path, figures: Path, notebooks: list[Path]) -> None:
    shutil.copytree(figures, source / "figures")
    for part in map(Path, LINKED):
        if part.is_dir():
            shutil.copytree(part, source / part, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        else:
            shutil.copyfile(part, source / part)
    for path in notebooks:
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        notebook = tidied(build / path)
        if not any(
            line.startswith("# ")
            for c in notebook["cells"]
            if c["cell_type"] == "markdown"
            for line in c["source"]
        ):
            title = {
                "cell_type": "markdown",
                "id": "book-title",
                "metadata": {},
                "source": [f"# {escape_markdown(path.stem)}"],
            }
            notebook["cells"].insert(0, title)
        write(notebook, source / path)
    published = {file.stem for file in figures.iterdir()} - {"replication"}
    exhibits = [path for path in notebooks if path.stem in published]
    (source / "gallery.md").write_text(gallery(source, exhibits), encoding="utf-8")
    others = [path for path in notebooks if path not in exhibits]
    docs = [path for path in Path("docs").iterdir() if path.suffix in (".md", ".rst")]
    pages = ["gallery", *(path.with_suffix("").as_posix() for path in [*others, *docs])]
    with (source / "README.md").rename(source / "index.md").open("a", encoding="utf-8") as index:
        index.write(contents(pages))


def main(build: Path, figures: Path, notebooks: list[Path]) -> int:
    work = build / "book_source"
    shutil.rmtree(work, ignore_errors=True)
    gather(work / "pages", build, figures, notebooks)
    options = [
        "--quiet",
        "--fail-on-warning",
        "--conf-dir",
        "docs",
        "--doctree-dir",
        str(work / "doctrees"),
    ]
    if status := build_main([*options, str(work / "pages"), str(work / "html")]):
        return status
    shutil.rmtree(build / "book", ignore_errors=True)
    (work / "html").rename(build / "book")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), [Path(name) for name in sys.argv[3:]]))
