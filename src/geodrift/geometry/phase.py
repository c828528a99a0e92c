"""A phase round the ring that an oscillation's observations trace, whatever the ring's shape."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh

from geodrift.arrays import Array
from geodrift.geometry.graph import squared_distances
from geodrift.tuning import Tuning

_RING_NEIGHBOURS = 0.05  # the share of the points that sets the diffusion map's bandwidth
_LEAST_RING_BANDWIDTH = 0.1  # rounded data repeat their states, which would make it zero
_RING_TAIL = 6.0  # the affinity's power: a Gaussian would make an outlier a slow mode of its own
_RING_HARMONICS = 6  # enough for the corners of a relaxation cycle
_RING_ROUGHNESS = 0.3  # the penalty on high harmonics, which a few points cannot fix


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
    tuning: Tuning

    @classmethod
    def through(cls, landmarks: Array, tuning: Tuning) -> Self:
        """`landmarks` (L, d) are standardised, d ≥ 2. The cost grows as L³, so give a few hundred."""
        distances = np.sqrt(squared_distances(landmarks, landmarks))
        neighbours = max(3, int(_RING_NEIGHBOURS * len(landmarks)))
        bandwidth = max(float(np.median(np.sort(distances, axis=1)[:, neighbours])), _LEAST_RING_BANDWIDTH)
        kernel = _affinity(distances, bandwidth)
        kernel /= np.outer(kernel.sum(axis=1), kernel.sum(axis=1)) ** 0.5
        root_degree = np.sqrt(kernel.sum(axis=1))
        slowest = [len(landmarks) - 3, len(landmarks) - 2]
        vectors = eigh(kernel / np.outer(root_degree, root_degree), subset_by_index=slowest)[1]
        modes = vectors / root_degree[:, None]
        modes = (modes - modes.mean(axis=0)) / modes.std(axis=0) * np.where(modes[0] < 0, -1, 1)
        angles = np.sort(_angle(landmarks, landmarks, modes, bandwidth))
        bare = cls(landmarks, modes, bandwidth, angles, np.zeros(0), tuning)
        waves = _waves(bare.phase(landmarks), _RING_HARMONICS)
        roughness = np.diag(
            np.append(0, np.tile(np.arange(1, _RING_HARMONICS + 1), 2)) ** 2 * _RING_ROUGHNESS
        )
        harmonics = np.linalg.solve(waves.T @ waves + roughness, waves.T @ landmarks)
        return cls(landmarks, modes, bandwidth, angles, harmonics, tuning)

    def phase(self, points: Array) -> Array:
        """(n, d) -> (n,) in turns, between 0 and 1."""
        angles = _angle(points, self.landmarks, self.modes, self.bandwidth)
        return np.interp(angles, self.angles, (np.arange(len(self.angles)) + 0.5) / len(self.angles))

    def at(self, phase: Array) -> Array:
        """(...) turns -> (..., d)."""
        return _waves(phase, len(self.harmonics) // 2) @ self.harmonics


def _affinity(distances: Array, bandwidth: float) -> Array:
    """Student's t, with tails heavier than a Gaussian's."""
    return (1 + (distances / bandwidth) ** 2 / (_RING_TAIL + 2)) ** -_RING_TAIL


def _angle(points: Array, landmarks: Array, modes: Array, bandwidth: float) -> Array:
    smoothed = _affinity(np.sqrt(squared_distances(points, landmarks)), bandwidth) @ modes
    return np.arctan2(smoothed[:, 1], smoothed[:, 0])


def _waves(phase: Array, count: int) -> Array:
    angles = 2 * np.pi * phase[..., None] * np.arange(1, count + 1)
    return np.concatenate([np.ones((*phase.shape, 1)), np.cos(angles), np.sin(angles)], axis=-1)
