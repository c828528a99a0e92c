"""How strongly readings swing with each period: a spectrum for uneven times, several runs and missing cells.

The swing at a period P is the amplitude of cos(2π lag / P) in the autocorrelation, over lags of about two periods. It
is 1 for a pure wave, and about 0 or less for white noise and for whatever only relaxes. A period that the sampling
aliases has the swing of its alias.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from geodrift.arrays import Array, Indices
from geodrift.data.observations import Observations

_CELLS = 4  # in a usual step, to which uneven times are rounded
_SHORTEST, _FEWEST_TURNS = 2.0, 1.8  # a period that can show: in usual steps, and in the longest run
_RATIO = 1.02  # of one period to the next
_WINDOW = (0.2, 2.3)  # periods
_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Sampling:
    """When the rows were read."""

    step: float  # the usual one
    cell: float
    runs: list[tuple[Indices, Indices]]  # the rows of each, and their times in cells

    @classmethod
    def of(cls, data: Observations, longest_gap: float) -> Self:
        """A run is split at a gap of over so many usual steps."""
        step = data.usual_step
        gaps = np.diff(data.t)
        breaks = (np.diff(data.trajectory) != 0) | (gaps > longest_gap * step)
        is_even = np.allclose(gaps[~breaks] / step, np.round(gaps[~breaks] / step), atol=1e-3, rtol=0)
        cell = step if is_even else step / _CELLS
        runs = [
            (rows, np.round((data.t[rows] - data.t[rows[0]]) / cell).astype(np.int64))
            for rows in np.split(np.arange(len(data.t)), 1 + np.flatnonzero(breaks))
        ]
        return cls(step, cell, runs)

    @property
    def lengths(self) -> Array:
        """(runs,) in time."""
        return self.cell * np.array([cells[-1] for _, cells in self.runs])

    @property
    def periods(self) -> Array:
        """All that these rows can show; perhaps none."""
        shortest = _SHORTEST * self.step
        reach = max(self.lengths.max() / _FEWEST_TURNS / shortest, 1e-9)
        return np.asarray(shortest * _RATIO ** np.arange(np.log(reach) / np.log(_RATIO)))

    def turns(self, period: float) -> float:
        """How many the runs hold that are long enough to show one."""
        return float(self.lengths[self.lengths > period].sum() / period)

    def swings(self, values: Array, periods: Array) -> Array:
        """(S, F) of `values` (S, n), which all lack the same rows, at the `periods` (F,)."""
        is_seen = np.isfinite(values[0])
        deviations = np.where(is_seen, values - values[:, is_seen].mean(axis=1, keepdims=True), 0)
        deviations /= np.sqrt(np.mean(deviations[:, is_seen] ** 2, axis=1, keepdims=True)) + 1e-300
        pairs, *products = self._lagged_products(np.vstack([is_seen, deviations]))
        kept = 1 + np.flatnonzero(pairs[1:] > 0.5)
        lags = kept * self.cell
        places = lags / np.maximum(periods, _SHORTEST * self.step)[:, None]
        window = np.sqrt(np.maximum((places - _WINDOW[0]) * (_WINDOW[1] - places), 0))
        weights = window * pairs[kept]
        waves = np.cos(2 * np.pi * lags / periods[:, None])
        waves -= np.sum(weights * waves, axis=1, keepdims=True) / (
            weights.sum(axis=1, keepdims=True) + 1e-300
        )
        norms = np.maximum(np.sum(weights * waves**2, axis=1), _FEWEST_PAIRS / 2)
        return np.asarray(np.array(products)[:, kept] @ (window * waves).T / norms)

    def _lagged_products(self, values: Array) -> Array:
        """(S, n) -> (S, L) the sums over all pairs of rows of a run that are so many cells apart."""
        sums = np.zeros((len(values), 1 + max(cells[-1] for _, cells in self.runs)))
        for rows, cells in self.runs:
            count = cells[-1] + 1
            firsts = np.flatnonzero(np.diff(cells, prepend=-1))
            series = np.zeros((len(values), fft.next_fast_len(2 * count, real=True)))
            series[:, cells[firsts]] = np.add.reduceat(values[:, rows], firsts, axis=1)
            sums[:, :count] += fft.irfft(np.abs(fft.rfft(series)) ** 2, series.shape[1])[:, :count]
        return sums
