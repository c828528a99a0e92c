"""What the likelihood's slope and curvature in the variances of the measurement errors foretell of them.

That is a score test where the fit has no error, and Wald's test where it has.
"""

from dataclasses import replace
from typing import NamedTuple, Self, cast

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from geodrift.arrays import Array, Indices
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.laws import Smoothness
from geodrift.model.instrument import laws_of
from geodrift.model.noise_prior import NoisePrior
from geodrift.optimise.estimate import Estimate
from geodrift.optimise.evidence import solve_regularised

# Times σ: an error that stands for none. The second survives finite differences.
_PROBE, _PROBE_OF_SITES = 1e-4, 1e-2


class Outlook(NamedTuple):
    """For the e errors that may be estimated, with all other parameters free."""

    variance: Array  # (e,) the likeliest
    uncertainty: Array  # (e,) its standard error
    gain: float  # in nats, over no error
    surprise: Array  # (e,) the usual variance of a reading about its prediction
    step: Array  # (e,) the `variance`, if it could be negative

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness(self.step, self.uncertainty, self.surprise)

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate[SeriesLikelihood], rows: Indices) -> Self:
        axes = problem.unknown_errors
        count = len(axes)
        if not problem.estimates_error:
            probe = (_PROBE if problem.is_gaussian else _PROBE_OF_SITES) * np.diag(
                estimate.likelihood.model.noise.root
            )[axes]
            estimate = with_errors(estimate, replace(problem, estimates_error=True), probe)
        present = np.exp(2 * estimate.nuisance[-count:])
        gradient, information = estimate.slope_and_curvature
        # The errors' own prior ties their logarithms, which says nothing of whether they are zero.
        slope = estimate.log_likelihood.gradient[-count:] / (2 * present)
        curvature = estimate.log_likelihood.information[-count:, -count:] / np.outer(2 * present, 2 * present)
        coupling = information[:-count, -count:] / (2 * present)
        response = solve_regularised(information[:-count, :-count], coupling)
        slope -= gradient[:-count] @ response
        curvature += np.eye(count) - coupling.T @ response  # no error exceeds the data's own spread

        root = cholesky(curvature)
        target = root @ present + solve_triangular(root, slope, trans="T")
        variance, miss = nnls(root, target)
        links = estimate.likelihood.links
        assert links is not None
        spreads = np.diagonal(links.spread)[:, estimate.likelihood.totals :]
        if logarithms := estimate.likelihood.logarithms:
            spreads = spreads * logarithms.stretches(logarithms.guess.end) ** 2
        surprise = np.nanmedian(spreads[~problem.is_repeat[rows]], axis=0)[axes] + 2 * variance
        if sites := estimate.likelihood.chain.sites:
            surprise = np.maximum(surprise, 2 * np.median(sites.widths[axes], axis=1))
        uncertainty = np.linalg.norm(np.linalg.inv(root), axis=1)
        return cls(
            variance,
            uncertainty,
            float(target @ target - miss**2) / 2,
            surprise,
            solve_triangular(root, target),
        )


def with_errors(
    estimate: Estimate[SeriesLikelihood], problem: Problem, errors: Array
) -> Estimate[SeriesLikelihood]:
    """Under the problem's laws: with `errors` (e,) if the problem estimates any, and otherwise without."""
    model = replace(estimate.likelihood.model, observation=problem.observation(errors))
    nuisance = np.append(estimate.nuisance[: len(model.noise.parameters)], model.observation.parameters)
    prior = replace(cast(NoisePrior, estimate.nuisance_prior), errors=len(model.observation.estimated))
    likelihood = replace(estimate.likelihood, model=model)
    if laws_of(model.observation) != laws_of(estimate.likelihood.model.observation):
        likelihood = likelihood.of(likelihood.intervals).rerouted()
    return estimate.moved(nuisance, likelihood=likelihood, nuisance_prior=prior)
