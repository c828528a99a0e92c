"""The fit against the data: residuals, and simulated against observed states."""

import numpy as np
from matplotlib.figure import Figure

from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.checks.of_residuals import lagged_correlation
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.replicas import replica
from geodrift.output.plots.style import (
    DATA,
    GUIDE,
    LOW_PANEL_LETTERS,
    MODEL,
    MOST_POINTS,
    WIDTH,
    draw_observations,
    label,
    panels,
    time_label,
)

_LAGS = np.arange(1, 11)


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


def density_figure(model: FittedModel) -> Figure:
    data = model.observations.folded
    simulated = replica(model, MOST_POINTS).folded.x
    figure, axes = panels(data.dimension + (data.dimension > 1), height=3.0, width=7.0)
    for axis, name in enumerate(data.names):
        observed = data.x[np.isfinite(data.x[:, axis]), axis]
        low, high = np.quantile(simulated[:, axis], [0.005, 0.995])
        count = int(np.clip(1.5 * np.sqrt(len(observed)), 10, 50))
        bins = np.linspace(min(low, observed.min()), max(high, observed.max()), count).tolist()
        axes[axis].hist(observed, bins, density=True, color=GUIDE, label="observed")
        axes[axis].hist(
            simulated[:, axis], bins, density=True, histtype="step", color=MODEL, lw=1.6, label="simulated"
        )
        label(axes[axis], name, "density")
    if data.dimension > 1:
        x, y = simulated[:, :2].T
        axes[-1].scatter(x, y, s=3, color=MODEL, alpha=0.25, linewidths=0, rasterized=True)
        draw_observations(
            axes[-1], data if model.lifted.states.hidden or model.lifted.mapped else model.completed, (0, 1)
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
