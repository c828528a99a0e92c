"""Saved fits of earlier formats, brought to the present one. No other module knows how they differ."""

import numpy as np
import xarray as xr

from geodrift.analysis.measurement import Measurement
from geodrift.output.storage.findings import measurement_to_variables


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """With every variable of the present format. Format 1 knew only exact readings and a constant noise."""
    is_correlated = np.triu(dataset["noise_covariance"].to_numpy(), 1).any()
    implied = {
        "order": 1,
        "notes": np.array("[]", dtype=object),
        "noise_form": np.array("full" if is_correlated else "diagonal", dtype=object),
        **measurement_to_variables(Measurement.assumed(dataset.sizes["variable"])),
    }
    if "log_variable" in dataset:
        implied["log_is_count"] = 0 * dataset["log_variable"]
    return dataset.assign({name: value for name, value in implied.items() if name not in dataset})


def nan_in_checksum(format_version: int) -> float:
    """NaN has many bit patterns, so a number stands for it. Format 1 had no missing cells to tell from zeros."""
    return 0.0 if format_version == 1 else -np.inf
