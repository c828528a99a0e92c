"""The ensemble transform (Reich 2013): equal weights without resampling noise.

With Π the optimal transport plan from the weighted particles to the same particles weighted equally, the new
particles are N Πᵀ x. They keep the weighted mean exactly, and move as little as possible.
"""

import numpy as np

from geodrift.arrays import Array
from geodrift.optional import import_pot


def ensemble_transform(x: Array, weights: Array) -> Array:
    """Particles (d, N) with weights (N,) of any total -> equally weighted particles (d, N)."""
    count = len(weights)
    cost = ((x[:, :, None] - x[:, None, :]) ** 2).sum(axis=0)
    plan = import_pot().emd(
        weights / weights.sum(),
        np.full(count, 1 / count),
        cost / cost.max(),  # the solver's tolerances are absolute
        numItermax=100 * count**2,
        center_dual=False,
        check_marginals=False,
    )
    return count * x @ plan
