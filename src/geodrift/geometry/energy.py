"""The energy ½ ∫ γ̇ᵀ H(γ) γ̇ dt of a curve of straight segments, and its minimisation with the ends fixed.

A minimiser is a geodesic travelled at constant Riemannian speed. H is averaged over each segment by Simpson's
rule. The optimiser is L-BFGS, preconditioned by the Hessian that the energy would have if H did not move with
the curve; that matrix is tridiagonal, and makes the number of iterations nearly independent of the number of
nodes.
"""

import math

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift.arrays import Array
from geodrift.geometry.metric import Metric, metric_at

_MEMORY = 8
_TOLERANCE = 1e-7  # stop when a step promises less than this share of the energy


@jit
def curve_energy(metric: Metric, curve: Array) -> tuple[float, Array, Array]:
    """(n, d) -> the energy, its gradient (n, d), zero at the ends, and the stiffnesses k (n − 1, d).

    energy = ½ Σ_sa k_sa (γ_{s+1,a} − γ_sa)²,      k_sa = (n − 1) (H_aa(left) + 4 H_aa(middle) + H_aa(right)) / 6.
    """
    segments, dimension = len(curve) - 1, curve.shape[1]
    samples = np.empty((2 * segments + 1, dimension))  # nodes and midpoints in turn
    for row in range(len(samples)):
        for a in range(dimension):
            samples[row, a] = 0.5 * (curve[row // 2, a] + curve[(row + 1) // 2, a])
    diagonal, slopes = metric_at(metric, samples, np.bool_(True))
    energy, gradient, stiffness = 0.0, np.zeros(curve.shape), np.empty((segments, dimension))
    for s in range(segments):
        left, middle, right = 2 * s, 2 * s + 1, 2 * s + 2
        for a in range(dimension):
            step = curve[s + 1, a] - curve[s, a]
            stiffness[s, a] = (
                segments * (diagonal[left, a] + 4 * diagonal[middle, a] + diagonal[right, a]) / 6
            )
            energy += 0.5 * stiffness[s, a] * step**2
            gradient[s, a] -= stiffness[s, a] * step
            gradient[s + 1, a] += stiffness[s, a] * step
            share = segments * step**2 / 12
            for b in range(dimension):
                gradient[s, b] += share * (slopes[left, a, b] + 2 * slopes[middle, a, b])
                gradient[s + 1, b] += share * (slopes[right, a, b] + 2 * slopes[middle, a, b])
    for a in range(dimension):
        gradient[0, a] = gradient[segments, a] = 0.0
    return energy, gradient, stiffness


@jit
def minimise_energy(metric: Metric, curve: Array, iterations: int) -> Array:
    """γ ← γ − size · step, backtracking to Armijo's condition, until `curve` (n, d) is a local minimiser."""
    energy, gradient, stiffness = curve_energy(metric, curve)
    moves = np.zeros((_MEMORY, curve.shape[0], curve.shape[1]))
    changes = np.zeros(moves.shape)
    stored = 0
    for _ in range(iterations):
        uphill = _quasi_newton_step(gradient, stiffness, moves, changes, stored)
        promised = _inner(uphill, gradient)
        if not promised > _TOLERANCE * energy:
            break
        # No node moves more than a bandwidth at once: off the data, nothing would pull it back.
        size = 1.0
        for value in uphill.flat:
            size = min(size, metric.bandwidth / math.fabs(value))
        while True:
            trial = curve.copy()
            _add(trial, -size, uphill)
            trial_energy, trial_gradient, trial_stiffness = curve_energy(metric, trial)
            if trial_energy <= energy - 1e-4 * size * promised:
                break
            size *= 0.3
            if size < 1e-9:
                return curve
        if _inner(uphill, trial_gradient) < promised:  # only positive curvature keeps the steps downhill
            for i in range(len(curve)):
                for a in range(curve.shape[1]):
                    moves[stored % _MEMORY, i, a] = trial[i, a] - curve[i, a]
                    changes[stored % _MEMORY, i, a] = trial_gradient[i, a] - gradient[i, a]
            stored += 1
        curve, energy, gradient, stiffness = trial, trial_energy, trial_gradient, trial_stiffness
    return curve


@jit
def _quasi_newton_step(gradient: Array, stiffness: Array, moves: Array, changes: Array, stored: int) -> Array:
    """step = B gradient, by the two-loop recursion of L-BFGS over the last moves s and changes of gradient y.

    From the inverse of the springs' matrix, each pair takes B ← (I − ρ s yᵀ) B (I − ρ y sᵀ) + ρ s sᵀ, ρ = 1 / sᵀy.
    """
    step, shares = gradient.copy(), np.zeros(_MEMORY)
    oldest = max(0, stored - _MEMORY)
    for index in range(stored - 1, oldest - 1, -1):
        slot = index % _MEMORY
        shares[slot] = _inner(moves[slot], step) / _inner(moves[slot], changes[slot])
        _add(step, -shares[slot], changes[slot])
    _solve_springs(stiffness, step)
    for index in range(oldest, stored):
        slot = index % _MEMORY
        _add(
            step, shares[slot] - _inner(changes[slot], step) / _inner(moves[slot], changes[slot]), moves[slot]
        )
    return step


@jit
def _solve_springs(stiffness: Array, force: Array) -> None:
    """Replace the forces on a chain of springs with fixed ends by its displacements u (Thomas's algorithm).

    k_{i−1} (u_i − u_{i−1}) + k_i (u_i − u_{i+1}) = force_i.
    """
    segments = len(stiffness)
    carried = np.zeros(segments)
    for a in range(force.shape[1]):
        for i in range(1, segments):
            pivot = stiffness[i - 1, a] * (1.0 - carried[i - 1]) + stiffness[i, a]
            carried[i] = stiffness[i, a] / pivot
            force[i, a] = (force[i, a] + stiffness[i - 1, a] * force[i - 1, a]) / pivot
        for i in range(segments - 1, 0, -1):
            force[i, a] += carried[i] * force[i + 1, a]


@jit
def _inner(first: Array, second: Array) -> float:
    """total = Σ first · second."""
    left, right, total = first.ravel(), second.ravel(), 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@jit
def _add(target: Array, factor: float, values: Array) -> None:
    """target ← target + factor · values."""
    left, right = target.ravel(), values.ravel()
    for i in range(len(left)):
        left[i] += factor * right[i]
