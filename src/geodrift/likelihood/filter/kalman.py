"""The forward and backward recursions over n rows. Arrays are stacks over the rows; see `stacks`."""

import math
from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import add, cholesky, identity, product, put, solve_lower, taken, transposed
from geodrift.arrays import Array, Mask


class Gaussians(NamedTuple):
    mean: Array  # (d, 1, n)
    covariance: Array  # (d, d, n)


class Links(NamedTuple):
    """The step from x to x' has the weight exp(tiltᵀx) · N(x'; flow x + shift, spread)."""

    flow: Array  # (d, d, n) Ψ
    shift: Array  # (d, 1, n) e
    spread: Array  # (d, d, n) S
    tilt: Array  # (d, 1, n) a


class Readings(NamedTuple):
    """y = H x + N(0, R). A missing cell has zeros in y and H, and a variance of 1."""

    values: Array  # (d, 1, n) y
    seen: Array  # (d, d, n) H, diagonal
    covariance: Array  # (d, d, n) R


class Updates(NamedTuple):
    """What each reading did to the prediction N(μ, C) of its row. L is the Cholesky factor of H C Hᵀ + R."""

    mean: Array  # (d, 1, n) m, after it
    covariance: Array  # (d, d, n) P, after it
    kept: Array  # (d, d, n) M = I − K H, with K the gain
    whitener: Array  # (d, d, n) W = L⁻¹ H
    residual: Array  # (d, 1, n) r = L⁻¹ (y − H μ)
    log_density: Array  # (1, 1, n) −½ ‖r‖² − ln det L


@jit
def _update(mean: Array, covariance: Array, values: Array, seen: Array, error: Array) -> Updates:
    """For one row. Joseph's form stays positive, from a vague prediction to an exact reading.

    K = C Wᵀ L⁻¹,      m = μ + K (y − H μ),      P = M C Mᵀ + K R Kᵀ.
    """
    unit = identity(len(mean), 1)
    root = cholesky(add(error, product(product(seen, covariance), transposed(seen)), 1.0))
    inverse = solve_lower(root, identity(len(values), 1))
    whitener, residual = product(inverse, seen), product(inverse, add(values, product(seen, mean), -1.0))
    coupling = product(covariance, transposed(whitener))
    gain, kept = product(coupling, inverse), add(unit, product(coupling, whitener), -1.0)
    covariance = product(product(kept, covariance), transposed(kept))
    covariance = add(covariance, product(product(gain, error), transposed(gain)), 1.0)
    log_density = np.zeros((1, 1, 1))
    for axis in range(len(values)):
        log_density[0, 0, 0] -= residual[axis, 0, 0] ** 2 / 2 + math.log(root[axis, axis, 0])
    return Updates(
        add(mean, product(coupling, residual), 1.0), covariance, kept, whitener, residual, log_density
    )


@jit
def _empty(dimension: int, count: int) -> Updates:
    """out = room for `count` rows."""
    vector, matrix = np.zeros((dimension, 1, count)), np.zeros((dimension, dimension, count))
    return Updates(vector, matrix, matrix.copy(), matrix.copy(), vector.copy(), np.zeros((1, 1, count)))


@jit
def _record(updates: Updates, row: int, update: Updates) -> None:
    """updates_row ← update."""
    for part in range(len(update)):
        put(updates[part], row, update[part])


@jit
def forward(
    readings: Readings, links: Links, linked: Mask, least: Array, initial: Gaussians
) -> tuple[Updates, Mask]:
    """The filter, and which rows it has linked to the row before. `links` lead to their rows.

        μ = Ψ (m + P a) + e,      C = Ψ P Ψᵀ + S.

    A row starts afresh, from `initial`, if it is not `linked` or its log density is under `least`.
    """
    updates, linked = _empty(len(readings.values), len(linked)), linked.copy()
    mean, covariance = initial
    for row in range(len(linked)):
        values = taken(readings.values, row)
        seen = taken(readings.seen, row)
        error = taken(readings.covariance, row)
        flow = taken(links.flow, row)
        mean = add(mean, product(covariance, taken(links.tilt, row)), 1.0)
        mean = add(taken(links.shift, row), product(flow, mean), 1.0)
        covariance = add(taken(links.spread, row), product(product(flow, covariance), transposed(flow)), 1.0)
        update = _update(mean, covariance, values, seen, error)
        if not (linked[row] and update.log_density[0, 0, 0] > least[row]):
            linked[row] = False
            update = _update(initial.mean, initial.covariance, values, seen, error)
        _record(updates, row, update)
        mean, covariance = update.mean, update.covariance
    return updates, linked


@jit
def backward(own: Gaussians, links: Links, linked: Mask) -> Updates:
    """All that a row and the rows after it say of its state, as one reading y' with an error R'.

    The row's `own` reading is updated by y'₊ − e = Ψ x + N(0, S + R'₊) from the next, and then y' ← y' + R' a.
    """
    count = len(linked)
    updates = _empty(len(own.mean), count)
    later = _empty(len(own.mean), 1)
    for row in range(count - 1, -1, -1):
        mean, covariance = taken(own.mean, row), taken(own.covariance, row)
        if row + 1 < count and linked[row + 1]:
            values = add(later.mean, taken(links.shift, row + 1), -1.0)
            error = add(later.covariance, taken(links.spread, row + 1), 1.0)
            later = _update(mean, covariance, values, taken(links.flow, row + 1), error)
            put(later.mean, 0, add(later.mean, product(later.covariance, taken(links.tilt, row + 1)), 1.0))
        else:
            later = _empty(len(mean), 1)
            put(later.mean, 0, mean)
            put(later.covariance, 0, covariance)
            put(later.kept, 0, identity(len(mean), 1))
        _record(updates, row, later)
    return updates
