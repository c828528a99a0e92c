"""The fit against the data: residuals, and simulations beside the readings."""

import numpy as np

from geodrift.analysis.answers.wording import spoken_unit
from geodrift.analysis.autocorrelation import autocorrelations
from geodrift.analysis.checks.diagnosis import Diagnosis
from geodrift.analysis.checks.of_residuals import lagged_correlation
from geodrift.analysis.comparison import Sample
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark, band, boxes
from geodrift.output.plots.style import DATA, GUIDE, LOW, MODEL, SMALL, time_label, zero_line

_LAGS = np.arange(1.0, 11)
_EDGES = np.linspace(-5, 5, 26)  # of the residuals' histogram
_MEMORIES = 25  # of the drift's time scale: a few periods of a cycle


def residual_charts(diagnosis: Diagnosis) -> list[Chart]:
    """Three for each variable."""
    data, residuals, charts = diagnosis.data, diagnosis.residuals, []
    correlations = np.array([np.diag(lagged_correlation(residuals, int(lag))[0]) for lag in _LAGS])
    bell, chance = np.linspace(-4, 4, 100), 2 / np.sqrt(max(np.isfinite(residuals.raw).sum(axis=0).min(), 1))
    times = np.array([residuals.t.min(), residuals.t.max()])
    for name, values, own in zip(data.names, residuals.standardised.T, correlations.T, strict=True):
        counts = np.histogram(np.clip(values[np.isfinite(values)], -4.9, 4.9), _EDGES)[0]
        series = [band(times, -2, 2, GUIDE), Dots(residuals.t, values, DATA, size=2.6)]
        histogram = [
            boxes(_EDGES[:-1], _EDGES[1:], 0, counts / max(counts.sum(), 1) / np.diff(_EDGES), GUIDE),
            Lines(bell, np.exp(-(bell**2) / 2) / np.sqrt(2 * np.pi), MODEL, size=2.0),
        ]
        lags = [
            band(_LAGS[[0, -1]] + [-0.5, 0.5], -chance, chance, GUIDE),
            boxes(_LAGS - 0.25, _LAGS + 0.25, 0, own, DATA),
        ]
        charts += [
            Chart(series, time_label(data), "residual", title=name, size=SMALL),
            Chart(histogram, "residual", "density", title=name, size=SMALL, starts_at_zero=True),
            Chart(lags, "lag (observations)", "correlation", title=name, size=SMALL),
        ]
    return charts


def simulation_charts(model: FittedModel, sample: Sample) -> list[Chart]:
    """Each column's density and autocorrelation, in the data and in simulations of the same length."""
    data, series, charts = sample.data, sample.series, []
    lags, correlations = autocorrelations(data, series, _MEMORIES / model.course.pace.rate)
    unit = f", in {spoken_unit(1.0, data.time_unit)[0]}" * bool(data.time_unit)
    for axis, name in enumerate(data.names):
        values = data.fold(series)[:, np.isfinite(data.x[:, axis]), axis]
        if not values.size:  # a column that was read in other rows only
            continue
        low, high = np.quantile(values, [0.005, 0.995])
        count = int(np.clip(np.sqrt(values.shape[1]), 8, 40))
        edges = np.linspace(min(low, values[0].min()), max(high, values[0].max()), count + 1)
        counts = np.array([np.histogram(own, edges)[0] for own in values])
        densities = _compared((edges[1:] + edges[:-1]) / 2, counts / values.shape[1] / np.diff(edges))
        memory = [zero_line(lags), *_compared(lags, correlations[..., axis])]
        charts += [
            Chart(densities, name, "density", size=LOW, starts_at_zero=True),
            Chart(memory, f"lag of {name}{unit}", "autocorrelation", size=LOW),
        ]
    return charts


def _compared(x: Array, curves: Array) -> list[Mark]:
    """The first of the `curves` is the data's."""
    is_known = np.isfinite(curves).all(axis=0)
    x, curves = x[is_known], curves[:, is_known]
    low, middle, high = np.quantile(curves[1:], [0.05, 0.5, 0.95], axis=0)
    return [
        band(x, low, high, MODEL, "90% of simulations"),
        Lines(x, middle, MODEL, size=2.0, label="their median"),
        Lines(x, curves[0], DATA, size=1.1),
        Dots(x, curves[0], DATA, size=3.6, label="observed"),
    ]
