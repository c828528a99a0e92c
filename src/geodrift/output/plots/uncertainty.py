"""The standard error of the drift, over the states."""

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark, boxes
from geodrift.output.plots.drift import averaged
from geodrift.output.plots.plane import Plane
from geodrift.output.plots.style import MODEL, MOST_POINTS, PLANE, observed, span

_SHADES = ("#f3e35a", "#8fd06a", "#3fae8c", "#33829b", "#4b4f94")  # from small errors to large
_LEAST, _MOST = 0.1, 0.9  # the quantiles between which the shades change


def uncertainty_charts(model: FittedModel) -> list[Chart]:
    data = model.completed.folded
    if data.dimension == 1:
        line = span(data.x[:, 0], 200)
        curve = Lines(line, averaged(model, model.std_at, line)[:, 0], MODEL, size=2.0)
        return [Chart([curve], data.names[0], "standard error of the drift", starts_at_zero=True)]
    some = data.excerpt(MOST_POINTS)
    errors = model.std_at(some.inputs.beside(some.x))
    # A position's drift is its velocity, exactly.
    uncertain = np.flatnonzero(errors.any(axis=0)).tolist() or [0]
    if data.dimension == 2:
        plane = Plane.round(data.x)
        errors = plane.filled(averaged(model, model.std_at, plane.points))

    def chart(axis: int) -> Chart:
        if data.dimension == 2:
            pair, marks = (0, 1), [*_map(plane, errors[..., axis]), observed(data, (0, 1), 0.4)]
        else:
            pair = axis, (axis + 1) % data.dimension
            marks = _shaded_dots(some.x[:, pair], errors[:, axis])
        title = f"error of d{data.names[axis]}/dt"
        return Chart(marks, data.names[pair[0]], data.names[pair[1]], title=title, size=PLANE)

    return [chart(axis) for axis in uncertain]


def _classes(errors: Array) -> list[tuple[float, str, str]]:
    """The least error, the shade and the label of each."""
    low, high = np.nanquantile(errors, [_LEAST, _MOST])
    edges = np.geomspace(low, high, len(_SHADES) - 1) if low > 0 else np.linspace(0, high, len(_SHADES))[1:]
    rounded = sorted({float(f"{edge:.2g}") for edge in edges})
    labels = [f"< {rounded[0]:g}", *(f"≥ {edge:g}" for edge in rounded)]
    return list(zip([-np.inf, *rounded], _SHADES, labels, strict=False))


def _map(plane: Plane, errors: Array) -> list[Mark]:
    """Each shade is laid over the lighter ones, in strips."""
    xs, ys = (
        np.append(nodes, 2 * nodes[-1] - nodes[-2]) - (nodes[1] - nodes[0]) / 2
        for nodes in (plane.xs, plane.ys)
    )
    marks: list[Mark] = []
    for least, shade, label in _classes(errors):
        columns, edges = np.nonzero(np.diff(errors >= least, axis=1, prepend=False, append=False))
        marks.append(
            boxes(xs[columns[::2]], xs[columns[::2] + 1], ys[edges[::2]], ys[edges[1::2]], shade, label)
        )
    return marks


def _shaded_dots(points: Array, errors: Array) -> list[Mark]:
    classes = _classes(errors)
    own = np.searchsorted([least for least, _, _ in classes], errors, side="right") - 1
    return [
        Dots(points[own == place, 0], points[own == place, 1], shade, size=4.6, label=label)
        for place, (_, shade, label) in enumerate(classes)
    ]
