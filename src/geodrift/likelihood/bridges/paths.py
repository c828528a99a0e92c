"""The weighted bridges of a model, whole: the hidden paths, and each transition's density."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from geodrift.arrays import Array, Indices
from geodrift.data.observations import Intervals
from geodrift.likelihood.bridges.batches import find_bridges, make_batch
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.tuning import TUNING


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
    model: Model[Field], intervals: Intervals, steps: int, paths: int, seed: int, rows: Indices | None = None
) -> WeightedPaths:
    """An even number of `paths` over the intervals `rows` (all by default), each cut into `steps` steps.

    Each starts at a known state, and ends at a reading under the model's observation law.
    """
    batch = make_batch(intervals, np.arange(len(intervals)) if rows is None else rows, model.observation)
    sample = find_bridges(batch.along(batch.curves(), steps), model, seed, TUNING).sample(model, paths, seed)
    start, end = (np.repeat(point[None], paths, axis=2) for point in (batch.ends.start, batch.ends.end))
    states = np.concatenate([start, sample.proposals.states, end]).transpose(3, 0, 2, 1)
    fractions = np.concatenate([[0], (np.arange(steps) + 0.5) / steps, [1]])
    return WeightedPaths(fractions, states, sample.weights.T, sample.log_density)
