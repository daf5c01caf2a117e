"""A notebook's kernel: kernel.py PROJECT SCRATCH -f CONNECTION_FILE

It takes no setting from the user's IPython, Jupyter or matplotlib, and lists the files that the
notebook opens.
"""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Any

import bytecode
import opened
import psutil
import receipts


def open_files() -> list[str]:
    return [file.path for file in psutil.Process().open_files()]


def end_early(scratch: Path, inherited: list[str]) -> None:
    """Skip the taking apart of every module, a fifth of a notebook's time, if no file waits for it.

    By now the notebook's variables are gone, and its threads and exit handlers have finished.
    """
    ours = (*inherited, str(scratch.resolve() / "opened"), *receipts.INSTALLED)
    if all(file.startswith(ours) or opened.SYSTEM.match(file) for file in open_files()):
        os._exit(0)
    gc.unfreeze()


def main() -> None:
    project, scratch = (Path(sys.argv.pop(1)) for _ in range(2))
    atexit.register(end_early, scratch, open_files())  # first, so that it runs last
    # Start-up is most of a notebook's time, and nobody is there to use a debugger.
    gc.set_threshold(200_000)
    sys.modules["debugpy"] = None  # type: ignore[assignment]
    bytecode.judge_by_content(project)
    del sys.path[0]
    for name in ("bytecode", "opened", "receipts"):  # these names are the notebook's to use
        del sys.modules[name]

    # Away from the notebook's folder, where matplotlib would look for settings.
    folder = Path.cwd()
    os.chdir(scratch)
    import matplotlib.font_manager  # noqa: F401
    from ipykernel.kernelapp import IPKernelApp

    class Isolated(IPKernelApp):
        def load_config_file(self, *arguments: Any, **options: Any) -> None:
            """Read no configuration, whether the user's, the environment's or the system's."""

        def init_code(self) -> None:
            """Run no start-up file."""

    kernel = Isolated.instance()
    os.chdir(folder)
    kernel.initialize([*sys.argv[1:], "--HistoryManager.hist_file=:memory:"])
    # Every orderly end begins with an interrupt, which may catch the kernel still tidying up.
    kernel.log.addFilter(lambda record: "KeyboardInterrupt caught" not in str(record.msg))
    opened.record(project, scratch)
    atexit.register(gc.freeze)  # or IPython searches all objects for garbage on its way out
    # Its last message must go out before ipykernel stops sending, or now and then both hang.
    atexit.register(lambda: kernel.control_thread.is_alive() and kernel.control_thread.join(2))
    kernel.start()


if __name__ == "__main__":
    main()
