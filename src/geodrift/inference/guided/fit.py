"""The guided estimator from end to end: race the starts, refine the survivors, and report the winner."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geodrift.arrays import Array
from geodrift.drift.field import Field
from geodrift.drift.laplace import LaplaceDrift
from geodrift.inference.guided.ascent import interval_count
from geodrift.inference.guided.budget import Budget
from geodrift.inference.guided.caveats import caveats
from geodrift.inference.guided.likelihood import Sweep
from geodrift.inference.guided.outcome import Outcome
from geodrift.inference.guided.rivals import Rival, survivors
from geodrift.inference.guided.scaling import Scaling
from geodrift.inference.guided.selection import error_root
from geodrift.inference.guided.settings import GuidedSettings
from geodrift.inference.guided.stages import explore, move_to_all_data, polish, refine
from geodrift.inference.guided.starts import first_estimate, increment_variance, propose_starts
from geodrift.inference.model import FittedModel
from geodrift.observations import Intervals, Observations
from geodrift.parallel import Progress, ordered_map

_EXPLORED_INTERVALS = 300
_EXPLORATION_PATHS = 4
_PATHS = 12
_FINER_STEP = 0.05  # times the rate
_ROUNDS = ((4, 80.0), (5, 40.0), (6, 22.0))  # steps, then how many nats behind a start may be and still go on


def fit_guided(
    observations: Observations,
    noise_covariance: Array | None,
    settings: GuidedSettings,
    seed: int,
    threads: int,
    progress: Progress | None = None,
) -> FittedModel:
    """The posterior of the drift; the noise is estimated too if `noise_covariance` (d, d) is None."""
    report = progress or (lambda fraction, stage: None)
    scaling = Scaling.of(observations)
    intervals = scaling.standardise(observations.intervals())
    noise_root = (
        None if noise_covariance is None else np.linalg.cholesky(noise_covariance) / scaling.noise_scale
    )
    period = settings.period and settings.period / scaling.time
    # The threads share out intervals; more inside each small matrix product would only compete with them.
    with threadpool_limits(1):
        ranking = _rank_rivals(intervals, noise_root, replace(settings, period=period), seed, threads, report)
        best = ranking[0].outcome
        drift = scaling.restore(_laplace_drift(best))
    if noise_covariance is None:
        root = best.estimate.diffusion.noise_root * scaling.noise_scale
        noise_covariance = root @ root.T
    bridged = interval_count(best.estimate.batches)
    report(1.0, "done")
    return FittedModel(
        method="guided",
        observations=observations,
        posterior=drift,
        noise_covariance=noise_covariance,
        noise_estimated=noise_root is None,
        seed=seed,
        status="converged" if best.estimate.converged else "not converged",
        iterations=best.estimate.iterations,
        failed_bridges=best.estimate.expansion.failed,
        log_evidence=best.posterior.log_evidence - bridged * float(np.log(scaling.scale).sum()),
        warnings=caveats(ranking, observations, bridged, scaling.time, settings.period),
    )


def _rank_rivals(
    intervals: Intervals,
    noise_root: Array | None,
    settings: GuidedSettings,
    seed: int,
    threads: int,
    report: Progress,
) -> list[Rival]:
    observed = np.concatenate([intervals.start, intervals.end])
    # Long intervals wait until the drift is known well enough to say which way they went.
    short = np.flatnonzero(intervals.duration <= 2.5)
    sample = intervals[np.sort(np.random.default_rng(0).permutation(short)[:_EXPLORED_INTERVALS])]
    axes = np.arange(intervals.dimension)
    increments = np.sqrt(increment_variance(sample))
    # The noise is free at first even if it is given: a wide noise forgives a poor drift, and narrows as that improves.
    rough = Sweep((axes, axes), 0.02 * increments, _EXPLORATION_PATHS, seed, threads)
    rivals = _race(sample, observed, settings, rough, report)

    entries = np.tril_indices(len(axes)) if settings.noise == "full" else (axes, axes)
    fine = Sweep(
        entries if noise_root is None else (axes[:0], axes[:0]), 3e-4 * increments, _PATHS, seed, threads
    )

    def on_all_data(rival: Rival, sweep: Sweep) -> Rival:
        explored = rival.explored or rival.outcome
        outcome = move_to_all_data(explored, intervals, noise_root, sweep, len(sample) == len(intervals))
        return replace(rival, outcome=outcome, dense_score=outcome.score, explored=explored)

    def with_terms(rival: Rival) -> Rival:
        return replace(rival, outcome=refine(rival.outcome, observed))

    def on_finer_grid_if_stuck(rival: Rival) -> Rival:
        """Under strong noise a rough remainder can fit the integrator's error, and the ascent goes astray."""
        budget = rival.outcome.sweep.budget
        if rival.outcome.estimate.converged or budget.is_spent:
            return rival
        again = with_terms(on_all_data(rival, replace(fine, step_times_rate=_FINER_STEP, budget=budget)))
        return again if again.outcome.estimate.converged else rival

    report(0.45, "fitting all intervals")
    finalists = []
    for rival in rivals:
        finalists.append(on_all_data(rival, replace(fine, budget=Budget.for_intervals(len(intervals)))))
        if finalists[0].outcome.is_hopeless:  # the others did worse in the race
            break
    report(0.7, "choosing terms")
    rivals = [on_finer_grid_if_stuck(with_terms(rival)) for rival in survivors(finalists, 15.0)]
    report(0.85, "converging")
    rivals = [replace(rival, outcome=polish(rival.outcome)) for rival in survivors(rivals, 15.0)]
    return survivors(rivals, np.inf)


def _race(
    intervals: Intervals, observed: Array, settings: GuidedSettings, sweep: Sweep, report: Progress
) -> list[Rival]:
    report(0.0, "finding starts")
    starts = propose_starts(intervals, settings, settings.period)
    report(0.1, "comparing starts")
    if len(starts) > 1:
        threads, sweep = sweep.threads, replace(sweep, threads=1)
    else:
        threads = 1

    def enter(index: int) -> Rival:
        start = starts[index]
        estimate = first_estimate(intervals, start.curves, observed, settings.polynomial, sweep)
        return Rival(explore(estimate, sweep, _ROUNDS[0][0]), start.period, settings.period)

    rivals = survivors(list(ordered_map(enter, range(len(starts)), threads)), _ROUNDS[0][1])
    for steps, margin in _ROUNDS[1:]:

        def advance(rival: Rival, steps: int = steps) -> Rival:
            estimate = rival.outcome.estimate
            return rival if rival.outcome.settled else replace(rival, outcome=explore(estimate, sweep, steps))

        rivals = survivors(list(ordered_map(advance, rivals, threads)), margin)
    return rivals


def _laplace_drift(outcome: Outcome) -> LaplaceDrift:
    estimate = outcome.estimate
    prior = estimate.prior
    # A converged ascent has one more small step in hand, which costs no sweep.
    weights = outcome.posterior.mean if estimate.converged else estimate.weights
    coefficients = prior.coefficients(weights)
    roots = error_root(estimate.quadratic, prior, weights).reshape(*prior.shape, -1)
    square_roots = np.swapaxes(np.linalg.qr(np.swapaxes(roots, 1, 2), mode="r"), 1, 2)
    field = Field(prior.basis, coefficients, estimate.diffusion.field.restoring)
    return LaplaceDrift(field, square_roots, prior.remainder_std)
