# Each notebook runs into the build folder; its exhibits are published once it has succeeded.

for job in RUN.jobs:

    rule:
        name:
            f"run_{job.rule}"
        input:
            RUNNER,
            job.companions,
            notebook=job.notebook,
        output:
            [f"{RUN.staging}/{name}" for name in job.exhibits],
            notebook=job.executed,
        log:
            job.log,
        params:
            python=PYTHON,
            values=json.dumps(job.parameters),
        message:
            "Running {input.notebook}"
        shell:
            "{params.python:q} workflow/scripts/execute.py"
            " {input.notebook:q} {output.notebook:q} {log:q} {params.values:q}"

    if job.exhibits:

        # The executed notebook is a target too, or committed exhibits would look up to date.
        rule:
            name:
                job.target
            input:
                job.executed,
                [f"{RUN.figures}/{name}" for name in job.exhibits],

        # update() stops Snakemake from deleting the old exhibits before the job runs.
        rule:
            name:
                f"publish_{job.rule}"
            input:
                [f"{RUN.staging}/{name}" for name in job.exhibits],
            output:
                [update(f"{RUN.figures}/{name}") for name in job.exhibits],
            params:
                python=PYTHON,
                folder=RUN.figures,
            message:
                "Publishing {output}"
            shell:
                "{params.python:q} workflow/scripts/publish.py {params.folder:q} {input:q}"


rule refresh:
    input:
        executed=[f"build/{job.notebook}" for job in RUN.jobs],
    params:
        python=PYTHON,
    message:
        "Copying fresh outputs into notebooks/"
    shell:
        "{params.python:q} workflow/scripts/tidy.py {input.executed:q}"
