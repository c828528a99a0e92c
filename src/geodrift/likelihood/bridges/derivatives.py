"""Derivatives of the log transition density, from weighted paths.

With the noises η_t and the forces λ_t of `proposals`, Fisher's identity gives them as means over the paths:

- in the drift's coefficients, Σ_t (∂m/∂θ)ᵀ λ_{t+1}, here written Σ_t Φ(x_t) pull_t;
- in E, where the noise root becomes (I + E) σ, Σ_t (λ_t η_tᵀ − I);
- in the means of uncertain ends, λ_0 and −λ_n, and in their covariances, ½ (λ_t η_tᵀ − I) Q_t⁻¹ for those two.

But a path's forces are mostly white noise, which a control variate removes. Let g_s = ∇mᵀλ_{s+1} − λ_s, the gradient
of the path's log density in z_s. The guide gives matrices A for which λ_t + Σ_s A_ts g_s would be the same on all
paths, were the drift linear; these smooth forces replace the λ. By Stein's identity E[v g_sᵀ] = −E[∂v/∂z_s] for any
function v of the path, so a term in the derivative of Φ, or of η, restores the mean exactly for any drift.

A quiet variable has next to no noise, so its raw forces are huge, and would leak through any slope that is not the
guide's. For its rows A takes each path's own slopes. The means then stay exact if nothing depends on that variable, as
with an accumulator. Otherwise they are off only at second order in the paths' spread.
"""

from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.stacks import product
from geodrift._numerics.traced.algebra import inverse, lower_inverse
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.numbers import loop, when
from geodrift._numerics.traced.tensors import Stored, empty, held, identity, zeros
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, Sample
from geodrift.likelihood.bridges.feature_means import feature_means
from geodrift.likelihood.bridges.varying import Variation
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model


class Derivatives(NamedTuple):
    """For each of B intervals, in the c coefficients and then the noise's parameters. L is the prediction's root."""

    score: Array  # (p, B) of the log density
    forces: Array  # (2, d, 1, B) of the log density, in the start's mean and in minus the end's reading
    stresses: Array  # (2, d, d, B) of the log density, in their covariances
    response: Array  # (d, c, B) J, of L⁻¹ times the prediction, with the path held where it is
    # What those of the guide's link are made of:
    coupled: Array  # (d, 0 or 2d, c, B) as `feature_means` gives them
    responses: Array  # (n + 1, d, d, B) L⁻¹ Ψ_t


def derivatives(sample: Sample, model: Model[Field], batch: Batch, is_linked: bool = False) -> Derivatives:
    guide, proposals, weights, noises = sample.guide, sample.proposals, sample.weights, sample.noises
    steps, dimension, _, count = guide.slopes.shape
    variation = Variation.of(model.noise, sample.linear.assumed, proposals, noises, sample.last_precision)
    pushes = proposals.forces + variation.forces if variation else proposals.forces
    shapes = (
        *(noises.shape, proposals.states.shape, (2, dimension, 1, count), noises.shape),
        *((steps, dimension * (1 + is_linked), dimension, count), (2, *noises.shape[1:])),
    )
    responses, pull, forces, virials, couplings, stresses = _control_variate(
        *(guide, noises, proposals, pushes, weights, batch.step),
        out=tuple(map(np.empty, shapes)),
        quiet=np.isin(range(dimension), model.noise.quiet) * 1.0 if model.noise.quiet else None,
    )
    if variation:
        in_noise, stresses[1] = variation.score(virials, weights)
    else:
        in_root = virials[1:-1].sum(axis=0) + product(stresses.sum(axis=0), 2 * sample.linear.noises[0])
        in_noise = np.tensordot(model.noise.tangents, in_root)

    score, response, coupled = feature_means(
        model.drift, proposals, weights, batch, pull, responses, couplings
    )
    stresses = (stresses + stresses.swapaxes(1, 2)) / 2
    return Derivatives(np.concatenate([score, in_noise]), forces, stresses, response, coupled, responses)


def spread_in_noise(found: Derivatives, sample: Sample, model: Model[Field], batch: Batch) -> Array:
    """(B, d, d, q) the derivatives of the prediction's covariance, whitened."""
    assumed, nodes = sample.linear.assumed, 2 * len(found.response)
    points = assumed.points if assumed else np.empty(0)
    return model.noise.spread_slopes(
        found.responses, batch.noise_durations, points, np.full(nodes, 1 / nodes)
    )


@kernel
def _control_variate(
    guide: Any,
    noises: Stored,
    proposals: Any,
    pushes: Stored,
    weights: Stored,
    step: Stored,
    *,
    out: tuple[Stored, ...],
    quiet: Stored | None,
) -> None:
    """responses_t = L⁻¹ Ψ_t, and what the next two functions make of those. At the ends, stress = ½ virial_t Q_t⁻¹."""
    (responses, pull, forces, virials, couplings, stresses), steps = out, guide.slopes.shape[0]
    whitener, mean_slopes = lower_inverse(guide.prediction_root), empty(*guide.slopes.shape)
    for t in loop(steps + 1):
        responses[t] = whitener @ guide.flows[t]
    _smooth_forces(
        guide.slopes,
        responses,
        noises,
        proposals,
        pushes,
        weights,
        step,
        (pull, forces, virials, mean_slopes),
        quiet,
    )
    _stein_terms(guide.slopes, responses, mean_slopes, noises, couplings, virials, quiet)
    for end in loop(2):
        stresses[end] = 0.5 * (virials[end * steps] @ inverse(noises[end * steps]))


