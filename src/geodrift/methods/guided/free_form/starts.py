"""Step 1: first guesses at the hidden paths, and the first drift that each one gives."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array
from geodrift.data.observations import Intervals
from geodrift.geometry.geodesics import GeodesicSettings, geodesics
from geodrift.geometry.windings import find_windings
from geodrift.likelihood.filter.trend import find_trend
from geodrift.likelihood.series import Sightings, bounded_rate
from geodrift.methods.guided.free_form.candidates import Candidate, tuned
from geodrift.methods.guided.free_form.priors import basis_for, dense_prior
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.free_form.support import shortlisted
from geodrift.model.drift.field import field_on
from geodrift.model.drift.prior import regress
from geodrift.model.laws import InitialLaw
from geodrift.model.sde import Model
from geodrift.optimise.estimate import Estimate

logger = logging.getLogger(__name__)

_METRIC_BANDWIDTH = 0.1  # times √d: in the plane, near the paper's own in these units
_GRAPH_NODES = 40  # of the graph that first routes a geodesic: about one to a bandwidth round a ring
_GEODESIC_ITERATIONS = 6  # a start has only to go the right way round
_SAME_WAY = 0.6  # a winding this near the geodesics (RMS) would only repeat their fit
_FIRST_REMAINDER_ALONE = 0.7  # of the drift's size, where there is no polynomial to carry the rest
_CENTRE_STRIDE = 3  # one guessed point in so many may be a centre: its neighbours add little
_FIRST_NOISE = 0.1  # of the increments' variance: guessed paths deserve little trust
_LEAST_FIRST_NOISE = 0.02  # of that variance: smooth guesses fit too well, and leave no room
_MOST_SMOOTHED = 0.8  # readings that scatter more about their trend are too sparse to have one
_LEAST_FIRST_ERROR = 0.1  # of the first σ: from less, an error's logarithm has no slope to climb
_RACE_LEAST_NOISE = 0.02  # of the driftless σ: about the error of the race's step


class _Start(NamedTuple):
    kind: str
    curves: Array  # (K, nodes, d)
    period: float | None  # of the steady rotation that the curves follow, if they do
    intervals: Intervals  # between whose ends they run
    is_smoothed: bool = False


def find_starts(problem: Problem) -> list[Candidate]:
    guess = _guess_angular_paths if problem.observations.angles else _guess_paths
    if problem.positions:  # with their velocities, they show the way
        guess = _straight_paths
    starts = guess(problem, problem.start_intervals)
    error = np.zeros(problem.intervals.dimension)
    if problem.has_error:
        smooth, error, _ = find_trend(problem.intervals[problem.race_rows])
        if error.min() < _MOST_SMOOTHED:
            lines = np.linspace(smooth.start, smooth.end, problem.tuning.start_nodes, axis=1)
            starts.insert(0, _Start("the smoothed readings", lines, None, smooth, is_smoothed=True))
    for number, (kind, _, period, *_) in enumerate(starts, 1):
        turning = f", with a period of {period * problem.scaling.time:.3g}" if period else ""
        logger.info("start %d: %s%s", number, kind, turning)
    # Several candidates have a thread each. A single one has them all.
    threads = problem.threads if len(starts) == 1 else 1

    def enter(index: int) -> Candidate:
        return _first_fit(problem, starts[index], error, f"start {index + 1}", threads)

    return list(ordered_map(enter, range(len(starts)), problem.threads))


def _straight_paths(problem: Problem, intervals: Intervals) -> list[_Start]:
    lines = np.linspace(intervals.start, intervals.end, problem.tuning.start_nodes, axis=1)
    return [_Start("straight lines", lines, None, intervals)]


def _guess_angular_paths(problem: Problem, intervals: Intervals) -> list[_Start]:
    """An angle that goes round shows its winding itself. One that keeps to an arc is like any other variable."""
    data = problem.observations
    scaling = problem.scaling
    if np.isclose(scaling.radii[: data.dimension], 1).any():
        return _straight_paths(problem, intervals)
    shift = np.zeros(intervals.start.shape)
    for axis, angle in data.angles.items():
        turn, centre = np.array([angle.turn, data.centre[axis]]) / scaling.scale[axis]
        shift[:, axis] = centre + turn * np.round((intervals.start[:, axis] - centre) / turn)
    starts = _guess_paths(
        problem, replace(intervals, start=intervals.start - shift, end=intervals.end - shift)
    )
    return [start._replace(curves=start.curves + shift[:, None], intervals=intervals) for start in starts]


def _guess_paths(problem: Problem, intervals: Intervals) -> list[_Start]:
    """The geodesics (or straight lines) first, then every winding that differs from them."""
    tuning = problem.tuning
    period = problem.given_period
    kind = "straight lines"
    curves = np.linspace(intervals.start, intervals.end, tuning.start_nodes, axis=1)
    if problem.settings.start == "geodesic" and intervals.dimension > 1:
        metric = GeodesicSettings(
            bandwidth=_METRIC_BANDWIDTH * np.sqrt(intervals.dimension),
            nodes=tuning.start_nodes,
            iterations=_GEODESIC_ITERATIONS,
            graph_nodes=_GRAPH_NODES,
        )
        kind = "geodesics"
        curves = geodesics(intervals.start, intervals, metric)
    windings = find_windings(intervals, period, tuning) if problem.settings.windings or period else []
    starts = [
        _Start("a winding", winding.curves, 1 / max(abs(winding.frequency), 1e-9), intervals)
        for winding in windings
    ]
    if period and starts:
        return starts
    for i, start in enumerate(starts):
        distances = np.linalg.norm(start.curves - curves, axis=2).max(axis=1)
        if np.sqrt(np.mean(distances**2)) < _SAME_WAY:
            return [_Start(kind, curves, start.period, intervals), *starts[:i], *starts[i + 1 :]]
    return [_Start(kind, curves, None, intervals), *starts]


def _first_fit(problem: Problem, start: _Start, error: Array, name: str, threads: int) -> Candidate:
    """Regress the curves' velocities on their positions, with noise wide enough to cover the misfit.

    `error` (d,) is the readings' scatter about their trend.
    """
    intervals = start.intervals
    tuning = problem.tuning
    polynomial = problem.settings.polynomial
    curves = start.curves
    dimension = intervals.dimension
    segments = tuning.start_nodes - 1
    drive = intervals.inputs.over(intervals.duration, segments).transpose(2, 0, 1)
    points = np.vstack(np.concatenate([(curves[:, 1:] + curves[:, :-1]) / 2, drive], axis=2))
    steps = np.repeat(intervals.duration / segments, segments)
    moves = np.diff(curves, axis=1).reshape(-1, dimension)
    basis = basis_for(problem, points[::_CENTRE_STRIDE], tuning.first_lengthscale)
    speed = float(np.sqrt((moves**2).sum() / (steps**2).sum() / dimension)) + 1e-6
    remainder = tuning.first_remainder if polynomial else _FIRST_REMAINDER_ALONE
    prior = dense_prior(problem, basis, speed, speed * remainder, 0.0)

    variance = problem.driftless_noise**2
    doubt = _FIRST_NOISE * variance.mean()
    velocities = moves / steps[:, None]
    if problem.is_wide:
        seen = Sightings(points, velocities, steps, np.full(dimension, doubt))
        prior = shortlisted(prior, basis, [seen])
    weights = regress(prior, basis, points, velocities, steps / doubt)
    drift = field_on(basis, prior.support, prior.coefficients(weights), 0.0)
    drift = drift._replace(restoring=bounded_rate(drift, points, intervals, tuning))
    unexplained = (moves - steps[:, None] * drift(points)).reshape(-1, segments, dimension).sum(axis=1)
    variance = (unexplained**2).sum(axis=0) / intervals.total_time + _LEAST_FIRST_NOISE * variance

    # The noise is free at first even if it is given: a wide noise forgives a poor drift, and narrows as that improves.
    noise = problem.estimated_noise(np.diag(np.sqrt(variance)), "diagonal")
    # Sparse readings have no trend to speak of. Their error is then a part of what the first drift leaves.
    error = np.clip(
        error,
        _LEAST_FIRST_ERROR * np.sqrt(variance),
        np.inf if start.is_smoothed else np.sqrt(variance) / 2,
    )
    observation = problem.observation(error[problem.unknown_errors])
    model = Model(drift, noise, observation, InitialLaw.known(intervals.start[0]))
    likelihood = problem.likelihood_of(model, problem.race_rows, tuning.race_paths, tuning.race_step, threads)
    is_same = np.array_equal(np.asarray(intervals.rows), np.asarray(likelihood.intervals.rows))
    likelihood = likelihood.along(curves) if is_same else likelihood.rerouted()
    noise_prior = problem.noise_prior(noise, _RACE_LEAST_NOISE, likelihood.count)
    nuisance = np.append(noise.parameters, observation.parameters)
    estimate = Estimate.first(name, likelihood, prior, noise_prior, weights, nuisance)
    return Candidate(
        problem, estimate, tuned(estimate), problem.race_rows, start.period, tuning.first_lengthscale
    )
