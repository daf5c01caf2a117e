# snakemake studies --profile profiles/slurm
# Needs the `cluster` extra and a file system shared with the nodes. See docs/cluster.md.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
default-resources:
  mem_mb: 4000
  runtime: 30 # minutes
  # slurm_account: your_account
  # slurm_partition: your_partition
