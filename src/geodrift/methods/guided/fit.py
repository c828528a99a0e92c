"""The guided estimator from end to end. docs/guided.md has the same steps as a table."""

import logging
from dataclasses import replace

import numpy as np

from geodrift._numerics.parallel import Progress, one_blas_thread
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.all_data import fit_all_data, on_all_data
from geodrift.methods.guided.candidates import Candidate, Level, scores, survivors
from geodrift.methods.guided.errors import error_moves, shows_error
from geodrift.methods.guided.noise import moments_suffice, noise_moves
from geodrift.methods.guided.periodic import promising_angles, with_angles
from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.race import race
from geodrift.methods.guided.result import fitted_model
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.guided.starts import find_starts
from geodrift.methods.guided.terms import term_moves
from geodrift.methods.guided.wild import wild_moves
from geodrift.optimise.moves import probabilities, search
from geodrift.tuning import TUNING, Tuning

logger = logging.getLogger(__name__)

# In the order in which a candidate is offered them.
MOVES = [noise_moves, term_moves, wild_moves, error_moves]


def fit_guided(
    observations: Observations,
    noise_covariance: Array | None,
    settings: GuidedSettings,
    seed: int,
    threads: int,
    progress: Progress | None = None,
    *,
    likelihood: type[SeriesLikelihood] = BridgeLikelihood,
    tuning: Tuning = TUNING,
) -> FittedModel:
    """The posterior of the drift; the noise is estimated too if `noise_covariance` (d, d) is None."""
    progress = progress and _never_back(progress)
    problem = Problem(observations, noise_covariance, settings, likelihood, tuning, seed, threads, progress)
    problem = replace(problem, estimates_error=settings.reading_error == "estimate")
    with one_blas_thread():
        ranking = _with_angles_if_likelier(problem, _from_the_start(problem))
        problem.announce(0.85, "converging")
        model = fitted_model(ranking)
        problem.announce(1.0, "done")
        return model


def _from_the_start(problem: Problem) -> list[Level]:
    """What the search reaches from each start that is left, best first."""
    problem.announce(0.0, "finding starts")
    starts = find_starts(problem)
    problem.announce(0.1, "comparing starts")
    starts = race(problem, starts)
    if shows_error(starts[0]):
        problem = replace(problem, estimates_error=True)
        problem.announce(0.3, "starting again, with error")
        starts = race(problem, find_starts(problem))

    whole = replace(problem, moments_suffice=moments_suffice(starts))
    problem = replace(whole, is_pilot=whole.is_long)
    whole.announce(0.35, "fitting a pilot" if problem.is_pilot else "fitting all intervals")
    starts = fit_all_data(problem, starts)
    whole.announce(0.5, "choosing the model")
    ranking = _ranked([_searched(start) for start in starts])
    if problem.is_pilot:
        whole.announce(0.6, "fitting all intervals")
        ranking = _ranked([_searched(_after_the_pilot(level.best)) for level in ranking])
    return ranking


def _searched(start: Candidate) -> Level:
    tuning = start.problem.tuning
    near = search(start, MOVES, scores, tuning)
    found = dict(zip(near, scores(near).tolist(), strict=True)) if len(near) > 1 else {near[0]: 0.0}
    for candidate in near:
        for other in candidate.other_terms:
            if other.problem is candidate.problem:  # no later move has left it behind
                # Their odds hang more on the widths of their priors than on the data, and count only in part.
                lag = candidate.posterior.score - other.posterior.score
                found[other] = found[candidate] - tuning.tempering * lag
    ranked = sorted(found, key=found.__getitem__, reverse=True)
    shares = probabilities(np.array([found[candidate] for candidate in ranked]), tuning).tolist()
    alternatives = {other: share for other, share in zip(ranked[1:], shares[1:], strict=True) if share}
    for other, share in alternatives.items():
        logger.info("%s; an alternative, with a probability of %.2f", other, share)
    return Level(ranked[0], alternatives)


def _after_the_pilot(best: Candidate) -> Candidate:
    """Its alternatives stay behind. All the rows can tell them apart, and the moves lead to them again."""
    problem = replace(best.problem, is_pilot=False)
    return on_all_data(replace(best, problem=problem, correction=0.0), problem.tuning.step)


def _ranked(levels: list[Level]) -> list[Level]:
    """They may have come to different noises and errors."""
    if len(levels) == 1:
        return levels
    bests = [level.best for level in levels]
    corrected = [
        replace(best, correction=score - best.posterior.score)
        for best, score in zip(bests, scores(bests), strict=True)
    ]
    alternatives = {level.best.name: level.alternatives for level in levels}
    left = survivors(corrected, bests[0].problem.tuning.hopeless)
    return [Level(best, alternatives[best.name]) for best in left]


def _with_angles_if_likelier(problem: Problem, ranking: list[Level]) -> list[Level]:
    """An angle changes the coordinates, so no model with one is averaged with a model without."""
    while angles := promising_angles(ranking[0].best):
        problem = with_angles(problem, angles)
        problem.announce(0.82, "starting again, with an angle")
        periodic = _from_the_start(problem)
        new, old = periodic[0].best, ranking[0].best
        gain = new.lead_over(old)
        logger.info("%s: fitted both ways, an angle gains %.1f nats", new.name, gain)
        # Fewer intervals, as gaps count, are no lead.
        if not (gain > problem.tuning.angle_cost and len(new.rows) == len(old.rows)):
            break
        ranking = periodic
    return ranking


def _never_back(progress: Progress) -> Progress:
    """The steps are taken again for an angle."""
    furthest = 0.0

    def report(fraction: float, step: str) -> None:
        nonlocal furthest
        furthest = max(furthest, fraction)
        progress(furthest, step)

    return report
