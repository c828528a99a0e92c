"""The hidden state, at the readings and between them, drawn over the readings."""

import numpy as np
from matplotlib.figure import Figure

from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array, Indices
from geodrift.output.plots.style import (
    DATA,
    LOW_PANEL_LETTERS,
    MODEL,
    WIDTH,
    draw_observations,
    label,
    time_label,
)

_INTERVALS, _TIME_SCALES = (30, 200), 15  # dense readings are shown for about so long


def path_figure(model: FittedModel) -> Figure:
    """The start of the longest trajectory: each variable over time, and the first two against each other."""
    course = model.course_of(model.observations.excerpt(400, blocks=2))
    data = course.lifted
    readings = np.where(np.isin(range(data.dimension), data.hidden), np.nan, data.x)
    paths = course.paths(21)
    count = np.clip(_TIME_SCALES / (course.pace.rate * course.pace.usual_step), *_INTERVALS)
    owners = data.trajectory[paths.rows]
    shown = np.flatnonzero(owners == np.bincount(owners).argmax())[: int(count)]
    rows = np.union1d(paths.rows[shown], paths.rows[shown] + 1)
    figure = Figure(figsize=(WIDTH, max(3.0, 0.6 + 1.5 * data.dimension)), layout="constrained")
    size = 3.5 if len(shown) < 2 * _INTERVALS[0] else 2.0
    grid = figure.add_gridspec(data.dimension, 3)
    for axis, name in enumerate(data.names):
        ax = figure.add_subplot(grid[axis, : 3 if data.dimension == 1 else 2])
        t, mean, std = (
            _joined(part[shown], paths.rows[shown])
            for part in (paths.t, paths.mean[..., axis], paths.std[..., axis])
        )
        ax.fill_between(t, mean - 2 * std, mean + 2 * std, color=MODEL, alpha=0.2, linewidth=0)
        ax.plot(data.t[rows], readings[rows, axis], "o", color=DATA, markersize=size, zorder=1.5)
        ax.plot(t, mean, color=MODEL, linewidth=1.2)
        is_last = axis == data.dimension - 1
        ax.tick_params(labelbottom=is_last)
        title = (
            f"{name}, unwrapped"
            if axis in data.angles
            else f"{name}, hidden"
            if axis in data.hidden
            else name
        )
        label(ax, time_label(data) if is_last else "", title, letters=LOW_PANEL_LETTERS)
    if data.dimension > 1:
        ax = figure.add_subplot(grid[:3, 2])
        draw_observations(ax, model.completed, (0, 1), alpha=0.2)
        curves = data.fold(paths.mean[shown])
        crosses_cut = ~np.isclose(np.diff(curves, axis=1), np.diff(paths.mean[shown], axis=1))
        curves[:, 1:][crosses_cut & data.is_angle] = np.nan
        ax.plot(curves[..., 0].T, curves[..., 1].T, color=MODEL, linewidth=0.9)
        ax.plot(*data.fold(readings)[rows, :2].T, "o", color=DATA, markersize=size, zorder=1.5)
    return figure


def _joined(values: Array, rows: Indices) -> Array:
    """(K, nodes) -> one line, broken where an interval does not start at the end of the last."""
    return np.insert(values.ravel(), values.shape[1] * (1 + np.flatnonzero(np.diff(rows) > 1)), np.nan)
