"""Our estimator, from start to convergence."""

import numpy as np

from geodrift._numerics.parallel import available_threads
from geodrift.methods.guided.fit import fit_guided
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.output.storage.drifts import drift_to_dataset
from geodrift_study.job import Job, estimating
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    noise = None if job.settings.get("estimate_sigma") else inputs.noise_covariance(job, series)
    settings = job.configured(GuidedSettings)
    with estimating():
        model = fit_guided(series, noise, settings, job.settings["seed"], available_threads())
    record = {
        "iteration": model.iterations,
        "failed_bridges": model.failed_bridges,
        "status": model.status,
        "warnings": " ".join(model.warnings),
    }
    if model.noise_estimated:
        record["estimated_sigma"] = np.sqrt(np.diag(model.noise_covariance)).mean()
    assert isinstance(model.posterior, LaplaceDrift)
    job.write(drift_to_dataset(model.posterior).assign_attrs(record))


def warm_up() -> None:
    fit_guided(inputs.warm_up_series()[0], None, GuidedSettings(), seed=0, threads=1)
