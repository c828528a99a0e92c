"""Means of the drift's features over weighted paths, of which `derivatives` makes the gradient.

With E that mean, and W_t = ½ (I + ∇m(z_t)) the derivative of the midpoint x_t in z_t:

    score_a = Σ_t E[Φ(x_t) pull_ta],      values_t = E[Φ(x_t)],      slopes_t = coupling_t E[W_tᵀ ∇Φ(x_t)].

W_t must be each path's own. Across a wide bridge it varies with ∇Φ, and its mean would leave a bias of first order
in the step.
"""

from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import product
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.proposals import Proposals
from geodrift.model.drift.field import Basis, coordinates, features_of_coordinates, written_features
from geodrift.model.drift.polynomials import derivative_matrices
from geodrift.model.splitting import driven


class Means(NamedTuple):
    score: Array  # (d, P, B)
    values: Array  # (n, P, B)
    slopes: Array  # (n, columns, P, B)


class _Rule(NamedTuple):
    """∂Φ_p/∂x_b = Σ_j factors[j, b, p] · Φ_others[j, b, p] · u_by[j, b], where u_−1 stands for 1."""

    factors: Array
    others: Indices
    by: Indices


def feature_means(
    basis: Basis, proposals: Proposals, weights: Array, drive: Array, pull: Array, couplings: Array
) -> Means:
    flow_slopes = proposals.slopes.reshape(*proposals.slopes.shape[:3], *weights.shape)
    paths = proposals.states, flow_slopes, weights, drive, pull, couplings
    own = Means(*_own_means(basis, _rule(basis, pull.shape[1]), *paths))
    if not len(basis.tape.outputs):
        return own
    return Means(
        *(np.concatenate(pair, axis=-2) for pair in zip(own, _written_means(basis, *paths), strict=True))
    )


def _rule(basis: Basis, dimension: int) -> _Rule:
    """For an angle with the coordinates b and s, ∂Φ/∂x = (u_b ∂Φ/∂u_s − u_s ∂Φ/∂u_b) / (r scale_b).

    A radial function's ∂Φ/∂u_b = sharpness_b (centre_b − u_b) Φ has two terms. For an angle the second ones cancel.
    """
    terms, axes = len(basis.powers), np.arange(dimension)
    size = terms + len(basis.centres)
    factors = np.vstack([basis.powers, basis.sharpness * basis.centres]).T
    others = np.tile(np.arange(size), (len(factors), 1))
    if terms:
        others[:, :terms] = derivative_matrices(basis.powers).argmax(axis=1)
    rule = _Rule(
        np.array([factors[axes], np.vstack([0 * basis.powers, -basis.sharpness]).T[axes]]),
        np.array([others[axes], np.tile(np.arange(size), (dimension, 1))]),
        np.array([np.full(dimension, -1), axes]),
    )
    for sine, axis in enumerate(np.flatnonzero(basis.radii[:dimension]), len(basis.origin)):
        rule.factors[:, axis] = np.array([factors[sine], -factors[axis]]) / basis.radii[axis]
        rule.others[:, axis], rule.by[:, axis] = others[[sine, axis]], (axis, sine)
    kinds = 1 + rule.factors[1].any()
    return _Rule(rule.factors[:kinds] / basis.scale[axes, None], rule.others[:kinds], rule.by[:kinds])


@jit
def _own_means(
    basis: Basis,
    rule: _Rule,
    states: Array,
    flow_slopes: Array,
    weights: Array,
    drive: Array,
    pull: Array,
    couplings: Array,
) -> tuple[Array, Array, Array]:
    """Of monomials and radial functions: moments = Σ_paths Φ · loads, with loads = weight · [pull, 1, u_by W]."""
    steps, dimension, paths, count = states.shape
    size, columns, kinds = rule.factors.shape[2], couplings.shape[1], len(rule.by)
    score, values = np.zeros((dimension, size, count)), np.empty((steps, size, count))
    slopes, gradient = np.zeros((steps, columns, size, count)), np.empty(count)
    loads = np.empty((paths, dimension + 1 + kinds * dimension**2, count))
    for t in range(steps):
        u = coordinates(basis, driven(states[t], drive[t]))
        for path in range(paths):
            for k in range(count):
                loads[path, dimension, k] = weights[path, k]
            for b in range(dimension):
                for k in range(count):
                    loads[path, b, k] = weights[path, k] * pull[t, b, path, k]
                for j in range(kinds):
                    for c in range(dimension):
                        load = loads[path, dimension + 1 + (j * dimension + b) * dimension + c]
                        for k in range(count):
                            load[k] = weights[path, k] * (flow_slopes[t, b, c, path, k] + (b == c)) / 2
                        if rule.by[j, b] >= 0:
                            factor = u[rule.by[j, b], path * count :]
                            for k in range(count):
                                load[k] *= factor[k]
        moments = product(features_of_coordinates(basis, u).reshape(size, paths, count), loads)
        for p in range(size):
            for k in range(count):
                values[t, p, k] = moments[p, dimension, k]
            for c in range(dimension):
                for k in range(count):
                    score[c, p, k] += moments[p, c, k]
                    gradient[k] = 0.0
                for j in range(kinds):
                    for b in range(dimension):
                        share, other = rule.factors[j, b, p], rule.others[j, b, p]
                        place = dimension + 1 + (j * dimension + b) * dimension + c
                        for k in range(count if share else 0):
                            gradient[k] += share * moments[other, place, k]
                for column in range(columns):
                    for k in range(count):
                        slopes[t, column, p, k] += couplings[t, column, c, k] * gradient[k]
    return score, values, slopes


def _written_means(
    basis: Basis,
    states: Array,
    flow_slopes: Array,
    weights: Array,
    drive: Array,
    pull: Array,
    couplings: Array,
) -> Means:
    score, values, gradients, unit = 0.0, [], [], np.eye(pull.shape[1])[:, :, None, None]
    for points, slopes, inputs, pulls in zip(states, flow_slopes, drive, pull, strict=True):
        found = written_features(basis, driven(points, inputs))
        found = found.reshape(*found.shape[:2], *weights.shape)
        score += np.einsum("pnk,ank->apk", found[:, 0], pulls * weights)
        values.append(np.einsum("pnk,nk->pk", found[:, 0], weights))
        gradients.append(np.einsum("pbnk,bcnk->cpk", found[:, 1:], (unit + slopes) * (weights / 2)))
    return Means(np.asarray(score), np.array(values), np.einsum("tcbk,tbpk->tcpk", couplings, gradients))
