"""A first guess at a geodesic: the shortest path on a neighbour graph with Riemannian edge lengths.

Minimising the energy only improves a curve locally. A straight line across the hole of a ring stays there,
since the metric is flat far from the data; a search of the graph finds the way round.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from geodrift._numerics.compiled import jit
from geodrift.arrays import Array, Indices
from geodrift.geometry.metric import Metric, segment_lengths

_NEIGHBOURS = 8


class Graph(NamedTuple):
    nodes: Array  # (G, d)
    edges: Indices  # (E, 2)
    lengths: Array  # (E,)


def neighbour_graph(metric: Metric, size: int) -> Graph:
    """Up to `size` k-means centres of the observations, each joined to its nearest neighbours."""
    nodes = np.unique(metric.points.T, axis=0)
    if len(nodes) > size:
        spread_out = np.linspace(0, len(nodes) - 1, size).astype(int)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a centre that loses its cluster is still a node
            nodes = kmeans2(nodes, nodes[spread_out], minit="matrix")[0]
    nearest = _nearest(nodes, nodes, _NEIGHBOURS + 1)[:, 1:]
    pairs = np.column_stack([np.repeat(np.arange(len(nodes)), nearest.shape[1]), nearest.ravel()])
    edges = np.unique(np.sort(pairs, axis=1), axis=0)
    return measured_graph(metric, np.ascontiguousarray(nodes), edges)


def measured_graph(metric: Metric, nodes: Array, edges: Indices) -> Graph:
    return Graph(nodes, edges, segment_lengths(metric, nodes[edges[:, 0]], nodes[edges[:, 1]]))


def graph_curve(metric: Metric, graph: Graph, start: Array, end: Array, count: int) -> Array:
    """(count, d): the shortest route from `start` to `end`, at equal Riemannian steps along its edges."""
    size = len(graph.nodes)
    nodes = np.concatenate([graph.nodes, [start, end]])
    after_start, before_end = _nearest(nodes[size:], graph.nodes, _NEIGHBOURS // 2).tolist()
    # The direct link serves close observations, and any pair that the graph does not connect.
    links = [
        (size, size + 1),
        *((size, node) for node in after_start),
        *((node, size + 1) for node in before_end),
    ]
    ends = measured_graph(metric, nodes, np.array(links))
    distance, towards_end = _distances_to_last(
        size + 2, np.concatenate([graph.edges, ends.edges]), np.concatenate([graph.lengths, ends.lengths])
    )
    route = [size]
    while route[-1] != size + 1:
        route.append(towards_end[route[-1]])
    travelled = distance[size] - distance[route]
    stops = np.arange(count) * (distance[size] / (count - 1))
    curve = np.column_stack([np.interp(stops, travelled, axis) for axis in nodes[route].T])
    curve[0], curve[-1] = start, end
    return curve


def _nearest(points: Array, nodes: Array, count: int) -> Indices:
    return ((points[:, None] - nodes) ** 2).sum(axis=2).argsort(axis=1)[:, :count]


@jit
def _distances_to_last(size: int, edges: Indices, lengths: Array) -> tuple[Array, Indices]:
    """distance_i = min_j (length_ij + distance_j) from the last node, and the best j for each i (Bellman-Ford).

    On graphs this small, calling SciPy's search would cost more than the search.
    """
    distance, towards = np.full(size, np.inf), np.full(size, size - 1)
    distance[size - 1] = 0.0
    improved = True
    while improved:
        improved = False
        for edge in range(len(edges)):
            for side in range(2):
                here, there = edges[edge, side], edges[edge, 1 - side]
                if distance[there] + lengths[edge] < distance[here]:
                    distance[here], towards[here] = distance[there] + lengths[edge], there
                    improved = True
    return distance, towards
