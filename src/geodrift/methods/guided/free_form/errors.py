"""The move that gives the readings a measurement error, or takes it away."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.free_form.all_data import on_all_data
from geodrift.methods.guided.free_form.candidates import Candidate, scores, tuned
from geodrift.methods.guided.free_form.outlook import with_errors
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.free_form.terms import choose_terms
from geodrift.methods.guided.free_form.wild import without_wild
from geodrift.methods.guided.space import Structure
from geodrift.optimise.ascent import ascend
from geodrift.optimise.estimate import Budget
from geodrift.optimise.moves import Level, Proposal

logger = logging.getLogger(__name__)

# So many times too large may the gain of an error be, as its own fit's curvature gives it.
_WALDS_EXCESS = 3.5
_PLAIN_ERROR = 6.0  # foretold in the race, whose rough fit can mimic a few nats of error


def error_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    if not candidate.problem.is_error_open:
        return
    problem = _with_other_readings(candidate.problem)
    gain = candidate.error_outlook.gain
    logger.info("%s: measurement error seems worth %.1f nats", candidate.name, gain)
    if problem.estimates_error:
        gain -= problem.error_cost + problem.reluctance
    else:  # the more readings, the smaller the error that is in doubt, and the truer the quadratic
        gain = problem.error_cost - gain / (1.0 if problem.is_long or problem.is_wide else _WALDS_EXCESS)
    seen = candidate.error_outlook
    errors = np.sqrt(np.maximum(seen.variance, seen.uncertainty / 2))
    yield Proposal(_other_structure(candidate), gain, lambda: fitted_under(candidate, problem, errors))


def error_gain(level: Level[Candidate]) -> float:
    """In nats, over none: from both fits if they are level, and otherwise as foretold."""
    for other in level.alternatives:
        if other.structure == _other_structure(level.best):
            exact, with_error = sorted([level.best, other], key=lambda own: own.structure.has_error)
            return float(np.diff(scores([exact, with_error]))[0] + with_error.error_cost - exact.error_cost)
    return level.best.error_outlook.gain


def _with_other_readings(problem: Problem) -> Problem:
    laws = tuple(law.without_error() for law in problem.laws) if problem.estimates_error else problem.laws
    return replace(problem, estimates_error=not problem.estimates_error, laws=laws)


def _other_structure(candidate: Candidate) -> Structure:
    other = _with_other_readings(candidate.problem)
    return candidate.structure._replace(has_error=other.estimates_error, laws=other.law_structure)


def shows_error(raced: Candidate) -> bool:
    """Whether error is so plain after the race that fitting the readings as exact would be a waste."""
    problem = raced.problem
    if not problem.is_error_open:
        return False
    if problem.has_error and not problem.is_gaussian:  # the race has allowed for a scatter already
        return False
    # Replicates, which the race leaves out, may differ by more than the noise can move them.
    repeats = problem.intervals[problem.is_repeat]
    variances = np.outer(repeats.duration, np.diag(raced.model.noise.root) ** 2)
    ratios = (repeats.end - repeats.start) ** 2 / variances
    ratios = np.ma.masked_invalid(ratios[:, problem.unknown_errors]).compressed()
    of_repeats = np.minimum(ratios - 1, -2 * np.log(problem.tuning.outlier_rate)).sum() / 2
    gain = max(raced.error_outlook.gain, of_repeats)
    logger.info("%s: measurement error would gain about %.1f nats", raced.name, gain)
    return gain > _PLAIN_ERROR * problem.crowding


def fitted_under(origin: Candidate, problem: Problem, errors: Array) -> Candidate | None:
    """With the same terms, under other readings whose open `errors` start so.

    If it then leads, it starts again, since those were chosen under the other answer.
    """
    tuning = problem.tuning
    estimate = with_errors(origin.estimate, problem, errors)
    estimate = ascend(replace(estimate, budget=Budget()), tuning.term_tolerance, tuning.term_steps)
    trial = replace(origin, problem=problem, estimate=estimate, posterior=tuned(estimate))
    lead = trial.log_probability - origin.log_probability
    logger.info("%s; it leads by %.1f nats", trial, lead)
    if lead < 0:
        return trial

    if problem.estimates_error:  # a reading that is wild among exact ones may be ordinary among noisy ones
        problem = replace(problem, wild=None)
    refitted = _refitted(origin, problem, np.diag(trial.model.observation.root)[problem.unknown_errors])
    if problem.estimates_error > origin.problem.estimates_error and _is_sigma_at_fault(origin, refitted):
        logger.info("%s: a larger σ than the given one would gain more", origin.name)
        return None
    chosen = choose_terms([refitted])[0]
    if (
        trial.needs_terms
        or trial.problem.wild is not problem.wild
        or chosen.log_probability > trial.log_probability
    ):
        return chosen
    return replace(trial, dense_score=chosen.dense_score)


def _is_sigma_at_fault(exact: Candidate, with_error: Candidate) -> bool:
    """Error would also make up for a given σ that is too small. The checks of the residuals then say so."""
    problem = with_error.problem
    if problem.noise_covariance is None:
        return False
    free = _refitted(exact, replace(problem, estimates_error=False, noise_covariance=None), np.empty(0))
    return free.posterior.score > with_error.posterior.score + problem.tuning.error_cost


def _refitted(candidate: Candidate, problem: Problem, errors: Array) -> Candidate:
    """From where the race left it, unless its noise has changed since."""
    raced = candidate.raced or candidate
    if candidate.problem.wild is not None:
        raced = without_wild(raced, replace(candidate.problem, wild=problem.wild))
    estimate = with_errors(raced.estimate, problem, errors)
    return on_all_data(
        replace(raced, problem=problem, estimate=estimate, period=candidate.period), problem.tuning.step
    )
