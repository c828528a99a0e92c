"""Linear algebra on stacks of small matrices, (rows, columns, stack).

The stack comes last so that every inner loop runs along it and vectorises; LAPACK, called on one 2 x 2 matrix
at a time, would spend its time on overhead. A matrix that is not positive definite gives NaN, in its own place only.
"""

import math
from typing import Any, TypeVar

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift.arrays import Array, Indices

Stacks = TypeVar("Stacks", bound=tuple[Any, ...])


def part(stacks: Stacks, places: Indices) -> Stacks:
    """These places of each member of a named tuple of stacks."""
    return type(stacks)(*(np.take(stack, places, axis=-1) for stack in stacks))


def joined(several: list[Stacks]) -> Stacks:
    """Named tuples of stacks, one after the other."""
    return type(several[0])(*(np.concatenate(stacks, axis=-1) for stacks in zip(*several, strict=True)))


@jit
def repeated(matrix: Array, count: int) -> Array:
    """out_k = matrix, for each of `count` places k."""
    out = np.empty((matrix.shape[0], matrix.shape[1], count))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            for k in range(count):
                out[i, j, k] = matrix[i, j]
    return out


@jit
def identity(size: int, count: int) -> Array:
    """out_k = I."""
    out = np.zeros((size, size, count))
    for i in range(size):
        for k in range(count):
            out[i, i, k] = 1.0
    return out


@jit
def assign(target: Array, source: Array) -> None:
    """target_k = source_k. Numba takes seconds to compile a slice assignment."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for k in range(target.shape[2]):
                target[i, j, k] = source[i, j, k]


@jit
def taken(a: Array, place: int) -> Array:
    """out_0 = a_place, a stack of one."""
    out = np.empty((a.shape[0], a.shape[1], 1))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j, 0] = a[i, j, place]
    return out


@jit
def put(target: Array, place: int, source: Array) -> None:
    """target_place = source_0."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j, place] = source[i, j, 0]


@jit
def transposed(a: Array) -> Array:
    """out_k = a_kᵀ."""
    out = np.empty((a.shape[1], a.shape[0], a.shape[2]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[2]):
                out[j, i, k] = a[i, j, k]
    return out


@jit
def add(a: Array, b: Array, factor: float) -> Array:
    """out_k = a_k + factor · b_k. A `b` of one column is added to every column of `a`."""
    out = np.empty(a.shape)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            column = min(j, b.shape[1] - 1)
            for k in range(a.shape[2]):
                out[i, j, k] = a[i, j, k] + factor * b[i, column, k]
    return out


@jit
def scaled(a: Array, factors: Array) -> Array:
    """out_k = factors_k · a_k."""
    out = np.empty(a.shape)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[2]):
                out[i, j, k] = a[i, j, k] * factors[k]
    return out


@jit
def product(a: Array, b: Array) -> Array:
    """out_k = a_k b_k."""
    out = np.zeros((a.shape[0], b.shape[1], a.shape[2]))
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for inner in range(a.shape[1]):
                for k in range(a.shape[2]):
                    out[i, j, k] += a[i, inner, k] * b[inner, j, k]
    return out


@jit
def applied(a: Array, b: Array) -> Array:
    """out_k = a_0 b_k, for a stack `a` of one."""
    out = np.zeros((a.shape[0], b.shape[1], b.shape[2]))
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for inner in range(a.shape[1]):
                factor = a[i, inner, 0]
                for k in range(b.shape[2]):
                    out[i, j, k] += factor * b[inner, j, k]
    return out


@jit
def cholesky(a: Array) -> Array:
    """The lower triangular root_k with root_k root_kᵀ = a_k."""
    root = np.zeros(a.shape)
    for j in range(a.shape[0]):
        for i in range(j, a.shape[0]):
            for k in range(a.shape[2]):
                root[i, j, k] = a[i, j, k]
            for inner in range(j):
                for k in range(a.shape[2]):
                    root[i, j, k] -= root[i, inner, k] * root[j, inner, k]
            for k in range(a.shape[2]):
                root[i, j, k] = math.sqrt(root[i, j, k]) if i == j else root[i, j, k] / root[j, j, k]
    return root


@jit
def solve_lower(root: Array, b: Array) -> Array:
    """out_k = root_k⁻¹ b_k, for lower triangular `root`."""
    out = np.empty(b.shape)
    for i in range(b.shape[0]):
        for j in range(b.shape[1]):
            for k in range(b.shape[2]):
                out[i, j, k] = b[i, j, k]
            for inner in range(i):
                for k in range(b.shape[2]):
                    out[i, j, k] -= root[i, inner, k] * out[inner, j, k]
            for k in range(b.shape[2]):
                out[i, j, k] /= root[i, i, k]
    return out


@jit
def inverse(a: Array) -> Array:
    """out_k = a_k⁻¹, for positive definite `a`."""
    whitener = solve_lower(cholesky(a), identity(a.shape[0], a.shape[2]))
    return product(transposed(whitener), whitener)
