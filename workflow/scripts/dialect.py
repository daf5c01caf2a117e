"""JupyterLab's Markdown, in the terms of the book's. It is also the Sphinx extension for that.

JupyterLab takes out the maths before it reads the Markdown, so maths may stand anywhere. Sphinx
reads the Markdown first.
"""

import html
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from docutils import nodes
from markdown_it import MarkdownIt

_PARSER = MarkdownIt("commonmark").enable("table")
_WITHIN_PARAGRAPH = r"(?:(?!\n\s*\n).)+?"
_PIECE = re.compile(
    "|".join(
        [
            rf"(?<!`)(?P<ticks>`+)(?!`){_WITHIN_PARAGRAPH}(?<!`)(?P=ticks)(?!`)",
            r"<(?P<tag>pre|code|script|style)\b.*?</(?P=tag)>|<!--.*?-->|<[a-zA-Z][^<>$]*>",
            r"\$\$(?P<display>.+?)\$\$",
            r"\\\\\[(?P<brackets>.+?)\\\\\]",
            r"(?P<environment>\\begin\{(?P<name>[a-zA-Z]+\*?)\}.*?\\end\{(?P=name)\})",
            rf"\\\\\((?P<parentheses>{_WITHIN_PARAGRAPH})\\\\\)",
            r"\\.",
            r"\$(?P<inline>(?:\\.|(?!\n\s*\n)[^\\$])+)\$",
            r"^(?P<comment>%|\+\+\+)",  # the book would hide such a line
        ]
    ),
    re.DOTALL | re.MULTILINE,
)
#: Maths that fails inside the `split` that Sphinx puts around several lines.
_STANDS_ALONE = re.compile(
    r"\\tag\b|\\begin\{(align|alignat|eqnarray|equation|gather|multline)\*?\}"
)


def for_the_book(source: str) -> str:
    """Markdown that the book shows as JupyterLab shows `source`."""
    source = source.replace("\r\n", "\n")
    lines, kinds = source.split("\n"), _kinds_of_lines(source)
    visible = "\n".join(
        " " * len(line) if kinds.get(number) == "code" else line
        for number, line in enumerate(lines)
    )
    text, end, in_html = "", 0, False
    for piece in _PIECE.finditer(visible):
        kind = kinds.get(source.count("\n", 0, piece.start()))
        if (rewritten := _rewritten(piece, kind)) is not None:
            text += source[end : piece.start()] + rewritten
            end, in_html = piece.end(), in_html or kind == "html_block"
    text += source[end:]
    # A rule may not open a section, and at the top of a cell it would open front matter.
    lines = text.split("\n")
    for number in (n for n, kind in _kinds_of_lines(text).items() if kind == "hr"):
        lines[number] = "\n<hr>\n"
    # Only a page with maths that Sphinx knows of gets MathJax.
    return "\n".join(lines) + "\n\n<span hidden>${}$</span>" * in_html


def anchor(heading: str) -> str:
    """JupyterLab's name for a section, as in [a link](page.ipynb#A-heading)."""
    return heading.replace(" ", "-")


def addresses(source: str) -> Iterator[tuple[str, bool]]:
    """What the Markdown shows or links to, and whether it does so in HTML."""
    found: list[str] = []

    class Tags(HTMLParser):
        def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
            found.extend(v for name, v in attrs if v and name in ("src", "href", "poster", "data"))

    for block in _PARSER.parse(source):
        for token in (block, *(block.children or [])):
            if token.type in ("html_block", "html_inline"):
                Tags().feed(token.content)
            elif token.type in ("image", "link_open"):
                yield str(token.attrGet("src") or token.attrGet("href") or ""), False
    yield from ((address, True) for address in found)


def _kinds_of_lines(source: str) -> dict[int, str]:
    kinds: dict[int, str] = {}
    lines = source.split("\n")
    for token in _PARSER.parse(source):
        first, last = token.map or (0, 0)
        prose = "\n".join(line for n, line in enumerate(lines[:first]) if kinds.get(n) != "code")
        in_maths = prose.count("$$") % 2 or prose.count("\\begin{") > prose.count("\\end{")
        if token.type == "fence" or (token.type == "code_block" and not in_maths):
            kinds |= dict.fromkeys(range(first, last), "code")
        elif token.type in ("html_block", "table_open") or (token.type == "hr" and not token.level):
            kinds |= dict.fromkeys(range(first, last), token.type)
    return kinds


def _rewritten(piece: re.Match[str], kind: str | None) -> str | None:
    """A piece of maths on one line, where no Markdown can break it. None if it is to stay."""
    if piece["comment"]:
        return None if kind == "html_block" else f"\\{piece[0]}"
    shown = piece["display"] or piece["brackets"] or piece["environment"]
    if not (maths := shown or piece["parentheses"] or piece["inline"]):
        return None
    before = piece.string[: piece.start()].rpartition("\n")[2]
    after = piece.string[piece.end() :].partition("\n")[0]
    if before.lstrip().startswith(">"):
        maths = re.sub(r"\n[ >]*>", "\n", maths)
    maths = re.sub(r"(?<!\\)%.*\n", "\n", maths).replace("\n", " ")
    if kind == "html_block":
        opening, closing = (r"\[", r"\]") if shown else (r"\(", r"\)")
        return f'<span class="math">{opening}{html.escape(maths)}{closing}</span>'
    if kind == "table_open":
        maths = maths.replace("|", r"\|")
    if not shown:
        return f"${maths}$"
    # At the start of a line, $$ would take the rest of it too, unless that is MyST's (label).
    shares_line = not re.fullmatch(r"\s*(\(\S+\))?\s*", after)
    return "&#8203;" * shares_line + f"$${maths}$$"


def setup(app: Any) -> dict[str, Any]:
    app.connect("config-inited", _configure)
    app.connect("doctree-read", _adjust)
    return {"parallel_read_safe": True}


def _configure(app: Any, config: Any) -> None:
    more = {"dollarmath", "linkify", "strikethrough", "tasklist"}
    config.myst_enable_extensions = sorted({*config.myst_enable_extensions, *more})
    config.myst_dmath_double_inline = True
    config.myst_linkify_fuzzy_links = False  # or a file called notes.md would be a web site
    config.suppress_warnings = [*config.suppress_warnings, "myst.strikethrough"]


def _adjust(app: Any, page: nodes.document) -> None:
    for block in page.findall(nodes.math_block):
        if _STANDS_ALONE.search(maths := block.astext()) and not block.get("nowrap"):
            block[:] = [nodes.Text(rf"\[{maths}\]")]
            block["nowrap"] = block["no-wrap"] = True
    for section in page.findall(nodes.section):  # as JupyterLab names it, and as GitHub does
        name = anchor(section[0].astext())
        names = [*section["ids"], name, re.sub(r"[^\w-]", "", name.lower())]
        section["ids"] = list(dict.fromkeys(filter(None, names)))
