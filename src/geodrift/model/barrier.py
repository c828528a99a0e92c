"""An exact reading shows that the noise has not ended where it lies.

A reading beyond the zero of a variance's polynomial q counts as an outlier, and has no pull by which to bring that zero
back. So the quietest readings add a barrier to the noise's prior, with the weight of one observation:

    −(1/k) ln mean (1 + c / q(x_i))^k,      which is about the least ln(q / c), or zero if that is positive.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from geodrift.arrays import Array
from geodrift.model.drift.field import features_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.protocol import Quadratic

_SHARPNESS = 4.0  # k
_QUIET = 0.1  # c, as a share of the mean variance
_LEAST = 1e-3  # of the mean variance: below, ln q goes on as a straight line


def barrier(noise: VaryingNoise, states: Array) -> Quadratic:
    """In the noise's parameters, for readings `states` (n, d + k)."""
    polynomial = noise.profile.polynomial
    features = features_at(polynomial.basis, states)
    size = len(noise.parameters)
    value, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    own = slice(size - len(noise.weights), None)
    for axis in np.flatnonzero(polynomial.coefficients[:, 1:].any(axis=1)):
        heights = features @ polynomial.coefficients[axis]
        held = np.maximum(heights, _LEAST)
        steepness = _QUIET / (held * (held + _QUIET))
        logs = steepness * (heights - held) - np.log1p(_QUIET / held)
        slopes = features @ noise.directions[axis, : features.shape[1]] * steepness[:, None]
        weights = softmax(-_SHARPNESS * logs)
        value -= float(logsumexp(-_SHARPNESS * logs, b=1 / len(logs))) / _SHARPNESS
        gradient[own] += weights @ slopes
        # On the straight part, the curvature is that with which one step reaches its end.
        slopes *= np.sqrt(held / (2 * held - heights))[:, None]
        mean = weights @ slopes
        information[own, own] += (1 + _SHARPNESS) * (slopes.T * weights) @ slopes
        information[own, own] -= _SHARPNESS * np.outer(mean, mean)
    return Quadratic(value, noise.parameters, gradient, information)
