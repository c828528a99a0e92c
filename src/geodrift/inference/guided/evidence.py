"""The evidence for a prior, on the quadratic expansion of the log-likelihood.

With coefficients that are linear in ξ ~ N(0, I), the posterior of ξ is Gaussian with precision I + H, and

    log evidence = log-likelihood at the mode − ½‖ξ‖² − ½ ln det(I + H).

None of this needs a bridge, so every candidate prior costs one small Cholesky factorisation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from geodrift.arrays import Array, Indices
from geodrift.drift.prior import Prior
from geodrift.inference.guided.likelihood import Expansion

_LARGEST_STD = 30.0  # standard deviations per usual interval: anything faster leaves no trace in the data


@dataclass(frozen=True)
class Posterior:
    """Of ξ."""

    prior: Prior
    mean: Array  # (R,)
    root: Array  # (R, R): the covariance is root rootᵀ
    log_evidence: float

    @property
    def determined(self) -> Array:
        """(R,) how far the data rather than the prior fix each entry, from 0 to 1."""
        return 1 - (self.root**2).sum(axis=1)

    @property
    def score(self) -> float:
        """Log evidence plus the log prior of the choice of terms."""
        return self.log_evidence - self.prior.cost

    def gain_by_dropping(self, columns: Indices) -> float:
        """In log evidence: the posterior density of these entries at zero, over their prior density."""
        mean, covariance = self.mean[columns], self.root[columns] @ self.root[columns].T
        return -float(np.linalg.slogdet(covariance)[1] + mean @ np.linalg.solve(covariance, mean)) / 2


@dataclass(frozen=True)
class Quadratic:
    """log-likelihood(c) ≈ value + gradient · (c − point) − ½ (c − point)ᵀ information (c − point)."""

    value: float
    point: Array
    gradient: Array
    information: Array

    @classmethod
    def in_drift(cls, expansion: Expansion, coefficients: Array) -> "Quadratic":
        """With the noise, if it is estimated, at its best for each drift."""
        size = coefficients.size
        gradient, information = expansion.gradient, expansion.information
        noise = information[size:, size:] + np.eye(len(gradient) - size)
        coupling = np.linalg.solve(noise, information[size:, :size]).T
        jitter = 1e-12 * np.diag(np.diag(information)[:size])  # for the rounding error in the difference
        return cls(
            expansion.log_likelihood,
            coefficients.ravel(),
            gradient[:size] - coupling @ gradient[size:],
            information[:size, :size] + jitter - coupling @ information[size:, :size],
        )

    def at(self, coefficients: Array) -> float:
        change = coefficients - self.point
        return self.value + float(change @ (self.gradient - self.information @ change / 2))

    def tempered(self, power: float) -> "Quadratic":
        """The expansion of the likelihood raised to `power`."""
        return Quadratic(power * self.value, self.point, power * self.gradient, power * self.information)

    def gradient_at(self, coefficients: Array) -> Array:
        return self.gradient - self.information @ (coefficients - self.point)

    def posterior(self, prior: Prior) -> Posterior:
        return _Projection(self, prior).posterior(prior)


class _Projection:
    """A quadratic along a prior's directions; it serves every prior that differs in its amplitudes alone."""

    def __init__(self, quadratic: Quadratic, prior: Prior) -> None:
        self.active = prior.active
        self.value, self.gradient = (
            quadratic.at(prior.offset),
            prior.along(quadratic.gradient_at(prior.offset)),
        )
        self.information = prior.along(prior.along(quadratic.information).T)

    def posterior(self, prior: Prior) -> Posterior:
        std = prior.std[self.active]
        inverse_factor = covariance_root(np.outer(std, std) * self.information)
        whitened = (std * self.gradient) @ inverse_factor
        mean, root = np.zeros(len(prior.std)), np.eye(len(prior.std))
        mean[self.active], root[np.ix_(self.active, self.active)] = inverse_factor @ whitened, inverse_factor
        log_evidence = self.value + whitened @ whitened / 2 + np.log(np.diag(inverse_factor)).sum()
        return Posterior(prior, mean, root, float(log_evidence))


def regularised(information: Array) -> Array:
    """I + H, with jitter for the rounding error in a very large H."""
    return information + (1 + 1e-11 * np.abs(np.diag(information)).max()) * np.eye(len(information))


def covariance_root(information: Array) -> Array:
    """The upper triangular root of (I + H)⁻¹."""
    return dtrtri(cholesky(regularised(information), check_finite=False))[0]


def solve_regularised(information: Array, gradient: Array) -> Array:
    return cho_solve(cho_factor(regularised(information)), gradient)


def tune_amplitudes(quadratic: Quadratic, prior: Prior, least_std: float) -> Posterior:
    """MacKay's fixed point for the polynomial's and each remainder's standard deviation.

    `least_std` bounds the part that must carry the drift, so that finding no drift does not mean being sure of none.
    """
    projection = _Projection(quadratic, prior)
    posterior = projection.posterior(prior)
    active = prior.remainder_std > 0
    groups = [
        prior.monomial_columns[prior.kept],
        *(prior.remainder_columns(a, g) for a, g in np.argwhere(active)),
    ]
    alone = (active.sum(axis=1) == 1) & ~prior.kept.any(axis=1)
    least_remainder = least_std * np.where(alone, 1.0, 1e-3)[:, None]
    for _ in range(12):
        squares, determined = posterior.mean**2, posterior.determined
        ratios = np.sqrt([squares[group].sum() / max(determined[group].sum(), 1e-9) for group in groups])
        remainder_std = prior.remainder_std.copy()
        remainder_std[active] *= ratios[1:]
        prior = replace(
            prior,
            polynomial_std=float(np.clip(prior.polynomial_std * ratios[0], least_std, _LARGEST_STD)),
            remainder_std=np.where(active, np.clip(remainder_std, least_remainder, _LARGEST_STD), 0.0),
        )
        before, posterior = posterior, projection.posterior(prior)
        if abs(posterior.log_evidence - before.log_evidence) < 0.1:
            break
    return posterior


def settle_pivot(quadratic: Quadratic, prior: Prior) -> Posterior:
    posterior = quadratic.posterior(prior)
    for _ in range(2):
        posterior = quadratic.posterior(posterior.prior.repivoted(posterior.mean))
    return posterior
