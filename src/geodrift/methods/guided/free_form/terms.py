"""Step 4: the evidence chooses the monomials, the remainders, their amplitudes and their lengthscale."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.free_form.all_data import on_all_data
from geodrift.methods.guided.free_form.candidates import Candidate, near_the_top, survivors, tuned
from geodrift.methods.guided.free_form.leaps import chosen_without_leaps
from geodrift.methods.guided.free_form.priors import basis_for, dense_prior
from geodrift.methods.guided.free_form.support import in_other_basis, narrowed, on_hidden_paths, shortlisted
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import field_on
from geodrift.model.drift.prior import regress
from geodrift.model.drift.radial import same_processes
from geodrift.optimise.moves import Proposal
from geodrift.optimise.prior import Prior
from geodrift.optimise.search import search_terms
from geodrift.optimise.selection import select_terms

logger = logging.getLogger(__name__)

_LENGTHSCALE_RATIO = 1.4  # about one standard deviation of its prior
_SHORTLISTS = 5  # the first or second is nearly always the last
_SHORTLIST_GAIN = 3.0  # a smaller one hardly changes the paths, and so the next shortlist


def term_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    if candidate.needs_terms:
        yield Proposal(candidate.structure, 0.0, lambda: choose_terms([candidate])[0])


def choose_terms(candidates: list[Candidate]) -> list[Candidate]:
    tuning = candidates[0].problem.tuning
    firsts = [_first_choice(candidate) for candidate in candidates]
    least = max(sparse.score for _, sparse in firsts) - tuning.hopeless
    chosen = [
        _on_finer_grid_if_stuck(_best_choice(*pair)) if pair[1].score > least else pair[1] for pair in firsts
    ]
    chosen = [narrowed(candidate) if candidate.problem.is_wide else candidate for candidate in chosen]
    return survivors(chosen, tuning.hopeless)


def _first_choice(candidate: Candidate) -> tuple[Candidate, Candidate]:
    """With all terms, and with a few."""
    dense = _with_every_term(candidate) if candidate.is_sparse else candidate
    dense = replace(dense, dense_score=dense.posterior.score)
    sparse = _likeliest(_searched(dense), *chosen_without_leaps(dense, _searched))
    return _grown(dense, sparse, candidate) if candidate.problem.is_wide else (dense, sparse)


def _best_choice(dense: Candidate, sparse: Candidate) -> Candidate:
    # Trying lengthscales is costly, and pointless if a remainder only stood in for a monomial.
    if sparse.posterior.prior.group_std.any() and _is_worth_rescaling(sparse):
        rescaled = _with_best_lengthscale(dense)
        if rescaled is not dense:
            return _likeliest(sparse, _searched(rescaled))
    return sparse


def _grown(dense: Candidate, sparse: Candidate, before: Candidate) -> tuple[Candidate, Candidate]:
    """Draw up a new shortlist round the chosen terms, for as long as that leads to better ones."""
    gain = sparse.posterior.score - before.posterior.score if before.is_sparse else np.inf
    for _ in range(_SHORTLISTS):
        if not gain > _SHORTLIST_GAIN or sparse.estimate.budget.is_spent:
            break
        reopened = _with_every_term(sparse)
        trial = _searched(reopened)
        gain = trial.posterior.score - sparse.posterior.score
        logger.info("%s: a new shortlist gains %.1f nats", dense.name, gain)
        if gain > 0:
            dense = reopened
            sparse = trial
    return dense, sparse


def _likeliest(*choices: Candidate) -> Candidate:
    return max(choices, key=lambda choice: choice.posterior.score)


def _on_finer_grid_if_stuck(candidate: Candidate) -> Candidate:
    """Under strong noise a rough remainder can fit the integrator's error, and the ascent goes astray."""
    if candidate.estimate.converged or candidate.estimate.budget.is_spent or candidate.raced is None:
        return candidate
    logger.info("%s: its terms have not converged, so it is fitted again on a finer grid", candidate.name)
    finer = on_all_data(candidate.raced, candidate.problem.tuning.finer_step, candidate.estimate.budget)
    again = _best_choice(*_first_choice(finer))
    return replace(again, period=candidate.period) if again.estimate.converged else candidate


