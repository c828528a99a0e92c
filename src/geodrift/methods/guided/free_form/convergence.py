"""Step 5: converge, with so many paths that Monte Carlo error is small beside the error bars."""

import logging
from dataclasses import replace

from geodrift.methods.guided.free_form.candidates import Candidate, Climb, rerouted
from geodrift.optimise.ascent import ascend_under, at_top_of
from geodrift.optimise.estimate import Budget
from geodrift.optimise.evidence import Posterior, relinearise

logger = logging.getLogger(__name__)

_SHARES_OF_A_STEP = (1.0, 0.5, 0.25)
_UNEVEN_WEIGHTS = 0.1  # a larger variance of the weights doubles the paths: it would show in the drift


def converged(candidate: Candidate) -> Candidate:
    estimate = candidate.estimate
    tuning = candidate.problem.tuning
    if not candidate.is_hopeless:
        is_uneven = estimate.likelihood.unevenness() > _UNEVEN_WEIGHTS
        is_uneven |= bool(candidate.problem.varying)
        likelihood = replace(estimate.likelihood, paths=tuning.final_paths * (2 if is_uneven else 1))
        # What a converged estimate spent on rejected trials says nothing against it.
        budget = Budget(tuning.budget * likelihood.count) if estimate.converged else estimate.budget
        estimate = replace(estimate, likelihood=likelihood, budget=budget)
        if not estimate.converged or likelihood.needs_rerouting:
            estimate = rerouted(estimate)
        # Under uneven weights, Monte Carlo error moves the top by more than the usual tolerance.
        estimate = _at_the_top(estimate, tuning.term_tolerance if is_uneven else tuning.tolerance)
        if candidate.problem.varying:
            estimate = _extrapolated(estimate)
    return replace(candidate, estimate=estimate, posterior=Posterior.of(estimate.profile, estimate.prior))


def _at_the_top(estimate: Climb, tolerance: float) -> Climb:
    """Under strong noise the grid's error biases the gradient, which can then lead on past the top."""
    tuning = estimate.prior.tuning
    likelihood = estimate.likelihood
    start = relinearise(estimate.profile, estimate.prior)
    top = ascend_under(start, estimate, tolerance, tuning.most_steps)
    if top.converged or top.budget.is_spent or likelihood.step_times_rate <= tuning.finer_step:
        return top
    logger.info("%s: it has not converged, so it climbs again on a finer grid", estimate.name)
    finer = replace(estimate, likelihood=replace(likelihood, step_times_rate=tuning.finer_step))
    again = _at_the_top(rerouted(finer), tolerance)
    return again if again.converged else top


def _extrapolated(top: Climb) -> Climb:
    """Under a varying noise the grid's error is of first order. A sweep at half the step shows what is left of it.

    A few readings at a wall can dominate that sweep's gradient, though their pull ends within a short step. So the step
    is halved until the extrapolated value bears it out.
    """
    coarse = top.log_likelihood
    refined = top.moved(likelihood=top.likelihood.refined())
    fine = refined.log_likelihood
    limit = replace(coarse, value=2 * fine.value - coarse.value, information=fine.information)
    unmoved = replace(top, log_likelihood=limit)
    for share in _SHARES_OF_A_STEP:
        gradient = coarse.gradient + 2 * share * (fine.gradient - coarse.gradient)
        moved = at_top_of(replace(top, log_likelihood=replace(limit, gradient=gradient)))
        value = (
            2 * replace(refined.likelihood, model=moved.likelihood.model).value() - moved.likelihood.value()
        )
        moved = replace(moved, log_likelihood=replace(moved.log_likelihood, value=value))
        if moved.log_posterior > unmoved.log_posterior - top.likelihood.sampling_error:
            return moved
    return unmoved
