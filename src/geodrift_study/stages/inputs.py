"""What several stages take from their job."""

from dataclasses import fields

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.sde import Model
from geodrift.output.storage.drifts import drift_from_dataset
from geodrift.output.storage.series import observations_from_dataset
from geodrift.systems import VAN_DER_POL, System
from geodrift_study.job import FitFailed, Job
from geodrift_study.simulation import simulated


def true_model(job: Job) -> Model[WrittenDrift]:
    """For simulating and scoring. The jobs that fit are not given it."""
    system = System(**{part.name: job.settings[part.name] for part in fields(System)})
    return system.model(job.settings["sigma"])


def observations(job: Job, name: str = "observations") -> Observations:
    return observations_from_dataset(job.read(name))


def thinned(job: Job, path: Observations) -> Observations:
    return path.take(np.arange(0, len(path.x), job.settings["tau"]))


def kernel_drift(job: Job) -> KernelDrift:
    drift = drift_from_dataset(job.read("drift"))
    assert isinstance(drift, KernelDrift)
    return drift


def noise_covariance(job: Job, series: Observations) -> Array:
    """(d, d), as the method is told it. A written noise is averaged over the states that the method sees."""
    sigma = job.settings["sigma"] * job.settings.get("sigma_factor", 1)
    if "noise_factors" not in job.settings:
        return sigma**2 * np.eye(series.dimension)
    factors = WrittenDrift(job.settings["noise_factors"], job.settings["noise_parameters"])
    squares = np.mean(factors(series.x) ** 2, axis=0)
    if not squares.all():
        raise FitFailed("The paper's methods need noise in every variable. Use guided for this system.")
    return sigma**2 * np.diag(squares)


def warm_up_series() -> tuple[Observations, Array]:
    """A short series and its noise covariance: a fit to it compiles what the real fits need."""
    oscillator = VAN_DER_POL.model(sigma=0.5)
    states = simulated(oscillator, np.ones(40), seed=0)
    return Observations.from_arrays(states, 1.0), oscillator.noise.covariance


def zero_drift(dimension: int = 2) -> KernelDrift:
    zeros, ones = np.zeros((dimension, 1)), np.ones(dimension)
    return KernelDrift(np.zeros((1, dimension)), ones, zeros, ones, np.ones((1, 1)), zeros)
