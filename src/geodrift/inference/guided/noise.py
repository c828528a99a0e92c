"""What is assumed about a noise that has to be estimated. Derivatives are in log σ of each standardised variable.

Where the drift mixes the variables within an interval, the data fix the total noise well and its split poorly. A
Cauchy prior on each log σ about their mean then favours an even split, yet gives way to any real difference.
"""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Array
from geodrift.inference.guided.evidence import covariance_root
from geodrift.inference.guided.likelihood import Expansion, Sweep

_SPLIT_SCALE = 0.25


def with_noise_prior(expansion: Expansion, noise_root: Array, intervals: int, sweep: Sweep) -> Expansion:
    """Add the log prior of the noise, with its gradient and curvature."""
    rows, columns = sweep.noise_entries
    if not len(rows):
        return expansion
    sigma = np.diag(noise_root)
    centring = np.eye(len(sigma)) - 1 / len(sigma)
    deviation = centring @ np.log(sigma)
    stiffness = 2 / (_SPLIT_SCALE**2 + deviation**2)
    # As if every residual held the integrator's error too: this stops σ from vanishing on noise-free data.
    barrier = intervals * (sweep.least_noise / sigma) ** 2
    value = -np.log1p((deviation / _SPLIT_SCALE) ** 2).sum() - barrier.sum() / 2
    diagonal = len(expansion.gradient) - len(rows) + np.flatnonzero(rows == columns)
    gradient, information = expansion.gradient.copy(), expansion.information.copy()
    gradient[diagonal] += barrier - centring @ (stiffness * deviation)
    information[np.ix_(diagonal, diagonal)] += np.diag(2 * barrier) + centring * stiffness @ centring
    log_likelihood = expansion.log_likelihood + float(value)
    return replace(expansion, log_likelihood=log_likelihood, gradient=gradient, information=information)


def restricted_likelihood_gradient(information: Array, sweep: Sweep) -> Array:
    """What integrating the drift out adds to the gradient; `information` is in the weights ξ, then in the noise.

    It is the n − p of a regression, p being the number of parameters that the data determine. Without it the drift
    absorbs some of the noise, and σ comes out low. Each σ takes its share of the transitions' spread, which is its
    share of the information about scaling them all.
    """
    diagonal = np.equal(*sweep.noise_entries)
    size = len(information) - len(diagonal)
    if not len(diagonal):
        return np.zeros(size)
    determined = size - (covariance_root(information[:size, :size]) ** 2).sum()
    shares = diagonal * np.maximum(information[size:, size:] @ diagonal, 1e-9)
    return np.append(np.zeros(size), determined * shares / shares.sum())
