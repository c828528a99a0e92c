# For `snakemake --software-deployment-method conda`. docs/cluster.md says how to use it.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
