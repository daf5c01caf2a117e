"""Bytecode that is judged by content. Python judges its own by a file's time and size."""

import marshal
import os
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from importlib.util import source_hash
from pathlib import Path
from types import CodeType

import receipts

FOLDER = "build/.bytecode"


def judge_by_content(project: Path) -> None:
    """From now on, for every module that is not installed and so may be edited."""
    usual = SourceFileLoader.get_code

    def get_code(self: SourceFileLoader, fullname: str) -> CodeType | None:
        if (path := self.get_filename(fullname)).startswith(receipts.INSTALLED):
            return usual(self, fullname)
        source = self.get_data(path)
        key = source_hash(source)  # it covers Python's version too
        kept = project / FOLDER / receipts.fingerprint(path)
        with suppress(OSError, EOFError, ValueError):
            if (data := kept.read_bytes()).startswith(key):
                return marshal.loads(data.removeprefix(key))
        code = self.source_to_code(source, path)
        with suppress(OSError):
            if kept.parent.parent.is_dir():  # a run that is refused leaves no build/ behind
                kept.parent.mkdir(exist_ok=True)
                (partial := kept.with_suffix(f".{os.getpid()}")).write_bytes(
                    key + marshal.dumps(code)
                )
                partial.replace(kept)
        return code

    SourceFileLoader.get_code = get_code  # type: ignore[assignment, method-assign]
