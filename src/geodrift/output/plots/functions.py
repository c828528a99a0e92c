"""A learned function of written equations, with its band."""

import numpy as np

from geodrift.analysis.functions import FittedFunction
from geodrift.analysis.measurement import Z_95
from geodrift.output.charts.marks import Chart, Dots, Lines, band
from geodrift.output.plots.style import DATA, MODEL

_NODES, _MOST_TICKS = 200, 400


def function_charts(function: FittedFunction) -> list[Chart]:
    """Along each argument, with the others at their medians."""
    learned, seen = function.learned, function.seen
    medians = np.median(seen, axis=0)
    charts = []
    for axis, (name, period) in enumerate(zip(learned.arguments, learned.periods, strict=True)):
        line = np.linspace(0.0 if period else seen[:, axis].min(), period or seen[:, axis].max(), _NODES)
        points = np.tile(medians, (_NODES, 1))
        points[:, axis] = line
        mean, root = function.at(points)
        reach = Z_95 * np.linalg.norm(root, axis=1)
        ticks = seen[:: 1 + len(seen) // _MOST_TICKS, axis]
        marks = [
            band(line, mean - reach, mean + reach, MODEL, "95% band"),
            Lines(line, mean, MODEL, size=2.0, label="learned"),
            Dots(ticks, np.min(mean - reach), DATA, size=2.6, opacity=0.3, label="the data"),
        ]
        others = [
            f"{other} = {x:.3g}" for other, x in zip(learned.arguments, medians, strict=True) if other != name
        ]
        charts.append(Chart(marks, name, learned.name, title=f"at {', '.join(others)}" * bool(others)))
    return charts
