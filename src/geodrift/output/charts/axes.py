"""A chart on Matplotlib's axes, for users who want to add to it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from geodrift.output.charts.marks import Areas, Arrows, Chart, Dots, Mark

_POINTS = 0.75  # in a pixel


def draw_on(ax: Axes | None, chart: Chart) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, because it picks a display

        ax = pyplot.subplots(layout="constrained")[1]
    for mark in chart.marks:
        if mark.pieces:
            _draw(ax, mark)
    ax.autoscale_view()
    # Names may hold "$" or "\", which must not be read as mathematics.
    ax.set_xlabel(chart.x_label, parse_math=False, usetex=False)
    ax.set_ylabel(chart.y_label, parse_math=False, usetex=False)
    if sum(bool(mark.label) for mark in chart.marks) > 1:
        ax.legend(frameon=False)
    return ax


def _draw(ax: Axes, mark: Mark) -> None:
    size, colour, opacity = _POINTS * mark.size, mark.colour, mark.opacity
    if isinstance(mark, Dots):
        x, y = mark.points.T
        ax.scatter(x, y, s=size**2, color=colour, alpha=opacity, linewidths=0, label=mark.label)
    elif isinstance(mark, Areas):
        ax.add_collection(PolyCollection(mark.pieces, facecolors=colour, alpha=opacity, label=mark.label))
    else:
        lines = LineCollection(mark.pieces, colors=colour, linewidths=size, alpha=opacity, label=mark.label)
        ax.add_collection(lines)
    if isinstance(mark, Arrows):
        head = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        for before, tip in (piece[-2:] for piece in mark.pieces if np.ptp(piece[-2:], axis=0).any()):
            ax.annotate("", tuple(tip), tuple(before), arrowprops=head)
