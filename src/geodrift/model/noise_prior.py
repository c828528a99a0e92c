"""The prior of an estimated noise, on standardised data. With s_a = ln σ_aa, their mean s̄, and K intervals,

    log prior = −Σ_a ln(1 + ((s_a − s̄) / split)²) − ½ K Σ_a (least_a / σ_aa)².

Where the drift mixes the variables within an interval, the data fix the total noise well and its split poorly. The
first part then favours an even split, yet gives way to any real difference. The second acts as if every residual
held the integrator's error too, which stops σ from vanishing on noise-free data.
The logarithms of the estimated errors, which follow the noise's parameters, are tied together in the same way.
A varying noise brings the prior of its own profile.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.model.barrier import barrier
from geodrift.model.integrated_noise import IntegratedNoise
from geodrift.model.noise import Noise
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.protocol import Quadratic
from geodrift.tuning import Tuning


@dataclass(frozen=True)
class NoisePrior:
    form: Noise
    least: Array  # (d,)
    intervals: int
    split: float
    errors: int = 0  # how many are estimated
    states: Array | None = (
        None  # (n, d + k) that were read exactly, and at which a varying noise has not ended
    )

    @cached_property
    def log_scales(self) -> Mask:
        of_noise = ~np.isclose(np.trace(self.form.tangents, axis1=1, axis2=2), 0, atol=1e-6)
        return np.append(of_noise, np.ones(self.errors, dtype=bool))

    def expand(self, parameters: Array) -> Quadratic:
        if not len(parameters):
            return Quadratic(0.0, parameters, parameters, np.empty((0, 0)))
        of_noise, of_errors = np.split(parameters, [len(parameters) - self.errors])
        noise = self.form.at(of_noise)
        own = slice(noise.positions if isinstance(noise, IntegratedNoise | VaryingNoise) else 0, None)
        sigma = np.diag(noise.root)[own]
        sizes, errors = self._tie(np.log(sigma)), self._tie(of_errors)
        floors = self.intervals * (self.least[own] / sigma) ** 2
        slopes = np.diagonal(noise.tangents, axis1=1, axis2=2)[:, own]  # (q, d) ∂s/∂θ
        information = np.zeros((len(parameters), len(parameters)))
        information[: len(slopes), : len(slopes)] = (
            slopes @ (np.diag(2 * floors) + sizes.information) @ slopes.T
        )
        information[len(slopes) :, len(slopes) :] = errors.information
        expansion = Quadratic(
            errors.value + (sizes.value - float(floors.sum()) / 2 if len(of_noise) else 0.0),
            parameters,
            np.append(slopes @ (floors + sizes.gradient), errors.gradient),
            information,
        )
        if not isinstance(noise, VaryingNoise):
            return expansion
        if self.states is not None and not self.errors:
            expansion = expansion.plus(barrier(noise, self.states))
        weights, precision = (np.pad(part, (0, self.errors)) for part in (noise.weights, noise.precision))
        value = -float(precision @ weights**2) / 2 - noise.cost
        return expansion.plus(Quadratic(value, weights, -precision * weights, np.diag(precision)))

    def _tie(self, logarithms: Array) -> Quadratic:
        centring = np.eye(len(logarithms)) - 1 / max(len(logarithms), 1)
        deviation = centring @ logarithms
        stiffness = 2 / (self.split**2 + deviation**2)
        value = -float(np.log1p((deviation / self.split) ** 2).sum())
        return Quadratic(
            value, logarithms, -centring @ (stiffness * deviation), centring * stiffness @ centring
        )


def never_zero(covariance: Array, driftless: Array, tuning: Tuning) -> Noise:
    """A given noise, with a little for the variables that have none: a density needs some in every direction.

    `driftless` (d,) is the σ that would explain the increments with no drift.
    """
    loudest = np.max(np.sqrt(np.diag(covariance)) / driftless)
    least = max(tuning.least_noise, tuning.least_noise_ratio * loudest) * driftless
    return Noise(np.linalg.cholesky(covariance + np.diag(least**2 * (np.diag(covariance) == 0))))
