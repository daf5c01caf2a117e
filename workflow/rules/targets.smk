# The targets that have a name. `all` is in the Snakefile, where a user may add to it.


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
    localrule: True
    params:
        python=sys.executable,
        script=_specs.SCRIPTS / "refresh.py",
        notebooks=lambda _: [job.settings["notebook"] for job in PLAN.jobs("refresh")],
    message:
        "Saving fresh outputs in notebooks/, and the data in figures/reference/"
    shell:
        "{params.python:q} {params.script:q} {params.notebooks:q}"


# One exhibit, such as fig12, table1_fleet or replication.
for _target in PLAN.exhibit_names():

    rule:
        name:
            _target
        input:
            needs(_target),
