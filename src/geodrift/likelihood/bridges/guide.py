"""The linear guide: a Gaussian approximation of each bridge, which steers the proposals to their target.

Replace each step of flow by an affine map, m(z) ≈ F_t z + c_t. Then the end point y, given z_t, is Gaussian,
N(Ψ_t z_t + e_t, S_{t+1}), by a recursion backwards in time, and conditioning a step's noise on y is exact algebra
(Schauer, van der Meulen and van Zanten 2017). F_t and c_t average the flow over the approximation's own marginals,
by cubature, so the two are found together by iteration: this is posterior linearisation.

Arrays are stacks over the B intervals of a batch; see `stacks`.
"""

import math
from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import (
    add,
    assign,
    cholesky,
    identity,
    product,
    repeated,
    scaled,
    solve_lower,
    transposed,
)
from geodrift.arrays import Array
from geodrift.model.drift.field import Field
from geodrift.model.splitting import linearised_flow


class Ends(NamedTuple):
    """What B bridges are conditioned on. A covariance of zero pins that end."""

    start: Array  # (d, 1, B) the mean of the start
    start_covariance: Array  # (d, d, B) P
    end: Array  # (d, 1, B) y, a reading of the end
    end_covariance: Array  # (d, d, B) R, of that reading's error


class Guide(NamedTuple):
    """The proposal z_t = shrink_t m + offset_t + root_t ε, where m is the flow from the point before."""

    shrink: Array  # (n, d, d, B)
    offset: Array  # (n, d, 1, B)
    root: Array  # (n, d, d, B)
    slopes: Array  # (n, d, d, B) F
    reach: Array  # (n, d, d, B) how y responds to a change of the drift during step t
    flow: Array  # (d, d, B) Ψ_0, how y responds to the start
    prediction_root: Array  # (d, d, B) the Cholesky factor of S_0, the covariance of y
    residual: Array  # (d, 1, B) y less its prediction, whitened by that factor


@jit
def cubature_pattern(dimension: int) -> Array:
    """(d, 2d) points x = ±√d on each axis, which have the mean and covariance of a standard normal vector."""
    pattern = np.zeros((dimension, 2 * dimension))
    for axis in range(dimension):
        pattern[axis, 2 * axis] = math.sqrt(dimension)
        pattern[axis, 2 * axis + 1] = -math.sqrt(dimension)
    return pattern


@jit
def linearise_steps(
    field: Field, mean: Array, spread: Array, step: Array, drive: Array
) -> tuple[Array, Array]:
    """F (n, d, d, B) and c (n, d, 1, B), as means over z ~ N(mean_t, spread_t spread_tᵀ) by 2d cubature points.

    F_t = E[∇m(z)],      c_t = E[m(z)] − F_t mean_t.
    """
    steps, dimension, _, count = mean.shape
    nodes = 2 * dimension
    cubature = repeated(cubature_pattern(dimension), count)
    average = repeated(np.full((nodes, 1), 1.0 / nodes), count)
    slopes, intercepts = np.empty(spread.shape), np.empty(mean.shape)
    for t in range(steps):
        moved, _, slope = linearised_flow(
            field, add(product(spread[t], cubature), mean[t], 1.0), step, drive[t]
        )
        slope = product(slope.reshape(dimension**2, nodes, count), average)
        assign(slopes[t], slope.reshape(dimension, dimension, count))
        assign(intercepts[t], add(product(moved, average), product(slopes[t], mean[t]), -1.0))
    return slopes, intercepts


@jit
def compose(slopes: Array, intercepts: Array, noises: Array) -> tuple[Array, Array, Array]:
    """The interval as one map x ↦ N(Ψ x + e, S), for the `noises` Q_t (n + 1, d, d, B). From Ψ = I, e = 0 and S = Q_0:

    Ψ ← F_t Ψ,      e ← F_t e + c_t,      S ← F_t S F_tᵀ + Q_{t+1}.
    """
    steps, dimension, _, count = slopes.shape
    flow, shift, spread = identity(dimension, count), np.zeros(intercepts[0].shape), noises[0]
    for t in range(steps):
        flow, shift = product(slopes[t], flow), add(intercepts[t], product(slopes[t], shift), 1.0)
        spread = add(product(product(slopes[t], spread), transposed(slopes[t])), noises[t + 1], 1.0)
    return flow, shift, spread


