"""The exact likelihood of one variable under any law of its readings, from the Fokker-Planck equation on a grid."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm
from scipy.optimize import approx_fprime, minimize

from geodrift.arrays import Array

_NUDGE = 1e-3  # of a parameter
_REACH = 2.5  # of the search, in the logarithm of each


def log_likelihood(x: Array, drift: Array, sigma: float, interval: float, densities: Array) -> float:
    """Of the later readings given the first. `densities` (rows, nodes) are theirs at the even nodes `x`."""
    step = x[1] - x[0]
    advection = drift / (2 * step)
    diffusion = np.maximum(sigma**2 / (2 * step**2), np.abs(advection))  # no rate may be negative
    rates = np.diag((diffusion + advection)[:-1], 1) + np.diag((diffusion - advection)[1:], -1)
    transition = np.maximum(expm(interval * (rates - np.diag(rates.sum(axis=1)))), 0)
    first, *later = densities
    law, total = first / first.sum(), 0.0
    for density in later:
        law = law @ transition * density + 1e-300
        total += np.log(law.sum())
        law /= law.sum()
    return total


def maximum(function: Callable[[Array], float], start: Array) -> tuple[Array, Array]:
    """Its place among positive parameters, and the standard errors there."""
    bounds = np.log(start)[:, None] + [-_REACH, _REACH]
    point = np.exp(minimize(lambda logs: -function(np.exp(logs)), np.log(start), bounds=bounds, tol=1e-9).x)
    nudges = _NUDGE * np.diag(point)

    def gradient(place: Array) -> Array:
        changes = [function(place + nudge) - function(place - nudge) for nudge in nudges]
        return np.array(changes) / (2 * _NUDGE * point)

    covariance = np.linalg.inv(-approx_fprime(point, gradient, _NUDGE * point))
    return point, np.sqrt(np.diag(covariance))
