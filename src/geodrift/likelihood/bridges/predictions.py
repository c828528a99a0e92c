"""From weighted paths to each reading's predictive density and its derivatives.

With known ends that is the transition density. Otherwise the paths correct the filter's Gaussian links, as in
expectation propagation (Minka 2001): each link is scaled, shifted and tilted until its value, and its gradient in the
means of both ends, are those that the paths give. On a linear drift there is nothing to correct.
"""

import numpy as np

from geodrift._numerics.stacks import product, transposed
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, Sample
from geodrift.likelihood.bridges.derivatives import Derivatives, derivatives
from geodrift.likelihood.bridges.guide import log_volume, whitener_of
from geodrift.likelihood.filter.sensitivity import Corrections, Predictions, Transitions
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.tuning import Tuning


@np.errstate(all="ignore")
def between_known_ends(batch: Batch, sample: Sample, model: Model[Field]) -> Predictions:
    found = derivatives(sample, model, batch)
    found = found._replace(spread=0 * found.spread)
    return _predictions(found, sample.log_density, found.score, sample.guide.residual)


@np.errstate(all="ignore")
def between_uncertain_ends(
    batch: Batch, sample: Sample, model: Model[Field], own_share: Array, tuning: Tuning
) -> Transitions:
    """`own_share` (d, d, B) is that of `Surroundings`."""
    found, guide = derivatives(sample, model, batch), sample.guide
    whitener, (first, last) = whitener_of(guide), found.forces
    tilt = first - product(transposed(guide.flow), last)
    shift = guide.residual - product(transposed(guide.prediction_root), last)
    size = np.sqrt((shift**2 + tilt * product(batch.ends.start_covariance, tilt)).sum(axis=(0, 1)))
    share = tuning.largest_correction / np.maximum(size, tuning.largest_correction)
    tilt, shift = share * tilt, share * shift

    # What the corrected link gives, between these same ends, is taken out: the filter will put its own in.
    residual, flow = guide.residual - shift, product(whitener, guide.flow)
    log_density = sample.log_density + (residual**2).sum(axis=(0, 1)) / 2 + log_volume(guide)
    score = found.score - np.einsum("ipk,ik->pk", found.mean, residual[:, 0]) + np.trace(found.spread)
    first_stress = found.stresses[0] - _stress(tilt + product(transposed(flow), residual), flow)
    last_stress = found.stresses[1] - _stress(product(transposed(whitener), residual), whitener)
    in_errors = 2 * np.einsum("aik,abk,bik->ik", own_share, last_stress, own_share)
    in_errors *= np.diag(model.observation.covariance)[:, None]

    score = np.concatenate([score, in_errors[model.observation.estimated, :]])
    own = _predictions(found, log_density, score, residual)
    corrections = Corrections(guide.prediction_root, flow, tilt, shift, first_stress + tilt * transposed(tilt) / 2)
    flows, broken = _by_interval(found.flow, len(score)), np.isinf(own.log_density)
    if not found.flow.size:
        flows = np.zeros(own.spread.shape)
    flows[broken], tilt[..., broken], shift[..., broken], corrections.stress[..., broken] = 0.0, 0.0, 0.0, 0.0
    return Transitions(batch.rows, own, flows, corrections)


def _stress(force: Array, whitened: Array) -> Array:
    """A Gaussian log density's derivative in a covariance, from its gradient and its curvature's root in the mean."""
    return (force * transposed(force) - product(transposed(whitened), whitened)) / 2


def _predictions(found: Derivatives, log_density: Array, score: Array, residual: Array) -> Predictions:
    """The path lies where the reading has pulled it. The prediction's derivative is that without the pull."""
    mean = found.mean - np.einsum("ijpk,jk->ipk", found.spread, residual[:, 0])
    spread = found.spread + found.spread.swapaxes(0, 1)
    parts = [_by_interval(stack, len(score)) for stack in (score, mean, spread)]
    broken = ~np.isfinite(log_density + score.sum(axis=0) + mean.sum(axis=(0, 1)))
    residual = residual[:, 0].T.copy()
    for stack in (residual, *parts):
        stack[broken] = 0.0
    return Predictions(np.where(broken, -np.inf, log_density), parts[0], residual, *parts[1:])


def _by_interval(stack: Array, size: int) -> Array:
    """(..., p, B) -> (B, ..., size), with zeros for the errors' parameters."""
    turned = np.zeros((stack.shape[-1], *stack.shape[:-2], size))
    turned[..., : stack.shape[-2]] = np.moveaxis(stack, -1, 0)
    return turned
