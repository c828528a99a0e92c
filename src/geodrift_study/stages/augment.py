"""The E-step: bridges under the current drift, reduced to the statistics that the M-step needs."""

import xarray as xr

from geodrift._numerics.parallel import available_threads
from geodrift.methods.paper.curves import reference_curves
from geodrift.methods.paper.e_step import augment
from geodrift.methods.paper.settings import EMSettings, em_settings
from geodrift_study.job import Job, estimating
from geodrift_study.published import READINGS
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series, drift = inputs.observations(job), inputs.kernel_drift(job)
    curves = job.read("geodesics").curves.to_numpy() if job.files.get("geodesics") else None
    noise = inputs.noise_covariance(job, series)
    settings, iteration = job.configured(EMSettings), job.settings["iteration"]
    with estimating():
        seed = job.settings["seed"]
        result = augment(series, noise, drift, curves, settings, iteration, seed, available_threads())
    statistics = result.statistics
    variables = {
        "centres": (("centre", "variable"), statistics.centres),
        "lengthscales": (("variable",), statistics.lengthscales),
        "gram": (("centre", "other_centre"), statistics.gram),
        "projection": (("centre", "variable"), statistics.projection),
        "miss": (("interval",), result.misses),
        "failed": (("interval",), result.failed),
    }
    job.write(xr.Dataset(variables, {"variable": list(series.names)}))


def warm_up() -> None:
    series, noise = inputs.warm_up_series()
    for method in READINGS:
        settings = em_settings(
            method, beta=20.0, particles=30, score_inducing=10, drift_inducing=20, step=0.05
        )
        curves = reference_curves(series, settings)
        augment(series, noise, inputs.zero_drift(), curves, settings, iteration=1, seed=0)
