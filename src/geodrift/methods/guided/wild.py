"""Wild readings. A bad measurement fails the steps to it and from it, and so does a true jump.

Left out, the first leaves a plausible path between its neighbours, and the second does not.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from geodrift.arrays import Mask
from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.rivals import Rival, rerouted

logger = logging.getLogger(__name__)


def set_wild_readings_aside(rivals: list[Rival]) -> list[Rival]:
    best = rivals[0]
    likelihood, problem = best.estimate.likelihood, best.problem
    if not (
        likelihood.takes_errors and 0 < len(likelihood.failed) <= problem.tuning.most_wild * likelihood.count
    ):
        return rivals
    wild = _wild_cells(best)
    logger.info("%s: %d failed bridges, and %d wild readings", best.name, len(likelihood.failed), wild.sum())
    if not wild.any():
        return rivals
    # Where the steps fail even so, the row's other cells are at fault too.
    wild[
        wild.any(axis=1)
        & _ends_of_failed_steps(without_wild(_near_failures(best), replace(problem, wild=wild)))
    ] = True
    wild[:, problem.observations.hidden] = False
    return [without_wild(rival, replace(problem, wild=wild)) for rival in rivals]


def _near_failures(rival: Rival) -> Rival:
    """For a trial by `without_wild`, to which the rest of a long series would add only time."""
    is_failed = np.isin(np.arange(len(rival.rows)), rival.estimate.likelihood.failed)
    return replace(rival, rows=rival.rows[maximum_filter1d(is_failed, rival.problem.tuning.linked_race_run)])


def _ends_of_failed_steps(rival: Rival) -> Mask:
    """(n,) the rows at both."""
    data = rival.problem.observations
    starts = data.interval_rows[rival.rows[rival.estimate.likelihood.failed]]
    return np.isin(np.arange(len(data.x)), [starts, starts + 1])


def _wild_cells(rival: Rival) -> Mask:
    """(n, d) of the rows at both ends of a failed step, the cells that lie far from the path between the others."""
    problem, tuning = rival.problem, rival.problem.tuning
    data, scaling = problem.observations, problem.scaling
    suspect = _ends_of_failed_steps(rival)
    rival = _near_failures(rival)
    starts = data.interval_rows[rival.rows]
    blanked = replace(problem, wild=np.broadcast_to(suspect[:, None], data.x.shape))
    trial = without_wild(rival, blanked).estimate.likelihood
    stretch = np.cumsum(~suspect)  # the same for a row that is kept and the suspects after it
    suspect &= ~np.isin(stretch, stretch[starts[trial.failed]])

    filtered, rows = trial.filtered(), np.union1d(starts, starts + 1)
    states = filtered.smoothed()
    variance = np.diagonal(states.covariance) + np.diag(trial.model.observation.covariance)
    if data.errors is not None:
        variance += (data.errors[rows] / scaling.scale) ** 2
    wild = np.zeros(data.x.shape, dtype=bool)
    misses = (data.x[rows] - scaling.origin) / scaling.scale - states.mean[:, 0].T
    wild[rows] = suspect[rows, None] & (misses**2 > tuning.wild_distance**2 * variance)
    wild[:, data.hidden] = False
    return wild


def without_wild(rival: Rival, problem: Problem) -> Rival:
    """On the readings that `problem` has not set aside."""
    likelihood = rival.estimate.likelihood.of(problem.intervals[rival.rows])
    estimate = rerouted(replace(rival.estimate, likelihood=likelihood))
    return replace(rival, problem=problem, estimate=estimate)
