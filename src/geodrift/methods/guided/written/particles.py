"""The last step, where readings say little: the top of the particle filter's likelihood, along the ridges.

The bridges take the state at a reading to be Gaussian. What that loses grows about as the square of each size, so it
moves the top only along a direction in which some value is known to no better than a good share of itself.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import softmax

from geodrift.arrays import Array
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.likelihood.particles import particle_log_likelihood
from geodrift.methods.guided.written.bridged import Bridged
from geodrift.methods.guided.written.bridging import Top, polished
from geodrift.optimise.moves import Level

logger = logging.getLogger(__name__)

_HARMLESS_SHIFT = 0.25  # standard errors
_BLUR = 0.5  # nats: the bridges may be off by so much along a ridge, even where there is no gap
_MOST_RIDGES, _MOST_STRIDES = 2, 3
_LARGEST_STRIDE = 0.7  # in the logarithms of the values


def refined(level: Level[Top]) -> Level[Top]:
    """With its best at the top. The bridges lose most where the noise is largest, and so favour a needless error.

    So a rival that has none is taken to its top too, and weighed again.
    """
    best = _by_particles(polished(level.best))
    rival = next((other for other in level.alternatives if not other.gaussian.summit.has_error), None)
    if rival is None or best.by_particles is None or not best.gaussian.summit.has_error:
        return level._replace(best=best)
    logs = {best: level.log_share} | {other: np.log(share) for other, share in level.alternatives.items()}
    if (risen := _by_particles(polished(rival))).by_particles is not None:
        logs[risen] = logs.pop(rival) + (risen.by_particles - risen.value) - (best.by_particles - best.value)
    first, *others = tops = sorted(logs, key=logs.__getitem__, reverse=True)
    return Level(first, dict(zip(others, softmax([logs[top] for top in tops])[1:].tolist(), strict=True)))


def _by_particles(top: Top) -> Top:
    """With the particle filter's value, if any reading is not Gaussian."""
    bridged, problem = top.bridged, top.gaussian.summit.problem
    sites = bridged and bridged.likelihood.chain.sites
    if not (bridged and sites and sites.is_matched.any() and top.information is not None):
        return top
    if bridged.likelihood.count > 2 * problem.tuning.pilot_intervals:  # so many leave no ridge that long
        return top
    moving, values = bridged.fields.moving, top.posterior.values.copy()
    covariance = top.information.given(np.zeros(len(moving), dtype=bool))
    # In φ = asinh(value / unit), a ridge along which a product of powers stays the same is straight.
    units = np.where((own := np.diag(top.information.matrix)) > 0, own, np.inf) ** -0.5 + 1e-300
    stretch = np.hypot(values[moving], units)
    variances, ridges = np.linalg.eigh(covariance / np.outer(stretch, stretch))
    objective = top.gaussian.summit.objective
    low, high = objective.low[moving], objective.high[moving]

    def at(place: Array) -> Array:
        moved = values.copy()
        moved[moving] = np.clip(
            units * np.sinh(place), np.where(low < 0, low, np.maximum(low, 1e-3 * units)), high
        )
        return moved

    def log_posterior(place: Array) -> float:
        return _log_posterior(bridged.with_values(at(place)))

    place = np.arcsinh(values[moving] / units)
    height = log_posterior(place)
    gap = height - top.value
    logger.info("a particle filter gives %.1f nats more than the bridges", gap)
    for variance, ridge in list(zip(variances, ridges.T, strict=True))[: -_MOST_RIDGES - 1 : -1]:
        if 2 * np.hypot(gap, _BLUR) * np.sqrt(max(variance, 0)) > _HARMLESS_SHIFT:
            stride = ridge * min(np.sqrt(variance), _LARGEST_STRIDE)
            distance, height = _top_along(log_posterior, place, stride, height)
            place = place + distance * stride
            logger.info("along a ridge, it moves the values by %.2f standard errors", distance)
    found = top.posterior.values.copy()
    found[moving] = at(place)[moving]
    growth = np.ones(len(found))  # an error bar that is a share of its value stays so
    growth[moving] = np.maximum(np.hypot(found[moving], units) / stretch, 1)
    posterior = replace(top.posterior, values=found, root=growth[:, None] * top.posterior.root)
    return top._replace(
        posterior=posterior, by_particles=height - bridged.with_values(at(place)).log_prior.value
    )


def _log_posterior(bridged: Bridged) -> float:
    bridges = bridged.likelihood
    assert isinstance(bridges, BridgeLikelihood)
    return particle_log_likelihood(bridges, bridges.seed).value + bridged.log_prior.value


def _top_along(
    function: Callable[[Array], float], start: Array, stride: Array, first: float
) -> tuple[float, float]:
    """Its distance in strides and its height, from a parabola. `first` is the function at the `start`."""
    height = cache(lambda count: function(start + count * stride) if count else first)
    middle = 0
    for _ in range(_MOST_STRIDES):
        before, here, after = (height(middle + side) for side in (-1, 0, 1))
        if not here < max(before, after):
            shift = (after - before) / (2 * (2 * here - before - after) + 1e-300)
            return (
                (middle + shift, here + shift * (after - before) / 4)
                if np.isfinite(shift)
                else (middle, here)
            )
        middle += 1 if after > before else -1
    return middle, height(middle)
