# Every Snakefile includes this file, so its name must stay. It finds the rules inside an installed
# package, or beside the package in a checkout.

import getpass
import os
from pathlib import Path

# Snakemake logs the user's name, and a user id in a container may have none.
try:
    getpass.getuser()
except (KeyError, OSError):  # the second since Python 3.13
    os.environ["LOGNAME"] = "unnamed"

_PACKAGE = Path(workflow.current_basedir).resolve()
_HOME = _PACKAGE / "_compendium" if (_PACKAGE / "_compendium").is_dir() else _PACKAGE.parent


include: _HOME / "workflow/rules/common.smk"
