"""One sweep over the intervals: the log-likelihood, and its gradient and curvature in the model's parameters.

With p_k the transition density, and p_out that of an observation which falls anywhere,

    log-likelihood = Σ_k ln(p_k + p_out),    gradient = Σ_k π_k ∇ln p_k,    π_k = p_k / (p_k + p_out).

The curvature is the information in the observations, not in the imputed paths. A transition informs through its
mean, which gives the Gauss-Newton term JᵀS⁻¹J, and through its spread and shape. The second part is the outer product
of what is left of each interval's score once the mean's share is taken out; it is all there is for the noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Batch, Sample
from geodrift.likelihood.bridges.derivatives import derivatives
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.tuning import Tuning


@dataclass(frozen=True)
class Sweep:
    batches: list[Batch]  # moved to the model
    log_likelihood: float
    gradient: Array  # (d·P + q,)
    information: Array  # (d·P + q, d·P + q)
    failed: Indices  # the bridges that were not finite, or so unlikely as to count as outliers


@dataclass
class _Sums:
    log_likelihood: float
    gradient: Array
    mean_information: Array
    shape_information: Array
    squared_residuals: float
    inliers: Array  # (B,) π


def sweep(
    batches: list[Batch], model: Model[Field], paths: int, seed: int, threads: int, tuning: Tuning
) -> Sweep:
    def work(batch: Batch) -> tuple[Batch, _Sums]:
        batch = batch.settled(model, tuning.guide_rounds, tuning)
        return batch, _sums(batch, batch.sample(model, paths, seed), model, tuning)

    results = ordered_map(work, batches, threads)
    first, total = next(results)
    moved, inliers = [first], [total.inliers]
    for batch, sums in results:
        moved.append(batch)
        inliers.append(sums.inliers)
        total.log_likelihood += sums.log_likelihood
        total.gradient += sums.gradient
        total.mean_information += sums.mean_information
        total.shape_information += sums.shape_information
        total.squared_residuals += sums.squared_residuals
    inlier = np.concatenate(inliers)
    # Where the noise is set too low, outer products grow as the residuals' fourth power; information does not.
    misfit = max(1.0, total.squared_residuals / max(inlier.sum(), 1) / len(model.noise.root))
    information = total.shape_information / misfit**2
    size = len(total.mean_information)
    information[:size, :size] += total.mean_information
    failed = np.sort(np.concatenate([batch.rows for batch in moved])[inlier < 0.5])
    return Sweep(moved, total.log_likelihood, total.gradient, information, failed)


def _sums(batch: Batch, sample: Sample, model: Model[Field], tuning: Tuning) -> _Sums:
    residual = sample.guide.residual[:, 0].copy()
    with np.errstate(all="ignore"):
        score, noise_score, response = derivatives(sample, model, batch.step)
        score = np.concatenate([score, np.tensordot(model.noise.tangents, noise_score)])
        broken = ~np.isfinite(score.sum(axis=0) + sample.log_density)
    score[:, broken], response[:, :, broken], residual[:, broken] = 0.0, 0.0, 0.0

    log_density = np.where(broken, -np.inf, sample.log_density)
    log_outlier = np.log(tuning.outlier_rate) - len(residual) * np.log(
        tuning.outlier_std * np.sqrt(2 * np.pi)
    )
    inliers = expit(log_density - log_outlier)
    gradient = score @ inliers
    score[: response.shape[1]] -= np.einsum("ipk,ik->pk", response, residual)
    score *= np.sqrt(inliers)
    stacked = np.hstack(list(response * np.sqrt(inliers)))
    return _Sums(
        float(np.logaddexp(log_density, log_outlier).sum()),
        gradient,
        stacked @ stacked.T,
        score @ score.T,
        float((residual**2).sum(axis=0) @ inliers),
        inliers,
    )
