"""Step 5: converge, with so many paths that Monte Carlo error is small beside the error bars."""

from dataclasses import replace

import numpy as np

from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.rivals import Rival, rerouted, survivors
from geodrift.optimise.ascent import ascend_under
from geodrift.optimise.estimate import Budget
from geodrift.optimise.evidence import Posterior, relinearise


def converge(problem: Problem, rivals: list[Rival]) -> list[Rival]:
    return survivors([_converged(rival) for rival in rivals], np.inf)


def _converged(rival: Rival) -> Rival:
    estimate, tuning = rival.estimate, rival.problem.tuning
    if not rival.is_hopeless:
        likelihood = replace(estimate.likelihood, paths=max(estimate.likelihood.paths, tuning.final_paths))
        # What a converged estimate spent on rejected trials says nothing against it.
        budget = Budget(tuning.budget * likelihood.count) if estimate.converged else estimate.budget
        estimate = replace(estimate, likelihood=likelihood, budget=budget)
        if not estimate.converged or likelihood.needs_rerouting:
            estimate = rerouted(estimate)
        start = relinearise(estimate.profile, estimate.prior)
        estimate = ascend_under(start, estimate, tuning.tolerance, tuning.most_steps)
    return replace(rival, estimate=estimate, posterior=Posterior.of(estimate.profile, estimate.prior))
