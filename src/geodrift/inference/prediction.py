"""What a fitted diffusion says about data: simulations, hidden paths, residuals and the likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from geodrift.arrays import Array, Indices, Mask
from geodrift.bridges.guided import WeightedPaths, sample_paths
from geodrift.bridges.guided.batches import Diffusion, group_by_duration, step_count
from geodrift.bridges.guided.scheme import STEP_TIMES_RATE, bridgeable, draw_kicks, drift_rate, integrate
from geodrift.errors import InputError
from geodrift.observations import Intervals, Observations
from geodrift.parallel import ordered_map

Result = TypeVar("Result")

_MOST_SIMULATION_STEPS = 100_000_000
_STEPS_AT_ONCE = 100_000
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
    diffusion: Diffusion
    rate: float  # one over the drift's time scale
    usual_duration: float  # of the fitted intervals
    seed: int
    threads: int

    @classmethod
    def for_data(cls, diffusion: Diffusion, observations: Observations, seed: int, threads: int) -> Self:
        rate = drift_rate(diffusion.field, observations.x, observations.x.std(axis=0))
        rate = max(rate, diffusion.field.restoring, 1 / observations.intervals().duration.sum())
        return cls(diffusion, rate, float(np.median(observations.intervals().duration)), seed, threads)

    @property
    def longest_step(self) -> float:
        return STEP_TIMES_RATE / self.rate

    def intervals(self, observations: Observations) -> tuple[Indices, Intervals]:
        """The intervals short enough to bridge, and the rows at which they start."""
        intervals = observations.intervals()
        kept = bridgeable(intervals.duration, self.usual_duration, self.rate)
        if not kept.any():
            raise InputError(
                "Every gap in these data is too long to bridge. Are the times in the fit's unit?"
            )
        return observations.interval_rows[kept], intervals[kept]

    def over_bridges(
        self, summarise: Callable[[WeightedPaths], Result], intervals: Intervals, fewest_steps: int
    ) -> Iterator[tuple[Indices, Result]]:
        def work(rows: Indices) -> tuple[Indices, Result]:
            steps = step_count(intervals.duration[rows], self.longest_step, fewest_steps)
            paths = _path_count(len(intervals), fewest=16, in_all=200_000)
            return rows, summarise(sample_paths(self.diffusion, intervals, steps, paths, self.seed, rows))

        with threadpool_limits(1):
            yield from ordered_map(work, group_by_duration(intervals.duration), self.threads)


def _path_count(intervals: int, fewest: int, in_all: int) -> int:
    """Many paths for a short series; on a long one the Monte Carlo errors average out."""
    return 2 * int(np.clip(in_all // intervals // 2, fewest // 2, 128))


def simulate(predictor: Predictor, start: Array, times: Array, seed: int) -> Array:
    """(len(times), d), with the first row `start`."""
    if np.ptp(times) > _MOST_SIMULATION_STEPS * predictor.longest_step:
        raise InputError(
            f"Simulating {np.ptp(times):g} time units would take over {_MOST_SIMULATION_STEPS:,} steps. "
            "Ask for a shorter span, in the fit's time unit."
        )
    random = np.random.default_rng(seed)
    field, noise_root = predictor.diffusion
    state = np.array(start, dtype=float).reshape(-1, 1, 1)
    states = [state]
    for duration in np.diff(times)[:, None]:
        remaining = step_count(duration, predictor.longest_step)
        step = duration / remaining
        while remaining:
            steps = min(remaining, _STEPS_AT_ONCE)
            state = integrate(field, state, step, draw_kicks(noise_root, step, steps, 1, random))[-1].copy()
            remaining -= steps
        states.append(state)
    return np.array(states)[:, :, 0, 0]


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
    field, noise_root = predictor.diffusion
    mean, covariance = np.empty(intervals.end.shape), np.empty((*intervals.end.shape, intervals.dimension))

    def work(rows: Indices) -> Array:
        steps = step_count(intervals.duration[rows], predictor.longest_step)
        step = intervals.duration[rows] / steps
        kicks = draw_kicks(noise_root, step, steps, paths, np.random.default_rng([predictor.seed, rows[0]]))
        start = np.repeat(intervals.start[rows].T[:, None], paths, axis=1)
        return integrate(field, np.ascontiguousarray(start), step, kicks)[-1].copy()

    groups = group_by_duration(intervals.duration, min(_FORECASTS_AT_ONCE // paths, 64))
    with threadpool_limits(1):
        for rows, ends in zip(groups, ordered_map(work, groups, predictor.threads), strict=True):
            mean[rows] = ends.mean(axis=1).T
            deviations = ends - ends.mean(axis=1, keepdims=True)
            covariance[rows] = np.einsum("anb,cnb->bac", deviations, deviations) / (paths - 1)
    return mean, covariance
