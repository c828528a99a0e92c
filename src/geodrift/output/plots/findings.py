"""The fixed points and the cycle on the drift's picture, and the potential of one variable."""

from collections.abc import Callable

import numpy as np

from geodrift.analysis.answers.verdict import Behaviour, Verdict
from geodrift.arrays import Array
from geodrift.output.charts.marks import Chart, Dots, Lines, Mark, band
from geodrift.output.plots.style import DATA, FINDING, MODEL

_STABLE = "stable state"


def marks_on_line(verdict: Verdict) -> list[Mark]:
    marks = _fixed_points(verdict, lambda states: (states[:, 0], 0 * states[:, 0]))
    if verdict.behaviour is Behaviour.HAS_REGIMES and verdict.regimes:
        peaks = verdict.regimes.peaks
        marks.append(Dots(peaks, 0 * peaks, DATA, size=11.0, label="regime", stretches=False))
    return marks


def orbit_of(verdict: Verdict) -> Array | None:
    cycle = verdict.answers.cycle() if verdict.behaviour is Behaviour.CYCLES else None
    return None if cycle is None else cycle.orbit


def marks_in_plane(verdict: Verdict, pair: tuple[int, int]) -> list[Mark]:
    points = _fixed_points(verdict, lambda states: (states[:, pair[0]], states[:, pair[1]]))
    if (orbit := orbit_of(verdict)) is None:
        return points
    turns = [
        angle.turn if (angle := verdict.answers.scene.data.angles.get(axis)) else np.inf for axis in pair
    ]
    orbit[1:][(np.abs(np.diff(orbit[:, pair], axis=0)) > np.divide(turns, 2)).any(axis=1)] = np.nan
    return [Lines(orbit[:, pair[0]], orbit[:, pair[1]], FINDING, size=2.6, label="cycle"), *points]


def potential_chart(verdict: Verdict, line: Array) -> Chart:
    """U = −∫ f along the `line` (n,). Its level means nothing, so each draw's is set by its mean over the data."""
    scene = verdict.answers.scene
    drifts = np.array([scene.linearised(draw, line[:, None])[0][:, 0] for draw in [scene.best, *scene.draws]])
    potentials = -(drifts.cumsum(axis=1) - drifts / 2) * (line[1] - line[0])  # the trapezoidal rule
    weights = np.bincount(np.searchsorted(line, scene.data.folded.x[:, 0]), minlength=len(line))
    potentials -= np.average(potentials, axis=1, weights=weights)[:, None]
    potentials -= potentials[0].min()
    low, high = np.quantile(potentials[1:], [0.025, 0.975], axis=0)
    marks = [
        band(line, low, high, MODEL),
        Lines(line, potentials[0], MODEL, size=2.0, label="potential"),
        *_fixed_points(verdict, lambda states: (states[:, 0], np.interp(states[:, 0], line, potentials[0]))),
    ]
    return Chart(marks, scene.data.names[0], "potential")


def _fixed_points(verdict: Verdict, placed: Callable[[Array], tuple[Array, Array]]) -> list[Mark]:
    """`placed` takes states (n, d) to the picture's two coordinates. What the findings disown is not marked."""
    if verdict.behaviour in (Behaviour.CONTRADICTED, Behaviour.WANDERS):
        return []
    states: dict[str, list[Array]] = {_STABLE: [], "centre": [], "unstable point": []}
    for point in verdict.answers.fixed_points():
        states[_STABLE if point.stable else "centre" if point.is_centre else "unstable point"].append(
            point.state
        )
    return [
        Dots(*placed(np.array(own)), FINDING, name != _STABLE, size=11.0, label=name, stretches=False)
        for name, own in states.items()
        if own
    ]
