"""Intervals laid out as the rows that they join, and what the filter knows of each interval from the others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geodrift._numerics.stacks import cholesky, lower_inverse, part, product, transposed
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.likelihood.filter.kalman import Gaussians, Links, Readings, Updates, backward, forward
from geodrift.likelihood.filter.sites import Rows, Sites
from geodrift.model.instrument import Cells, Instrument
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.tape import values_at
from geodrift.model.totals import windows_of
from geodrift.tuning import Tuning

_VAGUE = 1e6  # times the initial variance: going backwards, a missing cell is a reading with this error
_SETTLED = 0.05  # standard deviations: the likelihood is off by the square of so small a move of a state
_SITE_ROUNDS = 8  # at most; the next expansion goes on from there
_DAMPING = 0.6  # of a site's move, after two whole ones: heavy tails make neighbours overshoot together


@dataclass(frozen=True)
class Chain:
    """K intervals, in order, between n rows."""

    readings: Readings
    ends: Indices  # (K,) the row at which each interval ends; it starts at the row before
    linked: Mask  # (n,) to the row before
    initial: Gaussians  # of one row that has none before it
    # (n,) that turns the density of the `readings` into that of the true ones.
    log_factor: Array | float = 0.0
    carried: Array | None = None  # (d, n) 0 for an accumulator that starts again after that row, else 1
    sites: Sites | None = None  # from which the readings come, if they are not Gaussian readings of the state

    @classmethod
    def of(cls, intervals: Intervals, observation: ObservationLaw, initial: InitialLaw) -> Self:
        """For Gaussian readings of the state."""
        ends = _ends(intervals)
        values, errors, _ = _cells(intervals.read, ends)
        seen, unit = np.isfinite(values), np.eye(intervals.dimension)[:, :, None]
        covariance = np.where(
            seen * seen[:, None], observation.covariance[:, :, None] + unit * errors**2, unit
        )
        parts = np.nan_to_num(values[:, None]), unit * seen, covariance
        linked = np.zeros(ends[-1] + 1, dtype=bool)
        linked[ends] = True
        return cls(Readings(*map(np.ascontiguousarray, parts)), ends, linked, _first(initial))

    @classmethod
    def of_sites(
        cls,
        guess: Intervals,
        read: Intervals,
        instrument: Instrument,
        initial: InitialLaw,
        scale: Array,
        tuning: Tuning,
    ) -> Self:
        """From a `guess` at the variables, which is complete. `initial` and `scale` are of the accumulators too."""
        ends = _ends(guess)
        cells = _cells(read, ends)
        linked, durations = np.zeros(ends[-1] + 1, dtype=bool), np.zeros(ends[-1] + 1)
        linked[ends], durations[ends] = True, guess.duration
        at_ends = guess.inputs.later(guess.duration).beside(guess.end)
        points = _by_row(guess.inputs.beside(guess.start), at_ends, ends)
        windows, carried = np.full(cells.values.shape, np.median(guess.duration)), None
        if owners := list(instrument.gauge.owners):
            lengths, restarts = windows_of(durations, linked, np.isfinite(cells.values))
            is_lost = np.isin(range(len(lengths)), owners)[:, None] & np.isnan(lengths) & linked
            cells.values[is_lost] = np.nan
            windows = np.where(np.isnan(lengths), windows, lengths)
            rates = values_at(instrument.gauge.integrands.tape, points.T)[:, : len(owners), 0].T
            points = np.vstack([np.nan_to_num(rates) * windows[owners], points])
            carried = np.pad(1.0 - restarts[owners], ((0, guess.dimension), (0, 0)), constant_values=1)
        rows = Rows(cells, windows, _log_outliers(cells, instrument, tuning), scale)
        sites = Sites.first(instrument, rows, points)
        return cls(sites.readings[0], ends, linked, _first(initial), sites.readings[1], carried, sites)

    def starting_from(self, initial: InitialLaw) -> Self:
        return replace(self, initial=_first(initial))

    def under(self, sites: Sites) -> Self:
        return replace(self, readings=sites.readings[0], log_factor=sites.readings[1], sites=sites)

    @property
    def cells(self) -> Array:
        """(n,) how many were read."""
        return np.trace(self.readings.seen)

    @property
    def log_constant(self) -> Array:
        """(n,) what the recursions leave out of each log density."""
        return self.log_factor - self.cells * np.log(2 * np.pi) / 2

    def filtered(self, links: Links, least: Array | float = -np.inf) -> "Filtered":
        """Cut the chain where the reading that ends an interval has a log density under `least` (K,)."""
        thresholds = np.zeros(len(self.linked))
        thresholds[self.ends] = least - self.log_constant[self.ends]
        rows = Links(*(np.zeros((*stack.shape[:2], len(self.linked))) for stack in links))
        for to, stack in zip(rows, links, strict=True):
            to[..., self.ends] = stack
        if self.carried is not None:
            rows.flow[..., 1:] *= self.carried[:, :-1]
        updates, linked = forward(self.readings, rows, self.linked, thresholds, self.initial)
        return Filtered(replace(self, linked=linked), rows, updates)

    @np.errstate(all="ignore")  # a site whose state has run away stays as it was
    def settled(self, links: Links, least: Array | float) -> tuple[Self, "Filtered"]:
        """With sites that suit the `links`, and its filter."""
        chain, filtered = self, self.filtered(links, least)
        for turn in range(_SITE_ROUNDS if self.sites else 0):
            assert chain.sites
            smoothed = filtered.smoothed()
            if chain.sites.matched is not None and chain.sites.distance_from(smoothed) < _SETTLED:
                break
            chain = chain.under(chain.sites.updated(smoothed, 1.0 if turn < 2 else _DAMPING))
            filtered = chain.filtered(links, least)
        return chain, filtered

    def carried_from(self, intervals: Indices) -> Array | float:
        """(d, B) `carried` at their starts."""
        return 1.0 if self.carried is None else self.carried[:, self.ends[intervals] - 1]


def _ends(intervals: Intervals) -> Indices:
    return np.cumsum(2 - intervals.follows) - 1


def _by_row(at_starts: Array, at_ends: Array, ends: Indices) -> Array:
    """Each (K, m) -> (m, n)."""
    values = np.empty((at_starts.shape[1], ends[-1] + 1))
    values[:, ends - 1], values[:, ends] = at_starts.T, at_ends.T
    return values


def _cells(read: Intervals, ends: Indices) -> Cells:
    values = _by_row(read.start, read.end, ends)
    errors, sides = (
        np.zeros(values.shape) if own is None else _by_row(own[:, 0], own[:, 1], ends)
        for own in (read.errors, read.sides)
    )
    return Cells(values, errors, sides)


def _first(initial: InitialLaw) -> Gaussians:
    return Gaussians(initial.mean[:, None, None].copy(), initial.covariance[:, :, None].copy())


def _log_outliers(cells: Cells, instrument: Instrument, tuning: Tuning) -> Array:
    """(m, n). One that is censored may fall on either side of its limit."""
    widths = np.log(tuning.outlier_std * np.sqrt(2 * np.pi) * instrument.spread)[:, None]
    stretches = [
        instrument.log_stretch(column, own) for column, own in enumerate(np.nan_to_num(cells.values))
    ]
    return np.log(tuning.outlier_rate) + np.where(cells.sides, stretches, -widths)


class Surroundings(NamedTuple):
    """Of each interval."""

    start: Gaussians  # the law of its start, given the rows up to there
    end: Gaussians  # all later rows, as one reading of its end
    gains: Array  # (2, d, d, K) ∂ mean / ∂ (the reading there), of the start and of the end


@dataclass(frozen=True)
class Filtered:
    chain: Chain  # with its cuts
    links: Links  # to each row
    updates: Updates

    @property
    def log_density(self) -> Array:
        """(K,) of the reading that ends each interval, given those before; −∞ where the chain was cut."""
        chain = self.chain
        values = self.updates.log_density[0, 0] + chain.log_constant
        return np.where(chain.linked, values, -np.inf)[chain.ends]

    def interval_links(self) -> Links:
        return part(self.links, self.chain.ends)

    def surroundings(self) -> Surroundings:
        chain, seen = self.chain, self.chain.readings.seen
        start, later = self._starts, self._later
        start_gain = np.eye(len(seen))[:, :, None] - self.updates.kept[..., chain.ends - 1]
        if chain.carried is not None:
            carried = chain.carried[:, None, chain.ends - 1]
            start = Gaussians(start.mean * carried, start.covariance * carried * transposed(carried))
            start_gain *= carried
        end_gain = later.kept * np.diagonal(seen).T[:, chain.ends]
        return Surroundings(start, Gaussians(later.mean, later.covariance), np.stack([start_gain, end_gain]))

    @np.errstate(invalid="ignore")  # a link that has failed is not kept
    def smoothed(self) -> Gaussians:
        """The state at each row, given all rows: the filter's law, tilted, and updated by the later ones."""
        (flow, shift, spread, tilt), start, end = self.interval_links(), self._starts, self._later
        mean, coupling = start.mean + product(start.covariance, tilt), product(flow, start.covariance)
        whitener = lower_inverse(cholesky(product(coupling, transposed(flow)) + spread + end.covariance))
        gain = transposed(product(whitener, coupling))
        mean += product(gain, product(whitener, end.mean - shift - product(flow, mean)))
        laws = Gaussians(self.updates.mean.copy(), self.updates.covariance.copy())
        kept = self.chain.linked[self.chain.ends]
        rows = self.chain.ends[kept] - 1
        laws.mean[..., rows] = mean[..., kept]
        laws.covariance[..., rows] -= product(gain, transposed(gain))[..., kept]
        return laws

    @cached_property
    def _starts(self) -> Gaussians:
        return part(Gaussians(self.updates.mean, self.updates.covariance), self.chain.ends - 1)

    @cached_property
    def _later(self) -> Updates:
        chain, (values, seen, covariance) = self.chain, self.chain.readings
        unseen = np.eye(len(seen))[:, :, None] - seen
        own = Gaussians(
            values + unseen.sum(axis=1, keepdims=True) * chain.initial.mean,
            covariance + unseen * (_VAGUE * chain.initial.covariance - 1),
        )
        return part(backward(own, self.links, chain.linked), chain.ends)
