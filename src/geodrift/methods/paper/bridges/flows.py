"""The particle-flow bridge's compiled time loops. Clouds are (d, N); particle_flow.py has the mathematics."""

from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import exp_negative, jit
from geodrift.arrays import Array
from geodrift.methods.paper.bridges.products import product
from geodrift.methods.paper.bridges.score import ScoreEstimator, Scores, fit_score, score_at
from geodrift.methods.paper.bridges.table import DriftTable, look_up

_STRAY = 3.5  # standard deviations


class Dynamics(NamedTuple):
    drift: DriftTable
    noise_covariance: Array  # (d, d)
    step: float
    estimator: ScoreEstimator


class PathCost(NamedTuple):
    """At each step a particle's log-weight falls by `per_step` times its squared distance from the reference."""

    reference: Array  # (steps + 1, d)
    per_step: float


@jit
def flow_forward(
    dynamics: Dynamics,
    cost: PathCost,
    clouds: Array,
    weights: Array,
    scores: Scores,
    first: int,
    least: float,
) -> int:
    """x ← x + h (f(x) − ½ D ∇ln ρ_t(x)): fill `clouds` and `scores` from time `first` on.

    Stops at the first time when the effective share of the particles is below `least`, and returns that time
    so that the caller can equalise the weights. Returns len(clouds) when it has reached the end.
    """
    for t in range(first, len(clouds)):
        x = clouds[t]
        push = product(dynamics.noise_covariance, fit_score(dynamics.estimator, x, weights, scores, t))
        if t + 1 < len(clouds):
            drift = look_up(dynamics.drift, x)
            for a in range(len(x)):
                for i in range(x.shape[1]):
                    clouds[t + 1, a, i] = x[a, i] + dynamics.step * (drift[a, i] - 0.5 * push[a, i])
            if cost.per_step > 0.0 and _charge(cost, t + 1, clouds[t + 1], weights) < least:
                return t + 1
    return len(clouds)


@jit
def _charge(cost: PathCost, t: int, x: Array, weights: Array) -> float:
    """w ← w exp(−per_step ‖x − Γ_t‖²), scaled to mean one. Returns the share N / Σ w²."""
    count = len(weights)
    distance, smallest = np.zeros(count), np.inf
    for a in range(len(x)):
        for i in range(count):
            distance[i] += (x[a, i] - cost.reference[t, a]) ** 2
    for i in range(count):
        smallest = min(smallest, distance[i])
    total, squares = 0.0, 0.0
    for i in range(count):
        weights[i] *= exp_negative(cost.per_step * (distance[i] - smallest))
        total += weights[i]
    for i in range(count):
        weights[i] *= count / total
        squares += weights[i] ** 2
    return count / squares


@jit
def flow_backward(
    dynamics: Dynamics, forward_clouds: Array, forward: Scores, clouds: Array, drifts: Array, scores: Scores
) -> None:
    """From the last cloud but one, fill the earlier `clouds`, their `scores` and the bridge's `drifts` g.

    g = f + D (∇ln q_t − ∇ln ρ_t),      x ← x − h (g − ½ D ∇ln q_t).
    """
    equal = np.ones(clouds.shape[2])
    for t in range(len(clouds) - 2, 0, -1):
        x = clouds[t]
        own = product(dynamics.noise_covariance, fit_score(dynamics.estimator, x, equal, scores, t))
        home = product(dynamics.noise_covariance, score_at(forward, t, x))
        drift = look_up(dynamics.drift, x)
        for a in range(len(x)):
            for i in range(x.shape[1]):
                drifts[t, a, i] = drift[a, i] + own[a, i] - home[a, i]
                clouds[t - 1, a, i] = x[a, i] - dynamics.step * (drifts[t, a, i] - 0.5 * own[a, i])
        _recall_strays(clouds[t - 1], forward_clouds[t - 1])


@jit
def _recall_strays(x: Array, forward_cloud: Array) -> None:
    """x ← (x + mean) / 2, for any particle far from its own cloud and beyond the forward one.

    Reversed, a confining drift repels. Only the forward score holds particles in, and beyond the forward
    cloud it is a guess: under a cubic drift, one stray would reach infinity and take the cloud with it.
    """
    count = x.shape[1]
    for a in range(len(x)):
        mean, variance = 0.0, 0.0
        for i in range(count):
            mean += x[a, i] / count
        for i in range(count):
            variance += (x[a, i] - mean) ** 2 / count
        for i in range(count):
            offset = x[a, i] - mean
            if offset**2 > _STRAY**2 * variance:
                beyond = True
                for other in forward_cloud[a]:
                    beyond &= offset * (x[a, i] - other) > 0.0
                if beyond:
                    x[a, i] = mean + 0.5 * offset
