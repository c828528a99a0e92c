"""A particle filter whose proposal is the bridges' guide. No state is Gaussian, and each reading has its true law.

The Gaussian chain has a likelihood of its own, and says what all later readings make of each state. The particles are
steered by that, so their weights hold only what the chain gets wrong (Guarniero, Johansen and Lee 2017):

    likelihood = the chain's × Π_k mean( path's density / link's × true law / site ).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from geodrift._numerics.stacks import cholesky, lower_inverse, product, transposed
from geodrift._numerics.traced import algebra
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import of_llvm
from geodrift._numerics.traced.numbers import loop, summed, when
from geodrift._numerics.traced.tensors import Stored, held
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Batch, Linearised
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.filter.chain import Filtered
from geodrift.model.profile import noise_drive, stretched
from geodrift.model.sde import scatter
from geodrift.model.splitting import step_of_flow
from geodrift.model.varying_noise import VaryingNoise

_PARTICLES = 256
_LEAST_EFFECTIVE = 0.7  # of the particles: with fewer they are drawn anew


class Estimated(NamedTuple):
    value: float
    error: float  # its standard error


class _Steering(NamedTuple):
    """Of B intervals, the stack first. After the kick t the end is read as N(target_t; flow_t z, root_t root_tᵀ)."""

    flows: Array  # (B, n + 1, d, d)
    targets: Array  # (B, n + 1, d)
    roots: Array  # (B, n + 1, d, d)
    spans: Array  # (B, n + 1) of time, for which each kick stands
    drive: Array  # (B, n, k)
    noise_drive: Array  # (B, n + 1, k)

    @classmethod
    def of(cls, batch: Batch, linear: Linearised) -> "_Steering":
        flow, target, spread = np.eye(len(batch.ends.end))[:, :, None] + 0 * batch.ends.end, *batch.ends[2:]
        found = [(flow, target[:, 0], cholesky(spread))]
        for slope, intercept, noise in zip(
            linear.slopes[::-1], linear.intercepts[::-1], linear.noises[:0:-1], strict=True
        ):
            spread = spread + product(product(flow, noise), transposed(flow))
            target, flow = target - product(flow, intercept), product(flow, slope)
            found.insert(0, (flow, target[:, 0], cholesky(spread)))
        stacks = (
            *map(np.array, zip(*found, strict=True)),
            batch.noise_durations,
            batch.drive,
            noise_drive(batch.drive),
        )
        return cls._make(np.ascontiguousarray(np.moveaxis(stack, -1, 0)) for stack in stacks)


class _Links(NamedTuple):
    """The later readings by the chain, from each interval's start x: exp(tiltᵀx − ½ ‖miss − flow x‖² − volume)."""

    flow: Array  # (d, d, K)
    miss: Array  # (d, 1, K)
    tilt: Array  # (d, 1, K)
    log_volume: Array  # (K,)

    @classmethod
    def of(cls, filtered: Filtered) -> "_Links":
        (flow, shift, spread, tilt), end = filtered.interval_links(), filtered.surroundings().end
        root = cholesky(spread + end.covariance)
        whitener = lower_inverse(root)
        return cls(
            product(whitener, flow),
            product(whitener, end.mean - shift),
            tilt,
            np.log(np.diagonal(root)).sum(axis=1),
        )

    def log_density(self, interval: int, states: Array) -> Array:
        flow, miss, tilt, log_volume = (member[..., interval] for member in self)
        return np.asarray(tilt[:, 0] @ states - ((miss - flow @ states) ** 2).sum(axis=0) / 2 - log_volume)


