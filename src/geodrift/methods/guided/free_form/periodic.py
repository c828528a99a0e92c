"""Is a variable an angle, though nobody said so?

A force such as sin x is one term of a periodic drift. As a remainder it costs many observations, and over several turns
it passes for noise. So each variable that could be an angle in radians or in degrees is tried as one.
"""

import logging
from dataclasses import replace

import numpy as np

from geodrift.data.scales import DEGREES, RADIANS, Angle
from geodrift.likelihood.series import Sightings
from geodrift.methods.guided.free_form.candidates import Candidate
from geodrift.methods.guided.free_form.priors import dense_prior
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.free_form.support import shortlisted
from geodrift.methods.guided.free_form.terms import carried_over
from geodrift.model.drift.prior import make_basis
from geodrift.optimise.selection import select_terms

logger = logging.getLogger(__name__)

_LEAST_TURNS = 0.4  # for a variable to be tried as an angle: over less, a sine is a cubic

Angles = dict[int, Angle]


def promising_angles(candidate: Candidate) -> Angles:
    """Those under which one expansion of the likelihood foretells the best drift; none if it is no better."""
    options = [{axis: Angle(turn, -turn / 2, False)} for axis, turn in _candidates(candidate)]
    for turn in (RADIANS, DEGREES):  # coupled phases may show only together
        alike = {axis: angle for option in options for axis, angle in option.items() if angle.turn == turn}
        options += [alike] * (len(alike) > 1)
    gains = [_foretold_gain(candidate, angles) for angles in options]
    return options[int(np.argmax(gains))] if max(gains, default=0) > 0 else {}


def with_angles(problem: Problem, angles: Angles) -> Problem:
    data = problem.observations
    data = replace(data, angles=dict(sorted((data.angles | angles).items())))
    return replace(problem, observations=data, found_angles=(*problem.found_angles, *angles))


def _candidates(candidate: Candidate) -> list[tuple[int, float]]:
    """Variables and their turns. Within one turn a polynomial that needs no remainder leaves little to gain."""
    problem = candidate.problem
    tuning = candidate.problem.tuning
    data = candidate.problem.observations
    if not (problem.settings.finds_angles and problem.settings.polynomial) or candidate.is_noise_free:
        return []
    least = _LEAST_TURNS if candidate.posterior.prior.group_std.any() else 1.0
    spans = np.nanmax(data.x, axis=0) - np.nanmin(data.x, axis=0)
    steps = problem.driftless_noise * data.spread
    return [
        (axis, turn)
        for axis in np.setdiff1d(range(data.dimension), [*data.angles, *data.logs, *data.hidden]).tolist()
        for turn in (RADIANS, DEGREES)
        if spans[axis] > least * turn and steps[axis] < tuning.most_turns * turn
    ]


def _foretold_gain(candidate: Candidate, angles: Angles) -> float:
    problem = candidate.problem
    tuning = candidate.problem.tuning
    scaling = candidate.problem.scaling
    points = candidate.estimate.likelihood.path_points()
    axes = list(angles)
    radii, origin = np.zeros((2, points.shape[1]))
    radii[: len(scaling.radii)] = scaling.radii
    radii[axes] = [angles[axis].radian / scaling.scale[axis] for axis in axes]
    origin[axes] = scaling.zero[axes]
    inputs = len(problem.intervals.inputs.signals)
    basis = make_basis(points[:1], problem.observed, tuning.first_lengthscale, True, tuning, radii, inputs)
    basis = basis._replace(origin=origin)
    drift = candidate.model.drift(points)
    prior = dense_prior(
        problem, basis, float(np.sqrt(np.mean(drift**2))), 0.0, candidate.posterior.prior.least_std
    )
    if problem.is_wide:
        durations = np.full(len(points), candidate.estimate.likelihood.intervals.total_time / len(points))
        seen = Sightings(points, drift, durations, np.diag(candidate.model.noise.covariance))
        prior = shortlisted(prior, basis, [seen])
    changes = carried_over(candidate, basis, prior, points)
    # Among many equations, an angle acts in a few.
    most_miss = tuning.same_drift * np.linalg.norm(drift) / problem.crowding
    if np.linalg.norm(changes["likelihood"].model.drift(points) - drift) > most_miss:
        return -np.inf
    estimate = candidate.estimate.moved(**changes)
    gain = select_terms(estimate.profile, prior).score - candidate.posterior.score
    names = " and ".join(f"{problem.observations.names[axis]} as {angles[axis]}" for axis in axes)
    logger.info("%s: %s would gain about %.1f nats", candidate.name, names, gain)
    return gain