def _searched(dense: Candidate) -> Candidate:
    problem = dense.problem
    estimate = dense.estimate
    choices = [select_terms(estimate.profile, prior) for prior in dense.priors]
    least = max(choice.score for choice in choices) - problem.tuning.close_call * (not problem.is_long)
    found = [search_terms(estimate, choice) for choice in choices if choice.score >= least]
    best, *others = (
        replace(dense, estimate=estimate, posterior=posterior, is_sparse=True, other_terms=())
        for estimate, posterior in sorted(found, key=lambda option: -option[1].score)
    )
    differ = [other for other in others if other.distance_from(best) > problem.tuning.other_drift]
    return replace(best, other_terms=tuple(differ))


def _is_worth_rescaling(candidate: Candidate) -> bool:
    """Where the ascent has stalled, the evidence favours ever rougher remainders, on which it would stall too."""
    return not (candidate.estimate.stalled or candidate.estimate.budget.is_spent)


def _with_best_lengthscale(dense: Candidate) -> Candidate:
    """Climb a ladder of lengthscales, in whichever direction the evidence rises."""
    best = dense
    points = dense.estimate.likelihood.path_points()
    for ratio in (_LENGTHSCALE_RATIO, 1 / _LENGTHSCALE_RATIO):
        while _is_worth_rescaling(best):
            lengthscale = best.lengthscale * ratio
            trial = _with_lengthscale(best, lengthscale, points)
            gain = trial.posterior.score - best.posterior.score
            logger.info("%s: a lengthscale of %.2g gains %.1f nats", dense.name, lengthscale, gain)
            if not gain > 0:
                break
            best = trial
        if best is not dense:
            break
    return best


def _with_lengthscale(dense: Candidate, lengthscale: float, points: Array) -> Candidate:
    tuning = dense.problem.tuning
    old = dense.posterior.prior
    basis = basis_for(dense.problem, points, lengthscale)
    group_std = old.group_std @ same_processes(dense.model.drift.basis, basis)
    prior = dense_prior(dense.problem, basis, old.term_std, group_std, old.least_std)
    if dense.problem.is_wide:
        prior = prior.within(prior.closure(in_other_basis(old.open_terms, old.open_groups, dense, basis)))
    estimate = dense.estimate.moved(**carried_over(dense, basis, prior, points))
    estimate = near_the_top(estimate, tuning.trial_steps)
    return replace(dense, estimate=estimate, posterior=tuned(estimate), lengthscale=lengthscale)


def _with_every_term(sparse: Candidate) -> Candidate:
    """Those that were dropped get another chance. The drift is near the top already, so one expansion will do."""
    problem = sparse.problem
    old = sparse.posterior.prior
    points = sparse.estimate.likelihood.path_points()
    basis = basis_for(problem, points, sparse.lengthscale)
    prior = dense_prior(
        problem, basis, old.term_std, problem.tuning.first_remainder * old.term_std, old.least_std
    )
    if problem.is_wide:
        held = in_other_basis(old.kept, old.group_std > 0, sparse, basis)
        prior = shortlisted(prior, basis, on_hidden_paths(sparse), held)
    estimate = sparse.estimate.moved(**carried_over(sparse, basis, prior, points))
    if problem.varying:  # its shape has made up for the terms that were missing
        estimate = near_the_top(estimate, problem.tuning.trial_steps)
    return replace(sparse, estimate=estimate, posterior=tuned(estimate))


def carried_over(candidate: Candidate, basis: Basis, prior: Prior, points: Array) -> dict[str, Any]:
    """For `Estimate.moved`: the same drift in another basis, by regression at `points` (n, d + k)."""
    likelihood = candidate.estimate.likelihood
    drift = candidate.model.drift
    precision = (
        likelihood.intervals.total_time / len(points) / prior.least_std
    )  # as if the paths had been seen
    weights = regress(prior, basis, points, drift(points), np.full(len(points), precision))
    model = replace(
        candidate.model, drift=field_on(basis, prior.support, prior.coefficients(weights), drift.restoring)
    )
    return {"likelihood": replace(likelihood, model=model), "prior": prior, "weights": weights}
