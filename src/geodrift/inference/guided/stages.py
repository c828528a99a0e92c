"""From a first estimate to a converged one: explore cheaply, then refine with all data and choose the prior."""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import Batch, Diffusion, find_bridges, group_by_duration, make_batch
from geodrift.bridges.guided.effort import POOL_SIZE, set_hard_bridges_apart
from geodrift.bridges.guided.scheme import STEP_TIMES_RATE, bridgeable
from geodrift.drift.field import Field, drift_at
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

_TOLERANCE = 0.03  # nats: the last step is under a quarter of a standard error
_LENGTHSCALE_RATIO = 1.4
_USUAL_LENGTHSCALE, _LENGTHSCALE_LOG_STD = 1.0, 0.5  # its log-normal prior
_WANTED_EFFECTIVE_PATHS = 10
_MOST_PATHS = 64
_FINAL_PATHS = 32
_NOISE_RATIO = 4.0  # the most by which the noise narrows at once
_TEMPERING = 0.3


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    posterior: Posterior
    sweep: Sweep
    settled: bool = False  # exploring further would gain little

    @property
    def noise_free(self) -> bool:
        """The noise is down to the integrator's error, so the likelihood no longer tells one exact fit from another."""
        estimated = len(self.sweep.noise_entries[0]) > 0
        return estimated and bool(
            (np.diag(self.estimate.diffusion.noise_root) < 2 * self.sweep.least_noise).all()
        )

    @property
    def score(self) -> float:
        """The log posterior probability of the model, up to a constant."""
        prior = self.posterior.prior
        if not prior.remainder_std.any():
            return self.posterior.score
        distance = np.log(lengthscale_of(prior.basis) / _USUAL_LENGTHSCALE) / _LENGTHSCALE_LOG_STD
        return self.posterior.score - 0.5 * float(distance) ** 2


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
    field, explored_root = estimate.diffusion
    rate = field.restoring
    # Narrowing the noise at once, far below the present misfit, would turn every observation into an outlier.
    excess = 1.0 if noise_root is None else float(np.min(np.diag(explored_root) / np.diag(noise_root)))
    widenings = _NOISE_RATIO ** np.arange(max(int(np.log(excess) / np.log(_NOISE_RATIO)), 0), -1, -1)
    root = explored_root if noise_root is None else noise_root
    estimate = replace(estimate, diffusion=Diffusion(field, root * widenings[0]))
    if keep_paths:
        batches = [regridded(batch, rate, STEP_TIMES_RATE) for batch in estimate.batches]
        estimate = _continued(estimate, estimate.prior, estimate.weights, sweep, batches)
    else:
        rows = np.flatnonzero(bridgeable(intervals.duration, 1.0, rate))
        groups, exact = group_by_duration(intervals.duration[rows]), np.zeros(root.shape)
        batches = [make_batch(intervals, rows[group], exact) for group in groups]
        estimate = _rebridged(replace(estimate, batches=batches), sweep, STEP_TIMES_RATE, rate)
    for widening in widenings[1:]:
        estimate = ascend(estimate, sweep, 1.0, 3)
        estimate = replace(estimate, diffusion=Diffusion(estimate.diffusion.field, root * widening))
        estimate = _continued(estimate, estimate.prior, estimate.weights, sweep)
    estimate, sweep = _with_enough_paths(estimate, sweep)
    return _tuned(_adopt(estimate, _tuned(estimate, sweep).posterior, sweep, 0.5, 10), sweep)


def _with_enough_paths(estimate: Estimate, sweep: Sweep) -> tuple[Estimate, Sweep]:
    def regroup(first: int) -> list[Batch]:
        pool = estimate.batches[first : first + POOL_SIZE]
        return set_hard_bridges_apart(pool, estimate.diffusion, sweep.paths, sweep.seed)

    pools = ordered_map(regroup, range(0, len(estimate.batches), POOL_SIZE), sweep.threads)
    wanted = 4 * int(np.ceil(_WANTED_EFFECTIVE_PATHS / max(estimate.expansion.effective_share, 1e-3) / 4))
    regrouped = replace(estimate, batches=[batch for pool in pools for batch in pool])
    return regrouped, replace(sweep, paths=min(max(wanted, sweep.paths), _MOST_PATHS))


def refine(outcome: Outcome, observed: Array) -> Outcome:
    """Choose the lengthscale and the terms."""
    sweep = outcome.sweep
    choice = select_terms(outcome.estimate.quadratic, outcome.posterior.prior, outcome.estimate.least_std)
    if choice.prior.remainder_std.any():
        outcome = _search_lengthscale(outcome, observed)
        choice = select_terms(outcome.estimate.quadratic, outcome.posterior.prior, outcome.estimate.least_std)
    estimate = _adopt(outcome.estimate, choice, sweep, 0.1, 8)
    return Outcome(*_reconsidered(estimate, outcome.posterior.prior, sweep), sweep)


def polish(outcome: Outcome) -> Outcome:
    """Converge on the chosen terms alone, with so many paths that Monte Carlo error is small beside the error bars."""
    prior, remains = outcome.estimate.prior.without_unused_kernels()
    weights = outcome.estimate.weights[remains]
    coefficients = (prior.offset + prior.design @ weights).reshape(prior.shape)
    field, noise_root = outcome.estimate.diffusion
    diffusion = Diffusion(Field(prior.basis, coefficients, field.restoring), noise_root)
    estimate = replace(outcome.estimate, prior=prior, weights=weights, diffusion=diffusion)
    sweep = replace(outcome.sweep, paths=max(outcome.sweep.paths, _FINAL_PATHS))
    if estimate.expansion.failed or not estimate.converged or _needs_finer_grid(estimate):
        estimate = _rebridged(estimate, sweep, STEP_TIMES_RATE)
    else:
        estimate = _continued(estimate, prior, weights, sweep)
    estimate = _adopt(estimate, settle_pivot(estimate.quadratic, prior), sweep, _TOLERANCE, 20)
    return Outcome(estimate, estimate.quadratic.posterior(estimate.prior), sweep)


def _reconsidered(estimate: Estimate, dense: Prior, sweep: Sweep) -> tuple[Estimate, Posterior]:
    """Try other choices of terms on the real likelihood, since a quadratic is only true near its own point.

    A likelihood with a curved ridge falls more slowly than its quadratic, so a flattened one proposes choices too.
    """
    present = settle_pivot(estimate.quadratic, estimate.prior)
    tried = {present.prior.terms}
    for tempering in (1.0, _TEMPERING):
        for _ in range(3):
            choice = select_terms(estimate.quadratic.tempered(tempering), dense, estimate.least_std)
            if choice.prior.terms in tried:
                break
            tried.add(choice.prior.terms)
            choice = tune_amplitudes(estimate.quadratic, choice.prior, estimate.least_std)
            trial = _adopt(estimate, choice, sweep, 0.1, 5)
            rival = settle_pivot(trial.quadratic, trial.prior)
            if rival.score <= present.score:
                break
            estimate, present = trial, rival
    return estimate, present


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
