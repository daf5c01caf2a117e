"""A notebook's kernel: kernel.py PROJECT SCRATCH -f CONNECTION_FILE

It takes no setting from the user's IPython, Jupyter or matplotlib, and lists the files that the
notebook opens.
"""

import gc
import os
import sys
from pathlib import Path
from typing import Any

import opened
import receipts


def main() -> None:
    project, scratch = (Path(sys.argv.pop(1)) for _ in range(2))
    # Start-up is most of a notebook's time, and nobody is there to use a debugger.
    gc.set_threshold(200_000)
    sys.modules["debugpy"] = None  # type: ignore[assignment]
    receipts.distrust_bytecode()
    del sys.path[0], sys.modules["opened"], sys.modules["receipts"]  # the notebook's to use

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
    opened.record(project, scratch)
    kernel.start()


if __name__ == "__main__":
    main()
