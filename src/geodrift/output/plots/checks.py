"""The fit against the data: residuals, and simulations beside the readings."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geodrift.analysis.answers.wording import spoken_unit
from geodrift.analysis.autocorrelation import autocorrelations
from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.checks.of_residuals import lagged_correlation
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.replicas import twins
from geodrift.arrays import Array
from geodrift.output.plots.style import (
    DATA,
    GUIDE,
    LOW_PANEL_LETTERS,
    MODEL,
    WIDTH,
    column,
    label,
    legend_above,
    time_label,
)

_LAGS = np.arange(1, 11)
_TWINS, _MOST_TWIN_ROWS = 40, 2000
_MEMORIES = 25  # of the drift's time scale: a few periods of a cycle


def residual_figure(diagnosis: Diagnosis) -> Figure:
    data, residuals = diagnosis.data, diagnosis.residuals
    correlations = np.array([np.diag(lagged_correlation(residuals, lag)[0]) for lag in _LAGS])
    figure = Figure(figsize=(WIDTH, 0.6 + 1.7 * data.dimension), layout="constrained")
    grid = figure.subplots(data.dimension, 3, squeeze=False, sharex="col", width_ratios=[2, 1, 1])
    bell, band = np.linspace(-4, 4, 100), 2 / np.sqrt(np.isfinite(residuals.raw).sum(axis=0).min())
    for axis, (series, histogram, lags) in enumerate(grid):
        values = residuals.standardised[:, axis]
        series.axhspan(-2, 2, color=GUIDE, alpha=0.2, linewidth=0)
        series.plot(residuals.t, values, ".", color=DATA, markersize=3, rasterized=True)
        label(series, y=data.names[axis], letters=LOW_PANEL_LETTERS)
        histogram.hist(
            np.clip(values[np.isfinite(values)], -4.9, 4.9), np.linspace(-5, 5, 26), density=True, color=GUIDE
        )
        histogram.plot(bell, np.exp(-(bell**2) / 2) / np.sqrt(2 * np.pi), color=MODEL)
        label(histogram, y="density")
        lags.axhspan(-band, band, color=GUIDE, alpha=0.3, linewidth=0)
        lags.bar(_LAGS, correlations[:, axis], width=0.5, color=DATA)
        lags.set_xticks(_LAGS[::3])
        label(lags, y="correlation")
    for ax, text in zip(grid[-1], [time_label(data), "residual", "lag (observations)"], strict=True):
        label(ax, text)
    return figure


def simulation_figures(model: FittedModel) -> list[Figure]:
    """Each column's density and autocorrelation, in the data and in simulations of the same length."""
    data, simulated = twins(model, _MOST_TWIN_ROWS, _TWINS)
    series = np.concatenate([data.x[None], simulated])
    lags, correlations = autocorrelations(data, series, _MEMORIES / model.course.pace.rate)
    unit = spoken_unit(1.0, data.time_unit)[0]
    (first, lefts), (second, rights) = column(data.dimension, 2.1), column(data.dimension, 2.1)
    for axis, (left, right) in enumerate(zip(lefts, rights, strict=True)):
        values = data.fold(series)[:, np.isfinite(data.x[:, axis]), axis]
        if not values.size:  # a column that was read in other rows only
            continue
        low, high = np.quantile(values, [0.005, 0.995])
        count = int(np.clip(np.sqrt(values.shape[1]), 8, 40))
        edges = np.linspace(min(low, values[0].min()), max(high, values[0].max()), count + 1)
        densities = (
            np.array([np.histogram(own, edges)[0] for own in values]) / values.shape[1] / np.diff(edges)
        )
        _compare(left, (edges[1:] + edges[:-1]) / 2, densities)
        left.set_ylim(bottom=0)
        label(left, data.names[axis], "density")
        right.axhline(0, color=GUIDE, linewidth=0.8)
        _compare(right, lags, correlations[..., axis])
        label(right, f"lag of {data.names[axis]}" + f", in {unit}" * bool(data.time_unit), "autocorrelation")
    return [legend_above(first), legend_above(second)]


def _compare(ax: Axes, x: Array, curves: Array) -> None:
    """The first of the `curves` is the data's."""
    is_known = np.isfinite(curves).all(axis=0)
    x, curves = x[is_known], curves[:, is_known]
    low, middle, high = np.quantile(curves[1:], [0.05, 0.5, 0.95], axis=0)
    ax.plot(x, curves[0], ".-", color=DATA, linewidth=0.9, markersize=4, zorder=3, label="observed")
    ax.plot(x, middle, color=MODEL, label="simulated")
    ax.fill_between(x, low, high, color=MODEL, alpha=0.2, linewidth=0, label="90% of simulations")
