"""Safeguarded Gauss-Newton ascent of the posterior, under a fixed prior.

The trust region is Levenberg's: the curvature is raised by a multiple of the information that fully observed paths
would give. A large multiple makes the step an EM step, slow and safe; none makes it Gauss-Newton's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, expm

from geodrift.arrays import Array, Indices
from geodrift.bridges.guided.batches import Batch, Diffusion
from geodrift.drift.field import Field, features_at
from geodrift.drift.prior import Prior
from geodrift.inference.guided.evidence import Quadratic, solve_regularised
from geodrift.inference.guided.likelihood import Expansion, Sweep, expand
from geodrift.inference.guided.noise import restricted_likelihood_gradient, with_noise_prior

_LARGEST_NOISE_STEP = 0.7  # in log σ
_MOST_REJECTIONS = 4  # of steps, while the gain that is left does not halve
_STALLED = 3  # likewise, by the end of an ascent
_GREAT_GAIN = 0.1  # nats an interval: progress, even where the top is still as far, as while σ shrinks
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Estimate:
    prior: Prior
    weights: Array  # ξ
    diffusion: Diffusion
    batches: list[Batch]
    expansion: Expansion  # about `diffusion`
    iterations: int = 0
    converged: bool = False
    stalled: bool = False  # its last ascent had its steps refused, again and again

    @property
    def log_posterior(self) -> float:
        return self.expansion.log_likelihood - float(self.weights @ self.weights) / 2

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic.in_drift(self.expansion, self.diffusion.field.coefficients)

    @property
    def least_std(self) -> float:
        """A drift of about σ² is what holds standardised data together against the noise."""
        return float(np.mean((self.diffusion.noise_root**2).sum(axis=1)))


def interval_count(batches: list[Batch]) -> int:
    return sum(len(batch.rows) for batch in batches)


def path_points(batches: list[Batch]) -> Array:
    """(n, d) points spread over the mean paths."""
    curves = [batch.curves()[:, :-1] for batch in batches[:: 1 + len(batches) // 32]]
    points = np.concatenate([curve.reshape(-1, curve.shape[2]) for curve in curves])
    return points[np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]]


def estimate_at(
    prior: Prior, weights: Array, noise_root: Array, rate: float, batches: list[Batch], sweep: Sweep
) -> Estimate:
    diffusion = Diffusion(Field(prior.basis, prior.coefficients(weights), rate), noise_root)
    batches, expansion = expand(batches, diffusion, sweep)
    expansion = with_noise_prior(expansion, noise_root, interval_count(batches), sweep)
    return Estimate(prior, weights, diffusion, batches, expansion)


def ascend(
    estimate: Estimate, sweep: Sweep, tolerance: float, most_steps: int, damping: float = 0.0
) -> Estimate:
    """Step until a full step would gain under `tolerance` nats, or the steps lead nowhere."""
    prior, active = estimate.prior, estimate.prior.active

    def expansion_in_weights(at: Estimate) -> tuple[Array, Array]:
        gradient, information = prior.whitened(at.expansion.gradient, at.expansion.information)
        gradient[: len(active)] -= at.weights[active]
        return gradient, information

    metric = prior.whitened(estimate.expansion.gradient, _complete_information(estimate, sweep))[1]
    allowance = 0.3 * np.sqrt(interval_count(estimate.batches) / sweep.paths)
    slope, information = expansion_in_weights(estimate)
    rejections, milestone, gain = 0, np.inf, np.inf
    for taken in range(most_steps + 1):
        bonus = restricted_likelihood_gradient(information, sweep)
        gradient = slope + bonus
        left = float(gradient @ solve_regularised(information, gradient)) / 2
        if left < tolerance:
            return replace(estimate, converged=True, stalled=False)
        if left < milestone / 2:
            rejections, milestone = 0, left
        elif gain < _GREAT_GAIN * interval_count(estimate.batches):
            sweep.budget.charge_sweep(estimate.batches, sweep.paths, estimate.expansion.failed > 0)
        if taken == most_steps or rejections == _MOST_REJECTIONS or sweep.budget.is_spent:
            break
        step = solve_regularised(information + damping * metric, gradient)
        step *= _LARGEST_NOISE_STEP / np.abs(step[len(active) :]).max(initial=_LARGEST_NOISE_STEP)
        trial = _stepped(estimate, active, step, sweep)
        trial_slope, trial_information = expansion_in_weights(trial)
        curvature = step @ (information @ step + step)
        expected = step @ gradient - curvature / 2
        gain = trial.log_posterior - estimate.log_posterior + float(bonus @ step)
        # Near the top the gain drowns in Monte Carlo error; the gradients at both ends measure it better.
        if abs(gain) < allowance:
            gain = float(step @ ((slope + trial_slope) / 2 + bonus))
        iterations, rejections = estimate.iterations + 1, rejections + (not gain > 0)
        if gain > 0:
            estimate, slope, information = trial, trial_slope, trial_information
        estimate = replace(estimate, iterations=iterations)
        if gain > 0.5 * expected:
            damping /= 5
        elif not gain > 0.25 * expected:
            damping = max(4 * damping, curvature / (step @ metric @ step))
    return replace(estimate, converged=False, stalled=rejections >= _STALLED)


def _stepped(estimate: Estimate, active: Indices, step: Array, sweep: Sweep) -> Estimate:
    weights, (field, noise_root) = estimate.weights.copy(), estimate.diffusion
    weights[active] += step[: len(active)]
    if len(step) > len(active):
        change = np.zeros(noise_root.shape)
        change[sweep.noise_entries] = step[len(active) :]
        noise_root = np.tril(expm(change) @ noise_root)
    return estimate_at(estimate.prior, weights, noise_root, field.restoring, estimate.batches, sweep)


def _complete_information(estimate: Estimate, sweep: Sweep) -> Array:
    values = features_at(estimate.prior.basis, path_points(estimate.batches))
    time = sum(batch.duration.sum() for batch in estimate.batches)
    noise_root = estimate.diffusion.noise_root
    precision = np.linalg.solve(noise_root @ noise_root.T, np.eye(len(noise_root)))
    drift = np.kron(precision, values.T @ values * time / len(values))
    return block_diag(drift, 2 * interval_count(estimate.batches) * np.eye(len(sweep.noise_entries[0])))
