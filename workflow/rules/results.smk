# The rules whose outputs are the results. Each moves what its job has staged into place, and writes
# the job's receipt last. An exhibit's rule has its name, such as fig12; any other, its result's path.


def _result(file):
    """With update(), Snakemake leaves the last good file there until the new one replaces it."""
    output = update(_placed(file))
    return report(output, category="Exhibits") if re.fullmatch(_FIGURES, file) else output


_FIGURES = "(build/runs/[^/]+/)?figures/[^/]+"
_OTHERS = "build/(runs/[^/]+/)?(notebooks|book|scenarios|studies)/.+"

for _job in PLAN.published:
    _name = PLAN.rules.get(_job) or _HOST.theirs(_job.result)

    rule:
        name:
            _HOST.rule_name(_name)
        input:
            _input(lambda _, job=_job: _ORDERS.before_publishing(job)),
        output:
            [_result(file) for file in _job.declared if _host.is_plain(file)],
            stamp=_placed(_job.stamp),
        log:
            _placed(f"build/logs/rules/{_name if _name.isidentifier() else _job.id}.log"),
        priority: 2
        localrule: True
        params:
            **_SCRIPT,
        shell:
            "{params.python:q} {params.script:q} publish {output.stamp:q} > {log:q}"


rule bathtub_late_report:
    """The same for a report whose scenario file a rule of yours makes."""
    input:
        _input(lambda w: _ORDERS.before_publishing(_ORDERS.plan.with_id(w.id))),
    output:
        stamp=_placed("build/.run/city_report-{id,[^/]+}/stamp"),
    localrule: True
    params:
        **_SCRIPT,
    shell:
        "{params.python:q} {params.script:q} publish {output.stamp:q}"


rule bathtub_undeclared:
    """A file that a job saves without listing it in `writes`. It is there once the job is done."""
    input:
        _input(lambda wildcards: _ORDERS.before_undeclared(wildcards.result)),
    output:
        update(_placed(f"{{result,{_FIGURES}|{_OTHERS}}}")),
    message:
        "Ready: {wildcards.result}"
