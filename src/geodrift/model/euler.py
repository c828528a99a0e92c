"""The Euler-Maruyama scheme, x ← x + h f(x) + √h σ(x) ε, of weak order one. The paper's data come from it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from geodrift.arrays import Array
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.noise import Noise
from geodrift.model.walk import Walk, step_counts
from geodrift.model.written_noise import WrittenNoise

STEP = 0.01  # the paper's; τ counts these


@dataclass(frozen=True)
class EulerMaruyama:
    """A `Solver` for written drifts. With the same seed, a longer path continues a shorter one."""

    longest_step: float = STEP

    def path(
        self, drift: WrittenDrift, noise: Noise, start: Array, durations: Array, random: Generator
    ) -> Array:
        counts = step_counts(durations, self.longest_step)
        steps = np.repeat(durations / counts, counts)
        return _whole_path(Walk(drift, noise), start, steps, random)[np.append(0, np.cumsum(counts))]

    def ends(
        self, drift: WrittenDrift, noise: Noise, starts: Array, durations: Array, random: Generator
    ) -> Array:
        if isinstance(noise, WrittenNoise):  # path by path, since each meets a boundary in its own time
            walk, counts = Walk(drift, noise), step_counts(durations, self.longest_step)
            ends = np.empty(starts.shape)
            for row, path in np.ndindex(starts.shape[:2]):
                steps = np.full(counts[row], durations[row] / counts[row])
                ends[row, path] = _whole_path(walk, starts[row, path], steps, random)[-1]
            return ends
        count, x = step_counts(durations, self.longest_step).max(), starts
        step = durations[:, None, None] / count
        for _ in range(count):
            kicks, points = (
                np.sqrt(step) * random.standard_normal(x.shape) @ noise.root.T,
                x.reshape(-1, x.shape[2]),
            )
            x = x + step * drift(points).reshape(x.shape) + noise.sizes_at(points).reshape(x.shape) * kicks
        return x


def _whole_path(walk: Walk, start: Array, steps: Array, random: Generator) -> Array:
    path = walk(start, steps, walk.kicks(steps, random))
    if len(path) <= len(steps):
        raise walk.divergence()
    return path
