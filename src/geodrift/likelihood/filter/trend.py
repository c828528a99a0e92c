"""The course of a series before any drift is known: missing cells filled in, and errors smoothed away."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import Intervals
from geodrift.likelihood.filter.chain import Chain, Filtered
from geodrift.likelihood.filter.kalman import Links
from geodrift.model.laws import InitialLaw, ObservationLaw

_FLAT = 1e3  # errors: the spread of a run's first level and slope
_ROUGHNESS = np.logspace(-8, 2, 11)  # the variance of x″ over that of the error: from a line to interpolation


def filled(intervals: Intervals) -> Intervals:
    """With each missing cell on the straight line between the readings round it."""
    if intervals.complete.all():
        return intervals
    values = np.stack([intervals.start, intervals.end], axis=1).reshape(-1, intervals.dimension)
    # On this clock, trajectories follow each other far apart.
    breaks = np.where(intervals.follows, 0.0, intervals.total_time)
    clock = np.cumsum(np.column_stack([breaks, intervals.duration]))
    for column in values.T:
        seen = np.isfinite(column)
        column[~seen] = np.interp(clock[~seen], clock[seen], column[seen]) if seen.any() else 0.0
    return replace(intervals, start=values[::2], end=values[1::2])


class Trend(NamedTuple):
    intervals: Intervals  # between the smoothed states
    error: Array  # (d,) the standard deviation of the readings about them
    slopes: Array  # (2, K, d) at the starts and the ends


def find_trend(intervals: Intervals) -> Trend:
    """For each standardised variable, the likeliest cubic smoothing spline (Wecker and Ansley 1983).

    That is the smoothed state of x″ = white noise, read with error.
    """
    step, zeros = intervals.duration, np.zeros((2, 1, len(intervals)))
    flow = np.array([[step**0, step], [0 * step, step**0]])
    spread = np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
    states, errors = [], []
    for axis in range(intervals.dimension):
        start, end = (np.column_stack([x[:, axis], step * np.nan]) for x in (intervals.start, intervals.end))
        unit = ObservationLaw(np.eye(2)), InitialLaw(np.zeros(2), _FLAT * np.eye(2))
        chain = Chain.of(Intervals(start, end, step, intervals.rows), *unit)
        fits = [
            _at_best_scale(chain.filtered(Links(flow, zeros, ratio * spread, zeros))) for ratio in _ROUGHNESS
        ]
        _, error, best = max(fits, key=lambda fit: fit[0])
        values = best.smoothed().mean[:, 0]
        states.append([values[:, chain.ends - 1], values[:, chain.ends]])
        errors.append(error)
    (start, end), slopes = np.transpose(states, (2, 1, 3, 0))
    return Trend(replace(intervals, start=start, end=end), np.array(errors), slopes)


def _at_best_scale(filtered: Filtered) -> tuple[float, float, Filtered]:
    """The log-likelihood when all spreads are multiplied by the best factor, and that factor."""
    residual, cells = filtered.updates.residual, filtered.chain.cells.sum()
    # The first two readings of a run only fix its level and its slope.
    count = max(cells - 2 * np.count_nonzero(~filtered.chain.linked), cells / 2, 1)
    squares = float((residual**2).sum()) + 1e-12
    value = filtered.updates.log_density.sum() + squares / 2 - count * np.log(squares) / 2
    return float(value), float(np.sqrt(squares / count)), filtered
