"""Values that give the same model: a sign that only a square sees, a hidden variable's mirror image, a phase's turn."""

from itertools import islice, product

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.written.problem import Problem
from geodrift.optimise.swarm import Objective, Swarm

_MOST_TRIALS = 512
_SIGN_COST = 1.5  # the log odds against a negative parameter: people write their signs out


def sign_costs(problem: Problem, swarm: Swarm) -> Array:
    """(S,) people write their signs out, so of two fits that are alike the one with positive values is meant."""
    is_negative = np.delete(swarm.values[problem.system.slots.own], list(problem.system.phases), axis=0) < 0
    return np.asarray(_SIGN_COST * is_negative.sum(axis=0))


def plainest(problem: Problem, objective: Objective, best: Swarm) -> Swarm:
    """Of those that score alike, the one with the fewest negative values, and each phase within half a turn of zero."""
    system = problem.system
    values = best.values[:, 0]
    signed = [place for place in range(len(system.parameters)) if values[place] < 0]
    signed += (system.slots.first_mean.start + np.flatnonzero(problem.is_hidden)).tolist()
    options = {place: [values[place], -values[place]] for place in signed}
    for place in system.phases:
        turn = system.turn(place, values)
        shifted = np.add.outer([0, turn / 2], [values[place], -values[place]]).ravel()
        options[place] = [*(shifted - turn * np.round(shifted / turn)), *(shifted % turn)]
    changes = np.array(list(islice(product(*options.values()), _MOST_TRIALS)))
    trials = best.take([0] * (len(changes) + 1))
    trials.values[list(options), :-1] = changes.T
    scores = objective.scores(trials.values)
    low = objective.low[:, None]
    high = objective.high[:, None]
    is_alike = (scores > scores[-1] - problem.tuning.tolerance) & (
        (low <= trials.values) & (trials.values <= high)
    ).all(axis=0)
    return trials.take([int(np.argmin(np.where(is_alike, sign_costs(problem, trials), np.inf)))])
