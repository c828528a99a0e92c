"""Guided proposals and their importance weights.

A proposal follows the true nonlinear flow and takes only its steering from the guide. Its weight is the ratio of
the model's density to the proposal's, so the mean weight is an unbiased estimate of the transition density.
"""

from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.stacks import add, assign, inverse, product
from geodrift.arrays import Array
from geodrift.likelihood.bridges.guide import Ends, Guide
from geodrift.model.drift.field import Field
from geodrift.model.profile import Profile, stretched
from geodrift.model.splitting import linearised_flow


class Proposals(NamedTuple):
    """N paths of n steps in each of B intervals."""

    states: Array  # (n, d, N, B) at the times (t + ½)h
    energy: Array  # (N, B) minus the log weight, up to each interval's normalising constant
    kicks: Array  # (n + 1, d, N, B) the noise η_t that the model needs to produce each step
    forces: Array  # (n + 1, d, N, B) λ_t = Q_t⁻¹ η_t, where Q_t is that noise's covariance
    slopes: Array  # (n, d, d, N·B) ∇m(z_t)
    departures: Array  # (n + 1, d, N, B) the state that each noise is added to


@jit
def _add_inner_products(total: Array, a: Array, b: Array, factor: float) -> None:
    """total ← total + factor · aᵀb, for each path of each interval."""
    for axis in range(a.shape[0]):
        for path in range(a.shape[1]):
            for k in range(a.shape[2]):
                total[path, k] += factor * a[axis, path, k] * b[axis, path, k]


@jit
def propose(
    field: Field,
    guide: Guide,
    ends: Ends,
    step: Array,
    drive: Array,
    noises: Array,
    normals: Array,
    profile: Profile | None,
    assumed: Array,
) -> Proposals:
    """Run the proposals on the standard normal numbers ε = `normals` (n, d, N, B).

        z_t = shrink_t m(z_{t−1}) + offset_t + root_t ε_t,      η_t = z_t − m(z_{t−1}),      λ_t = Q_t⁻¹ η_t,
        energy = ½ Σ_t η_tᵀ λ_t − ½ Σ_t ‖ε_t‖²,                 with m(z_{−1}) the start, and z_n = y.

    `noises` (n + 1, d, d, B) holds the Q_t. With a `profile`, the path takes each kick stretched from the size that
    was `assumed` (n + 1, d, B) to its own; kicks, forces and energy are then still the guide's. See `varying`.
    """
    steps, dimension, paths, count = normals.shape
    states, slopes = np.empty(normals.shape), np.empty((steps, dimension, dimension, paths * count))
    kicks = np.empty((steps + 1, dimension, paths, count))
    forces, energy, nothing = np.empty(kicks.shape), np.zeros((paths, count)), np.zeros(normals[0].shape)
    moved, departures, precision = add(nothing, ends.start, 1.0), np.empty(kicks.shape), noises[0]
    for t in range(steps + 1):
        assign(departures[t], moved)
        if profile is not None or t < 2 or t == steps:
            precision = inverse(noises[t])
        if t < steps:
            z = add(product(guide.shrink[t], moved), product(guide.root[t], normals[t]), 1.0)
            z = add(z, guide.offset[t], 1.0)
            _add_inner_products(energy, normals[t], normals[t], -0.5)
        else:
            z = add(nothing, ends.end, 1.0)
        assign(kicks[t], add(z, moved, -1.0))
        assign(forces[t], product(precision, kicks[t]))
        _add_inner_products(energy, kicks[t], forces[t], 0.5)
        if t < steps:
            if profile is not None and t:
                z = add(moved, stretched(profile, moved, kicks[t], assumed[t]), 1.0)
            moved, middle, slope = linearised_flow(field, z, step, drive[t])
            assign(states[t], middle)
            assign(slopes[t], slope)
    return Proposals(states, energy, kicks, forces, slopes, departures)
