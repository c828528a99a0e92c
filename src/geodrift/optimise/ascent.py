"""Safeguarded Gauss-Newton ascent of the posterior. With its gradient g and the likelihood's curvature H,

    step = (I + H + damping · H_complete)⁻¹ g,

in the weights ξ and the nuisance parameters. This is Levenberg's trust region in the metric of the complete data's
information: a large damping makes the step an EM step, slow and safe; none makes it Gauss-Newton's.
"""

import logging
from dataclasses import replace
from functools import cache, partial

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.optimise.estimate import AnyLikelihood, Estimate
from geodrift.optimise.evidence import Posterior, covariance_root, solve_regularised
from geodrift.optimise.prior import Prior

logger = logging.getLogger(__name__)

_MOST_HALVINGS = 6
_OVERSHOOT = 3.0  # a jump to new terms that falls this short has left the quadratic's reach
_LARGEST_NUISANCE_STEP = 0.7  # a factor of 2 in σ: further, its quadratic fails
_STALLED_REJECTIONS = 3  # an ascent that ends with so many is not worth other lengthscales
_DAMPING_FALL = 5.0  # near the top, Gauss-Newton steps are wanted soon
_DAMPING_RISE = 4.0  # not the same factor, or the damping could cycle
_GREAT_GAIN = 0.1  # per interval: no waste even far from the top, as while σ shrinks


def ascend(
    estimate: Estimate[AnyLikelihood], tolerance: float, most_steps: int, damping: float = 0.0
) -> Estimate[AnyLikelihood]:
    """Step until a full step would gain under `tolerance` nats, or the steps lead nowhere."""
    prior = estimate.prior
    budget = estimate.budget
    tuning = estimate.prior.tuning
    count = estimate.likelihood.count
    sampling_error = estimate.likelihood.sampling_error
    metric = cache(partial(_metric, estimate))  # most ascents need no damping
    slope, information = estimate.slope_and_curvature
    rejections = 0
    milestone = np.inf
    gain = np.inf
    fallen = 0.0  # by how much the value is below its highest so far
    for taken in range(most_steps + 1):
        bonus = _restricted_likelihood_gradient(information, estimate.nuisance_prior.log_scales)
        gradient = slope + bonus
        left = float(gradient @ solve_regularised(information, gradient)) / 2
        if left < tolerance:
            return replace(estimate, converged=True, stalled=False)
        if left < milestone / 2:
            rejections = 0
            milestone = left
        elif gain < _GREAT_GAIN * count:
            budget.left -= estimate.likelihood.cost
        if taken == most_steps or rejections == tuning.most_rejections or budget.is_spent:
            break

        step = solve_regularised(information + damping * metric() if damping else information, gradient)
        step = _within_barriers(_bounded(step, prior), estimate)
        trial = _stepped(estimate, step)
        trial_slope, trial_information = trial.slope_and_curvature
        curvature = step @ (information @ step + step)
        expected = step @ gradient - curvature / 2
        gain = rise = trial.log_posterior - estimate.log_posterior + float(bonus @ step)
        # Near the top the gain drowns in Monte Carlo error; the gradients at both ends measure it better.
        # But a biased gradient leads downhill in small steps, so what they lose counts together.
        if fallen - sampling_error < rise < sampling_error:
            gain = float(step @ ((slope + trial_slope) / 2 + bonus))
        logger.debug(
            "%s: step %d %s: gain %.3g of %.3g nats expected, damping %.2g",
            *(estimate.name, trial.iterations, "taken" if gain > 0 else "refused", gain, expected, damping),
        )

        if gain > 0:
            estimate = trial
            slope = trial_slope
            information = trial_information
            fallen = max(fallen - rise, 0.0)
        else:
            estimate = replace(estimate, iterations=trial.iterations)
            rejections = rejections + 1
        if gain > tuning.good_step * expected:
            damping /= _DAMPING_FALL
        elif not gain > tuning.poor_step * expected:
            damping = max(_DAMPING_RISE * damping, curvature / (step @ metric() @ step))
    stalled = rejections >= _STALLED_REJECTIONS
    reason = "its budget of work is spent" if budget.is_spent else "stalled" if stalled else "out of steps"
    logger.debug("%s: stopped %.3g nats below the top: %s", estimate.name, left, reason)
    return replace(estimate, converged=False, stalled=stalled)


