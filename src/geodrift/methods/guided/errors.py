"""Is there measurement error? The likelihood's slope and curvature in the errors' variances foretell what it would gain.

That is a score test where the fit has no error, and Wald's test where it has. Only a near thing is fitted both ways.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from geodrift.arrays import Array
from geodrift.methods.guided.all_data import on_all_data
from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.rivals import Climb, Rival
from geodrift.methods.guided.terms import choose_terms
from geodrift.optimise.estimate import Budget
from geodrift.optimise.evidence import solve_regularised

logger = logging.getLogger(__name__)

_PROBE = 1e-4  # times σ: an error so small that it stands for none


class Outlook(NamedTuple):
    """For the e errors that may be estimated, with all other parameters free."""

    variance: Array  # (e,) the likeliest
    uncertainty: Array  # (e,) its standard error
    gain: float  # in nats, over no error
    surprise: Array  # (e,) the usual variance of a reading about its prediction


def outlook(rival: Rival) -> Outlook:
    estimate, axes = rival.estimate, rival.problem.unknown_errors
    if not rival.model.observation.estimated:
        estimate = _with_errors(rival, _PROBE * np.diag(rival.model.noise.root)[axes])
    present, count = np.exp(2 * estimate.nuisance[-len(axes) :]), len(axes)
    gradient, information = estimate.slope_and_curvature
    # The errors' own prior ties their logarithms, which says nothing of whether they are zero.
    slope = estimate.log_likelihood.gradient[-count:] / (2 * present)
    curvature = estimate.log_likelihood.information[-count:, -count:] / np.outer(2 * present, 2 * present)
    coupling = information[:-count, -count:] / (2 * present)
    response = solve_regularised(information[:-count, :-count], coupling)
    slope -= gradient[:-count] @ response
    curvature += np.eye(count) - coupling.T @ response  # no error exceeds the data's own spread
    root = cholesky(curvature)
    target = root @ present + solve_triangular(root, slope, trans="T")
    variance, miss = nnls(root, target)
    links = estimate.likelihood.links
    assert links is not None
    surprise = np.nanmedian(np.diagonal(links.spread)[~rival.problem.is_repeat[rival.rows]], axis=0)[axes] + 2 * variance
    uncertainty = np.linalg.norm(np.linalg.inv(root), axis=1)
    return Outlook(variance, uncertainty, float(target @ target - miss**2) / 2, surprise)


def shows_error(raced: Rival) -> bool:
    """Whether error is so plain after the race that fitting the readings as exact would be a waste."""
    problem = raced.problem
    if not problem.is_error_open:
        return False
    # Replicates, which the race leaves out, may differ by more than the noise can move them.
    repeats = problem.intervals[problem.is_repeat]
    squares = ((repeats.end - repeats.start) / np.diag(raced.model.noise.root))[:, problem.unknown_errors] ** 2
    ratios = np.ma.masked_invalid(squares / repeats.duration[:, None]).compressed()
    of_repeats = np.minimum(ratios - 1, -2 * np.log(problem.tuning.outlier_rate)).sum() / 2
    gain = max(outlook(raced).gain, of_repeats)
    logger.info("%s: measurement error would gain about %.1f nats", raced.name, gain)
    return gain > problem.tuning.plain_error


def weigh_error(rivals: list[Rival]) -> list[Rival]:
    """The same rivals, or those with the other answer if that has more evidence."""
    best, tuning = rivals[0], rivals[0].problem.tuning
    if not best.problem.is_error_open:
        return rivals
    seen, has_error = outlook(best), bool(best.model.observation.estimated)
    logger.info("%s: measurement error seems worth %.1f nats", best.name, seen.gain)
    is_clear = seen.gain > tuning.hopeless if has_error else seen.gain < tuning.error_cost - 1
    if is_clear or (best.is_hopeless and has_error):
        return [replace(rival, error_gain=seen.gain, error_outlook=seen) for rival in rivals]
    problem = replace(best.problem, estimates_error=not has_error)
    errors = np.sqrt(np.maximum(seen.variance, seen.uncertainty / 2))
    others = choose_terms(problem, [_refitted(rival, problem, errors) for rival in rivals])
    with_error, without = (rivals, others) if has_error else (others, rivals)
    gain = with_error[0].posterior.score - without[0].posterior.score
    logger.info("%s: fitted both ways, measurement error gains %.1f nats", best.name, gain)
    chosen = with_error if gain > tuning.error_cost else without
    return [replace(rival, error_gain=gain, error_outlook=seen if chosen is rivals else None) for rival in chosen]


def _refitted(rival: Rival, problem: Problem, errors: Array) -> Rival:
    """From where the race left it, with `errors` (e,) if the problem estimates any."""
    raced = rival.raced or rival
    likelihood = raced.estimate.likelihood
    model = replace(raced.model, observation=problem.observation(errors))
    estimate = replace(raced.estimate, likelihood=replace(likelihood, model=model))
    budget = Budget(problem.tuning.budget * len(problem.intervals))
    return on_all_data(replace(raced, problem=problem, estimate=estimate, period=rival.period), problem.tuning.step, budget)


def _with_errors(rival: Rival, errors: Array) -> Climb:
    estimate = rival.estimate
    observation = replace(rival.problem, estimates_error=True).observation(errors)
    return estimate.moved(
        np.append(estimate.nuisance, observation.parameters),
        likelihood=replace(estimate.likelihood, model=replace(rival.model, observation=observation)),
        nuisance_prior=replace(estimate.nuisance_prior, errors=len(errors)),  # type: ignore[type-var]
    )
