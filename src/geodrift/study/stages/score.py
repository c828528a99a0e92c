"""Every fit of one run against the true drift."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geodrift.arrays import Array
from geodrift.drift.kernel import KernelDrift
from geodrift.drift.laplace import LaplaceDrift
from geodrift.evaluation.accuracy import EvaluationGrid, angle_error, evaluation_grid, relative_error, wrmse
from geodrift.storage.drifts import drift_from_dataset
from geodrift.storage.netcdf import read_dataset
from geodrift.study.job import KIND, Job
from geodrift.study.stages import inputs
from geodrift.systems import System

_BAND = 1.959964  # half the width of a 95% band, in standard deviations
_RECORDED = ("iteration", "estimated_sigma", "failed_bridges", "median_miss", "status", "warnings")
_DATA_STAGES = ("stages.simulate", "stages.observe")


def run(job: Job) -> None:
    system, series = inputs.system(job), inputs.observations(job)
    grid = evaluation_grid(series.x)
    rows = []
    for (method, iteration), file in zip(job.settings["fits"], job.files["drifts"], strict=True):
        fit = read_dataset(file, KIND)
        costs = json.loads(fit.attrs["costs"])
        job.costs.update(costs)
        row = {"method": method, "iteration": iteration or 0, "intervals": len(series.intervals())}
        row["cpu_seconds"] = sum(seconds for stage, seconds, _ in costs.values() if stage not in _DATA_STAGES)
        rows.append(row | _outcome(fit, system, series.x, grid))
    job.write(xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("fit")))


def _outcome(fit: xr.Dataset, system: System, observed: Array, grid: EvaluationGrid) -> dict[str, Any]:
    if "failure" in fit.attrs:
        return {"status": "failed", "warnings": fit.attrs["failure"]}
    errors = _errors(drift_from_dataset(fit), system, observed, grid)
    if not np.isfinite(errors["wrmse"]):
        return {"status": "failed", "warnings": "The fitted or the true drift is not finite on the grid."}
    recorded = {key: fit.attrs[key] for key in _RECORDED if key in fit.attrs}
    return {"status": "done", "warnings": "", **errors, **recorded}


def _errors(
    drift: KernelDrift | LaplaceDrift, system: System, observed: Array, grid: EvaluationGrid
) -> dict[str, float]:
    covered = np.abs(drift(observed) - system.drift(observed)) <= _BAND * drift.std(observed)
    return {
        "wrmse": wrmse(drift, system.drift, grid),
        "relative_error": relative_error(drift, system.drift, observed),
        "angle_error": angle_error(drift, system.drift, grid),
        "coverage": float(covered.mean()),
    }


def warm_up() -> None:
    points = inputs.warm_up_series()[0].x
    evaluation_grid(points)
    inputs.zero_drift()(points)
