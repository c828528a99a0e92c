"""Step 6: the error of the winner's drift, whichever of the choices that led to it were wrong.

Other monomials, a remainder that was dropped or has another lengthscale, and a rival winding each count by their
probability. The drift itself stays: it gains radial functions whose coefficients are zero, but uncertain.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.special import softmax

from geodrift.arrays import Array
from geodrift.methods.guided.rivals import Climb, Rival, lead
from geodrift.methods.guided.support import on_hidden_paths, shortlisted
from geodrift.model.drift.field import Field, features_at
from geodrift.model.drift.prior import DriftPrior, with_radial_functions
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres, lengthscale_of
from geodrift.optimise.alternatives import dropped_groups_root
from geodrift.optimise.evidence import covariance_root
from geodrift.optimise.selection import error_root

_RIDGE = 1e-3  # of the drift's size: so closely is a rival's drift matched
_WITHIN_BANDS = 1 / 3  # as a probability: such a rival lies 1.7 standard errors away
_MIDPOINT_ERROR = 1 / 6  # of a rate, over (rate · step)²


class Bands(NamedTuple):
    rival: Rival  # the winner at its last point, with more radial functions
    drift: Field  # its own, without the monomials that no equation has a place for
    root: Array  # (c, R) of the mean square error of its coefficients, if its winding is right
    rivals: Array | None  # as in `LaplaceDrift`


def bands_of(ranking: list[Rival]) -> Bands:
    points = ranking[0].estimate.likelihood.path_points()
    rival = _with_spare_remainders(ranking[0], points)
    estimate, prior = rival.estimate, rival.estimate.prior
    sizes = np.hypot(np.sqrt(np.mean(rival.model.drift(points) ** 2, axis=0)), prior.least_std)
    # The evidence sets an amplitude by what the data see well. A true drift is often far larger in what they do not.
    loose = replace(prior, group_std=prior.tuning.loose_amplitude * prior.group_std)
    weights = estimate.weights * prior.std / np.where(loose.std > 0, loose.std, 1.0)
    own = [error_root(estimate.profile, loose, weights), dropped_groups_root(estimate.profile, prior, sizes)]
    factor = np.sqrt(_overconfidence(estimate))
    drift = rival.model.drift.restricted(
        prior.support.any(axis=0) | (np.arange(prior.shape[1]) >= prior.kept.shape[1])
    )
    root = factor * np.hstack(own)
    of_grid = _grid_error(rival)
    if rival.is_noise_free or (np.abs(of_grid) > np.linalg.norm(root, axis=1)).any():
        root = np.column_stack([root, of_grid])
    return Bands(rival, drift, root, _of_rivals(drift, ranking, points))


def _grid_error(rival: Rival) -> Array:
    """(c,) the integrator's bias in the coefficients. It counts only where the data have next to no noise."""
    drift = rival.model.drift
    step_times_rate = min(rival.estimate.likelihood.step_times_rate, drift.restoring)
    return np.asarray(drift.coefficients[*drift.places] * step_times_rate**2 * _MIDPOINT_ERROR)


def _overconfidence(estimate: Climb) -> float:
    """The factor that a variance needs, since the scores do not scatter as the curvature says.

    They scatter less where a transition has two peaks, which the curvature counts twice. They scatter more where the
    model is wrong, and the sandwich formula then widens the errors by as much.
    """
    scores, prior = estimate.likelihood.scores(), estimate.prior
    if scores is None:
        return 1.0
    root = covariance_root(estimate.slope_and_curvature[1])[:, : len(prior.active)]  # given the noise
    gradient, curvature = estimate.log_likelihood.gradient, estimate.log_likelihood.information
    said, seen = (
        np.vdot(root, prior.whitened(gradient, part)[1] @ root) for part in (curvature, scores.T @ scores)
    )
    return float(min(max(said, seen) / (min(said, seen) + 1e-300), prior.tuning.most_overconfidence))


def _with_spare_remainders(best: Rival, points: Array) -> Rival:
    """A remainder that is too smooth leaves the bands too narrow, and one that is too rough does not."""
    estimate, tuning, (basis, coefficients, restoring, _) = (
        best.estimate,
        best.problem.tuning,
        best.model.drift,
    )
    rougher = len(basis.centres) and lengthscale_of(basis) / tuning.spare_roughness
    spare = with_radial_functions(basis, points, rougher or tuning.usual_lengthscale, tuning)
    basis = basis._replace(
        centres=np.vstack([basis.centres, spare.centres]),
        sharpness=np.vstack([basis.sharpness, spare.sharpness]),
    )
    # A converged ascent has one more small step in hand.
    weights = best.posterior.mean if estimate.converged else estimate.weights
    prior, weights = estimate.prior.with_groups(centre_whitening(spare), kernel_of_centres(spare), weights)
    if best.problem.is_wide:
        held = np.pad(estimate.prior.support, [(0, 0), (0, len(spare.centres))])
        prior = shortlisted(cast(DriftPrior, prior), basis, on_hidden_paths(best), held)
    drift = Field(basis, np.pad(coefficients, [(0, 0), (0, len(spare.centres))]), restoring, prior.support)
    paths = min(estimate.likelihood.paths, tuning.final_paths)  # so many features make each one dear
    model = replace(best.model, drift=drift)
    likelihood = replace(estimate.likelihood, model=model, paths=paths, keeps_scores=True)
    return replace(best, estimate=estimate.moved(likelihood=likelihood, prior=prior, weights=weights))


def _of_rivals(drift: Field, ranking: list[Rival], points: Array) -> Array | None:
    """(d, P, R) how far the coefficients of each lie from the winner's `drift`, times the root of its probability."""
    if len(ranking) == 1:
        return None
    leads = np.array([lead([ranking[0], rival]) for rival in ranking[1:]])
    # The truth is one or the other, never between. So a 95% band must reach any rival that is a close call.
    is_close = leads < ranking[0].problem.tuning.close_call
    chances = np.maximum(softmax([0.0, *-leads])[1:], is_close * _WITHIN_BANDS)
    misses = np.stack([(rival.model.drift(points) - drift(points)).T for rival in ranking[1:]], axis=2)
    features = features_at(drift.basis, points)
    gram = features.T @ features + _RIDGE**2 * len(points) * np.eye(features.shape[1])
    return np.asarray(np.linalg.solve(gram, features.T) @ misses * np.sqrt(chances))
