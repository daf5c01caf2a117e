"""The package's errors and warnings, and the wording they share."""

import difflib
import inspect
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A value, a name or a file is not allowed. The message says which, and what is."""

    _placed = False  # whether the message says where in a file

    def __init__(self, message: str, name: str | None = None, *, see: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.name = name  #: The parameter at fault, if there is one.
        self.see = see  # the options that would settle it, for the command to name its flags


class OneAtATime(InputError):
    """A tool was given an array of cities. A sweep takes this as a wish, and calls it for each."""


class SolveError(ValueError):
    """The parameters are allowed, but no finite equilibrium can be computed for them."""


class RushHourWarning(UserWarning):
    """The rush hour lasts more than a day, which usually means that the units are mixed."""


class DataWarning(UserWarning):
    """A file or a fit was accepted, but rests on an assumption that you should check."""


def brief(value: object) -> str:
    """The value's repr, cut to fit in a message."""
    text = re.sub(r"\n *", " ", repr(value))
    return text if len(text) <= 60 else text[:57] + "..."


def fold(name: str) -> str:
    """A name without its case, spacing and TeX punctuation."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in plain if c.isprintable() and c not in " _-^{}$\\")


def unknown(kind: str, name: object, allowed: Iterable[str], guess: str | None = None) -> str:
    """The message for a name that is not among the allowed ones, with the closest of those."""
    names = list(allowed)
    if guess not in names:
        guess = next(iter(difflib.get_close_matches(str(name)[:100].lower(), names, n=1)), None)
    hint = f"; did you mean {guess!r}?" if guess else "."
    return f"unknown {kind} {brief(name)}{hint} Allowed: {', '.join(names)}."


def require_known(kind: str, names: Iterable[object], allowed: Iterable[str]) -> None:
    """Raise InputError for the first name that is not allowed."""
    choices = list(allowed)
    for name in names:
        if name not in choices:
            raise InputError(unknown(kind, name, choices))


def locate(error: InputError, place: str) -> None:
    """Start the message with a place in a file, unless it has one already."""
    if not error._placed:
        error.args, error._placed = (f"{place}: {error}",), True


def caution(message: str, category: type[Warning] = DataWarning, see: Sequence[str] = ()) -> None:
    """Issue a warning, from the line of the user's code that called the package."""
    warning = category(message)
    vars(warning)["see"] = see  # as for InputError
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "bathtub":
        level, frame = level + 1, frame.f_back
    warnings.warn(warning, stacklevel=level)
