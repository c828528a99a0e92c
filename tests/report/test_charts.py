"""Charts as SVG: marks lie where the axes say, whatever the numbers and the names."""

from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodrift.output.charts.marks import Chart, Dots, Lines, band
from geodrift.output.charts.svg import svg_of
from geodrift.output.charts.text import ticks
from geodrift.output.plots.plane import Plane

SVG = "{http://www.w3.org/2000/svg}"


def number(label):
    return float(label.replace("−", "-"))


@given(st.floats(-1e6, 1e6), st.integers(-30, 30), st.floats(1, 10), st.floats(2, 12))
def test_ticks_lie_in_the_range_and_say_their_values(offset, power, width, most):
    low, high = offset * 10.0**power, (offset + width) * 10.0**power
    found, slack = ticks([low, high], most), 1e-6 * (high - low)
    assert most / 2.5 - 1 <= len(found) <= most + 1
    for value, label in found.items():
        assert low - slack <= value <= high + slack and abs(number(label) - value) < slack


def test_a_line_passes_the_ticks_of_its_values():
    image = ElementTree.fromstring(svg_of(Chart([Lines([0, 10], [300, 100], "#000")], "x", "y")))
    start, end = np.array(image.find(f"{SVG}svg/{SVG}path").get("d")[1:].split(), dtype=float).reshape(2, 2)
    labels = {text.text: (float(text.get("x")), float(text.get("y"))) for text in image.iter(f"{SVG}text")}
    assert [start[0], end[0]] == pytest.approx([labels["0"][0], labels["10"][0]], abs=0.2)
    assert [start[1], end[1]] == pytest.approx([labels["300"][1], labels["100"][1]], abs=5)
    assert start[1] < end[1]


@pytest.mark.parametrize("values", [[], [np.nan], [0.0], [3e-200] * 2, [-1e150, np.inf, 1e150]])
@pytest.mark.parametrize("starts_at_zero", [False, True])
def test_any_numbers_and_names_give_a_valid_image(values, starts_at_zero):
    x = np.array(values)
    marks = [Dots(x, x, "#000", label="dots"), Lines(x, x, "#000"), band(x, x, x, "#000")]
    svg = svg_of(Chart(marks, "<b>&\x00", "温度" * 99, starts_at_zero=starts_at_zero))
    assert "<b>&" in ElementTree.fromstring(svg).itertext() and b"nan" not in svg and b"inf" not in svg


def test_a_band_has_a_gap_where_either_edge_is_missing():
    found = band(np.arange(5.0), 0, [1, 2, np.nan, 3, 4], "#000")
    assert [piece.tolist() for piece in found.pieces] == [
        [[0, 0], [1, 0], [1, 2], [0, 1]],
        [[3, 0], [4, 0], [4, 4], [3, 3]],
    ]


def test_the_streamlines_of_a_rotation_are_ellipses_near_the_data():
    angles, units = np.linspace(0, 2 * np.pi, 200), np.array([1.0, 50.0])
    plane = Plane.round(units * np.column_stack([np.cos(angles), np.sin(angles)]))
    curves = [curve / units for curve in plane.streamlines((plane.points / units)[:, ::-1] * [-1, 1] * units)]
    assert len(curves) > 10
    for x, y in (curve.T for curve in curves):
        assert np.ptp(np.hypot(x, y)) < 0.005 and abs(np.hypot(x, y)[0] - 1) < 0.42
        assert (x[:-1] * y[1:] > y[:-1] * x[1:]).all()
