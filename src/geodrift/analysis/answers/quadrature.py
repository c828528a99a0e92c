"""One variable, exactly. With Φ(x) = ∫ 2f/σ², the speed measure is m = 2 e^Φ / σ² and the scale s = e^−Φ.

Each cell is integrated as if f/σ² were constant in it (Scharfetter and Gummel), and sums are of logarithms. So the
results hold however weak the noise is, and however high a barrier.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel

from geodrift.analysis.answers.scene import STRAYING, Scene
from geodrift.analysis.dynamics.base import Draw
from geodrift.arrays import Array, Mask

NODES = 801
_BEYOND = 0.4  # of the way from the data to the edge of the region


def extent(scene: Scene, start: float | None = None) -> tuple[Array, Array]:
    """The ends (2,) of the line round the data and a `start`, and the places (2,) beyond which a path is astray.

    Beyond the data a free-form draw may have a trap. Paths would hardly ever find it, and yet it would rule every
    long-run mean. So they are turned back soon after the data end, and `strays` tells if they press on that end.
    """
    x = np.append(scene.data.x, [] if start is None else start)
    lasts, ends = np.array([x.min(), x.max()]), scene.region[:, 0]
    is_wall = ends == scene.walls[:, 0]
    if not scene.model.dynamics.extrapolates:
        ends = np.where(is_wall, ends, lasts + _BEYOND * (ends - lasts))
    return ends, np.where(is_wall, ends, (ends + lasts) / 2)


def strays(shares: Array, is_astray: Mask) -> Mask:
    """(...) from the `shares` (..., n) of the time at even nodes. With no drift to hold it back, all get the same."""
    even = shares.sum(axis=-1) * is_astray.mean()
    return np.asarray(shares[..., is_astray].sum(axis=-1) > np.maximum(STRAYING, even / 2))


@dataclass(frozen=True)
class Line:
    """The measures on a grid of n nodes, as logarithms."""

    mass: Array  # (n,) ∫ m over the half cells on either side of a node
    resistance: Array  # (n − 1,) ∫ s over each cell
    rise: float  # of Φ, from the first node to the last

    @classmethod
    def of(cls, scene: Scene, draw: Draw, nodes: Array) -> Self:
        """The `nodes` rise. At a wall σ may vanish, so everything is taken in the middle of the cells."""
        middles, widths = (nodes[1:, None] + nodes[:-1, None]) / 2, np.diff(nodes)
        variance = draw.noise.covariance_at(scene.driven(middles, 0.0))[:, 0, 0]
        rises = 2 * scene.linearised(draw, middles)[0][:, 0] * widths / variance
        height, halves = np.r_[0, np.cumsum(rises)], widths / variance
        resistance = np.log(widths * exprel(-np.abs(rises))) - np.minimum(height[1:], height[:-1])
        return cls(height + np.log(np.r_[halves, 0] + np.r_[0, halves]), resistance, float(height[-1]))

    @property
    def ahead(self) -> Array:
        """(n,) ∫ s from each node to the last."""
        return np.r_[np.logaddexp.accumulate(self.resistance[::-1])[::-1], -np.inf]

    @property
    def behind(self) -> Array:
        """(n,) ∫ s from the first node to each."""
        return np.r_[-np.inf, np.logaddexp.accumulate(self.resistance)]

    def sojourns(self, start: int, absorbs: tuple[bool, bool]) -> Array:
        """(n,) the mean time spent at each node until an end that `absorbs` is reached; the other one reflects."""
        places, green = np.arange(len(self.mass)), self.mass.copy()
        if absorbs[0]:
            green += self.behind[np.minimum(places, start)]
        if absorbs[1]:
            green += self.ahead[np.maximum(places, start)]
        return green - (self.ahead[0] if all(absorbs) else 0.0)

    @property
    def round_trip(self) -> Array:
        """(n,) if the line is one turn of an angle: m(x) ∫ s over the turn that follows x, to which the law is
        proportional. Its sum over 1 − e^−rise is the mean time of a turn.
        """
        return self.mass + np.logaddexp(self.ahead, self.behind - self.rise)
