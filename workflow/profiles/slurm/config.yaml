# snakemake --profile workflow/profiles/slurm. docs/cluster.md explains it.
__use_yte__: true
__variables__:
  names:
    # Your account and partition. While they are commented out, the cluster's defaults apply.
    # slurm_account: "my-account"
    # slurm_partition: "my-partition"

executor: slurm

default-resources:
  tmpdir: system_tmpdir
  # Snakemake evaluates a resource as Python, where `all` is a function and `2024-1` a sum. So quote the names.
  ?for resource, name in (names or {}).items():
    ?resource: ?repr(str(name).strip("'"))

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
  opening: results
group-components:
  results: 100
