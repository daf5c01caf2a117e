# The targets that have a name. `all` is in the Snakefile, where a user may add to it.


rule scenarios:
    """A report in build/scenarios/ for each file in scenarios/."""
    input:
        needs("scenarios"),


rule studies:
    """The sweep in build/studies/ of each file in studies/."""
    input:
        needs("studies"),


rule refresh:
    """Accept the results: fresh outputs in notebooks/, and new reference data."""
    input:
        needs("refresh"),
    localrule: True
    params:
        python=sys.executable,
        script=_specs.SCRIPTS / "refresh.py",
        folder=PROJECT,
        notebooks=lambda _: [job.source for job in _TARGETS.jobs("refresh")],
    message:
        "Saving fresh outputs in notebooks/, and the data in figures/reference/"
    shell:
        "{params.python:q} {params.script:q} {params.folder:q} {params.notebooks:q}"


# Other names for results: book, fig12_fleet, or a notebook or a folder that the command names. Such a
# rule follows its results. If --omit-from names it, they follow its log instead.
for _word, _log in _plainly(lambda: _TARGETS.aliases).items():

    rule:
        name:
            _HOST.rule_name(_word)
        input:
            lambda w, word=_word: [] if word in _HOST.flags["omit-from"] else needs(word)(w),
        log:
            _placed(_log),
