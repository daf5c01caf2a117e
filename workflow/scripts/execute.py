"""Run one notebook through papermill: execute.py NOTEBOOK OUTPUT LOG PARAMETERS_AS_JSON

The notebook runs into LOG and is copied to OUTPUT on success, so a failed one can be opened.
"""

import gc
import json
import logging
import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

# Start-up is most of a notebook's time. papermill and nbformat do without these optional packages
# (a URL grammar, a remote file system, a formatter), which take three seconds to import.
sys.modules.update(dict.fromkeys(["rfc3987_syntax", "pyarrow", "black"]))  # type: ignore[arg-type]
gc.disable()

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from publish import copy

logging.getLogger("papermill.translators").setLevel(logging.ERROR)  # it would report the formatter

KERNEL_OPTIONS = [
    "--HistoryManager.hist_file=:memory:",  # parallel kernels would share one database
    "--IPKernelApp.exec_lines=__import__('gc').set_threshold(200_000)",  # faster imports
]


def kernel_manager(sockets: str) -> type[AsyncKernelManager]:
    class Manager(AsyncKernelManager):
        """A kernel in this interpreter, on sockets of its own that no other can take."""

        def __init__(self, **options: Any) -> None:
            options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            if os.name == "posix":
                options |= {"transport": "ipc", "ip": f"{sockets}/kernel"}
            super().__init__(**options)

    return Manager


def stopped_at(log: Path) -> str:
    """The cell that was running when the notebook stopped, counted from 1."""
    cells = json.loads(log.read_text(encoding="utf-8"))["cells"] if log.exists() else []
    added = ("injected-parameters", "papermill-error-cell-tag")
    own = [cell for cell in cells if not set(added) & set(cell["metadata"].get("tags", []))]
    for number, cell in reversed(list(enumerate(own, 1))):
        if cell["metadata"].get("papermill", {}).get("start_time"):
            first_line = "".join(cell["source"]).partition("\n")[0]
            return f"cell {number} ({first_line[:60]})"
    return "its start"


def main(notebook: Path, output: Path, log: Path, parameters: dict[str, Any]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.unlink(missing_ok=True)
    os.environ.pop("MPLBACKEND", None)  # the kernel's own backend puts pictures in the notebook
    # A socket's path has at most about 100 characters, which TMPDIR may exceed.
    with tempfile.TemporaryDirectory(dir="/tmp" if os.name == "posix" else None) as sockets:
        try:
            done = papermill.execute_notebook(
                notebook,
                log,
                parameters,
                kernel_name="python3",
                cwd=notebook.parent,
                progress_bar=False,
                kernel_manager_class=kernel_manager(sockets),
                extra_arguments=KERNEL_OPTIONS,
                shutdown_kernel="immediate",
            )
            # papermill returns normally after sys.exit(0) in a cell.
            if any(cell.metadata.papermill.status != "completed" for cell in done.cells):
                raise KeyboardInterrupt
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, papermill.PapermillExecutionError):
                cause = f"{error.ename}: {error.evalue}"
            else:
                cause = str(error) or "it was stopped"
            sys.exit(f"{notebook} failed in {stopped_at(log)}: {cause}\nThe run is saved in {log}.")
    copy(log, output)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), json.loads(sys.argv[4]))
