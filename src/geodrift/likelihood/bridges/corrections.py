"""The paths correct the filter's Gaussian links, as in expectation propagation (Minka 2001).

Each link is scaled, shifted and tilted until its value, and its gradient in the means of both ends, are those that the
paths give. That moves its neighbours' ends, so each sweep starts from the offsets of the last. Once they have settled,
the likelihood's gradient is the sum of the paths' own scores. On a linear drift there is nothing to correct.

The covariances stay the guides'. Matching them too can make a variance negative, and where a state could lie in either
of two wells it leads further from the exact estimate.
"""

import numpy as np

from geodrift._numerics.stacks import part, product, transposed
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Batch, Sample
from geodrift.likelihood.bridges.derivatives import Derivatives, derivatives, spread_in_noise
from geodrift.likelihood.bridges.guide import log_volume, whitener_of
from geodrift.likelihood.bridges.linking import Linked
from geodrift.likelihood.filter.sensitivity import Corrections, Predictions, Transitions
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model

_LARGEST_CORRECTION = 0.5  # of a link, in standard deviations: more, and the gradient misleads
_EXACT = 1e-6  # the variance of both ends, in that of the link


def transitions(batch: Batch, sample: Sample, model: Model[Field], linked: Linked) -> Transitions:
    found, guide = derivatives(sample, model, batch, is_linked=True), sample.guide
    whitener, (first, last) = whitener_of(guide), found.forces
    carried = np.atleast_2d(linked.chain.carried_from(batch.rows))
    tilt = (first - product(transposed(guide.flow), last)) * carried[:, None]
    shift = guide.residual - product(transposed(guide.prediction_root), last)
    size = np.sqrt((shift**2 + tilt * product(batch.ends.start_covariance, tilt)).sum(axis=(0, 1)))
    share = _LARGEST_CORRECTION / np.maximum(size, _LARGEST_CORRECTION)
    # A link between two exact readings moves nothing, and a gauge needs its true slopes.
    if linked.chain.sites:
        doubts = (
            np.trace(product(product(way, covariance), transposed(way)))
            for way, covariance in [
                (whitener, batch.ends.end_covariance),
                (product(whitener, guide.flow), batch.ends.start_covariance),
            ]
        )
        share[sum(doubts) < _EXACT] = 1.0
    tilt, shift = share * tilt, share * shift
    residual, flow = guide.residual - shift, product(whitener, guide.flow * carried)
    pull = np.ascontiguousarray(residual.T)  # (B, 1, d)
    mean, spread, flows = _link_derivatives(found, model, pull, spread_in_noise(found, sample, model, batch))

    # What the corrected link gives between these same ends is taken out: the filter will put its own in.
    log_density = sample.log_density + (residual**2).sum(axis=(0, 1)) / 2 + log_volume(guide)
    first_stress = _stress(tilt + product(transposed(flow), residual), flow)
    last_stress = _stress(product(transposed(whitener), residual), whitener)
    stresses = found.stresses - np.stack([first_stress, last_stress])
    in_errors = _in_errors(stresses, model, linked, batch.rows)
    own = Predictions(log_density, np.hstack([found.score.T, in_errors]), pull[:, 0], mean, spread)
    own.score[:] -= own.gaussian_score()

    # The filter has had the present offsets already.
    present = part(linked.offsets, batch.rows)
    shift -= product(whitener, present.shift)
    shift -= product(flow, product(batch.ends.start_covariance, present.tilt))
    own.drop_broken(flows, tilt.T, shift.T)
    corrections = Corrections(guide.prediction_root, flow, tilt, shift)
    return Transitions(batch.rows, own._replace(score=np.ascontiguousarray(own.score)), flows, corrections)


def _in_errors(stresses: Array, model: Model[Field], linked: Linked, rows: Indices) -> Array:
    """(B, q) in the observation law's parameters, from the `stresses` (2, d, d, B) in the covariances of both ends."""
    gains, observation = linked.gains[..., rows], model.observation
    if sites := linked.chain.sites:
        both = linked.chain.ends[rows] - np.array([[1], [0]])
        of_readings = np.stack(
            [product(transposed(g), product(s, g)) for g, s in zip(gains, stresses, strict=True)]
        )
        return np.asarray(np.einsum("eijk,ekijq->kq", of_readings, sites.slopes.covariance[both]))
    in_variances = np.einsum("eaik,eabk,ebik->ki", gains, stresses, gains)
    return np.asarray(2 * in_variances * np.diag(observation.covariance))[:, observation.estimated]


def _stress(force: Array, whitened: Array) -> Array:
    """A Gaussian log density's derivative in a covariance, from its gradient and its curvature's root in the mean."""
    return (force * transposed(force) - product(transposed(whitened), whitened)) / 2


def _link_derivatives(
    found: Derivatives, model: Model[Field], pull: Array, in_noise: Array
) -> tuple[Array, Array, Array]:
    """Those of the prediction's mean (B, d, p), its covariance and Ψ (both (B, d, d, p)), all whitened.

    With A = Σ_t reach_t (coupling_t ∇Φ)ᵀ, the covariance's is A + Aᵀ. The path lies where the end's reading has
    pulled it, and the mean's is J − A r, that without the pull r = `pull` (B, 1, d).
    """
    dimension, _, size, count = found.coupled.shape
    mean = np.zeros((count, dimension, len(model.parameters)))
    spread, flows = np.zeros((2, count, dimension, dimension, len(model.parameters)))
    spread[..., :size], flows[..., :size] = np.split(found.coupled.transpose(3, 0, 1, 2), 2, axis=2)
    mean[..., :size] = found.response.transpose(2, 0, 1)
    mean -= (pull[:, None] @ spread)[:, :, 0]

    spread = spread + spread.swapaxes(1, 2)
    spread[..., size : size + in_noise.shape[-1]] = in_noise
    return mean, spread, flows
