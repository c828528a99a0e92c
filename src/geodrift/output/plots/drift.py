"""The fitted drift over the data."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geodrift.analysis.answers.conditions import Conditions
from geodrift.analysis.answers.forcing import forcings
from geodrift.analysis.answers.verdict import Verdict
from geodrift.analysis.couplings import Couplings
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.output.charts.marks import Arrows, Chart, Lines, Mark, band
from geodrift.output.plots.findings import marks_in_plane, marks_on_line, potential_chart
from geodrift.output.plots.plane import Plane
from geodrift.output.plots.style import (
    DATA,
    LARGE,
    MODEL,
    MOST_POINTS,
    MOST_VARIABLES,
    PLANE,
    SHOWN,
    observed,
    span,
    zero_line,
)

_ARROWS = 13  # along each axis of a projection


def drift_chart(model: FittedModel, variables: Sequence[str] | None) -> Chart:
    names = model.names
    fitted_name = dict(zip(model.lifted.states.columns, names, strict=True))
    chosen = [fitted_name.get(name, name) for name in (names[:2] if variables is None else variables)]
    if not set(chosen) <= set(names) or len(set(chosen)) != len(chosen) or len(chosen) != min(2, len(names)):
        raise InputError(f"`variables` must name {min(2, len(names))} of {', '.join(map(repr, names))}.")
    if len(names) == 1:
        return _curve(model)
    return _in_plane(model, (names.index(chosen[0]), names.index(chosen[1])))


def drift_charts(model: FittedModel, verdict: Verdict) -> list[Chart]:
    """With the findings marked. One variable gets its potential too; of a few, each is set against the next.

    Of many, the pairs are those that act on each other most.
    """
    count = len(model.names)
    if count == 1:
        line = span(model.completed.folded.x[:, 0], 200)
        return [_with(_curve(model), marks_on_line(verdict)), potential_chart(verdict, line)]
    pairs = [(axis, axis + 1) for axis in range(count - 1)] + [(0, count - 1)] * (count > 2)
    if count > MOST_VARIABLES:
        pairs = Couplings.of(model).strongest_pairs(SHOWN)
    return [_with(_in_plane(model, pair), marks_in_plane(verdict, pair)) for pair in pairs]


def averaged(model: FittedModel, function: Callable[[Array], Array], states: Array) -> Array:
    """(n, d) under the conditions of the findings."""
    states = states.reshape(len(states), -1)
    drives = Conditions.of(model.observations, forcings(model)).drives
    return np.mean(
        [function(np.hstack([states, np.tile(drive, (len(states), 1))])) for drive in drives], axis=0
    )


def _with(chart: Chart, marks: list[Mark]) -> Chart:
    return replace(chart, marks=[*chart.marks, *marks])


def _curve(model: FittedModel) -> Chart:
    data = model.completed.folded
    line = span(data.x[:, 0], 200)
    drift, error = (averaged(model, function, line)[:, 0] for function in (model.posterior, model.std_at))
    low, high = drift - Z_95 * error, drift + Z_95 * error
    foot = min(low.min(), 0) - np.array([0.02, 0.06]) * np.ptp([*low, *high, 0])
    marks = [
        zero_line(line[[0, -1]]),
        band(line, low, high, MODEL, "95% band"),
        Lines(line, drift, MODEL, size=2.0, label="drift"),
        Lines(data.excerpt(MOST_POINTS).x, foot, DATA, size=0.5, opacity=0.6),
    ]
    unit = f" (per {data.time_unit})" if data.time_unit else ""
    return Chart(marks, data.names[0], f"d{data.names[0]}/dt{unit}")


def _in_plane(model: FittedModel, pair: tuple[int, int]) -> Chart:
    is_whole = len(model.names) == 2
    dots = observed(model.completed, pair, 0.6 if is_whole else 0.3, "observed")
    marks = [*_streamlines(model, pair), dots] if is_whole else [dots, *_mean_arrows(model, pair)]
    return Chart(marks, model.names[pair[0]], model.names[pair[1]], size=LARGE if is_whole else PLANE)


def _streamlines(model: FittedModel, pair: tuple[int, int]) -> list[Mark]:
    """Each has its arrow's head half way."""
    plane = Plane.round(model.completed.folded.x[:, pair])
    curves = plane.streamlines(averaged(model, model.posterior, plane.points[:, pair])[:, pair])
    firsts = [curve[: len(curve) // 2 + 1] for curve in curves]
    seconds = [curve[len(curve) // 2 :] for curve in curves]
    return [Arrows.through(firsts, MODEL, size=1.0), Lines.through(seconds, MODEL, size=1.0)]


def _mean_arrows(model: FittedModel, pair: tuple[int, int]) -> list[Mark]:
    """A slice through the other variables would mostly miss the data, so average over the observations."""
    some = model.completed.folded.excerpt(10 * MOST_POINTS)
    points, drift = some.x[:, pair], model.posterior(some.inputs.beside(some.x))[:, pair]
    size = np.ptp(model.completed.folded.x[:, pair], axis=0) / _ARROWS
    cell = np.unique((points - points.min(axis=0)) // size @ [_ARROWS + 1, 1], return_inverse=True)[1]
    x, y, u, v = (np.bincount(cell, values) / np.bincount(cell) for values in [*points.T, *drift.T])
    scale = np.quantile(np.hypot(u / size[0], v / size[1]), 0.8) / 1.2
    if not scale > 0:
        return []
    ends = np.array([-0.5, 0.5]) / scale
    return [Arrows(x[:, None] + np.outer(u, ends), y[:, None] + np.outer(v, ends), MODEL, stretches=False)]
