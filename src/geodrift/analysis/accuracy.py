"""Errors of an estimated drift against the true one.

The paper's measure, wRMSE, compares the two on a grid over the observations' bounding box. Each grid point is
weighed by a Gaussian kernel density estimate of the observations, so that regions without data hardly count:

    wRMSE = mean over components a of √( Σ_i w_i (f̂_a(x_i) − f_a(x_i))² ),    Σ_i w_i = 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError

Drift = Callable[[Array], Array]  # (n, d) -> (n, d)

_BANDWIDTHS = np.logspace(-1, 1, 20)
_FOLDS = 5
_POINTS_PER_AXIS = 20
_LARGEST_GRID = _POINTS_PER_AXIS**4  # beyond four dimensions each axis gets fewer points
_PAIRS_AT_ONCE = 100_000


@dataclass(frozen=True)
class EvaluationGrid:
    points: Array  # (G, d), the last axis varying fastest
    weights: Array  # (G,), summing to one
    bandwidth: float


def evaluation_grid(x: Array) -> EvaluationGrid:
    """The grid and weights for observations (n, d). They cost O(n²): build them once for a series."""
    if len(x) < _FOLDS:
        raise InputError(f"wRMSE needs at least {_FOLDS} observations, not {len(x)}. Use a longer series.")
    dimension = x.shape[1]
    count = min(_POINTS_PER_AXIS, round(_LARGEST_GRID ** (1 / dimension)))
    axes = np.linspace(x.min(axis=0), x.max(axis=0), count).T
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimension)
    bandwidth = _cross_validated_bandwidth(x)
    log_density = _log_density(points, x, np.array([bandwidth]))[0]
    weights = np.exp(log_density - log_density.max())
    return EvaluationGrid(points, weights / weights.sum(), bandwidth)


def wrmse(estimate: Drift, truth: Drift, grid: EvaluationGrid) -> float:
    squared_error = (estimate(grid.points) - truth(grid.points)) ** 2
    return float(np.sqrt(grid.weights @ squared_error).mean())


def relative_error(estimate: Drift, truth: Drift, points: Array) -> float:
    """The error's root mean square over `points`, as a share of the true drift's."""
    true_values = truth(points)
    return float(np.linalg.norm(estimate(points) - true_values) / np.linalg.norm(true_values))


def angles(vectors: Array) -> Array:
    """(n, d) -> (n,) directions in the plane of the first two axes, in radians."""
    return np.arctan2(vectors[:, 1], vectors[:, 0])


def angle_error(estimate: Drift, truth: Drift, grid: EvaluationGrid) -> float:
    """The weighted mean angle between the two drifts, in radians. A zero vector is at right angles to any."""
    first, second = estimate(grid.points), truth(grid.points)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosine = (first * second).sum(axis=1) / np.maximum(lengths, np.finfo(float).tiny)
    return float(grid.weights @ np.arccos(np.clip(cosine, -1.0, 1.0)))


def _cross_validated_bandwidth(x: Array) -> float:
    held_out_likelihood = np.zeros(len(_BANDWIDTHS))
    for fold in np.array_split(np.arange(len(x)), _FOLDS):
        held_out_likelihood += _log_density(x[fold], np.delete(x, fold, axis=0), _BANDWIDTHS).sum(axis=1)
    return float(_BANDWIDTHS[held_out_likelihood.argmax()])


def _log_density(points: Array, data: Array, bandwidths: Array) -> Array:
    """(bandwidths, points): the log of the kernel density estimate from `data`."""
    result = np.empty((len(bandwidths), len(points)))
    rows = max(1, _PAIRS_AT_ONCE // len(data))
    for first in range(0, len(points), rows):
        chunk = slice(first, first + rows)
        squared = ((points[chunk].T[:, :, None] - data.T[:, None, :]) ** 2).sum(axis=0)
        nearest = squared.min(axis=1)
        excess = squared - nearest[:, None]  # the largest term of each sum is then 1, and none underflows
        for row, rate in enumerate(0.5 / bandwidths**2):
            result[row, chunk] = np.log(np.exp(-rate * excess).mean(axis=1)) - rate * nearest
    return result - 0.5 * data.shape[1] * np.log(2 * np.pi * bandwidths[:, None] ** 2)
