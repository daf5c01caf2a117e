"""Run one notebook through papermill. A run that fails is kept in the logs, to be opened."""

import asyncio
import copy
import gc
import json
import logging
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty
from types import ModuleType
from typing import Any

# Start-up is most of a notebook's time. papermill and nbformat do without these optional packages
# (checks of URLs and durations, a remote file system, a formatter), which take seconds to import.
OPTIONAL = ["rfc3987_syntax", "rfc3986_validator", "isoduration", "pyarrow", "black"]
sys.modules.update(dict.fromkeys(OPTIONAL))  # type: ignore[arg-type]
sys.modules["requests"] = ModuleType("requests")  # imported for notebooks at a URL, never used
gc.disable()

import declared
import opened
import papermill
import receipts
import tidy
import twins
import zmq
from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.engines import NBClientEngine, papermill_engines
from papermill.execute import raise_for_execution_errors
from papermill.translators import PythonTranslator
from receipts import Failure

logging.getLogger("papermill").setLevel(logging.ERROR)  # it would report the formatter

#: Variables through which a user's settings would reach the kernel.
PERSONAL = ("IPY", "JUPYTER", "JPY", "MPL", "MATPLOTLIB", "PYTHONSTARTUP", "PYTHONOPTIMIZE")
#: Seconds for a kernel to close its files and end. Plain papermill allows 2.5.
ENDING = 10


def make(order: dict[str, Any], scratch: Path) -> dict[str, Path]:
    settings = order["settings"]
    notebook, log, saved = Path(settings["notebook"]), Path(settings["log"]), scratch / "saved"
    saved.mkdir()
    parameters = dict(settings["parameters"])
    output_dir, home = (
        Path(os.path.relpath(folder, notebook.parent)).as_posix()
        for folder in (saved, settings["own"])
    )
    if settings["takes_output_dir"]:
        parameters["output_dir"] = output_dir
    log.unlink(missing_ok=True)
    written = declared.load(notebook)
    twins.check(notebook, written, order["inputs"])
    declared.assign(written, {k: PythonTranslator.translate(v) for k, v in parameters.items()})
    (scratch / "given.ipynb").write_text(json.dumps(written), encoding="utf-8")
    (scratch / "settings.json").write_text(json.dumps(order["config"]), encoding="utf-8")
    (scratch / "used").touch()
    executed = scratch / "executed.ipynb"
    if cause := execute(scratch / "given.ipynb", executed, parameters, notebook.parent):
        message = f"{notebook.as_posix()} failed in {stopped_at(executed)}: {cause}"
        if executed.exists():
            log.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(executed, log)
            message += f"\nThe run is saved in {log.as_posix()}."
        raise Failure(message)
    if (scratch / "unfinished").exists():
        raise Failure(
            f"{notebook.as_posix()} still had {(scratch / 'unfinished').read_text('utf-8')} open "
            f"{ENDING} s after its last cell. Close it, or wait for the thread that writes it."
        )
    if missing := [name for name in settings["writes"] if not (saved / name).is_file()]:
        raise Failure(
            f"{notebook.as_posix()} lists {', '.join(missing)} under writes, "
            "but did not save that in output_dir."
        )
    opened.add_to(order, scratch)
    for entry in map(json.loads, set((scratch / "used").read_text(encoding="utf-8").splitlines())):
        order["entries"][entry] = receipts.entry_digest(order["config"], entry)

    files = sorted(path for path in saved.rglob("*") if path.is_file())
    made = {receipts.destination(settings, str(f.relative_to(saved))): f for f in files}
    # The same bytes on every run: no times, and no name of a scratch folder.
    text = executed.read_text(encoding="utf-8").replace(output_dir, json.dumps(home)[1:-1])
    result = tidy.steady(json.loads(text))
    # So a rule that names the notebook runs again if only a file that it saves has changed.
    result["metadata"]["bathtub_saved"] = receipts.summary(made)
    executed.write_text(tidy.text(result), "utf-8", newline="\n")
    return made | {order["result"]: executed}


