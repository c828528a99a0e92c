"""Each figure shows the study's numbers."""

import re
import shlex

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread

from geodrift_study.job import execute
from geodrift_study.published import published_wrmse

PANELS = {
    **{"figure1": 1, "figure2": 6, "figure3": 6},
    **{"guided": 5, "methods": 2, "iterations": 1, "bridges": 1},
}


@pytest.fixture(scope="module")
def jobs(finished):
    """For each figure, the arguments with which the workflow draws it."""
    printed = finished.run("--dry-run", "--printshellcmds", "--forcerun", "draw")
    commands = re.findall(r"/figures/(\w+)\.log .* python -m geodrift_study (.*)", printed)
    return {name: shlex.split(arguments) for name, arguments in commands}


@pytest.fixture
def redraw(finished, jobs, tmp_path, monkeypatch):
    """Runs a figure's job in this process; gives the Figure and the PNG file."""
    figures, save = [], Figure.savefig

    def keep_and_save(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    def draw(name, job=None):
        arguments = [word.replace("results/tiny/figures", str(tmp_path)) for word in job or jobs[name]]
        with mpl.rc_context():
            assert execute(arguments) == 0
        return figures[0], tmp_path / f"{name}.png"

    monkeypatch.setattr(Figure, "savefig", keep_and_save)
    monkeypatch.chdir(finished.folder)
    return draw


def points_in_view(axes):
    """(n, 2): the data of lines, dots, arrows and bars that lie within the limits."""
    parts = [line.get_xydata() for line in axes.lines if line.get_transform() == axes.transData]
    parts += [
        dots.get_offsets() for dots in axes.collections if dots.get_offset_transform() == axes.transData
    ]
    parts += [[(bar.get_center()[0], bar.get_height())] for bar in axes.patches]
    points = np.vstack([np.empty((0, 2)), *parts])
    low, high = np.sort(axes.viewLim.get_points(), axis=0)
    return points[((low <= points) & (points <= high)).all(axis=1)]


def numbers_to_show(study, name):
    fits = study.table("wrmse")
    by_iteration = fits.query("method == 'geometric'").groupby("iteration").wrmse.mean()
    example = xr.load_dataset(next(study.results.glob("runs/*/*/example.nc")))
    clouds = ("true", "forward", "brownian", "ou", "geometric", "control")
    return {
        "figure1": [*example.hidden[:, 0], *example.geodesic[:, 0]],
        "figure2": [example[cloud][len(example[cloud]) // 2, 0, 0] for cloud in clouds],
        "figure3": [*by_iteration, *fits.query("method == 'geometric' and seed == 1").wrmse],
        "guided": [
            by_iteration[2],
            fits.query("method == 'guided' and system == 'van-der-pol'").wrmse.mean(),
        ],
        "methods": fits.query("method != 'geometric' or iteration == 2").wrmse,
        "iterations": by_iteration,
        "bridges": study.table("bridges").distance,
    }[name]


def test_no_figure_goes_unchecked(jobs):
    assert set(jobs) == set(PANELS)


@pytest.mark.parametrize("name", PANELS)
def test_every_figure_is_drawn(finished, redraw, name):
    figure, picture = redraw(name)
    made = finished.results / "figures" / name
    np.testing.assert_array_equal(imread(made.with_suffix(".png")), imread(picture))
    assert made.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert "Warning" not in made.with_suffix(".log").read_text()  # of a collapsed layout

    panels = [points_in_view(axes) for axes in figure.axes if axes.get_visible()]
    assert [len(points) > 0 for points in panels] == [True] * PANELS[name]
    shown = np.vstack(panels)
    missing = [
        float(number)
        for number in numbers_to_show(finished, name)
        if not np.isclose(shown, float(number), rtol=1e-6, atol=0).any()
    ]
    assert missing == []


def test_the_published_curves_are_drawn_where_the_study_has_runs(redraw, jobs, project, tmp_path):
    fits = pd.read_csv(project / "results/reference/fits.csv").query("method == 'geometric' and tau == 200")
    control = fits.assign(method="geometric-beta0", wrmse=0.9 * fits.wrmse)
    pd.concat([fits, control]).to_csv(tmp_path / "fits.csv")
    job = shlex.join(jobs["methods"]).replace("results/tiny/fits.csv", str(tmp_path / "fits.csv"))
    figure, _ = redraw("published", shlex.split(re.sub(r"(?<=figures[./])methods", "published", job)))
    panels = [points_in_view(axes) for axes in figure.axes if axes.get_visible()]
    assert len(panels) == 2  # for the two σ over τ; those over σ are at τ = 240
    for shown, sigma in zip(panels, (0.25, 0.5), strict=True):
        ours = fits[fits.sigma == sigma].groupby("iteration").wrmse.mean()
        theirs = published_wrmse().query(f"sigma == {sigma} and T == 500").wrmse
        assert all(np.isclose(shown, number).any() for number in [*ours, *0.9 * ours[1:], *theirs])
