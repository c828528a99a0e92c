"""What each input, and each season, does to the drift."""

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.data.inputs import CLOCK
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark
from geodrift.output.plots.style import MODEL, input_label, zero_line

_NODES, _MOST_STATES, _MOST_PANELS = 200, 40, 9
_FEW_LEVELS = 10  # of an input: they are marked


def input_charts(model: FittedModel) -> list[Chart]:
    """Each curve is a mean over the data's states. Of many, those that change most are shown."""
    data, curves = model.completed, []
    points = data.inputs.beside(data.x)[:: 1 + len(data.x) // _MOST_STATES]
    for place, signal in enumerate(data.inputs.signals, data.dimension):
        low, high = (0, signal.period) if signal.period else (signal.values.min(), signal.values.max())
        line = np.linspace(low, high, _NODES)
        varied = np.tile(points, (_NODES, 1))
        varied[:, place] = np.repeat(line, len(points))
        means = model.posterior(varied).reshape(_NODES, len(points), -1).mean(axis=1)
        curves += [
            (np.ptp(mean) / data.spread[axis], signal, axis, line, mean) for axis, mean in enumerate(means.T)
        ]
    curves.sort(key=lambda curve: -np.nan_to_num(curve[0]))
    shown = [curve for curve in curves[:_MOST_PANELS] if curve[0] > 1e-9 * curves[0][0]] or curves[:1]
    charts = []
    for _, signal, axis, line, mean in shown:
        marks: list[Mark] = [zero_line(line[[0, -1]]), Lines(line, mean, MODEL, size=2.0)]
        if signal.course != CLOCK and len(levels := np.unique(signal.values)) <= _FEW_LEVELS:
            marks.append(Dots(levels, np.interp(levels, line, mean), MODEL, size=8.0))
        charts.append(Chart(marks, input_label(data, signal), f"mean d{data.names[axis]}/dt"))
    return charts
