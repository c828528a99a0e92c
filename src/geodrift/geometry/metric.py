"""The Riemannian metric that the observations induce (Arvanitidis et al. 2019).

It is diagonal, the inverse of a local variance of the observations x_i about x:

    H_aa(x) = 1 / ( Σ_i w_i(x) (x_ia − x_a)² + ε ),    w_i(x) = exp(−‖x_i − x‖² / 2σ_M²).

Travel is cheap among the observations and costs up to 1/ε away from them, so short curves follow the data.
"""

from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import exp_negative, jit
from geodrift.arrays import Array

_REACH = 7.0  # bandwidths; an observation further away has a weight below 3e-11


class Metric(NamedTuple):
    points: Array  # (d, n), sorted along the first axis so that those within reach are a slice
    bandwidth: float  # σ_M
    epsilon: float


def learn_metric(points: Array, bandwidth: float, epsilon: float) -> Metric:
    """The metric of observations (n, d)."""
    ordered = points[np.argsort(points[:, 0], kind="stable")]
    return Metric(np.array(ordered.T, dtype=float, order="C"), float(bandwidth), float(epsilon))


def without_ball(metric: Metric, centre: Array, radius: float) -> Metric:
    """The metric of the observations further than `radius` from `centre`."""
    outside = ((metric.points - centre[:, None]) ** 2).sum(axis=0) > radius**2
    return metric._replace(points=np.ascontiguousarray(metric.points[:, outside]))


@jit
def _count_below(ordered: Array, value: float) -> int:
    """count = Σ_i [ordered_i < value], by bisection."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@jit
def metric_at(metric: Metric, x: Array, with_slopes: np.bool_) -> tuple[Array, Array]:
    """H_aa = 1 / v_a at x (m, d), as (m, d), and if asked for its slopes (m, d, d). With δ_i = x_i − x,

        v_a = Σ_i w_i δ_ia² + ε,      ∂H_aa/∂x_b = (2 [a = b] Σ_i w_i δ_ia − Σ_i w_i δ_ia² δ_ib / σ_M²) / v_a².

    The flag is NumPy's, since Numba would compile a literal True and a literal False separately.
    """
    count, dimension = x.shape
    diagonal, slopes = np.empty((count, dimension)), np.empty((count, dimension, dimension))
    offsets, weights = np.empty(metric.points.shape), np.empty(metric.points.shape[1])
    precision = 1.0 / metric.bandwidth**2
    for m in range(count):
        first = _count_below(metric.points[0], x[m, 0] - _REACH * metric.bandwidth)
        near = _count_below(metric.points[0], x[m, 0] + _REACH * metric.bandwidth) - first
        for i in range(near):
            weights[i] = 0.0
        for a in range(dimension):
            coordinates, here = metric.points[a, first:], x[m, a]
            for i in range(near):
                offset = coordinates[i] - here
                offsets[a, i] = offset
                weights[i] += offset * offset
        for i in range(near):
            weights[i] = exp_negative(0.5 * precision * weights[i])
        for a in range(dimension):
            variance, pull = metric.epsilon, 0.0
            for i in range(near):
                pull += weights[i] * offsets[a, i]
                variance += weights[i] * offsets[a, i] * offsets[a, i]
            diagonal[m, a] = 1.0 / variance
            for b in range(dimension if with_slopes else 0):
                skew = 0.0
                for i in range(near):
                    skew += weights[i] * offsets[a, i] * offsets[a, i] * offsets[b, i]
                slopes[m, a, b] = ((2.0 * pull if a == b else 0.0) - precision * skew) / variance**2
    return diagonal, slopes


@jit
def segment_lengths(metric: Metric, starts: Array, ends: Array) -> Array:
    """length = ∫ √(δᵀ H(start + s δ) δ) ds for each δ = end − start (m, d), sampled about once per bandwidth."""
    count, dimension = starts.shape
    first = np.zeros(count + 1, dtype=np.int64)  # where each segment's samples begin
    for m in range(count):
        squared = 0.0
        for a in range(dimension):
            squared += (ends[m, a] - starts[m, a]) ** 2
        first[m + 1] = first[m] + 1 + int(min(np.sqrt(squared) / metric.bandwidth, 31.0))
    samples = np.empty((first[count], dimension))
    for m in range(count):
        for row in range(first[m], first[m + 1]):
            fraction = (row - first[m] + 0.5) / (first[m + 1] - first[m])
            for a in range(dimension):
                samples[row, a] = starts[m, a] + fraction * (ends[m, a] - starts[m, a])
    diagonal = metric_at(metric, samples, np.bool_(False))[0]
    lengths = np.zeros(count)
    for m in range(count):
        for row in range(first[m], first[m + 1]):
            squared = 0.0
            for a in range(dimension):
                squared += diagonal[row, a] * (ends[m, a] - starts[m, a]) ** 2
            lengths[m] += np.sqrt(squared) / (first[m + 1] - first[m])
    return lengths
