"""The fixed points and the cycle on the drift's picture, and the potential of one variable."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from scipy.integrate import cumulative_trapezoid

from geodrift.analysis.answers.answers import Answers
from geodrift.arrays import Array
from geodrift.output.plots.style import FINDING, MODEL, label


def mark_on_line(ax: Axes, answers: Answers) -> None:
    _mark_points(ax, answers, lambda states: np.column_stack([states, 0 * states]))


def orbit_of(answers: Answers) -> Array | None:
    cycle = answers.likely_cycle()
    return None if cycle is None else cycle.orbit


def mark_in_plane(ax: Axes, answers: Answers, pair: tuple[int, int]) -> None:
    if (orbit := orbit_of(answers)) is not None:
        turns = [angle.turn if (angle := answers.scene.data.angles.get(axis)) else np.inf for axis in pair]
        orbit[1:][(np.abs(np.diff(orbit[:, pair], axis=0)) > np.divide(turns, 2)).any(axis=1)] = np.nan
        ax.plot(*orbit[:, pair].T, color=FINDING, linewidth=2, label="cycle")
    _mark_points(ax, answers, lambda states: states[:, pair])


def draw_potential(ax: Axes, answers: Answers, line: Array) -> None:
    """U = −∫ f along the `line` (n,). Its level means nothing, so each draw's is set by its mean over the data."""
    scene = answers.scene
    drifts = [scene.linearised(draw, line[:, None])[0][:, 0] for draw in [scene.best, *scene.draws]]
    potentials = -cumulative_trapezoid(drifts, line, initial=0)
    weights = np.bincount(np.searchsorted(line, scene.data.folded.x[:, 0]), minlength=len(line))
    potentials -= np.average(potentials, axis=1, weights=weights)[:, None]
    potentials -= potentials[0].min()
    ax.fill_between(line, *np.quantile(potentials[1:], [0.025, 0.975], axis=0), color=MODEL, alpha=0.2, lw=0)
    ax.plot(line, potentials[0], color=MODEL, label="potential")
    _mark_points(
        ax, answers, lambda states: np.column_stack([states, np.interp(states, line, potentials[0])])
    )
    label(ax, scene.data.names[0], "potential")


def _mark_points(ax: Axes, answers: Answers, placed: Callable[[Array], Array]) -> None:
    """`placed` takes states (n, d) to the picture's (n, 2). Points beyond the picture do not stretch it."""
    points, limits = answers.fixed_points(), (ax.get_xlim(), ax.get_ylim())
    for is_stable, name, face in [(True, "stable state", FINDING), (False, "unstable point", "white")]:
        if states := [point.state for point in points if point.stable == is_stable]:
            x, y = placed(np.array(states)).T
            ax.plot(
                x, y, "o", color=FINDING, markerfacecolor=face, markersize=8, mew=1.8, zorder=4, label=name
            )
    ax.set(xlim=limits[0], ylim=limits[1])
