# For `snakemake --software-deployment-method conda`. docs/cluster.md says how to use it.
# No `nodefaults`: `conda env create` can take it for a channel's name, and fail to fetch it.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
