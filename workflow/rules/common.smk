# The plan and the graph. The settings are checked here, before any job starts.

import gc
import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

PROJECT = Path(workflow.basedir).resolve()
_WORKFLOW = Path(workflow.current_basedir).parent

# Our paths count from PROJECT. In another workflow they would lead nowhere, and its rules would
# take the compendium's old results for plain files.
_INCLUDERS = {Path(str(file.get_basedir())).resolve() for file in workflow.included_stack[:-2]}
_NESTED = any((folder / "config/paper.yaml").exists() for folder in _INCLUDERS - {PROJECT})
_BARE = not any((PROJECT / part).is_dir() for part in ("notebooks", "studies"))
if _NESTED or _BARE or not workflow.modifier.is_main_snakefile():
    raise SystemExit(
        "Error: the compendium cannot be a module, or be included from another folder: its "
        "Snakefile must be the main one, beside notebooks/. To use its results in your workflow, "
        "see 'From another workflow' in docs/extending.md."
    )


workdir: PROJECT


if Path.cwd().resolve() != PROJECT:
    raise WorkflowError(
        f"--directory {Path.cwd()} is not the compendium's folder, {PROJECT}. Leave it out. "
        "For a second copy to work in, use 'bathtub init'."
    )

# The names of these modules are only borrowed, as a user's may be called the same.
sys.path[:0] = [str(_WORKFLOW), str(_WORKFLOW / "scripts")]
_NAMES = [path.stem for path in _WORKFLOW.glob("**/*.py")]
_THEIRS = {name: sys.modules.pop(name) for name in _NAMES if name in sys.modules}
import bytecode as _bytecode

_bytecode.judge_by_content(PROJECT)

gc.disable()  # imports leave no garbage, and looking for it is a tenth of an idle run
import bathtub
import graph as _graph
import hooks as _hooks
import plan as _plan
import receipts as _receipts
import specs as _specs

gc.enable()
del sys.path[:2]
for _name in _NAMES:
    sys.modules.pop(_name, None)
sys.modules.update(_THEIRS)

# Jobs import the package that the workflow imported, wherever their working folder is.
_SEARCH_PATH = filter(None, [str(_specs.PACKAGE.parent), os.getenv("PYTHONPATH")])
os.environ.update(PYTHONPATH=os.pathsep.join(_SEARCH_PATH))

with _hooks.plainly():
    PLAN = _plan.Plan(config, workflow.configfiles, workflow.config_settings.config)
_GRAPH = _graph.Graph(workflow, PLAN)

# Names that the rules of earlier versions could use.
RUN, PYTHON = PLAN, sys.executable
EXECUTED = [job.result for job in PLAN.notebooks.values()]
PUBLISHED = [f for job in PLAN.notebooks.values() for f in job.writes if f.startswith(RUN.figures)]


def needs(*targets):
    """An input of the real files behind some targets, once they are what today's inputs give."""

    def files(wildcards):
        with _hooks.plainly():
            found = [_GRAPH.files(str(target), wildcards) for target in flatten(targets)]
        return found[0] if len(found) == 1 else flatten(found)

    return files


include: "targets.smk"
include: "jobs.smk"


_hooks.install(_GRAPH, last_rules=_WORKFLOW / "rules/aliases.smk")
