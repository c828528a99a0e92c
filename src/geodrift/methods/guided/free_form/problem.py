"""What stays the same throughout a fit: the data in standardised coordinates, the options, and the tuning."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from geodrift.analysis.course import first_readings
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.data.pulses import typical_pulses
from geodrift.likelihood.filter.trend import filled
from geodrift.likelihood.moments import MomentLikelihood
from geodrift.likelihood.series import SeriesLikelihood, longest_gap
from geodrift.methods.guided.free_form.scaling import Scaling
from geodrift.methods.guided.task import Task
from geodrift.model.drift.field import Field
from geodrift.model.gauges import DirectGauge
from geodrift.model.instrument import Instrument
from geodrift.model.integrated_noise import IntegratedNoise
from geodrift.model.laws import InitialLaw, ObservationLaw
from geodrift.model.noise import NOISE_FORMS, VARYING_FORMS, Noise, estimated_noise
from geodrift.model.noise_prior import NoisePrior, never_zero
from geodrift.model.reading_law import COUNTS
from geodrift.model.sde import Model
from geodrift.model.varying_noise import VaryingNoise

_SHORT_SERIES, _MOST_LENIENCY = 600, 3.5  # intervals; and the factor on the steps that count as dense
_LEAST_NOISE = 1e-5  # of a variable that never moves in the first intervals
_START_INTERVALS = 40  # with all their cells: fewer are worse than missing cells filled in
_RACE_RUN = 4  # intervals in a row: error shows between neighbours, but a ring needs scatter
_MOST_COUPLINGS = 24  # equations times their arguments: with more, terms come from a shortlist
_COST_WITH_GAPS = 0.5  # of the usual one for an error: with missing cells the filter runs anyway
_SHORT_INTERVAL = 1.0  # the driftless σ² under which readings are correlated by over a half
_DENSE_INTERVAL = 0.2  # likewise, by over 0.9
_DENSITY_PATHS = 30_000  # in all, for the evidence: its Monte Carlo error is then a few nats
_OFTEN_CENSORED = 0.15  # of the readings: they then come in runs, within which the state is hardly known
_NOISE_SPLIT = 0.25  # the scale of the Cauchy prior that ties the log σ together


@dataclass(frozen=True, eq=False)
class Problem(Task):
    likelihood: type[SeriesLikelihood]
    estimates_error: bool = False  # of the variables in `unknown_errors`
    varying: VaryingNoise | None = None  # the form that the noise has been found to take
    least_error: Array | float = 0.0  # (d,) that this form must leave to the readings
    on_moments: bool = False  # they take the place of the `likelihood`
    reference: Field | None = None  # as in `MomentLikelihood`
    moments_suffice: bool = False  # to survey a varying noise
    is_pilot: bool = False  # of a long series: only a part is fitted
    wild: Mask | None = None  # (n, d) readings that the fit has set aside
    found_angles: tuple[int, ...] = ()  # the variables that the fit has taken for angles, unasked

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.observations)

    @cached_property
    def intervals(self) -> Intervals:
        data = self.observations
        if self.wild is not None:
            data = replace(data, x=np.where(self.wild, np.nan, data.x))
        return self.scaling.standardise(data.bridged_intervals(self.scaling.time))

    @property
    def positions(self) -> int:
        """In a second-order system, so many variables are followed by their velocities, which are hidden."""
        return len(self.observations.hidden)

    @cached_property
    def is_repeat(self) -> Mask:
        return self.observations.is_repeat

    @cached_property
    def is_usual(self) -> Mask:
        """(K,) the intervals that are no gaps. Gaps wait until the drift can say where they went."""
        return self.intervals.duration <= self.tuning.long_gap_intervals

    @property
    def is_wide(self) -> bool:
        """The equations have too many possible terms to weigh them all at once; see `support`."""
        dimension = self.intervals.dimension
        inputs = len(self.intervals.inputs.signals)
        return (dimension - self.positions) * (dimension + inputs) > _MOST_COUPLINGS

    @property
    def equation_count(self) -> int:
        return self.intervals.dimension - self.positions

    @property
    def is_long(self) -> bool:
        return not self.is_pilot and len(self.intervals) > 2 * self.tuning.pilot_intervals

    @property
    def reluctance(self) -> float:
        """In nats, off a move's foretold gain. Among many variables or rows a trial is dear, and its value has a large
        Monte Carlo error. So only what promises to win is tried.
        """
        return self.tuning.window * (self.is_wide or self.is_long)

    @property
    def interval_count(self) -> int:
        """About how many are fitted."""
        return self.tuning.pilot_intervals if self.is_pilot else len(self.intervals)

    @property
    def paths(self) -> int:
        """In each interval, during the search. The gradient in a varying noise needs more."""
        return self.many_paths if self.varying else self.tuning.paths

    @property
    def many_paths(self) -> int:
        """As far as time allows."""
        tuning = self.tuning
        return 2 * int(np.clip(_DENSITY_PATHS // self.interval_count, tuning.paths, tuning.final_paths) // 2)

    @cached_property
    def has_open_error(self) -> Mask:
        return super().has_open_error & self.likelihood.takes_errors

    @property
    def unknown_errors(self) -> Indices:
        return np.flatnonzero(self.has_open_error)

    @property
    def error_cost(self) -> float:
        return super().error_cost * (1.0 if self.intervals.complete.all() else _COST_WITH_GAPS)

    @property
    def is_noise_open(self) -> bool:
        """It may depend on the state."""
        is_named = self.settings.noise in NOISE_FORMS
        return self.noise_covariance is None and self.likelihood.takes_varying_noise and not is_named

    @property
    def is_noise_named(self) -> bool:
        """The user has said how it varies."""
        return self.settings.noise in VARYING_FORMS

    @property
    def is_short(self) -> bool:
        """The state changes little in an interval, so the drift hardly shapes a transition."""
        return self._step_variance < _SHORT_INTERVAL

    @property
    def fits_moments(self) -> bool:
        """So little that a varying noise is fitted to the moments. The bridges would add their cost, and their faith in
        a transition's shape; and the longer the series, the more a flaw in that outweighs what they gain.
        """
        length = np.clip(len(self.intervals) / _SHORT_SERIES, 1, _MOST_LENIENCY)
        return bool(
            self.moments_suffice and (self._step_variance < length * _DENSE_INTERVAL or self.is_blurred)
        )

    @property
    def is_blurred(self) -> bool:
        """Every column is counted, or often censored. That hides the shape of a transition, and the sites' own
        Gaussian shapes would bend a free drift.
        """
        is_often = self.observations.is_censored.mean(axis=0) > _OFTEN_CENSORED
        return bool((is_often | [law.kind == COUNTS for law in self.laws]).all())

    @property
    def keeps_to_moments(self) -> bool:
        """Even under a constant noise."""
        return self.moments_suffice and self.is_blurred

    @cached_property
    def is_counted(self) -> Mask:
        """(d,) and on its own scale. Its noise goes as a power of the mean count: no more would show."""
        is_counted = np.array([law.kind == COUNTS for law in self.laws])
        return is_counted & ~np.isin(range(len(self.laws)), [*self.observations.logs])

    @property
    def is_dense(self) -> bool:
        """So very little that the moments also judge the forms, and only their means inform the drift."""
        return self.fits_moments and self._step_variance < _DENSE_INTERVAL / 2 and not self.is_blurred

    @cached_property
    def _step_variance(self) -> float:
        """Of the readings' steps, in that of the readings.

        Ranks count too, since a few spikes would make any step look long.
        """
        intervals = self.start_intervals
        states = np.concatenate([intervals.start, intervals.end])
        ranks = np.column_stack([np.searchsorted(np.sort(column), column) for column in states.T])
        start, end = np.split(ranks / (ranks.std(axis=0) + 1e-9), 2)
        sizes = self.driftless_noise, replace(intervals, start=start, end=end).driftless_noise
        return float(np.mean(np.square(sizes), axis=1).min())

    @property
    def has_error(self) -> bool:
        is_given = self.observations.by_row.any() or self._given_error.any()
        return self.estimates_error or bool(is_given) or any(law.kind == COUNTS for law in self.laws)

    def observation(self, estimated: Array) -> ObservationLaw:
        """`estimated` is for the `unknown_errors`, and counts only if the problem estimates them."""
        axes = self.unknown_errors[: None if self.estimates_error else 0]
        errors = self._given_error
        errors[axes] = estimated[: len(axes)]
        law = ObservationLaw(np.diag(errors)) if self.is_gaussian else self.instrument(errors)
        return replace(law, estimated=tuple(axes.tolist()))

    def instrument(self, errors: Array) -> Instrument:
        data, scaling = self.observations, self.scaling
        is_averaged = np.array([law.is_averaged for law in self.laws])
        growth = scaling.scale * np.isin(range(data.dimension), list(data.logs))
        gauge = DirectGauge(data.dimension, len(data.inputs.signals), is_averaged, 0 * growth, growth)
        return Instrument(
            np.diag(errors),
            gauge=gauge,
            laws=self.laws,
            logs=data.logs,
            origin=scaling.origin,
            scale=scaling.scale,
            spread=np.ones(data.dimension),
        )

    @property
    def _given_error(self) -> Array:
        return np.array(self.settings.given_error or 0.0) / self.scaling.scale

    @cached_property
    def race_rows(self) -> Indices:
        tuning = self.tuning
        is_exact = (
            self.is_gaussian and not (self.has_error or self.positions) and self.intervals.complete.all()
        )
        rows = np.flatnonzero(self.is_usual & ~self.is_repeat if is_exact else self.is_usual)
        length = _RACE_RUN if is_exact else tuning.linked_race_run
        return self.some_runs(rows, tuning.race_intervals, length)

    @cached_property
    def start_intervals(self) -> Intervals:
        """Complete ones, for the first guesses: those of the race, unless more would have to be made up."""
        intervals = self.intervals
        tuning = self.tuning
        if not intervals.complete[self.race_rows].all():
            usable = intervals.complete & ~self.is_repeat & self.is_usual
            if usable.sum() >= _START_INTERVALS:
                return intervals[np.flatnonzero(usable)[: tuning.race_intervals]]
        return filled(intervals)[self.race_rows[~self.is_repeat[self.race_rows]]]

    @cached_property
    def observed(self) -> Array:
        """(n, d + k) the states, with their inputs."""
        intervals = filled(self.intervals)
        at_ends = intervals.inputs.later(intervals.duration)
        return np.concatenate([intervals.inputs.beside(intervals.start), at_ends.beside(intervals.end)])

    @property
    def reach(self) -> Array:
        """(m,) the rate of each position, for a unit of its velocity."""
        positions, velocities = np.split(self.scaling.scale, 2)
        return velocities * self.scaling.time / positions

    def estimated_noise(self, near: Array, form: str | None = None) -> Noise:
        """With a root as `near` (d, d) as its form allows."""
        return self._of_state(
            estimated_noise(form or self.settings.noise, near[self.positions :, self.positions :])
        )

    def _of_state(self, noise: Noise) -> Noise:
        return IntegratedNoise.of(noise, self.reach, 1.0, self.tuning) if self.positions else noise

    @cached_property
    def driftless_noise(self) -> Array:
        return np.hypot(self.start_intervals.driftless_noise, _LEAST_NOISE)

    @property
    def given_noise(self) -> Noise | None:
        """Where it is zero, the least that the bridges can work with."""
        if self.noise_covariance is None:
            return None
        scale = self.scaling.noise_scale
        noisy = slice(self.positions, None)
        covariance = (self.noise_covariance / scale / scale.T)[noisy, noisy]
        return self._of_state(never_zero(covariance, self.driftless_noise[noisy], self.tuning))

    @property
    def given_period(self) -> float | None:
        return self.settings.period and self.settings.period / self.scaling.time

    def likelihood_of(
        self, model: Model[Field], rows: Indices, paths: int, step_times_rate: float, threads: int
    ) -> SeriesLikelihood:
        intervals = self.intervals[rows]
        dimension = self.intervals.dimension
        if not intervals.inputs:
            # Rows were chosen under a slower drift. This one has forgotten the start long before such a gap ends.
            gap = (1 + self.tuning.grid_slack) * longest_gap(1.0, model.drift.restoring, self.tuning)
            intervals = replace(intervals, duration=np.minimum(intervals.duration, gap))
        firsts = first_readings(intervals, self.observations)
        initial = InitialLaw.around(firsts, np.zeros(dimension), np.ones(dimension))
        model = replace(model, initial=initial)
        likelihood = (
            partial(MomentLikelihood, reference=self.reference) if self.on_moments else self.likelihood
        )
        return likelihood(model, intervals, paths, step_times_rate, self.seed, threads, self.tuning)

    def noise_prior(self, form: Noise, least_share: float, intervals: int) -> NoisePrior:
        least = least_share * self.driftless_noise
        errors = len(self.unknown_errors) * self.estimates_error
        return NoisePrior(form, least, intervals, _NOISE_SPLIT, errors, self._exact_states)

    @property
    def _exact_states(self) -> Array | None:
        """(n, d + k) some complete readings, among them the outermost; None under a given error or another law."""
        if self.observations.by_row.any() or self._given_error.any() or not self.is_gaussian:
            return None
        read = self.intervals.read
        starts = read.inputs.beside(read.start)[~read.follows]
        states = np.concatenate([starts, read.inputs.later(read.duration).beside(read.end)])
        states = states[np.isfinite(states).all(axis=1)]
        if not len(states):
            return None
        some = np.arange(0, len(states), 1 + len(states) // self.tuning.path_points)
        return states[np.union1d(some, [states.argmin(axis=0), states.argmax(axis=0)])]

    @property
    def log_density_of_wild(self) -> float:
        """Of the readings that were set aside, as outliers."""
        log_density = np.log(self.tuning.outlier_rate / (self.tuning.outlier_std * np.sqrt(2 * np.pi)))
        return 0.0 if self.wild is None else float(self.wild.sum() * log_density)

    def some_runs(self, rows: Indices, count: int, length: int) -> Indices:
        """At most `count` of the intervals `rows`: a pulse of each input with its response, and runs of `length`."""
        run = np.arange(len(rows)) // length
        ranks = np.random.default_rng(0).permutation(run[-1] + 1)[run]
        for pulse in typical_pulses(self.intervals[rows]):
            ranks[max(pulse - _RACE_RUN, 0) : pulse + self.tuning.linked_race_run] = -1
        return np.sort(rows[np.argsort(ranks, kind="stable")[:count]])
