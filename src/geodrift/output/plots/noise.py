"""A noise that depends on the state, beside what the residuals say of it."""

import numpy as np

from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.fitted_noise import FittedNoise
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark, band
from geodrift.output.plots.style import DATA, MODEL

_NODES = 60
_MOST_STATES = 200  # over which the other variables are averaged
_MOST_BINS, _ROWS_IN_A_BIN = 12, 30


def noise_charts(model: FittedModel, noise: FittedNoise, diagnosis: Diagnosis) -> list[Chart]:
    """Each σ against the variable on which it depends most."""
    data, residuals = model.completed.folded, diagnosis.residuals
    states = data.x[:: 1 + len(data.x) // _MOST_STATES]
    starts = data.fold(model.course_of(diagnosis.data).filtered[residuals.rows - 1])
    strengths = np.abs(noise.profile.slopes(states.T)).mean(axis=2) * data.spread
    charts = []
    for axis, name in enumerate(data.names):
        along = int(strengths[axis].argmax()) if strengths[axis].any() else axis
        line = np.linspace(data.x[:, along].min(), data.x[:, along].max(), _NODES)
        points = np.tile(states, (_NODES, 1))
        points[:, along] = np.repeat(line, len(states))
        sigma = np.sqrt(noise.profile.values(points.T)[axis].reshape(_NODES, -1).mean(axis=1))
        # σ²'s own error stays finite where the noise ends, and that of its logarithm does not.
        width = 2 * Z_95 * (noise.log_std(points)[:, axis].reshape(_NODES, -1).mean(axis=1))
        low, high = (sigma * np.sqrt(np.maximum(1 + sign * width, 0)) for sign in (-1, 1))
        marks = [
            band(line, low, high, MODEL, "95% band"),
            Lines(line, sigma, MODEL, size=2.0, label="fitted"),
            *_of_residuals(starts[:, along], residuals.raw[:, axis] / residuals.std[:, axis], line, sigma),
        ]
        charts.append(Chart(marks, data.names[along], f"σ of {name}", starts_at_zero=True))
    return charts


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
