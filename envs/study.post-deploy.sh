#!/usr/bin/env bash
# Snakemake runs this once it has made the conda environment. workflow/rules/common.smk names the project's folder.
set -euo pipefail
cd "$GEODRIFT_PROJECT"
"$CONDA_PREFIX/bin/python" -m pip install --constraint envs/requirements.txt --editable ".[study]"
