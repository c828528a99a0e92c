"""What several stages take from their job."""

import numpy as np

from geodrift.arrays import Array
from geodrift.drift.kernel import KernelDrift
from geodrift.observations import Observations
from geodrift.storage.drifts import drift_from_dataset
from geodrift.storage.series import observations_from_dataset
from geodrift.study.job import Job
from geodrift.systems import System, named_system


def system(job: Job) -> System:
    """For simulating and scoring. The jobs that fit are not given it."""
    return System(**job.settings["system"])


def observations(job: Job, name: str = "observations") -> Observations:
    return observations_from_dataset(job.read(name))


def kernel_drift(job: Job) -> KernelDrift:
    drift = drift_from_dataset(job.read("drift"))
    assert isinstance(drift, KernelDrift)
    return drift


def noise_covariance(job: Job, series: Observations) -> Array:
    """(d, d), as the method is told it."""
    sigma = job.settings["run"]["sigma"] * job.settings.get("sigma_factor", 1)
    return sigma**2 * np.eye(series.dimension)


def warm_up_series() -> tuple[Observations, Array]:
    """A short series and its noise covariance: a fit to it compiles what the real fits need."""
    oscillator, sigma = named_system("van-der-pol"), 0.5
    path = oscillator.simulate(sigma, duration=40, seed=0)
    return oscillator.observe(path, every=100), sigma**2 * np.eye(2)


def zero_drift() -> KernelDrift:
    """A drift to warm up with, made without TensorFlow."""
    return KernelDrift(
        np.zeros((1, 2)), np.ones(2), np.zeros((2, 1)), np.ones(2), np.ones((1, 1)), np.zeros((2, 1))
    )
