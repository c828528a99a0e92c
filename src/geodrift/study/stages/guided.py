"""Our estimator, from start to convergence."""

import numpy as np

from geodrift.inference.guided import GuidedSettings, fit_guided
from geodrift.parallel import available_threads
from geodrift.storage.drifts import drift_to_dataset
from geodrift.study.job import Job, estimating
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    noise = None if job.settings["estimate_sigma"] else inputs.noise_covariance(job, series)
    settings = GuidedSettings(**job.settings["guided"])
    with estimating():
        model = fit_guided(series, noise, settings, job.settings["run"]["seed"], available_threads())
    record = {
        "iteration": model.iterations,
        "failed_bridges": model.failed_bridges,
        "status": model.status,
        "warnings": " ".join(model.warnings),
    }
    if model.noise_estimated:
        record["estimated_sigma"] = np.sqrt(np.diag(model.noise_covariance)).mean()
    job.write(drift_to_dataset(model.posterior).assign_attrs(record))


def warm_up() -> None:
    fit_guided(inputs.warm_up_series()[0], None, GuidedSettings(), seed=0, threads=1)
