"""The autocorrelation of series that may have uneven times, several runs and missing cells."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Observations

_FEWEST_LAGS, _MOST_LAGS = 10, 80
_FEWEST_PAIRS = 5
_LONGEST = 1 / 3  # of the longest run


def autocorrelations(data: Observations, series: Array, reach: float) -> tuple[Array, Array]:
    """The lags (L,), up to about `reach`, and the correlations (S, L, m) of `series` (S, n, m) at the `data`'s rows.

    A pair of rows counts for the nearest lag, and a lag with too few is NaN. An angle counts by its direction.
    """
    step = float(np.median(data.intervals().duration[~data.is_repeat]))
    rows = int(np.unique(data.trajectory, return_counts=True)[1].max())
    count = int(min(np.clip(reach / step, _FEWEST_LAGS, _MOST_LAGS), max(_LONGEST * rows, 2)))
    values, seen = series.astype(complex), np.isfinite(series[0])
    for axis, angle in data.angles.items():
        values[..., axis] = np.exp(1j * series[..., axis] / angle.radian)
    values = np.where(seen, values, 0)
    values = np.where(seen, values - values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=0), 1), 0)
    values = values if data.angles else values.real
    sums, pairs = np.zeros((len(series), count + 1, data.dimension)), np.zeros((count + 1, data.dimension))
    for offset in range(min(rows, 3 * count)):
        first, second = slice(len(data.t) - offset), slice(offset, None)
        lags = np.round((data.t[second] - data.t[first]) / step)
        # The lag of zero is the variance, so it takes no replicates.
        is_pair = (data.trajectory[first] == data.trajectory[second]) & ((lags > 0) | (offset == 0))
        if (is_pair & (lags <= count)).any():
            slots = (is_pair & (lags == np.arange(count + 1)[:, None])).astype(float)
            sums += slots @ (values[:, first].conj() * values[:, second]).real
            pairs += slots @ (seen[first] & seen[second])
    means = sums / np.where(pairs >= _FEWEST_PAIRS, pairs, np.nan)
    return step * np.arange(count + 1), means / (means[:, :1] + 1e-300)
