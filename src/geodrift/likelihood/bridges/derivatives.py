"""Derivatives of the log transition density, from weighted paths.

With the noises η_t and the forces λ_t of `proposals`, Fisher's identity gives them as means over the paths:

- in the drift's coefficients, Σ_t (∂m/∂θ)ᵀ λ_{t+1}, here written Σ_t Φ(x_t) pull_t;
- in E, where the noise root becomes (I + E) σ, Σ_t (λ_t η_tᵀ − I);
- in the means of uncertain ends, λ_0 and −λ_n, and in their covariances, ½ (λ_t η_tᵀ − I) Q_t⁻¹ for those two.

But a path's forces are mostly white noise, which a control variate removes. Let g_s = ∇mᵀλ_{s+1} − λ_s, the gradient
of the path's log density in z_s. The guide gives matrices A for which λ_t + Σ_s A_ts g_s would be the same on all
paths, were the drift linear; these smooth forces replace the λ. By Stein's identity E[v g_sᵀ] = −E[∂v/∂z_s] for any
function v of the path, so a term in the derivative of Φ, or of η, restores the mean exactly for any drift.
"""

from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import (
    add,
    assign,
    identity,
    inverse,
    product,
    scaled,
    transposed,
)
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, Sample
from geodrift.likelihood.bridges.feature_means import feature_means
from geodrift.likelihood.bridges.guide import Guide, whitener_of
from geodrift.likelihood.bridges.proposals import Proposals
from geodrift.likelihood.bridges.varying import Variation
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model


class Derivatives(NamedTuple):
    """For each of B intervals, in the d·P coefficients and then the noise's parameters. L is the prediction's root."""

    score: Array  # (p, B) of the log density
    forces: Array  # (2, d, 1, B) of the log density, in the start's mean and in minus the end's reading
    stresses: Array  # (2, d, d, B) of the log density, in their covariances
    response: Array  # (d, d·P, B) J, of L⁻¹ times the prediction, with the path held where it is
    # What those of the guide's link are made of:
    reach: Array  # (d, d, n, B) L⁻¹ reach_t
    slopes: Array  # (n, d or 2d, P, B) as `feature_means` gives them
    responses: Array  # (n + 1, d, d, B) L⁻¹ Ψ_t


def derivatives(sample: Sample, model: Model[Field], batch: Batch) -> Derivatives:
    guide, proposals, weights = sample.guide, sample.proposals, sample.weights
    (steps, dimension, _, count), whitener, noises = guide.slopes.shape, whitener_of(guide), sample.noises
    mean_slopes = np.einsum(
        "tabnk,nk->tabk", proposals.slopes.reshape(*guide.slopes.shape[:3], *weights.shape), weights
    )
    variation = Variation.of(model.noise, sample.linear.assumed, proposals, noises, sample.last_precision)
    pushes = proposals.forces + variation.forces if variation else proposals.forces
    forces, pull, responses = _smooth_forces(guide, whitener, proposals, pushes, noises, batch.step)
    columns = dimension * (1 + bool(batch.ends.start_covariance.any()))
    couplings, virials = _stein_terms(guide, responses, np.ascontiguousarray(mean_slopes), noises, columns)
    forces *= weights
    virials += np.einsum("tank,tbnk->tabk", forces, proposals.kicks)
    stresses = np.stack([product(virials[t], inverse(noises[t])) for t in (0, -1)]) / 2
    if variation:
        pull += variation.forces[1:] * batch.step / 2
        forces[0] += variation.forces[0] * weights
        in_noise, stresses[1] = variation.score(virials, weights)
    else:
        in_root = virials[1:-1].sum(axis=0) + product(stresses.sum(axis=0), 2 * sample.linear.noises[0])
        in_noise = np.tensordot(model.noise.tangents, in_root)

    score, values, slopes = feature_means(model.drift.basis, proposals, weights, batch.drive, pull, couplings)
    reach = np.einsum("ijk,tjak->iatk", whitener, guide.reach, order="C")
    score -= np.einsum("iatk,tipk->apk", reach, slopes[:, :dimension])
    return Derivatives(
        np.concatenate([score.reshape(-1, count), in_noise]),
        forces[[0, -1]].sum(axis=2, keepdims=True),
        (stresses + stresses.swapaxes(1, 2)) / 2,
        product(reach.reshape(-1, steps, count), values).reshape(dimension, -1, count),
        reach,
        slopes,
        responses,
    )


