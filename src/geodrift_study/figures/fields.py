"""A fitted drift over the true one, for the example run."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from geodrift.analysis.accuracy import Drift, EvaluationGrid, angles, evaluation_grid
from geodrift.arrays import Array
from geodrift.output.storage.drifts import drift_from_dataset
from geodrift.output.storage.netcdf import read_dataset
from geodrift_study.figures.style import (
    ESTIMATE,
    ITERATION_NAMES,
    OURS,
    TRUTH,
    heading,
    is_ours,
    method_label,
    run_title,
    title,
)
from geodrift_study.figures.sweeps import key
from geodrift_study.job import KIND, Job
from geodrift_study.stages import inputs
from geodrift_study.tables import RUN

_ARROWS_PER_AXIS = 15


def example_rows(job: Job, fits: pd.DataFrame) -> pd.DataFrame:
    """The table's row for each of the job's drifts, in their order."""
    run = job.labels
    own = fits[fits.system == run["system"]]
    own = own[np.isclose(own[RUN[1:]], [run[name] for name in RUN[1:]], rtol=1e-6).all(axis=1)]
    return pd.concat(
        own[(own.method == method) & (iteration is None or own.iteration == iteration)]
        for method, iteration in job.settings["fits"]
    )


def draw_fields(job: Job, figure: FigureBase, fits: pd.DataFrame) -> None:
    """One panel for each of the job's drifts, under the name of their run."""
    heading(figure, run_title(job.labels))
    row = list(figure.subplots(1, 3))
    truth, observed = inputs.true_model(job).drift, inputs.observations(job, "example").x
    grid = evaluation_grid(observed)
    scores = example_rows(job, fits).itertuples()
    for axes, letter, file, fit in zip(row, "abc", job.files["drifts"], scores, strict=False):
        ours = is_ours(job, fit.method)
        name = method_label(job, fit.method) if ours else ITERATION_NAMES[fit.iteration]
        if fit.status == "failed":
            title(axes, letter, f"{name}: failed")
            continue
        title(axes, letter, f"{name}: wRMSE {fit.wrmse:#.3g}")
        estimate, colour = drift_from_dataset(read_dataset(file, KIND)), OURS if ours else ESTIMATE
        if observed.shape[1] == 1:
            _draw_curves(axes, observed, truth, estimate, colour)
            axes.set(xlabel=truth.names[0], ylabel="drift")
        else:
            _draw_arrows(axes, observed, truth, estimate, colour)
            _draw_angles(axes, grid, truth, estimate, colour)
            axes.set(xlabel=truth.names[0], ylabel=truth.names[1])
    for unused in row[len(job.files["drifts"]) :]:
        unused.set_visible(False)


def _draw_curves(axes: Axes, observed: Array, truth: Drift, estimate: Drift, colour: str) -> None:
    points = np.linspace(observed.min(axis=0), observed.max(axis=0), 200)
    axes.plot(points, truth(points), color=TRUTH, linewidth=2.5, label="true")
    axes.plot(points, estimate(points), color=colour, label="estimate")
    axes.legend()


def _draw_arrows(axes: Axes, observed: Array, truth: Drift, estimate: Drift, colour: str) -> None:
    """In the plane, on a grid. With more variables, at observations, projected on the first two."""
    low, high = observed.min(axis=0)[:2], observed.max(axis=0)[:2]
    if observed.shape[1] == 2:
        points = np.stack(np.meshgrid(*np.linspace(low, high, _ARROWS_PER_AXIS).T), axis=-1).reshape(-1, 2)
    else:
        points = observed[: _ARROWS_PER_AXIS**2 // 2]
    span = high - low
    at_data, drawn = (np.linalg.norm(truth(own)[:, :2] / span, axis=1) for own in (observed, points))
    # A typical arrow spans one cell, unless that would make many span over two.
    scale = max(np.median(at_data), np.quantile(drawn, 0.9) / 2, 1e-9) * _ARROWS_PER_AXIS
    for drift, shade, width in ((truth, TRUTH, 0.007), (estimate, colour, 0.005)):
        arrows = drift(points)[:, :2]
        axes.quiver(
            *points.T[:2], *arrows.T, color=shade, angles="xy", scale_units="xy", scale=scale, width=width
        )
    keys = [key("true", color=TRUTH, linewidth=1.5), key("fitted", color=colour, linewidth=1.5)]
    axes.legend(handles=keys, loc="upper left", handlelength=1.2, borderaxespad=0.1)
    axes.set(xlim=(low[0] - 0.08 * span[0], high[0] + 0.08 * span[0]))
    axes.set(ylim=(low[1] - 0.08 * span[1], high[1] + 0.58 * span[1]))  # room for the inset
    axes.set_yticks([tick for tick in axes.get_yticks() if low[1] <= tick <= high[1] + 0.08 * span[1]])


def _draw_angles(axes: Axes, grid: EvaluationGrid, truth: Drift, estimate: Drift, colour: str) -> None:
    """An inset: estimated against true direction at the grid's points, shaded by their weight."""
    heaviest = np.argsort(grid.weights)[-400:]
    points, opacity = grid.points[heaviest], 0.15 + 0.85 * grid.weights[heaviest] / grid.weights.max()
    inset = axes.inset_axes((0.68, 0.745, 0.31, 0.21))
    inset.set_title("drift's angle", fontsize=6, pad=2, loc="center")
    inset.plot([-np.pi, np.pi], [-np.pi, np.pi], color=TRUTH, linewidth=0.6, zorder=0)
    inset.scatter(
        angles(truth(points)), angles(estimate(points)), s=1.5, color=colour, alpha=opacity, linewidths=0
    )
    for axis, label in ((inset.xaxis, "true"), (inset.yaxis, "fitted")):
        axis.set_ticks([-np.pi, np.pi], ["−π", "π"], fontsize=6)
        axis.set_label_text(label, fontsize=6)
        axis.labelpad = -6 if axis is inset.xaxis else -9
    inset.tick_params(length=1.5, pad=1)
    inset.spines[:].set(visible=True, linewidth=0.5)
