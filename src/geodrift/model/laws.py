"""How a path starts, and how it is read. Both laws are Gaussian, and a root of zero makes one certain.

`instrument` has the other ways to read a path.
"""

from dataclasses import dataclass, replace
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

    @classmethod
    def around(cls, firsts: Array, origin: Array, scale: Array) -> Self:
        """Centred on the first readings (n, d) of some runs, and at least as wide as the data."""
        read = np.ma.masked_invalid(firsts)
        return cls(read.mean(axis=0).filled(origin), np.diag(np.maximum(read.std(axis=0).filled(0), scale)))

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def draw(self, random: np.random.Generator) -> Array:
        return self.mean + self.root @ random.standard_normal(len(self.mean))


@dataclass(frozen=True)
class ObservationLaw:
    """Y = X + ε, with ε ~ N(0, root rootᵀ). An estimated error is independent of the others."""

    root: Array  # (d, d)
    estimated: tuple[int, ...] = ()  # the variables whose error's logarithm is a parameter

    @classmethod
    def exact(cls, dimension: int) -> Self:
        return cls(np.zeros((dimension, dimension)))

    @property
    def parameters(self) -> Array:
        return np.log(self.root[self.estimated, self.estimated])

    def at(self, parameters: Array) -> Self:
        root = self.root.copy()
        root[self.estimated, self.estimated] = np.exp(parameters)
        return replace(self, root=root)

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    @property
    def totals(self) -> int:
        """How many accumulators it needs; see `gauges`."""
        return 0

    def read(self, states: Array, random: np.random.Generator) -> Array:
        """(n, d) -> (n, d)."""
        return states + random.standard_normal(states.shape) @ self.root.T
