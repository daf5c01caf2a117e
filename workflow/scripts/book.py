"""Gather the README, the docs and the executed notebooks, and build them with Sphinx.

The pages keep the repository's layout, so a link that works there works in the book.
"""

import re
import runpy
import shutil
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

import dialect
import pages
import receipts
import tidy
from receipts import Failure
from sphinx.cmd.build import build_main

FINDINGS, INDEX = "notebooks/findings", Path("notebooks/README.md")
MANUAL = """installation notebooks model scenarios measurements trips streets policy robustness
hooks extending pipeline cluster performance architecture provenance * api"""
OURS = "Our own results"
#: The reading order. A page stands where its name does, or else under the first pattern it fits.
PARTS = {
    "The paper, explained": ["notebooks/sections/*"],
    "The paper's exhibits": ["gallery"],
    "Our audit of the paper": ["notebooks/audit/replication", "docs/errata", "notebooks/audit/*"],
    OURS: ["notebooks/extensions/*", "notebooks/extensions/template"],  # after those in the index
    "Try it": ["notebooks/README", "notebooks/explorer", "notebooks/scenario_report"],
    "Manual": [f"docs/{name}" for name in MANUAL.split()],
    "Bibliography": ["docs/references"],
    "More": ["*"],
}


def make(order: dict[str, Any], scratch: Path) -> dict[str, Path]:
    settings, source, html = order["settings"], scratch / "pages", scratch / "html"
    order["inputs"] |= order["given"]
    texts = gather(source, settings, [Path(file) for file in order["given"]])
    add_linked_files(texts, source, html, order)
    # A reader's notebook may cause warnings. The tests see to it that ours cause none.
    log = Path(settings["folder"], "logs/book.log")
    log.parent.mkdir(parents=True, exist_ok=True)
    extensions = ",".join([*runpy.run_path("docs/conf.py")["extensions"], dialect.__name__])
    options = ["--quiet", "--conf-dir", "docs", "--define", f"extensions={extensions}"]
    places = ["--warning-file", log, "--doctree-dir", scratch / "doctrees", source, html]
    if build_main([*options, *map(str, places)]):
        raise Failure(f"Sphinx could not build the book. See above, and {log.as_posix()}.")
    book = Path(order["result"]).parent
    files = sorted(path for path in html.rglob("*") if path.is_file())
    made = {(book / path.relative_to(html)).as_posix(): path for path in files}
    # So a rule that names the first page runs again if only another has changed.
    digest = receipts.summary(made)
    with made[order["result"]].open("a", encoding="utf-8") as index:
        index.write(f"\n<!-- All pages: {digest} -->\n")
    return made


def copy(file: str | Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, place)


def add_linked_files(
    texts: dict[Path, list[str]], source: Path, html: Path, order: dict[str, Any]
) -> None:
    """Bring in what the pages show or link to. Sphinx does not look for that inside HTML."""
    links = ((page, *link) for page in texts for t in texts[page] for link in dialect.addresses(t))
    for page, address, in_html in links:
        parts = urlsplit(address.replace("[", "%5B").replace("]", "%5D"))
        file = receipts.short(page.parent / unquote(parts.path), Path.cwd())
        if parts.scheme or parts.netloc or Path(file).is_absolute():
            continue
        is_page = file == "README.md" or file.endswith(".ipynb")
        if not ((source / file).exists() or is_page or file.startswith(tuple(order["places"]))):
            order["inputs"][file] = receipts.digest(file)
            if order["inputs"][file]:
                copy(file, source / file)
        if in_html and (source / file).is_file():
            copy(source / file, html / file)


