"""Each reading of the paper's method over the published curves of Figure 3 d and f, where the study has runs."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from geodrift_study.figures import sweeps
from geodrift_study.figures.style import (
    ITERATION_MARKERS,
    ITERATION_NAMES,
    colours,
    heading,
    panel_grid,
    save,
)
from geodrift_study.job import Job
from geodrift_study.published import READINGS, SYSTEM, published_wrmse
from geodrift_study.tables import exact

_STYLES = [
    {"color": colour, "marker": marker}
    for colour, marker in zip(colours(range(3)).values(), ITERATION_MARKERS, strict=True)
]
_PUBLISHED = {"linestyle": "--", "linewidth": 0.8, "markerfacecolor": "white"}
_CONTROL = {"linestyle": ":", "linewidth": 1.2, "marker": "", "alpha": 0.8}


def run(job: Job) -> None:
    fits, published = exact(sweeps.read_errors(job)), published_wrmse()
    fits = fits[(fits.system == SYSTEM) & (fits.iteration <= 2)]
    panels = [
        (reading, sweep, level, theirs, ours)
        for reading in READINGS
        for sweep in (sweeps.over_tau(published), sweeps.over_sigma(published))
        for level, theirs in sweep.rows.groupby(sweep.across)
        if ((ours := _on_line(fits, theirs, sweep.along)).method == reading).any()
    ]
    figure, grid = panel_grid(len(panels), height=2.3, columns=2, sharey=True)
    keys = [
        sweeps.key(name, linestyle="", **style) for name, style in zip(ITERATION_NAMES, _STYLES, strict=True)
    ]
    lines: dict[str, dict[str, Any]] = {
        "this study": {"marker": "o"},
        "published": {"marker": "o", **_PUBLISHED},
    }
    for axes, (reading, sweep, level, theirs, ours) in zip(grid, panels, strict=True):
        control = ours[(ours.method == job.settings["controls"].get(reading)) & (ours.iteration > 0)]
        _draw_means(axes, theirs, sweep.along, _PUBLISHED)
        _draw_means(axes, control, sweep.along, _CONTROL)
        for iteration, own in ours[ours.method == reading].groupby("iteration"):
            sweeps.draw_mean_and_spread(axes, own, sweep.along, **_STYLES[iteration])
        if not control.empty:
            lines["this study, β = 0"] = _CONTROL
        _label(axes, sweep, f"{reading}: {sweep.level_label(level)}, {sweep.held}")
    grid[0].set_ylim(bottom=0)
    keys += [sweeps.key(label, **style) for label, style in lines.items()]
    heading(figure, SYSTEM)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=6 if len(panels) > 1 else 2, handlelength=2.5
    )
    save(job, figure)


def _on_line(fits: pd.DataFrame, theirs: pd.DataFrame, along: str) -> pd.DataFrame:
    fixed = [column for column in ("sigma", "tau", "T") if column != along]
    return fits[(fits[fixed] == theirs[fixed].iloc[0]).all(axis=1)]


def _draw_means(axes: Axes, rows: pd.DataFrame, along: str, style: dict[str, Any]) -> None:
    errors = rows.wrmse.mask(rows.get("off_scale", pd.Series(False, rows.index)))
    for iteration, own in errors.groupby(rows.iteration):
        means = own.groupby(rows[along]).agg(lambda seeds: seeds.mean(skipna=False))
        axes.plot(means.index, means, **(_STYLES[iteration] | style))


def _label(axes: Axes, sweep: sweeps.Sweep, title: str) -> None:
    sweep.label_axes(axes)
    if sweep.along == "tau":
        axes.xaxis.set_major_locator(MultipleLocator(40))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_title(title)
