"""The radial features, which stand for a sum of Gaussian processes: one of the whole state, and one of each variable.

Many forces act through one variable at a time, as a saturating response does. A process of that variable alone learns
such a force from far fewer observations than a process of the whole state could.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import Basis

_JITTER = 1e-6
_UNREPRESENTED_VARIANCE = 0.01  # centres are added until they carry all of a remainder but this
_MOST_RADIAL_COEFFICIENTS = 200  # of one remainder in all components: the cost grows as their cube


def radial_layout(points: Array, owners: Indices, lengthscale: float) -> tuple[Array, Array]:
    """Centres and sharpness, both (M, d + A), for paths through `points`, whose coordinates have these `owners`.

    `lengthscale` is that of one variable. Distances in the whole state grow as √d, and so does its lengthscale.
    """
    dimension = owners.max() + 1
    kernels = [np.full(dimension, 1 / dimension), *np.eye(dimension)] if dimension > 1 else [np.ones(1)]
    centres, sharpness = [], []
    for kernel in np.array(kernels)[:, owners]:
        chosen = _choose_centres(points * np.sqrt(kernel) / lengthscale, dimension)
        centres.append(points[chosen])
        sharpness.append(np.tile(kernel / lengthscale**2, (len(chosen), 1)))
    return np.concatenate(centres), np.concatenate(sharpness)


def lengthscale_of(basis: Basis) -> float:
    """The one that `radial_layout` was given, as long as the basis has all its processes."""
    return float(basis.sharpness.max() ** -0.5)


def kernel_of_centres(basis: Basis) -> Indices:
    """(M,) which process each radial function belongs to: one begins wherever the sharpness changes."""
    return np.cumsum((basis.sharpness != np.vstack([basis.sharpness[:1], basis.sharpness[:-1]])).any(axis=1))


def same_processes(first: Basis, second: Basis) -> Mask:
    """(G, G') whether a process of the one and a process of the other are of the same variables."""
    axes = [
        basis.sharpness[np.unique(kernel_of_centres(basis), return_index=True)[1]] > 0
        for basis in (first, second)
    ]
    return np.asarray((axes[0][:, None] == axes[1]).all(axis=2))


def centre_whitening(basis: Basis) -> Array:
    """(M, M) W such that radial coefficients Wξ, ξ ~ N(0, I), approximate unit Gaussian processes (Nyström)."""
    unit = np.eye(len(basis.centres))
    if not len(unit):
        return unit
    kernel = kernel_of_centres(basis)
    squares = (basis.sharpness * (basis.centres[:, None] - basis.centres) ** 2).sum(axis=2)
    gram = np.exp(-0.5 * squares) * (kernel[:, None] == kernel)
    return solve_triangular(cholesky(gram + _JITTER * unit), unit)


def _choose_centres(points: Array, dimension: int) -> list[int]:
    """Pivoted Cholesky: add the point that the centres so far represent worst, until all are represented well."""
    factor = np.zeros((_MOST_RADIAL_COEFFICIENTS // dimension, len(points)))
    unrepresented = np.ones(len(points))
    chosen = [int(np.argmin((points**2).sum(axis=1)))]
    for row in factor:
        pivot = chosen[-1]
        kernel = np.exp(-0.5 * ((points - points[pivot]) ** 2).sum(axis=1))
        row[:] = (kernel - factor[:, pivot] @ factor) / np.sqrt(unrepresented[pivot])
        unrepresented -= row**2
        if unrepresented.max() < _UNREPRESENTED_VARIANCE or len(chosen) == len(factor):
            break
        chosen.append(int(np.argmax(unrepresented.round(7))))  # far points tie at 1, up to rounding
    return chosen
