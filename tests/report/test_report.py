"""The page and the plot, for one to three variables whose names look like code."""

import base64
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geodrift

NAMES = ["<script>a</script>", r"$\frac{b$ & {{ 1 }}", '=SUM(A1) "温度"']


@pytest.fixture(scope="module", params=[1, 2, 3])
def fit(request):
    random = np.random.default_rng(0)
    x = np.zeros((150, request.param))
    for row in range(1, len(x)):
        x[row] = 0.6 * x[row - 1] + random.normal(size=request.param)
    frame = pd.DataFrame(x, columns=NAMES[: request.param])
    return geodrift.fit(frame, 1.0, time_unit="<i>$d$", threads=1)


def test_the_page_stands_alone_and_names_stay_text(fit, tmp_path):
    replace(fit, warnings=["<u>Beware"]).report(tmp_path / "report.html", title="<em>title")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<(script|i|u|em|link)\b|https?:", page)
    assert "<u>Beware" in html.unescape(page)
    equations = re.findall(r'<p class="equation">(.*?)</p>', page, re.DOTALL)
    for name, equation in zip(fit.names, equations, strict=True):
        assert html.unescape(equation).count(name) >= 2 and "− (0." in equation  # dx/dt = −0.5 x
        assert name in str(fit.equations())
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(images) == page.count("src=") == {1: 9, 2: 16, 3: 25}[len(fit.names)]
    for figure in re.findall(r"<figure>(.*?)</figure>", page, re.DOTALL):
        parts = (ElementTree.fromstring(base64.b64decode(image)) for image in images if image in figure)
        texts = "".join(text for part in parts for text in part.itertext())
        assert all("".join(name.split()) in "".join(texts.split()) for name in fit.names)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_plot_draws_on_the_given_axis(fit):
    ax = Figure().subplots()
    assert fit.plot(ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == NAMES[0] and ax.has_data()


def test_arrows_follow_the_drift_when_the_axes_are_swapped(example_fit):
    ax = example_fit.plot(Figure().subplots(), ["y", "x"])
    lines = ax.collections[0].get_segments()
    starts, ends = np.array([line[:2, ::-1] for line in lines]).transpose(1, 0, 2)
    drift, step = example_fit.drift((starts + ends) / 2), ends - starts
    cosines = np.sum(drift * step, axis=1) / np.linalg.norm(drift, axis=1) / np.linalg.norm(step, axis=1)
    assert np.median(cosines) > 0.99
    with pytest.raises(geodrift.InputError, match="'x', 'y'"):
        example_fit.plot(ax, ["x", "z"])
