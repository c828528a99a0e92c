"""First guesses at the hidden paths, and the first estimate that each one gives."""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import group_by_duration, make_batch
from geodrift.drift.field import features_at
from geodrift.drift.prior import Prior, make_basis
from geodrift.geometry.geodesics import GeodesicSettings, geodesics
from geodrift.geometry.windings import find_windings
from geodrift.inference.guided.ascent import Estimate, estimate_at
from geodrift.inference.guided.evidence import solve_regularised
from geodrift.inference.guided.grid import EXPLORATION_STEP, rate_along, regridded
from geodrift.inference.guided.likelihood import Sweep
from geodrift.inference.guided.settings import GuidedSettings
from geodrift.observations import Intervals

_NODES = 9
_FIRST_LENGTHSCALE = 0.7
_SAME_WAY = 0.95  # share of intervals in which two starts must agree to count as one


@dataclass(frozen=True)
class Start:
    curves: Array  # (K, nodes, d)
    period: float | None  # of the steady rotation that the curves follow, if they do


def propose_starts(intervals: Intervals, settings: GuidedSettings, period: float | None) -> list[Start]:
    """The geodesics (or straight lines) first, then every winding that differs from them."""
    curves = np.linspace(intervals.start, intervals.end, _NODES, axis=1)
    if settings.start == "geodesic" and intervals.dimension > 1:
        metric = GeodesicSettings(
            bandwidth=0.1 * np.sqrt(intervals.dimension),
            nodes=_NODES,
            iterations=6,
            max_points=300,
            graph_nodes=40,
        )
        curves = geodesics(intervals.start, intervals, metric)
    windings = find_windings(intervals, _NODES, period) if settings.windings or period else []
    starts = [Start(winding.curves, 1 / max(abs(winding.frequency), 1e-9)) for winding in windings]
    if period and starts:
        return starts
    for i, start in enumerate(starts):
        if np.mean(np.linalg.norm(start.curves - curves, axis=2).max(axis=1) < 1) > _SAME_WAY:
            return [Start(curves, start.period), *starts[:i], *starts[i + 1 :]]
    return [Start(curves, None), *starts]


def first_estimate(
    intervals: Intervals, curves: Array, observed: Array, polynomial: bool, sweep: Sweep
) -> Estimate:
    """Regress the curves' velocities on their positions, with noise wide enough to cover the misfit."""
    dimension, segments = intervals.dimension, curves.shape[1] - 1
    points = ((curves[:, 1:] + curves[:, :-1]) / 2).reshape(-1, dimension)
    steps = np.repeat(intervals.duration / segments, segments)
    moves = np.diff(curves, axis=1).reshape(-1, dimension)
    basis = make_basis(points[::3], observed, _FIRST_LENGTHSCALE, polynomial)
    speed = float(np.sqrt((moves**2).sum() / (steps**2).sum() / dimension)) + 1e-6
    prior = Prior.dense(basis, speed, speed * (0.2 if polynomial else 0.7))

    # A tenth of the increments' variance is a cautious guess at the noise.
    variance = increment_variance(intervals)
    weights = regress(prior, points, moves / steps[:, None], steps / (0.1 * variance.mean()))
    coefficients = prior.coefficients(weights)
    unexplained = moves - steps[:, None] * (features_at(basis, points) @ coefficients.T)
    unexplained = unexplained.reshape(len(intervals), segments, dimension).sum(axis=1)
    variance = (unexplained**2).sum(axis=0) / intervals.duration.sum() + 0.02 * variance

    rate = rate_along(basis, coefficients, points, intervals.duration.sum())
    exact = np.zeros((dimension, dimension))
    batches = [
        regridded(make_batch(intervals, rows, exact), rate, EXPLORATION_STEP, curves[rows])
        for rows in group_by_duration(intervals.duration)
    ]
    return estimate_at(prior, weights, np.diag(np.sqrt(variance)), rate, batches, sweep)


def increment_variance(intervals: Intervals) -> Array:
    """(d,) the σ² that would explain the increments with no drift."""
    return ((intervals.end - intervals.start) ** 2).sum(axis=0) / intervals.duration.sum() + 1e-10


def regress(prior: Prior, points: Array, drifts: Array, precision: Array) -> Array:
    """The mean of ξ under a dense prior, given `drifts` (n, d) at `points` (n, d), each with its `precision` (n,)."""
    values = features_at(prior.basis, points)
    weighted = values.T * precision
    information = np.kron(np.eye(points.shape[1]), weighted @ values)
    gradient, information = prior.whitened((weighted @ drifts).T.ravel(), information)
    return solve_regularised(information, gradient)
