"""The prior of an estimated noise, on standardised data. With s_a = ln σ_aa, their mean s̄, and K intervals,

    log prior = −Σ_a ln(1 + ((s_a − s̄) / split)²) − ½ K Σ_a (least_a / σ_aa)².

Where the drift mixes the variables within an interval, the data fix the total noise well and its split poorly. The
first part then favours an even split, yet gives way to any real difference. The second acts as if every residual
held the integrator's error too, which stops σ from vanishing on noise-free data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.model.noise import Noise
from geodrift.optimise.protocol import Quadratic


@dataclass(frozen=True)
class NoisePrior:
    form: Noise
    least: Array  # (d,)
    intervals: int
    split: float

    @cached_property
    def log_scales(self) -> Mask:
        return ~np.isclose(np.trace(self.form.tangents, axis1=1, axis2=2), 0, atol=1e-6)

    def expand(self, parameters: Array) -> Quadratic:
        noise = self.form.at(parameters)
        sigma = np.diag(noise.root)
        centring = np.eye(len(sigma)) - 1 / len(sigma)
        deviation = centring @ np.log(sigma)
        stiffness = 2 / (self.split**2 + deviation**2)
        barrier = self.intervals * (self.least / sigma) ** 2
        value = -np.log1p((deviation / self.split) ** 2).sum() - barrier.sum() / 2
        slopes = np.diagonal(noise.tangents, axis1=1, axis2=2)  # (q, d) ∂s/∂θ
        return Quadratic(
            float(value) if len(parameters) else 0.0,
            parameters,
            slopes @ (barrier - centring @ (stiffness * deviation)),
            slopes @ (np.diag(2 * barrier) + centring * stiffness @ centring) @ slopes.T,
        )
