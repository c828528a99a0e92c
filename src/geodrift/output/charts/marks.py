"""A chart is a list of marks in the data's units. Each holds pieces of points, and a NaN breaks a piece."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geodrift.arrays import Array

_MARGIN = 0.04  # of the range


@dataclass(frozen=True)
class Mark:
    x: ArrayLike  # (n,), or (pieces, n)
    y: ArrayLike
    colour: str
    _: KW_ONLY
    size: float = 1.5  # a line's width or a dot's diameter, in pixels
    opacity: float = 1.0
    label: str = ""  # for the legend
    stretches: bool = True  # the frame

    @classmethod
    def through(cls, pieces: Iterable[Array], colour: str, **style: Any) -> Self:
        """Of pieces (n, 2) whose lengths differ."""
        gap = np.full((1, 2), np.nan)
        x, y = np.concatenate([gap, *(part for piece in pieces for part in (piece, gap))]).T
        return cls(x, y, colour, **style)

    @cached_property
    def pieces(self) -> list[Array]:
        """Each (n, 2), and finite."""
        rows = np.stack(np.broadcast_arrays(*np.atleast_2d(self.x, self.y)), axis=-1).astype(float)
        points = np.pad(rows, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
        edges = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False))
        return [points[first:last] for first, last in edges.reshape(-1, 2)]

    @property
    def points(self) -> Array:
        return np.concatenate([np.empty((0, 2)), *self.pieces])


class Lines(Mark):
    pass


class Arrows(Mark):
    """Lines that end in a head."""


class Areas(Mark):
    """Each piece is filled."""


@dataclass(frozen=True)
class Dots(Mark):
    is_hollow: bool = False


def band(x: Array, low: ArrayLike, high: ArrayLike, colour: str, label: str = "") -> Areas:
    """Between two curves over `x` (n,). It has a gap wherever a value is missing."""
    x = np.where(np.isfinite(low) & np.isfinite(high), x, np.nan)
    lows, highs = (Lines(x, y, colour).pieces for y in (low, high))
    outlines = (np.vstack([own, other[::-1]]) for own, other in zip(lows, highs, strict=True))
    return Areas.through(outlines, colour, opacity=0.2, label=label)


def boxes(
    left: Array, right: Array, bottom: ArrayLike, top: ArrayLike, colour: str, label: str = ""
) -> Areas:
    """Each argument is (n,)."""
    corners = np.broadcast_arrays(left, right, right, left, bottom, bottom, top, top)
    return Areas(np.column_stack(corners[:4]), np.column_stack(corners[4:]), colour, label=label)


@dataclass(frozen=True)
class Chart:
    marks: Sequence[Mark]  # from the back to the front
    x_label: str
    y_label: str
    _: KW_ONLY
    title: str = ""
    size: tuple[int, int] = (460, 280)  # in pixels, without the title and the legend
    starts_at_zero: bool = False  # on the vertical axis

    @property
    def frame(self) -> Array:
        """(2, 2) the lower left corner, and the upper right."""
        points = np.concatenate([np.empty((0, 2)), *(mark.points for mark in self.marks if mark.stretches)])
        points = points if len(points) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        is_flat = high - low <= 1e-12 * np.abs(high)
        margin = _MARGIN * np.where(is_flat, np.where(high, np.abs(high), 1.0), high - low)
        frame = np.array([low - margin, high + margin])
        if self.starts_at_zero:
            frame[0, 1] = 0.0
        return frame
