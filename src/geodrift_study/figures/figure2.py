"""Figure 2: the true bridge between two observations, four stand-ins for it, and a control that the paper lacks."""

import numpy as np
from matplotlib.axes import Axes

from geodrift.arrays import Array
from geodrift_study.figures.interval import draw_setting, in_plane
from geodrift_study.figures.style import heading, new_figure, run_title, save, title
from geodrift_study.job import Job

_MOST_PARTICLES = 100


def run(job: Job) -> None:
    example = job.read("example")
    panels = {
        "true": ("True bridge", "0.35"),
        "forward": ("Forward flow", "#800020"),
        "brownian": ("Brownian", "#0173b2"),
        "ou": ("OU", "#de8f05"),
        "geometric": (f"Geometric, β = {example.attrs['beta']:g}", "#6a3d9a"),
        "control": ("No geodesic term, β = 0", "#029e73"),
    }
    figure = new_figure(height=5.2, width=6.0, layout="compressed")
    grid = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    true_mean = in_plane(example, example["true"].to_numpy()).mean(axis=1)
    for axes, letter, (name, (text, colour)) in zip(grid, "abcdef", panels.items(), strict=True):
        _draw_cloud(axes, in_plane(example, example[name].to_numpy()), colour)
        axes.plot(*true_mean.T, color="black", linewidth=0.9, linestyle="--", label="mean of the true bridge")
        draw_setting(axes, example)
        title(axes, letter, text, fontsize=7.5)
        axes.label_outer()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, columnspacing=1)
    heading(figure, run_title(example.attrs))
    save(job, figure)


def _draw_cloud(axes: Axes, states: Array, colour: str) -> None:
    """The particles of all times, (steps, N, 2), on top of one another."""
    points = states[:, :_MOST_PARTICLES].reshape(-1, 2)
    if not np.isfinite(points).all():
        axes.text(0.5, 0.5, "failed", transform=axes.transAxes, ha="center", color=colour)
        return
    opacity = min(1.0, 1500 / len(points))
    axes.scatter(points[:, 0], points[:, 1], s=3, color=colour, alpha=opacity, linewidths=0, rasterized=True)
