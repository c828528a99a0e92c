"""The ensemble transform (Reich 2013): equal weights without resampling noise.

With Π the optimal transport plan from the weighted particles to the same particles weighted equally, the new
particles are N Πᵀ x. They keep the weighted mean exactly, and move as little as possible.

Each transform loses some spread and leaves copies of the heavy particles, which a deterministic flow never
parts. After many the cloud has sharp edges, and its score is wild. `restore_spread` undoes both.
"""

import numpy as np
from scipy.spatial.distance import cdist

from geodrift.arrays import Array
from geodrift.methods.paper.optional import import_pot


def ensemble_transform(x: Array, weights: Array) -> Array:
    """Particles (d, N) with weights (N,) of any total -> equally weighted particles (d, N)."""
    count = len(weights)
    cost = ((x[:, :, None] - x[:, None, :]) ** 2).sum(axis=0)
    return count * x @ _plan(weights / weights.sum(), np.full(count, 1 / count), cost)


def surplus_transform(x: Array, weights: Array) -> Array:
    """As `ensemble_transform`, where moving costs the distance and not its square, as in the author's script.

    An optimal plan then leaves in place all weight that it can, so only the surpluses need one.
    """
    excess = weights / weights.mean() - 1
    givers, takers = excess > 0, excess < 0
    moved = x.copy()
    if givers.any() and takers.any():
        surplus, lack = excess[givers], -excess[takers]
        cost = cdist(x.T[givers], x.T[takers])
        plan = lack.sum() * _plan(surplus / surplus.sum(), lack / lack.sum(), cost)
        moved[:, takers] += x[:, givers] @ plan - lack * x[:, takers]
    return moved


def _plan(source: Array, target: Array, cost: Array) -> Array:
    return import_pot().emd(
        source,
        target,
        cost / cost.max(),  # the solver's tolerances are absolute
        numItermax=100 * max(cost.shape) ** 2,
        center_dual=False,
        check_marginals=False,
    )


def restore_spread(moved: Array, x: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Add the lost covariance to `moved` (d, N) as noise, then match the weighted `x`'s moments exactly."""
    covariance = np.atleast_2d(np.cov(x, aweights=weights, bias=True))
    lost, axes = np.linalg.eigh(covariance - np.cov(moved, bias=True))
    jittered = moved + (axes * np.sqrt(np.maximum(lost, 0.0))) @ rng.standard_normal(x.shape)
    mean = np.average(x, axis=1, weights=weights)
    return mean[:, None] + np.linalg.cholesky(covariance) @ whitened(jittered)


def whitened(x: Array) -> Array:
    """The cloud (d, N), mapped to mean zero and unit covariance."""
    centred = x - x.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(centred @ centred.T / x.shape[1]), centred)
