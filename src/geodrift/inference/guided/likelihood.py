"""One sweep over the intervals: the log-likelihood, its gradient and its curvature.

The parameters are the drift's d·P coefficients, then the free entries of E, where the noise root becomes (I + E) L.

The curvature is the information in the observations, not in the imputed paths. A transition informs through its
mean, which gives the Gauss-Newton term JᵀS⁻¹J, and through its spread and shape. The second part is the outer product
of what is left of each interval's score once the mean's share is taken out; it is all there is for the noise.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from geodrift.arrays import Array, Indices
from geodrift.bridges.guided.batches import Batch, Diffusion, Sample
from geodrift.bridges.guided.derivatives import derivatives
from geodrift.bridges.guided.scheme import STEP_TIMES_RATE
from geodrift.inference.guided.budget import Budget
from geodrift.parallel import ordered_map

# One observation in 10,000 may fall anywhere in the data's range. Without this allowance a single bridge
# that misses its target would outweigh all the others.
_OUTLIER_RATE = 1e-4
_OUTLIER_STD = 2.0
# The score in log σ is about a squared residual. Far beyond that, the guide is too unstable to give derivatives.
_WILD_SCORE = 1e4


@dataclass(frozen=True)
class Sweep:
    """The settings of a sweep."""

    noise_entries: tuple[Indices, Indices]  # the free entries of E; none if the noise is given
    least_noise: Array  # (d,) a σ below this would drown in the integrator's error
    paths: int
    seed: int
    threads: int
    step_times_rate: float = STEP_TIMES_RATE  # of the fine grid
    budget: Budget = field(default_factory=lambda: Budget(np.inf))


@dataclass(frozen=True)
class Expansion:
    log_likelihood: float
    gradient: Array  # (d·P + q,)
    information: Array  # (d·P + q, d·P + q)
    failed_rows: Indices  # of the bridges that were not finite, or so unlikely as to count as outliers
    effective_share: float  # median effective sample size, over the number of paths

    @property
    def failed(self) -> int:
        return len(self.failed_rows)


@dataclass
class _Sums:
    log_likelihood: float
    gradient: Array
    mean_information: Array
    shape_information: Array
    squared_residuals: float
    inliers: Array  # (B,) the probability that each transition comes from the model
    effective_shares: Array  # (B,)


def expand(batches: list[Batch], diffusion: Diffusion, sweep: Sweep) -> tuple[list[Batch], Expansion]:
    """Move the batches to `diffusion`, and expand the log-likelihood there."""

    def work(batch: Batch) -> tuple[Batch, _Sums]:
        batch = batch.settled(diffusion, 2)
        return batch, _sums(batch, batch.sample(diffusion, sweep.paths, sweep.seed), diffusion, sweep)

    results = ordered_map(work, batches, sweep.threads)
    first, total = next(results)
    moved, inliers, effective_shares = [first], [total.inliers], [total.effective_shares]
    for batch, sums in results:
        moved.append(batch)
        inliers.append(sums.inliers)
        effective_shares.append(sums.effective_shares)
        total.log_likelihood += sums.log_likelihood
        total.gradient += sums.gradient
        total.mean_information += sums.mean_information
        total.shape_information += sums.shape_information
        total.squared_residuals += sums.squared_residuals
    inlier = np.concatenate(inliers)
    # Where the noise is set too low, outer products grow as the residuals' fourth power; information does not.
    misfit = max(1.0, total.squared_residuals / max(inlier.sum(), 1) / len(diffusion.noise_root))
    information = total.shape_information / misfit**2
    size = len(total.mean_information)
    information[:size, :size] += total.mean_information
    share = float(np.median(np.concatenate(effective_shares)))
    failed = np.sort(np.concatenate([batch.rows for batch in moved])[inlier < 0.5])
    return moved, Expansion(total.log_likelihood, total.gradient, information, failed, share)


def _sums(batch: Batch, sample: Sample, diffusion: Diffusion, sweep: Sweep) -> _Sums:
    dimension = len(diffusion.noise_root)
    with np.errstate(all="ignore"):
        score, noise_score, response = derivatives(sample, diffusion, batch.step)
    score = np.concatenate([score, noise_score[sweep.noise_entries]])
    residual = sample.guide.residual[:, 0].copy()
    with np.errstate(all="ignore"):
        broken = ~np.isfinite(score.sum(axis=0) + sample.log_density)
        effective_shares = np.where(broken, 0.0, 1 / (sample.weights**2).sum(axis=0) / len(sample.weights))
    useless = broken | (np.abs(noise_score).max(axis=(0, 1)) > _WILD_SCORE)
    score[:, useless], response[:, :, useless], residual[:, useless] = 0.0, 0.0, 0.0

    log_density = np.where(broken, -np.inf, sample.log_density)
    log_outlier = np.log(_OUTLIER_RATE) - dimension * np.log(_OUTLIER_STD * np.sqrt(2 * np.pi))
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
        effective_shares,
    )
