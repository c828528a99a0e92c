"""What stays the same throughout a fit: the data in standardised coordinates, the options, and the tuning."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift._numerics.parallel import Progress
from geodrift.arrays import Array, Indices
from geodrift.data.observations import Intervals, Observations
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.scaling import Scaling
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.model.drift.field import Field
from geodrift.model.noise import Noise
from geodrift.model.noise_prior import NoisePrior
from geodrift.model.sde import Model
from geodrift.tuning import Tuning

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    observations: Observations  # in the user's units, as are the next two
    noise_covariance: Array | None
    settings: GuidedSettings
    likelihood: type[SeriesLikelihood]
    tuning: Tuning
    seed: int
    threads: int
    progress: Progress | None

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.observations)

    @cached_property
    def intervals(self) -> Intervals:
        return self.scaling.standardise(self.observations.intervals())

    @cached_property
    def race_rows(self) -> Indices:
        """Long intervals wait until the drift is known well enough to say which way they went."""
        short = np.flatnonzero(self.intervals.duration <= self.tuning.long_gap_intervals)
        return np.sort(np.random.default_rng(0).permutation(short)[: self.tuning.race_intervals])

    @cached_property
    def race_intervals(self) -> Intervals:
        return self.intervals[self.race_rows]

    @cached_property
    def observed(self) -> Array:
        """(n, d) the states."""
        return np.concatenate([self.intervals.start, self.intervals.end])

    @cached_property
    def driftless_noise(self) -> Array:
        """(d,) the σ that would explain the increments with no drift."""
        intervals = self.race_intervals
        return np.sqrt(((intervals.end - intervals.start) ** 2).sum(axis=0) / intervals.total_time + 1e-10)

    @property
    def given_noise(self) -> Noise | None:
        if self.noise_covariance is None:
            return None
        return Noise(np.linalg.cholesky(self.noise_covariance) / self.scaling.noise_scale)

    @property
    def given_period(self) -> float | None:
        return self.settings.period and self.settings.period / self.scaling.time

    def likelihood_of(
        self, model: Model[Field], rows: Indices, paths: int, step_times_rate: float, threads: int
    ) -> SeriesLikelihood:
        return self.likelihood(
            model, self.intervals[rows], paths, step_times_rate, self.seed, threads, self.tuning
        )

    def noise_prior(self, form: Noise, least_share: float, intervals: int) -> NoisePrior:
        return NoisePrior(form, least_share * self.driftless_noise, intervals, self.tuning.noise_split)

    def announce(self, fraction: float, step: str) -> None:
        logger.info("== %s", step)
        if self.progress:
            self.progress(fraction, step)
