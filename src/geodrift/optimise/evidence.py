"""The posterior of the weights and the evidence for a prior, on a quadratic expansion of the log-likelihood.

With coefficients that are linear in ξ ~ N(0, I), the posterior of ξ is Gaussian with precision I + H, and

    log evidence = log-likelihood at the mode − ½‖ξ‖² − ½ ln det(I + H).

The likelihood is not asked again, so every candidate prior costs one small Cholesky factorisation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from geodrift.arrays import Array, Indices
from geodrift.optimise.prior import Prior
from geodrift.optimise.protocol import Quadratic

_PIVOT_ROUNDS = 2  # the second linearisation moves the pivot very little
_AMPLITUDE_TOLERANCE = 0.1  # small beside the cost of a remainder
_AMPLITUDE_ROUNDS = 12  # an amplitude that is on its way to zero never settles


@dataclass(frozen=True)
class Posterior:
    """Of ξ."""

    prior: Prior
    mean: Array
    root: Array  # (R, R): the covariance of the active entries is root rootᵀ
    log_evidence: float

    @classmethod
    def of(cls, quadratic: Quadratic, prior: Prior) -> "Posterior":
        return _Projection(quadratic, prior).posterior(prior)

    @property
    def determined(self) -> Array:
        """How far the data rather than the prior fix each entry, from 0 to 1."""
        determined = np.zeros(len(self.mean))
        determined[self.prior.active] = 1 - (self.root**2).sum(axis=1)
        return determined

    @property
    def score(self) -> float:
        """Log evidence plus the log prior of the choice of terms."""
        return self.log_evidence - self.prior.cost

    def gain_by_dropping(self, columns: Indices) -> float:
        """In log evidence: the posterior density of these active entries at zero, over their prior density."""
        root = self.root[np.searchsorted(self.prior.active, columns)]
        mean = self.mean[columns]
        covariance = root @ root.T
        return -float(np.linalg.slogdet(covariance)[1] + mean @ np.linalg.solve(covariance, mean)) / 2


class _Projection:
    """A quadratic along a prior's directions; it serves every prior that differs in its amplitudes alone."""

    def __init__(self, quadratic: Quadratic, prior: Prior) -> None:
        self.active = prior.active
        self.value = quadratic.at(prior.origin)
        self.gradient = prior.along(quadratic.gradient_at(prior.origin))
        self.information = prior.along(prior.along(quadratic.information).T)

    def posterior(self, prior: Prior) -> Posterior:
        std = prior.std[self.active]
        inverse_factor = covariance_root(np.outer(std, std) * self.information)
        whitened = (std * self.gradient) @ inverse_factor
        mean = np.zeros(len(prior.std))
        mean[self.active] = inverse_factor @ whitened
        log_evidence = self.value + whitened @ whitened / 2 + np.log(np.diag(inverse_factor)).sum()
        return Posterior(prior, mean, inverse_factor, float(log_evidence))


def regularised(information: Array) -> Array:
    """I + H, with jitter for the rounding error in a very large H."""
    precision = information.copy()
    precision.flat[:: len(precision) + 1] += 1 + 1e-11 * np.abs(precision.diagonal()).max()
    return precision


def _factor(information: Array) -> Array:
    """The lower Cholesky factor of I + H. SciPy's own wrapper would take as long as a small one does."""
    factor, fault = dpotrf(regularised(information).T, lower=True, overwrite_a=True)
    if fault:
        raise np.linalg.LinAlgError("The curvature is not positive definite.")
    return factor


def covariance_root(information: Array) -> Array:
    """The upper triangular root of (I + H)⁻¹."""
    return dtrtri(_factor(information), lower=True, overwrite_c=True)[0].T


def solve_regularised(information: Array, gradient: Array) -> Array:
    return dpotrs(_factor(information), gradient, lower=True)[0]


def tune_amplitudes(quadratic: Quadratic, prior: Prior) -> Posterior:
    """MacKay's fixed point for the terms' standard deviation and each group's: std² ← std² ‖ξ‖² / Σ determined."""
    projection = _Projection(quadratic, prior)
    posterior = projection.posterior(prior)
    active = prior.group_std > 0
    parts = [prior.term_columns[prior.kept], *(prior.group_columns(a, g) for a, g in np.argwhere(active))]
    alone = (active.sum(axis=1) == 1) & ~prior.kept.any(axis=1)
    least_group_std = prior.least_std * np.where(alone, 1.0, 1e-6)[:, None]  # zero would drop the group
    for _ in range(_AMPLITUDE_ROUNDS):
        squares = posterior.mean**2
        determined = posterior.determined
        ratios = np.sqrt([squares[part].sum() / max(determined[part].sum(), 1e-9) for part in parts])
        group_std = prior.group_std.copy()
        group_std[active] *= ratios[1:]
        prior = replace(
            prior,
            term_std=max(float(prior.term_std * ratios[0]), prior.least_std),
            group_std=np.where(active, np.maximum(group_std, least_group_std), 0.0),
        )
        before = posterior
        posterior = projection.posterior(prior)
        if abs(posterior.log_evidence - before.log_evidence) < _AMPLITUDE_TOLERANCE:
            break
    return posterior


def relinearise(quadratic: Quadratic, prior: Prior) -> Posterior:
    """The posterior, with the prior's directions taken at its own mode."""
    posterior = Posterior.of(quadratic, prior)
    for _ in range(_PIVOT_ROUNDS):
        posterior = Posterior.of(quadratic, posterior.prior.relinearised(posterior.mean))
    return posterior
