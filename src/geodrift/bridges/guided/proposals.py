"""Guided proposals, their importance weights, and the derivatives of the transition density.

A proposal follows the true nonlinear flow and takes only its steering from the guide. Its weight is the ratio of
the model's density to the proposal's, so the mean weight is an unbiased estimate of the transition density.

Write η_t for the noise that a step received, Q_t for its covariance and λ_t = Q_t⁻¹ η_t. Averaged over weighted
paths, the log density has these derivatives:

- in the drift's coefficients, Σ_t (∂m/∂θ)ᵀ λ_t (Fisher's identity);
- in E, where the noise root becomes (I + E) L, Σ_t [∇mᵀλ_t (z_{t−1} − z̄_{t−1})ᵀ − λ_t (m − z̄_t)ᵀ] − I. This scales
  the paths about any fixed curve z̄ along with the noise. Fisher's identity with the paths held still would have a
  variance that grows with the number of steps.
"""

from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.guide import Ends, Guide
from geodrift.bridges.guided.scheme import linearised_flow
from geodrift.bridges.stacks import add, assign, product, scaled, solve_lower, transposed
from geodrift.compiled import jit
from geodrift.drift.field import Basis, Field, features


class Proposals(NamedTuple):
    """N paths of n steps in each of B intervals."""

    states: Array  # (n, d, N, B) at the times (t + ½)h
    energy: Array  # (N, B) minus the log weight, up to each interval's normalising constant
    pull: Array  # (n, d, N, B) derivative of a path's log density in the drift at each state
    noise_score: Array  # (d, d, N·B) the sum over t above


@jit
def _add_inner_products(total: Array, a: Array, b: Array, factor: float) -> None:
    for axis in range(a.shape[0]):
        for path in range(a.shape[1]):
            for k in range(a.shape[2]):
                total[path, k] += factor * a[axis, path, k] * b[axis, path, k]


@jit
def propose(
    field: Field, guide: Guide, ends: Ends, step: Array, precisions: Array, centre: Array, normals: Array
) -> Proposals:
    """Run the proposals on the standard normal numbers `normals` (n, d, N, B).

    `precisions` (3, d, d, B) holds Q⁻¹ for the first, the middle and the last noise; `centre` (n, d, 1, B) is z̄.
    """
    steps, dimension, paths, count = normals.shape
    shape = (dimension, paths, count)
    column, row = (dimension, 1, paths * count), (1, dimension, paths * count)
    states, pull = np.empty(normals.shape), np.empty(normals.shape)
    energy, score = np.zeros((paths, count)), np.zeros((dimension, dimension, paths * count))
    nothing = np.zeros(shape)
    moved = add(nothing, ends.start, 1.0)
    deviation, slope = nothing, score
    for t in range(steps + 1):
        if t < steps:
            here, precision = centre[t], precisions[min(t, 1)]
            z = add(product(guide.shrink[t], moved), product(guide.root[t], normals[t]), 1.0)
            z = add(z, guide.offset[t], 1.0)
            _add_inner_products(energy, normals[t], normals[t], -0.5)
        else:
            here, precision = ends.end, precisions[2]
            z = add(nothing, ends.end, 1.0)
        kick = add(z, moved, -1.0)
        force = product(precision, kick)
        _add_inner_products(energy, kick, force, 0.5)
        score = add(score, product(force.reshape(column), add(moved, here, -1.0).reshape(row)), -1.0)
        if t > 0:
            carried_back = product(transposed(slope), force.reshape(column))
            score = add(score, product(carried_back, deviation.reshape(row)), 1.0)
            assign(pull[t - 1], scaled(add(add(nothing, force, 0.5), carried_back.reshape(shape), 0.5), step))
        if t < steps:
            deviation = add(z, here, -1.0)
            moved, middle, slope = linearised_flow(field, z, step)
            assign(states[t], middle)
    return Proposals(states, energy, pull, score)


@jit
def drift_derivatives(
    basis: Basis, guide: Guide, proposals: Proposals, weights: Array
) -> tuple[Array, Array]:
    """Derivatives in the d·P coefficients: of the log density, (d·P, B), and of the whitened prediction, (d, d·P, B)."""
    steps, dimension, paths, count = proposals.states.shape
    size = len(basis.powers) + len(basis.centres)
    score = np.zeros((dimension, size, count))
    response = np.zeros((dimension, dimension, size, count))
    loads = np.empty((paths, dimension + 1, count))
    for t in range(steps):
        for path in range(paths):
            for k in range(count):
                loads[path, dimension, k] = weights[path, k]
            for a in range(dimension):
                for k in range(count):
                    loads[path, a, k] = weights[path, k] * proposals.pull[t, a, path, k]
        values = features(basis, proposals.states[t].reshape(dimension, paths * count))
        moments = product(values.reshape(size, paths, count), loads)
        reach = solve_lower(guide.prediction_root, guide.reach[t])
        for a in range(dimension):
            for p in range(size):
                for k in range(count):
                    score[a, p, k] += moments[p, a, k]
                for i in range(dimension):
                    for k in range(count):
                        response[i, a, p, k] += reach[i, a, k] * moments[p, dimension, k]
    return score.reshape(dimension * size, count), response.reshape(dimension, dimension * size, count)
