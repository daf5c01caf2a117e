# A report for each city in scenarios/.


rule scenarios:
    input:
        scenario_reports,


rule scenario_report:
    input:
        RUNNER,
        scenario_file,
        notebook=plan.REPORT,
    output:
        # With update(), a mistake in the scenario leaves its earlier report in place.
        update("build/scenarios/{name}/report.ipynb"),
    log:
        "build/logs/scenarios/{name}.ipynb",
    params:
        python=PYTHON,
        values=report_parameters,
    message:
        "Writing {output}"
    shell:
        "{params.python:q} workflow/scripts/execute.py {input.notebook:q} {output:q} {log:q} {params.values:q}"
