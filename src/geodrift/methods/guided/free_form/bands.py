"""The error of one candidate's drift, whichever of the choices of terms that led to it were wrong.

Other monomials, and a remainder that was dropped or has another lengthscale, each count by their probability. The drift
itself stays: it gains radial functions whose coefficients are zero, but uncertain.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.free_form.candidates import Candidate, Climb
from geodrift.methods.guided.free_form.support import on_hidden_paths, shortlisted
from geodrift.model.drift.field import Field
from geodrift.model.drift.prior import DriftPrior, with_radial_functions
from geodrift.model.drift.radial import centre_whitening, kernel_of_centres, lengthscale_of
from geodrift.optimise.alternatives import dropped_groups_root
from geodrift.optimise.evidence import covariance_root
from geodrift.optimise.selection import error_root

_MIDPOINT_ERROR = 1 / 6  # of a rate, over (rate · step)²
_LOOSE_AMPLITUDE = 3.0  # times a kept remainder's: with less, bands miss steep, polynomial walls
_MOST_OVERCONFIDENCE = 2.0  # in a variance: a larger mismatch is a few wild scores, or no noise
_SPARE_ROUGHNESS = 2.0  # over a kept remainder's: about two standard deviations of its prior


class Bands(NamedTuple):
    candidate: Candidate  # at its last point, with more radial functions
    drift: Field  # its own, without the monomials that no equation has a place for
    root: Array  # (c, R) of the mean square error of its coefficients


def bands_of(converged: Candidate) -> Bands:
    points = converged.estimate.likelihood.path_points()
    candidate = _with_spare_remainders(converged, points)
    estimate = candidate.estimate
    prior = candidate.estimate.prior
    sizes = np.hypot(np.sqrt(np.mean(candidate.model.drift(points) ** 2, axis=0)), prior.least_std)
    # The evidence sets an amplitude by what the data see well. A true drift is often far larger in what they do not.
    loose = replace(prior, group_std=_LOOSE_AMPLITUDE * prior.group_std)
    if candidate.problem.varying and len(prior.kept) == 1:
        # A bend in the drift and the shape of the noise stand in for each other, so the bands expect a bend.
        # One that was kept still pays its price, or they would not doubt it.
        expected = np.minimum(prior.term_costs, -prior.tuning.monomial_cost / 2)
        loose = replace(loose, term_costs=np.where(prior.kept[0], prior.term_costs, expected))
    weights = estimate.weights * prior.std / np.where(loose.std > 0, loose.std, 1.0)
    own = [error_root(estimate.profile, loose, weights), dropped_groups_root(estimate.profile, prior, sizes)]
    factor = np.sqrt(_overconfidence(estimate))
    drift = candidate.model.drift.restricted(
        prior.support.any(axis=0) | (np.arange(prior.shape[1]) >= prior.kept.shape[1])
    )
    root = factor * np.hstack(own)
    of_grid = _grid_error(candidate)
    if candidate.is_noise_free or (np.abs(of_grid) > np.linalg.norm(root, axis=1)).any():
        root = np.column_stack([root, of_grid])
    return Bands(candidate, drift, root)


def _grid_error(candidate: Candidate) -> Array:
    """(c,) the integrator's bias in the coefficients. It counts only where the data have next to no noise."""
    drift = candidate.model.drift
    step_times_rate = min(candidate.estimate.likelihood.step_times_rate, drift.restoring)
    is_fitted = drift.places[0] >= candidate.problem.positions
    return np.asarray(is_fitted * drift.coefficients[*drift.places] * step_times_rate**2 * _MIDPOINT_ERROR)


def _overconfidence(estimate: Climb) -> float:
    """The factor that a variance needs, since the scores do not scatter as the curvature says.

    They scatter less where a transition has two peaks, which the curvature counts twice. They scatter more where the
    model is wrong, and the sandwich formula then widens the errors by as much.
    """
    scores = estimate.likelihood.scores()
    prior = estimate.prior
    if scores is None:
        return 1.0
    root = covariance_root(estimate.slope_and_curvature[1])[:, : len(prior.active)]  # given the noise
    gradient = estimate.log_likelihood.gradient
    curvature = estimate.log_likelihood.information
    said, seen = (
        np.vdot(root, prior.whitened(gradient, part)[1] @ root) for part in (curvature, scores.T @ scores)
    )
    return float(min(max(said, seen) / (min(said, seen) + 1e-300), _MOST_OVERCONFIDENCE))


def _with_spare_remainders(best: Candidate, points: Array) -> Candidate:
    """A remainder that is too smooth leaves the bands too narrow, and one that is too rough does not."""
    estimate = best.estimate
    tuning = best.problem.tuning
    basis, coefficients, restoring, _ = best.model.drift
    rougher = len(basis.centres) and lengthscale_of(basis) / _SPARE_ROUGHNESS
    spare = with_radial_functions(basis, points, rougher or tuning.usual_lengthscale)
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
