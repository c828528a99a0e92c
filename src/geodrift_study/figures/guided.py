"""Our estimator beside the paper's: the example's drift, and the error across the grid."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geodrift_study.figures import sweeps
from geodrift_study.figures.fields import draw_fields
from geodrift_study.figures.style import (
    ESTIMATE,
    OURS,
    TRUTH,
    is_ours,
    method_label,
    new_figure,
    plain_log_ticks,
    save,
    title,
)
from geodrift_study.job import Job
from geodrift_study.published import SYSTEM, published_baseline
from geodrift_study.tables import exact, last_iterations

_OUR_COLOURS = (OURS, "#6a3d9a", "#56b4e9", "#0173b2", "#5bb85d", "#e6ab02")
_LINE_STYLES = ("-", "--", ":", "-.")
_MARKERS = "osD^v<>p"


def run(job: Job) -> None:
    fits = exact(sweeps.read_errors(job))
    fits = fits[fits.system == job.settings["system"]]
    figure = new_figure(height=6.7)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.1, 1)).flat
    draw_fields(job, top, fits)

    paper, last = fits[fits.method == "geometric"], last_iterations(fits)
    curves = {"Gaussian": (paper[paper.iteration == 0], TRUTH)}
    curves["geometric (the paper's)"] = (last[last.method == "geometric"], ESTIMATE)
    for index, name in enumerate(name for name in fits.method.unique() if is_ours(job, name)):
        curves[method_label(job, name)] = (last[last.method == name], _OUR_COLOURS[index % len(_OUR_COLOURS)])

    row = bottom.subplots(1, 2, sharey=True)
    for axes, letter, sweep in zip(
        row, "de", (sweeps.over_tau(paper), sweeps.over_sigma(paper)), strict=True
    ):
        for rows, colour in curves.values():
            cells = rows.merge(sweep.rows[["sigma", "tau", "T"]].drop_duplicates())
            for level, line in cells.groupby(sweep.across):
                sweeps.draw_mean_and_spread(
                    axes, line, sweep.along, color=colour, **_level_style(sweep, level)
                )
        _label(axes, letter, sweep)
    baseline = _draw_baseline(row[0], sweeps.over_tau(paper)) if job.settings["system"] == SYSTEM else []
    low, high = row[0].get_ylim()
    row[0].set_ylim(low, high * (high / low) ** 0.12)  # room for the legends
    plain_log_ticks(row[0].yaxis)
    keys = [sweeps.key(label, color=colour, linewidth=2.5) for label, (_, colour) in curves.items()]
    bottom.legend(handles=keys + baseline, loc="outside lower center", ncols=3)
    save(job, figure)


def _draw_baseline(axes: Axes, sweep: sweeps.Sweep) -> list[Line2D]:
    """In the cells that the sweep has. Gives its entry in the legend, if it has any."""
    reported = (
        published_baseline().astype({"T": float}).merge(sweep.rows[["sigma", "tau", "T"]].drop_duplicates())
    )
    if reported.empty:
        return []
    label = f"SVISE at σ = {reported.sigma.iloc[0]:g}, as reported"
    return axes.plot(
        reported.tau, reported.svise, "*", color="0.1", markersize=6, markeredgewidth=0, label=label
    )


def _level_style(sweep: sweeps.Sweep, level: float) -> dict[str, str]:
    index = sweep.levels.index(level)
    return {"linestyle": _LINE_STYLES[index % len(_LINE_STYLES)], "marker": _MARKERS[index % len(_MARKERS)]}


def _label(axes: Axes, letter: str, sweep: sweeps.Sweep) -> None:
    keys = [sweeps.key(sweep.level_label(level), **_level_style(sweep, level)) for level in sweep.levels]
    axes.legend(handles=keys, loc="upper left", ncols=3, handlelength=2.8, columnspacing=1, borderaxespad=0.1)
    axes.set_yscale("log")
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    sweep.label_axes(axes)
    title(axes, letter, sweep.held)
