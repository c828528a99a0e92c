"""A chart as an SVG image. Text stays text, so names show in any script."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from geodrift.arrays import Array
from geodrift.output.charts.marks import Areas, Arrows, Chart, Dots, Mark
from geodrift.output.charts.text import FONT, lines_of, ticks, width_of

_INK = "#1c2530"
_LINE, _TICK, _EDGE, _SWATCH = FONT + 3, 4, 14, 16  # pixels
_BETWEEN_TICKS = 34  # pixels, at least
_HEAD = np.array([[-5, 2.4], [0, 0], [-5, -2.4]])  # of an arrow that points to the right
_FAR = 10  # times the frame: a point beyond is drawn there, so that its number stays short


@dataclass(frozen=True)
class _Box:
    """Where the frame is in the image."""

    frame: Array
    left: float
    bottom: float
    width: float
    height: float

    def pixels(self, points: Array) -> Array:
        shares = np.clip((points - self.frame[0]) / (self.frame[1] - self.frame[0]), -_FAR, _FAR)
        return np.asarray([self.left, self.bottom] + shares * [self.width, -self.height])


def svg_of(chart: Chart) -> bytes:
    (width, height), frame = chart.size, chart.frame
    image = Element("svg", xmlns="http://www.w3.org/2000/svg", fill=_INK)
    image.attrib |= {"font-family": "system-ui, sans-serif", "font-size": str(FONT), "text-anchor": "middle"}
    top = _heading(image, chart)
    below = lines_of(chart.x_label, 0.8 * width)
    inner = height - _LINE * (len(below) + 2)
    beside, y_ticks = lines_of(chart.y_label, height), ticks(frame[:, 1], inner / _BETWEEN_TICKS)
    left = _LINE * len(beside) + max(map(width_of, y_ticks.values()), default=0) + 3 * _TICK
    box = _Box(frame, left, top + inner, width - left - _EDGE, inner)

    # An image within an image hides what lies beyond it.
    view = _add(image, "svg", x=left, y=top, width=box.width, height=inner)
    view.set("viewBox", f"{left:.1f} {top:.1f} {box.width:.1f} {inner:.1f}")
    for place, mark in enumerate(chart.marks):
        _draw(view, mark, [box.pixels(piece) for piece in mark.pieces], f"mark{place}")
    _axes(image, box, y_ticks)
    for row, line in enumerate(below, 2):
        _add(image, "text", x=left + box.width / 2, y=box.bottom + _TICK + row * _LINE).text = line
    for row, line in enumerate(beside, 1):
        _add(
            image, "text", transform="rotate(-90)", x=-top - height / 2 + _LINE, y=row * _LINE - 3
        ).text = line
    image.attrib |= {
        "width": str(width),
        "height": str(top + height),
        "viewBox": f"0 0 {width} {top + height}",
    }
    return tostring(image)


def _heading(image: Element, chart: Chart) -> int:
    """Writes the title and the legend, and returns their height."""
    width, y = chart.size[0], 0
    for line in lines_of(chart.title, 0.9 * width):
        y += _LINE
        _add(image, "text", x=width / 2, y=y).text = line
    x = float(width)
    for place, mark in enumerate(mark for mark in chart.marks if mark.label and mark.pieces):
        room = _SWATCH + _TICK + width_of(mark.label)
        if x + room > width:
            x, y = _EDGE, y + _LINE
        swatch = [[0, 0], [1, 0], [1, -0.6], [0, -0.6]] if isinstance(mark, Areas) else [[0, -0.3], [1, -0.3]]
        points = [x, y] + _SWATCH * np.array([[0.6, -0.3]] if isinstance(mark, Dots) else swatch)
        _draw(image, mark, [points], f"key{place}")
        _add(
            image, "text", x=x + _SWATCH + _TICK, y=y, text_anchor="start", font_size=FONT - 1
        ).text = mark.label
        x += room + 2 * _TICK
    return y + 2 * _TICK


def _axes(image: Element, box: _Box, y_ticks: dict[float, str]) -> None:
    x_ticks = ticks(box.frame[:, 0], box.width / (1.5 * _BETWEEN_TICKS))
    room = max(map(width_of, x_ticks.values()), default=0) + _EDGE
    x_ticks = ticks(box.frame[:, 0], max(box.width / max(room, 1.5 * _BETWEEN_TICKS), 2))
    strokes = [f"M{box.left:.1f} {box.bottom - box.height:.1f}v{box.height:.1f}h{box.width:.1f}"]
    for value, label in x_ticks.items():
        x = box.pixels(np.full(2, value))[0]
        strokes.append(f"M{x:.1f} {box.bottom:.1f}v{_TICK}")
        x = min(x, box.left + box.width + _EDGE - width_of(label) / 2)
        _add(image, "text", x=x, y=box.bottom + _LINE + 1).text = label
    for value, label in y_ticks.items():
        y = box.pixels(np.full(2, value))[1]
        strokes.append(f"M{box.left:.1f} {y:.1f}h{-_TICK}")
        _add(image, "text", x=box.left - 1.5 * _TICK, y=y + FONT / 3, text_anchor="end").text = label
    _add(image, "path", d="".join(strokes), fill="none", stroke=_INK, stroke_width=0.8)


def _draw(parent: Element, mark: Mark, pieces: list[Array], name: str) -> None:
    """`pieces` are in pixels. No other mark in the image has this `name`."""
    if not pieces:
        return
    if isinstance(mark, Dots):
        # As markers, dots take a few bytes each and still darken where they overlap.
        ring = {"fill": "white", "stroke": mark.colour, "stroke_width": 1.8} if mark.is_hollow else {}
        marker = _add(parent, "marker", id=name, overflow="visible")
        _add(marker, "circle", r=mark.size / 2, opacity=mark.opacity, **{"fill": mark.colour} | ring)
        # Its first and its last point get no marker.
        points = np.pad(np.concatenate(pieces), [(1, 1), (0, 0)], "edge")
        _add(parent, "path", d=_path([points]), fill="none", marker_mid=f"url(#{name})")
    elif isinstance(mark, Areas):
        _add(parent, "path", d=_path(pieces), fill=mark.colour, opacity=mark.opacity)
    else:
        pen = {"stroke": mark.colour, "stroke_width": mark.size, "stroke_linejoin": "round"}
        _add(parent, "path", d=_path(pieces), fill="none", opacity=mark.opacity, **pen)
        if isinstance(mark, Arrows):
            _add(
                parent,
                "path",
                d=_path([_head(piece) for piece in pieces if len(piece) > 1]),
                fill=mark.colour,
            )


def _head(line: Array) -> Array:
    x, y = line[-1] - line[-2]
    angle = np.arctan2(y, x)
    return np.asarray(line[-1] + _HEAD @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _path(pieces: list[Array]) -> str:
    return "".join("M" + " ".join(map("{:.1f}".format, piece.ravel().tolist())) for piece in pieces)


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    written = {
        name.replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else str(value)
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, written)
