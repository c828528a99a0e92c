"""One panel for each cell of the grid, with a row for each method and a dot for each seed."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from geodrift_study.figures.style import (
    ESTIMATE,
    OURS,
    TRUTH,
    cell_title,
    is_ours,
    lost_fits,
    method_label,
    new_figure,
    off_scale,
    plain_log_ticks,
    save,
)
from geodrift_study.figures.sweeps import key
from geodrift_study.job import Job
from geodrift_study.tables import CELL

Cell = tuple[Any, pd.DataFrame]

_ROW_HEIGHT, _MARGIN_HEIGHT = 0.15, 0.62  # inches
_BASELINES = ("gaussian", "full-path", None)


def draw_dots(job: Job, rows: pd.DataFrame, name: str, value: str, label: str) -> None:
    """Column `value` by column `name`. The panels in a row list the same names and share their labels."""
    cells = list(rows.assign(value=rows[value], off_scale=off_scale(rows[value], rows.system)).groupby(CELL))
    columns = min(len(cells), 4 if len(cells) == 4 or len(cells) > 9 else 3)
    bands = _bands(cells, name, columns)
    names = [list(band[0][1][name].unique()) for band in bands]
    figure = new_figure(height=sum(_ROW_HEIGHT * len(own) + _MARGIN_HEIGHT for own in names) + 0.5)
    ratios = [len(own) + 0.5 for own in names]
    grid = figure.subplots(len(bands), columns, squeeze=False, sharex=True, height_ratios=ratios)
    for row, band, listed in zip(grid, bands, names, strict=True):
        for axes, (cell, own) in zip(row, band, strict=False):
            _draw_cell(job, axes, own.groupby(name), listed)
            axes.set_title(cell_title(cell), fontsize=7)
        row[0].set_yticks(range(len(listed)), [method_label(job, own) for own in listed])
        for unused in row[len(band) :]:
            unused.set_visible(False)
    plain_log_ticks(grid[0, 0].xaxis)
    keys = [
        key("one seed", marker="o", linestyle="", alpha=0.5),
        key("mean", marker="|", linestyle="", ms=8, mew=1.5),
    ]
    figure.legend(handles=keys, loc="outside lower right", ncols=2)
    figure.supxlabel(label, fontsize=8)
    save(job, figure)


def _bands(cells: list[Cell], name: str, columns: int) -> list[list[Cell]]:
    """Rows of panels. The first of a row has every name that the others have."""
    bands: list[list[Cell]] = []
    for cell in sorted(cells, key=lambda cell: -cell[1][name].nunique()):
        fitting = [
            band for band in bands if len(band) < columns and cell[1][name].isin(band[0][1][name]).all()
        ]
        if fitting:
            fitting[-1].append(cell)
        else:
            bands.append([cell])
    return bands


def _draw_cell(job: Job, axes: Axes, groups: "pd.api.typing.DataFrameGroupBy", listed: list[str]) -> None:
    for name, rows in groups:
        values = rows.value[~rows.off_scale]
        height = listed.index(name)
        baseline = job.settings["methods"].get(name) in _BASELINES
        colour = OURS if is_ours(job, name) else TRUTH if baseline else ESTIMATE
        axes.plot(values, [height] * len(values), "o", color=colour, alpha=0.55, markeredgewidth=0)
        if note := lost_fits(values.isna().sum(), rows.off_scale.sum()):
            axes.text(0.02, height, note, transform=axes.get_yaxis_transform(), va="center", fontsize=6)
        else:
            axes.plot(values.mean(), height, "|", color="0.1", markersize=7, markeredgewidth=1.2)
    axes.set(xscale="log", ylim=(len(listed) - 0.4, -0.6))
    axes.set_yticks(range(len(listed)), [""] * len(listed))
    axes.tick_params(labelbottom=True)
    axes.grid(color="0.92", linewidth=0.6)
