"""The hidden state, at the readings and between them, drawn over the readings."""

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array, Indices, Mask
from geodrift.output.charts.marks import Chart, Dots, Lines, band
from geodrift.output.plots.style import DATA, LOW, MODEL, MOST_VARIABLES, PLANE, observed, time_label

_INTERVALS, _TIME_SCALES = (20, 150), 15  # dense readings are shown for about so long


def path_charts(model: FittedModel) -> list[Chart]:
    """The start of the longest trajectory: each variable over time, and of a few the first two in a plane."""
    course = model.course_of(model.observations.excerpt(400, blocks=2))
    data = course.lifted
    readings = np.where(np.isin(range(data.dimension), data.hidden), np.nan, data.x)
    count = np.clip(_TIME_SCALES / (course.pace.rate * course.pace.usual_step), *_INTERVALS)
    owners = data.trajectory[course.rows]
    shown = np.flatnonzero(owners == np.bincount(owners).argmax())[: int(count)]
    paths = course.paths(21, shown)
    rows = np.union1d(paths.rows, paths.rows + 1)
    size, charts = 4.6 if len(shown) < 2 * _INTERVALS[0] else 2.6, []
    for axis, name in enumerate(data.names):
        t, mean, std = (
            _joined(part, paths.rows) for part in (paths.t, paths.mean[..., axis], paths.std[..., axis])
        )
        marks = [
            band(t, mean - 2 * std, mean + 2 * std, MODEL),
            *_readings(data.t[rows], readings[rows, axis], data.is_censored[rows, axis], size),
            Lines(t, mean, MODEL),
        ]
        kind = ", unwrapped" if axis in data.angles else ", hidden" if axis in data.hidden else ""
        charts.append(Chart(marks, time_label(data), name + kind, size=LOW))
    if 1 < data.dimension <= MOST_VARIABLES:
        curves, (x, y) = data.fold(paths.mean), data.fold(readings)[rows, :2].T
        crosses_cut = ~np.isclose(np.diff(curves, axis=1), np.diff(paths.mean, axis=1))
        curves[:, 1:][crosses_cut & data.is_angle] = np.nan
        marks = [
            observed(model.completed, (0, 1), 0.2),
            Dots(x, y, DATA, size=size),
            Lines(curves[..., 0], curves[..., 1], MODEL, size=1.2),
        ]
        charts.append(Chart(marks, data.names[0], data.names[1], size=PLANE))
    return charts


def _readings(t: Array, values: Array, is_censored: Mask, size: float) -> list[Dots]:
    """One that is censored is drawn hollow, at its limit."""
    marks = [Dots(t[~is_censored], values[~is_censored], DATA, size=size)]
    if is_censored.any():
        marks.append(
            Dots(
                t[is_censored],
                values[is_censored],
                DATA,
                is_hollow=True,
                size=size + 2,
                label="beyond a limit",
            )
        )
    return marks


def _joined(values: Array, rows: Indices) -> Array:
    """(K, nodes) -> one line, broken where an interval does not start at the end of the last."""
    return np.insert(values.ravel(), values.shape[1] * (1 + np.flatnonzero(np.diff(rows) > 1)), np.nan)
