"""What is refused before a job starts, and what keeps a finished run from ending well."""

import re
from pathlib import Path

from host import Host
from specs import Job
from targets import FLEETING, Targets, warn

from bathtub import InputError
from bathtub.config import our_part


def of_place(host: Host) -> None:
    if not any((host.root / part).is_dir() for part in ("notebooks", "studies")):
        raise InputError(
            "these rules belong in the Snakefile beside notebooks/. To use the compendium in your "
            "workflow, see 'From another workflow' in docs/extending.md."
        )
    if not host.is_guest and Path.cwd().resolve() != host.root:
        raise InputError(
            f"--directory {Path.cwd()} is not the compendium's folder, {host.root}. Leave it out. "
            "For a second copy to work in, use 'bathtub init'."
        )
    if host.module_prefix not in (Path(), host.prefix):
        raise InputError(f"a module's prefix can only be its folder, {host.prefix.as_posix()}.")


def of_workflow(targets: Targets, folder: Path) -> None:
    host, plan, config = targets.host, targets.plan, targets.host.config
    if our_part(config) != plan.config:
        raise InputError(
            "the Snakefile changes scenarios, ranges or notebooks after the compendium has "
            "read them. Move 'configfile:' above 'include:', or use --configfile."
        )
    if Path.cwd() != folder:
        raise InputError("'workdir:' leads out of the folder that our paths count from. Remove it.")
    for key in [] if host.has_scripts() else map(str, config):  # such as --config commuters=200
        home = plan.home_of(key)
        if home and not re.search(rf"""["'\[]{re.escape(key)}["'\]]""", host.text()):
            raise InputError(
                f"the setting {key!r} would change nothing, as no rule of yours names it. "
                f"For the compendium's, write {home}."
            )
    for flag in ("allowed-rules", "set-resources"):
        for word in host.flags[flag]:
            if (jobs := targets.named(word)) and jobs[0].kind not in host.flags[flag]:
                cause = f"{word} reaches no job that computes. Their rule is {jobs[0].kind}."
                if flag == "allowed-rules":
                    raise InputError(f"--allowed-rules {cause}")
                warn(f"a setting of threads or resources for {cause}")
    for rule, path in host.inputs():
        if re.match("(build|figures)(/|$)", path) and plan.jobs(path) and not plan.is_file(path):
            warn(
                f"rule {rule} takes the folder {path} as it is. "
                f'Use needs("{path}") to bring its results up to date first.'
            )


def of_job(host: Host, job: Job, awaited: list[str]) -> None:
    if file := next(filter(host.outputs.get, job.declared), None):
        raise InputError(
            f"{file} is a result of ours, and also an output of rule {host.outputs[file]}."
        )
    if rule := next((rule for file in job.inputs for rule in host.astray(file)), None):
        raise InputError(
            f"rule {rule} makes what {job.result} needs, but its paths now count from another "
            f'folder. Use the compendium as a module, with prefix: "{host.prefix.as_posix()}".'
        )
    if job.changes and host.flags["touch"]:
        raise InputError(
            f"--touch cannot mark {job.result} as current, as {job.changes[0][1]}. Results are "
            "judged by content, not by their times. Build it first; your own rules' outputs "
            "can then be touched."
        )
    for file in (file for file in awaited if host.marks(file) & FLEETING):
        job.fault = (
            f"{job.result} is made from {file}, which Snakemake does not keep, so it could "
            "never be current. Take temp() or pipe() off that output."
        )
