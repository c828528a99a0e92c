"""Choosing terms on the likelihood itself. A quadratic is true only near its own point, so it only proposes."""

import logging

from geodrift.optimise.ascent import ascend_under
from geodrift.optimise.estimate import AnyLikelihood, Estimate
from geodrift.optimise.evidence import Posterior, relinearise, tune_amplitudes
from geodrift.optimise.selection import reselect_terms

logger = logging.getLogger(__name__)


def search_terms(
    estimate: Estimate[AnyLikelihood], choice: Posterior
) -> tuple[Estimate[AnyLikelihood], Posterior]:
    """From an estimate near the mode with all terms, and a first `choice` on its profile, to the best that is found."""
    tuning = choice.prior.tuning
    estimate = ascend_under(choice, estimate, tuning.term_tolerance, tuning.term_steps)
    present = relinearise(estimate.profile, estimate.prior)
    logger.info("%s: first choice: %s", estimate.name, _described(present))
    if not present.prior.open_terms.any():
        return estimate, present
    tried = {present.prior.choice}
    # A likelihood with a curved ridge falls more slowly than its quadratic, so a flattened one proposes too.
    # That matters most after a first choice of all terms, which such a ridge can cause.
    for tempering in (1.0, tuning.tempering):
        while not estimate.budget.is_spent:
            choice = reselect_terms(estimate.profile.tempered(tempering), present)
            if choice.prior.choice in tried:
                break
            tried.add(choice.prior.choice)
            choice = tune_amplitudes(estimate.profile, choice.prior)
            if choice.score < present.score - tuning.hopeless:
                break
            unspent = estimate.budget.left
            trial = ascend_under(choice, estimate, tuning.term_tolerance, tuning.trial_steps)
            found = relinearise(trial.profile, trial.prior)
            is_better = found.score > present.score
            logger.info("%s: %s %s", estimate.name, "took" if is_better else "rejected", _described(found))
            if not is_better:
                # A drift that does need all terms is hard to fit, and cannot spare the work.
                if present.prior.is_dense:
                    estimate.budget.left = unspent
                break
            estimate = trial
            present = found
    return estimate, present


def _described(posterior: Posterior) -> str:
    terms = posterior.prior.kept.sum()
    groups = (posterior.prior.group_std > 0).sum()
    return f"{terms} terms and {groups} groups, score {posterior.score:.1f}"
