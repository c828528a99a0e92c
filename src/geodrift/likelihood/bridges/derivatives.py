"""Derivatives of the log transition density, from weighted paths.

With the noises η_t and the forces λ_t of `proposals`, Fisher's identity gives them as means over the paths:

- in the drift's coefficients, Σ_t (∂m/∂θ)ᵀ λ_{t+1}, here written Σ_t Φ(x_t) pull_t;
- in E, where the noise root becomes (I + E) σ, Σ_t (λ_t η_tᵀ − I).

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
    product,
    repeated,
    scaled,
    solve_lower,
    transposed,
)
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Sample
from geodrift.likelihood.bridges.guide import Guide
from geodrift.likelihood.bridges.proposals import Proposals
from geodrift.model.drift.field import Basis, Field, features
from geodrift.model.drift.polynomials import derivative_matrices
from geodrift.model.sde import Model


class Derivatives(NamedTuple):
    """For each of B intervals."""

    drift: Array  # (d·P, B) of the log density, in the coefficients
    noise: Array  # (d, d, B) of the log density, in E
    response: Array  # (d, d·P, B) of the whitened prediction, in the coefficients


def derivatives(sample: Sample, model: Model[Field], step: Array) -> Derivatives:
    """The noise's is for bridges with exact end points."""
    guide, proposals, weights, basis = sample.guide, sample.proposals, sample.weights, model.drift.basis
    covariance = model.noise.covariance
    mean_slopes = np.einsum(
        "tabnk,nk->tabk", proposals.slopes.reshape(*guide.slopes.shape[:3], *weights.shape), weights
    )
    forces, pull, responses = _smooth_forces(guide, proposals, covariance, step)
    leverage, noise = _stein_terms(guide, responses, np.ascontiguousarray(mean_slopes), covariance, step)
    noise += np.einsum("tank,tbnk->abk", forces * weights, proposals.kicks)
    lower = derivative_matrices(basis.powers).argmax(axis=1) if len(basis.powers) else basis.powers.T.copy()
    drift, response = _in_coefficients(basis, lower, guide, proposals.states, pull, leverage, weights)
    return Derivatives(drift, noise, response)


@jit
def _end_precision(guide: Guide) -> Array:
    """S_0⁻¹ = (prediction_root prediction_rootᵀ)⁻¹, of the end point given the start."""
    whitener = solve_lower(guide.prediction_root, identity(len(guide.residual), guide.residual.shape[2]))
    return product(transposed(whitener), whitener)


@jit
def _smooth_forces(
    guide: Guide, proposals: Proposals, covariance: Array, step: Array
) -> tuple[Array, Array, Array]:
    """The smooth forces λ̃ = λ + A g (n + 1, d, N, B), the pulls that these give (n, d, N, B), and Ψ (n + 1, d, d, B).

    A g is the change of the forces that cancels every g_t, and leaves the end point where it is. From κ_n = 0:

        κ_t = g_t + F_tᵀ κ_{t+1},      λ̃_t = λ_t + κ_t − Ψ_tᵀ S_0⁻¹ Σ_s Ψ_s Q_s κ_s,      pull_t = ½h (λ̃_t + λ̃_{t+1}).
    """
    steps, dimension, paths, count = proposals.states.shape
    noise = scaled(repeated(covariance, count), step)
    forces, pull = np.empty(proposals.forces.shape), np.empty(proposals.states.shape)
    responses = np.empty((steps + 1, dimension, dimension, count))
    assign(responses[steps], identity(dimension, count))
    assign(forces[steps], proposals.forces[steps])
    change, miss = np.zeros(pull[0].shape), np.zeros(pull[0].shape)
    for t in range(steps - 1, -1, -1):
        later = proposals.forces[t + 1].reshape(dimension, 1, paths * count)
        carried_back = product(transposed(proposals.slopes[t]), later).reshape(change.shape)
        assign(forces[t], add(carried_back, product(transposed(guide.slopes[t]), change), 1.0))
        change = add(forces[t], proposals.forces[t], -1.0)
        assign(responses[t], product(responses[t + 1], guide.slopes[t]))
        miss = add(miss, product(product(responses[t], noise), change), 1.0 if t else 0.5)
    miss = product(_end_precision(guide), miss)
    for t in range(steps + 1):
        assign(forces[t], add(forces[t], product(transposed(responses[t]), miss), -1.0))
        if t:  # the drift acts in the middle of a step
            assign(pull[t - 1], scaled(add(forces[t - 1], forces[t], 1.0), step / 2))
    return forces, pull, responses


