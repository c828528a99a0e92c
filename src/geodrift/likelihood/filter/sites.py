"""Readings of any law, as Gaussian factors that the filter can take: expectation propagation (Minka 2001).

A cell's site is c · N(ỹ; ℓ, R̃), where ℓ is what its column shows, linearised at the smoothed state. Without it the
other readings leave a law of ℓ, the cavity. The site is set so that the cavity times it has the mass, the mean and the
variance of the cavity times the true law. Once all have settled, the gradient with the sites held is that of the
likelihood. A Gaussian cell is its own site.

Each true law has a little of an outlier's density added. So an impossible reading has no pull, and is known.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.likelihood.filter.kalman import Gaussians, Readings
from geodrift.likelihood.filter.quadrature import Nodes
from geodrift.model.gauges import Line, Linear
from geodrift.model.instrument import Cells, Instrument
from geodrift.model.reading_law import WRITTEN

_VAGUE = 1e4  # times a state's variance: that of a reading which tells nothing
# Times the variance of a reading and its cavity: a site that would widen the state is flat instead.
_WIDEST = 100.0
# Of the cavity's spread: the error that an exact limit is given, so that nodes can follow it.
_SOFT_LIMIT = 0.01
# Of a column's spread: how far beyond its limit a censored reading may lie, before any cavity.
_FIRST_DOUBT = 0.5
# Nats in the scale of a site: its state has run away, and rounding would pass for a likelihood. It stays as it was.
_LOST = 1e9
_USUAL_RATIO = 5.0  # nats: a site that has settled is nearer to its law, at the smoothed state
# For a finite difference: of a parameter; and in the logarithm of an error, whose effect may be all but nothing.
_NUDGE, _ERROR_NUDGE = 1e-6, 1e-3


class Rows(NamedTuple):
    """What stays the same for the sites of n rows."""

    cells: Cells
    windows: Array  # (m, n) since each column's last reading
    log_outlier: Array  # (m, n) each cell's log density as an outlier, with the odds of that
    scale: Array  # (D,) of the states


class Cavities(NamedTuple):
    """Of one column, in the rows where it was read. ℓ = mean + √variance · u on the `line`, for a standard normal u."""

    cells: Cells
    mean: Array
    variance: Array
    line: Line

    def widened(self, factor: float) -> "Cavities":
        line = self.line._replace(direction=np.sqrt(factor) * self.line.direction)
        return self._replace(variance=factor * self.variance, line=line)

    def nodes(self, variances: Array) -> Nodes:
        """For a law with about these `variances`."""
        std = np.sqrt(self.variance)
        return Nodes.of((self.cells.values - self.mean) / std, np.sqrt(variances + self.softening**2) / std)

    @property
    def softening(self) -> Array:
        return np.asarray(_SOFT_LIMIT * np.sqrt(self.variance) * np.abs(self.cells.sides))

    def log_likelihood(self, instrument: Instrument, column: int, nodes: Nodes) -> Array:
        cells = self.cells._replace(errors=np.hypot(self.cells.errors, self.softening))
        return instrument.log_likelihood(column, cells, self.line._replace(u=nodes.u))


class Slopes(NamedTuple):
    """Of the readings of the state, in the instrument's q parameters."""

    values: Array  # (n, D, q)
    covariance: Array  # (n, D, D, q)
    log_factor: Array  # (n, q)
    strain: Array  # (n, D, D, q) Γ, by which the map from the columns to those readings stretches


class _Matched(NamedTuple):
    """What the sites of one column were matched on."""

    rows: Mask  # (n,)
    cavities: Cavities
    nodes: Nodes


