"""Guided proposals and their importance weights.

A proposal follows the true nonlinear flow and takes only its steering from the guide. Its weight is the ratio of
the model's density to the proposal's, so the mean weight is an unbiased estimate of the transition density.
"""

from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.traced.algebra import inverse
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_least
from geodrift._numerics.traced.numbers import Number, loop, when
from geodrift._numerics.traced.tensors import Stored, Tensor, elementwise, held
from geodrift.arrays import Array
from geodrift.likelihood.bridges.guide import Ends, Guide
from geodrift.model.drift.field import Field
from geodrift.model.profile import Profile, noise_drive, stretched
from geodrift.model.splitting import step_of_flow


class Proposals(NamedTuple):
    """N paths of n steps in each of B intervals."""

    states: Array  # (n, d, N, B) at the times (t + ½)h
    energy: Array  # (N, B) minus the log weight, up to each interval's normalising constant
    kicks: Array  # (n + 1, d, N, B) the noise η_t that the model needs to produce each step
    forces: Array  # (n + 1, d, N, B) λ_t = Q_t⁻¹ η_t, where Q_t is that noise's covariance
    slopes: Array  # (n, d, d, N, B) ∇m(z_t), if asked for
    departures: Array  # (n + 1, d, N, B) the state that each noise is added to


class Bearings(NamedTuple):
    """How the guide sees the state m that a varying noise departs from, after each of n steps of flow:

    seen = shifted + gains · δ / (1 + ½ growths δ),      δ = m − centres.
    """

    centres: Array  # (n, d, B) the mean of m
    growths: Array  # (n, d, B) of each ln σ in its own variable
    gains: Array  # (n, d, d, B) of the mean state after the kick, in m
    shifted: Array  # (n, d, B) the centres, less Itô's term ½ σ σ' h


def propose(
    field: Field,
    guide: Guide,
    ends: Ends,
    step: Array,
    drive: Array,
    noises: Array,
    normals: Array,
    with_slopes: bool,
    profile: Profile | None = None,
    assumed: Array | None = None,
    bearings: Bearings | None = None,
) -> Proposals:
    """Run the proposals on the standard normal numbers ε = `normals` (n, d, N, B).

    `noises` (n + 1, d, d, B) holds the Q_t. With a `profile`, the path takes each kick stretched from the size that
    was `assumed` (n + 1, d, B) to its own; kicks, forces and energy are then still the guide's. See `varying`.
    """
    steps, dimension, *paths = normals.shape
    noisy, sloped = (steps + 1, dimension, *paths), (steps, *[dimension * with_slopes] * 2, *paths)
    return _propose(
        (guide.shrink, guide.offset, guide.root),
        *(ends.start, ends.end, step, drive, noises, normals),
        profile and (assumed, noise_drive(drive), bearings),
        out=Proposals(*map(np.empty, (normals.shape, paths, noisy, noisy, sloped, noisy))),
        program=field.program(with_slopes),
        profile=profile and profile.program(),
    )


@kernel
def _propose(
    guide: tuple[Stored, ...],
    start: Stored,
    end: Stored,
    step: Stored,
    drive: Stored,
    noises: Stored,
    normals: Stored,
    varying: Any,
    *,
    out: Any,
    program: Any,
    profile: Any,
) -> None:
    """z_t = shrink_t m(z_{t−1}) + offset_t + root_t ε_t,      η_t = z_t − m(z_{t−1}),      λ_t = Q_t⁻¹ η_t,

    energy = ½ Σ_t η_tᵀ λ_t − ½ Σ_t ‖ε_t‖²,      with m(z_{−1}) the start, and z_n = y.
    """
    (shrink, offset, root), (steps, _, paths), h = guide, normals.shape, step[()]
    if varying:
        assumed, drive_of_noise, bearings = varying

    def cost(t: Number, path: Number, z: Tensor, precision: Stored) -> Number:
        kick, force = out.kicks[t, :, path], out.forces[t, :, path]
        kick.assign(z - out.departures[t, :, path])
        force.assign(precision @ kick)
        return kick @ force

    out.departures[0], out.energy[...] = start[:, 0, None], 0.0
    for t in loop(steps):
        precision = inverse(noises[t])
        for path in loop(paths):
            moved, normal = out.departures[t, :, path], normals[t, :, path]
            z = held(shrink[t] @ moved + root[t] @ normal + offset[t, :, 0])
            if profile:
                with when(t > 0):
                    correction = held(_seen(bearings, t - 1, moved) - moved)
                    z.add(shrink[t] @ correction - correction)
            out.energy[path] += 0.5 * (cost(t, path, z, precision) - normal @ normal)
            if profile:
                with when(t > 0):
                    z.assign(
                        moved
                        + out.kicks[t, :, path] * stretched(profile, moved, drive_of_noise[t], assumed[t])
                    )
            flow = step_of_flow(program, z, h, drive[t], out.slopes.shape[1])
            out.states[t, :, path], out.slopes[t, :, :, path] = flow.middle, flow.slope
            out.departures[t + 1, :, path] = z + h * flow.drifts[1]
    precision = inverse(noises[steps])
    for path in loop(paths):
        out.energy[path] += 0.5 * cost(steps, path, end[:, 0], precision)


def _seen(bearings: Any, t: Number, moved: Stored) -> Tensor:
    def in_noise_units(deviation: Number, growth: Number) -> Number:
        return deviation / at_least(1 + 0.5 * growth * deviation, 0.5)  # there σ would have reached zero

    deviations = held(elementwise(in_noise_units, moved - bearings.centres[t], bearings.growths[t]))
    return bearings.shifted[t] + bearings.gains[t] @ deviations