@jit
def _stein_terms(
    guide: Guide, responses: Array, mean_slopes: Array, covariance: Array, step: Array
) -> tuple[Array, Array]:
    """What multiplies ∇Φ(x_t) in the drift's derivative, (n, d, d, B), and what is added to the noise's, (d, d, B).

    With M_t the mean of ∇m(z_t) over the paths, and V_t = Q_t + F_{t−1} V_{t−1} F_{t−1}ᵀ the covariance of z_t given
    the start alone,

        leverage_t = −½ reach_tᵀ S_0⁻¹ Ψ_t V_t (I + M_t)ᵀ,
        added = −Σ_t Ψ_tᵀ S_0⁻¹ (Ψ_t Q_t + Ψ_{t−1} V_{t−1} (F_{t−1} − M_{t−1})ᵀ).
    """
    steps, dimension, _, count = guide.slopes.shape
    precision, unit, nothing = _end_precision(guide), identity(dimension, count), np.zeros(responses[0].shape)
    noise = scaled(repeated(covariance, count), step)
    leverage, total = np.empty(guide.slopes.shape), nothing
    variance = add(nothing, noise, 0.5)  # of z_t, given the start alone
    spread = product(responses[0], variance)
    for t in range(steps + 1):
        total = add(total, product(product(transposed(responses[t]), precision), spread), -1.0)
        if t < steps:
            slope, with_end = guide.slopes[t], product(responses[t], variance)
            own = product(product(transposed(guide.reach[t]), precision), with_end)
            assign(leverage[t], add(nothing, product(own, transposed(add(unit, mean_slopes[t], 1.0))), -0.5))
            spread = product(with_end, transposed(add(slope, mean_slopes[t], -1.0)))
            spread = add(spread, product(responses[t + 1], noise), 1.0 if t + 1 < steps else 0.5)
            variance = add(noise, product(slope, product(variance, transposed(slope))), 1.0)
    return leverage, total


@jit
def _in_coefficients(
    basis: Basis, lower: Indices, guide: Guide, states: Array, pull: Array, leverage: Array, weights: Array
) -> tuple[Array, Array]:
    """The derivatives in the coefficients of component a, with E the weighted mean over the paths:

        score_a = Σ_t E[Φ(x_t) pull_ta] + Σ_tb leverage_tab E[∂Φ/∂x_b (x_t)],
        response_a = prediction_root⁻¹ Σ_t (column a of reach_t) E[Φ(x_t)]ᵀ.

    `lower` (d, T) is the monomial that each becomes when differentiated along each axis.
    """
    steps, dimension, paths, count = states.shape
    terms, size = len(basis.powers), len(basis.powers) + len(basis.centres)
    score = np.zeros((dimension, size, count))
    response = np.zeros((dimension, dimension, size, count))
    # Each feature is averaged against the pull, against u, and alone.
    loads, slope = np.empty((paths, 2 * dimension + 1, count)), np.empty(count)
    for t in range(steps):
        for path in range(paths):
            for k in range(count):
                loads[path, -1, k] = weights[path, k]
            for a in range(dimension):
                origin, scale = basis.origin[a], basis.scale[a]
                for k in range(count):
                    loads[path, a, k] = weights[path, k] * pull[t, a, path, k]
                    loads[path, dimension + a, k] = (
                        weights[path, k] * (states[t, a, path, k] - origin) / scale
                    )
        values = features(basis, states[t].reshape(dimension, paths * count))
        moments = product(values.reshape(size, paths, count), loads)
        reach = solve_lower(guide.prediction_root, guide.reach[t])
        for p in range(size):
            for b in range(dimension):
                if p < terms:
                    factor, other = basis.powers[p, b] / basis.scale[b], lower[b, p]
                    for k in range(count):
                        slope[k] = factor * moments[other, -1, k]
                else:
                    factor, centre = (
                        basis.sharpness[p - terms, b] / basis.scale[b],
                        basis.centres[p - terms, b],
                    )
                    for k in range(count):
                        slope[k] = factor * (centre * moments[p, -1, k] - moments[p, dimension + b, k])
                for k in range(count):
                    score[b, p, k] += moments[p, b, k]
                for a in range(dimension):
                    for k in range(count):
                        score[a, p, k] += leverage[t, a, b, k] * slope[k]
                        response[a, b, p, k] += reach[a, b, k] * moments[p, -1, k]
    return score.reshape(dimension * size, count), response.reshape(dimension, dimension * size, count)
