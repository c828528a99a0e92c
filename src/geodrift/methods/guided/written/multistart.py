"""Step 2: many guesses climb the Gaussian filter's likelihood on a part of the data.

After each lap the worse half drop out, and the part doubles.
"""

import logging

import numpy as np

from geodrift._numerics.stacks import joined
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.likelihood.filter.trend import filled
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.methods.guided.written.excerpts import excerpt
from geodrift.methods.guided.written.guesses import guesses, relative_step
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.symmetries import sign_costs
from geodrift.model.tape import run
from geodrift.optimise.swarm import Objective, Swarm

logger = logging.getLogger(__name__)

_FEW_VARIABLES = 6
_GUESSES = 1024  # each costs a fifteenth of a step of one climber
_CLIMBERS = 48  # with fewer, an oscillator with a hidden variable is missed now and then
_SEARCHES = 3  # at most: one that three searches miss needs a start
_SAME_VALUES = 0.05  # relative distance, within which two climbers have met
_SEARCH_STEPS = 10  # in an interval that moves the state far: stable to 4 times the fastest guess


def first_steps(problem: Problem, data: Observations) -> int:
    """In a usual interval: enough for the fastest guess, and more where the noise is integrated."""
    steps = np.ceil(_SEARCH_STEPS * min(relative_step(data), 1))
    return int(max(steps, problem.tuning.smooth_steps // 2 + 1))


def search(problem: Problem) -> Swarm:
    """The best few. The search is repeated until two of them agree on the best."""
    tuning = problem.tuning
    random = np.random.default_rng(problem.seed)
    found = []
    for _ in range(_SEARCHES):
        leaders, objective = _searched(problem, random)
        found.append(leaders)
        bests = np.sort([swarm.scores[0] - sign_costs(problem, swarm)[0] for swarm in found])
        if len(bests) > 1 and bests[-1] - bests[-2] < tuning.dense_tolerance:
            break
    return _leaders(problem, distinct(problem, objective, joined(found)), tuning.finalists)


def _searched(problem: Problem, random: np.random.Generator) -> tuple[Swarm, Objective]:
    """The leaders of one search, and the likelihood of its last lap."""
    tuning = problem.tuning
    data = excerpt(problem, problem.tuning.search_intervals)
    sequential = problem.filter_of(data, first_steps(problem, data))
    objective = problem.objective(sequential, problem.is_free)
    # A climber's step costs as the cube of the number of variables. Many are seldom hidden, and so need few climbers.
    share = min(_FEW_VARIABLES / len(problem.system.variables), 1) ** 2
    climbers = max(int(share * _CLIMBERS), 2 * tuning.finalists)
    swarm = guesses(problem, data, int(share * _GUESSES), random)
    groups = [_screened(problem, objective, swarm).best(climbers)]
    if not problem.is_hidden.any():
        matched = _matched_to_increments(problem, sequential, swarm.take(slice(climbers)))
        groups = [group.best(climbers // 2) for group in (*groups, _screened(problem, objective, matched))]
    swarm = joined(groups)
    if swarm.scores.max() < objective.log_outlier.sum() + 1:
        raise InputError(
            "The equations explode, or miss every reading, at all the values that were tried. "
            "Check their signs and units, and give some starts, as in a ~ 0.5."
        )
    intervals = tuning.search_intervals
    while climbers > tuning.finalists:
        data = excerpt(problem, intervals)
        objective = problem.objective(problem.filter_of(data, first_steps(problem, data)), problem.is_free)
        swarm = objective.climb(swarm, tuning.term_tolerance, tuning.search_lap)
        swarm = distinct(problem, objective, swarm)
        climbers = climbers // 2
        intervals = 2 * intervals
        logger.info(
            "on %d rows, the best climbers score %s", len(data.x), swarm.scores[: tuning.finalists].round(1)
        )
        swarm = _leaders(problem, swarm, max(climbers, tuning.finalists))
    return swarm, objective


def _leaders(problem: Problem, swarm: Swarm, count: int) -> Swarm:
    """The first few, and the first with the fewest negative values: a part of the data may underrate it."""
    is_kept = np.arange(len(swarm.scores)) < count
    is_kept[np.argmin(sign_costs(problem, swarm))] = True
    return swarm.take(is_kept)


def distinct(problem: Problem, objective: Objective, swarm: Swarm) -> Swarm:
    """Best first, and one for each peak, so that those strung along one ridge leave room for other peaks.

    Two that score alike share a peak if they have met, up to signs, or if no valley lies midway between them.
    """
    tuning = problem.tuning
    swarm = swarm.take(np.argsort(sign_costs(problem, swarm) - swarm.scores, kind="stable"))
    is_level = np.abs(swarm.scores[:, None] - swarm.scores) < tuning.close_call
    worse, better = np.nonzero(np.tril(is_level, -1))
    if not len(worse):
        return swarm
    sizes = np.abs(swarm.values[problem.system.slots.own])
    have_met = (np.abs(sizes[:, worse] - sizes[:, better]) <= _SAME_VALUES * sizes[:, better]).all(axis=0)
    midway = objective.scores((swarm.values[:, worse] + swarm.values[:, better]) / 2)
    are_joined = midway > np.minimum(swarm.scores[worse], swarm.scores[better]) - tuning.term_tolerance
    return swarm.take(~np.isin(np.arange(len(swarm.scores)), worse[have_met | are_joined]))


@np.errstate(all="ignore")
def _screened(problem: Problem, objective: Objective, swarm: Swarm) -> Swarm:
    """Scored, with the free variances scaled to the size of the misses."""
    slots = problem.system.slots
    miss, variance = objective.predict(swarm.values)
    squares = np.nan_to_num(miss**2 / variance, nan=np.inf)
    most = problem.tuning.longest_tail * np.median(squares, axis=0)
    factor = np.nan_to_num(np.minimum(squares, most).mean(axis=0), nan=1, posinf=1) + 1e-12
    places = np.r_[slots.variance, slots.error]
    places = places[problem.is_free[places]]
    values = swarm.values.copy()
    sizes = swarm.sizes.copy()
    factor = factor if problem.has_open_noise.any() and not problem.has_own_scatter else 1.0
    values[places] *= factor
    sizes[places] *= factor
    return Swarm(values, sizes, objective.scored(miss, variance * factor).sum(axis=0), swarm.is_converged)


def _matched_to_increments(problem: Problem, sequential: SequentialFilter, swarm: Swarm) -> Swarm:
    """Least squares on the trapezoid rule. It is biased at long intervals, but cheap, and seldom far off."""
    system = problem.system
    tuning = problem.tuning
    data = sequential.data
    intervals = filled(data.placed(system.columns, system.variables).intervals())
    intervals = intervals[~data.is_repeat & (intervals.duration <= sequential.longest_gap)]
    inputs = intervals.inputs.over(intervals.duration, 1)[0]
    duration = intervals.duration[:, None]
    points = np.hstack([np.vstack([x.T, inputs]) for x in (intervals.start, intervals.end)])
    floor = (tuning.least_noise * intervals.driftless_noise[:, None, None]) ** 2 + 1e-300
    tape = system.recorder.tape(system.recorder.arguments, [[drift] for drift in system.drifts])

    def predict(values: Array) -> tuple[Array, Array]:
        taken = values[system.slots.taped]
        count = values.shape[1]
        arguments = np.vstack([np.repeat(points, count, axis=1), np.tile(taken, points.shape[1])])
        drifts = run(tape, arguments).reshape(intervals.dimension, 2, -1, count)
        miss = (intervals.end - intervals.start).T[:, :, None] - duration * drifts.mean(axis=1)
        variance = duration * (np.mean(miss**2 / duration, axis=1, keepdims=True) + floor)
        return miss.reshape(-1, count), variance.reshape(-1, count)

    free = np.flatnonzero(problem.is_free[system.slots.own])
    objective = Objective(predict, np.full(intervals.start.size, -np.inf), free, *problem.bounds)
    return objective.climb(swarm, tuning.rough_tolerance, tuning.term_steps)
