"""Standard normal numbers by Box and Muller's transform, which in a kernel is several times as fast as NumPy's."""

import math

import numpy as np
from numpy.random import Generator

from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_least, cosine_and_sine, log, of_llvm
from geodrift._numerics.traced.tensors import Stored
from geodrift.arrays import Array


def standard_normals(random: Generator, shape: tuple[int, ...]) -> Array:
    uniform = random.random((2, (math.prod(shape) + 1) // 2))
    return np.reshape(_transform(uniform, out=np.empty(uniform.shape)).ravel()[: math.prod(shape)], shape)


@kernel
def _transform(uniform: Stored, *, out: Stored) -> None:
    """out = √(−2 ln(1 − u_0)) (cos 2π u_1, sin 2π u_1)."""
    radius = of_llvm("sqrt", at_least(-2 * log(1 - uniform[0]), 0.0))
    out[0], out[1] = (radius * part for part in cosine_and_sine(2 * math.pi * uniform[1]))


def evenly_scattered(count: int) -> Array:
    """(count,) in [0, 1). Steps of the golden ratio fall in with no period."""
    return np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
