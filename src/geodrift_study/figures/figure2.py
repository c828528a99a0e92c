"""Figure 2: the true bridge between two observations, and four stand-ins for it."""

import numpy as np
from matplotlib.axes import Axes

from geodrift.arrays import Array
from geodrift_study.figures.interval import draw_setting, in_plane
from geodrift_study.figures.style import new_figure, save, title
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
    }
    figure = new_figure(height=2.3, layout="compressed")
    row = figure.subplots(1, len(panels), sharex=True, sharey=True)
    true_mean = in_plane(example, example["true"].to_numpy()).mean(axis=1)
    for axes, letter, (name, (text, colour)) in zip(row, "abcde", panels.items(), strict=True):
        _draw_cloud(axes, in_plane(example, example[name].to_numpy()), colour)
        axes.plot(*true_mean.T, color="black", linewidth=0.9, linestyle="--", label="mean of the true bridge")
        draw_setting(axes, example)
        title(axes, letter, text, fontsize=7.5)
        axes.label_outer()
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(job, figure)


def _draw_cloud(axes: Axes, states: Array, colour: str) -> None:
    """The particles of all times, (steps, N, 2), on top of one another."""
    points = states[:, :_MOST_PARTICLES].reshape(-1, 2)
    if not np.isfinite(points).all():
        axes.text(0.5, 0.5, "failed", transform=axes.transAxes, ha="center", color=colour)
        return
    opacity = min(1.0, 1500 / len(points))
    axes.scatter(points[:, 0], points[:, 1], s=3, color=colour, alpha=opacity, linewidths=0, rasterized=True)
