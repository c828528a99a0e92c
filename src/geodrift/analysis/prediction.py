"""What a fitted model says about data: simulations, hidden paths, residuals and the likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals, Observations
from geodrift.errors import InputError
from geodrift.likelihood.bridges.batches import group_by_duration
from geodrift.likelihood.bridges.paths import WeightedPaths, sample_paths
from geodrift.likelihood.series import bridgeable
from geodrift.model.drift.field import Field, drift_rate
from geodrift.model.laws import InitialLaw
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting, step_count
from geodrift.tuning import TUNING

Result = TypeVar("Result")

_MOST_SIMULATION_STEPS = 100_000_000
_FORECASTS_AT_ONCE = 4096
_PATHS_FOR_A_SHIFT = 12


@dataclass(frozen=True)
class Paths:
    """For each of K intervals; gaps too long to bridge are left out, and a bridge that failed is NaN."""

    rows: Indices  # (K,) the observation at which the interval starts
    t: Array  # (K, nodes)
    mean: Array  # (K, nodes, d)
    std: Array  # (K, nodes, d)


@dataclass(frozen=True)
class Residuals:
    """For each of K intervals; gaps too long to bridge are left out."""

    rows: Indices  # (K,) the observation that is predicted
    t: Array  # (K,) its time
    predicted: Array  # (K, d) its mean, given the observation before
    std: Array  # (K, d) its standard deviation, likewise
    raw: Array  # (K, d) observed less predicted
    root: Array  # (K, d, d) the Cholesky factor of its covariance
    standardised: Array  # (K, d) whitened: under the model uncorrelated, with mean 0 and variance 1

    def __getitem__(self, which: Mask) -> "Residuals":
        return Residuals(*(getattr(self, member.name)[which] for member in fields(self)))


@dataclass(frozen=True)
class Predictor:
    """A model, with the time scale by which it is integrated."""

    model: Model[Field]
    rate: float  # one over the drift's time scale
    usual_duration: float  # of the fitted intervals
    seed: int
    threads: int

    @classmethod
    def for_data(cls, model: Model[Field], observations: Observations, seed: int, threads: int) -> Self:
        rate = drift_rate(model.drift, observations.x, observations.x.std(axis=0))
        rate = max(rate, model.drift.restoring, 1 / observations.intervals().total_time)
        return cls(model, rate, float(np.median(observations.intervals().duration)), seed, threads)

    @property
    def solver(self) -> Splitting:
        return Splitting(TUNING.step / self.rate)

    def intervals(self, observations: Observations) -> tuple[Indices, Intervals]:
        """The intervals short enough to bridge, and the rows at which they start."""
        intervals = observations.intervals()
        kept = bridgeable(intervals.duration, self.usual_duration, self.rate, TUNING)
        if not kept.any():
            raise InputError(
                "Every gap in these data is too long to bridge. Are the times in the fit's unit?"
            )
        return observations.interval_rows[kept], intervals[kept]

    def over_bridges(
        self, summarise: Callable[[WeightedPaths], Result], intervals: Intervals, fewest_steps: int
    ) -> Iterator[tuple[Indices, Result]]:
        def work(rows: Indices) -> tuple[Indices, Result]:
            steps = step_count(intervals.duration[rows], self.solver.longest_step, fewest_steps)
            paths = _path_count(len(intervals), fewest=16, in_all=200_000)
            return rows, summarise(sample_paths(self.model, intervals, steps, paths, self.seed, rows))

        with threadpool_limits(1):
            yield from ordered_map(work, group_by_duration(intervals.duration), self.threads)


def _path_count(intervals: int, fewest: int, in_all: int) -> int:
    """Many paths for a short series; on a long one the Monte Carlo errors average out."""
    return 2 * int(np.clip(in_all // intervals // 2, fewest // 2, 128))


def simulate(predictor: Predictor, start: Array, times: Array, seed: int) -> Array:
    """(len(times), d), with the first row `start`."""
    if np.ptp(times) > _MOST_SIMULATION_STEPS * predictor.solver.longest_step:
        raise InputError(
            f"Simulating {np.ptp(times):g} time units would take over {_MOST_SIMULATION_STEPS:,} steps. "
            "Ask for a shorter span, in the fit's time unit."
        )
    model = replace(predictor.model, initial=InitialLaw.known(start))
    return model.simulate(np.diff(times), predictor.solver, seed)


def hidden_paths(predictor: Predictor, observations: Observations, nodes: int) -> Paths:
    starts, intervals = predictor.intervals(observations)
    fractions = np.linspace(0, 1, nodes)
    mean, std = np.empty((2, len(intervals), nodes, intervals.dimension))
    for rows, moments in predictor.over_bridges(lambda paths: paths.moments(fractions), intervals, nodes - 1):
        mean[rows], std[rows] = moments
    return Paths(starts, observations.t[starts, None] + fractions * intervals.duration[:, None], mean, std)


def log_likelihood(predictor: Predictor, observations: Observations) -> float:
    intervals = predictor.intervals(observations)[1]
    sums = predictor.over_bridges(lambda paths: paths.log_density.sum(), intervals, 1)
    return float(sum(total for _, total in sums))


def residuals(predictor: Predictor, observations: Observations) -> Residuals:
    starts, intervals = predictor.intervals(observations)
    paths = _path_count(len(intervals), fewest=48, in_all=20_000)
    predicted, covariance = _forecast(predictor, intervals, paths)
    raw = intervals.end - predicted
    # Whitening by an estimated mean and covariance inflates the variance, by Hotelling's factor.
    inflation = (paths + 1) * (paths - 1) / (paths * (paths - intervals.dimension - 2))
    root = np.linalg.cholesky(inflation * covariance)
    standardised = np.linalg.solve(root, raw[:, :, None])[:, :, 0]
    std = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    return Residuals(starts + 1, observations.t[starts + 1], predicted, std, raw, root, standardised)


def forecast_shift(predictor: Predictor, intervals: Intervals, nudge: Array) -> Array:
    """(K, d) how each interval's predicted end moves when its start moves by `nudge` (K, d).

    Both forecasts use the same random numbers, so their difference is smooth and needs few paths.
    """
    nudged = replace(intervals, start=intervals.start + nudge)
    after, before = (_forecast(predictor, version, _PATHS_FOR_A_SHIFT)[0] for version in (nudged, intervals))
    return after - before


def _forecast(predictor: Predictor, intervals: Intervals, paths: int) -> tuple[Array, Array]:
    """The mean (K, d) and covariance (K, d, d) of each interval's end, given its start."""
    mean, covariance = np.empty(intervals.end.shape), np.empty((*intervals.end.shape, intervals.dimension))

    def work(rows: Indices) -> tuple[Array, Array]:
        random = np.random.default_rng([predictor.seed, rows[0]])
        starts, durations = intervals.start[rows], intervals.duration[rows]
        return predictor.model.forecast(starts, durations, paths, predictor.solver, random)

    groups = group_by_duration(intervals.duration, min(_FORECASTS_AT_ONCE // paths, 64))
    with threadpool_limits(1):
        for rows, moments in zip(groups, ordered_map(work, groups, predictor.threads), strict=True):
            mean[rows], covariance[rows] = moments
    return mean, covariance
