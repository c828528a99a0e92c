"""The ways that sparse observations could have wound round a ring.

Between two observations the phase is known only up to whole turns. At a regular interval, 0.4 of a turn forwards
and 0.6 of a turn backwards leave the same phases: they are aliases, which only the fit as a whole can tell apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from geodrift.arrays import Array
from geodrift.geometry.phase import Ring
from geodrift.observations import Intervals

_MOST_TURNS = 0.85  # in a usual interval, unless a period is given
_PERIOD_TOLERANCE = 0.25  # in the logarithm
_MOST_WINDINGS = 3


@dataclass(frozen=True)
class Winding:
    frequency: float  # turns per unit time; the sign tells the two directions apart
    curves: Array  # (K, nodes, d)


def find_windings(intervals: Intervals, nodes: int, period: float | None = None) -> list[Winding]:
    """Steady rotations that match the phases, best first; none where nothing rotates. States are standardised."""
    if intervals.dimension < 2 or len(intervals) < 8:
        return []
    ring = Ring.through(intervals.start)
    first = ring.phase(intervals.start)
    advance = ring.phase(intervals.end) - first
    fractions = np.linspace(0, 1, nodes)
    windings = []
    for frequency in _frequencies(advance, intervals.duration, period):
        turns = advance + np.round(frequency * intervals.duration - advance)
        curves = ring.at(first[:, None] + turns[:, None] * fractions)
        off_start, off_end = intervals.start - curves[:, 0], intervals.end - curves[:, -1]
        curves += off_start[:, None] * (1 - fractions[:, None]) + off_end[:, None] * fractions[:, None]
        windings.append(Winding(float(frequency), curves))
    return windings


def _frequencies(advance: Array, duration: Array, period: float | None) -> Array:
    """Peaks of the coherence, mean cos 2π(advance − frequency · duration)."""
    if period is None:
        trials = np.linspace(-_MOST_TURNS, _MOST_TURNS, 681) / np.median(duration)
    else:
        speeds = np.exp(np.linspace(-_PERIOD_TOLERANCE, _PERIOD_TOLERANCE, 201)) / period
        trials = np.concatenate([-speeds[::-1], speeds])
    coherence = np.cos(2 * np.pi * (advance - trials[:, None] * duration)).mean(axis=1)
    # By chance alone the coherence has a standard deviation of 1/√(2K).
    peaks = find_peaks(coherence, height=max(0.6 * coherence.max(), 3 / np.sqrt(2 * len(advance))))[0]
    if period is not None:
        peaks = peaks[np.abs(np.log(np.abs(trials[peaks]) * period)) < 0.99 * _PERIOD_TOLERANCE]
        if not len(peaks):
            return np.array([1, -1]) / period
    order = np.lexsort((np.abs(trials[peaks]), -coherence[peaks].round(2)))
    return trials[peaks[order[:_MOST_WINDINGS]]]
