"""The reconstructed path between observations."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from geodrift.analysis.fitted import FittedModel
from geodrift.output.plots.style import (
    DATA,
    LOW_PANEL_LETTERS,
    MODEL,
    WIDTH,
    draw_observations,
    label,
    time_label,
)

_INTERVALS = 30


def path_figure(model: FittedModel) -> Figure:
    """The start of the longest trajectory: each variable over time, and the first two against each other."""
    data = model.observations.excerpt(400, blocks=2)
    paths = replace(model, observations=data).paths()
    owners = data.trajectory[paths.rows]
    shown = np.flatnonzero(owners == np.bincount(owners).argmax())[:_INTERVALS]
    rows = np.union1d(paths.rows[shown], paths.rows[shown] + 1)
    figure = Figure(figsize=(WIDTH, max(3.0, 0.6 + 1.5 * data.dimension)), layout="constrained")
    grid = figure.add_gridspec(data.dimension, 3)
    for axis, name in enumerate(data.names):
        ax = figure.add_subplot(grid[axis, : 3 if data.dimension == 1 else 2])
        for t, mean, std in zip(
            paths.t[shown], paths.mean[shown, :, axis], paths.std[shown, :, axis], strict=True
        ):
            ax.fill_between(t, mean - 2 * std, mean + 2 * std, color=MODEL, alpha=0.2, linewidth=0)
            ax.plot(t, mean, color=MODEL, linewidth=1.2)
        ax.plot(data.t[rows], data.x[rows, axis], "o", color=DATA, markersize=3.5)
        is_last = axis == data.dimension - 1
        ax.tick_params(labelbottom=is_last)
        label(ax, time_label(data) if is_last else "", name, letters=LOW_PANEL_LETTERS)
    if data.dimension > 1:
        ax = figure.add_subplot(grid[:3, 2])
        draw_observations(ax, data, (0, 1), alpha=0.2)
        ax.plot(paths.mean[shown, :, 0].T, paths.mean[shown, :, 1].T, color=MODEL, linewidth=0.9)
        ax.plot(data.x[rows, 0], data.x[rows, 1], "o", color=DATA, markersize=3.5)
    return figure
