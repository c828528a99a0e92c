"""Step 3: the evidence chooses among the finalists, and then the structure of each, by the Gaussian filter."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geodrift.analysis.measurement import Z_95
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.methods.guided.written.multistart import distinct
from geodrift.methods.guided.written.noise import power_moves, with_named_noise
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.summit import Summit, filter_scores
from geodrift.methods.guided.written.symmetries import plainest, sign_costs
from geodrift.optimise.moves import Proposal, search
from geodrift.optimise.swarm import Swarm

logger = logging.getLogger(__name__)


def likeliest(problem: Problem, sequential: SequentialFilter, finalists: Swarm) -> list[Summit]:
    """The best, then the other peaks that are about as high, with the fewest negative values first."""
    tuning = problem.tuning
    objective = problem.objective(sequential, problem.is_free)
    swarm = objective.climb(finalists, tuning.term_tolerance, tuning.search_lap)
    swarm = distinct(problem, objective, swarm.take(swarm.scores >= swarm.scores.max() - tuning.first_margin))
    swarm = distinct(problem, objective, objective.climb(swarm, tuning.tolerance, tuning.most_steps))
    peaks = [plainest(problem, objective, swarm.take([place])) for place in range(len(swarm.scores))]
    summits = [Summit(problem, sequential, problem.is_free, peak) for peak in peaks]
    best, *others = sorted(summits, key=lambda summit: summit.cost - summit.score)
    logger.info("the finalists score %s", np.round([summit.score - summit.cost for summit in summits], 1))
    close = [
        other for other in others if other.score - other.cost > best.score - best.cost - tuning.close_call
    ]
    close.sort(key=lambda summit: sign_costs(problem, summit.best)[0])
    return [best, *(other for other in close if _are_apart(best, other))]


def _are_apart(best: Summit, other: Summit) -> bool:
    """Beyond the 95% interval of either, in some parameter that the data determine."""
    own = best.problem.system.slots.own
    distances = np.abs(np.abs(best.values[own]) - np.abs(other.values[own]))
    return any((distances > Z_95 * summit.standard_errors[own]).any() for summit in (best, other))


def structured(summit: Summit) -> Summit:
    start = with_named_noise(summit).climbed()
    return search(start, [power_moves, error_moves], filter_scores, summit.problem.tuning)[0]


def error_moves(summit: Summit) -> Iterator[Proposal[Summit]]:
    """Exact readings are always tried: beside an error, the curvature says little of how they would do."""
    problem = summit.problem
    if problem.is_error_open:
        gain = (
            problem.error_cost
            if summit.has_error
            else summit.error_gain / summit.dispersion - problem.error_cost
        )
        laws = tuple(law.without_error() for law in problem.laws) if summit.has_error else problem.laws
        other = summit.under(laws)
        structure = other.structure._replace(has_error=not summit.has_error)
        yield Proposal(structure, gain, partial(_with_other_readings, other))


def _with_other_readings(summit: Summit) -> Summit:
    """Exact ones if it has an error, and otherwise with the error that is foretold."""
    problem = summit.problem
    tuning = summit.problem.tuning
    slots = summit.problem.system.slots
    is_free = summit.is_free.copy()
    start = summit.best.take([0])
    is_free[slots.error] = problem.has_open_error & (not summit.has_error)
    if start.values[slots.error].any():  # the noise must take over, and cannot grow from nothing as fast
        is_open = is_free[slots.variance, None]
        start.values[slots.variance] += is_open * start.sizes[slots.variance] / tuning.guess_noise_range
    start.values[slots.error, 0] = 0.0 if summit.has_error else summit.error_outlook[0] / 2
    other = replace(summit, is_free=is_free, best=start).climbed(tuning.term_tolerance)
    logger.info(
        "%s measurement error it gains %.1f nats",
        "with" if other.has_error else "without",
        other.score - summit.score,
    )
    return other
