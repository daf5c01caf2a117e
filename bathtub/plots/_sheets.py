"""A reader's matplotlib style file: found, read and checked."""

import codecs
import logging
from logging.handlers import BufferingHandler
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager

from bathtub._errors import InputError, brief
from bathtub._scaffold import project


def read_style(style: str | PathLike[str]) -> dict[Any, Any]:
    """The settings in a file. Whatever matplotlib would pass over in silence is refused."""
    if not isinstance(style, str | PathLike):
        raise InputError(f"style = {brief(style)} is not allowed: it must be a path.", "style")
    try:
        settings = _settings(project() / Path(style).expanduser())
        _require_usable(settings)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        hint = " Its path counts from the project's folder." * isinstance(error, FileNotFoundError)
        raise InputError(f"cannot use the style {style}: {cause}.{hint}", "style") from None
    if "figure.dpi" in settings and settings.get("savefig.dpi", "figure") == "figure":
        settings["savefig.dpi"] = settings["figure.dpi"]
    return settings


def _settings(path: Path) -> dict[Any, Any]:
    """matplotlib only logs a line that it cannot read, and goes on without it."""
    if path.read_bytes().startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError("matplotlib needs it saved as UTF-8, without a byte order mark (BOM)")
    complaints, logger = BufferingHandler(capacity=10_000), logging.getLogger("matplotlib")
    complaints.setLevel(logging.WARNING)
    logger.addHandler(complaints)
    try:
        settings = mpl.rc_params_from_file(path, use_default_template=False)
    finally:
        logger.removeHandler(complaints)
    messages = [record.getMessage().strip().splitlines()[0] for record in complaints.buffer]
    if faults := [message for message in messages if not message.startswith("Duplicate key")]:
        raise ValueError(faults[0])
    return {key: settings[key] for key in settings if key != "backend"}


def _require_usable(settings: dict[Any, Any]) -> None:
    if settings.get("text.usetex"):
        raise ValueError(
            "text.usetex is not supported, as the labels are not LaTeX. For LaTeX's look, set "
            "font.family: serif and mathtext.fontset: cm"
        )
    with mpl.rc_context(settings):
        try:
            font_manager.findfont(font_manager.FontProperties(), fallback_to_default=False)
        except ValueError:
            families = mpl.rcParams["font.family"]
            names = [name for kind in families for name in settings.get(f"font.{kind}", [kind])]
            raise ValueError(f"matplotlib finds no font called {' or '.join(names)}") from None