def execute(notebook: Path, output: Path, parameters: dict[str, Any], folder: Path) -> str | None:
    """Run the notebook in a folder, and return the cause if it fails."""
    scratch = output.parent.absolute()
    for name in [name for name in os.environ if name.startswith(PERSONAL)]:
        del os.environ[name]
    os.environ |= {
        "BATHTUB_RUN": str(scratch),  # see bathtub.config
        "IPYTHONDIR": str(scratch),
        "MPLCONFIGDIR": str(Path("build/.matplotlib").absolute()),  # keeps the list of fonts
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    papermill_engines.register("ours", engine(output))
    papermill.execute.raise_for_execution_errors = raise_unless_expected
    # A socket's path has at most about 100 characters, which TMPDIR may exceed.
    with tempfile.TemporaryDirectory(dir="/tmp" if os.name == "posix" else None) as sockets:
        try:
            done = papermill.execute_notebook(
                notebook,
                output,
                parameters,
                kernel_name="python3",
                language="python",
                cwd=folder,
                progress_bar=False,
                engine_name="ours",
                request_save_on_cell_execute=False,
                kernel_manager_class=kernel_manager(sockets, scratch),
            )
            # papermill returns normally after sys.exit(0) in a cell.
            if any(cell.metadata.papermill.status != "completed" for cell in done.cells):
                raise KeyboardInterrupt
        except papermill.PapermillExecutionError as error:
            return f"{error.ename}: {error.evalue}"
        except (Exception, KeyboardInterrupt) as error:
            return str(error) or "it was stopped"
    return None


def raise_unless_expected(notebook: Any, output: str) -> None:
    """Jupyter lets a cell with the tag raises-exception fail. papermill would then fail the run."""
    judged = copy.deepcopy(notebook)
    for cell in judged.cells:
        if "outputs" in cell and "raises-exception" in cell.metadata.get("tags", []):
            cell.outputs = []
    raise_for_execution_errors(judged, output)


def engine(output: Path) -> type[NBClientEngine]:
    class Engine(NBClientEngine):
        """Saves a run that is cut short, as papermill does only if it saves after every cell."""

        @classmethod
        def execute_managed_notebook(cls, nb_man: Any, *arguments: Any, **options: Any) -> Any:
            try:
                return super().execute_managed_notebook(nb_man, *arguments, **options)
            except BaseException:
                nb_man.output_path = str(output)
                raise

    return Engine


class Client(AsyncKernelClient):
    def start_channels(self, *arguments: Any, **options: Any) -> None:
        self.context.setsockopt(zmq.RECONNECT_IVL, 10)  # milliseconds; the kernel is not up yet
        super().start_channels(*arguments, **options)

    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Until the kernel's output reaches us. The usual client then idles for 0.2 s more."""
        deadline = time.monotonic() + 300
        self.kernel_info()
        while await self.is_alive() and time.monotonic() < deadline:
            with suppress(Empty):
                await self.get_shell_msg(timeout=0.2)
                self.kernel_info()  # again, in case it answered before we were listening
                await self.get_iopub_msg(timeout=0.02)
                return
        raise RuntimeError("the kernel did not start")


def kernel_manager(sockets: str, scratch: Path) -> type[AsyncKernelManager]:
    launch = [sys.executable, Path(__file__).with_name("kernel.py"), Path.cwd(), scratch]

    class Manager(AsyncKernelManager):
        """Our kernel, in this interpreter, on sockets of its own that no other can take."""

        def __init__(self, **options: Any) -> None:
            options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            options["client_factory"] = Client
            if os.name == "posix":
                options |= {"transport": "ipc", "ip": f"{sockets}/kernel"}
            super().__init__(**options)

        def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
            return [*map(str, launch), "-f", self.connection_file]

        async def _async_finish_shutdown(self, *_: Any, **__: Any) -> None:
            """Let the kernel close the files that were left open. A thread may keep it alive."""
            deadline = time.monotonic() + ENDING
            while await self.is_alive() and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
            unfinished = await self.is_alive() and open_results(self.provisioner, scratch / "saved")
            await self._async_kill_kernel()  # and any process that it has left behind
            if unfinished:
                (scratch / "unfinished").write_text(", ".join(unfinished), encoding="utf-8")

    return Manager


def open_results(kernel: Any, folder: Path) -> list[str]:
    import psutil

    with suppress(psutil.Error):
        paths = [Path(file.path) for file in psutil.Process(kernel.pid).open_files()]
        return [path.name for path in paths if path.is_relative_to(folder.resolve())]
    return []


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
