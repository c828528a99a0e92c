"""Wild readings. A bad measurement fails the steps to it and from it, and so does a true jump.

Left out, the first leaves a plausible path between its neighbours, and the second does not.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from geodrift.arrays import Mask
from geodrift.methods.guided.free_form.candidates import Candidate, rerouted
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.model.reading_law import are_plain
from geodrift.optimise.evidence import Posterior
from geodrift.optimise.moves import Proposal

logger = logging.getLogger(__name__)


def wild_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    problem = candidate.problem
    likelihood = candidate.estimate.likelihood
    has_few_failures = 0 < len(likelihood.failed) <= problem.tuning.most_wild * likelihood.count
    # Another law has its own allowance for them, and a blank would lengthen the next total's window.
    is_open = likelihood.takes_errors and are_plain(problem.laws) and problem.wild is None
    if has_few_failures and is_open and not problem.is_pilot:
        yield Proposal(candidate.structure, 0.0, lambda: _with_wild_set_aside(candidate))


def _with_wild_set_aside(best: Candidate) -> Candidate | None:
    problem = best.problem
    likelihood = best.estimate.likelihood
    wild = _wild_cells(best)
    logger.info("%s: %d failed bridges, and %d wild readings", best.name, len(likelihood.failed), wild.sum())
    if not wild.any():
        return None
    # Where the steps fail even so, the row's other cells are at fault too.
    wild[
        wild.any(axis=1)
        & _ends_of_failed_steps(without_wild(_near_failures(best), replace(problem, wild=wild)))
    ] = True
    wild[:, problem.observations.hidden] = False
    rest = without_wild(best, replace(problem, wild=wild))
    posterior = Posterior.of(rest.estimate.profile, rest.estimate.prior)
    dense_score = best.dense_score and best.dense_score + posterior.score - best.posterior.score
    return replace(rest, posterior=posterior, dense_score=dense_score)


def _near_failures(candidate: Candidate) -> Candidate:
    """For a trial by `without_wild`, to which the rest of a long series would add only time."""
    is_failed = np.isin(np.arange(len(candidate.rows)), candidate.estimate.likelihood.failed)
    return replace(
        candidate, rows=candidate.rows[maximum_filter1d(is_failed, candidate.problem.tuning.linked_race_run)]
    )


def _ends_of_failed_steps(candidate: Candidate) -> Mask:
    """(n,) the rows at both."""
    data = candidate.problem.observations
    starts = data.interval_rows[candidate.rows[candidate.estimate.likelihood.failed]]
    return np.isin(np.arange(len(data.x)), [starts, starts + 1])


def _wild_cells(candidate: Candidate) -> Mask:
    """(n, d) of the rows at both ends of a failed step, the cells that lie far from the path between the others."""
    problem = candidate.problem
    tuning = candidate.problem.tuning
    data = problem.observations
    scaling = problem.scaling
    suspect = _ends_of_failed_steps(candidate)
    candidate = _near_failures(candidate)
    starts = data.interval_rows[candidate.rows]
    blanked = replace(problem, wild=np.broadcast_to(suspect[:, None], data.x.shape))
    trial = without_wild(candidate, blanked).estimate.likelihood
    stretch = np.cumsum(~suspect)  # the same for a row that is kept and the suspects after it
    suspect &= ~np.isin(stretch, stretch[starts[trial.failed]])

    filtered = trial.filtered()
    rows = np.union1d(starts, starts + 1)
    states = filtered.smoothed()
    variance = np.diagonal(states.covariance) + np.diag(trial.model.observation.covariance)
    if data.errors is not None:
        variance += (data.errors[rows] / scaling.scale) ** 2
    wild = np.zeros(data.x.shape, dtype=bool)
    misses = (data.x[rows] - scaling.origin) / scaling.scale - states.mean[:, 0].T
    wild[rows] = suspect[rows, None] & (misses**2 > tuning.wild_distance**2 * variance)
    wild[:, data.hidden] = False
    return wild & ~data.is_censored


def without_wild(candidate: Candidate, problem: Problem) -> Candidate:
    """On the readings that `problem` has not set aside."""
    likelihood = candidate.estimate.likelihood.of(problem.intervals[candidate.rows])
    estimate = rerouted(replace(candidate.estimate, likelihood=likelihood))
    return replace(candidate, problem=problem, estimate=estimate)
