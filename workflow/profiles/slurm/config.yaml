# snakemake --profile workflow/profiles/slurm. docs/cluster.md explains it.
executor: slurm

# Your account and partition. While they are commented out, the cluster's defaults apply.
default-resources:
  # slurm_account: my-account
  # slurm_partition: my-partition
  tmpdir: system_tmpdir

jobs: 100 # submissions at a time
cores: 1 # for each submission; its jobs then run one after another
local-cores: 1 # on the submitting node, which only simulates the paths
retries: 2 # each doubles the memory and the time
latency-wait: 60 # seconds for a file to appear on the shared file system
max-jobs-per-timespan: 10/1s

# Connected jobs of one group are one submission: one for each run, and one for the tables and figures.
groups:
  observe: run
  geodesics: run
  gaussian: run
  augment: run
  maximise: run
  full_path: run
  guided: run
  score: run
  distances: run
  example: run
  aggregate: results
  claims: results
  pages: results
  draw: results
group-components:
  results: 100
