"""Each reading against the fitted model's forecast from the readings before it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from geodrift._numerics.parallel import one_blas_thread, ordered_map
from geodrift.analysis.course import Course, path_count
from geodrift.arrays import Array, Indices, Mask
from geodrift.likelihood.bridges.batches import group_by_duration
from geodrift.model.sde import moments_of
from geodrift.model.splitting import Splitting
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls

_FORECASTS_AT_ONCE = 4096
_PATHS_FOR_A_SHIFT = 12
_FEWEST_PATHS, _PATHS_PER_COLUMN = 48, 10  # with fewer, whitening would favour the first columns


@dataclass(frozen=True)
class Residuals:
    """For each of K intervals; gaps too long to bridge are left out. A missing cell's residual is NaN."""

    rows: Indices  # (K,) the observation that is predicted
    t: Array  # (K,) its time
    predicted: Array  # (K, d) its mean, given the observations before
    std: Array  # (K, d) its standard deviation, likewise
    raw: Array  # (K, d) observed less predicted
    root: Array  # (K, d, d) the Cholesky factor of its covariance
    standardised: Array  # (K, d) whitened: under the model uncorrelated, with mean 0 and variance 1

    def __getitem__(self, which: Mask) -> "Residuals":
        return Residuals(*(getattr(self, member.name)[which] for member in fields(self)))


def residuals(course: Course) -> Residuals:
    intervals, rows = course.intervals, course.rows + 1
    fewest, unit = max(_FEWEST_PATHS, _PATHS_PER_COLUMN * intervals.dimension), np.eye(intervals.dimension)
    paths = path_count(len(intervals), fewest, in_all=20_000)
    spread = np.empty((len(rows), *[course.lifted.dimension] * 2))
    for batch in course.batches:
        spread[batch.rows] = np.moveaxis(batch.ends.start_covariance, -1, 0)
    predicted, covariance = _forecast(
        course, rows - 1, course.filtered[rows - 1], spread, intervals.duration, paths
    )
    # Whitening by an estimated mean and covariance inflates the variance, by Hotelling's factor.
    inflation = (paths + 1) * (paths - 1) / (paths * (paths - intervals.dimension - 2))
    allowance = (inflation - 1) * covariance
    covariance += np.diag(course.error**2)
    if intervals.errors is not None:
        covariance += unit * intervals.errors[:, 1, None] ** 2
    raw, inflated = intervals.end - predicted, covariance + allowance
    seen = np.isfinite(intervals.end)
    root_of_seen = np.linalg.cholesky(np.where(seen[:, None] & seen[:, :, None], inflated, unit))
    standardised = np.linalg.solve(root_of_seen, np.where(seen, raw, 0.0)[:, :, None])[:, :, 0]
    std, root = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), np.linalg.cholesky(inflated)
    predicted = course.data.as_given(predicted)
    return Residuals(
        rows, course.data.t[rows], predicted, std, raw, root, np.where(seen, standardised, np.nan)
    )


def forecast_shift(course: Course, rows: Indices, nudge: Array) -> Array:
    """(K, d) how the prediction from each of these exact readings moves, when that moves by `nudge` (K, d).

    Both forecasts use the same random numbers, so their difference is smooth and needs few paths.
    """
    x, t, none = course.data.x[rows], course.data.t, np.zeros((*nudge.shape, nudge.shape[1]))
    durations = np.maximum(t[rows + 1] - t[rows], course.intervals.duration.min())
    after, before = (
        _forecast(course, rows, start, none, durations, _PATHS_FOR_A_SHIFT)[0] for start in (x + nudge, x)
    )
    return after - before


def _forecast(
    course: Course, rows: Indices, starts: Array, spread: Array, durations: Array, paths: int
) -> tuple[Array, Array]:
    """The mean (K, m) and covariance (K, m, m) of exact readings, `durations` after states N(`starts`, `spread`).

    The inputs are those that follow the `rows`.
    """
    model, pace = course.bridges.model, course.pace
    if isinstance(model.noise, VaryingNoise):  # a wall would push each mean inwards, as the fit never assumed
        profile = model.noise.profile._replace(walls=no_walls(starts.shape[1]))
        model = replace(model, noise=replace(model.noise, profile=profile))
    inputs, columns = course.data.inputs, course.data.dimension
    drive = replace(inputs, signals=course.bridges.intervals.inputs.signals)
    mean, covariance = np.empty((len(rows), columns)), np.empty((len(rows), columns, columns))

    def work(some: Indices) -> tuple[Array, Array]:
        random = np.random.default_rng([pace.seed, some[0]])
        solver = Splitting(pace.solver.longest_step, drive.take(rows[some]))
        ends = model.ends(starts[some], durations[some], paths, solver, random, spread[some])
        ends = ends.reshape(-1, starts.shape[1])
        shown = course.view.show(ends, inputs.take(np.repeat(rows[some] + 1, paths)).beside(ends[:, :0]))
        return moments_of(shown.reshape(len(some), paths, columns))

    groups = group_by_duration(durations, _FORECASTS_AT_ONCE // paths)
    with one_blas_thread():
        for some, moments in zip(groups, ordered_map(work, groups, pace.threads), strict=True):
            mean[some], covariance[some] = moments
    return mean, covariance
