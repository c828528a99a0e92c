"""The integration step, which follows the time scale of the drift as it is learnt."""

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import Batch, step_count
from geodrift.bridges.guided.scheme import drift_rate
from geodrift.drift.field import Basis, Field

EXPLORATION_STEP = 0.3  # step times rate, while starts are only being compared
HIGHEST_RATE = 15.0  # per usual interval: it bounds the cost where the data show no memory


def rate_along(basis: Basis, coefficients: Array, points: Array, total_time: float) -> float:
    rate = drift_rate(Field(basis, coefficients, 0.0), points, basis.scale)
    return float(np.clip(rate, 1 / total_time, HIGHEST_RATE))


def regridded(batch: Batch, rate: float, step_times_rate: float, curves: Array | None = None) -> Batch:
    """The batch on the grid that `rate` calls for, started from `curves` or else from where it is."""
    steps = step_count(batch.duration, step_times_rate / rate)
    if curves is None and steps <= batch.steps <= 1.4 * steps:
        return batch
    return batch.along(batch.curves() if curves is None else curves, steps)
