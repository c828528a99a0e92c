"""A second choice of terms, made without the few intervals that leap far.

A run that starts far out can pass, within one interval, states that no reading shows. Among all terms many routes
explain such a leap, and the first one found then decides the terms. Those that the other intervals choose know nothing
of it, and often foretell a better one.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geodrift.arrays import Mask
from geodrift.data.pulses import has_pulse
from geodrift.likelihood.filter.trend import filled
from geodrift.methods.guided.free_form.candidates import Candidate, near_the_top, rerouted, tuned
from geodrift.methods.guided.free_form.rescue import heeding_all
from geodrift.optimise.search import search_terms

logger = logging.getLogger(__name__)

_LEAP = 3.0  # times the step that a tenth exceed: five standard deviations of a Gaussian one


def chosen_without_leaps(dense: Candidate, choose: Callable[[Candidate], Candidate]) -> list[Candidate]:
    """The terms that `choose` then takes, fitted to all intervals again. None if there are no leaps."""
    problem = dense.problem
    tuning = dense.problem.tuning
    likelihood = dense.estimate.likelihood
    # A long series has had its pilot, and a varying noise makes leaps of its own.
    if problem.is_long or problem.varying or dense.estimate.budget.is_spent:
        return []
    is_leap = _is_leap(dense)
    # Where an input causes the leaps, the other intervals could not choose its terms.
    if not is_leap.any() or (is_leap & has_pulse(likelihood.intervals)).any():
        return []
    logger.info("%s: choosing again, without %d leaps", dense.name, is_leap.sum())
    others = likelihood.of(likelihood.intervals[np.flatnonzero(~is_leap)])
    estimate = rerouted(replace(dense.estimate, likelihood=others))
    estimate = near_the_top(estimate, tuning.trial_steps)
    sparse = choose(replace(dense, estimate=estimate, posterior=tuned(estimate)))

    everywhere = sparse.estimate.likelihood.of(likelihood.intervals)
    estimate = rerouted(replace(sparse.estimate, likelihood=everywhere))
    if len(estimate.likelihood.failed) > len(likelihood.failed):
        estimate = heeding_all(estimate)
    estimate, posterior = search_terms(estimate, tuned(estimate))
    return [replace(sparse, estimate=estimate, posterior=posterior, other_terms=())]


def _is_leap(candidate: Candidate) -> Mask:
    intervals = filled(candidate.estimate.likelihood.intervals)
    tuning = candidate.problem.tuning
    lengths = np.linalg.norm(intervals.end - intervals.start, axis=1)
    return np.asarray(lengths > _LEAP * np.quantile(lengths, 1 - tuning.most_wild))
