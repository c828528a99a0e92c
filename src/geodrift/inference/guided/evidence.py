"""Choosing the prior by evidence, on the quadratic expansion of the log-likelihood.

With coefficients offset + design ξ and ξ ~ N(0, I), the posterior of ξ is Gaussian with precision I + H, and

    log evidence = log-likelihood at the mode − ½‖ξ‖² − ½ ln det(I + H).

None of this needs a bridge, so every candidate prior costs one small Cholesky factorisation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from geodrift.arrays import Array
from geodrift.drift.prior import Prior
from geodrift.inference.guided.likelihood import Expansion

NATS_PER_TERM = 1.5  # prior odds against keeping a monomial, or a component's remainder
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
        terms = self.prior.kept.sum() + np.count_nonzero(self.prior.remainder_std)
        return self.log_evidence - NATS_PER_TERM * float(terms)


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
        return cls(
            expansion.log_likelihood,
            coefficients.ravel(),
            gradient[:size] - coupling @ gradient[size:],
            information[:size, :size] - coupling @ information[size:, :size],
        )

    def at(self, coefficients: Array) -> float:
        change = coefficients - self.point
        return self.value + float(change @ (self.gradient - self.information @ change / 2))

    def posterior(self, prior: Prior) -> Posterior:
        return _Projection(self, prior).posterior(prior)


class _Projection:
    """A quadratic along a prior's directions; it serves every prior that differs in its standard deviations alone."""

    def __init__(self, quadratic: Quadratic, prior: Prior) -> None:
        shift = prior.offset - quadratic.point
        pushed = quadratic.information @ shift
        self.value = quadratic.value + (quadratic.gradient - pushed / 2) @ shift
        self.gradient = (quadratic.gradient - pushed) @ prior.directions
        self.information = prior.directions.T @ quadratic.information @ prior.directions

    def posterior(self, prior: Prior) -> Posterior:
        std = prior.std
        active = np.flatnonzero(std)
        block, unit = np.ix_(active, active), np.eye(len(active))
        gradient = (std * self.gradient)[active]
        factor = cholesky(regularised(np.outer(std[active], std[active]) * self.information[block]))
        mean, root = np.zeros(len(std)), np.eye(len(std))
        mean[active] = cho_solve((factor, False), gradient)
        root[block] = solve_triangular(factor, unit)
        log_evidence = self.value + gradient @ mean[active] / 2 - np.log(np.diag(factor)).sum()
        return Posterior(prior, mean, root, float(log_evidence))


def regularised(information: Array) -> Array:
    """I + H, with jitter for the rounding error in a very large H."""
    return information + (1 + 1e-11 * np.abs(np.diag(information)).max()) * np.eye(len(information))


def solve_regularised(information: Array, gradient: Array) -> Array:
    return cho_solve(cho_factor(regularised(information)), gradient)


def tune_amplitudes(quadratic: Quadratic, prior: Prior, least_std: float) -> Posterior:
    """MacKay's fixed point for the polynomial's and each remainder's standard deviation.

    `least_std` bounds the part that must carry the drift, so that finding no drift does not mean being sure of none.
    """
    projection = _Projection(quadratic, prior)
    posterior = projection.posterior(prior)
    least_remainder = least_std * (1e-3 if prior.kept.size else 1.0)
    for _ in range(12):
        squares, determined = posterior.mean**2, posterior.determined
        groups = [prior.monomial_columns[prior.kept], *prior.remainder_columns]
        ratios = np.sqrt([squares[group].sum() / max(determined[group].sum(), 1e-9) for group in groups])
        remainder_std = np.clip(prior.remainder_std * ratios[1:], least_remainder, _LARGEST_STD)
        prior = replace(
            prior,
            polynomial_std=min(max(prior.polynomial_std * ratios[0], least_std), _LARGEST_STD),
            remainder_std=np.where(prior.remainder_std > 0, remainder_std, 0.0),
        )
        before, posterior = posterior, projection.posterior(prior)
        if abs(posterior.log_evidence - before.log_evidence) < 0.03:
            break
    return posterior


def select_terms(quadratic: Quadratic, dense: Prior, least_std: float) -> Posterior:
    """The monomials and remainders worth keeping, out of all of them."""
    start = tune_amplitudes(quadratic, dense, least_std)
    if not dense.kept.size:
        return start
    # The remainder and the high-degree terms stand in for each other, so try the search with it and without.
    with_remainder = _prune_monomials(quadratic, start, least_std)
    for component in np.argsort(with_remainder.prior.remainder_std):
        remainder_std = with_remainder.prior.remainder_std.copy()
        remainder_std[component] = 0.0
        trial = quadratic.posterior(replace(with_remainder.prior, remainder_std=remainder_std))
        with_remainder = max(with_remainder, trial, key=lambda posterior: posterior.score)
    options = [with_remainder]
    for remainder_std in {tuple(with_remainder.prior.remainder_std), (0.0,) * len(dense.kept)}:
        restart = quadratic.posterior(replace(start.prior, remainder_std=np.array(remainder_std)))
        options.append(_prune_monomials(quadratic, restart, least_std))
    return max(options, key=lambda posterior: posterior.score)


def _prune_monomials(quadratic: Quadratic, posterior: Posterior, least_std: float) -> Posterior:
    # The second pass starts from all terms again, with the pivot and amplitudes that the first found.
    for _ in range(2):
        prior = posterior.prior.repivoted(posterior.mean)
        prior = _drop_greedily(quadratic.posterior(replace(prior, kept=np.ones_like(prior.kept))))
        posterior = tune_amplitudes(quadratic, settle_pivot(quadratic, prior).prior, least_std)
    return posterior


def settle_pivot(quadratic: Quadratic, prior: Prior) -> Posterior:
    posterior = quadratic.posterior(prior)
    for _ in range(2):
        posterior = quadratic.posterior(posterior.prior.repivoted(posterior.mean))
    return posterior


def _drop_greedily(posterior: Posterior) -> Prior:
    """Dropping a term is conditioning on ξ_j = 0; the evidence changes by the Savage-Dickey density ratio."""
    prior = posterior.prior
    columns = prior.monomial_columns.ravel()
    mean, covariance = posterior.mean[columns], posterior.root[columns] @ posterior.root[columns].T
    kept = np.ones(len(columns), dtype=bool)
    while kept.any():
        variance = np.maximum(np.diag(covariance), 1e-300)
        gain = np.where(
            kept, NATS_PER_TERM - 0.5 * np.log(variance) - 0.5 * (kept * mean) ** 2 / variance, -np.inf
        )
        term = int(np.argmax(gain))
        if gain[term] <= 0:
            break
        kept[term] = False
        regression = covariance[term] / variance[term]
        mean, covariance = mean - regression * mean[term], covariance - np.outer(regression, covariance[term])
    kept = kept.reshape(prior.kept.shape)
    # A component with no term at all would be zero with certainty. Let it be linear, with error bars.
    kept[~kept.any(axis=1)] = prior.basis.powers.sum(axis=1) <= 1
    return replace(prior, kept=kept)
