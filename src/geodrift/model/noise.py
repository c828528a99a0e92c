"""The noise σ of dX = f(X) dt + σ dW, and the forms in which it can be estimated."""

from dataclasses import dataclass, replace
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

_NUDGE = 1e-5  # for a central difference


@dataclass(frozen=True)
class Noise:
    """A noise that is given. An estimated form overrides `parameters` and `root_at`, and takes sizes as logarithms."""

    root: Array  # (d, d) σ, lower triangular

    @property
    def parameters(self) -> Array:
        """(q,) those that give `root`, or that come near it if it is of another form."""
        return np.empty(0)

    def root_at(self, parameters: Array) -> Array:
        return self.root

    def at(self, parameters: Array) -> Self:
        return replace(self, root=self.root_at(parameters))

    @property
    def covariance(self) -> Array:
        """D = σσᵀ."""
        return self.root @ self.root.T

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


def estimated_noise(form: str, near: Array) -> Noise:
    """A noise of the form named in `NOISE_FORMS`, with a root as `near` (d, d) as that allows."""
    noise: Noise = resolve_name(NOISE_FORMS[form])(near)
    return noise.at(noise.parameters)
