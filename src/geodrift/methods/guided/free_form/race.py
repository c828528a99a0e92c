"""Step 2: every start takes a few rough steps on some of the intervals, and those that fall behind drop out."""

import logging
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.methods.guided.free_form.candidates import (
    Candidate,
    rerouted,
    rough_tolerance,
    survivors,
    tuned,
)
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.free_form.rescue import rescued
from geodrift.methods.guided.free_form.terms import choose_terms
from geodrift.optimise.ascent import ascend
from geodrift.optimise.selection import select_terms

logger = logging.getLogger(__name__)

_RACE_STEPS = 4  # in the first lap, and one more in each later one; paths are rerouted between laps
_RACE_LAPS = 3  # by then most starts have come to rest
_LAST_MARGIN = 22.0  # a little over `hopeless`, since the race sees a part of the data, roughly


def race(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    tuning = problem.tuning
    margins = np.geomspace(tuning.first_margin, _LAST_MARGIN, _RACE_LAPS)
    for lap, margin in enumerate(margins):
        advance = partial(_advanced, steps=_RACE_STEPS + lap)
        before = candidates
        candidates = list(ordered_map(advance, candidates, problem.threads))
        if lap:
            candidates = _gaining_enough(candidates, before)
        else:
            rescue = partial(rescued, least_score=max(candidate.score for candidate in candidates) - margin)
            candidates = list(ordered_map(rescue, candidates, problem.threads))
        candidates = survivors(candidates, margin)
        if len(candidates) == 1 and candidates[0].settled:
            break
    # All that follows would be slow with a whole shortlist.
    return choose_terms(candidates) if problem.is_wide else _in_reach(candidates)


def _gaining_enough(candidates: list[Candidate], before: list[Candidate]) -> list[Candidate]:
    """Each lap gains less than the last. So a start that one more such lap would leave out of the race is out now."""
    least = max(candidate.score for candidate in candidates) - _LAST_MARGIN
    kept = []
    for candidate, earlier in zip(candidates, before, strict=True):
        if candidate.is_noise_free or candidate.score + abs(candidate.score - earlier.score) > least:
            kept.append(candidate)
        else:
            logger.info("%s; dropped, as it gains too slowly", candidate)
    return kept


def _in_reach(candidates: list[Candidate]) -> list[Candidate]:
    """A wrong winding can fit nearly as well as the right one, but seldom with as few terms."""
    if len(candidates) == 1 or any(
        candidate.is_noise_free or not candidate.settled for candidate in candidates
    ):
        return candidates
    scores = np.array([_foretold_score(candidate) for candidate in candidates])
    logger.info("with few terms, the starts would score %s", scores.round(1))
    return list(compress(candidates, scores > scores.max() - candidates[0].problem.tuning.hopeless))


def _foretold_score(candidate: Candidate) -> float:
    sparse = select_terms(candidate.estimate.profile, candidate.posterior.prior)
    return replace(candidate, posterior=sparse, dense_score=candidate.posterior.score).score


def _advanced(candidate: Candidate, steps: int) -> Candidate:
    if candidate.settled:
        return candidate
    tuning = candidate.problem.tuning
    damping = tuning.first_damping * (not candidate.estimate.iterations)
    climbed = ascend(
        candidate.estimate, rough_tolerance(candidate.posterior, tuning.rough_tolerance), steps, damping
    )
    estimate = rerouted(climbed)
    return replace(candidate, estimate=estimate, posterior=tuned(estimate), settled=climbed.converged)
