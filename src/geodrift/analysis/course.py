"""The hidden course of a series under a fitted model: the states at the readings, and the paths between them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from scipy.special import erfcx

from geodrift._numerics.parallel import one_blas_thread, ordered_map
from geodrift._numerics.stacks import part
from geodrift.analysis.readers import Reader
from geodrift.analysis.views import Lifted, View
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals, Observations
from geodrift.errors import InputError
from geodrift.likelihood.bridges.batches import Batch
from geodrift.likelihood.bridges.guide import Ends
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.bridges.paths import WeightedPaths, sample_paths
from geodrift.likelihood.filter.chain import Filtered
from geodrift.likelihood.filter.kalman import Gaussians
from geodrift.likelihood.filter.sites import Sites
from geodrift.likelihood.filter.trend import filled
from geodrift.likelihood.particles import Estimated, particle_log_likelihood
from geodrift.likelihood.series import bridgeable
from geodrift.model.drift.field import Field
from geodrift.model.laws import InitialLaw
from geodrift.model.reading_law import are_plain
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting, step_count
from geodrift.model.tape import values_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.tuning import TUNING

Result = TypeVar("Result")

_PATHS_IN_ALL, _FEWEST_PATHS, _MOST_PATHS = 200_000, 16, 256
_MOST_PARTICLES = 1024
_FAR_FROM_ZERO = 6.0  # standard deviations


@dataclass(frozen=True)
class States:
    """At each row that has a time, in order: those of the observations, and those that had no reading."""

    t: Array  # (n,)
    trajectory: Indices  # (n,)
    mean: Array  # (n, d)
    std: Array  # (n, d)


@dataclass(frozen=True)
class Paths:
    """For each of K intervals; gaps too long to bridge are left out, and a bridge that failed is NaN."""

    rows: Indices  # (K,) the observation at which the interval starts
    t: Array  # (K, nodes)
    mean: Array  # (K, nodes, d)
    std: Array  # (K, nodes, d)


@dataclass(frozen=True)
class Pace:
    """How a fitted model is integrated."""

    rate: float  # one over the drift's time scale
    noise_rate: float  # as `Noise.rate`
    usual_step: float  # of the fitted data
    seed: int
    threads: int

    @property
    def solver(self) -> Splitting:
        return Splitting(TUNING.step / max(self.rate, self.noise_rate))


def path_count(intervals: int, fewest: int = _FEWEST_PATHS, in_all: int = _PATHS_IN_ALL) -> int:
    """Many paths for a short series; on a long one the Monte Carlo errors average out."""
    return 2 * (int(np.clip(in_all // intervals, fewest, _MOST_PATHS)) // 2)


def first_readings(intervals: Intervals, data: Observations) -> Array:
    """(runs, d) NaN where missing. But runs may be many turns apart, so for an angle the next reading stands in."""
    starts = (
        np.where(data.is_angle, filled(intervals).start, intervals.start) if data.angles else intervals.start
    )
    return starts[~intervals.follows]


@dataclass(frozen=True)
class Course:
    data: Observations
    reader: Reader
    lifted: Observations  # the same rows, in terms of the state
    rows: Indices  # (K,) at which the intervals start that are short enough to bridge
    bridges: BridgeLikelihood
    pace: Pace

    @classmethod
    def of(cls, model: Model[Field], reader: Reader, data: Observations, lifted: Lifted, pace: Pace) -> Self:
        view, observation = reader.view, lifted.observation
        intervals = lifted.states.bridged_intervals(pace.usual_step)
        if reader.needs_sites(data):
            intervals = replace(intervals, columns=data.bridged_intervals(pace.usual_step))
            observation = reader.instrument(data.inputs)
        kept = bridgeable(intervals.duration, pace.usual_step, pace.rate, TUNING)
        if not kept.any():
            raise InputError(
                "Every gap in these data is too long to bridge. Are the times in the fit's unit?"
            )
        intervals, basis = intervals[kept], model.drift.basis.of_states(intervals.dimension)
        firsts = first_readings(intervals, lifted.states)
        initial = InitialLaw.around(firsts, basis.origin, view.first_spread(basis.scale))
        drift = view.confined(model, lifted.states).drift._replace(
            restoring=model.drift.restoring or pace.rate
        )
        drift, inputs = view.stepped(drift, intervals.inputs, pace.usual_step)
        intervals = replace(intervals, inputs=inputs)
        model, step = (
            Model(drift, model.noise, observation, initial),
            TUNING.step * drift.restoring / pace.rate,
        )
        paths = min(path_count(len(intervals)), 2 * TUNING.final_paths)
        bridges = BridgeLikelihood(model, intervals, paths, step, pace.seed, pace.threads, TUNING)
        return cls(data, reader, lifted.states, data.interval_rows[kept], bridges, pace)

    @property
    def view(self) -> View:
        return self.reader.view

    @property
    def error(self) -> Array:
        return self.reader.error

    @cached_property
    def intervals(self) -> Intervals:
        """Of the readings."""
        return self.data.bridged_intervals(self.pace.usual_step)[np.isin(self.data.interval_rows, self.rows)]

    def log_likelihood(self) -> float:
        if self.bridges.is_exact:
            parts = self._over_bridges(lambda _, paths: paths.log_density.sum(), 1)
            total = float(sum(part for _, part in parts))
        elif self.sites and self.sites.is_matched.any():
            with one_blas_thread():  # its estimates are too rough to extrapolate, so it takes the finer grid
                finer = self.swept.refined()
                return (
                    particle_log_likelihood(finer, self.pace.seed, _MOST_PARTICLES).value + self.log_jacobian
                )
        else:
            total = float(self.log_densities.sum())
        return total + self.shortfall + self.log_jacobian

    def by_particles(self) -> Estimated:
        """The sum of the `log_densities`, by a filter that takes no state to be Gaussian."""
        with one_blas_thread():
            return particle_log_likelihood(self.swept, self.pace.seed)

    @property
    def swept(self) -> BridgeLikelihood:
        """The `bridges`, once they have found their routes."""
        return self._swept[0]

    @property
    def sites(self) -> Sites | None:
        """For the rows at both ends of the intervals, if the readings need any."""
        return self.swept.chain.sites if self.bridges.has_sites else None

    @cached_property
    def shortfall(self) -> float:
        """Of the log-likelihood on this grid. Only under a varying noise is that of first order in the step."""
        if not isinstance(self.bridges.whole.noise, VaryingNoise):
            return 0.0
        with one_blas_thread():
            coarse = self.bridges.rerouted()
            return 2 * (coarse.refined().value() - coarse.value())

    @property
    def log_densities(self) -> Array:
        """(K,) by the bridges."""
        return self._swept[1]

    @property
    def with_outliers(self) -> float:
        """The sum of the `log_densities`, where each interval may also end in an outlier."""
        return float(np.logaddexp(self.log_densities, self.bridges.log_outlier).sum())

    @property
    def failed(self) -> Indices:
        """The intervals in which the bridges find no plausible path."""
        return self._swept[0].failed

    @property
    def log_jacobian(self) -> float:
        """Turns a log density of logarithms y into one of the readings x as they came: Σ ln dy/dx = −Σ y."""
        return -float(np.nansum(self.intervals.end[:, list(self.data.logs)]))

    def paths(self, nodes: int, wanted: Indices | None = None) -> Paths:
        """In all intervals, or in those that are `wanted`."""
        fractions = np.linspace(0, 1, nodes)
        mean, std = np.empty((2, len(self.rows), nodes, self.lifted.dimension))
        for rows, moments in self._over_bridges(lambda _, paths: paths.moments(fractions), nodes - 1, wanted):
            mean[rows], std[rows] = moments
        kept = slice(None) if wanted is None else wanted
        t, starts = self.data.t, self.rows[kept]
        return Paths(
            starts,
            np.linspace(t[starts], t[starts + 1], nodes, axis=1),
            *self._positive(mean[kept], std[kept]),
        )

    def states(self) -> States:
        data = self.lifted
        blank_trajectory, blank_t = data.blanks.T
        t = np.append(data.t, blank_t)
        trajectory = np.append(data.trajectory, blank_trajectory.astype(np.int64))
        order = np.lexsort((t, trajectory))
        # Where no bridge reaches, all that is known of a state is that it is one of the data's.
        mean, std = (np.tile(moment, (len(t), 1)) for moment in (data.centre, data.spread))
        mean[: len(data.x)], std[: len(data.x)] = self.smoothed

        place = np.argsort(order)[len(data.x) :]
        before = np.maximum.accumulate(np.where(order < len(data.x), order, -1))[place]
        interval = np.minimum(np.searchsorted(self.rows, before), len(self.rows) - 1)
        is_bridged = (self.rows[interval] == before) & (data.trajectory[before] == blank_trajectory)
        fractions = (blank_t - data.t[before]) / self.intervals.duration[interval]

        def fill(rows: Indices, paths: WeightedPaths) -> None:
            blanks = np.flatnonzero(is_bridged & np.isin(interval, rows))
            sorter = np.argsort(rows)
            found = paths.moments_at(
                sorter[np.searchsorted(rows, interval[blanks], sorter=sorter)], fractions[blanks]
            )
            is_found = np.isfinite(found[0]).all(axis=1)
            mean[len(data.x) + blanks[is_found]], std[len(data.x) + blanks[is_found]] = (
                m[is_found] for m in found
            )

        list(self._over_bridges(fill, TUNING.start_nodes, interval[is_bridged]))
        mean, std = self._positive(mean, std)
        return States(t[order], trajectory[order], data.as_given(mean[order]), std[order])

    @cached_property
    def smoothed(self) -> tuple[Array, Array]:
        """The mean and standard deviation (n, d) of the state at each observation, given them all."""
        return self._at_rows(lambda filtered: filtered.smoothed())

    @cached_property
    def filtered(self) -> Array:
        """(n, d) the mean state at each observation, given those up to it."""
        return self._at_rows(lambda filtered: Gaussians(*filtered.updates[:2]))[0]

    @property
    def last(self) -> tuple[Array, Array]:
        """The mean (d,) and covariance (d, d) of the state at the end of the last interval, given all readings."""
        mean = self.filtered[self.rows[-1] + 1]
        if self.bridges.is_exact:
            return mean, np.zeros((len(mean), len(mean)))
        return mean, self.bridges.moments(Gaussians(*self._filter.updates[:2]))[1][..., -1]

    @cached_property
    def shown(self) -> Array:
        """(n, m) that state, as the columns would show it."""
        return self.view.show(self.filtered, self.data.inputs.beside(self.filtered[:, :0]))

    @cached_property
    def batches(self) -> list[Batch]:
        """With the ends that all the other intervals give them."""
        if self.bridges.is_exact:
            return self.bridges.regridded().batches
        start, end, _ = self._filter.surroundings()
        return [replace(batch, ends=part(Ends(*start, *end), batch.rows)) for batch in self._swept[0].batches]

    @cached_property
    def _swept(self) -> tuple[BridgeLikelihood, Array]:
        with one_blas_thread():
            bridges = self.bridges.rerouted()
            # Sites are matched to the links as the paths have corrected them.
            bridges, found = (bridges.primed() if bridges.has_sites else bridges).swept()
        # A reading at which the chain was cut has no density of its own: it counts as the outlier that it is.
        return bridges, np.where(np.isfinite(found.log_density), found.log_density, bridges.log_outlier)

    @cached_property
    def _filter(self) -> Filtered:
        return self._swept[0].filtered()

    def _at_rows(self, laws: Callable[[Filtered], Gaussians]) -> tuple[Array, Array]:
        data, seen = self.lifted, np.isfinite(self.lifted.x)
        columns = self.view.columns(self.data)
        error = [0.0 if column is None else self.error[column] for column in columns]
        errors = np.hypot(error, 0 if data.errors is None else data.errors)
        mean = np.where(seen, data.x, data.centre)
        seen[:, data.hidden] = False
        std = np.where(seen, errors, data.spread)
        if not self.bridges.is_exact:
            means, covariances = self.bridges.moments(laws(self._filter))
            rows = np.union1d(self.rows, self.rows + 1)
            is_plain = [
                column is None or are_plain(self.reader.laws[column : column + 1]) for column in columns
            ]
            is_known = (std[rows] == 0) & is_plain & ~data.is_censored[rows]  # to the last digit
            mean[rows] = np.where(is_known, mean[rows], means.T)
            std[rows] = np.where(is_known, 0.0, np.sqrt(np.abs(np.diagonal(covariances))))
        return mean, std

    @cached_property
    def is_positive(self) -> Mask:
        """(d,) the amounts behind readings whose law knows no negative value."""
        if not (sites := self.sites):
            return np.zeros(self.lifted.dimension, dtype=bool)
        columns = [column for column in range(self.data.dimension) if sites.instrument.is_positive(column)]
        own = slice(self.bridges.totals, None)
        is_shown = sites.linear.slopes[columns].any(axis=(0, 2))
        if self.bridges.totals:  # what a total is of lies behind it too
            rates = values_at(sites.instrument.gauge.integrands.tape, sites.points[own].T)
            is_shown[own] |= rates[:, np.flatnonzero(is_shown[: self.bridges.totals]), 1:].any(axis=(0, 1))
        mean, std = self.smoothed
        is_above = np.quantile(mean + std, TUNING.negative_readings, axis=0) > 0
        return np.asarray(is_shown[own] & is_above & ~np.isin(range(len(is_above)), [*self.lifted.logs]))

    def _positive(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """Both (..., d). The Gaussian that stands for a positive state is cut off at zero."""
        is_gaussian = self.is_positive & ~np.isin(range(self.lifted.dimension), self.bridges.logged)
        if not (is_near := is_gaussian & (mean < _FAR_FROM_ZERO * std) & (std > 0)).any():
            return mean, std
        mean, std = mean.copy(), std.copy()
        distance = mean[is_near] / std[is_near]
        hazard = np.sqrt(2 / np.pi) / erfcx(-distance / np.sqrt(2))
        mean[is_near] += std[is_near] * hazard
        std[is_near] *= np.sqrt(np.maximum(1 - hazard * (hazard + distance), 0))
        return mean, std

    def _over_bridges(
        self,
        summarise: Callable[[Indices, WeightedPaths], Result],
        fewest_steps: int,
        wanted: Indices | None = None,
    ) -> Iterator[tuple[Indices, Result]]:
        def work(batch: Batch) -> tuple[Indices, Result]:
            steps = step_count(batch.duration, self.pace.solver.longest_step, fewest_steps)
            steps = max(steps, batch.steps * bool(batch.halvings))
            paths = sample_paths(self.bridges.whole, batch, steps, path_count(len(self.rows)), self.pace.seed)
            return batch.rows, summarise(batch.rows, self._of_variables(paths))

        batches = self.batches
        if wanted is not None:
            batches = [batch[which] for batch in batches if (which := np.isin(batch.rows, wanted)).any()]
        with one_blas_thread():
            yield from ordered_map(work, batches, self.pace.threads)

    def _of_variables(self, paths: WeightedPaths) -> WeightedPaths:
        """From those of the filter's states."""
        states, variances = (
            self.bridges.variables(paths.states),
            paths.end_variance[..., self.bridges.totals :],
        )
        if logged := list(self.bridges.logged):  # given a path, each end is lognormal
            states[:, [[0], [-1]], :, logged] *= np.exp(variances[..., logged] / 2).transpose(1, 2, 0)[
                ..., None
            ]
            squares = np.einsum("bn,btnd->btd", paths.weights, states[:, [0, -1]] ** 2)
            variances[..., logged] = squares[..., logged] * np.expm1(variances[..., logged])
        return replace(paths, states=states, end_variance=variances)
