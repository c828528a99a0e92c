"""The optimiser and the term search on problems with no SDE in them: logistic and linear regression."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from scipy.stats import norm

from geodrift.optimise.ascent import ascend
from geodrift.optimise.estimate import Budget, Estimate
from geodrift.optimise.evidence import Posterior, tune_amplitudes
from geodrift.optimise.prior import Prior
from geodrift.optimise.protocol import Quadratic
from geodrift.optimise.search import search_terms
from geodrift.optimise.selection import select_terms
from geodrift.tuning import TUNING


@dataclass(frozen=True)
class Regression:
    x: np.ndarray
    y: np.ndarray
    sampling_error = 0.0
    cost = 1.0

    @property
    def count(self):
        return len(self.y)

    def restricted(self, kept):
        return replace(self, x=self.x[:, kept])


class Logistic(Regression):
    def value(self, coefficients):
        return log_expit(np.where(self.y, 1, -1) * (self.x @ coefficients)).sum()

    def expand(self, parameters):
        chance = expit(self.x @ parameters)
        information = (self.x.T * chance * (1 - chance)) @ self.x
        return self, Quadratic(self.value(parameters), parameters, (self.y - chance) @ self.x, information)

    def complete_information(self):
        return self.x.T @ self.x / 4


class Linear(Regression):
    """Its last parameter is the logarithm of the residuals' spread."""

    def expand(self, parameters):
        spread = np.exp(parameters[-1])
        residuals = (self.y - self.x @ parameters[:-1]) / spread
        gradient = np.append(residuals @ self.x / spread, residuals @ residuals - self.count)
        information = self.complete_information()
        information[:-1, :-1] /= spread**2
        value = norm.logpdf(residuals).sum() - self.count * parameters[-1]
        return self, Quadratic(value, parameters, gradient, information)

    def complete_information(self):
        information = np.pad(self.x.T @ self.x, (0, 1))
        information[-1, -1] = 2 * self.count
        return information


class Flat:
    def __init__(self, count):
        self.log_scales = np.ones(count, dtype=bool)

    def expand(self, parameters):
        return Quadratic(0.0, parameters, 0 * parameters, np.diag(0 * parameters))


def independent_prior(terms, std, groups=()):
    size = terms + len(groups)
    return Prior(
        directions=np.eye(size),
        term_scales=np.ones(terms),
        term_costs=np.full(terms, 2.0),
        plain_terms=np.arange(terms) == 0,
        groups=np.array(groups, dtype=int),
        any_group_cost=1.0,
        group_cost=0.5,
        shared=np.empty((size, 0)),
        shared_std=np.empty(0),
        offset=np.zeros(size),
        support=np.ones((1, size), dtype=bool),
        kept=np.ones((1, terms), dtype=bool),
        term_std=std,
        group_std=np.full((1, len(set(groups))), std),
        least_std=0.01,
        tuning=TUNING,
    )


def logistic(truth, rows, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, len(truth))) + 0.5 * random.normal(size=(rows, 1))
    return Logistic(x, random.random(rows) < expit(x @ truth))


def start(likelihood, prior, weight=0.0, nuisance=()):
    weights = np.full(len(prior.std), weight)
    return Estimate.first("test", likelihood, prior, Flat(len(nuisance)), weights, np.array(nuisance))


@pytest.mark.parametrize("weight", [0.0, 5.0])  # from the second, Newton's own steps diverge
def test_the_ascent_finds_the_mode_that_scipy_finds(weight):
    likelihood, prior = logistic([1.5, -2.0, 0.0, 0.7], 200), independent_prior(4, 3.0)
    found = ascend(start(likelihood, prior, weight), 1e-10, 60)
    mode = minimize(lambda c: c @ c / 18 - likelihood.value(c), np.zeros(4), method="Powell", tol=1e-12)
    assert found.converged
    np.testing.assert_allclose(prior.coefficients(found.weights), mode.x, atol=1e-4)
    assert found.log_posterior == pytest.approx(-mode.fun)
    assert found.log_likelihood.value == pytest.approx(likelihood.value(mode.x), abs=1e-3)


def test_a_biased_gradient_leads_no_further_downhill_than_the_sampling_error():
    class Biased(Logistic):
        sampling_error = 1.0

        def expand(self, parameters):
            true = super().expand(parameters)[1]
            return self, replace(true, gradient=np.array([20.0]), information=np.array([[400.0]]))

    plain, prior = logistic([1.0], 200), independent_prior(1, 3.0)
    top = ascend(start(plain, prior), 1e-10, 60)
    found = ascend(start(Biased(plain.x, plain.y), prior, top.weights[0]), 0.01, 20)
    assert not found.converged and 0 < top.log_posterior - found.log_posterior < 1


def test_the_evidence_is_the_integral_over_the_prior():
    likelihood, prior = logistic([1.0, -0.5], 400), independent_prior(2, 2.0)
    found = ascend(start(likelihood, prior), 1e-6, 20)
    log_evidence = Posterior.of(found.profile, prior).log_evidence

    def share(*coefficients):
        log_prior = -np.dot(coefficients, coefficients) / 8 - np.log(8 * np.pi)
        return np.exp(likelihood.value(np.array(coefficients)) + log_prior - log_evidence)

    assert dblquad(share, -2, 1, -0.5, 2.5, epsabs=1e-4)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("first_choice", [select_terms, tune_amplitudes], ids=["few terms", "all terms"])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_keeps_the_true_terms_and_the_true_group(seed, first_choice):
    truth = np.concatenate([[1.5, 0, 0, -1.0, 0, 0, 0.8, 0], np.zeros(5), [0.5, -0.4, 0.3, 0.6, -0.5]])
    dense = independent_prior(8, 1.0, groups=[0] * 5 + [1] * 5)
    top = ascend(start(logistic(truth, 3000, seed), dense), 0.1, 20)
    found, posterior = search_terms(top, first_choice(top.profile, dense))
    assert found.converged
    assert np.flatnonzero(posterior.prior.kept).tolist() == [0, 3, 6]
    np.testing.assert_allclose(
        found.prior.coefficients(found.weights), np.delete(truth, range(8, 13)), atol=0.2
    )


def test_a_spread_comes_out_with_the_degrees_of_freedom_of_a_regression():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 12))
    y = x.sum(axis=1) + 0.5 * random.normal(size=40)
    found = ascend(start(Linear(x, y), independent_prior(12, 100.0), nuisance=[1.0]), 1e-8, 60)
    squares = np.linalg.lstsq(x, y, rcond=None)[1].item()
    assert np.exp(2 * found.nuisance.item()) == pytest.approx(squares / (40 - 12), rel=1e-3)


def test_an_ascent_that_leads_nowhere_stalls_or_spends_its_budget():
    class Misleading(Logistic):
        def expand(self, parameters):
            expansion = super().expand(parameters)[1]
            return self, replace(expansion, gradient=-expansion.gradient)

    honest = logistic([1.0, -0.5], 100)
    first = start(Misleading(honest.x, honest.y), independent_prior(2, 2.0))
    stalled, poor = (ascend(replace(first, budget=Budget(left)), 0.01, 50) for left in (np.inf, 2))
    assert (stalled.converged, stalled.stalled, stalled.iterations) == (False, True, TUNING.most_rejections)
    assert (poor.converged, poor.budget.is_spent, poor.iterations) == (False, True, 2)
    assert not stalled.weights.any()
