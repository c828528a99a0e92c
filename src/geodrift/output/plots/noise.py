"""A noise that varies, beside what the residuals say of it."""

import numpy as np

from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.fitted_noise import FittedNoise
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark, band
from geodrift.output.plots.style import DATA, MODEL, input_label

_NODES = 60
_MOST_STATES = 200  # over which the other variables are averaged
_MOST_BINS, _ROWS_IN_A_BIN = 12, 30


def noise_charts(model: FittedModel, noise: FittedNoise, diagnosis: Diagnosis) -> list[Chart]:
    """Each σ against the variable, input or season on which it depends most."""
    data, residuals = model.completed.folded, diagnosis.residuals
    course = model.course_of(diagnosis.data)
    every = _in_one_season(data, data.inputs.beside(data.x))
    starts = _in_one_season(data, course.data.inputs.beside(data.fold(course.filtered))[residuals.rows - 1])
    states = every[:: 1 + len(every) // _MOST_STATES]
    strengths = np.array([_change(noise, states, along) for along in range(every.shape[1])]).T
    labels = [*data.names, *(input_label(data, signal) for signal in data.inputs.signals)]
    charts = []
    for axis, column in enumerate(model.view.columns(model.observations)):
        if not model.noise_covariance[axis, axis]:
            continue
        along = int(strengths[axis].argmax()) if strengths[axis].any() else axis
        line = np.linspace(every[:, along].min(), every[:, along].max(), _NODES)
        points = np.tile(states, (_NODES, 1))
        points[:, along] = np.repeat(line, len(states))
        sigma = np.sqrt(noise.profile.values(points.T)[axis].reshape(_NODES, -1).mean(axis=1))
        # σ²'s own error stays finite where the noise ends, and that of its logarithm does not.
        width = 2 * Z_95 * (noise.log_std(points)[:, axis].reshape(_NODES, -1).mean(axis=1))
        low, high = (sigma * np.sqrt(np.maximum(1 + sign * width, 0)) for sign in (-1, 1))
        marks = [
            band(line, low, high, MODEL, "95% band"),
            Lines(line, sigma, MODEL, size=2.0, label="fitted"),
        ]
        if column is not None:
            marks += _of_residuals(
                starts[:, along], residuals.raw[:, column] / residuals.std[:, column], line, sigma
            )
        charts.append(Chart(marks, labels[along], f"σ of {data.names[axis]}", starts_at_zero=True))
    return charts


def _in_one_season(data: Observations, points: Array) -> Array:
    periods = np.array([*np.zeros(data.dimension), *(signal.period for signal in data.inputs.signals)])
    return np.where(periods > 0, points % np.where(periods, periods, 1), points)


def _change(noise: FittedNoise, points: Array, along: int) -> Array:
    """(d,) of each σ², when one argument is shuffled among the `points`."""
    shuffled = points.copy()
    shuffled[:, along] = np.random.default_rng(0).permutation(points[:, along])
    return np.asarray(np.abs(noise.profile.values(shuffled.T) - noise.profile.values(points.T)).mean(axis=1))


def _of_residuals(places: Array, ratios: Array, line: Array, sigma: Array) -> list[Mark]:
    """The curve, stretched in each bin by the size of the residuals that start there."""
    order = np.argsort(places)
    order = order[np.isfinite(ratios[order])]
    bins = np.array_split(order, int(np.clip(len(order) // _ROWS_IN_A_BIN, 1, _MOST_BINS)))
    x, sizes, counts = np.array(
        [(np.median(places[b]), np.sqrt(np.mean(ratios[b] ** 2)), len(b)) for b in bins]
    ).T
    y = sizes * np.interp(x, line, sigma)
    bars = y[:, None] * (1 + np.outer(Z_95 / np.sqrt(2 * counts), [-1, 1]))
    return [Lines(x[:, None], bars, DATA, size=1.0), Dots(x, y, DATA, size=4.6, label="from the residuals")]
