"""Carrying an estimate over to another prior, other bridges or another grid."""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import Batch, Diffusion, find_bridges
from geodrift.drift.prior import Prior
from geodrift.inference.guided.ascent import Estimate, ascend, estimate_at, path_points
from geodrift.inference.guided.evidence import Posterior
from geodrift.inference.guided.grid import EXPLORATION_STEP, rate_along, regridded
from geodrift.inference.guided.likelihood import Sweep
from geodrift.parallel import ordered_map


def adopt(
    estimate: Estimate, posterior: Posterior, sweep: Sweep, tolerance: float, most_steps: int
) -> Estimate:
    """Change the prior, dropping the features that it does not use, and ascend under it."""
    prior, remains = posterior.prior.without_unused_kernels()
    trial = continued(estimate, prior, posterior.mean[remains], sweep)
    point = posterior.prior.coefficients(posterior.mean).ravel()
    if trial.expansion.log_likelihood < estimate.quadratic.at(point) - 3:
        # The jump to the predicted mode overshot. Start instead from the nearest drift that the new prior allows.
        nearest = replace(estimate.quadratic, gradient=np.zeros(len(point))).posterior(posterior.prior)
        cautious = continued(estimate, prior, nearest.mean[remains], sweep)
        trial = max(trial, cautious, key=lambda option: option.log_posterior)
    return ascend(trial, sweep, tolerance, most_steps)


def continued(
    estimate: Estimate, prior: Prior, weights: Array, sweep: Sweep, batches: list[Batch] | None = None
) -> Estimate:
    field, noise_root = estimate.diffusion
    moved = estimate_at(prior, weights, noise_root, field.restoring, batches or estimate.batches, sweep)
    return replace(moved, iterations=estimate.iterations + 1)


def _rate(estimate: Estimate) -> float:
    field, time = estimate.diffusion.field, sum(batch.duration.sum() for batch in estimate.batches)
    return rate_along(field.basis, field.coefficients, path_points(estimate.batches), time)


def needs_finer_grid(estimate: Estimate, sweep: Sweep) -> bool:
    return _rate(estimate) * max(batch.step.max() for batch in estimate.batches) > 1.3 * sweep.step_times_rate


def rebridged(
    estimate: Estimate, sweep: Sweep, step_times_rate: float, rate: float | None = None
) -> Estimate:
    """Fit the grid to the drift, and let every interval leave a poor route for a likelier one."""
    rate = rate or _rate(estimate)
    diffusion = Diffusion(estimate.diffusion.field._replace(restoring=rate), estimate.diffusion.noise_root)

    def search(batch: Batch) -> Batch:
        coarse = find_bridges(regridded(batch, rate, EXPLORATION_STEP), diffusion, sweep.seed)
        return regridded(coarse, rate, step_times_rate).settled(diffusion, 1)

    batches = list(ordered_map(search, estimate.batches, sweep.threads))
    return continued(replace(estimate, diffusion=diffusion), estimate.prior, estimate.weights, sweep, batches)
