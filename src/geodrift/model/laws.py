"""How a path starts, and how it is read. Both laws are Gaussian, and a root of zero makes one certain."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from geodrift.arrays import Array


@dataclass(frozen=True)
class InitialLaw:
    """X(0) ~ N(mean, root rootᵀ)."""

    mean: Array  # (d,)
    root: Array  # (d, d)

    @classmethod
    def known(cls, state: ArrayLike) -> Self:
        mean = np.array(state, dtype=float)
        return cls(mean, np.zeros((len(mean), len(mean))))

    def draw(self, random: np.random.Generator) -> Array:
        return self.mean + self.root @ random.standard_normal(len(self.mean))


@dataclass(frozen=True)
class ObservationLaw:
    """Y = X + ε, with ε ~ N(0, root rootᵀ)."""

    root: Array  # (d, d)

    @classmethod
    def exact(cls, dimension: int) -> Self:
        return cls(np.zeros((dimension, dimension)))

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def read(self, states: Array, random: np.random.Generator) -> Array:
        """(n, d) -> (n, d)."""
        return states + random.standard_normal(states.shape) @ self.root.T
