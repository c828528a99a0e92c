"""The moves that change the laws of the readings, and that take the readings for means over the interval."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.free_form.candidates import Candidate, tuned
from geodrift.methods.guided.free_form.errors import fitted_under
from geodrift.methods.guided.free_form.noise import with_constant_noise
from geodrift.methods.guided.free_form.noise_forms import Form, structure_of
from geodrift.methods.guided.free_form.outlook import with_errors
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.laws import Hints, as_means, better_laws, may_change_law, rival_laws
from geodrift.methods.guided.space import Structure
from geodrift.model.reading_law import Laws
from geodrift.optimise.ascent import ascend
from geodrift.optimise.estimate import Budget
from geodrift.optimise.moves import Proposal

logger = logging.getLogger(__name__)

_FAINT = 0.5  # standard errors: so much of an error, at least, shows in any law


def law_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    """They come first: a wrong law passes for a varying noise, for wild readings, and for bends in the drift."""
    if candidate.problem.is_noise_named and not candidate.problem.varying:  # it is no candidate yet
        return
    origin = candidate if candidate.problem.has_error else _with_trial_error(candidate)
    if origin is None or not may_change_law(problem := origin.problem, problem.estimates_error):
        return
    instrument = problem.instrument(np.diag(origin.model.observation.root))
    if found := better_laws(problem, problem.estimates_error, origin.estimate.likelihood, instrument):
        other = replace(problem, laws=found.laws, estimates_error=found.has_error, least_error=0.0)
        structure = candidate.structure._replace(has_error=found.has_error, laws=other.law_structure)
        gain = found.gain - problem.reluctance
        if origin is not candidate:
            gain += (
                origin.posterior.score - origin.error_cost - candidate.posterior.score + candidate.error_cost
            )
        yield Proposal(
            structure, gain, lambda: fitted_under(origin, other, found.errors[problem.unknown_errors])
        )


def rival_moves(exact: Candidate) -> Iterator[Proposal[Candidate]]:
    """They come last, when the noise has done all that it can for exact readings."""
    problem = exact.problem
    is_settled = problem.has_error or problem.is_noise_named or exact.is_noise_free
    if is_settled or exact.needs_terms or problem.reluctance:
        return

    def fitted(laws: Laws, errors: Array) -> Candidate | None:
        constant = with_constant_noise(exact) if problem.varying else exact
        return fitted_under(constant, replace(constant.problem, laws=laws, estimates_error=True), errors)

    noise = structure_of((Form(),) * problem.intervals.dimension)
    for laws, errors in rival_laws(problem, bool(problem.varying), lambda: exact.error_outlook.smoothness):
        structure = Structure(noise, True, replace(problem, laws=laws).law_structure)
        yield Proposal(structure, np.inf, partial(fitted, laws, errors))


def _with_trial_error(exact: Candidate) -> Candidate | None:
    """Roughly fitted, as the search starts. A normal error may gain little where one of another law gains much."""
    problem = exact.problem
    if not (exact.needs_terms and exact.raced and not problem.varying and any(Hints.of(problem))):
        return None
    seen = exact.raced.error_outlook
    if not (seen.step > _FAINT * seen.uncertainty).any():
        return None
    problem = replace(problem, estimates_error=True)
    estimate = with_errors(exact.estimate, problem, np.sqrt(np.maximum(seen.variance, seen.uncertainty / 2)))
    estimate = ascend(
        replace(estimate, budget=Budget()), problem.tuning.rough_tolerance, problem.tuning.trial_steps
    )
    return replace(exact, problem=problem, estimate=estimate, posterior=tuned(estimate))


def averaging_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    problem = candidate.problem
    if problem.estimates_error or not problem.may_be_averaged or candidate.is_noise_free:
        return
    other = replace(
        problem, laws=as_means(problem.laws), on_moments=False, moments_suffice=False, reference=None
    )
    gain = candidate.error_outlook.smoothness.gain_of_means
    logger.info("%s: means over the interval seem worth %.1f nats", candidate.name, gain)
    structure = candidate.structure._replace(laws=other.law_structure)
    yield Proposal(
        structure, gain - other.laws_cost - problem.reluctance, lambda: _as_means(candidate, other)
    )


def _as_means(candidate: Candidate, problem: Problem) -> Candidate | None:
    """None if the readings are smoother still, as where a variable was not recorded."""
    if candidate.problem.on_moments:
        likelihood = problem.likelihood_of(
            candidate.model, candidate.rows, problem.paths, problem.tuning.step, problem.threads
        )
        candidate = replace(candidate, estimate=replace(candidate.estimate, likelihood=likelihood))
    fitted = fitted_under(candidate, problem, np.empty(0))
    return None if fitted is None or fitted.error_outlook.smoothness.is_plain else fitted
