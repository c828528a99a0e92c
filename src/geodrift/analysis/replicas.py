"""Series that a fit simulates in the likeness of its own data."""

from dataclasses import replace

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.readers import Schedule
from geodrift.arrays import Array, Indices
from geodrift.data.observations import Observations
from geodrift.model.totals import windows_of

_MOST_RUNS = 100
LONGEST_GAP = 10  # usual steps
_FEWEST_ROWS = 20  # that thinning leaves of the longest run
_DENSE = 0.2  # of the drift's time scale


def replica(model: FittedModel, rows: int) -> Observations:
    """About `rows` readings, from the data's own starts and under their inputs: a transient meets a transient."""
    data = replace(model.completed, x=model.course.smoothed[0]).excerpt(rows)
    times: list[Array] = []
    readings: list[Array] = []
    runs: list[Indices] = []
    trajectories = np.unique(data.trajectory)
    repeats = max(min(-(-rows // len(data.x)), _MOST_RUNS // len(trajectories)), 1)
    for trajectory in trajectories[:_MOST_RUNS]:
        own = np.flatnonzero((data.trajectory == trajectory) & np.r_[True, np.diff(data.t) != 0])
        own = own if len(own) else np.flatnonzero(data.trajectory == trajectory)[:1]
        durations, paths = _rerun(model, data, own, repeats, len(runs))
        readings, runs = [*readings, *paths], runs + [own] * repeats
        times += [np.r_[0, np.cumsum(durations)]] * repeats
    inputs = data.inputs.take(np.concatenate(runs))
    trajectory = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    t, like = np.concatenate(times), model.observations
    return Observations(
        np.concatenate(readings),
        t,
        trajectory,
        like.names,
        like.time_unit,
        logs=like.logs,
        angles=like.angles,
        inputs=inputs,
    ).censored_at(like.limits)


def twins(model: FittedModel, rows: int, count: int) -> tuple[Observations, Array]:
    """At most `rows` rows of the data, and (count, n, m) simulated readings at their times, with their gaps.

    Readings that are far denser than the system's changes are thinned, so that the rows span many of those.
    """
    pace, size = model.course.pace, len(model.observations.x)
    longest = int(np.bincount(model.observations.trajectory).max())
    most = min(size // rows, longest // _FEWEST_ROWS)
    most *= not model.course.bridges.totals  # each of those stands for the time since the last
    every = int(np.clip(_DENSE / (pace.rate * pace.usual_step), 1, 1 + most))
    data, states = (
        whole.take(np.arange(0, size, every)).excerpt(rows, blocks=2)
        for whole in (model.observations, replace(model.completed, x=model.course.smoothed[0]))
    )
    runs = np.split(np.arange(len(data.x)), 1 + np.flatnonzero(np.diff(data.trajectory)))
    readings = np.hstack(
        [_rerun(model, states, own, count, seed, every, data)[1] for seed, own in enumerate(runs)]
    )
    return data, np.where(np.isnan(data.x), np.nan, readings)


def _rerun(
    model: FittedModel,
    states: Observations,
    rows: Indices,
    count: int,
    seed: int,
    every: int = 1,
    data: Observations | None = None,
) -> tuple[Array, Array]:
    """The durations (n − 1,) between `rows` of one run, with long gaps cut, and readings (count, n, m) from its start.

    Totals are over the windows of the `data`; by default each is over one step.
    """
    durations = np.minimum(np.diff(states.t[rows]), LONGEST_GAP * every * model.course.pace.usual_step)
    steps, windows = np.r_[0, durations], None
    if model.course.bridges.totals:
        is_read = (
            np.ones((model.observations.dimension, len(rows)), bool)
            if data is None
            else np.isfinite(data.x[rows]).T
        )
        windows = windows_of(steps, np.arange(len(rows)) > 0, is_read).lengths
    schedule = Schedule(np.cumsum(steps), states.inputs.take(rows), windows)
    starts = np.tile(states.x[rows[0]], (count, 1))
    return durations, model.runs(model.course.bridges.model.drift, starts, schedule, seed)[1]
