"""The files that a notebook opens, so that one which it does not declare is still an input."""

import json
import os
import re
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any
from urllib.parse import unquote, urlsplit

import bytecode
import receipts

#: Devices and the system's own files. Disks are mounted under /run, and data may be in /usr.
SYSTEM = re.compile(
    r"/(dev/(?!shm/)|etc/|proc/|sys/|usr/(lib|lib64|share/(fonts|locale|zoneinfo))/)"
)
#: How a file is opened. A database may be read or written, and only its content tells which.
READ, WRITTEN, EITHER = "read", "written", "either"
EVENTS = frozenset({"open", "os.rename", "os.remove", "sqlite3.connect"})
Note = Callable[[Any, str], None]


def record(project: Path, scratch: Path) -> None:
    """In the kernel: note how each file is opened, and its content when it is first read."""
    journal = (scratch / "opened").open("a", encoding="utf-8", buffering=1)
    own: tuple[str, ...] = (
        f"{scratch}{os.sep}",
        os.environ["MPLCONFIGDIR"],
        str(project / bytecode.FOLDER),
    )
    own += receipts.INSTALLED
    seen = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in EVENTS:  # first, as every call of id() comes this way
            return
        if event == "open" and not isinstance(arguments[0], int):
            note(arguments[0], WRITTEN if arguments[2] & (os.O_WRONLY | os.O_RDWR) else READ)
        elif event == "os.rename":
            note(arguments[1], WRITTEN)
        elif event == "os.remove":
            note(arguments[0], WRITTEN)
        elif event == "sqlite3.connect":
            for file in _sqlite_files(os.fsdecode(arguments[0])):
                note(file, EITHER)

    def note(path: Any, how: str, folders: bool = False) -> None:
        whole = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
        if whole.startswith(own) or (whole, how) in seen:
            return
        name = receipts.short(whole, project)
        if folders and Path(whole).is_dir():  # such as a Parquet data set
            name += "/"
        else:
            seen.add((whole, how))  # before the digest, which opens the file too
        if not SYSTEM.match(name):
            digest = None if how == WRITTEN else receipts.digest(name, project)
            journal.write(json.dumps([name, how, digest]) + "\n")

    sys.addaudithook(hook)
    sys.meta_path.insert(0, _PandasWatcher(lambda path, how: note(path, how, folders=True)))


def add_to(order: dict[str, Any], scratch: Path) -> None:
    """Add the files that the notebook read to its inputs. Those it wrote count as it left them."""
    lines = (scratch / "opened").read_text(encoding="utf-8").splitlines()
    opened = [json.loads(line) for line in lines]
    written = {name for name, how, _ in opened if how == WRITTEN}
    updated = {
        name for name, how, digest in opened if how == EITHER and digest != receipts.digest(name)
    }
    for name, _, digest in opened:
        if name in written or name in updated:
            order["inputs"].pop(name, None)
        else:
            order["inputs"].setdefault(name, digest)
    kept = updated | {name for name in written if not Path(name).is_absolute()}
    order["nearby"] |= {name: receipts.digest(name) for name in kept}


def _sqlite_files(database: str) -> list[str]:
    """The database and its log, which holds the changes for as long as another program has it."""
    file = unquote(urlsplit(database).path) if database.startswith("file:") else database
    return [] if file in ("", ":memory:") else [file, f"{file}-wal"]


class _PandasWatcher:
    """Notes the files that pandas hands to compiled libraries, which Python does not see opened.

    Every reader and writer passes its path through one function, which is wrapped on import.
    """

    def __init__(self, note: Note) -> None:
        self._note = note

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == "pandas.io.common" else None
        if spec:
            execute = spec.loader.exec_module

            def execute_and_wrap(module: Any) -> None:
                execute(module)
                module.stringify_path = self._wrapped(module)

            spec.loader.exec_module = execute_and_wrap
        return spec

    def _wrapped(self, module: ModuleType) -> Callable[..., Any]:
        original = module.stringify_path

        def stringify_path(*arguments: Any, **options: Any) -> Any:
            path = original(*arguments, **options)
            if isinstance(path, str) and (how := _purpose(sys._getframe(1))):
                file = path.removeprefix("file://")
                if len(file) < 1000 and not re.search(r"://|[\n<\0]", file):  # an address, or HTML
                    self._note(file, how)
            return path

        return stringify_path


def _purpose(frame: FrameType | None) -> str | None:
    """What pandas wants with a path, by the names of its functions that are at work."""
    while frame and _in_pandas(frame):
        if frame.f_code.co_name.startswith("read_"):
            return READ
        if frame.f_code.co_name.startswith("to_"):
            return WRITTEN
        if frame.f_code.co_qualname == "HDFStore.__init__" and not _in_pandas(frame.f_back):
            return EITHER
        frame = frame.f_back
    return None


def _in_pandas(frame: FrameType | None) -> bool:
    return frame is not None and frame.f_globals.get("__name__", "").startswith("pandas.")