def ascend_under(
    posterior: Posterior, estimate: Estimate[AnyLikelihood], tolerance: float, most_steps: int
) -> Estimate[AnyLikelihood]:
    """Take the prior of `posterior`, which was found on the estimate's profile, and ascend from its mean."""
    prior, remains = posterior.prior.without_unused_groups()
    likelihood = estimate.likelihood.restricted(remains)

    def moved_to(start: Posterior, nuisance: Array | None = None) -> Estimate[AnyLikelihood]:
        weights = np.delete(start.mean, np.flatnonzero(~remains))
        return estimate.moved(nuisance, likelihood=likelihood, prior=prior, weights=weights)

    point = posterior.prior.coefficients(posterior.mean)
    trial = moved_to(posterior, _nuisance_under(posterior, point, estimate))
    if trial.with_nuisance_prior.value < estimate.profile.at(point) - _OVERSHOOT:
        # The jump to the predicted mode overshot. Start instead from the nearest point that the new prior allows.
        nearest = Posterior.of(replace(estimate.profile, gradient=np.zeros(len(point))), posterior.prior)
        trial = max(trial, moved_to(nearest), key=lambda option: option.log_posterior)
    return ascend(trial, tolerance, most_steps)


def at_top_of(estimate: Estimate[AnyLikelihood]) -> Estimate[AnyLikelihood]:
    """After one step on its own quadratic, which then stands for the likelihood. The nuisance prior may shorten it."""
    slope, information = estimate.slope_and_curvature
    slope = slope + _restricted_likelihood_gradient(information, estimate.nuisance_prior.log_scales)
    step = _bounded(solve_regularised(information, slope), estimate.prior)
    here = estimate.log_likelihood
    for share in 0.5 ** np.arange(estimate.prior.tuning.most_rejections):
        moved = _stepped(estimate, share * step)
        point = moved.log_likelihood.point
        there = replace(here, value=here.at(point), point=point, gradient=here.gradient_at(point))
        moved = replace(moved, log_likelihood=there, converged=estimate.converged)
        if moved.log_posterior > estimate.log_posterior - estimate.prior.tuning.tolerance:
            return moved
    return estimate


def _bounded(step: Array, prior: Prior) -> Array:
    largest = np.abs(step[len(prior.active) :]).max(initial=_LARGEST_NUISANCE_STEP)
    return np.asarray(step * (_LARGEST_NUISANCE_STEP / largest))


def _within_barriers(step: Array, estimate: Estimate[AnyLikelihood]) -> Array:
    """Halved while the nuisance prior falls far below its own quadratic. That is cheap to see, and a trial is not."""
    prior = estimate.nuisance_prior
    here = prior.expand(estimate.nuisance)
    for _ in range(_MOST_HALVINGS):
        there = estimate.nuisance + step[len(estimate.prior.active) :]
        if here.at(there) - prior.expand(there).value < _OVERSHOOT + abs(here.at(there) - here.value):
            break
        step = step / 2
    return step


def _metric(estimate: Estimate[AnyLikelihood]) -> Array:
    return estimate.prior.whitened(
        estimate.log_likelihood.gradient, estimate.likelihood.complete_information()
    )[1]


def _nuisance_under(posterior: Posterior, point: Array, estimate: Estimate[AnyLikelihood]) -> Array:
    """Where the expansion puts them, once the coefficients are at the `point`."""
    expansion = estimate.with_nuisance_prior
    nuisance = estimate.nuisance
    size = len(point)
    if not len(nuisance):
        return nuisance
    information = expansion.information[size:, size:]
    bonus = posterior.determined.sum() * _shares(information, estimate.nuisance_prior.log_scales)
    step = solve_regularised(information, expansion.gradient_at(np.append(point, nuisance))[size:] + bonus)
    largest = np.abs(step).max(initial=_LARGEST_NUISANCE_STEP)
    return np.asarray(nuisance + step * _LARGEST_NUISANCE_STEP / largest)


def _stepped(estimate: Estimate[AnyLikelihood], step: Array) -> Estimate[AnyLikelihood]:
    weights = estimate.weights.copy()
    active = estimate.prior.active
    weights[active] += step[: len(active)]
    return estimate.moved(estimate.nuisance + step[len(active) :], weights=weights)


def _restricted_likelihood_gradient(information: Array, log_scales: Mask) -> Array:
    """What integrating the coefficients out adds to the gradient.

    It is the n − p of a regression, p being the number of parameters that the data determine. Without it the
    coefficients absorb some of the spread, which comes out low.
    """
    size = len(information) - len(log_scales)
    if not log_scales.any():
        return np.zeros(len(information))
    determined = size - (covariance_root(information[:size, :size]) ** 2).sum()
    return np.append(np.zeros(size), determined * _shares(information[size:, size:], log_scales))


def _shares(information: Array, log_scales: Mask) -> Array:
    """Each scale's, of the information about changing them all."""
    shares = log_scales * np.maximum(information @ log_scales, 1e-9)
    return np.asarray(shares / max(shares.sum(), 1e-9))
