"""The few intervals in which an input leaves its usual values, as a dose does. They alone show its effect.

To a fit that has not yet learnt that effect they look like outliers, and an outlier has no pull on the fit. So no
check may take them for wild readings, every part of the data needs one, and one of them must be explained.
"""

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Intervals, Observations

_USUAL_SHARE = 0.9  # of the intervals
_FAR = 3.0  # times as far from the median as those go: five standard deviations of a Gaussian input
_ROUNDING = 1e-9  # of an input's range, in its mean over an interval


def has_pulse(intervals: Intervals) -> Mask:
    """(K,) in any input."""
    return np.asarray(pulse_sizes(intervals).any(axis=0))


def typical_pulses(intervals: Intervals) -> Indices:
    """For each input that has pulses, the interval whose response is the median among the large ones.

    A missed dose or a wild reading is not that one, unless it is all there is.
    """
    if not intervals.inputs.columns:
        return np.empty(0, dtype=np.int64)
    steps = intervals.read.end - intervals.read.start
    responses = np.sqrt(np.nansum(steps**2 / (np.nansum(steps**2, axis=0) + 1e-300), axis=1))
    chosen = []
    for sizes in pulse_sizes(intervals):
        if sizes.any():
            large = np.flatnonzero(sizes >= sizes.max() / 2)
            chosen.append(large[np.argsort(responses[large] / sizes[large])[len(large) // 2]])
    return np.unique(np.array(chosen, dtype=np.int64))


def with_pulses(data: Observations, points: Array) -> Array:
    """The `points` (n, d + k) of its rows, and one more for each typical pulse: that may fall between two rows."""
    intervals = data.intervals()
    pulses = typical_pulses(intervals)
    if not len(pulses):
        return points
    more = points[data.interval_rows[pulses]]
    more[:, -len(data.inputs.signals) :] = (
        intervals.inputs.take(pulses).over(intervals.duration[pulses], 1)[0].T
    )
    return np.vstack([points, more])


def pulse_sizes(intervals: Intervals) -> Array:
    """(k, K) how far each input is from its median; 0 where that is usual, and for the time."""
    inputs = intervals.inputs
    sizes = np.zeros((len(inputs.signals), len(intervals)))
    for row, signal in zip(sizes, inputs.signals, strict=True):
        if signal.course == CLOCK or not len(intervals):
            continue
        with np.errstate(invalid="ignore"):  # between replicates no time passes
            means = signal.means(np.array([inputs.clock, inputs.clock + intervals.duration]))[0]
        distances = np.abs(means - np.median(means))
        usual = _FAR * np.quantile(distances, _USUAL_SHARE) + _ROUNDING * np.ptp(signal.values)
        row[:] = distances * (distances > usual)
    return sizes
