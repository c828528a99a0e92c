"""Step 3: the survivors move to a fine grid, the given noise if there is one, and every interval.

A long series is first fitted on a part, the pilot. What that settles need not be tried both ways on all the rows,
and its few terms make the passes over them cheap.
"""

import logging
from dataclasses import replace

import numpy as np

from geodrift.arrays import Indices
from geodrift.likelihood.moments import MomentLikelihood
from geodrift.likelihood.series import SeriesLikelihood, bridgeable
from geodrift.methods.guided.free_form.candidates import Candidate, Climb, near_the_top, survivors, tuned
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.model.noise import Noise
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.ascent import ascend
from geodrift.optimise.estimate import Budget

logger = logging.getLogger(__name__)


def fit_all_data(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    finalists = []
    for candidate in candidates:
        finalists.append(on_all_data(replace(candidate, problem=problem), problem.tuning.step))
        if finalists[0].is_hopeless:
            logger.info("%s has spent its budget of work, so no start that it beat is tried", candidate.name)
            break
    return survivors(finalists, problem.tuning.hopeless)


def rows_to_fit(raced: Candidate) -> Indices:
    problem = raced.problem
    tuning = raced.problem.tuning
    rows = np.flatnonzero(bridgeable(problem.intervals.duration, 1.0, raced.model.drift.restoring, tuning))
    return (
        problem.some_runs(rows, tuning.pilot_intervals, tuning.race_intervals) if problem.is_pilot else rows
    )


def on_all_data(raced: Candidate, step_times_rate: float, budget: Budget | None = None) -> Candidate:
    problem = raced.problem
    tuning = raced.problem.tuning
    rows = rows_to_fit(raced)
    budget = budget or Budget(tuning.budget * len(rows))
    first, *narrower = _noises(raced)
    likelihood = _on_fine_grid(raced, rows, first, step_times_rate)
    noise_prior = problem.noise_prior(first, tuning.least_noise, len(rows))
    nuisance = np.append(first.parameters, raced.model.observation.parameters)
    estimate = raced.estimate.moved(
        nuisance, likelihood=likelihood, nuisance_prior=noise_prior, budget=budget
    )
    for noise in narrower:
        logger.info("%s: narrowing the noise towards the given one", raced.name)
        estimate = _with_noise(ascend(estimate, tuning.rough_tolerance, tuning.most_steps), noise)

    estimate = near_the_top(estimate, tuning.most_steps)
    return replace(
        raced, estimate=estimate, posterior=tuned(estimate), rows=rows, raced=raced, dense_score=None
    )


def _on_fine_grid(raced: Candidate, rows: Indices, noise: Noise, step_times_rate: float) -> SeriesLikelihood:
    """The race's hidden paths serve if it saw every interval and none is now too long. Else all are found anew."""
    problem = raced.problem
    model = replace(raced.model, noise=noise)
    paths = problem.paths
    threads = problem.threads
    is_other = problem.on_moments != isinstance(raced.estimate.likelihood, MomentLikelihood)
    if is_other or min(len(raced.rows), len(rows)) < len(problem.intervals):
        return problem.likelihood_of(model, rows, paths, step_times_rate, threads).rerouted()
    present = raced.estimate.likelihood
    fine = replace(present, model=model, paths=paths, step_times_rate=step_times_rate, threads=threads)
    return fine.regridded()


def _noises(raced: Candidate) -> list[Noise]:
    """Narrowing the noise at once, far below the present misfit, would turn every observation into an outlier."""
    present = raced.model.noise.root
    given = raced.problem.given_noise
    if isinstance(raced.model.noise, VaryingNoise):
        return [raced.model.noise]
    if given is None:
        return [raced.problem.varying or raced.problem.estimated_noise(present)]
    excess = np.min(np.diag(present) / np.diag(given.root))
    ratio = raced.problem.tuning.noise_ratio
    stages = max(int(np.log(excess) / np.log(ratio)), 0)
    return [Noise(given.root * ratio**stage, rate=given.rate) for stage in range(stages, -1, -1)]


def _with_noise(estimate: Climb, noise: Noise) -> Climb:
    likelihood = estimate.likelihood
    return estimate.moved(likelihood=replace(likelihood, model=replace(likelihood.model, noise=noise)))
