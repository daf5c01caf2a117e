# Regenerates the compendium. docs/pipeline.md says how it knows what to run.

from importlib.util import find_spec
from pathlib import Path

if not find_spec("bathtub"):
    raise SystemExit("This Snakemake's Python lacks the package bathtub. See docs/installation.md.")


# The rules come with the package, so that an upgrade brings them up to date too.
include: Path(find_spec("bathtub").origin).with_name("workflow.smk")


if not INCLUDED:  # by the Snakefile of another folder, which may have its own `all`

    rule all:
        """Every notebook, and the figures and tables."""
        input:
            needs("all"),


# Your own rules go here. docs/extending.md has examples.
