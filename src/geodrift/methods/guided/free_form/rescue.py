"""A second chance for the intervals whose bridges fail.

They count as outliers and have no pull on the drift, so no ascent can learn from them. But the one step of a series
that runs far out may be all that shows the drift there.
"""

import logging
from dataclasses import replace

from geodrift.likelihood.series import NEVER_AN_OUTLIER
from geodrift.methods.guided.free_form.candidates import Candidate, Climb, rerouted, tuned
from geodrift.optimise.ascent import ascend

logger = logging.getLogger(__name__)


def rescued(candidate: Candidate, least_score: float) -> Candidate:
    """After `heeding_all`, if that ends higher.

    A start that would miss the `least_score` even without its failures gets no more steps than the others.
    """
    estimate = candidate.estimate
    tuning = candidate.problem.tuning
    failed = len(estimate.likelihood.failed)
    is_in_reach = candidate.score + failed * tuning.hopeless > least_score
    if not (is_in_reach and 0 < failed <= tuning.most_wild * estimate.likelihood.count):
        return candidate
    trial = heeding_all(estimate)
    posterior = tuned(trial)
    gain = posterior.score - candidate.posterior.score
    logger.info("%s: heeding its %d failed bridges gains %.1f nats", candidate.name, failed, gain)
    is_better = gain > 0 and len(trial.likelihood.failed) < failed
    return (
        replace(candidate, estimate=trial, posterior=posterior, settled=trial.converged)
        if is_better
        else candidate
    )


def heeding_all(estimate: Climb) -> Climb:
    """After a climb on which no reading may be an outlier, and then a usual one."""
    return _climbed(_climbed(estimate, NEVER_AN_OUTLIER), 0.0)


def _climbed(estimate: Climb, strictness: float) -> Climb:
    estimate = rerouted(replace(estimate, likelihood=replace(estimate.likelihood, strictness=strictness)))
    tuning = estimate.prior.tuning
    return ascend(estimate, tuning.rough_tolerance, tuning.term_steps, tuning.first_damping)
