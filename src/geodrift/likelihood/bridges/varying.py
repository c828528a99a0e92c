"""What a noise that depends on the state adds to the bridges.

The noise η_t has the covariance Q_t = h D(m), taken at the state m that it starts from. The guide assumes a mean of
that, Q̃_t. A proposal stretches each of the guide's kicks to the path's own size, so a kick costs the model what it
costs the guide, and the weights stay bounded as the step shrinks. Only the last noise, which must hit the reading, is
weighed anew. The first has Q_0 = Q̃_0.

A path that is off the guide's mean takes every later kick at another size, and so ends further off or less far.
A guide that ignored this would give the weights a long tail. So it is linear in the standard normal numbers behind the
kicks, and it measures a path's deviation in units of the noise, as Lamperti's transform would; see `Bearings`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geodrift._numerics.stacks import cholesky, inverse, lower_inverse, product, transposed
from geodrift.arrays import Array
from geodrift.likelihood.bridges.guide import Ends, cubature_pattern
from geodrift.likelihood.bridges.proposals import Bearings, Proposals
from geodrift.model.noise import Noise
from geodrift.model.profile import noise_drive, with_drive
from geodrift.model.varying_noise import VaryingNoise

_MOST_GAIN = 0.5  # a kick that changes its own noise by more is beyond any linearisation


class Assumed(NamedTuple):
    """The guide's view of the profile."""

    points: Array  # (d + k, n + 1, 2d, B) cubature points of the state before each noise, with its inputs
    values: Array  # (n + 1, d, B) the profile's mean over them
    durations: Array  # (n + 1, B) for which each noise stands

    def beside(self, states: Array) -> Array:
        """(n + 1, d, N, B) -> (d + k, n + 1, N, B), with the inputs of each noise."""
        return with_drive(states.swapaxes(0, 1), self.points[states.shape[1] :, :, 0].swapaxes(0, 1))


def assume(
    noise: VaryingNoise, ends: Ends, mean: Array, spread: Array, durations: Array, drive: Array
) -> Assumed:
    """`mean` (n, d, 1, B) and the root `spread` (n, d, d, B) are those of the state after each step of flow."""
    dimension = len(ends.start)
    first = np.sqrt(np.abs(ends.start_covariance)) * np.eye(dimension)[:, :, None]
    points = np.einsum("tabk,bj->atjk", np.concatenate([first[None], spread]), cubature_pattern(dimension))
    points += np.concatenate([ends.start[None], mean]).swapaxes(0, 1)
    points = with_drive(points, noise_drive(drive))
    values = noise.profile.values(points).mean(axis=2).swapaxes(0, 1)
    return Assumed(points, np.ascontiguousarray(values), durations)


def bearings_of(
    noise: VaryingNoise, assumed: Assumed, departures: Array, arrivals: Array, scale: Array
) -> Bearings:
    """For mean kicks that lead from `departures` to `arrivals` (n, d, 1, B): all but the first."""
    centres = departures[:, :, 0]
    points = np.concatenate([centres.swapaxes(0, 1), assumed.points[len(scale) :, 1:, 0]])
    slopes = noise.profile.slopes(points).transpose(2, 0, 1, 3)
    growths = slopes / (2 * assumed.values[1:, :, None])  # ∂ ln σ_a / ∂x_b
    most = _MOST_GAIN * (scale[:, None] / scale)[:, :, None]
    gains = np.eye(len(scale))[:, :, None] + np.clip((arrivals - departures) * growths, -most, most)
    own = np.einsum("taak->tak", growths)
    variances = np.diag(noise.covariance)[:, None] * assumed.values[1:] * assumed.durations[1:, None]
    return Bearings(*map(np.ascontiguousarray, (centres, own, gains, centres - own * variances / 2)))


