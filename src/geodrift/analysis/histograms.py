"""The peaks of a density, and smoothed histograms in which to look for them."""

import numpy as np

from geodrift.arrays import Array

_BINS = 80
_BANDWIDTH = 0.7  # standard deviations, over the fifth root of the number of readings
_COMMON = 0.03  # of the readings: where so many have one value, as small counts do, the gaps mean nothing
_LEAST_MASS = 0.08  # on either side of a trough


def smoothed_histograms(values: Array) -> tuple[Array, Array]:
    """The grid (n,) and the densities (S, n) of `values` (S, N), to any factor. The first are the data."""
    data = values[0]
    levels, counts = np.unique(data, return_counts=True)
    is_common = counts > max(_COMMON * len(data), 2)
    gap = np.diff(levels)[is_common[1:] & is_common[:-1]].max(initial=0)
    width = max(_BANDWIDTH * data.std() / len(data) ** 0.2, gap / 2) or 1.0
    low, high = np.quantile(data, [0.002, 0.998])
    edges = np.linspace(low - 2 * width, high + 2 * width, _BINS + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    kernel = np.exp(-(((grid[:, None] - grid) / width) ** 2) / 2)
    return grid, np.array([np.histogram(own, edges)[0] for own in values]) @ kernel


def depths(densities: Array) -> Array:
    """(..., n) the share by which each point lies below the lower of the highest peaks on its two sides.

    It is zero in the tails, whose bumps are no regimes.
    """
    left = np.maximum.accumulate(densities, axis=-1)
    right = np.maximum.accumulate(densities[..., ::-1], axis=-1)[..., ::-1]
    below = np.cumsum(densities, axis=-1) / (densities.sum(axis=-1, keepdims=True) + 1e-300)
    is_inner = np.minimum(below, 1 - below) > _LEAST_MASS
    return np.asarray(is_inner * (1 - (densities + 1e-300) / (np.minimum(left, right) + 1e-300)))


def basins(density: Array, least_depth: float) -> list[slice]:
    """One for each peak of the `density` (n,), between the troughs that are at least so deep."""
    found = depths(density)
    trough = int(found.argmax())
    if found[trough] < least_depth:
        return [slice(0, len(density))]
    later = (slice(trough + part.start, trough + part.stop) for part in basins(density[trough:], least_depth))
    return [*basins(density[:trough], least_depth), *later]
