"""Linear maps on the coefficients of a polynomial, whose monomials have the exponents `powers` (T, d)."""

import numpy as np
from scipy.special import binom

from geodrift.arrays import Array, Indices


def expansion_matrix(powers: Indices, origin: Array) -> Array:
    """(T, T) from coefficients of monomials in x − origin to coefficients of monomials in x."""
    lower, upper = powers[:, None], powers[None]
    return np.prod(binom(upper, lower) * (-origin) ** np.maximum(upper - lower, 0), axis=2)


def derivative_matrices(powers: Indices) -> Array:
    """(d, T, T) from a polynomial's coefficients to those of each partial derivative."""
    drop = powers[None] - powers[:, None]
    units = np.eye(powers.shape[1], dtype=int)
    return np.array([(drop == unit).all(axis=2) * (powers @ unit) for unit in units], dtype=float)
