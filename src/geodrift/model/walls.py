"""Where a varying noise ends: the walls that a simulation keeps to, and how far out a learned fall is believed."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift.arrays import Array
from geodrift.model.profile import Profile

# Below and above: the bounds of amounts, correlations, fractions and percentages.
_NATURAL = ((0.0, -1.0), (1.0, 100.0))
_NEAR = 0.05  # of the range: readings that come so near such a number, and never pass it, are bounded by it
_FADED = 0.25  # of the mean variance: so is a variable whose noise has fallen to this there
_ERRORS = 4.0  # standard deviations, by which a reading may lie beyond a bound
_SILENT = 1e-6  # of the mean variance: a square only touches zero, between two of the points searched
_SEARCH_POINTS = 2001
_WITNESSES = 10  # readings: fewer do not fix a variance to a factor of two
_STEEP_FALL = 0.5  # of the variance: a lesser one changes a band by under 30%


def no_walls(dimension: int) -> Array:
    return np.outer([-np.inf, np.inf], np.ones(dimension))


def walls_of(profile: Profile, states: Array, error: Array) -> Array:
    """(2, d) for readings `states` (n, d + k), NaN where missing, with this `error` (d,). The profile's mean is 1.

    A variable that is never negative stays so. Otherwise a wall is a natural bound that the data bear out, or else the
    place where the noise ends.
    """
    walls = no_walls(len(error))
    for edge in _edges(profile, states, error):
        walls[edge.side, edge.axis] = edge.wall
    return walls


def learned_bounds(
    profile: Profile, states: Array, error: Array, powers: Collection[int] = ()
) -> tuple[Array, Array]:
    """The box (2, d) beyond which a learned profile is held as it is, and its walls (2, d). Arguments as `walls_of`.

    A form is fixed by the bulk of the data. Where it falls on among the last few readings, towards an end that they do
    not bear out, it would claim a calm that nobody has seen. The variables in `powers` are never held: their σ² is a
    power of the distance from its zero, which the fall over all the data fixes.
    """
    basis = profile.polynomial.basis
    box = np.array([basis.low, basis.high])[:, : len(error)]
    walls = no_walls(len(error))
    for edge in _edges(profile, states, error):
        is_held = edge.falls_steeply and not edge.is_borne_out and edge.axis not in powers
        walls[edge.side, edge.axis] = edge.natural if is_held else edge.wall
        box[edge.side, edge.axis] = edge.last_witness if is_held else edge.box
    return box, walls


@dataclass(frozen=True)
class _Edge:
    """One side of one variable's readings."""

    profile: Profile
    states: Array
    axis: int
    side: int  # 0 below, 1 above
    slack: float  # by which a reading's error may take it beyond a bound

    @property
    def outwards(self) -> int:
        return 2 * self.side - 1

    @property
    def box(self) -> float:
        """Beyond this the profile no longer changes."""
        basis = self.profile.polynomial.basis
        return float((basis.low, basis.high)[self.side][self.axis])

    @cached_property
    def values(self) -> Array:
        """From the outermost inwards."""
        values = self.states[:, self.axis]
        return np.sort(values[np.isfinite(values)])[:: -self.outwards]

    @property
    def near(self) -> float:
        return float(_NEAR * np.ptp(self.values))

    @property
    def last_witness(self) -> float:
        """The outermost place with enough readings beyond it to show the noise there."""
        return float(self.values[min(_WITNESSES, len(self.values) // 4)])

    @cached_property
    def end(self) -> float:
        """Where the variance's polynomial reaches zero beyond the readings; infinite if it does not."""
        line = np.linspace(self.values[0], self.box, _SEARCH_POINTS)
        is_silent = self._height(line) <= _SILENT
        return float(line[is_silent.argmax()]) if is_silent.any() else self.outwards * np.inf

    @cached_property
    def natural(self) -> float:
        """The natural bound that the readings keep to; infinite if there is none."""
        for natural in _NATURAL[self.side]:
            gap = self.outwards * (natural - self.values[0])
            is_respected = gap >= 0 and (gap < self.near or natural == 0)
            is_near = -self.slack <= gap <= self.outwards * (self.box - self.values[0]) + self.near
            if is_respected or (is_near and self._height(np.array([natural]))[0] < _FADED):
                return natural
        return self.outwards * np.inf

    @property
    def wall(self) -> float:
        ends_sooner = np.isfinite(self.end) and self.outwards * (self.natural - self.end) > self.near
        return self.end if ends_sooner else self.natural

    @property
    def is_borne_out(self) -> bool:
        """The wall is a natural bound, or the readings crowd against it."""
        is_natural = np.isfinite(self.natural) and self.wall == self.natural
        return bool(is_natural or abs(self.wall - self.last_witness) < self.near)

    @property
    def falls_steeply(self) -> bool:
        """Some variable's noise does, beyond the last witness."""
        variances = self.profile.values(self._points(np.linspace(self.last_witness, self.box)).T)
        return bool((variances.min(axis=1) < _STEEP_FALL * variances[:, 0]).any())

    def _height(self, places: Array) -> Array:
        return self.profile.polynomial(self._points(places))[:, self.axis]

    def _points(self, places: Array) -> Array:
        """(n, d + k) with the other variables at their means."""
        points = np.tile(np.nanmean(self.states, axis=0), (len(places), 1))
        points[:, self.axis] = places
        return points


def _edges(profile: Profile, states: Array, error: Array) -> list[_Edge]:
    axes = np.flatnonzero(np.isfinite(profile.polynomial.basis.low[: len(error)]))  # an angle has no box
    return [_Edge(profile, states, axis, side, _ERRORS * error[axis]) for axis in axes for side in (0, 1)]
