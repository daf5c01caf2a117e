# Every Snakefile includes this file, so its name must stay. It finds the rules inside an installed
# package, or beside the package in a checkout.

import getpass
import os
from pathlib import Path

from snakemake import __version__ as _FOUND

# The workflow relies on parts that Snakemake does not document. pyproject.toml has the same bound.
_TESTED = "9.27"
if not _FOUND.startswith(f"{_TESTED}."):
    raise SystemExit(
        f"Error: the compendium works with Snakemake {_TESTED}, and this is {_FOUND}. "
        f"Use reproduce.py, or run: pip install 'snakemake=={_TESTED}.*'"
    )

# Snakemake logs the user's name, and a user id in a container may have none.
try:
    getpass.getuser()
except (KeyError, OSError):  # the second since Python 3.13
    os.environ["LOGNAME"] = "unnamed"

_PACKAGE = Path(workflow.current_basedir).resolve()
_HOME = _PACKAGE / "_compendium" if (_PACKAGE / "_compendium").is_dir() else _PACKAGE.parent


include: _HOME / "workflow/rules/common.smk"