def spread_in_noise(found: Derivatives, sample: Sample, model: Model[Field], batch: Batch) -> Array:
    """(B, d, d, q) the derivatives of the prediction's covariance, whitened."""
    assumed, nodes = sample.linear.assumed, 2 * len(found.reach)
    points = assumed.points if assumed else np.empty(0)
    return model.noise.spread_slopes(
        found.responses, batch.noise_durations, points, np.full(nodes, 1 / nodes)
    )


@jit
def _smooth_forces(
    guide: Guide, whitener: Array, proposals: Proposals, pushes: Array, noises: Array, step: Array
) -> tuple[Array, Array, Array]:
    """The smooth forces λ̃ = λ + A g (n + 1, d, N, B), their pulls (n, d, N, B), and L⁻¹ Ψ_t (n + 1, d, d, B).

    `pushes` is the gradient of the log density in each m: the forces, unless the noise varies. A g is the change of
    the forces that cancels every g_t, and leaves the end point where it is. From κ_n = 0:

        κ_t = g_t + F_tᵀ κ_{t+1},      λ̃_t = λ_t + κ_t − Ψ_tᵀ S_0⁻¹ Σ_s Ψ_s Q_s κ_s,      pull_t = ½h (λ̃_t + λ̃_{t+1}).
    """
    steps, dimension, paths, count = proposals.states.shape
    forces, pull = np.empty(proposals.forces.shape), np.empty(proposals.states.shape)
    responses = np.empty((steps + 1, dimension, dimension, count))
    assign(responses[steps], whitener)
    assign(forces[steps], proposals.forces[steps])
    change, miss = np.zeros(pull[0].shape), np.zeros(pull[0].shape)
    for t in range(steps - 1, -1, -1):
        later = pushes[t + 1].reshape(dimension, 1, paths * count)
        carried_back = product(transposed(proposals.slopes[t]), later).reshape(change.shape)
        assign(forces[t], add(carried_back, product(transposed(guide.slopes[t]), change), 1.0))
        change = add(forces[t], proposals.forces[t], -1.0)
        assign(responses[t], product(responses[t + 1], guide.slopes[t]))
        miss = add(miss, product(product(responses[t], noises[t]), change), 1.0)
    for t in range(steps + 1):
        assign(forces[t], add(forces[t], product(transposed(responses[t]), miss), -1.0))
        if t:  # the drift acts in the middle of a step
            assign(pull[t - 1], scaled(add(forces[t - 1], forces[t], 1.0), step / 2))
    return forces, pull, responses


@jit
def _stein_terms(
    guide: Guide, responses: Array, mean_slopes: Array, noises: Array, columns: int
) -> tuple[Array, Array]:
    """How each z_t is coupled to the ends (n, columns, d, B), and what Stein adds to E[λ̃_t η_tᵀ].

    With M_t the mean of ∇m(z_t) over the paths, and V_t = Q_t + F_{t−1} V_{t−1} F_{t−1}ᵀ the covariance of z_t before
    the end is seen, the couplings are L⁻¹ Cov(y, z_t) and then, if there is room, (∂z_t/∂start)ᵀ:

        coupling_t = [L⁻¹ Ψ_t V_t; (F_{t−1} ⋯ F_0)ᵀ],
        added_t = −Ψ_tᵀ S_0⁻¹ (Ψ_t Q_t + Ψ_{t−1} V_{t−1} (F_{t−1} − M_{t−1})ᵀ).
    """
    steps, dimension, _, count = guide.slopes.shape
    nothing = np.zeros(responses[0].shape)
    couplings, added = np.empty((steps, columns, dimension, count)), np.empty(responses.shape)
    variance, flow = noises[0], identity(dimension, count)
    spread = product(responses[0], variance)
    for t in range(steps + 1):
        assign(added[t], add(nothing, product(transposed(responses[t]), spread), -1.0))
        if t < steps:
            slope, with_end = guide.slopes[t], product(responses[t], variance)
            assign(couplings[t, :dimension], with_end)
            assign(couplings[t, dimension:], flow)
            spread = product(with_end, transposed(add(slope, mean_slopes[t], -1.0)))
            spread = add(spread, product(responses[t + 1], noises[t + 1]), 1.0)
            variance = add(noises[t + 1], product(slope, product(variance, transposed(slope))), 1.0)
            flow = product(flow, transposed(slope))
    return couplings, added
