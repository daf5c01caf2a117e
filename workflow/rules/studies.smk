# The sweeps in studies/, in shards. Their folder is named after the study's content.


rule studies:
    input:
        study_results,


rule shard:
    input:
        SOURCES,
        "workflow/scripts/study.py",
    output:
        r"build/studies/{name}/{digest}/{shard,\d+}.parquet",
    log:
        "build/logs/studies/{name}/{digest}/{shard}.log",
    params:
        python=PYTHON,
        study=study_file,
    message:
        "Solving shard {wildcards.shard} of {params.study}"
    shell:
        "{params.python:q} workflow/scripts/study.py shard {params.study:q} {output:q} 2>&1 | tee {log:q}"


rule gather:
    input:
        study_shards,
    output:
        update("build/studies/{name,[^/]+}.{format,csv|parquet}"),
    log:
        "build/logs/studies/{name}/gather_{format}.log",
    params:
        python=PYTHON,
        study=study_file,
    message:
        "Gathering {output}"
    shell:
        "{params.python:q} workflow/scripts/study.py gather {params.study:q} {output:q} 2>&1 | tee {log:q}"
