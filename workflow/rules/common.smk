# Paths, settings and helpers. The settings are checked here, before any job starts.

import json
import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

import bathtub
from bathtub import studies

sys.path.insert(0, str(Path(workflow.basedir, "workflow")))
import plan

PYTHON = sys.executable
SOURCES = plan.package_sources()
RUNNER = ["workflow/scripts/execute.py", *SOURCES]
# Jobs import the package that the workflow imported, wherever their working folder is.
SEARCH_PATH = filter(None, [str(plan.PACKAGE.parent), os.getenv("PYTHONPATH")])
os.environ.update(PYTHONPATH=os.pathsep.join(SEARCH_PATH))


def plainly(function, *arguments):
    """Call a function, and report bad input without a traceback."""
    try:
        return function(*arguments)
    except bathtub.InputError as error:
        raise WorkflowError(str(error)) from None


RUN = plainly(plan.make, config, workflow.config_settings.configfiles)
EXECUTED = [job.executed for job in RUN.jobs]
PUBLISHED = [f"{RUN.figures}/{name}" for job in RUN.jobs for name in job.exhibits]


def scenario_reports(wildcards):
    return [
        f"build/scenarios/{name}/report.ipynb" for name in plainly(plan.yaml_files, "scenarios")
    ]


def scenario_file(wildcards):
    return plainly(plan.yaml_files, "scenarios").get(
        wildcards.name, f"scenarios/{wildcards.name}.yaml"
    )


def study_file(wildcards):
    return plainly(plan.yaml_files, "studies").get(wildcards.name, f"studies/{wildcards.name}.yaml")


def study_results(wildcards):
    files = plainly(plan.yaml_files, "studies")
    return [
        f"build/studies/{name}.{plainly(studies.load, path).output}" for name, path in files.items()
    ]


def study_shards(wildcards):
    study = plainly(studies.load, study_file(wildcards))
    return [
        f"build/studies/{wildcards.name}/{study.digest}/{i}.parquet" for i in range(study.shards)
    ]


def report_parameters(wildcards):
    folder = f"../build/scenarios/{wildcards.name}"
    return json.dumps({"scenario_file": f"../{scenario_file(wildcards)}", "output_dir": folder})


def book_sources(wildcards):
    return [
        "README.md",
        "workflow/scripts/book.py",
        "workflow/scripts/tidy.py",
        *sorted(Path("docs").glob("*.*")),
    ]
