# Regenerates the compendium. docs/pipeline.md says how it knows what to run.


include: "workflow/rules/common.smk"


rule all:
    """Every notebook, and the figures and tables."""
    default_target: True
    input:
        needs("all"),


rule scenarios:
    """A report in build/scenarios/ for each file in scenarios/."""
    input:
        needs("scenarios"),


rule studies:
    """The sweep in build/studies/ of each file in studies/."""
    input:
        needs("studies"),


rule book:
    """The static site in build/book/."""
    input:
        needs("book"),


rule refresh:
    """Accept the results: fresh outputs in notebooks/, and new reference data."""
    input:
        needs("refresh"),
    params:
        python=sys.executable,
    message:
        "Saving fresh outputs in notebooks/, and the data in figures/reference/"
    shell:
        "{params.python:q} workflow/scripts/refresh.py"


# One exhibit (fig12, table1, replication), one notebook, or one file that a job writes.
for target in PLAN.names(sys.argv[1:]):

    rule:
        name:
            target
        input:
            needs(target),


include: "workflow/rules/jobs.smk"
