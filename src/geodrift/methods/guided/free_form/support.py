"""Which coefficients are parameters. With few variables all are; with many, those on a shortlist.

Twenty variables have 12,620 monomials in their equations, too many for one matrix. But were the paths seen, each
equation would be a regression on its own, and cheap. So paths are guessed or drawn, and such regressions propose the
few terms and remainders that the likelihood then weighs.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from geodrift.arrays import Mask
from geodrift.likelihood.series import Sightings
from geodrift.methods.guided.free_form.candidates import Candidate
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import features_at
from geodrift.model.drift.prior import DriftPrior
from geodrift.model.drift.radial import kernel_of_centres, same_processes
from geodrift.optimise.shortlist import shortlist


def shortlisted(
    prior: DriftPrior, basis: Basis, seen: Iterable[Sightings], held: Mask | None = None
) -> DriftPrior:
    """With the support that the sightings call for.

    Beside what is `held` (d, P) from a fit, the list is generous: it has every linear term, and some weak candidates.
    """
    gram = np.zeros((basis.size, basis.size))
    moments = np.zeros(prior.shape)
    variances = np.ones(len(prior.kept))
    for sightings in seen:
        roots = np.sqrt(sightings.durations)
        variances = sightings.variances
        values = features_at(basis, sightings.points) * roots[:, None]
        gram += values.T @ values
        moments += sightings.drifts.T * roots @ values
    first = np.zeros(prior.shape, dtype=bool) if held is None else held.copy()
    is_foreign = ~np.eye(len(first), basis.powers.shape[1], dtype=bool) @ (basis.powers > 0).T
    first[:, : len(basis.powers)] |= prior.plain_terms & ~(is_foreign & (held is None))
    chosen = shortlist(prior, prior.closure(first), gram, moments, variances, held is not None)
    return prior.within(prior.closure(chosen))


def on_hidden_paths(candidate: Candidate) -> Iterable[Sightings]:
    found = candidate.estimate.likelihood
    problem = candidate.problem
    tuning = candidate.problem.tuning
    if problem.on_moments:  # they have no paths
        options = tuning.race_paths, tuning.step, found.seed, found.threads, tuning
        found = problem.likelihood(found.model, found.intervals, *options).rerouted()
    return found.sightings()


def in_other_basis(terms: Mask, groups: Mask, candidate: Candidate, basis: Basis) -> Mask:
    """(d, P) these `terms` (d, T) and `groups` (d, G) of the candidate, in a `basis` with other radial functions."""
    return np.hstack(
        [terms, (groups @ same_processes(candidate.model.drift.basis, basis))[:, kernel_of_centres(basis)]]
    )


def narrowed(candidate: Candidate) -> Candidate:
    """With no parameters but those that its terms and groups need."""
    estimate = candidate.estimate
    prior = cast(DriftPrior, candidate.estimate.prior)
    support = prior.closure(np.hstack([prior.kept, prior.group_std[:, prior.groups] > 0]))
    model = replace(candidate.model, drift=candidate.model.drift._replace(support=support))
    estimate = replace(
        estimate,
        likelihood=replace(estimate.likelihood, model=model),
        prior=prior.within(support),
        log_likelihood=estimate.log_likelihood.without(np.flatnonzero(~support[prior.support])),
    )
    posterior = replace(candidate.posterior, prior=candidate.posterior.prior.within(support))
    return replace(candidate, estimate=estimate, posterior=posterior)
