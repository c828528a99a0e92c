"""The winner, in the user's units and with its error bars."""

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.methods.guided.caveats import caveats
from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.rivals import Rival
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.optimise.selection import error_root


def fitted_model(problem: Problem, ranking: list[Rival]) -> FittedModel:
    best, scaling, given = ranking[0], problem.scaling, problem.noise_covariance
    root = best.model.noise.root * scaling.noise_scale
    return FittedModel(
        method="guided",
        observations=problem.observations,
        posterior=scaling.restore(_laplace_drift(best)),
        noise_covariance=root @ root.T if given is None else given,
        noise_estimated=given is None,
        seed=problem.seed,
        status="converged" if best.estimate.converged else "not converged",
        iterations=best.estimate.iterations,
        failed_bridges=len(best.estimate.likelihood.failed),
        log_evidence=best.posterior.log_evidence - len(best.rows) * float(np.log(scaling.scale).sum()),
        warnings=caveats(problem, ranking),
    )


def _laplace_drift(rival: Rival) -> LaplaceDrift:
    estimate, prior = rival.estimate, rival.estimate.prior
    # A converged ascent has one more small step in hand, which costs no expansion.
    weights = rival.posterior.mean if estimate.converged else estimate.weights
    roots = error_root(estimate.profile, prior, weights).reshape(*prior.shape, -1)
    square_roots = np.swapaxes(np.linalg.qr(np.swapaxes(roots, 1, 2), mode="r"), 1, 2)
    return LaplaceDrift(rival.model.drift.at(prior.coefficients(weights)), square_roots, prior.group_std)
