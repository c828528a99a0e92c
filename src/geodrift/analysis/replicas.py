"""Series that a fit simulates in the likeness of its own data."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Indices
from geodrift.data.observations import Observations

_MOST_RUNS = 100
_LONGEST_GAP = 10  # usual steps


def replica(model: FittedModel, rows: int) -> Observations:
    """At least `rows` readings, from the data's own starts and under their inputs: a transient meets a transient."""
    data = replace(model.completed, x=model.course.smoothed[0]).excerpt(rows)
    longest, times, states = _LONGEST_GAP * model.observations.usual_step, [], []
    runs: list[Indices] = []
    for trajectory in cycle(np.unique(data.trajectory)):
        own = np.flatnonzero((data.trajectory == trajectory) & np.r_[True, np.diff(data.t) != 0])
        own = own if len(own) else np.flatnonzero(data.trajectory == trajectory)[:1]
        durations = np.minimum(np.diff(data.t[own]), longest)
        drift = model.course.bridges.model.drift
        states.append(model.path(drift, data.x[own[0]], durations, data.inputs.take(own), len(runs)))
        runs.append(own)
        times.append(np.r_[0, np.cumsum(durations)])
        if sum(map(len, runs)) >= rows or len(runs) == _MOST_RUNS:
            break
    inputs, x = data.inputs.take(np.concatenate(runs)), np.concatenate(states)
    readings = model.measurement.read(model.view.show(x, inputs.beside(x[:, :0])), model.seed)
    trajectory = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    t, like = np.concatenate(times), model.observations
    return Observations(
        readings, t, trajectory, like.names, like.time_unit, logs=like.logs, angles=like.angles, inputs=inputs
    )
