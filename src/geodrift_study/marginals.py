"""How far each kind of bridge lies from the true one: the paper's Figure 2, as a measurement.

The true bridge comes from importance sampling, which shares nothing with the bridges that it judges. Paths
run freely under the true drift, and only over the last tenth of the interval are steered onto the end, as a
Brownian bridge would be. Weighted by the ratio of the two laws and resampled, they are exact draws in the
limit of many.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from geodrift.analysis.accuracy import Drift
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.methods.paper.e_step import EStep
from geodrift.methods.paper.optional import import_pot
from geodrift.methods.paper.settings import EMSettings
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import STEP
from geodrift.model.heun import fastest_rates
from geodrift.model.sde import Model
from geodrift_study.simulation import is_the_papers

_BATCH, _MOST_BATCHES = 4000, 25
_FRACTIONS = np.arange(1, 10) / 10  # of the interval, at which marginals are compared
_TRUE_PARTICLES = 400
_MOST_TURN = (
    0.2  # a step times the fastest rate; rates are then off by under 1%, well within the sampling error
)


def drift_per_step(model: Model[WrittenDrift], states: Array) -> Drift:
    """The velocity with which a step of the true bridge goes where the simulation would, near `states` (n, d)."""
    if is_the_papers(model):
        return model.drift
    parts = max(math.ceil(fastest_rates(model.drift, states).max() * STEP / _MOST_TURN), 1)

    def mean_velocity(points: Array) -> Array:
        x, step = points, STEP / parts
        for _ in range(parts):
            x = x + step * model.drift(x + step / 2 * model.drift(x))
        return (x - points) / STEP

    return mean_velocity


def true_bridge(
    drift: Drift,
    noise_covariance: Array,
    start: Array,
    end: Array,
    duration: float,
    seed: int,
    particles: int = _TRUE_PARTICLES,
) -> Array:
    """(steps + 1, particles, d): equally weighted paths from `start` to `end`, at the simulation's step.

    Batches are drawn until the effective sample size reaches `particles`. For a very unlikely end it may not,
    and paths then repeat.
    """
    rng, steps = np.random.default_rng(seed), max(round(duration / STEP), 2)
    factor = np.linalg.cholesky(noise_covariance * duration / steps)
    drawn: list[Array] = []
    log_weights = []
    while len(drawn) < _MOST_BATCHES:
        paths, log_weight = _steered_paths(drift, factor, start, end, duration, steps, rng)
        drawn.append(paths[:, rng.choice(_BATCH, particles, p=softmax(log_weight))])
        log_weights.append(log_weight)
        if 1 / np.sum(softmax(log_weights) ** 2) >= particles:
            break
    batches = rng.choice(len(drawn), particles, p=softmax(logsumexp(log_weights, axis=1)))
    return np.stack([drawn[batch][:, index] for index, batch in enumerate(batches)], axis=1)


def marginal_distance(first: Array, second: Array) -> float:
    """The 2-Wasserstein distance between two bridges' clouds (times, N, d), averaged over the interval."""
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        return np.inf
    distances = []
    for fraction in _FRACTIONS:
        one, other = (clouds[round(fraction * (len(clouds) - 1))] for clouds in (first, second))
        cost = ((one[:, None] - other) ** 2).sum(axis=2)
        distances.append(np.sqrt(import_pot().emd2([], [], cost, numItermax=10**7)))
    return float(np.mean(distances))


def bridge_distances(
    observations: Observations,
    noise_covariance: Array,
    true_drift: Drift,
    drift: KernelDrift,
    curves: Array | None,
    candidates: Mapping[str, EMSettings],
    seed: int,
    count: int = 30,
) -> list[dict[str, Any]]:
    """A row for each candidate's first-iteration bridge under `drift`, on `count` evenly spread intervals.

    Rows labelled "true" hold a second sample of the true bridge: the distance that sampling alone causes.
    """
    steps = {
        label: EStep(observations, noise_covariance, drift, curves, settings, 1, seed)
        for label, settings in candidates.items()
    }
    intervals, rows = observations.intervals(), []
    for k in np.linspace(0, len(intervals) - 1, min(count, len(intervals))).astype(int).tolist():
        problem = (true_drift, noise_covariance, intervals.start[k], intervals.end[k], intervals.duration[k])
        first_seed, second_seed = np.random.SeedSequence([seed, k]).generate_state(2).tolist()
        truth = true_bridge(*problem, first_seed)
        results = {"true": (true_bridge(*problem, second_seed, EMSettings.particles), 0.0, False)}
        for label, step in steps.items():
            bridge = step.bridge_in_user_units(k)
            results[label] = (bridge.states, bridge.miss, bridge.failed)
        for label, (states, miss, failed) in results.items():
            distance = marginal_distance(states, truth)
            rows.append(
                {"bridge": label, "interval": k, "distance": distance, "miss": miss, "failed": failed}
            )
    return rows


def _steered_paths(
    drift: Drift,
    factor: Array,
    start: Array,
    end: Array,
    duration: float,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Paths (steps + 1, batch, d) and their log-weights; `factor` is the root of a step's covariance."""
    paths, log_weight = np.empty((steps + 1, _BATCH, len(start))), np.zeros(_BATCH)
    paths[0] = start
    with np.errstate(all="ignore"):  # a path that diverges gets no weight
        for t, left in enumerate(range(steps, 0, -1)):
            expected = paths[t] + drift(paths[t]) * (duration / steps)
            kick = rng.standard_normal(expected.shape)
            if left > max(steps // 10, 1):
                paths[t + 1] = expected + kick @ factor.T
                continue
            kick *= left > 1
            paths[t + 1] = paths[t] + (end - paths[t]) / left + np.sqrt(1 - 1 / left) * kick @ factor.T
            needed = solve_triangular(factor, (paths[t + 1] - expected).T, lower=True, check_finite=False)
            log_weight += 0.5 * ((kick**2).sum(axis=1) - (needed**2).sum(axis=0))
    return paths, np.where(np.isfinite(log_weight), log_weight, -1e300)
