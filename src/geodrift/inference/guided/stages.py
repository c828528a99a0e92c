"""From a first estimate to a converged one: explore cheaply, then refine with all data and choose the prior."""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Array
from geodrift.bridges.guided.batches import Batch, Diffusion, group_by_duration, make_batch
from geodrift.bridges.guided.effort import POOL_SIZE, set_hard_bridges_apart
from geodrift.bridges.guided.scheme import bridgeable
from geodrift.drift.field import drift_at
from geodrift.drift.prior import Prior, make_basis
from geodrift.drift.radial import lengthscale_of
from geodrift.inference.guided.ascent import Estimate, ascend, interval_count, path_points
from geodrift.inference.guided.budget import Budget
from geodrift.inference.guided.evidence import Posterior, settle_pivot, tune_amplitudes
from geodrift.inference.guided.grid import EXPLORATION_STEP, regridded
from geodrift.inference.guided.likelihood import Sweep
from geodrift.inference.guided.moves import adopt, continued, needs_finer_grid, rebridged
from geodrift.inference.guided.outcome import Outcome
from geodrift.inference.guided.selection import reselect_terms, select_terms
from geodrift.inference.guided.starts import regress
from geodrift.observations import Intervals
from geodrift.parallel import ordered_map

_TOLERANCE = 0.03  # nats: the last step is under a quarter of a standard error
_LENGTHSCALE_RATIO = 1.4
_WANTED_EFFECTIVE_PATHS = 9
_MOST_PATHS = 64
_FINAL_PATHS = 24
_NOISE_RATIO = 4.0  # the most by which the noise narrows at once
_TEMPERING = 0.3
_HOPELESS = 15.0  # nats that a choice of terms may lose on the quadratic, and still be tried


def explore(estimate: Estimate, sweep: Sweep, most_steps: int) -> Outcome:
    """A rough ascent, on a coarse grid."""
    estimate = ascend(estimate, sweep, 1.0, most_steps, damping=0.02 * (not estimate.iterations))
    rerouted = rebridged(estimate, sweep, EXPLORATION_STEP)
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
        batches = [regridded(batch, rate, sweep.step_times_rate) for batch in estimate.batches]
        estimate = continued(estimate, estimate.prior, estimate.weights, sweep, batches)
    else:
        rows = np.flatnonzero(bridgeable(intervals.duration, 1.0, rate))
        groups, exact = group_by_duration(intervals.duration[rows]), np.zeros(root.shape)
        batches = [make_batch(intervals, rows[group], exact) for group in groups]
        estimate = rebridged(replace(estimate, batches=batches), sweep, sweep.step_times_rate, rate)
    for widening in widenings[1:]:
        estimate = ascend(estimate, sweep, 1.0, 3)
        estimate = replace(estimate, diffusion=Diffusion(estimate.diffusion.field, root * widening))
        estimate = continued(estimate, estimate.prior, estimate.weights, sweep)
    estimate, sweep = _with_enough_paths(estimate, sweep)
    # This only has to come near enough for the quadratic to hold, and on a long series a nat is a tiny distance.
    tolerance = max(0.5, 1e-4 * len(intervals))
    return _tuned(adopt(estimate, _tuned(estimate, sweep).posterior, sweep, tolerance, 10), sweep)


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
    selected = _selected(outcome)
    # Trying lengthscales is costly, and pointless if a remainder only stood in for a monomial.
    if selected.posterior.prior.remainder_std.any() and _is_worth_rescaling(
        selected.estimate, selected.sweep
    ):
        rescaled = _search_lengthscale(outcome, observed)
        if rescaled is not outcome:
            selected = max(selected, _selected(rescaled), key=lambda option: option.score)
    return selected


def _is_worth_rescaling(estimate: Estimate, sweep: Sweep) -> bool:
    """Where the ascent has stalled, the evidence favours ever rougher remainders, on which it would stall too."""
    return not (estimate.stalled or sweep.budget.is_spent)


def _selected(dense: Outcome) -> Outcome:
    estimate, sweep = dense.estimate, dense.sweep
    choice = select_terms(estimate.quadratic, dense.posterior.prior, estimate.least_std)
    return Outcome(*_reconsidered(adopt(estimate, choice, sweep, 0.1, 8), sweep), sweep)


def polish(outcome: Outcome) -> Outcome:
    """Converge, with so many paths that Monte Carlo error is small beside the error bars."""
    estimate = outcome.estimate
    sweep = replace(outcome.sweep, paths=max(outcome.sweep.paths, _FINAL_PATHS))
    if outcome.is_hopeless:
        return replace(outcome, posterior=estimate.quadratic.posterior(estimate.prior))
    if estimate.converged:  # what was spent on rejected trials says nothing against it
        sweep = replace(sweep, budget=Budget.for_intervals(interval_count(estimate.batches)))
    if estimate.expansion.failed or not estimate.converged or needs_finer_grid(estimate, sweep):
        estimate = rebridged(estimate, sweep, sweep.step_times_rate)
    estimate = adopt(estimate, settle_pivot(estimate.quadratic, estimate.prior), sweep, _TOLERANCE, 20)
    return Outcome(estimate, estimate.quadratic.posterior(estimate.prior), sweep)


def _reconsidered(estimate: Estimate, sweep: Sweep) -> tuple[Estimate, Posterior]:
    """Try other choices of terms on the real likelihood, since a quadratic is only true near its own point.

    A likelihood with a curved ridge falls more slowly than its quadratic, so a flattened one proposes choices too.
    """
    present = settle_pivot(estimate.quadratic, estimate.prior)
    tried = {present.prior.terms}
    if present.prior.kept.all():
        return estimate, present
    for tempering in (1.0, _TEMPERING):
        for _ in range(3):
            if sweep.budget.is_spent:
                break
            choice = reselect_terms(estimate.quadratic.tempered(tempering), present, estimate.least_std)
            if choice.prior.terms in tried:
                break
            tried.add(choice.prior.terms)
            choice = tune_amplitudes(estimate.quadratic, choice.prior, estimate.least_std)
            if choice.score < present.score - _HOPELESS:
                break
            trial = adopt(estimate, choice, sweep, 0.1, 5)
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
            if not _is_worth_rescaling(estimate, best.sweep):
                break
            basis = make_basis(points, observed, lengthscale_of(prior.basis) * ratio, bool(prior.kept.size))
            prior = Prior.dense(
                basis, prior.polynomial_std, np.maximum(prior.remainder_std, 0.05 * prior.polynomial_std)
            )
            time = sum(batch.duration.sum() for batch in estimate.batches)
            precision = np.full(len(points), 10 * time / len(points) / estimate.least_std)
            weights = regress(prior, points, drift_at(estimate.diffusion.field, points), precision)
            trial = _tuned(continued(estimate, prior, weights, best.sweep), best.sweep)
            trial = _tuned(adopt(trial.estimate, trial.posterior, best.sweep, 0.5, 3), best.sweep)
            if trial.score <= best.score:
                break
            best = trial
        if best is not first:
            break
    return best


def _tuned(estimate: Estimate, sweep: Sweep) -> Outcome:
    return Outcome(estimate, tune_amplitudes(estimate.quadratic, estimate.prior, estimate.least_std), sweep)
