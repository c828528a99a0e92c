"""The ways that sparse observations could have wound round a ring.

Between two observations the phase is known only up to whole turns. At a regular interval, 0.4 of a turn forwards
and 0.6 of a turn backwards leave the same phases: they are aliases, which only the fit as a whole can tell apart.
"""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Intervals
from geodrift.geometry.phase import Ring
from geodrift.tuning import Tuning

_FEWEST_INTERVALS = 8  # to place a ring
_TRIALS, _TRIALS_NEAR_A_PERIOD = 681, 201  # frequencies
_PERIOD_TOLERANCE = 0.25  # in the logarithm: how wrong a rough period may be
_MOST_WINDINGS = 3  # each costs a race; uneven times can show many peaks
_LEAST_COHERENCE = 0.6  # of the best winding's: lower peaks are its side lobes
_COHERENCE_SIGNIFICANCE = 3.0  # standard errors; without it, data that do not rotate get windings


@dataclass(frozen=True)
class Winding:
    frequency: float  # turns per unit time; the sign tells the two directions apart
    curves: Array  # (K, nodes, d)


def find_windings(intervals: Intervals, period: float | None, tuning: Tuning) -> list[Winding]:
    """Steady rotations that match the phases, best first; none where nothing rotates. States are standardised."""
    if intervals.dimension < 2 or len(intervals) < _FEWEST_INTERVALS:
        return []
    ring = Ring.through(intervals.start, tuning)
    first = ring.phase(intervals.start)
    advance = ring.phase(intervals.end) - first
    fractions = np.linspace(0, 1, tuning.start_nodes)
    windings = []
    for frequency in _frequencies(advance, intervals.duration, period, tuning):
        turns = advance + np.round(frequency * intervals.duration - advance)
        curves = ring.at(first[:, None] + turns[:, None] * fractions)
        off_start, off_end = intervals.start - curves[:, 0], intervals.end - curves[:, -1]
        curves += off_start[:, None] * (1 - fractions[:, None]) + off_end[:, None] * fractions[:, None]
        windings.append(Winding(float(frequency), curves))
    return windings


def _frequencies(advance: Array, duration: Array, period: float | None, tuning: Tuning) -> Array:
    """Peaks of the coherence, mean cos 2π(advance − frequency · duration)."""
    if period is None:
        trials = np.linspace(-tuning.most_turns, tuning.most_turns, _TRIALS) / np.median(duration)
    else:
        speeds = np.exp(np.linspace(-_PERIOD_TOLERANCE, _PERIOD_TOLERANCE, _TRIALS_NEAR_A_PERIOD)) / period
        trials = np.concatenate([-speeds[::-1], speeds])
    coherence = np.cos(2 * np.pi * (advance - trials[:, None] * duration)).mean(axis=1)
    # By chance alone the coherence has a standard deviation of 1/√(2K).
    beyond_chance = _COHERENCE_SIGNIFICANCE / np.sqrt(2 * len(advance))
    # SciPy's `find_peaks` would take longer to import than a usual fit's starts and race take to run.
    peaks = 1 + np.flatnonzero((coherence[1:-1] > coherence[:-2]) & (coherence[1:-1] >= coherence[2:]))
    peaks = peaks[coherence[peaks] >= max(_LEAST_COHERENCE * coherence.max(), beyond_chance)]
    if period is not None:
        peaks = peaks[np.abs(trials[peaks]) > speeds[0]]  # where the two directions meet is no peak
        if not len(peaks):
            return np.array([1, -1]) / period
    order = np.lexsort((np.abs(trials[peaks]), -coherence[peaks].round(2)))
    return trials[peaks[order[:_MOST_WINDINGS]]]
