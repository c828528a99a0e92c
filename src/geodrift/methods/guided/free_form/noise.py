"""The move that changes the form of the noise. A survey of the candidate foretells what each form would gain.

Under the bridges a flexible drift mimics a varying noise so well that its fit shows little sign of one. So where the
moments suffice, the first survey is theirs, of a drift that is only a polynomial.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from geodrift.arrays import Array
from geodrift.likelihood.moments import MomentLikelihood
from geodrift.methods.guided.free_form.candidates import Candidate, near_the_top, rerouted, scores, tuned
from geodrift.methods.guided.free_form.catalogue import SMOOTH, Catalogue
from geodrift.methods.guided.free_form.noise_forms import Form, Forms, is_constant, structure_of
from geodrift.methods.guided.free_form.noise_proposals import Option, Survey
from geodrift.methods.guided.free_form.starts import find_starts
from geodrift.model.noise import Noise
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.ascent import ascend_under
from geodrift.optimise.estimate import Budget
from geodrift.optimise.evidence import Posterior, tune_amplitudes
from geodrift.optimise.moves import Proposal
from geodrift.tuning import Tuning

logger = logging.getLogger(__name__)

_SHORT_TURN = 5.0  # intervals in a cycle: with more, the moments do as well as the bridges
_DOMINANT_ERROR = 2.0  # times the noise of an interval: no process noise mimics so large an error
_KEPT_ERROR = 0.9  # of such an error: about two of its standard errors, on 200 rows


def early_noise_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    """Before the terms are chosen, which hang on the noise. The bridges survey a constant one only after that."""
    if candidate.needs_terms and (candidate.problem.varying or candidate.problem.moments_suffice):
        yield from _until_vain(candidate)


def noise_moves(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    """They come after those of the error, which a varying noise would otherwise mimic, and hide."""
    if not candidate.needs_terms:
        yield from _until_vain(candidate)


def _until_vain(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    """They end once a trial is refused, or spends its budget of work: the fault then lies elsewhere.

    Among several variables the forms are many, so they also end once the most promising has lost.
    """
    is_vain = bool(candidate.problem.varying) and candidate.is_hopeless

    def watched(fit: Callable[[], Candidate | None]) -> Candidate | None:
        nonlocal is_vain
        fitted = fit()
        is_vain = fitted is None or fitted.is_hopeless
        if fitted and candidate.problem.intervals.dimension > 1:
            is_vain |= scores([candidate, fitted]).argmax() == 0
        return fitted

    for proposal in () if is_vain else _proposals(candidate):
        yield proposal if proposal.gain == np.inf else proposal._replace(fit=partial(watched, proposal.fit))
        if is_vain:
            return


def _proposals(candidate: Candidate) -> Iterator[Proposal[Candidate]]:
    problem = candidate.problem
    if not problem.is_noise_open or (candidate.is_noise_free and not problem.is_noise_named):
        return
    is_first = candidate.needs_terms and not problem.varying
    origin = _with_stiff_drift(candidate) if is_first else candidate
    survey = _survey(origin)
    present = survey.at(survey.forms).score if survey.catalogue.allows(survey.forms) else -np.inf

    def proposal(option: Option, optimism: float) -> Proposal[Candidate]:
        structure = candidate.structure._replace(noise=structure_of(option.forms))
        gain = option.score - present + optimism - problem.reluctance
        return Proposal(structure, gain, partial(_fitted, candidate, origin, survey, option))

    if problem.is_counted.any() and not (problem.varying or problem.is_noise_named or problem.positions):
        # It is fitted on the logarithms, of which a survey on the counts' own scale foretells nothing.
        yield proposal(survey.per_head(), 0.0)._replace(gain=np.inf)
    varying_pays = present > survey.at((Form(),) * len(survey.forms)).score
    for place, option in enumerate(survey.options()):
        optimism = _optimism(option.forms, survey.forms, varying_pays, is_first and not place, problem.tuning)
        yield proposal(option, optimism)
    if problem.intervals.dimension > 1 or problem.is_noise_named or problem.is_counted[0]:
        return
    parabola = survey.at((Form(survey.catalogue.own_terms[0][:3]),))
    if is_first:
        yield proposal(parabola, _gain_of_bends(candidate))
    elif varying_pays:  # no quadratic sees from a polynomial to a process, or back
        other = survey.at((SMOOTH,)) if survey.forms[0].kernel is None else parabola
        yield proposal(other, present - other.score)


def _optimism(forms: Forms, present: Forms, varying_pays: bool, is_first_step: bool, tuning: Tuning) -> float:
    """In nats, on a foretold gain.

    A drift in one variable hides the first step from a constant noise. Its terms may also change with a step sideways,
    to another shape, and no quadratic foretells that. Among several variables some form is always level by chance, so
    only a step to the user's zero has the benefit of the doubt.
    """
    changes = [(new, old) for new, old in zip(forms, present, strict=True) if new.structure != old.structure]
    if len(forms) > 1:
        is_pinning = varying_pays and all(new.is_pinned and not old.is_pinned for new, old in changes)
        return tuning.noise_trial_margin if is_pinning else -tuning.window
    if not varying_pays:
        return tuning.noise_trial_margin * is_first_step
    is_sideways = all((new.shapes, new.kernel) == (old.shapes, old.kernel) for new, old in changes)
    return 2 * tuning.noise_trial_margin * is_sideways


def _gain_of_bends(dense: Candidate) -> float:
    """Of its drift over a straight line. In one variable all of that may be a noise which the drift mimics."""
    prior = dense.posterior.prior
    if not prior.kept.size:
        return 0.0
    line = replace(prior, kept=prior.plain_terms & prior.open_terms, group_std=0 * prior.group_std)
    return max(dense.posterior.log_evidence - tune_amplitudes(dense.estimate.profile, line).log_evidence, 0.0)


def moments_suffice(raced: list[Candidate]) -> bool:
    """Otherwise the state goes far round in an interval. Only the bridges follow that, and no drift mimics a noise."""
    best, *others = raced
    is_one_way = not any(candidate.period for candidate in others)
    is_slow = best.problem.is_short or (best.period or 0) > _SHORT_TURN
    return best.problem.intervals.dimension == 1 or (is_slow and is_one_way and not best.problem.positions)


def _survey(candidate: Candidate) -> Survey:
    model = candidate.model
    return Survey.of(candidate.estimate, Catalogue.of(candidate.problem, model.drift.basis, model.noise))


def _fitted(candidate: Candidate, origin: Candidate, survey: Survey, option: Option) -> Candidate | None:
    if candidate.fits_its_grid and not candidate.problem.is_noise_named:
        return None
    fitted = _moved_to(origin, survey, option)
    likelihood, tuning = fitted.estimate.likelihood, fitted.problem.tuning
    has_died_out = likelihood.logged and len(likelihood.failed) > tuning.most_wild * likelihood.count
    if has_died_out and not candidate.problem.is_noise_named:  # its drift leads through zero
        return None
    if fitted.problem.varying:
        # Its floor and its grid were those of a first guess, and so were the amplitudes of its remainders.
        survey = _survey(fitted)
        problem = candidate.problem
        if problem.is_dense:
            problem = replace(problem, reference=problem.reference or fitted.model.drift)
        fitted = _moved_to(replace(fitted, problem=problem), survey, survey.retuned())
    logger.info("%s; with a noise of the form %s", fitted, "; ".join(map(str, option.forms)))
    least_error = _least_error(candidate) if fitted.problem.varying else 0.0
    fitted = replace(fitted, problem=replace(fitted.problem, least_error=least_error))
    return None if fitted.takes_over_error else fitted


def _moved_to(origin: Candidate, survey: Survey, option: Option) -> Candidate:
    on_moments = (origin.problem.on_moments or origin.problem.fits_moments) and not is_constant(option.forms)
    on_moments |= origin.problem.keeps_to_moments
    origin = replace(origin, problem=replace(origin.problem, on_moments=on_moments))
    values = survey.start(option)
    root = origin.model.noise.root
    if is_constant(option.forms):
        return _with_noise(origin, origin.problem.estimated_noise(root * np.sqrt(values[:, 0])))
    noise = survey.catalogue.noise(option.forms, values, root, survey.points, origin.model.drift.restoring)
    return _with_noise(origin, replace(noise, cost=option.cost))


def with_constant_noise(varying: Candidate) -> Candidate:
    """Of about the same size."""
    problem, noise = varying.problem, cast(VaryingNoise, varying.model.noise)
    root = noise.root * np.sqrt(noise.profile.values(problem.observed.T).mean(axis=1))[:, None]
    origin = replace(varying, problem=replace(problem, on_moments=problem.keeps_to_moments, least_error=0.0))
    return _with_noise(origin, problem.estimated_noise(root))


def _with_noise(origin: Candidate, noise: Noise) -> Candidate:
    problem = replace(origin.problem, varying=noise if isinstance(noise, VaryingNoise) else None)
    tuning = problem.tuning
    model = replace(origin.model, noise=noise)
    likelihood = replace(origin.estimate.likelihood, model=model, paths=problem.paths)
    if isinstance(likelihood, MomentLikelihood) or problem.on_moments:
        likelihood = problem.likelihood_of(model, origin.rows, problem.paths, tuning.step, problem.threads)
    estimate = replace(
        origin.estimate,
        likelihood=likelihood,
        nuisance_prior=problem.noise_prior(noise, tuning.least_noise, likelihood.count),
        budget=Budget(tuning.budget * likelihood.count),
    )
    estimate = rerouted(estimate, np.append(noise.parameters, model.observation.parameters))
    estimate = near_the_top(estimate, tuning.most_steps)
    return replace(
        origin, problem=problem, estimate=estimate, posterior=tuned(estimate), raced=None, dense_score=None
    )


def _least_error(origin: Candidate) -> Array | float:
    """An error that dominates is known well under any noise. So a varying one must leave nearly all of it."""
    if origin.problem.varying or origin.problem.is_noise_named:
        return origin.problem.least_error
    error = np.diag(origin.model.observation.root)
    is_dominant = error > _DOMINANT_ERROR * np.diag(origin.model.noise.root)
    is_additive = [law.is_additive for law in origin.problem.laws]  # any other grows with the value already
    return np.asarray(_KEPT_ERROR * error * (is_dominant & is_additive))


def _with_stiff_drift(candidate: Candidate) -> Candidate:
    """A polynomial, fitted roughly to the moments. It starts afresh, unless the race was needed to find the way."""
    problem = replace(candidate.problem, on_moments=True)
    tuning = problem.tuning
    if (problem.is_short or problem.intervals.dimension == 1) and not candidate.is_sparse:
        settings = replace(problem.settings, start="straight", windings=False, period=None)
        estimate = replace(find_starts(replace(problem, settings=settings))[0].estimate, name=candidate.name)
    else:
        part = problem.likelihood_of(candidate.model, problem.race_rows, 0, tuning.race_step, problem.threads)
        estimate = replace(candidate.estimate, budget=Budget()).moved(likelihood=part)
    prior = replace(estimate.prior, group_std=estimate.prior.group_std * (not problem.settings.polynomial))
    stiff = Posterior.of(estimate.profile, prior)
    estimate = rerouted(ascend_under(stiff, estimate, tuning.rough_tolerance, tuning.term_steps))
    whole = problem.likelihood_of(estimate.likelihood.model, candidate.rows, 0, tuning.step, problem.threads)
    estimate = replace(estimate, likelihood=whole)
    return replace(candidate, problem=problem, estimate=estimate, posterior=stiff, is_sparse=True)
