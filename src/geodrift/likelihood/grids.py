"""How many steps each interval gets, and how many intervals are taken at once.

One step length serves most: a share of the drift's usual time scale. But a run that starts far out, or a spike, passes
states where the drift acts many times faster. That step would be inaccurate there, or unstable, and the fit would bend
the drift to suit it. So such an interval has its step halved, as often as its fastest point needs.
"""

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.model.drift.field import Field, jacobian_at
from geodrift.tuning import Tuning

_RATE_SPREAD = 2.5  # times the usual rate: where the drift is faster, an interval's step is halved
_MOST_HALVED_STEPS = 256  # in an interval: a few such then cost about as much as all the others

TILE = 32  # intervals: a kernel takes so many at once, or a divisor of that
_BATCH_NUMBERS, _BATCH_TILES = 2**12, (10, 32)
_WIDE_BATCHES = 8  # at least, for the threads to share
_BLOCK_NUMBERS, _BLOCK_TILES = 2**16, 40


def batch_size(dimension: int, independent: int) -> int:
    """So many that Python's share of the time is small, and so few that their paths' slopes stay in the cache.

    Threads wait for each other during Python's share, so many `independent` intervals go into wider batches.
    """
    most = np.clip(independent // (_WIDE_BATCHES * TILE), *_BATCH_TILES)
    return TILE * int(np.clip(_BATCH_NUMBERS // dimension**2 // TILE, 1, most))


def block_size(dimension: int) -> int:
    """Of consecutive intervals. The derivatives of their predictions' covariances take memory as d³."""
    return TILE * int(np.clip(_BLOCK_NUMBERS // dimension**3 // TILE, 1, _BLOCK_TILES))


def halvings(drift: Field, points: Array, usual_rate: float, tuning: Tuning) -> Indices:
    """(B,) for intervals that pass the `points` (B, nodes, d + k).

    The rate at a point is √(Σ |∂f_a/∂x_b · ∂f_b/∂x_a| / d), which no unit of a variable changes.
    """
    with np.errstate(all="ignore"):
        jacobians = jacobian_at(drift, points.reshape(-1, points.shape[2]))
        squares = np.abs(jacobians * jacobians.swapaxes(1, 2)).sum(axis=(1, 2)) / len(drift.coefficients)
        fastest = np.sqrt(np.nan_to_num(squares, posinf=0).reshape(len(points), -1).max(axis=1))
        wanted = np.ceil(np.log2(fastest / (_RATE_SPREAD * usual_rate)))
    return np.clip(wanted, 0, tuning.most_halvings).astype(np.int64)


def refined(steps: Indices | int, halved: Indices | int) -> Indices:
    """So many `steps`, each `halved` so often; but no interval is to hold up all the others."""
    return np.maximum(steps, np.minimum(steps * 2**halved, _MOST_HALVED_STEPS))
