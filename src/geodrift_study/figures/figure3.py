"""Figure 3: the paper's method over two iterations, on one example and across the grid."""

import pandas as pd
from matplotlib.axes import Axes

from geodrift_study.figures import sweeps
from geodrift_study.figures.fields import draw_fields, example_rows
from geodrift_study.figures.style import (
    ESTIMATE,
    ITERATION_MARKERS,
    ITERATION_NAMES,
    colours,
    new_figure,
    save,
    title,
)
from geodrift_study.job import Job
from geodrift_study.tables import exact

_LINE_STYLES = (":", "--", "-")


def run(job: Job) -> None:
    fits, example = exact(sweeps.read_errors(job)), job.labels
    fits = fits[(fits.system == example["system"]) & (fits.method == "geometric")]
    figure = new_figure(height=6.4)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.25, 1)).flat
    draw_fields(job, top, fits)
    left, middle, right = bottom.subplots(1, 3, width_ratios=(1.25, 0.75, 1.25))
    _draw_sweep(left, "d", sweeps.over_tau(fits), "colorblind")
    _draw_bars(middle, example_rows(job, fits))
    title(middle, "e", "σ = {sigma:g}, τ = {tau},\nT = {T:g}".format(**example))
    _draw_sweep(right, "f", sweeps.over_sigma(fits), "Dark2")
    styles = zip(ITERATION_NAMES, ITERATION_MARKERS, _LINE_STYLES, strict=True)
    keys = [sweeps.key(name, marker=marker, linestyle=line) for name, marker, line in styles]
    bottom.legend(handles=keys, loc="outside lower center", ncols=3, handlelength=3)
    save(job, figure)


def _draw_sweep(axes: Axes, letter: str, sweep: sweeps.Sweep, palette: str) -> None:
    shades = colours(sweep.levels, palette)
    for (level, iteration), rows in sweep.rows[sweep.rows.iteration <= 2].groupby(
        [sweep.across, "iteration"]
    ):
        style = {"marker": ITERATION_MARKERS[iteration], "linestyle": _LINE_STYLES[iteration]}
        sweeps.draw_mean_and_spread(axes, rows, sweep.along, color=shades[level], **style)
    keys = [
        sweeps.key(sweep.level_label(level), color=shade, linewidth=2.5) for level, shade in shades.items()
    ]
    axes.legend(handles=keys, loc="upper left", ncols=2, handlelength=1, columnspacing=1, borderaxespad=0.1)
    axes.set_ylim(0, axes.get_ylim()[1] * (1.03 + 0.08 * ((len(keys) + 1) // 2)))
    sweep.label_axes(axes)
    title(axes, letter, sweep.held)


def _draw_bars(axes: Axes, rows: pd.DataFrame) -> None:
    bars = axes.bar(["Gauss.", "1st", "2nd"][: len(rows)], rows.wrmse, color=ESTIMATE, width=0.65)
    axes.bar_label(bars, fmt="%#.3g", fontsize=7, padding=1)
    axes.margins(y=0.1)
    axes.set(xlabel="iteration", ylabel="wRMSE")
