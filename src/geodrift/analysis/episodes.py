"""Whether readings come back to where they were, or rise and fall only once, as in an epidemic."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations

_BAND = 0.1  # of a run's range, on either side of its mean: a wobble within it is no crossing
_FEWEST_ROWS = 12  # of a run that can show its shape
_END, _STILL = 0.25, 0.1  # over this share of its time, a run at rest varies by this share of the whole
_MOST_RUNS = 50


def single_episodes(data: Observations) -> Array:
    """The length of each run, if in none does a column cross its mean more than twice; else empty."""
    runs = _runs(data)
    if data.angles or any(_crossings(values) > 2 for _, x in runs for values in x.T):
        return np.empty(0)
    return np.array([np.ptp(t) for t, _ in runs])


def comes_to_rest(data: Observations) -> bool:
    """Whether the runs are single episodes, and nearly still at their ends."""
    if not len(single_episodes(data)):
        return False
    late, whole = np.zeros((2, data.dimension))
    for t, x in _runs(data):
        values = np.ma.masked_invalid(x)
        whole += values.var(axis=0).filled(0)
        late += values[t >= t[-1] - _END * np.ptp(t)].var(axis=0).filled(np.inf)
    return bool((late < _STILL**2 * whole).all())


def _runs(data: Observations) -> list[tuple[Array, Array]]:
    """The times and the readings of those that are long enough."""
    starts = 1 + np.flatnonzero(np.diff(data.trajectory))
    runs = zip(np.split(data.t, starts), np.split(data.x, starts), strict=True)
    return [(t, x) for t, x in runs if len(t) >= _FEWEST_ROWS][:_MOST_RUNS]


def _crossings(values: Array) -> int:
    values = values[np.isfinite(values)]
    if not len(values):
        return 0
    deviations = values - values.mean()
    sides = np.sign(deviations[np.abs(deviations) > _BAND * np.ptp(values)])
    return int(np.count_nonzero(np.diff(sides)))
