"""Parts of a series that are small enough for a search, and still show what the whole does."""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Observations
from geodrift.data.pulses import typical_pulses
from geodrift.methods.guided.written.problem import Problem
from geodrift.model.reading_law import averaged_columns

_SEARCH_BLOCK = 10  # rows: the first of each block is spent on finding the state
_SEARCH_RUNS = 6  # at least, if there are so many: they may differ in their doses
_THINNED_CHANGE = 0.05  # of the variance: the search skips readings that add less to a step


def excerpt(problem: Problem, intervals: int) -> Observations:
    """About so many. A larger one holds a smaller, but for the thinning."""
    data = problem.observations
    tuning = problem.tuning
    if len(data.x) <= (1 + tuning.grid_slack) * intervals:
        return data
    place = _places(data)
    stride = _stride(problem, intervals)
    data = data.take(place % stride == 0)
    place = place[place % stride == 0] // stride
    # A hidden state must be followed from the start of its run, and a forcing's frequency is learnt step by step.
    if problem.is_hidden.any() or data.inputs.names != data.inputs.columns:
        runs = np.unique(data.trajectory)
        count = np.clip(intervals * len(runs) // len(data.x), min(_SEARCH_RUNS, len(runs)), len(runs))
        is_chosen = np.isin(data.trajectory, runs[np.linspace(0, len(runs) - 1, count).round().astype(int)])
        is_chosen &= place <= np.sort(place[is_chosen])[: intervals + 1][-1]
    else:
        is_chosen = _far_apart(data, place % _SEARCH_BLOCK == 0, intervals // _SEARCH_BLOCK)
    for row in data.interval_rows[typical_pulses(data.intervals())]:
        is_chosen[max(row - _SEARCH_BLOCK, 0) : row + tuning.linked_race_run] = True
    part = _runs_of(data, np.flatnonzero(is_chosen))
    is_fair = np.isfinite(part.x).mean(axis=0) >= np.isfinite(problem.observations.x).mean(axis=0) / 2
    if is_fair.all() and len(part.interval_rows) > intervals / 3:
        return part
    return problem.observations.excerpt(intervals, 2)


def _places(data: Observations) -> Indices:
    """(n,) within each run."""
    _, firsts, run = np.unique(data.trajectory, return_index=True, return_inverse=True)
    return np.arange(len(run)) - firsts[run]


def _stride(problem: Problem, intervals: int) -> int:
    """Readings that hardly move are thinned, unless each stands for the time since the last."""
    data = problem.observations
    if problem.system.summed or averaged_columns(problem.laws):
        return 1
    stride = 1
    most = np.minimum(_change(data, 1) + _THINNED_CHANGE, 1 / 2)
    while len(data.x) >= 2 * stride * intervals and (_change(data, 2 * stride) < most).all():
        stride *= 2
    return stride


def _change(data: Observations, lag: int) -> Array:
    """(m,) half the mean square change over so many rows, as a share of the variance."""
    squares = (data.x[lag:] - data.x[:-lag])[data.trajectory[lag:] == data.trajectory[:-lag]] ** 2
    return np.asarray((np.ma.masked_invalid(squares).mean(axis=0) / (2 * data.spread**2)).filled(np.inf))


def _far_apart(data: Observations, opens: Array, count: int) -> Mask:
    """(n,) each further block of rows starts as far as it can from the others, so a rare state is among them."""
    points = np.ma.masked_invalid(data.inputs.beside(data.folded.x)[opens])
    points = ((points - points.mean(axis=0)) / points.std(axis=0)).filled(0)
    chosen = [0]
    distances = np.full(len(points), np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        distances[chosen[-1]] = -np.inf
        chosen.append(int(distances.argmax()))
    return np.isin(np.cumsum(opens) - 1, chosen)


def _runs_of(data: Observations, rows: Indices) -> Observations:
    """Each stretch of consecutive `rows` is a run of its own."""
    breaks = (np.diff(rows) > 1) | (np.diff(data.trajectory[rows]) != 0)
    return replace(data.take(rows), trajectory=np.r_[0, np.cumsum(breaks)])