def under_own_noise(
    proposals: Proposals, noise: VaryingNoise, assumed: Assumed, noises: Array
) -> tuple[Proposals, Array]:
    """With the kicks, forces and energy of the model, for those of the guide; and the last Q⁻¹, (d, d, N, B)."""
    (_, dimension, paths, count), last = proposals.kicks.shape, noises[-1]
    ratios = (
        noise.profile.values(assumed.beside(proposals.departures)).swapaxes(0, 1) / assumed.values[:, :, None]
    )
    stretch = np.sqrt(ratios)
    stretch[[0, -1]] = 1.0
    kicks, forces = proposals.kicks * stretch, proposals.forces / stretch

    usual = np.diag(noise.covariance)[:, None] * assumed.values[-1] * assumed.durations[-1]
    own = last[:, :, None] + np.eye(dimension)[:, :, None, None] * usual[:, None] * (ratios[-1] - 1)
    root = cholesky(own.reshape(dimension, dimension, -1))
    whitener = lower_inverse(root)
    precision = product(transposed(whitener), whitener).reshape(own.shape)
    forces[-1] = np.einsum("abnk,bnk->ank", precision, kicks[-1])
    widening = np.diagonal(root).reshape(paths, count, dimension) / np.diagonal(cholesky(last))
    energy = (kicks[-1] * (forces[-1] - proposals.forces[-1])).sum(axis=0) / 2 + np.log(widening).sum(axis=2)
    return proposals._replace(energy=proposals.energy + energy, kicks=kicks, forces=forces), precision


@dataclass(frozen=True)
class Variation:
    """The derivatives of the paths' log densities through their Q_t."""

    noise: VaryingNoise
    assumed: Assumed
    proposals: Proposals
    noises: Array  # (n + 1, d, d, B) Q̃_t
    last_precision: Array  # (d, d, N, B)

    @classmethod
    def of(
        cls, noise: Noise, assumed: Assumed | None, proposals: Proposals, noises: Array, last: Array | None
    ) -> Self | None:
        if not isinstance(noise, VaryingNoise) or assumed is None or last is None:
            return None
        return cls(noise, assumed, proposals, noises, last)

    @cached_property
    def stresses(self) -> Array:
        """(n + 1, d, N, B) the diagonal of ½ (λ λᵀ − Q⁻¹). Between the ends Q is diagonal, so Q⁻¹ = λ / η."""
        precisions = self.proposals.forces / self.proposals.kicks
        precisions[0] = np.diagonal(inverse(self.noises[0])).T[:, None]
        precisions[-1] = np.diagonal(self.last_precision).transpose(2, 0, 1)
        return (self.proposals.forces**2 - precisions) / 2

    @cached_property
    def forces(self) -> Array:
        """(n + 1, d, N, B) in each m."""
        rates = np.diag(self.noise.covariance)[:, None] * self.assumed.durations[:, None]
        slopes = self.noise.profile.slopes(self.assumed.beside(self.proposals.departures))
        return np.einsum("tank,abtnk->tbnk", self.stresses * rates[:, :, None], slopes, order="C")

    def score(self, virials: Array, weights: Array) -> tuple[Array, Array]:
        """In the noise's parameters (q, B), and in the last noise's covariance (d, d, B).

        `virials` (n + 1, d, d, B) is E[λ ηᵀ] − I plus a control variate, whose mean is zero. The paths' own stresses
        act at their own states, and that variate at the guide's.
        """
        forces, kicks, points = self.proposals.forces, self.proposals.kicks, self.assumed.points
        variates = (
            virials
            + np.eye(len(self.noise.root))[:, :, None]
            - np.einsum("tank,tbnk->tabk", forces * weights, kicks)
        )
        variates = (
            np.stack([product(*pair) for pair in zip(variates, map(inverse, self.noises), strict=True)]) / 2
        )
        own, guides = (self.stresses * weights).swapaxes(0, 1), np.einsum("taak->atk", variates).copy()
        guides[:, 0] += own[:, 0].sum(axis=1)
        own[:, 0] = 0.0
        loads = np.concatenate(
            [own, np.repeat(guides[:, :, None] / points.shape[2], points.shape[2], axis=2)], 2
        )
        points = np.concatenate([self.assumed.beside(self.proposals.departures), points], axis=2)
        last = ((forces[-1] * forces[-1][:, None] - self.last_precision) * weights).sum(axis=2) / 2
        return self.noise.pulled_back(points, loads * self.assumed.durations[:, None]).T, last + variates[-1]
