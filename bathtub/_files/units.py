"""Units as people write them in headers and cells, in terms of kilometres, miles and hours."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from bathtub._errors import InputError, brief
from bathtub._files import numbers

KILOMETRES = {"km": 1.0, "mile": 1.609344}
#: What stands for a currency where a font lacks its sign.
CURRENCY_CODES = {
    "₹": "INR", "₩": "KRW", "원": "KRW", "₽": "RUB", "руб": "RUB", "₺": "TRY", "₪": "ILS",
    "฿": "THB", "₫": "VND", "₴": "UAH", "грн": "UAH", "₦": "NGN", "₱": "PHP", "₸": "KZT",
    "元": "CNY", "円": "JPY",
}  # fmt: skip


class Unit(NamedTuple):
    """`factor` times powers of `distance`, of the hour and of `currency`. Counts have no power."""

    text: str = ""
    factor: float = 1.0
    powers: tuple[int, ...] = (0, 0, 0)
    distance: str = ""
    currency: str = ""

    def size(self, distance: str) -> float:
        """The factor that converts to this unit of distance, and to hours."""
        if self.distance in ("", distance):
            return self.factor
        return self.factor * (KILOMETRES[self.distance] / KILOMETRES[distance]) ** self.powers[0]


def _words(spellings: str, unit: Unit) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


_LENGTH, _TIME, _MONEY = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_CODES = (
    "aud brl cad chf cny czk dkk hkd huf idr ils inr krw mxn nok nzd pln rmb rub sek sgd thb try "
    "twd zar"
)
#: Words that describe a column and count nothing, so "avg 5 min" is no rate.
_QUALIFIERS = "1 no lane ln mean average avg total measured observed"
_WORDS = (
    _words("km kilometre kilometer", Unit("", 1, _LENGTH, "km"))
    | _words("m metre meter", Unit("", 1e-3, _LENGTH, "km"))
    | _words("mi mile", Unit("", 1, _LENGTH, "mile"))
    | _words("ft foot feet", Unit("", 1 / 5280, _LENGTH, "mile"))
    | _words("h hr hour", Unit("", 1, _TIME))
    | _words("min minute", Unit("", 1 / 60, _TIME))
    | _words("s sec second", Unit("", 1 / 3600, _TIME))
    | _words("% percent pct", Unit("", 0.01))
    | _words("thousand 1000", Unit("", 1e3))
    | _words("million", Unit("", 1e6))
    | _words(
        "# n number count fraction ratio veh vehicle car bus buses pcu pce pcus unit pax passenger "
        f"person people commuter rider seat place trip {_QUALIFIERS}",
        Unit(),
    )
    | _words("usd dollar us$", Unit("", 1, _MONEY, "", "$"))
    | _words("eur euro", Unit("", 1, _MONEY, "", "€"))
    | _words("gbp pound", Unit("", 1, _MONEY, "", "£"))
    | _words("jpy yen 円", Unit("", 1, _MONEY, "", "¥"))
    | {code: Unit("", 1, _MONEY, "", code.upper()) for code in _CODES.split()}
    | {word: Unit("", 1, _MONEY, "", word) for word in ("kr", "zł", "元", "원", "руб")}
)
_SHORT = {
    "mph": "mile/h", "kph": "km/h", "kmh": "km/h", "kmph": "km/h", "mps": "m/s",
    "vph": "veh/h", "vphpl": "veh/h", "vpkm": "veh/km", "vpmpl": "veh/mile",
    "-": "1", "0-1": "1", "hh:mm": "h", "h:mm": "h", "hh:mm:ss": "h", "clock": "h",
}  # fmt: skip
#: The plain sign for each that is typed or typeset in its place.
_SIGNS = str.maketrans(
    {"_": " "} | dict.fromkeys("−‐–—", "-") | dict.fromkeys("⋅∙•・", "·") | dict.fromkeys("⁄∕", "/")
)
#: A word with its count and its power, as in "1.5 min" or "h-1". A number alone is a word too.
_TERM = re.compile(
    r"(?:[\s·*×-]|\.(?!\d))*(?:(\d*[.,]?\d+)[\s-]*)?([^\s\d·*×.,^-]+|(?<![\d.,])\d+$)(?:\^?(-1))?\s*"
    r"(?:\.(?!\d))?"
)
#: What may follow "per". A number before several words, as in "car 2 km/h", is part of a name.
_DIVISOR = re.compile(r"[^\d.,].*|[\d.,]+[ -]*[a-z]+(?:[ /-]+(?:lane|ln))?")
_CLOCK = re.compile(r"(\d{1,2})(?:[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)? ?(?:([ap])\.?m\.?)?")
#: A time without its colon. Only the leading zero tells it from a number of hours.
PADDED = r"^0\d[0-5]\d$"
_AMOUNT = re.compile(r"([+-]?)([^\d\s.,+-]{0,4}) ?([+-]?[\d.,](?:[\d.,'’ _]|[eE][+-]?\d)*)(\D*)")


def _plain(text: str) -> str:
    """In lower case, and with one sign each for minus, times, per and per cent."""
    plain = unicodedata.normalize("NFKC", text).translate(_SIGNS).lower().strip(" ()[]")
    plain = re.sub(r"-?\bper\b(?![ -]cent)-?", "/", plain).replace(" x ", "·")
    return re.sub("per[ -]cent", "%", plain)


@lru_cache(maxsize=1024)
def parse(text: str) -> Unit:
    """The unit that a text such as km/h, veh/5 min or € per hour stands for."""
    plain, unit = _plain(text), Unit(text)
    for index, part in enumerate(_SHORT.get(plain, plain).split("/")):
        part, sign = part.strip(" ()"), -1 if index else 1
        while part:
            match = _TERM.match(part)
            word = match and _word(match[2])
            count = _count(match[1]) if match and match[1] else 1
            if not match or not word or not count or (match[1] and not (index or count == 1000)):
                raise InputError(
                    f"the unit {brief(text)} is not understood. Write one such as km/h, mph, "
                    "veh/km, veh/5 min, €/h or %.",
                    see=["units"],
                )
            unit = _times(unit, word, sign * int(match[3] or 1), count)
            part = part[match.end() :]
    return unit


@lru_cache(maxsize=1024)
def meanings(text: str) -> tuple[Unit, ...]:
    """What a text may stand for. A space or a hyphen, as in "veh h", may mean times or per."""
    plain, found = _plain(text), []
    spellings = [text]
    if len(plain) <= 60 and not re.search(r"-1(?!\d)", plain):  # a power says which is meant
        for joiner in re.finditer(r"(?<![·*× -])[ -]+(?![·*× -])", plain):
            before, after = plain[: joiner.start()], plain[joiner.end() :]
            counts_something = set(re.split("[ -]+", before)) - set(_QUALIFIERS.split())
            if counts_something and _DIVISOR.fullmatch(after):
                spellings.append(f"{before}/{after}")
    for spelling in spellings:
        with suppress(InputError):
            found.append(parse(spelling)._replace(text=text))
    return tuple(found)


def agree(one: str, other: str) -> bool:
    """Whether two texts may stand for the same unit."""
    first, second = ({u[1:] for u in meanings(text) or [parse(text)]} for text in (one, other))
    return bool(first & second)


def _count(text: str) -> float:
    """0 for a number that may have either decimal mark, such as 1,000."""
    return 0 if numbers.AMBIGUOUS.fullmatch(text) else float(text.replace(",", "."))


def _word(word: str) -> Unit | None:
    if len(word) <= 3 and unicodedata.category(word[-1]) == "Sc" and word not in _WORDS:
        return Unit("", 1, _MONEY, "", word.upper())
    return _WORDS.get(word) or (_WORDS.get(word.removesuffix("s")) if len(word) > 2 else None)


def _times(unit: Unit, word: Unit, power: int, count: float) -> Unit:
    distance = unit.distance or word.distance
    return Unit(
        unit.text,
        unit.factor * (count * word.size(distance)) ** power,
        tuple(a + power * b for a, b in zip(unit.powers, word.powers, strict=True)),
        distance,
        unit.currency or word.currency,
    )


def is_unit(text: str) -> bool:
    """Whether a text is a unit, and more than a dash or a word that may stand for no value."""
    has_word = re.search(r"[^\d\s/.#-]", _plain(text)) and text.lower() != "no"
    return bool(has_word and meanings(text))


def require(text: str, like: str, name: str) -> Unit:
    """The meaning that measures the same as `like`. Either half of "$/h" may go without saying."""
    wanted = parse(like).powers
    allowed = [wanted, _MONEY, (*wanted[:2], 0)] if "$" in like else [wanted]

    def suits(unit: Unit) -> bool:
        return unit.powers in allowed and (unit.factor != 0.01 or like == "%")

    with suppress(InputError):
        if suits(as_written := parse(text)):
            return as_written
    found = set(filter(suits, meanings(text) or [parse(text)]))
    if len(found) != 1:
        fault = "has several meanings for" if found else "does not suit"
        raise InputError(
            f"the unit {brief(text)} {fault} {name}, which takes one such as {like}.", see=["units"]
        )
    return found.pop()


def of_cell(text: str, header: Unit | None, like: str, name: str) -> Unit:
    """The unit of a cell that has one. A currency sign alone leaves the rest to the header."""
    unit = require(text, like, name)
    if header is None or unit.powers != _MONEY or unit.factor != 1:
        return unit
    if header.currency not in ("", unit.currency):
        raise InputError(f"this is in {unit.currency}, and the header says {header.currency}.")
    return header._replace(currency=unit.currency)


def currency(word: str) -> str:
    """One spelling for each currency that is known."""
    with suppress(InputError):
        return parse(word).currency or word
    return word


def distance(word: str) -> str:
    """The word km or mile, for any spelling of those."""
    with suppress(InputError):
        if (unit := parse(word)).powers == _LENGTH and unit.factor == 1:
            return unit.distance
    raise InputError(f"distances can be converted to km or mile, but not to {brief(word)}.")


def split_header(header: str, recognise: Callable[[str], str]) -> tuple[str, str]:
    """The name in a header, and its unit: in brackets, or else one that is plainly a unit."""
    if len(header) <= 200 and (match := re.fullmatch(r"(.+?)[(\[（](.*)[)\]）]\s*", header, re.S)):
        name, unit = recognise(match[1]), match[2].strip()
        with suppress(InputError):
            if recognise(unit) == name:  # as in "Value of time (α)"
                return name, ""
        return name, unit
    try:
        return recognise(header), ""
    except InputError:
        for gap in re.finditer(r"[\s_,/-]+(?:in[\s_-])?", header[:60]):
            with suppress(InputError):
                unit = header[gap.end() :]
                if any(any(u.powers) or u.factor == 0.01 for u in meanings(unit)):
                    return recognise(header[: gap.start()]), unit
        raise


def in_header(header: str) -> str:
    """The unit at the end of a header whose name is not known."""

    def has_no_unit(text: str) -> str:
        if text == header:
            raise InputError(text)
        return text

    with suppress(InputError):
        return split_header(header, has_no_unit)[1]
    return ""


def split_amount(text: str) -> tuple[str, str]:
    """The number and the unit in a tidied text such as -$2 or 30 km/h; else the text and none."""
    if len(text) <= 60 and (match := _AMOUNT.fullmatch(text)):
        sign, before, number, after = match.groups()
        with suppress(InputError):
            unit = parse(f"{before} {after}".strip())
            if (unit.currency or not before) and re.search(r"[^\s/.()\[\]·*×-]", _plain(unit.text)):
                return sign + number.strip(), unit.text
    return text, ""


def clock(text: str) -> float | None:
    """The hours in a time of day such as 08:30, 8h30, 5:15 pm or 0830."""
    match = _CLOCK.fullmatch(f"{text[:2]}:{text[2:]}" if re.match(PADDED, text) else text.lower())
    if not match or not (match[2] or match[4]) or (match[4] and not 1 <= int(match[1]) <= 12):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return hours + int(match[2] or 0) / 60 + float(match[3] or 0) / 3600


def amount(text: str, like: str, name: str) -> tuple[float, Unit | None]:
    """The number in a text such as 0.4, 90%, 4 km or 08:30, and its unit, if that suits `like`."""
    text = numbers.tidy(text)
    if like == "h" and (hours := clock(text)) is not None:
        return hours, None
    digits, unit = split_amount(text)
    return numbers.parse(digits), require(unit, like, name) if unit else None


def length(name: str, value: float | str) -> tuple[float, Unit | None]:
    """The number in an argument such as 12 or "12 km", and its unit if it has one."""
    if not isinstance(value, str):
        return value, None
    number, unit = split_amount(numbers.tidy(value))
    try:
        return numbers.parse(number), require(unit, "km", name) if unit else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
