"""From a first estimate to a converged one: explore cheaply, then refine with all data and choose the prior."""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import Batch, Diffusion, find_bridges, group_by_duration, make_batch
from geodrift.bridges.guided.scheme import STEP_TIMES_RATE, bridgeable
from geodrift.drift.field import drift_at
from geodrift.drift.prior import Prior, make_basis
from geodrift.drift.radial import lengthscale_of
from geodrift.inference.guided.ascent import Estimate, ascend, estimate_at, path_points
from geodrift.inference.guided.evidence import Posterior, settle_pivot, tune_amplitudes
from geodrift.inference.guided.grid import EXPLORATION_STEP, rate_along, regridded
from geodrift.inference.guided.likelihood import Sweep
from geodrift.inference.guided.selection import select_terms
from geodrift.inference.guided.starts import regress
from geodrift.observations import Intervals
from geodrift.parallel import ordered_map

_TOLERANCE = 0.01  # nats: the last step is under a seventh of a standard error
_LENGTHSCALE_RATIO = 1.4
_USUAL_LENGTHSCALE, _LENGTHSCALE_LOG_STD = 1.0, 0.5  # its log-normal prior
_WANTED_EFFECTIVE_PATHS = 14
_MOST_PATHS = 128


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    posterior: Posterior
    sweep: Sweep
    settled: bool = False  # exploring further would gain little

    @property
    def score(self) -> float:
        """The log posterior probability of the model, up to a constant."""
        prior = self.posterior.prior
        distance = np.log(lengthscale_of(prior.basis) / _USUAL_LENGTHSCALE) / _LENGTHSCALE_LOG_STD
        return self.posterior.score - 0.5 * float(distance) ** 2 * bool(prior.remainder_std.any())


def explore(estimate: Estimate, sweep: Sweep, most_steps: int) -> Outcome:
    """A rough ascent, on a coarse grid."""
    estimate = ascend(estimate, sweep, 1.0, most_steps, damping=0.02 * (not estimate.iterations))
    rerouted = _rebridged(estimate, sweep, EXPLORATION_STEP)
    settled = estimate.converged and rerouted.log_posterior < estimate.log_posterior + 3
    return replace(_tuned(rerouted, sweep), settled=settled)


def move_to_all_data(
    outcome: Outcome, intervals: Intervals, noise_root: Array | None, sweep: Sweep, keep_paths: bool
) -> Outcome:
    """Go on with a fine grid, the given noise if there is one, and every interval that can be bridged."""
    estimate = outcome.estimate
    field = estimate.diffusion.field
    diffusion = Diffusion(field, estimate.diffusion.noise_root if noise_root is None else noise_root)
    estimate = replace(estimate, diffusion=diffusion)
    rate = field.restoring
    if not keep_paths:
        rows = np.flatnonzero(bridgeable(intervals.duration, 1.0, rate))
        exact = np.zeros(diffusion.noise_root.shape)
        batches = [
            make_batch(intervals, rows[group], exact) for group in group_by_duration(intervals.duration[rows])
        ]
        estimate = _rebridged(replace(estimate, batches=batches), sweep, STEP_TIMES_RATE, rate)
    else:
        batches = [
            regridded(batch, rate, STEP_TIMES_RATE).settled(diffusion, 1) for batch in estimate.batches
        ]
        estimate = _continued(estimate, estimate.prior, estimate.weights, sweep, batches)
    share = max(estimate.expansion.effective_share, 1e-3)
    if share * sweep.paths < _WANTED_EFFECTIVE_PATHS:
        sweep = replace(sweep, paths=min(8 * int(np.ceil(_WANTED_EFFECTIVE_PATHS / share / 8)), _MOST_PATHS))
    return _tuned(_adopt(estimate, _tuned(estimate, sweep).posterior, sweep, 0.5, 10), sweep)


def refine(outcome: Outcome, observed: Array) -> Outcome:
    """Choose the lengthscale and the terms, and converge."""
    estimate, sweep = outcome.estimate, outcome.sweep
    dense = outcome.posterior.prior
    choice = select_terms(estimate.quadratic, dense, estimate.least_std)
    if choice.prior.remainder_std.any():
        outcome = _search_lengthscale(outcome, observed)
        estimate, dense = outcome.estimate, outcome.posterior.prior
        choice = select_terms(estimate.quadratic, dense, estimate.least_std)
    # The choice rests on a quadratic, which is only trustworthy near its own point: repeat it at the new optimum.
    for _ in range(3):
        estimate = _adopt(estimate, choice, sweep, 0.1, 8)
        choice = select_terms(estimate.quadratic, dense, estimate.least_std)
        present = settle_pivot(estimate.quadratic, estimate.prior)
        if choice.score < present.score + 1:
            choice = present
            break
    estimate = _adopt(estimate, choice, sweep, _TOLERANCE, 10)
    if estimate.expansion.failed or not estimate.converged or _needs_finer_grid(estimate):
        estimate = ascend(_rebridged(estimate, sweep, STEP_TIMES_RATE), sweep, _TOLERANCE, 20)
    return Outcome(estimate, estimate.quadratic.posterior(estimate.prior), sweep)


