"""Each reading against the fitted model's forecast from the readings before it."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import ndtri

from geodrift._numerics.parallel import one_blas_thread, ordered_map
from geodrift.analysis.course import Course, path_count
from geodrift.arrays import Array, Indices, Mask
from geodrift.likelihood.bridges.batches import group_by_duration
from geodrift.likelihood.filter.sites import Cavities
from geodrift.model.gauges import Line
from geodrift.model.instrument import Cells
from geodrift.model.sde import moments_of
from geodrift.model.splitting import Splitting
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls
from geodrift.tuning import TUNING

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
    # (K, d) each on its own. Under a law that is not normal, the normal score of its quantile.
    marginal: Array

    def __getitem__(self, which: Mask) -> "Residuals":
        return Residuals(*(getattr(self, member.name)[which] for member in fields(self)))


def residuals(course: Course) -> Residuals:
    intervals, rows = course.intervals, course.rows + 1
    fewest, unit = max(_FEWEST_PATHS, _PATHS_PER_COLUMN * intervals.dimension), np.eye(intervals.dimension)
    paths = path_count(len(intervals), fewest, in_all=20_000)
    size, columns = len(course.bridges.whole.noise.root), intervals.dimension
    starts, spread = np.empty((len(rows), size)), np.empty((len(rows), size, size))
    for batch in course.batches:
        starts[batch.rows], spread[batch.rows] = (
            batch.ends.start[:, 0].T,
            np.moveaxis(batch.ends.start_covariance, -1, 0),
        )
    if not (sites := course.sites):
        starts = course.filtered[rows - 1]
    mean, joint = _forecast(course, rows - 1, starts, spread, intervals.duration, paths)
    predicted, covariance = mean[:, :columns], joint[:, :columns, :columns].copy()
    # Whitening by an estimated mean and covariance inflates the variance, by Hotelling's factor.
    inflation = (paths + 1) * (paths - 1) / (paths * (paths - columns - 2))
    allowance = (inflation - 1) * covariance
    raw, seen = intervals.end - predicted, np.isfinite(intervals.end)
    if sites:
        ends = course.swept.chain.ends
        linear = sites.linear._replace(shown=predicted.T, variances=sites.linear.variances[:, ends])
        covariance += unit * sites.instrument.variances(linear, sites.rows.cells.errors[:, ends]).T[:, None]
        raw[~sites.is_read[:, ends].T] = np.nan
        seen &= sites.is_read[:, ends].T
    else:
        covariance += np.diag(course.error**2)
        if intervals.errors is not None:
            covariance += unit * intervals.errors[:, 1, None] ** 2
    std, inflated = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), covariance + allowance
    marginal = raw / std
    for column, own in enumerate(sites.is_matched[:, ends] if sites else ()):
        if own.any():
            marginal[own, column] = _normal_scores(
                course, column, ends[own], mean[own, columns:], joint[own, columns:, columns:]
            )
    root_of_seen = np.linalg.cholesky(np.where(seen[:, None] & seen[:, :, None], inflated, unit))
    standardised = np.linalg.solve(root_of_seen, np.where(seen, marginal * std, 0.0)[:, :, None])[:, :, 0]
    standardised, predicted = np.where(seen, standardised, np.nan), course.data.as_given(predicted)
    return Residuals(
        rows, course.data.t[rows], predicted, std, raw, np.linalg.cholesky(inflated), standardised, marginal
    )


@np.errstate(all="ignore")
def _normal_scores(course: Course, column: int, rows: Indices, mean: Array, covariance: Array) -> Array:
    """(n,) quantile residuals (Dunn and Smyth 1996). A count or a censored reading is put anywhere in its own mass.

    At these `rows` of the sites, the filter's states are predicted with this `mean` (n, D) and `covariance` (n, D, D).
    """
    sites, size = course.sites, mean.shape[1]
    assert sites
    cells = Cells._make(member[column, rows] for member in sites.rows.cells)
    centre, direction = sites.points[:, rows], np.zeros((len(sites.points), len(rows)))
    centre[:size] = mean.T
    shown, slopes, _ = (
        part[column] for part in sites.instrument.gauge.linearised(centre, sites.rows.windows[:, rows])
    )
    couplings = np.einsum("nab,bn->an", covariance, slopes)
    variance = (slopes * couplings).sum(axis=0) + 1e-300
    direction[:size] = couplings / np.sqrt(variance)
    line = Line(centre, direction, np.empty(0), sites.rows.windows[column, rows])
    prediction = Cavities(cells._replace(sides=np.ones(len(rows))), shown, variance, line)
    nodes = prediction.nodes(sites.widths[column, rows])

    def chance(side: int, is_strict: bool) -> Array:
        own = cells._replace(
            sides=np.full(len(rows), side), errors=np.hypot(cells.errors, prediction.softening)
        )
        found = sites.instrument.log_chance(column, own, line._replace(u=nodes.u), is_strict)
        return np.exp(nodes.log_mass(found))

    share = np.random.default_rng([course.pace.seed, 6, column]).random(len(rows))
    below, above = (
        np.where(cells.sides == side, 0.0, chance(side, True)) * (1 - own)
        + np.where(cells.sides == -side, 1.0, chance(side, False)) * own
        for side, own in ((-1, share), (1, 1 - share))
    )
    return np.asarray(np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5)))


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

    The inputs are those that follow the `rows`. With sites, the moments of the states follow those of the readings.
    """
    model, pace, sites = course.bridges.whole, course.pace, course.sites
    if isinstance(model.noise, VaryingNoise):  # a wall would push each mean inwards, as the fit never assumed
        profile = model.noise.profile._replace(walls=no_walls(starts.shape[1]))
        model = replace(model, noise=replace(model.noise, profile=profile))
    inputs, columns = course.data.inputs, course.data.dimension
    drive = replace(inputs, signals=course.bridges.intervals.inputs.signals)
    columns += starts.shape[1] * bool(sites)
    step = min(pace.solver.longest_step, TUNING.step / (model.noise.rate or 1e-300))
    mean, covariance = np.empty((len(rows), columns)), np.empty((len(rows), columns, columns))

    def work(some: Indices) -> tuple[Array, Array]:
        random = np.random.default_rng([pace.seed, some[0]])
        solver = Splitting(step, drive.take(rows[some]))
        ends = model.ends(starts[some], durations[some], paths, solver, random, spread[some])
        ends = ends.reshape(-1, starts.shape[1])
        if sites:
            places = np.repeat(course.swept.chain.ends[some], paths)
            points = np.vstack([ends.T, sites.points[ends.shape[1] :, places]])
            shown = np.hstack(
                [sites.instrument.gauge.linearised(points, sites.rows.windows[:, places]).shown.T, ends]
            )
        else:
            shown = course.view.show(ends, inputs.take(np.repeat(rows[some] + 1, paths)).beside(ends[:, :0]))
        return moments_of(shown.reshape(len(some), paths, columns))

    groups = group_by_duration(durations, _FORECASTS_AT_ONCE // paths)
    with one_blas_thread():
        for some, moments in zip(groups, ordered_map(work, groups, pace.threads), strict=True):
            mean[some], covariance[some] = moments
    return mean, covariance