@np.errstate(all="ignore")
def particle_log_likelihood(bridges: BridgeLikelihood, seed: int, count: int = _PARTICLES) -> Estimated:
    """On the grid of the `bridges`, after a sweep. An interval that no particle crosses counts as an outlier."""
    linked, model = bridges.linked(), bridges.whole
    filtered, random = linked.filtered, np.random.default_rng([seed, 5])
    chain, links, smoothed = filtered.chain, _Links.of(filtered), filtered.smoothed()
    of_chain = _chain_log_densities(filtered)
    steering = {
        int(row): (own, place)
        for batch, linear in zip(linked.batches, linked.linear, strict=True)
        for own in [_Steering.of(batch, linear)]
        for place, row in enumerate(batch.rows)
    }
    shared = {
        "root": model.noise.root,
        "program": model.drift.program(False),
        "profile": model.noise.profile.program() if isinstance(model.noise, VaryingNoise) else None,
    }
    total, variance, goes_on = 0.0, 0.0, False
    for interval, end in enumerate(chain.ends.tolist()):
        if not chain.linked[end]:
            total += bridges.log_outlier[interval]
            continue
        if not (goes_on and chain.linked[end - 1]):
            states = (
                smoothed.mean[..., end - 1]
                + scatter(smoothed.covariance[None, ..., end - 1], count, random)[0].T
            )
            weights = (
                np.exp(np.fmax(chain.sites.log_ratios(np.full(count, end - 1), states), -700))
                if chain.sites
                else np.ones(count)
            )
            weights /= weights.sum()
        log_weights = -links.log_density(interval, states)
        own, place = steering[interval]
        normals = random.standard_normal((own.spans.shape[1], 2, len(states), count))
        starts = states if chain.carried is None else states * chain.carried[:, end - 1, None]
        out = np.empty(states.shape), np.empty(count)
        states, of_paths = _advance(
            starts, normals, out=out, steering=_Steering(*(part[place] for part in own)), **shared
        )
        log_weights += of_paths + (
            chain.sites.log_ratios(np.full(count, end), states) if chain.sites else 0.0
        )
        log_weights = np.fmax(log_weights + np.log(weights), -np.inf)
        top = log_weights.max()
        weights = np.exp(log_weights - top)
        log_density = of_chain[interval] + top + np.log(weights.sum())
        weights /= weights.sum()
        goes_on = bool(np.isfinite(log_density))
        total += log_density if goes_on else bridges.log_outlier[interval]
        is_last = end + 1 == len(chain.linked) or not chain.linked[end + 1]
        if goes_on and (is_last or _LEAST_EFFECTIVE * count * (weights @ weights) > 1):
            variance += weights @ weights - 1 / count
            states, weights = states[:, _resampled(weights, random)], np.full(count, 1 / count)
    # The likelihood's estimate is unbiased, so its logarithm falls short by half its variance.
    return Estimated(float(total + variance / 2), float(np.sqrt(max(variance, 0.0))))


def _chain_log_densities(filtered: Filtered) -> Array:
    """(K,) with the mass of each link's tilt."""
    tilt, starts = filtered.interval_links().tilt, filtered.surroundings().start
    return filtered.log_density + (tilt * (starts.mean + product(starts.covariance, tilt) / 2)).sum(
        axis=(0, 1)
    )


def _resampled(weights: Array, random: Generator) -> Indices:
    """Systematically."""
    places = np.searchsorted(np.cumsum(weights), (random.random() + np.arange(len(weights))) / len(weights))
    return np.minimum(places, len(weights) - 1)


@kernel
def _advance(
    start: Stored,
    normals: Stored,
    *,
    out: tuple[Stored, Stored],
    steering: Any,
    root: Stored,
    program: Any,
    profile: Any,
) -> None:
    """One particle through an interval. Each kick has the model's Q, conditioned on the end by Matheron's rule:

        z = m + η + Q Ψᵀ A⁻¹ (target − Ψ (m + η) − ξ),      A = Ψ Q Ψᵀ + S,      η ~ N(0, Q),      ξ ~ N(0, S).

    The weight gains N(target; Ψ m, A), and before each step of flow gives back N(target; Ψ z, S).
    """
    (z, log_weight), (dimension,), last = out, start.shape, steering.drive.shape[0]

    def log_density(miss: Stored, factor: Stored) -> Any:
        return -0.5 * (miss @ miss) - summed(lambda axis: of_llvm("log", factor[axis, axis]), dimension)

    z[...], log_weight[()] = start, 0.0
    for t in loop(last + 1):
        flow, target, later = steering.flows[t], steering.targets[t], steering.roots[t]
        own = held(root * of_llvm("sqrt", steering.spans[t]) + 0.0 * z[:, None])
        if profile:
            own.assign(own * stretched(profile, z, steering.noise_drive[t], 1.0)[:, None])
        reach = held(flow @ own)
        factor = algebra.cholesky(reach @ reach.T + later @ later.T)
        whitener = algebra.lower_inverse(factor)
        miss = held(whitener @ (target - flow @ z))
        log_weight[()] += log_density(miss, factor)
        rest = held(miss - whitener @ (reach @ normals[t, 0] + later @ normals[t, 1]))
        z.add(own @ held(normals[t, 0] + reach.T @ held(rest @ whitener)))
        with when(t < last):
            log_weight[()] -= log_density(held(algebra.lower_inverse(later) @ (target - flow @ z)), later)
            step = steering.spans[0] * 2
            z.add(step * step_of_flow(program, z, step, steering.drive[t], 0).drifts[1])
