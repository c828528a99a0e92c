"""The fitted drift over the data, and its uncertainty."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from geodrift.analysis.answers.answers import Answers
from geodrift.analysis.answers.conditions import Conditions
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array, Mask
from geodrift.errors import InputError
from geodrift.output.plots.findings import draw_potential, mark_in_plane, mark_on_line
from geodrift.output.plots.style import (
    DATA,
    GUIDE,
    MODEL,
    MOST_POINTS,
    column,
    draw_observations,
    label,
    legend_above,
    panels,
)

_GRID = 90
_ERRORS = "viridis_r"
_ARROWS = 13  # along each axis of a projection
_NEAR = 0.17  # of the data's range: farther from every observation, the drift is not drawn


def plot_drift(model: FittedModel, ax: Axes | None, variables: Sequence[str] | None) -> Axes:
    names = model.names
    fitted_name = dict(zip(model.lifted.states.columns, names, strict=True))
    chosen = [fitted_name.get(name, name) for name in (names[:2] if variables is None else variables)]
    if not set(chosen) <= set(names) or len(set(chosen)) != len(chosen) or len(chosen) != min(2, len(names)):
        raise InputError(f"`variables` must name {min(2, len(names))} of {', '.join(map(repr, names))}.")
    if ax is None:
        from matplotlib import pyplot  # only here, because it picks a display

        ax = pyplot.subplots(layout="constrained")[1]
    if len(names) == 1:
        _draw_curve(ax, model)
    else:
        draw = _draw_streamlines if len(names) == 2 else _draw_projection
        pair = names.index(chosen[0]), names.index(chosen[1])
        draw_observations(ax, model.completed, pair, alpha=0.6 if len(names) == 2 else 0.3)
        draw(ax, model, pair)
    return ax


def drift_figures(model: FittedModel, answers: Answers) -> list[Figure]:
    """With the findings marked. One variable gets its potential too; of more, each is set against the next."""
    count = len(model.names)
    if count == 1:
        columns = [column(1, 3.0), column(1, 3.0)]
        mark_on_line(plot_drift(model, columns[0][1][0], None), answers)
        draw_potential(columns[1][1][0], answers, _span(model.completed.folded.x[:, 0], 200))
        return [legend_above(figure) for figure, _ in columns]
    columns = (
        [panels(1, 5.2, 6.2)] if count == 2 else [column(n, 3.2) for n in (count - count // 2, count // 2)]
    )
    for axis, ax in enumerate(ax for _, axes in columns for ax in axes):
        first, second = sorted([axis, (axis + 1) % count])
        mark_in_plane(
            plot_drift(model, ax, [model.names[first], model.names[second]]), answers, (first, second)
        )
    return [legend_above(figure) for figure, _ in columns]


def uncertainty_figure(model: FittedModel) -> Figure:
    data = model.completed.folded
    some = data.excerpt(MOST_POINTS)
    at_data = model.posterior.std(some.inputs.beside(some.x))
    uncertain = np.flatnonzero(at_data.any(axis=0)).tolist() or [
        0
    ]  # a position's drift is its velocity, exactly
    figure, axes = panels(len(uncertain), height=3.6 if data.dimension == 2 else 3.0, width=7.0)
    if data.dimension == 1:
        line = _span(data.x[:, 0], 200)
        axes[0].plot(line, _averaged(model, model.posterior.std, line), color=MODEL)
        axes[0].set_ylim(bottom=0)
        label(axes[0], data.names[0], "standard error of the drift")
        return figure
    colours: Collection
    for axis, ax in zip(uncertain, axes, strict=True):
        if data.dimension == 2:
            xs, ys, points, far = _plane(model, (0, 1))
            errors = np.ma.array(_averaged(model, model.posterior.std, points)[:, axis], mask=far).reshape(
                _GRID, _GRID
            )
            top = np.quantile(errors.compressed(), 0.9)
            colours = ax.pcolormesh(xs, ys, errors, cmap=_ERRORS, vmin=0, vmax=top, rasterized=True)
            draw_observations(ax, data, (0, 1), alpha=0.4)
        else:
            points, shades, other = some.x, at_data[:, axis], (axis + 1) % data.dimension
            colours = ax.scatter(
                points[:, axis], points[:, other], c=shades, s=12, cmap=_ERRORS, rasterized=True
            )
            label(ax, data.names[axis], data.names[other])
        figure.colorbar(colours, ax=ax, extend="max" if data.dimension == 2 else "neither")
        label(ax, title=f"error of d{data.names[axis]}/dt")
    return figure


def _averaged(model: FittedModel, function: Callable[[Array], Array], states: Array) -> Array:
    """(n, d) under the conditions of the findings."""
    states, drives = states.reshape(len(states), -1), Conditions.of(model.observations, None, None).drives
    return np.mean(
        [function(np.hstack([states, np.tile(drive, (len(states), 1))])) for drive in drives], axis=0
    )


def _span(values: Array, count: int) -> Array:
    margin = 0.04 * np.ptp(values)
    return np.linspace(values.min() - margin, values.max() + margin, count)


def _plane(model: FittedModel, pair: tuple[int, int]) -> tuple[Array, Array, Array, Mask]:
    """A grid for two variables: its axes, its points (in the model's order) and which are far from data."""
    x = model.completed.folded.x
    xs, ys = (_span(x[:, axis], _GRID) for axis in pair)
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)[:, pair]
    extent = np.ptp(x, axis=0)
    return xs, ys, points, KDTree(x[:: len(x) // MOST_POINTS + 1] / extent).query(points / extent)[0] > _NEAR


def _draw_curve(ax: Axes, model: FittedModel) -> None:
    data = model.completed.folded
    line = _span(data.x[:, 0], 200)
    drift, error = (
        _averaged(model, function, line)[:, 0] for function in (model.posterior, model.posterior.std)
    )
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    ax.fill_between(
        line, drift - 1.96 * error, drift + 1.96 * error, color=MODEL, alpha=0.2, lw=0, label="95% band"
    )
    ax.plot(line, drift, color=MODEL, label="drift")
    ticks = data.excerpt(MOST_POINTS).x[:, 0]
    ax.vlines(
        ticks, 0, 0.04, transform=ax.get_xaxis_transform(), color=DATA, alpha=0.3, lw=0.7, rasterized=True
    )
    ax.legend()
    label(ax, data.names[0], f"d{data.names[0]}/dt" + (f" (per {data.time_unit})" if data.time_unit else ""))


def _draw_streamlines(ax: Axes, model: FittedModel, pair: tuple[int, int]) -> None:
    xs, ys, points, far = _plane(model, pair)
    drift = _averaged(model, model.posterior, points)
    if drift.any():
        u, v = (np.ma.array(drift[:, axis], mask=far).reshape(_GRID, _GRID) for axis in pair)
        ax.streamplot(xs, ys, u, v, color=MODEL, linewidth=0.8, density=1.2, arrowsize=0.9, zorder=0.5)


def _draw_projection(ax: Axes, model: FittedModel, pair: tuple[int, int]) -> None:
    """A slice through the other variables would mostly miss the data, so average over the observations."""
    some = model.completed.folded.excerpt(10 * MOST_POINTS)
    points, drift = some.x[:, pair], model.posterior(some.inputs.beside(some.x))[:, pair]
    size = np.ptp(model.completed.folded.x[:, pair], axis=0) / _ARROWS
    cell = np.unique((points - points.min(axis=0)) // size @ [_ARROWS + 1, 1], return_inverse=True)[1]
    x, y, u, v = (np.bincount(cell, values) / np.bincount(cell) for values in [*points.T, *drift.T])
    scale = np.quantile(np.hypot(u / size[0], v / size[1]), 0.8) / 1.2
    if scale > 0:
        ax.quiver(
            x, y, u, v, color=MODEL, angles="xy", scale_units="xy", scale=scale, width=0.006, pivot="mid"
        )
