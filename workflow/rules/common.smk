# The plan, and the helpers that the rules share. The settings are checked here, before any job.

import atexit
import gc
import os
import re
import sys
from pathlib import Path

# The names of these modules are only borrowed, as a user's may be called the same.
_WORKFLOW = Path(workflow.current_basedir).parent
sys.path[:0] = [str(_WORKFLOW), str(_WORKFLOW / "scripts")]
_NAMES = [path.stem for path in _WORKFLOW.glob("**/*.py")]
_THEIRS = {name: sys.modules.pop(name) for name in _NAMES if name in sys.modules}
import bytecode as _bytecode
import host as _host
import receipts as _receipts

_HOST = _host.Host(workflow)
PROJECT = _receipts.ROOT = _HOST.root
_bytecode.judge_by_content(PROJECT)

gc.disable()  # imports leave no garbage, and looking for it is a tenth of an idle run
import bathtub
import ending as _ending
import orders as _orders
import specs as _specs

gc.enable()
del sys.path[:2]
for _name in _NAMES:
    sys.modules.pop(_name, None)
sys.modules.update(_THEIRS)

# Jobs import the package that the workflow imported, wherever their working folder is.
_SEARCH_PATH = filter(None, [str(_specs.PACKAGE.parent), os.getenv("PYTHONPATH")])
os.environ.update(PYTHONPATH=os.pathsep.join(_SEARCH_PATH))

if not _HOST.is_guest:

    workdir: PROJECT


def _plainly(function, *arguments):
    """Report bad input without a traceback. Snakemake would pass over an error of its own kind."""
    try:
        return function(*arguments)
    except bathtub.InputError as error:
        raise SystemExit(f"Error: {error}") from None


def _placed(files, local=local):  # a user may give that name another value
    """Our paths as a rule needs them. A module's `prefix:` leaves local() ones alone."""
    return local(_HOST.theirs(files)) if isinstance(files, str) else list(map(_placed, files))


def _input(function):
    """An input function. By the time that it is called, the user's rules are known."""
    return lambda wildcards: _plainly(_ORDERS.meet) or _placed(_plainly(function, wildcards))


def needs(*targets):
    """An input of the real files behind some targets, once they are what today's inputs give."""

    def files(wildcards):
        found = [_TARGETS.files(str(target), wildcards) for target in flatten(targets)]
        return found[0] if len(found) == 1 else flatten(found)

    return _input(files)


_ORDERS = _plainly(_orders.Orders, _HOST)
_TARGETS, PLAN = _ORDERS.targets, _ORDERS.plan
atexit.register(_ending.end, _ORDERS)

# Whether another folder's Snakefile includes ours. It then keeps the name `all` for itself.
INCLUDED = _HOST.is_guest and not _HOST.is_module
# Names that the rules of earlier versions could use.
RUN, PYTHON = PLAN, sys.executable
EXECUTED = _placed([job.result for job in PLAN.notebooks.values()])
PUBLISHED = _placed(
    f for j in PLAN.notebooks.values() for f in j.writes if f.startswith(RUN.figures)
)


include: "jobs.smk"
include: "results.smk"
include: "targets.smk"
