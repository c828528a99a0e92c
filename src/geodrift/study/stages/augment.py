"""The E-step: bridges under the current drift, reduced to the statistics that the M-step needs."""

import xarray as xr

from geodrift.inference.em_augment import augment
from geodrift.inference.em_curves import reference_curves
from geodrift.inference.em_settings import em_settings
from geodrift.parallel import available_threads
from geodrift.study.job import Job, estimating
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    series, drift = inputs.observations(job), inputs.kernel_drift(job)
    curves = job.read("geodesics").curves.to_numpy() if job.files["geodesics"] else None
    noise = inputs.noise_covariance(job, series)
    settings, iteration = em_settings(**job.settings["em"]), job.settings["iteration"]
    with estimating():
        seed = job.settings["run"]["seed"]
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
    settings = em_settings("geometric", beta=20.0, particles=30, score_inducing=10, drift_inducing=20)
    augment(
        series, noise, inputs.zero_drift(), reference_curves(series, settings), settings, iteration=1, seed=0
    )