def _smooth_forces(
    slopes: Stored,
    responses: Stored,
    noises: Stored,
    proposals: Any,
    pushes: Stored,
    weights: Stored,
    step: Stored,
    out: tuple[Stored, ...],
    quiet: Stored | None,
) -> None:
    """Of the smooth forces λ̃ = λ + A g: each path's pulls, and the means of λ̃ at the ends, of λ̃_t η_tᵀ and of ∇m(z_t).

    `pushes` is the gradient of the log density in each m: the forces, unless the noise varies. A g is the change of
    the forces that cancels every g_t, and leaves the end point where it is. From κ_n = 0:

        κ_t = g_t + F_tᵀ κ_{t+1},      λ̃_t = λ_t + κ_t − Ψ_tᵀ S_0⁻¹ Σ_s Ψ_s Q_s κ_s,      pull_t = ½h (λ̃_t + λ̃_{t+1}).
    """
    (pull, ends, virials, mean_slopes), (steps, dimension, paths) = out, proposals.states.shape
    ends[...] = virials[...] = mean_slopes[...] = 0.0
    smooth, shifts = empty(steps + 1, dimension), empty(*slopes.shape)
    for t in loop(steps):
        shifts[t] = responses[t] @ noises[t]
    for path in loop(paths):
        forces, own_slopes, weight = proposals.forces[..., path], proposals.slopes[..., path], weights[path]
        own_pushes, change, miss = pushes[..., path], zeros(dimension), zeros(dimension)
        smooth[steps] = forces[steps]
        for t in loop(steps, backwards=True):
            smooth[t] = own_slopes[t].T @ own_pushes[t + 1] + slopes[t].T @ change
            if quiet is not None:
                smooth[t].add((own_slopes[t].T - slopes[t].T) @ (quiet * change))
            change.assign(smooth[t] - forces[t])
            miss.add(shifts[t] @ change)
            mean_slopes[t].add(weight * own_slopes[t])
        for t in loop(steps + 1):
            smooth[t] = smooth[t] - responses[t].T @ miss
            virials[t].add(weight * smooth[t, :, None] * proposals.kicks[t, :, path])
            with when(t > 0):  # the drift acts in the middle of a step
                pull[t - 1, :, path] = (
                    step[()] * 0.5 * (smooth[t - 1] + smooth[t] + (own_pushes[t] - forces[t]))
                )
        ends[0, :, 0].add(weight * (smooth[0] + (own_pushes[0] - forces[0])))
        ends[1, :, 0].add(weight * smooth[steps])


def _stein_terms(
    slopes: Stored,
    responses: Stored,
    mean_slopes: Stored,
    noises: Stored,
    couplings: Stored,
    virials: Stored,
    quiet: Stored | None,
) -> None:
    """How each z_t is coupled to the ends (n, d or 2d, d), and what Stein adds to the `virials` E[λ̃_t η_tᵀ].

    With M_t the mean of ∇m(z_t) over the paths, and V_t = Q_t + F_{t−1} V_{t−1} F_{t−1}ᵀ the covariance of z_t before
    the end is seen, the couplings are L⁻¹ Cov(y, z_t) and then, if there is room, (∂z_t/∂start)ᵀ:

        coupling_t = [L⁻¹ Ψ_t V_t; (F_{t−1} ⋯ F_0)ᵀ],
        added_t = −Ψ_tᵀ S_0⁻¹ (Ψ_t Q_t + Ψ_{t−1} V_{t−1} (F_{t−1} − M_{t−1})ᵀ).

    The `quiet` (d,) rows of F are M's. So in their columns the last term is put off, and adds up until the end.
    """
    steps, dimension, _ = slopes.shape
    put_off = zeros(dimension, dimension)
    variance, flow = held(noises[0]), empty(couplings.shape[1] - dimension, dimension)
    flow.assign(identity(dimension))
    virials[0].add(-(responses[0].T @ (responses[0] @ variance)))
    for t in loop(steps):
        with_end = couplings[t, :dimension]
        with_end[...], couplings[t, dimension:] = responses[t] @ variance, flow
        surprise = slopes[t].T - mean_slopes[t].T
        spread = with_end @ surprise
        if quiet is not None:
            spread = held(spread - put_off @ surprise)
            put_off.assign(held(put_off @ slopes[t].T + spread * quiet))
            spread.add(-(spread * quiet))
            with when(t.equals(steps - 1)):
                spread.add(put_off)
        spread = spread + responses[t + 1] @ noises[t + 1]
        virials[t + 1].add(-(responses[t + 1].T @ spread))
        variance.assign(noises[t + 1] + slopes[t] @ variance @ slopes[t].T)
        flow.assign(couplings[t, dimension:] @ slopes[t].T)