@jit
def build_guide(slopes: Array, intercepts: Array, noises: Array, step: Array, ends: Ends) -> Guide:
    """The backward recursion. `noises` (n + 1, d, d, B) is the covariance Q_t of each η_t.

    The ends' own spread counts as noise: Q_0 = P + ½h D, Q_t = h D, Q_n = ½h D + R. From Ψ_n = I, e_n = 0, S_n = Q_n:

        Ψ_t = Ψ_{t+1} F_t,      e_t = e_{t+1} + Ψ_{t+1} c_t,      S_t = S_{t+1} + Ψ_t Q_t Ψ_tᵀ,
        G_t = Q_t Ψ_tᵀ S_t⁻¹,   shrink_t = I − G_t Ψ_t,           offset_t = G_t (y − e_t),
        root_t root_tᵀ = shrink_t Q_t,                            reach_t = ½h (Ψ_t + Ψ_{t+1}).
    """
    steps, dimension, _, count = slopes.shape
    shrink, root, reach = np.empty(slopes.shape), np.empty(slopes.shape), np.empty(slopes.shape)
    offset = np.empty(intercepts.shape)
    unit, nothing = identity(dimension, count), np.zeros((dimension, dimension, count))
    response, target = unit, ends.end  # Ψ, and y − e
    variance = noises[steps]  # S
    variance_root = variance
    for t in range(steps - 1, -1, -1):
        target = add(target, product(response, intercepts[t]), -1.0)
        earlier = product(response, slopes[t])
        assign(reach[t], scaled(add(add(nothing, response, 0.5), earlier, 0.5), step))
        response = earlier
        noise = noises[t]
        coupling = product(response, noise)
        variance = add(variance, product(coupling, transposed(response)), 1.0)
        variance_root = cholesky(variance)
        whitened = solve_lower(variance_root, coupling)
        gain = transposed(whitened)
        assign(shrink[t], add(unit, product(gain, solve_lower(variance_root, response)), -1.0))
        assign(offset[t], product(gain, solve_lower(variance_root, target)))
        assign(root[t], cholesky(add(noise, product(gain, whitened), -1.0)))
    residual = solve_lower(variance_root, add(target, product(response, ends.start), -1.0))
    return Guide(shrink, offset, root, slopes, reach, response, variance_root, residual)


@jit
def marginals(guide: Guide, intercepts: Array, start: Array) -> tuple[Array, Array]:
    """Mean μ (n, d, 1, B) and the Cholesky factor of Σ (n, d, d, B), of each z_t under the linear approximation.

    μ_t = shrink_t (F_{t−1} μ_{t−1} + c_{t−1}) + offset_t,
    Σ_t = shrink_t F_{t−1} Σ_{t−1} F_{t−1}ᵀ shrink_tᵀ + root_t root_tᵀ;      for t = 0 the flow is the start itself.
    """
    slopes = guide.slopes
    mean, spread = np.empty(intercepts.shape), np.empty(slopes.shape)
    moved, carried = start, np.zeros(slopes[0].shape)
    for t in range(len(slopes)):
        assign(mean[t], add(product(guide.shrink[t], moved), guide.offset[t], 1.0))
        carried = product(guide.shrink[t], carried)
        fresh = product(guide.root[t], transposed(guide.root[t]))
        assign(spread[t], cholesky(add(fresh, product(carried, transposed(carried)), 1.0)))
        moved = add(product(slopes[t], mean[t]), intercepts[t], 1.0)
        carried = product(slopes[t], spread[t])
    return mean, spread


def whitener_of(guide: Guide) -> Array:
    """(d, d, B) the inverse of the prediction's root."""
    return solve_lower(guide.prediction_root, identity(len(guide.flow), guide.flow.shape[2]))


def log_volume(guide: Guide) -> Array:
    """(B,) ½ ln det 2π S_0."""
    return np.log(np.diagonal(guide.prediction_root) * np.sqrt(2 * np.pi)).sum(axis=1)


def mean_ends(guide: Guide, ends: Ends) -> Array:
    """(2, d, 1, B) the mean start and end: start + P Ψ_0ᵀ u and y − R u, where u = S_0⁻¹ (y less its prediction)."""
    force = product(transposed(whitener_of(guide)), guide.residual)
    start = ends.start + product(ends.start_covariance, product(transposed(guide.flow), force))
    return np.stack([start, ends.end - product(ends.end_covariance, force)])
