"""A table as a LaTeX tabular that needs no package, and compiles whatever its text."""

import re
import textwrap
import unicodedata

from bathtub._errors import caution
from bathtub._files.units import CURRENCY_CODES

#: Points across the text of the article class, less the indent of a paragraph.
TEXT_WIDTH = 330
#: Points that a letter takes on average, and that part two columns.
LETTER, GAP = 4.9, 12

_SIGNS = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_MATHS = {
    "−": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "′": "'",
    "→": r"\to", "←": r"\leftarrow", "∈": r"\in", "∑": r"\sum", "√": r"\surd", "∆": r"\Delta",
}  # fmt: skip
#: What pdfLaTeX reads as it stands, beside plain letters with these accents.
_KNOWN = set("–—‘’“”…×÷±·°²³¹½¼¾µ§¶†‡•‰©®™€£¥¢ßæÆœŒøØłŁı¡¿")
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v",
}  # fmt: skip
_BELOW = {"\u0323": "d", "\u0326": "c", "\u0327": "c"}
#: The Greek capitals that are Latin letters to TeX.
_GREEK_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_TOKEN = re.compile(
    "|".join([*(rf"(?<!\w){word}(?!\w)" for word in CURRENCY_CODES if word.isalpha()), "."])
)


def escape(text: str) -> str:
    """Text that shows as it is.

    What pdfLaTeX has no font for gets a stand-in there, and stays for XeLaTeX and LuaLaTeX.
    """
    return "".join(map(_escaped, _TOKEN.findall(unicodedata.normalize("NFC", text))))


def maths(formula: str) -> str:
    """A reader's formula, in which a Greek letter may stand as it is."""
    return "$" + "".join(c if c.isascii() else rf"\mbox{{{escape(c)}}}" for c in formula) + "$"


def _escaped(token: str) -> str:
    if token.isascii() or token in _KNOWN:
        return _SIGNS.get(token, token)
    if token in CURRENCY_CODES:
        return CURRENCY_CODES[token]
    if token in _MATHS or token in _GREEK_LIKE_LATIN:
        return _GREEK_LIKE_LATIN.get(token) or f"${_MATHS[token]}$"
    if "α" <= token.lower() <= "ω" and token not in "ϴ\u2126":
        letter = unicodedata.name(token).split()[-1].lower().replace("lamda", "lambda")
        letter = "varsigma" if token == "ς" else letter
        return f"$\\{letter.title() if token.isupper() else letter}$"
    base, *marks = list(unicodedata.normalize("NFD", token))
    if base.isascii() and all(mark in _ACCENTS or mark in _BELOW for mark in marks):
        base = "ı" if base == "i" and marks[0] in _ACCENTS else base
        for mark in marks:
            base = f"\\{(_ACCENTS | _BELOW)[mark]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", token)) != token:  # such as a full-width letter
        kind = unicodedata.decomposition(token).partition(" ")[0]
        wrap = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}"}.get(kind, "%s")
        return wrap % escape(plain)
    return rf"{{\ifx\Umathcode\undefined{{}}{_stand_in(token, base)}\else{{}}{token}\fi}}"


def _stand_in(character: str, base: str) -> str:
    if unicodedata.category(character) == "Sc":
        return unicodedata.name(character).removesuffix(" SIGN").split()[-1].lower()
    caution(
        "a table has characters that pdfLaTeX has no font for. There they lose their accent, or "
        "show as codes such as (U+6771). XeLaTeX and LuaLaTeX get the text itself."
    )
    if base.isascii() or "α" <= base.lower() <= "ω":
        return _escaped(base)
    return f"(U+{ord(character):04X})"


def tabular(rows: list[list[str]], numeric: list[bool]) -> str:
    """The heading and the rows, already escaped. Long cells are broken until it fits an article."""
    for most in (200, 30, 24, 18, 16, 14, 12, 10, 8, 6):
        broken = [[_lines(cell, most) for cell in row] for row in rows]
        columns = zip(*broken, strict=True)
        letters = sum(max(_letters(line) for cell in c for line in cell) for c in columns)
        if LETTER * letters + GAP * (len(numeric) - 1) <= TEXT_WIDTH:
            break
    sides = ["r" if is_number else "l" for is_number in numeric]
    head, *body = (
        " & ".join(_stacked(*pair, "t" if i else "b") for pair in zip(row, sides, strict=True))
        + r" \\"
        for i, row in enumerate(broken)
    )
    opening = rf"\begin{{tabular}}{{@{{}}{''.join(sides) or 'l'}@{{}}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _lines(cell: str, most: int) -> list[str]:
    """Broken at spaces, but not at those within a formula."""
    tied = re.sub(r"\\.|\$(?:\\.|[^$])*\$", lambda piece: piece[0].replace(" ", "\0"), cell)
    lines = textwrap.wrap(tied, most, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines] or [""]


def _letters(latex: str) -> int:
    latex = re.sub(r"\\ifx\\Umathcode\\undefined|\\else.*?\\fi", "", latex)
    return len(re.sub(r"\\[a-zA-Z]+(?=.)|[\\${}^_]", "", latex))


def _stacked(lines: list[str], side: str, baseline: str) -> str:
    if len(lines) == 1:
        return lines[0]
    text = r"\\{}".join(lines)
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
