"""What must happen around Snakemake's own steps, for which it has no directive.

`onsuccess` would not do for the last check, as a user's own would replace it.
"""

import copy
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import receipts
from graph import Graph
from snakemake.logging import logger

from bathtub import InputError
from bathtub.config import our_part


@contextmanager
def plainly() -> Iterator[None]:
    """Report bad input without a traceback."""
    try:
        yield
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None


def install(graph: Graph, last_rules: Path) -> None:
    """Call this after our own rules. Those that follow are the user's."""
    workflow, session = graph.workflow, graph.session
    settings, project = copy.deepcopy(our_part(workflow.config)), Path.cwd()

    def around(step: Callable[..., Any]) -> None:
        """Put a function in the place of the workflow's method of that name, which it is given."""
        original = getattr(workflow, step.__name__)

        @wraps(original)
        def method(*arguments: Any, **options: Any) -> Any:
            with plainly():
                return step(lambda: original(*arguments, **options), *arguments, **options)

        setattr(workflow, step.__name__, method)

    @around
    def check(proceed: Callable[[], None]) -> None:
        """The whole Snakefile has been read."""
        if our_part(workflow.config) != settings:
            raise InputError(
                "the Snakefile changes scenarios, ranges or notebooks after the compendium has "
                "read them. Move 'configfile:' above 'include:', or use --configfile."
            )
        if Path.cwd() != project:
            raise InputError("'workdir:' leads out of the compendium's folder. Leave it out.")
        graph.meet([rule for rule in workflow.rules if not _is_ours(rule.snakefile)])
        _refuse_misplaced_keys(graph)
        workflow.include(str(last_rules))
        proceed()

    @around
    def execute(proceed: Callable[[], Any], *_: Any, **__: Any) -> Any:
        if not workflow.is_main_process:
            return proceed()
        for name in filter(graph.named, workflow.dag_settings.allowed_rules or []):
            raise InputError(f"--allowed-rules {_not_a_job(graph, name)}")
        resources = workflow.resource_settings
        for name in filter(
            graph.named, {*resources.overwrite_resources, *resources.overwrite_threads}
        ):
            logger.warning(
                f"Warning: a setting of threads or resources for {_not_a_job(graph, name)}"
            )
        graph.begin()
        try:
            outcome = proceed()
        finally:
            if session.admitted:
                graph.withdraw_stamps()
        if len(workflow.dag) and not workflow.dryrun:
            session.confirm(graph.plan.config_files)
            graph.report_unawaited()
        return outcome

    @around
    def delete_output(
        proceed: Callable[[], None], only_temp: bool = False, dryrun: bool = False
    ) -> None:
        """Also the results that were not declared or not asked for, and a study's shards."""
        graph.deleting = True
        proceed()
        listed = {file for job in workflow.dag.jobs for file in job.output}
        jobs = [j for job in session.admitted.values() for j in (job, *job.parts) if not only_temp]
        files = {file for job in jobs for file in receipts.load(job.id)["outputs"]}
        for path in map(Path, sorted(files - listed)):
            if path.is_file():
                print("Would delete" if dryrun else "Deleting", path.as_posix())
                if not dryrun:
                    path.unlink()

    @around
    def list_changes(proceed: Callable[[], None], change_type: Any) -> None:
        proceed()
        for job in session.admitted.values():
            if any(change.kind == change_type.name.lower() for change in session.changes(job)):
                print(*job.declared, sep="\n")


def _refuse_misplaced_keys(graph: Graph) -> None:
    """Catch `--config commuters=200`, unless a rule of the user's may take that key."""
    homes = {key: graph.plan.home_of(str(key)) for key in graph.workflow.config}
    if not any(homes.values()) or any(r.is_script or r.is_notebook for r in graph.own_rules):
        return
    files = (Path(str(file)) for file in graph.workflow.included)
    theirs = (file for file in files if file.is_file() and not _is_ours(file))
    text = "\n".join(path.read_text(encoding="utf-8", errors="replace") for path in theirs)
    for key, home in homes.items():
        if home and not re.search(rf"""["'\[]{re.escape(key)}["'\]]""", text):
            raise InputError(
                f"the setting {key!r} would change nothing, as no rule of yours names it. "
                f"For the compendium's, write {home}."
            )


def _not_a_job(graph: Graph, name: str) -> str:
    kind = graph.named(name)[0].kind
    return f"{name} reaches no job, as that name stands for results. Their job's rule is {kind}."


def _is_ours(snakefile: str | Path) -> bool:
    return Path(snakefile).is_relative_to(Path(__file__).parent / "rules")
