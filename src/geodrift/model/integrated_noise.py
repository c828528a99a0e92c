"""The noise of a second-order system. It acts on the velocities, which follow the positions in the state."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array
from geodrift.model.noise import Noise
from geodrift.tuning import Tuning


@dataclass(frozen=True)
class IntegratedNoise(Noise):
    """A density needs noise in every direction, so a position gets a trifle of what its velocity passes on to it."""

    of_velocities: Noise  # the form
    shares: Array  # (m,) each position's σ over its velocity's

    @classmethod
    def of(cls, noise: Noise, reach: Array, usual_step: float, tuning: Tuning) -> Self:
        """`reach` (m,) is how far a unit of each velocity carries its position in a usual interval."""
        shares, rate = tuning.least_noise_ratio * reach, tuning.step * tuning.smooth_steps / usual_step
        return cls(block_diag(shares[:, None] * noise.root, noise.root), noise, shares, rate=rate)

    @property
    def positions(self) -> int:
        return len(self.shares)

    @property
    def parameters(self) -> Array:
        count = len(self.shares)
        return replace(self.of_velocities, root=self.root[count:, count:]).parameters

    def root_at(self, parameters: Array) -> Array:
        root = self.of_velocities.root_at(parameters)
        return np.asarray(block_diag(self.shares[:, None] * root, root))
