cores: all
keep-going: true # a broken notebook stops only what needs it
# The workflow has its own lock and receipts, which a killed run leaves in order.
nolock: true
rerun-incomplete: true
# All but source-cache, which Snakemake would keep in the home folder, and that may be read-only.
shared-fs-usage:
  [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
# The default scheduler starts a solver between jobs, which takes longer than the short ones.
scheduler: greedy
