"""Geodesics between consecutive observations, under the metric that all observations induce.

Each starts as the shortest path on a neighbour graph and then descends to a minimum of the curve's energy.
When an interval spans nearly half a cycle, the shortest curve may run round it backwards. The author's remedy
is to drop from that interval's metric the observations near the one before it, which blocks the way back.
"""

from dataclasses import dataclass

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array
from geodrift.data.observations import Intervals
from geodrift.geometry.energy import minimise_energy
from geodrift.geometry.graph import graph_curve, measured_graph, neighbour_graph
from geodrift.geometry.metric import learn_metric, without_ball

_CURVES_PER_TASK = 32


@dataclass(frozen=True)
class GeodesicSettings:
    bandwidth: float = 0.15  # σ_M
    epsilon: float = 1e-3
    nodes: int = 48  # of each curve, its ends included
    iterations: int = 200  # at most, for each curve
    max_points: int = 2000  # that define the metric; the cap keeps the cost linear in the number of intervals
    graph_nodes: int = 64
    exclusion_radius: float = 0.85


def geodesics(
    points: Array,
    intervals: Intervals,
    settings: GeodesicSettings = GeodesicSettings(),
    previous: Array | None = None,
    threads: int = 1,
) -> Array:
    """(K, nodes, d): each interval's geodesic at equal fractions of it, under the metric of `points` (n, d).

    `previous` (K, d) is the observation before each interval's start, or NaN where there is none. Giving it
    switches on the rule against running backwards.
    """
    if len(points) > settings.max_points:
        # At random, since a regular stride could fall in step with a cycle.
        points = np.random.default_rng(0).choice(points, settings.max_points, replace=False)
    shared_metric = learn_metric(points, settings.bandwidth, settings.epsilon)
    shared_graph = neighbour_graph(shared_metric, settings.graph_nodes)

    def geodesic(k: int) -> Array:
        metric, graph = shared_metric, shared_graph
        if previous is not None and np.isfinite(previous[k]).all():
            metric = without_ball(metric, previous[k], settings.exclusion_radius)
            graph = measured_graph(metric, graph.nodes, graph.edges)
        guess = graph_curve(metric, graph, intervals.start[k], intervals.end[k], settings.nodes)
        return minimise_energy(metric, guess, settings.iterations)

    every = range(len(intervals))
    tasks = [every[first : first + _CURVES_PER_TASK] for first in every[::_CURVES_PER_TASK]]
    return np.concatenate(
        list(ordered_map(lambda task: np.array([geodesic(k) for k in task]), tasks, threads))
    )


def resample(curves: Array, count: int) -> Array:
    """(..., nodes, d) -> (..., count, d), at equal fractions, by linear interpolation."""
    segments = curves.shape[-2] - 1
    position = np.linspace(0, segments, count)
    left = np.minimum(position.astype(int), segments - 1)
    fraction = (position - left)[:, None]
    return (1 - fraction) * curves[..., left, :] + fraction * curves[..., left + 1, :]
