# Every Snakefile includes this file, so its name must stay. It finds the rules inside an installed
# package, or beside the package in a checkout.

from pathlib import Path

_PACKAGE = Path(workflow.current_basedir).resolve()
_HOME = _PACKAGE / "_compendium" if (_PACKAGE / "_compendium").is_dir() else _PACKAGE.parent


include: _HOME / "workflow/rules/common.smk"
