# Regenerates the compendium. The targets:
#
# all         every notebook, and the figures and tables
# fig12       one exhibit; likewise table1 and replication
# scenarios   a report for each file in scenarios/
# studies     the sweep of each file in studies/
# book        the static site in build/book/
# refresh     copies fresh outputs into the committed notebooks


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        EXECUTED,
        PUBLISHED,


include: "workflow/rules/notebooks.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/book.smk"
