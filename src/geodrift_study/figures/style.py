"""The look that the study's figures share. They are drawn at the width of a printed page."""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from geodrift.output.storage.atomic import atomic_path
from geodrift_study.job import Job

Layout = Literal["constrained", "compressed"]  # the second for axes of a fixed aspect

PAGE_WIDTH = 7.2  # inches
TRUTH, ESTIMATE, OURS, OBSERVATION = "0.6", "#c1272d", "#0b7a75", "#e0529c"
ITERATION_MARKERS = ("o", "^", "s")
ITERATION_NAMES = ("Gaussian", "1st iteration", "2nd iteration")
_TICKS = {"labelsize": 7, "major.size": 2.5, "major.width": 0.7, "minor.size": 1.3, "minor.width": 0.5}
_OFF_SCALE = 20  # times the upper quartile


def new_figure(height: float, width: float = PAGE_WIDTH, layout: Layout = "constrained") -> Figure:
    sizes = {"font.size": 8, "axes.titlesize": 8.5, "axes.labelsize": 8, "legend.fontsize": 7}
    ticks = {f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()}
    rest = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.7,
        "axes.titlelocation": "left",
        "legend.frameon": False,
        "legend.title_fontsize": 7,
        "lines.markersize": 3.5,
        "pdf.fonttype": 42,  # text stays text in the PDF
    }
    sns.set_theme(context="paper", style="ticks", font="DejaVu Sans", rc={**sizes, **ticks, **rest})
    return Figure(figsize=(width, height), layout=layout)


def panel_grid(count: int, height: float, columns: int = 3, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """`count` panels, each `height` inches high, in rows of at most `columns`."""
    columns = min(columns, count)
    rows = ceil(count / columns)
    figure = new_figure(rows * height + 0.4, PAGE_WIDTH if columns > 1 else 0.65 * PAGE_WIDTH)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.set_visible(False)
    return figure, axes[:count]


def title(axes: Axes, letter: str, text: str, **style: Any) -> None:
    axes.set_title(rf"$\bf{{{letter}}}$  {text}", **style)


def cell_title(cell: Sequence[Any]) -> str:
    system, sigma, tau, duration, *error = cell
    name = f"{system}, error {100 * error[0]:g}%" if any(error) else system
    return f"{name}\nσ = {sigma:g}, τ = {tau}, T = {duration:g}"


def run_title(run: Mapping[Any, Any]) -> str:
    return "{system}: σ = {sigma:g}, τ = {tau}, T = {T:g}, seed {seed}".format(**run)


def heading(figure: FigureBase, text: str) -> None:
    figure.suptitle(text, x=0.005, ha="left", fontsize=9)


def method_label(job: Job, name: str) -> str:
    return f"{name} (ours)" if is_ours(job, name) else name


def is_ours(job: Job, name: str) -> bool:
    return job.settings["methods"].get(name) == "guided"


def colours(levels: Iterable[Any], palette: str = "colorblind") -> dict[Any, Any]:
    distinct = list(dict.fromkeys(levels))
    return dict(zip(distinct, sns.color_palette(palette, len(distinct)), strict=True))


def off_scale(values: pd.Series, systems: pd.Series) -> pd.Series:
    """Which errors are those of a fit that blew up. Drawn to scale, they would flatten all the others.

    Each is set against its own system's, since a faster drift has larger errors.
    """
    usual = values.where(np.isfinite(values)).groupby(systems.to_numpy())
    return values > _OFF_SCALE * usual.transform("quantile", 0.75, interpolation="lower")


def lost_fits(failed: int, blown_up: int) -> str:
    counts = {"failed": failed, "off scale": blown_up}
    return ", ".join(f"{count} {fate}" for fate, count in counts.items() if count)


def plain_log_ticks(axis: mpl.axis.Axis) -> None:
    """Label a logarithmic axis 0.1, 0.3, 1 rather than in powers of ten."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (
        (1,) if decades > 2.5 else (1, 3) if decades > 1.6 else (1, 2, 5) if decades > 0.7 else range(1, 10)
    )
    axis.set_major_locator(mpl.ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def save(job: Job, figure: Figure) -> None:
    for file in job.files["output"]:
        with atomic_path(file) as scratch:
            undated = {"CreationDate": None} if file.suffix == ".pdf" else None  # same data, same bytes
            figure.savefig(scratch, dpi=250, metadata=undated, bbox_inches="tight", pad_inches=0.04)
