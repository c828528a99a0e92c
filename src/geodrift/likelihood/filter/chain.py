"""Intervals laid out as the rows that they join, and what the filter knows of each interval from the others."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geodrift._numerics.stacks import cholesky, lower_inverse, part, product, transposed
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.likelihood.filter.kalman import Gaussians, Links, Readings, Updates, backward, forward
from geodrift.model.laws import InitialLaw, ObservationLaw

_VAGUE = 1e6  # times the initial variance: going backwards, a missing cell is a reading with this error


@dataclass(frozen=True)
class Chain:
    """K intervals, in order, between n rows."""

    readings: Readings
    ends: Indices  # (K,) the row at which each interval ends; it starts at the row before
    linked: Mask  # (n,) to the row before
    initial: Gaussians  # of one row that has none before it

    @classmethod
    def of(cls, intervals: Intervals, observation: ObservationLaw, initial: InitialLaw) -> Self:
        ends = np.cumsum(2 - intervals.follows) - 1
        values, errors = np.zeros((2, ends[-1] + 1, intervals.dimension))
        read = intervals.read
        values[ends - 1], values[ends] = read.start, read.end
        if intervals.errors is not None:
            errors[ends - 1], errors[ends] = intervals.errors[:, 0], intervals.errors[:, 1]
        seen, unit = np.isfinite(values.T), np.eye(intervals.dimension)[:, :, None]
        covariance = np.where(
            seen * seen[:, None], observation.covariance[:, :, None] + unit * errors.T**2, unit
        )
        if mapped := intervals.mapped:
            values[ends - 1], values[ends] = mapped.values.swapaxes(0, 1)
            covariance[..., ends - 1], covariance[..., ends] = mapped.covariance.transpose(1, 2, 3, 0)
            seen[:] = True
        parts = np.nan_to_num(values.T[:, None]), unit * seen, covariance
        linked = np.zeros(len(values), dtype=bool)
        linked[ends] = True
        law = Gaussians(initial.mean[:, None, None].copy(), initial.covariance[:, :, None].copy())
        return cls(Readings(*map(np.ascontiguousarray, parts)), ends, linked, law)

    @property
    def cells(self) -> Array:
        """(n,) how many were read."""
        return np.trace(self.readings.seen)

    def filtered(self, links: Links, least: Array | float = -np.inf) -> "Filtered":
        """Cut the chain where the reading that ends an interval has a log density under `least` (K,)."""
        thresholds = np.zeros(len(self.linked))
        thresholds[self.ends] = least + self.cells[self.ends] * np.log(2 * np.pi) / 2
        rows = Links(*(np.zeros((*stack.shape[:2], len(self.linked))) for stack in links))
        for to, stack in zip(rows, links, strict=True):
            to[..., self.ends] = stack
        updates, linked = forward(self.readings, rows, self.linked, thresholds, self.initial)
        return Filtered(replace(self, linked=linked), rows, updates)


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
        values = self.updates.log_density[0, 0] - chain.cells * np.log(2 * np.pi) / 2
        return np.where(chain.linked, values, -np.inf)[chain.ends]

    def interval_links(self) -> Links:
        return part(self.links, self.chain.ends)

    def surroundings(self) -> Surroundings:
        chain, (values, seen, covariance) = self.chain, self.chain.readings
        unseen = np.eye(len(seen))[:, :, None] - seen
        own = Gaussians(
            values + unseen.sum(axis=1, keepdims=True) * chain.initial.mean,
            covariance + unseen * (_VAGUE * chain.initial.covariance - 1),
        )
        later = part(backward(own, self.links, chain.linked), chain.ends)
        start = part(Gaussians(self.updates.mean, self.updates.covariance), chain.ends - 1)
        start_gain = np.eye(len(seen))[:, :, None] - self.updates.kept[..., chain.ends - 1]
        end_gain = later.kept * np.diagonal(seen).T[:, chain.ends]
        return Surroundings(start, Gaussians(later.mean, later.covariance), np.stack([start_gain, end_gain]))

    def smoothed(self) -> Gaussians:
        """The state at each row, given all rows: the filter's law, tilted, and updated by the later ones."""
        (flow, shift, spread, tilt), (start, end, _) = self.interval_links(), self.surroundings()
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
