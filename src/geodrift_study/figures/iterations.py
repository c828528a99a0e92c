"""The error of the EM methods, iteration by iteration."""

from itertools import cycle

from matplotlib.ticker import MaxNLocator

from geodrift_study.figures import sweeps
from geodrift_study.figures.style import cell_title, colours, panel_grid, save
from geodrift_study.job import Job
from geodrift_study.tables import CELL

_SIDE_STEP = 0.05  # between methods, whose curves may coincide


def run(job: Job) -> None:
    fits = sweeps.read_errors(job)
    fits = fits[fits.groupby([*CELL, "method"]).iteration.transform("min") == 0]
    fits = fits[fits.method.map(job.settings["methods"]) != "guided"]
    fits = fits[fits.groupby(CELL).iteration.transform("max") > 0]
    cells = fits.groupby(CELL)
    shades = colours(fits.method)
    markers = dict(zip(shades, cycle("os^vD<>")))
    figure, grid = panel_grid(len(cells), height=2.2, columns=4 if len(cells) in (4, 7, 8) else 3)
    for axes, (cell, rows) in zip(grid, cells, strict=True):
        methods = rows.groupby("method")
        for index, (method, own) in enumerate(methods):
            beside = own.assign(iteration=own.iteration + _SIDE_STEP * (index - (len(methods) - 1) / 2))
            sweeps.draw_mean_and_spread(
                axes, beside, "iteration", color=shades[method], marker=markers[method]
            )
        axes.set(xlabel="iteration", ylabel="wRMSE", ylim=(0, None))
        axes.set_title(cell_title(cell), fontsize=7.5)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    keys = [sweeps.key(method, color=shade, marker=markers[method]) for method, shade in shades.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(4, len(grid) + 1))
    save(job, figure)
