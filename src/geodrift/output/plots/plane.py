"""A grid over two variables, as far as the data reach, and the streamlines of a field on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.output.plots.style import span

_NODES = 80  # along each axis
_NEAR = 0.17  # of the data's range: farther from every observation, nothing is drawn
_LANES = 32  # along each axis: cells that one streamline alone may cross
_STEPS, _FEWEST_STEPS = 50, 10  # of one node's width: each way from a seed, and in all


@dataclass(frozen=True)
class Plane:
    xs: Array
    ys: Array
    is_near: Mask  # (xs, ys)

    @classmethod
    def round(cls, points: Array) -> Self:
        """`points` are (n, 2)."""
        xs, ys = (span(values, _NODES) for values in points.T)
        is_visited = np.histogramdd(points, _NODES, [(xs[0], xs[-1]), (ys[0], ys[-1])])[0] > 0
        squares = np.subtract.outer(*[np.arange(_NODES)] * 2) ** 2
        # The squared distance to the nearest visited cell, along one axis and then along both.
        along = np.where(is_visited, squares[:, :, None], np.inf).min(axis=1)
        return cls(xs, ys, (along[:, None] + squares).min(axis=2) < (_NEAR * _NODES) ** 2)

    @property
    def points(self) -> Array:
        """(n, 2) the nodes near the data."""
        return np.stack(np.meshgrid(self.xs, self.ys, indexing="ij"), axis=-1)[self.is_near]

    def filled(self, values: Array) -> Array:
        """(n, m) at the `points` -> (xs, ys, m), with NaN elsewhere."""
        grid = np.full((*self.is_near.shape, values.shape[1]), np.nan)
        grid[self.is_near] = values
        return grid

    def streamlines(self, velocities: Array) -> list[Array]:
        """Evenly spread curves, each (n, 2), along the `velocities` (n, 2) at the `points`."""
        corner, cell = np.array(
            [[self.xs[0], self.ys[0]], [self.xs[1] - self.xs[0], self.ys[1] - self.ys[0]]]
        )
        field = self.filled(velocities / cell)
        seeds = np.random.default_rng(0).permutation(np.argwhere(self.is_near[1::3, 1::3]) * 3 + 1.0)
        curves = np.concatenate([_followed(-field, seeds)[:0:-1], _followed(field, seeds)]).swapaxes(0, 1)
        lanes = (np.nan_to_num(curves) * _LANES / _NODES).astype(int) @ [_LANES, 1]
        is_taken, kept = np.zeros(_LANES**2, dtype=bool), []
        for curve, own in zip(curves, lanes, strict=True):
            stops = np.flatnonzero(np.r_[True, is_taken[own] | np.isnan(curve[:, 0]), True]) - 1
            first, last = stops[stops <= _STEPS][-1] + 1, stops[stops >= _STEPS][0]
            if last - first > _FEWEST_STEPS:
                is_taken[own[first:last]] = True
                kept.append(corner + cell * curve[first:last])
        return kept


def _followed(field: Array, seeds: Array) -> Array:
    """(steps + 1, n, 2) by the midpoint rule. A curve turns to NaN off the grid, and where it passes a fixed point."""
    points, heading = [seeds], np.zeros(seeds.shape)
    for _ in range(_STEPS):
        first = _direction(field, points[-1])
        second = _direction(field, points[-1] + first / 2)
        is_turning = np.minimum((first * second).sum(axis=1), (heading * second).sum(axis=1)) < 0
        heading = np.where(is_turning[:, None], np.nan, second)
        points.append(points[-1] + heading)
    points[1:] = [np.where(_is_inside(own)[:, None], own, np.nan) for own in points[1:]]
    return np.array(points)


def _is_inside(points: Array) -> Mask:
    return np.asarray(((points >= 0) & (points < _NODES - 1)).all(axis=1))


def _direction(field: Array, points: Array) -> Array:
    """Unit vectors, by bilinear interpolation."""
    is_inside = _is_inside(points)[:, None]
    shares, corners = np.modf(np.where(is_inside, points, 0.0))
    (i, j), (a, b) = corners.astype(int).T, shares.T[:, :, None]
    low, high = ((1 - a) * field[i, own] + a * field[i + 1, own] for own in (j, j + 1))
    vectors = (1 - b) * low + b * high
    lengths = np.hypot(*vectors.T)[:, None]
    return np.asarray(vectors / np.where(is_inside & (lengths > 0), lengths, np.nan))
