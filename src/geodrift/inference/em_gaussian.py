"""The stage that gives EM its first drift."""

import numpy as np
from threadpoolctl import threadpool_limits

from geodrift.arrays import Array
from geodrift.drift.gaussian import fit_gaussian
from geodrift.drift.kernel import KernelDrift
from geodrift.inference.em_settings import EMSettings
from geodrift.inference.em_units import working_units
from geodrift.observations import Observations


def gaussian_fit(
    observations: Observations, noise_covariance: Array, settings: EMSettings, seed: int, threads: int = 1
) -> KernelDrift:
    """Iteration 0: the regression of increments on states."""
    units = working_units(observations)
    intervals, noise = units.observations(observations).intervals(), units.noise_covariance(noise_covariance)
    with threadpool_limits(1):
        drift = fit_gaussian(
            intervals, noise, settings.gaussian_inducing, np.random.default_rng(seed), threads
        )
    return drift.rescaled(units.length, units.time)
