"""Guided bridges: weighted paths that are exact for any drift, up to the time step and Monte Carlo error.

`scheme` is the discretisation, `guide` the Gaussian approximation that steers, `proposals` the paths and their
weights, and `derivatives` the gradient that they give. `batches` carries a group of intervals from one drift to
the next, and `effort` gives the hard ones more paths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from geodrift.arrays import Array, Indices
from geodrift.bridges.guided.batches import Diffusion, find_bridges, make_batch
from geodrift.observations import Intervals


@dataclass(frozen=True)
class WeightedPaths:
    """N paths over each of B intervals."""

    fractions: Array  # (n + 2,) of the interval: 0, the middle of each step, 1
    states: Array  # (B, n + 2, N, d), from one observation to the next
    weights: Array  # (B, N), summing to one; NaN where the bridge failed
    log_density: Array  # (B,) of the transition

    def moments(self, fractions: Array) -> tuple[Array, Array]:
        """Mean and standard deviation, (B, len(fractions), d)."""
        mean = np.einsum("bn,btnd->btd", self.weights, self.states)
        variance = np.einsum("bn,btnd->btd", self.weights, (self.states - mean[:, :, None]) ** 2)
        both = make_interp_spline(self.fractions, np.stack([mean, variance]), 1, axis=2, check_finite=False)
        mean, variance = both(fractions)
        return mean, np.sqrt(np.maximum(variance, 0))


def sample_paths(
    diffusion: Diffusion,
    intervals: Intervals,
    steps: int,
    paths: int,
    seed: int,
    rows: Indices | None = None,
    end_covariance: Array | None = None,
) -> WeightedPaths:
    """An even number of `paths` over the intervals `rows` (all by default), each cut into `steps` steps.

    `end_covariance` (d, d) is that of the error with which the end points were observed; by default there is none.
    """
    rows = np.arange(len(intervals)) if rows is None else rows
    exact = np.zeros(diffusion.noise_root.shape)
    batch = make_batch(intervals, rows, exact if end_covariance is None else end_covariance)
    sample = find_bridges(batch.along(batch.curves(), steps), diffusion, seed).sample(diffusion, paths, seed)
    start, end = (np.repeat(point[None], paths, axis=2) for point in (batch.ends.start, batch.ends.end))
    states = np.concatenate([start, sample.proposals.states, end]).transpose(3, 0, 2, 1)
    fractions = np.concatenate([[0], (np.arange(steps) + 0.5) / steps, [1]])
    return WeightedPaths(fractions, states, sample.weights.T, sample.log_density)
