"""A phase round the ring that an oscillation's observations trace, whatever the ring's shape."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from geodrift.arrays import Array

_MOST_LANDMARKS = 400
_HARMONICS = 6


@dataclass(frozen=True)
class Ring:
    """A closed curve through the data, and the means to place any point on it.

    On a ring, the two slowest modes of diffusion between neighbouring points are the cosine and sine of the distance
    round it (a diffusion map; Coifman and Lafon 2006). Their angle is made uniform over the observations, so that
    the phase advances at a steady rate. On a filled cloud this is the angle in its two longest axes.
    """

    landmarks: Array  # (L, d)
    modes: Array  # (L, 2)
    bandwidth: float
    angles: Array  # (L,) sorted
    harmonics: Array  # (2 · harmonics + 1, d) Fourier coefficients of the curve

    @classmethod
    def through(cls, points: Array) -> Self:
        """`points` (n, d) are standardised, d ≥ 2."""
        landmarks = points[np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_LANDMARKS])]
        distances = cdist(landmarks, landmarks)
        neighbours = max(3, len(landmarks) // 20)
        bandwidth = max(float(np.median(np.sort(distances, axis=1)[:, neighbours])), 0.1)
        # Tails heavier than a Gaussian's keep an outlier from becoming a slow mode of its own.
        kernel = _affinity(distances, bandwidth)
        kernel /= np.outer(kernel.sum(axis=1), kernel.sum(axis=1)) ** 0.5
        root_degree = np.sqrt(kernel.sum(axis=1))
        slowest = [len(landmarks) - 3, len(landmarks) - 2]
        vectors = eigh(kernel / np.outer(root_degree, root_degree), subset_by_index=slowest)[1]
        modes = vectors / root_degree[:, None]
        modes = (modes - modes.mean(axis=0)) / modes.std(axis=0) * np.where(modes[0] < 0, -1, 1)
        angles = np.sort(_angle(landmarks, landmarks, modes, bandwidth))
        bare = cls(landmarks, modes, bandwidth, angles, np.zeros(0))
        waves = _waves(bare.phase(landmarks))
        roughness = np.diag(np.append(0, np.tile(np.arange(1, _HARMONICS + 1), 2)) ** 2 * 0.3)
        harmonics = np.linalg.solve(waves.T @ waves + roughness, waves.T @ landmarks)
        return cls(landmarks, modes, bandwidth, angles, harmonics)

    def phase(self, points: Array) -> Array:
        """(n, d) -> (n,) in turns, between 0 and 1."""
        angles = _angle(points, self.landmarks, self.modes, self.bandwidth)
        return np.interp(angles, self.angles, (np.arange(len(self.angles)) + 0.5) / len(self.angles))

    def at(self, phase: Array) -> Array:
        """(...) turns -> (..., d)."""
        return _waves(phase) @ self.harmonics


def _affinity(distances: Array, bandwidth: float) -> Array:
    return (1 + (distances / bandwidth) ** 2 / 8) ** -6.0


def _angle(points: Array, landmarks: Array, modes: Array, bandwidth: float) -> Array:
    smoothed = _affinity(cdist(points, landmarks), bandwidth) @ modes
    return np.arctan2(smoothed[:, 1], smoothed[:, 0])


def _waves(phase: Array) -> Array:
    angles = 2 * np.pi * phase[..., None] * np.arange(1, _HARMONICS + 1)
    return np.concatenate([np.ones((*phase.shape, 1)), np.cos(angles), np.sin(angles)], axis=-1)
