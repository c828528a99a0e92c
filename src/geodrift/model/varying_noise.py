"""A noise that varies, in Itô's sense: variable a has the variance σ_a² g_a(x, u), and a source of its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geodrift.arrays import Array
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import Field
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile
from geodrift.tuning import Tuning


@dataclass(frozen=True)
class VaryingNoise(Noise):
    """θ is ln σ, then the weights of the `directions`. The profile g averages about 1, so `root` is the usual σ."""

    profile: Profile
    directions: Array  # (d, F, p) in which the profile's coefficients may move
    weights: Array  # (p,) how far they have
    precision: Array  # (p,) of each weight's prior
    cost: float = 0.0  # in nats, of having this form
    # Of a second-order system. They come first, and their σ is a trifle that stays as it is.
    positions: int = 0

    @classmethod
    def fixed(cls, root: Array, profile: Profile, rate: float) -> Self:
        return cls(
            root, profile, np.empty((*profile.coefficients.shape, 0)), np.empty(0), np.empty(0), rate=rate
        )

    @property
    def parameters(self) -> Array:
        return np.append(np.log(np.diag(self.root))[self.positions :], self.weights)

    def at(self, parameters: Array) -> Self:
        logs, weights = np.split(parameters, [len(self.root) - self.positions])
        sigma = np.append(np.diag(self.root)[: self.positions], np.exp(logs))
        profile = self.profile.at(self.profile.coefficients + self.directions @ (weights - self.weights))
        return replace(self, root=np.diag(sigma), profile=profile, weights=weights)

    def rescaled(self, factors: Array) -> Self:
        """The same noise, with `factors` (d,) moved out of the profile and into σ²."""
        directions, terms = self.directions.copy(), len(self.profile.polynomial.basis.powers)
        directions[:, :terms] /= factors[:, None, None]
        profile = self.profile.times(1 / factors)
        return replace(self, root=self.root * np.sqrt(factors), profile=profile, directions=directions)

    @cached_property
    def tangents(self) -> Array:
        unit = np.eye(len(self.parameters), len(self.root), self.positions)
        return unit[:, :, None] * np.eye(len(self.root))

    def sizes_at(self, points: Array) -> Array:
        return np.sqrt(self.profile.values(points.T).T)

    def spread_slopes(self, responses: Array, durations: Array, points: Array, weights: Array) -> Array:
        dimension = len(self.root)
        nodes, count = points.shape[2:]
        means, gains = self.profile.means(points, weights)
        by_step = points.transpose(0, 2, 3, 1).reshape(len(points), nodes, -1)
        loads = gains.swapaxes(1, 2).reshape(dimension, 1, -1) * weights[:, None]
        slopes = self.profile.pulled_back(by_step, loads, is_bare=True)[1].swapaxes(0, 1) @ self.directions
        in_sizes = (
            2 * means.swapaxes(1, 2).reshape(dimension, -1, 1) * np.eye(dimension)[:, None, self.positions :]
        )
        slopes = (
            np.concatenate([in_sizes, slopes], axis=2).swapaxes(0, 1).reshape(count, -1, len(self.parameters))
        )
        scaled = responses * durations[:, None, None] * np.diag(self.covariance)[:, None]
        reaches = np.einsum("tiak,tjak->kijta", scaled, responses).reshape(count, dimension**2, -1)
        return (reaches @ slopes).reshape(count, dimension, dimension, -1)

    def pulled_back(self, points: Array, loads: Array) -> Array:
        """(B, q) the gradients in θ of Σ load · diag D, for `points` (d + k, n, J, B) and `loads` (d, n, J, B)."""
        variance = np.diag(self.covariance)
        points, loads = (part.reshape(len(part), -1, part.shape[-1]) for part in (points, loads))
        values, slopes = self.profile.pulled_back(points, loads)
        in_weights = np.tensordot(slopes, variance[:, None, None] * self.directions)
        return np.concatenate([(2 * variance * values)[:, self.positions :], in_weights], axis=1)


def with_walls(noise: Noise, walls: Array, basis: Basis) -> VaryingNoise:
    """For a simulation. A constant noise gets a flat profile, on the box of the drift's `basis`."""
    if isinstance(noise, VaryingNoise):
        return replace(noise, profile=noise.profile._replace(walls=walls))
    nothing = Field(basis.of_states(len(basis.origin)), np.empty((len(noise.root), 0)), 0.0)
    return VaryingNoise.fixed(
        noise.root, Profile(nothing, nothing, np.ones(len(noise.root)), walls), noise.rate
    )


def grid_rate(profile: Profile, variance: Array, points: Array, usual_step: float, tuning: Tuning) -> float:
    """The `rate` of a noise with this profile, at the `points` (n, d + k)."""
    rate = profile.rate(variance, points[:: 1 + len(points) // tuning.path_points].T)
    return min(tuning.noise_step_ratio * rate, tuning.highest_noise_rate / usual_step)
