"""Figure 1: between two observations, the chord, the geodesic and the hidden path."""

from geodrift_study.figures.interval import draw_setting, in_plane
from geodrift_study.figures.style import new_figure, run_title, save
from geodrift_study.job import Job


def run(job: Job) -> None:
    example = job.read("example")
    figure = new_figure(height=3.2, width=4.6, layout="compressed")
    axes = figure.subplots()
    hidden = in_plane(example, example.hidden.to_numpy())
    axes.plot(*hidden.T, color="#5bb85d", linewidth=1.0, label="hidden path")
    axes.plot(*hidden[[0, -1]].T, color="#e6ab02", linewidth=1.8, label="chord")
    axes.plot(
        *in_plane(example, example.geodesic.to_numpy()).T, color="#6a3d9a", linewidth=1.8, label="geodesic"
    )
    draw_setting(axes, example)
    axes.set_title(run_title(example.attrs))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    save(job, figure)
