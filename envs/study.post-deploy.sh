#!/usr/bin/env bash
# Snakemake runs this in the working directory once it has made the conda environment.
set -euo pipefail
"$CONDA_PREFIX/bin/python" -m pip install --constraint envs/requirements.txt --editable ".[study]"