def _search_lengthscale(outcome: Outcome, observed: Array) -> Outcome:
    """Climb a ladder of lengthscales, in whichever direction the evidence rises."""
    points = path_points(outcome.estimate.batches)
    first = best = outcome
    for ratio in (_LENGTHSCALE_RATIO, 1 / _LENGTHSCALE_RATIO):
        for _ in range(4):
            estimate, prior = best.estimate, best.posterior.prior
            basis = make_basis(points, observed, lengthscale_of(prior.basis) * ratio, bool(prior.kept.size))
            prior = Prior.dense(
                basis, prior.polynomial_std, np.maximum(prior.remainder_std, 0.05 * prior.polynomial_std)
            )
            time = sum(batch.duration.sum() for batch in estimate.batches)
            precision = np.full(len(points), 10 * time / len(points) / estimate.least_std)
            weights = regress(prior, points, drift_at(estimate.diffusion.field, points), precision)
            trial = _tuned(_continued(estimate, prior, weights, best.sweep), best.sweep)
            trial = _tuned(_adopt(trial.estimate, trial.posterior, best.sweep, 0.5, 3), best.sweep)
            if trial.score <= best.score:
                break
            best = trial
        if best is not first:
            break
    return best


def _tuned(estimate: Estimate, sweep: Sweep) -> Outcome:
    return Outcome(estimate, tune_amplitudes(estimate.quadratic, estimate.prior, estimate.least_std), sweep)


def _adopt(
    estimate: Estimate, posterior: Posterior, sweep: Sweep, tolerance: float, most_steps: int
) -> Estimate:
    """Change the prior, and ascend under it."""
    trial = _continued(estimate, posterior.prior, posterior.mean, sweep)
    point = trial.diffusion.field.coefficients.ravel()
    if trial.expansion.log_likelihood < estimate.quadratic.at(point) - 3:
        # The jump to the predicted mode overshot. Start instead from the nearest drift that the new prior allows.
        nearest = replace(estimate.quadratic, gradient=np.zeros(len(point))).posterior(posterior.prior)
        cautious = _continued(estimate, posterior.prior, nearest.mean, sweep)
        trial = max(trial, cautious, key=lambda option: option.log_posterior)
    return ascend(trial, sweep, tolerance, most_steps)


def _continued(
    estimate: Estimate, prior: Prior, weights: Array, sweep: Sweep, batches: list[Batch] | None = None
) -> Estimate:
    field, noise_root = estimate.diffusion
    moved = estimate_at(prior, weights, noise_root, field.restoring, batches or estimate.batches, sweep)
    return replace(moved, iterations=estimate.iterations + 1)


def _rate(estimate: Estimate) -> float:
    field, time = estimate.diffusion.field, sum(batch.duration.sum() for batch in estimate.batches)
    return rate_along(field.basis, field.coefficients, path_points(estimate.batches), time)


def _needs_finer_grid(estimate: Estimate) -> bool:
    return _rate(estimate) * max(batch.step.max() for batch in estimate.batches) > 1.3 * STEP_TIMES_RATE


def _rebridged(
    estimate: Estimate, sweep: Sweep, step_times_rate: float, rate: float | None = None
) -> Estimate:
    """Fit the grid to the drift, and let every interval leave a poor route for a likelier one."""
    rate = rate or _rate(estimate)
    diffusion = Diffusion(estimate.diffusion.field._replace(restoring=rate), estimate.diffusion.noise_root)

    def search(batch: Batch) -> Batch:
        coarse = find_bridges(regridded(batch, rate, EXPLORATION_STEP), diffusion, sweep.seed)
        return regridded(coarse, rate, step_times_rate).settled(diffusion, 1)

    batches = list(ordered_map(search, estimate.batches, sweep.threads))
    return _continued(
        replace(estimate, diffusion=diffusion), estimate.prior, estimate.weights, sweep, batches
    )