def gather(source: Path, settings: dict[str, Any], results: list[Path]) -> dict[Path, list[str]]:
    """Lay out the pages, and return the Markdown of each."""
    texts = {}
    for file in map(Path, settings["files"]):
        copy(file, source / ("index.md" if file == Path("README.md") else file))
        if file.suffix == ".md":
            texts[file] = [file.read_text(encoding="utf-8", errors="replace")]
    for result in results:
        if result.parent == Path(settings["figures"]):
            copy(result, source / "figures" / result.name)
    exhibits, others = {}, []
    names = [_page(Path(path)) for path in settings["notebooks"]]
    listed = questions()
    folded = [name for name, under in listed.items() if under and {name, FINDINGS} <= {*names}]
    for path in map(Path, settings["notebooks"]):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        page = pages.page(tidy.tidied(settings["folder"] / path), source / path)
        texts[path] = pages.prose(page)
        if _page(path) == FINDINGS and folded:
            page["cells"].append(
                pages.markdown(toctree([f"/{name}" for name in folded])) | {"id": "folded"}
            )
        if path.parent.name in ("figures", "tables", "audit") and (
            files := _files_of(path, source)
        ):
            links = f"**Download:** {' · '.join(_downloads(files))}"
            page["cells"].append(pages.markdown(links) | {"id": "downloads"})
        (source / path).write_text(tidy.text(page), encoding="utf-8")
        if path.parent.name in ("figures", "tables") and _files_of(path, source):
            exhibits[path] = pages.title(page)
        elif _page(path) not in folded:
            others.append(path)
    prose = "".join(text for path in map(Path, settings["notebooks"]) for text in texts[path])
    for file in map(Path, settings["beside"]):  # MyST's own directives may name one too
        if file.name in prose:
            copy(file, source / file)
    (source / "gallery.md").write_text(gallery(source, exhibits), encoding="utf-8")
    given = map(Path, settings["files"])
    docs = [p for p in given if p == INDEX or p.match("docs/*.md") or p.match("docs/*.rst")]
    with (source / "index.md").open("a", encoding="utf-8") as index:
        index.write(contents(["gallery", *map(_page, [*others, *docs])], list(listed)))
    return texts


def gallery(source: Path, exhibits: dict[Path, str]) -> str:
    lines = ["# Figures and tables", "", "Each exhibit leads to the notebook that makes it."]
    for path, title in exhibits.items():
        files = _files_of(path, source)
        lines += ["", f"## {title}", ""]
        if picture := files.get(".png"):
            lines.append(f"[![{title}](<figures/{picture.name}>)](<{path.as_posix()}>)")
        elif table := files.get(".md"):
            lines.append(table.read_text(encoding="utf-8"))
        lines += ["", " · ".join([f"[Notebook](<{path.as_posix()}>)", *_downloads(files)])]
    return "\n".join(lines) + "\n" + toctree([_page(path) for path in exhibits])


def questions() -> dict[str, bool]:
    """The pages that the index lists, in order, and whether each stands under the findings.

    A folder without such a list follows the package's.
    """
    for index in (INDEX, Path(__file__).parents[2] / INDEX):
        text = index.read_text(encoding="utf-8", errors="replace") if index.is_file() else ""
        if items := re.findall(r"(?m)^([ \t]*)- \[.*?\]\(<?([^)#]+)\.ipynb>?\)", text):
            return {f"notebooks/{unquote(name)}": bool(indent) for indent, name in items}
    return {}


def contents(names: list[str], listed: list[str]) -> str:
    parts = PARTS | {OURS: [*listed, *PARTS[OURS]]}
    places = [(caption, pattern) for caption, patterns in parts.items() for pattern in patterns]

    def place(name: str) -> int:
        fits = [i for i, (_, pattern) in enumerate(places) if PurePosixPath(name).match(pattern)]
        return next((i for i in fits if places[i][1] == name), fits[0])

    ordered = sorted((place(name), name) for name in names)
    return "".join(
        toctree([name for i, name in ordered if places[i][0] == caption], caption)
        for caption in PARTS
    )


def toctree(names: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *names, "```", ""]) if names else ""


def _downloads(files: dict[str, Path]) -> list[str]:
    kinds = {suffix: suffix[1:].upper() for suffix in files} | {".csv": "CSV data"}
    return [f"{{download}}`{kinds[k]} </figures/{file.name}>`" for k, file in files.items()]


def _files_of(notebook: Path, source: Path) -> dict[str, Path]:
    return {f.suffix: f for f in sorted(source.glob("figures/*")) if f.stem == notebook.stem}


def _page(path: Path) -> str:
    return path.with_suffix("").as_posix()
