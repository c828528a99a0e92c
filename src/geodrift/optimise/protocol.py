"""All that the optimiser asks of a problem. Its parameters θ are the coefficients, then the nuisance parameters."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from geodrift.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Quadratic:
    """g(θ) ≈ value + gradient · (θ − point) − ½ (θ − point)ᵀ information (θ − point)."""

    value: float
    point: Array
    gradient: Array
    information: Array

    def at(self, parameters: Array) -> float:
        change = parameters - self.point
        return self.value + float(change @ (self.gradient - self.information @ change / 2))

    def gradient_at(self, parameters: Array) -> Array:
        return self.gradient - self.information @ (parameters - self.point)

    def tempered(self, power: float) -> "Quadratic":
        """The expansion of a density raised to `power`."""
        return Quadratic(power * self.value, self.point, power * self.gradient, power * self.information)

    def without(self, places: Indices) -> "Quadratic":
        """With these parameters held where they are."""
        kept = np.delete(np.arange(len(self.point)), places)
        return Quadratic(
            self.value, self.point[kept], self.gradient[kept], self.information[np.ix_(kept, kept)]
        )

    def plus(self, other: "Quadratic") -> "Quadratic":
        """`other` depends on the last parameters alone, and is expanded about the same point."""
        last = slice(len(self.point) - len(other.point), None)
        gradient = self.gradient.copy()
        information = self.information.copy()
        gradient[last] += other.gradient
        information[last, last] += other.information
        return Quadratic(self.value + other.value, self.point, gradient, information)

    def profiled(self, size: int) -> "Quadratic":
        """In the first `size` parameters, with the others at their best for each value of those."""
        gradient = self.gradient
        information = self.information
        others = information[size:, size:] + np.eye(len(gradient) - size)
        coupling = np.linalg.solve(others, information[size:, :size]).T
        jitter = 1e-12 * np.diag(np.diag(information)[:size])  # for the rounding error in the difference
        return Quadratic(
            self.value,
            self.point[:size],
            gradient[:size] - coupling @ gradient[size:],
            information[:size, :size] + jitter - coupling @ information[size:, :size],
        )


class Likelihood(Protocol):
    """The density of fixed data, as a function of θ. It holds no prior."""

    def expand(self, parameters: Array) -> tuple[Self, Quadratic]:
        """The log-likelihood about θ, and a successor that keeps what is worth starting from next time."""

    def complete_information(self) -> Array:
        """Positive definite, and at least the curvature: what the data would tell if nothing were hidden."""

    def restricted(self, kept: Mask) -> Self:
        """The likelihood of the `kept` coefficients, with the others zero."""

    @property
    def count(self) -> int:
        """How many independent terms the log-likelihood has."""

    @property
    def sampling_error(self) -> float:
        """In nats, of the difference between two nearby values; zero if they are exact."""

    @property
    def cost(self) -> float:
        """The work of one expansion, in the unit of the `Budget`."""


class NuisancePrior(Protocol):
    """The prior of the parameters after the coefficients. There may be none."""

    def expand(self, parameters: Array) -> Quadratic:
        """The log prior about these."""

    @property
    def log_scales(self) -> Mask:
        """Those that are the logarithm of a spread of the data. Adding one number to them all scales every spread."""
