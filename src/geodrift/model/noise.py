"""The noise σ of dX = f(X) dt + σ dW, and the forms in which it can be estimated."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Self

import numpy as np

from geodrift.arrays import Array

# What `noise=` and `--noise` may name: subclasses of `Noise`, as "module:name".
NOISE_FORMS = {
    "diagonal": "geodrift.model.noise:DiagonalNoise",
    "full": "geodrift.model.noise:FullNoise",
}
# Or a noise that depends on the state, by the powers of each variable that its own σ² has. "smooth" adds a remainder.
VARYING_FORMS = {"sqrt": (1,), "proportional": (2,), "quadratic": (0, 1, 2), "smooth": (0,)}
AUTOMATIC = "auto"  # the evidence chooses among "diagonal" and the varying forms

_NUDGE = 1e-5  # for a central difference


@dataclass(frozen=True)
class Noise:
    """A noise that is given. An estimated form overrides `parameters` and `root_at`, and takes sizes as logarithms."""

    root: Array  # (d, d) σ, lower triangular
    rate: float = field(default=0.0, kw_only=True)  # if it varies: the drift's rate that needs as fine a grid
    # The variables whose σ is only the trifle that a density needs. The bridges' gradient treats them apart.
    quiet: tuple[int, ...] = field(default=(), kw_only=True)

    @property
    def parameters(self) -> Array:
        """(q,) those that give `root`, or that come near it if it is of another form."""
        return np.empty(0)

    def root_at(self, parameters: Array) -> Array:
        return self.root

    def at(self, parameters: Array) -> Self:
        return replace(self, root=self.root_at(parameters)) if len(parameters) else self

    @property
    def covariance(self) -> Array:
        """D = σσᵀ."""
        return self.root @ self.root.T

    def sizes_at(self, points: Array) -> Array:
        """(n, d + k) -> (n, d): the factors on the rows of `root`, for a noise that varies."""
        return np.ones((len(points), len(self.root)))

    def covariance_at(self, points: Array) -> Array:
        """(n, d + k) -> (n, d, d)."""
        sizes = self.sizes_at(points)
        return sizes[:, :, None] * self.covariance * sizes[:, None]

    def spread_slopes(self, responses: Array, durations: Array, points: Array, weights: Array) -> Array:
        """(B, d, d, q) the derivatives in θ of Σ_t h_t Ψ_t D Ψ_tᵀ, for B intervals of n noises.

        Ψ is `responses` (n, d, d, B), and h `durations` (n, B). A D that varies is averaged over `points`
        (d + k, n, J, B), with the `weights` (J,).
        """
        steps, dimension, _, count = responses.shape
        rooted = (responses * np.sqrt(durations)[:, None, None]).transpose(3, 1, 0, 2).copy()  # (B, d, n, d)
        half = np.empty((count, dimension, dimension, len(self.tangents)))
        for place, change in enumerate(self.tangents @ self.covariance):
            moved = (rooted.reshape(-1, dimension) @ change).reshape(count, dimension, -1)
            half[..., place] = moved @ rooted.reshape(count, dimension, steps * dimension).swapaxes(1, 2)
        return half + half.swapaxes(1, 2)

    @cached_property
    def tangents(self) -> Array:
        """(q, d, d) E_j = (∂σ/∂θ_j) σ⁻¹. A likelihood gives its derivative in E, where σ becomes (I + E) σ."""
        parameters = self.parameters
        nudges = _NUDGE * np.eye(len(parameters))
        changes = [self.root_at(parameters + nudge) - self.root_at(parameters - nudge) for nudge in nudges]
        return np.reshape(changes, (-1, *self.root.shape)) @ np.linalg.inv(self.root) / (2 * _NUDGE)


class DiagonalNoise(Noise):
    """σ = diag(exp θ)."""

    @property
    def parameters(self) -> Array:
        return np.log(np.diag(self.root))

    def root_at(self, parameters: Array) -> Array:
        return np.diag(np.exp(parameters))


class FullNoise(Noise):
    """σ = U diag(exp s), with U unit lower triangular. θ is s, then the entries of U below its diagonal."""

    @property
    def parameters(self) -> Array:
        sizes = np.diag(self.root)
        return np.append(np.log(sizes), (self.root / sizes)[np.tril_indices(len(sizes), -1)])

    def root_at(self, parameters: Array) -> Array:
        dimension = len(self.root)
        unit = np.eye(dimension)
        unit[np.tril_indices(dimension, -1)] = parameters[dimension:]
        return unit * np.exp(parameters[:dimension])


def noise_options() -> list[str]:
    return [AUTOMATIC, *NOISE_FORMS, *VARYING_FORMS]


def estimated_noise(form: str, near: Array) -> Noise:
    """A noise of the form named in `NOISE_FORMS`, with a root as `near` (d, d) as that allows.

    One that may vary starts as a diagonal one.
    """
    noise: Noise = resolve_name(NOISE_FORMS.get(form, NOISE_FORMS["diagonal"]))(near)
    return noise.at(noise.parameters)
