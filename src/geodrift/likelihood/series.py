"""The likelihood of a model for a standardised series: the density of each reading given those before, multiplied.

It is an `optimise.protocol.Likelihood` in `model.parameters`. A closed form needs `expand` alone. One that imputes
the hidden paths overrides the methods at the end, by which a fit steers them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.data.pulses import typical_pulses
from geodrift.likelihood.filter.chain import Chain, Filtered
from geodrift.likelihood.filter.kalman import Gaussians, Links
from geodrift.likelihood.filter.trend import filled
from geodrift.model.drift.field import Field, drift_rate, features_at, season_rate
from geodrift.model.instrument import Instrument, laws_of
from geodrift.model.logarithms import Logarithms
from geodrift.model.reading_law import NORMAL
from geodrift.model.sde import Model
from geodrift.model.totals import parameter_slopes, with_totals
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.protocol import Quadratic
from geodrift.tuning import Tuning

_LONG_GAP_TIME_SCALES = 20.0  # beyond this, a bridge no longer knows how often it went round

NEVER_AN_OUTLIER = 1e5  # nats off an outlier's density: only a bridge that has blown up is then left out


class Sightings(NamedTuple):
    """Of the drift. Each has about the error that noise of these `variances` leaves in its duration."""

    points: Array  # (n, d + k)
    drifts: Array  # (n, d)
    durations: Array  # (n,)
    variances: Array  # (d,)


@dataclass(frozen=True)
class SeriesLikelihood(ABC):
    model: Model[Field]  # at the parameters of the last expansion
    intervals: Intervals
    paths: int  # for each interval
    step_times_rate: float  # the integration step, as a share of the drift's time scale
    seed: int
    threads: int
    tuning: Tuning
    failed: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # intervals that are left out
    links: Links | None = None  # the transitions as Gaussians, at the last expansion; None if `is_exact`
    matched: Chain | None = None  # with the sites of the last expansion, if the readings need any
    dispersion: float = 1.0  # how much more the noise's score varies than the curvature says
    strictness: float = 0.0  # nats, by which an outlier is less likely than usual
    keeps_scores: bool = False  # of each expansion, for `scores`
    logged: tuple[int, ...] = ()  # the variables whose logarithms the kept links, sites and paths hold
    takes_errors: ClassVar[bool] = False  # whether it can, and missing cells too
    takes_varying_noise: ClassVar[bool] = False

    def __post_init__(self) -> None:
        """Another noise may call for other coordinates, in which nothing that was kept holds."""
        logged = tuple(np.flatnonzero(self.logarithms.is_logged).tolist()) if self.logarithms else ()
        if logged != self.logged:
            for name, value in (self._afresh() | {"logged": logged, "links": None}).items():
                object.__setattr__(self, name, value)

    def _afresh(self) -> dict[str, Any]:
        """The members that are kept from one expansion to the next, as they are before the first."""
        return {"matched": None}

    @abstractmethod
    def expand(self, parameters: Array) -> tuple[Self, Quadratic]:
        """The log-likelihood about `parameters`, and this likelihood with `model.at(parameters)`."""

    def value(self) -> float:
        """At the model's own parameters."""
        return self.expand(self.model.parameters)[1].value

    def total(self, log_density: Array) -> float:
        """The log-likelihood, from each interval's density (K,) under the links that it keeps."""
        value = float(np.logaddexp(log_density, self.log_outlier).sum())
        sites = self.chain.sites if self.has_sites else None
        return value - sites.overstatement(self.filtered().smoothed()) if sites else value

    def scores(self) -> Array | None:
        """(K, p) each interval's share of the gradient there, if the likelihood keeps them and can tell."""
        return None

    def extrapolated_value(self) -> float:
        """Under a varying noise the bridges fall short by a multiple of the step, and by one of 1 / paths.

        So a second sweep with twice of each shows how far.
        """
        coarse = self.rerouted()
        return 2 * coarse.refined().value() - coarse.value()

    def refined(self) -> Self:
        """With twice the steps, and twice the paths."""
        return replace(self, paths=2 * self.paths, step_times_rate=self.step_times_rate / 2)

    def complete_information(self) -> Array:
        """∫ D⁻¹ ⊗ Φ Φᵀ dt for the coefficients of the features Φ, and 2K for each other parameter."""
        points, noise = self.path_points(), self.model.noise
        outputs, features = self.model.drift.places
        used, features = np.unique(features, return_inverse=True)
        values = features_at(self.model.drift.basis, points)[:, used]
        if isinstance(noise, VaryingNoise):
            variances = np.diagonal(noise.covariance_at(points), axis1=1, axis2=2)
            own = [values[:, features[outputs == output]] for output in range(len(noise.root))]
            drift = block_diag(
                *(part.T / variance @ part for part, variance in zip(own, variances.T, strict=True))
            )
        else:
            drift = np.linalg.inv(noise.covariance)[np.ix_(outputs, outputs)]
            drift *= (values.T @ values)[np.ix_(features, features)]
        drift *= self.intervals.total_time / len(values)
        return block_diag(drift, 2 * self.count * np.eye(len(self.model.parameters) - len(drift)))

    def restricted(self, kept: Mask) -> Self:
        drift = self.model.drift.restricted(kept.reshape(self.intervals.dimension, -1)[0])
        return replace(self, model=replace(self.model, drift=drift))

    @property
    def count(self) -> int:
        return len(self.intervals)

    @property
    def is_exact(self) -> bool:
        """Every state at a reading is known, so the intervals are independent."""
        intervals = self.intervals
        has_error = intervals.errors is not None or self.model.observation.root.any() or self.has_sites
        return bool(not has_error and not intervals.hidden and intervals.complete.all())

    @property
    def scale(self) -> Array:
        """(d,) the spread of the states."""
        return self.model.drift.basis.scale[: self.intervals.dimension]

    @property
    def has_sites(self) -> bool:
        return isinstance(self.model.observation, Instrument)

    @cached_property
    def logarithms(self) -> Logarithms | None:
        """Of amounts whose noise is proportional to them, where some readings are not Gaussian."""
        sides, laws = self.intervals.read.sides, laws_of(self.model.observation)
        if all(law.kind == NORMAL for law in laws) and (sides is None or not sides.any()):
            return None
        return Logarithms.of(self.model, filled(self.intervals))

    @cached_property
    def guess(self) -> Intervals:
        """At the variables of the `whole` model, in every cell."""
        return self.logarithms.guess if self.logarithms else filled(self.intervals)

    @cached_property
    def whole(self) -> Model[Field]:
        """That of the filter's states: on the `logarithms`, and with the accumulators of totals and means first."""
        if not self.totals:
            return self._of_variables
        window, points = np.median(self.guess.duration), self.guess.inputs.beside(self.guess.start)
        return with_totals(self._of_variables, points, float(window), self.tuning)

    @cached_property
    def whole_slopes(self) -> Array | None:
        """Of its parameters, in those of the `model`; None if they are the same."""
        slopes = self.logarithms.slopes if self.logarithms else None
        if not self.totals:
            return slopes
        own = np.vstack([parameter_slopes(self._of_variables), np.eye(len(self._of_variables.parameters))])
        return own if slopes is None else own @ slopes

    @property
    def _of_variables(self) -> Model[Field]:
        return self.logarithms.logged if self.logarithms else self.model

    def variables(self, points: Array) -> Array:
        """(..., a + d + k) of the `whole` model -> (..., d + k) of the `model`."""
        points = points[..., self.totals :]
        return self.logarithms.amounts(points) if self.logarithms else points

    def moments(self, laws: Gaussians) -> tuple[Array, Array]:
        """The mean (d, n) and covariance (d, d, n) of the variables, under these `laws` of the filter's states."""
        own = slice(self.totals, None)
        moments = laws.mean[own, 0], laws.covariance[own, own]
        return self.logarithms.moments(*moments) if self.logarithms else moments

    @property
    def totals(self) -> int:
        return self.model.observation.totals

    @cached_property
    def chain(self) -> Chain:
        instrument = self.whole.observation
        if not isinstance(instrument, Instrument):
            return Chain.of(self.intervals, instrument, self.model.initial)
        if self.matched and self.matched.sites:
            return self.matched.starting_from(self.whole.initial).under(self.matched.sites.under(instrument))
        return self.chain_of(instrument)

    def chain_of(self, instrument: Instrument, axes: Sequence[int] | None = None) -> Chain:
        """With its first sites. If the readings stand among the variables, `axes` may say where each column does."""
        scale = self.whole.drift.basis.scale[: self.totals + self.intervals.dimension]
        read = self.intervals.read
        if axes is not None:
            errors = None if read.errors is None else read.errors[..., axes]
            read = replace(read, start=read.start[:, axes], end=read.end[:, axes], errors=errors)
        return Chain.of_sites(self.guess, read, instrument, self.whole.initial, scale, self.tuning)

    @cached_property
    def log_outlier(self) -> Array:
        """(K,) the log density of a reading that falls anywhere, with the odds of that.

        Where a site has allowed for that already, only a bridge that fails comes so low.
        """
        barred = np.isin(np.arange(self.count), typical_pulses(self.intervals)) * NEVER_AN_OUTLIER
        if sites := self.has_sites and self.chain.sites:
            ends, rate = self.chain.ends, np.log(self.tuning.outlier_rate)
            of_cells = np.where(sites.is_matched, sites.rows.log_outlier, sites.rows.log_outlier - rate)
            return np.asarray(
                (of_cells * sites.is_read)[:, ends].sum(axis=0) + rate - self.strictness - barred
            )
        return log_outlier_of(self.intervals.read.end, self.scale, self.tuning) - self.strictness - barred

    def filtered(self) -> Filtered:
        """Under `links`, and cut where an interval has failed."""
        if self.links is None:
            raise ValueError("There is no filter before an expansion, nor for exact readings.")
        least = np.full(self.count, -np.inf)
        least[self.failed] = np.inf
        return self.chain.filtered(self.links, least)

    def rate(self) -> float:
        """One over the drift's time scale along the paths."""
        return bounded_rate(self.model.drift, self.path_points(), self.intervals, self.tuning)

    @property
    def sampling_error(self) -> float:
        return 0.0

    @property
    def cost(self) -> float:
        """In updates of one variable along one path."""
        return self.intervals.start.size

    def path_points(self) -> Array:
        """(n, d + k) points spread evenly in time over the hidden paths, with their inputs."""
        return self.intervals.inputs.beside(filled(self.intervals).start)

    def sightings(self) -> Iterator[Sightings]:
        """Along the hidden paths, a part at a time."""
        lines = filled(self.intervals)
        slopes, variances = (
            (lines.end - lines.start) / lines.duration[:, None],
            np.diag(self.model.noise.covariance),
        )
        yield Sightings(lines.inputs.beside(lines.start), slopes, lines.duration, variances)

    def of(self, intervals: Intervals) -> Self:
        """For other readings at the same times, or for the same under other laws."""
        return replace(self, intervals=intervals, **self._afresh())

    def along(self, curves: Array) -> Self:
        """Take `curves` (K, nodes, d) as a first guess at the hidden paths."""
        return self

    def regridded(self) -> Self:
        """Put the paths on the grid that `step_times_rate` and the model's rate call for."""
        return self

    def rerouted(self) -> Self:
        """Likewise, and let each path leave a poor route for a likelier one."""
        return self

    def unevenness(self) -> float:
        """Of the paths' weights: their variance over their squared mean, in the average interval."""
        return 0.0

    @property
    def needs_rerouting(self) -> bool:
        return False


def log_outlier_of(readings: Array, spread: Array, tuning: Tuning) -> Array:
    """(n, m) -> (n,)."""
    widths = np.log(tuning.outlier_std * np.sqrt(2 * np.pi) * spread)
    return np.log(tuning.outlier_rate) - np.isfinite(readings) @ widths


def bounded_rate(drift: Field, points: Array, intervals: Intervals, tuning: Tuning) -> float:
    rate = max(drift_rate(drift, points, drift.basis.scale), season_rate(intervals.inputs.seasons))
    return float(np.clip(rate, 1 / intervals.total_time, tuning.highest_rate))


def longest_gap(usual_duration: float, rate: float, tuning: Tuning) -> float:
    """A gap is too long to bridge if it is unusual and the drift acts over it so often that its course is lost."""
    return max(tuning.long_gap_intervals * usual_duration, _LONG_GAP_TIME_SCALES / max(rate, 1e-300))


def bridgeable(durations: Array, usual_duration: float, rate: float, tuning: Tuning) -> Mask:
    return durations <= longest_gap(usual_duration, rate, tuning)
