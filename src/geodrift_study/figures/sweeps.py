"""The two cuts through the grid that the paper plots: error against τ, and error against σ."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geodrift_study.figures.style import off_scale
from geodrift_study.job import Job
from geodrift_study.tables import read_runs

SYMBOLS = {"sigma": "σ", "tau": "τ", "T": "T"}
AXIS_LABELS = {"sigma": "noise σ", "tau": "interval τ (steps of 0.01)"}
_PAPERS_CUT = {"T": 500, "tau": 240}
_MOST_TICKS = 8


@dataclass(frozen=True)
class Sweep:
    rows: pd.DataFrame
    along: str  # the column on the horizontal axis
    across: str  # the column that tells the lines apart
    held: str  # what is held fixed, in words

    @property
    def levels(self) -> list[float]:
        return sorted(self.rows[self.across].unique())

    def level_label(self, level: float) -> str:
        return f"{SYMBOLS[self.across]} = {level:g}"

    def label_axes(self, axes: Axes) -> None:
        axes.set(xlabel=AXIS_LABELS[self.along], ylabel="wRMSE")
        values = sorted(self.rows[self.along].unique())
        if len(values) <= _MOST_TICKS:
            axes.set_xticks(values, [f"{value:g}" for value in values])


def read_errors(job: Job) -> pd.DataFrame:
    fits = read_runs(job.files["table"][0])
    return fits.assign(off_scale=off_scale(fits.wrmse, fits.system))


def over_tau(fits: pd.DataFrame) -> Sweep:
    return _sweep(fits, along="tau", across="sigma", held="T")


def over_sigma(fits: pd.DataFrame) -> Sweep:
    return _sweep(fits, along="sigma", across="T", held="tau")


def _sweep(fits: pd.DataFrame, along: str, across: str, held: str) -> Sweep:
    """Hold `held` where `along` has most values, nearest the paper's cut. Lone points yield to lines."""
    lengths = fits.groupby(held)[along].nunique()
    value = min(lengths.index[lengths == lengths.max()], key=lambda own: abs(own - _PAPERS_CUT[held]))
    rows = fits[fits[held] == value]
    lines = rows[rows.groupby(across)[along].transform("nunique") > 1]
    return Sweep(rows if lines.empty else lines, along, across, f"{SYMBOLS[held]} = {value:g}")


def draw_mean_and_spread(axes: Axes, rows: pd.DataFrame, along: str, **style: Any) -> None:
    """The mean over seeds, and one standard deviation.

    Where a fit failed or blew up there is no point, but a cross on the upper edge.
    """
    errors = rows.wrmse.mask(rows.off_scale).groupby(rows[along])
    whole = errors.count() == errors.size()
    means, lost = errors.mean().where(whole), whole.index[~whole]
    edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "in_layout": False}
    axes.plot(lost, [1] * len(lost), "x", color=style["color"], **edge)
    axes.errorbar(
        means.index, means, errors.std().fillna(0), linewidth=1, elinewidth=0.7, capsize=1.5, **style
    )


def key(label: str, **style: Any) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], label=label, **{"color": "0.25", "linewidth": 1, **style})