@dataclass(frozen=True, eq=False)
class Sites:
    instrument: Instrument
    rows: Rows
    points: Array  # (D + k, n) at which the columns are linearised
    values: Array  # (m, n) ỹ
    variances: Array  # (m, n) R̃, where a cell is not Gaussian
    log_scales: Array  # (m, n) ln c
    is_outlier: Mask  # (m, n)
    covariance: Array | None = None  # (D, D, n) of the smoothed states to which the sites were matched
    matched: dict[int, _Matched] | None = None

    @classmethod
    def first(cls, instrument: Instrument, rows: Rows, points: Array) -> Self:
        """Each reading as a Gaussian that is like its law. The `points` are a guess."""
        values, _, sides = rows.cells
        none = np.zeros(values.shape)
        sites = cls(instrument, rows, points, np.nan_to_num(values), none, none, none > 0)
        doubt = _FIRST_DOUBT * instrument.spread[:, None] * sides
        return replace(sites, values=sites.values + doubt / 2, variances=sites.widths + doubt**2)

    def under(self, instrument: Instrument) -> Self:
        """The same laws at other parameters."""
        return self if instrument is self.instrument else replace(self, instrument=instrument, matched=None)

    @cached_property
    def is_read(self) -> Mask:
        return np.isfinite(self.rows.cells.values)

    @cached_property
    def is_matched(self) -> Mask:
        """(m, n) the cells that are not Gaussian."""
        return self.is_read & ~self.instrument.is_gaussian(self.rows.cells)

    @cached_property
    def linear(self) -> Linear:
        return self.instrument.gauge.linearised(self.points, self.rows.windows)

    @cached_property
    def widths(self) -> Array:
        """(m, n) the variance of each likelihood about its peak, roughly."""
        is_written = np.array([law.kind == WRITTEN for law in self.instrument.laws])[:, None]
        shown = np.where(is_written | ~self.is_read, self.linear.shown, self.rows.cells.values)
        return self.instrument.variances(self.linear._replace(shown=shown), self.rows.cells.errors)

    @cached_property
    def nominal(self) -> Array:
        """(m, n) the variance of a reading about what its column shows."""
        return self.instrument.variances(self.linear, self.rows.cells.errors)

    @cached_property
    def _errors(self) -> Array:
        """(m, n) R̃ of every cell."""
        return np.where(self.is_matched, self.variances, self.nominal)

    @cached_property
    @np.errstate(all="ignore")  # a trial that has run away is refused for its NaN
    def readings(self) -> tuple[Readings, Array]:
        """Readings of the whole state that tell the same, and the logarithm (n,) of the factor that they lack.

        They are a vague law round the `points`, updated by each site in turn, in Joseph's form.
        """
        vague, count = _VAGUE * self.rows.scale**2, self.points.shape[1]
        unit = np.eye(len(vague))[:, :, None]
        move, covariance = np.zeros((len(vague), count)), np.repeat(unit * vague[:, None], count, axis=2)
        log_factor = np.full(count, np.log(2 * np.pi * vague).sum() / 2)
        for column in np.flatnonzero(self.is_read.any(axis=1)):
            is_read, error = self.is_read[column], self._errors[column]
            slopes = self.linear.slopes[column] * is_read
            coupling = np.einsum("abn,bn->an", covariance, slopes)
            variance = (slopes * coupling).sum(axis=0) + error
            miss = self.values[column] - self.linear.shown[column] - (slopes * move).sum(axis=0)
            gain = coupling / variance
            move += gain * miss
            covariance = covariance - gain[:, None] * coupling
            covariance += (gain * error - np.einsum("abn,bn->an", covariance, slopes))[:, None] * gain
            log_factor += is_read * (self.log_scales[column] + _log_normal(miss, variance))
        values = self.points[: len(vague)] + move
        return Readings(values[:, None], unit.repeat(count, axis=2), covariance), log_factor

    def cavities(self, column: int, smoothed: Gaussians, rows: Mask) -> Cavities:
        """Of these `rows` (n,). The `smoothed` states are those under the present sites."""
        mean, covariance = smoothed.mean[:, 0, rows], smoothed.covariance[..., rows]
        slopes, error = self.linear.slopes[column][:, rows], self._errors[column, rows]
        coupling = np.einsum("abn,bn->an", covariance, slopes)
        variance = np.maximum((slopes * coupling).sum(axis=0), 1e-12 * error)
        centre = self.points[:, rows]
        shown = self.linear.shown[column, rows] + (slopes * (mean - centre[: len(mean)])).sum(axis=0)
        widened = variance / np.maximum(1 - variance / error, 1e-9)
        away = widened * (shown - self.values[column, rows]) / error
        direction = np.zeros(centre.shape)
        direction[: len(mean)] = coupling / variance
        centre[: len(mean)] = mean
        line = Line(
            centre + direction * away, direction * np.sqrt(widened), away[:0], self.rows.windows[column, rows]
        )
        return Cavities(self.rows.cells.take(column, rows), shown + away, widened, line)

    def distance_from(self, smoothed: Gaussians) -> float:
        """Of the states to which it was matched: the root mean square, in standard deviations of what is read."""
        slopes = self.linear.slopes
        moves = np.einsum("jan,an->jn", slopes, smoothed.mean[:, 0] - self.points[: len(smoothed.mean)])
        variances = np.einsum("jan,abn,jbn->jn", slopes, smoothed.covariance, slopes)
        squares = np.minimum(moves**2 / np.maximum(variances, self._errors * 1e-6), 1)
        return float(np.sqrt(np.nanmean(squares[self.is_read])))

    def updated(self, smoothed: Gaussians, share: float) -> Self:
        """Linearised at the `smoothed` states, and moved by this `share` of the way to those that match."""
        points = self.points.copy()
        np.copyto(points[: len(smoothed.mean)], smoothed.mean[:, 0], where=np.isfinite(smoothed.mean[:, 0]))
        matched: dict[int, _Matched] = {}
        values, variances, log_scales = self.values.copy(), self.variances.copy(), self.log_scales.copy()
        is_outlier = self.is_outlier.copy()
        members = values, variances, log_scales, is_outlier
        moved = type(self)(self.instrument, self.rows, points, *members, smoothed.covariance, matched)
        for column in np.flatnonzero(self.is_matched.any(axis=1)).tolist():
            rows = self.is_matched[column]
            before = self.cavities(column, smoothed, rows)
            precision = before.variance / self.variances[column, rows]
            pull = precision * (self.values[column, rows] - before.mean) / np.sqrt(before.variance)
            cavities, slope = moved._seen_on(column, rows, before)
            width = moved.widths[column, rows]
            matched[column] = _Matched(rows, cavities, nodes := cavities.nodes(width))
            own, outlier = (
                cavities.log_likelihood(self.instrument, column, nodes),
                self.rows.log_outlier[column, rows],
            )
            tilted = nodes.tilted(np.logaddexp(own, outlier))

            # In u a site is exp(pull · u − ½ precision · u²). A flat one still moves the mean as it should.
            wanted = np.maximum(
                1 / (tilted.variance + 1e-14) - 1, 1 / (_WIDEST * (1 + width / cavities.variance))
            )
            precision += share * (wanted - precision)
            pull += share * (tilted.mean * (1 + wanted) - pull)
            before_update = [member[column, rows] for member in members[:3]]
            values[column, rows] = cavities.mean + slope * pull / precision
            variances[column, rows] = cavities.variance / precision
            log_scales[column, rows] = moved._log_scales(column, matched[column], tilted.log_mass)
            is_sound = np.abs(log_scales[column, rows]) < _LOST
            for member, old in zip(members[:3], before_update, strict=True):
                member[column, rows] = np.where(is_sound, member[column, rows], old)
            is_outlier[column, rows] = tilted.log_mass < outlier + np.log(2)
        return moved

    def log_ratios(self, rows: Indices, states: Array) -> Array:
        """(N,) of the true laws to their sites, at the `states` (D, N) of these `rows` (N,)."""
        points = self.points[:, rows]
        moves = states - points[: len(states)]
        points[: len(states)] = states
        total = np.zeros(len(rows))
        for column, is_matched in enumerate(self.is_matched[:, rows]):
            if not len(own := rows[is_matched]):
                continue
            line = Line.at(points[:, is_matched], self.rows.windows[column, own])
            cells = Cells._make(member[column, own] for member in self.rows.cells)
            law = self.instrument.log_likelihood(column, cells, line)[0]
            rise = (self.linear.slopes[column][:, own] * moves[:, is_matched]).sum(axis=0)
            miss = self.values[column, own] - self.linear.shown[column, own] - rise
            site = self.log_scales[column, own] + _log_normal(miss, self.variances[column, own])
            total[is_matched] += np.logaddexp(law, self.rows.log_outlier[column, own]) - site
        return total

    @np.errstate(all="ignore")
    def overstatement(self, smoothed: Gaussians) -> float:
        """Of the log-likelihood, by sites that have not settled: a flat one rises without end, unlike its law."""
        ratios = self.log_ratios(np.arange(self.points.shape[1]), smoothed.mean[:, 0])
        return float(np.nansum(np.maximum(-ratios - _USUAL_RATIO, 0)))

    @cached_property
    def slopes(self) -> Slopes:
        """With the cavities held. Each site moves as its Gaussian likeness would, and its scale makes up the rest."""
        parameters = self.instrument.parameters
        is_error = np.arange(len(parameters)) >= len(self.instrument.gauge.parameters)
        nudges = np.where(is_error, _ERROR_NUDGE, _NUDGE * np.where(parameters, np.abs(parameters), 1.0))
        (values, _, covariance), log_factor = self._nudged(parameters).readings
        parts = values[:, 0], covariance, log_factor, covariance
        found = Slopes(*(np.empty((*part.T.shape, len(nudges))) for part in parts))
        for place, nudge in enumerate(nudges):
            nudged = self._nudged(parameters + nudge * np.eye(len(nudges))[place])
            moved, factor = nudged.readings
            strain = 0 * covariance if is_error[place] else self._strain(nudged.instrument)
            changes = (
                (moved.values - values)[:, 0],
                moved.covariance - covariance,
                factor - log_factor,
                strain,
            )
            for slope, change in zip(found, changes, strict=True):
                slope[..., place] = np.nan_to_num(change.T / nudge, posinf=0, neginf=0)
        return found

    def _strain(self, other: Instrument) -> Array:
        """(D, D, n) Γᵀ, from the `other`'s slopes at the points where its columns show the same."""
        points, windows = self.points.copy(), self.rows.windows
        shortfall = self.linear.shown - other.gauge.linearised(points, windows).shown
        points[: len(self.rows.scale)] += np.einsum("nja,jn->an", self._gains, np.nan_to_num(shortfall))
        changes = self.linear.slopes - other.gauge.linearised(points, windows).slopes
        return np.asarray(np.einsum("nja,jbn->ban", self._gains, np.nan_to_num(changes)))

    @cached_property
    def _gains(self) -> Array:
        """(n, m, D) of the `readings` of the state, in those of the columns."""
        slopes = np.where(self.is_read[:, None], self.linear.slopes, 0.0).transpose(2, 0, 1)
        couplings, errors = slopes * _VAGUE * self.rows.scale**2, np.where(self.is_read, self._errors, 1.0)
        variances = couplings @ slopes.swapaxes(1, 2) + errors.T[:, :, None] * np.eye(len(errors))
        return np.asarray(
            np.linalg.pinv(np.nan_to_num(variances, posinf=0, neginf=0), hermitian=True) @ couplings
        )

    def _nudged(self, parameters: Array) -> "Sites":
        moved = self.under(self.instrument.at(parameters))
        if len(self.instrument.gauge.parameters) and self.covariance is not None:
            # The point at which a curved column is linearised follows its reading.
            forces = (self.linear.shown - moved.linear.shown) / self._errors * self.is_read
            points = self.points.copy()
            points[: len(self.covariance)] += np.einsum(
                "abn,jbn,jn->an", self.covariance, self.linear.slopes, forces
            )
            moved = replace(moved, points=points)
        variances = self.variances + (moved.nominal - self.nominal) * np.minimum(
            self.variances / self.nominal, 1
        )
        moved = replace(moved, variances=variances, log_scales=self.log_scales.copy())
        for column, (rows, before, nodes) in (self.matched or {}).items():
            own = before.log_likelihood(moved.instrument, column, nodes)
            log_mass = nodes.log_mass(np.logaddexp(own, self.rows.log_outlier[column, rows]))
            matched = _Matched(rows, moved._seen_on(column, rows, before)[0], nodes)
            moved.log_scales[column, rows] = moved._log_scales(column, matched, log_mass)
        return moved

    def _seen_on(self, column: int, rows: Mask, cavities: Cavities) -> tuple[Cavities, Array]:
        """The same line, with ℓ as these sites linearise it; and dℓ/du."""
        slopes = self.linear.slopes[column][:, rows]
        offsets = (cavities.line.centre - self.points[:, rows])[: len(slopes)]
        slope = (slopes * cavities.line.direction[: len(slopes)]).sum(axis=0)
        mean = self.linear.shown[column, rows] + (slopes * offsets).sum(axis=0)
        return cavities._replace(mean=mean, variance=slope**2 + 1e-300), slope

    def _log_scales(self, column: int, matched: _Matched, log_mass: Array) -> Array:
        rows, cavities, _ = matched
        miss = self.values[column, rows] - cavities.mean
        return log_mass - _log_normal(miss, cavities.variance + self.variances[column, rows])


def _log_normal(miss: Array, variance: Array) -> Array:
    return np.asarray(-(miss**2 / variance + np.log(2 * np.pi * variance)) / 2)
