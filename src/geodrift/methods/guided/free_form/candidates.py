"""A candidate model with its parameters fitted, and how candidates are compared.

At a regular interval a turn of 0.3 forwards and one of 0.7 backwards lead to the same place. On a symmetric cycle
such aliases fit exactly alike, and the evidence differs only by the luck of which terms each one could drop. So a
start is judged by the mean of its evidence with all terms and with its own few, and by a prior that favours slowness.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from geodrift.analysis.course import path_count
from geodrift.arrays import Array, Indices
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.free_form.noise_forms import FormedNoise, forms_of, structure_of
from geodrift.methods.guided.free_form.outlook import Outlook
from geodrift.methods.guided.free_form.priors import priors_like
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.methods.guided.space import Structure
from geodrift.model.drift.field import Field
from geodrift.model.noise_prior import NoisePrior
from geodrift.model.sde import Model
from geodrift.optimise.ascent import ascend_under
from geodrift.optimise.estimate import Estimate
from geodrift.optimise.evidence import Posterior, covariance_root, solve_regularised, tune_amplitudes
from geodrift.optimise.prior import Prior
from geodrift.optimise.selection import select_terms

logger = logging.getLogger(__name__)

_NOT_AS_NAMED = 1e9  # nats, for a noise that has not yet the user's form; finite, so that two such compare
_EXTRAPOLATED_VARIANCE = 3.0  # of an extrapolated value, in that of one sweep
_EVIDENCE_ERROR = 1.0  # nats of Monte Carlo error, in the evidence that is reported
_PERIOD_LOG_STD = 0.04  # how exact a given period is taken to be: enough to part close aliases
_DENSE_TOLERANCE_EACH = 1e-3  # nats for each interval, within which the quadratic can propose terms
_TOLERANCE_EACH = 0.125  # or for each parameter that the data determine: half a standard error
_OF_WHITE_NOISE = 2.0  # the driftless σ² of standardised readings that are independent

Climb = Estimate[SeriesLikelihood]


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    estimate: Climb
    posterior: Posterior  # under the best prior that is known, on the estimate's profile
    rows: Indices  # the intervals that it is fitted to
    period: float | None  # of the winding that it started from
    lengthscale: float  # of its remainders, or of those that were dropped
    settled: bool = False  # racing further would gain little
    raced: "Candidate | None" = None  # where the race, or the pilot, left it
    dense_score: float | None = None  # on the same rows, before terms were dropped
    is_sparse: bool = False  # terms or remainders may have been dropped
    other_terms: tuple["Candidate", ...] = ()  # that were chosen about another point, and give another drift
    correction: float = 0.0  # to its evidence, which makes that comparable with those of the other starts

    @property
    def structure(self) -> Structure:
        problem = self.problem
        return Structure(
            structure_of(forms_of(self.model.noise)), problem.estimates_error, problem.law_structure
        )

    @property
    def error_cost(self) -> float:
        """Minus the log prior of how its readings are taken."""
        return self.problem.error_cost * self.problem.estimates_error + self.problem.laws_cost

    @property
    def needs_terms(self) -> bool:
        """They have not been chosen on these rows, and under this noise."""
        return self.dense_score is None

    @property
    def name(self) -> str:
        return self.estimate.name

    @property
    def model(self) -> Model[Field]:
        return self.estimate.likelihood.model

    @property
    def is_hopeless(self) -> bool:
        return self.estimate.budget.is_spent and not self.estimate.converged

    @property
    def is_noise_free(self) -> bool:
        """The noise is down to the integrator's error, so the likelihood no longer tells one exact fit from another."""
        noise = self.model.noise
        least = cast(NoisePrior, self.estimate.nuisance_prior).least
        is_open = len(noise.parameters) and not self.problem.has_error
        return bool(is_open and (np.diag(noise.root) < self.problem.tuning.noise_free * least).all())

    @property
    def takes_over_error(self) -> bool:
        """An error that grows with the value gains from a varying noise too, which then spoils the drift."""
        return bool((np.diag(self.model.observation.root) < self.problem.least_error).any())

    @cached_property
    def error_outlook(self) -> Outlook:
        return Outlook.of(self.problem, self.estimate, self.rows)

    @cached_property
    def velocities(self) -> Array:
        """(n, d) its drift at the points of the first guesses."""
        return self._velocities_in(self.problem)

    def _velocities_in(self, problem: Problem) -> Array:
        intervals = problem.start_intervals
        return self.model.drift(intervals.inputs.beside(intervals.start))

    def distance_from(self, other: "Candidate") -> float:
        """Of its drift, relative to the other's size; at the other's points, since it may have set some aside."""
        miss = self._velocities_in(other.problem) - other.velocities
        return float(np.linalg.norm(miss) / (np.linalg.norm(other.velocities) + 1e-300))

    @cached_property
    def shortfall(self) -> float:
        """Of its log-likelihood from that by which noises are compared: on infinitely many steps and paths.

        Of several forms, one would gain on a constant noise by Monte Carlo error alone. So each pays that error.
        """
        paths = self.problem.many_paths
        error = np.sqrt(2 * self._variance_of_one_path / paths)  # of a difference
        on_moments = self.problem.is_dense or self.problem.keeps_to_moments
        return float(self._limit(on_moments, paths) - self.estimate.log_likelihood.value - error)

    @cached_property
    def _variance_of_one_path(self) -> float:
        """Of the extrapolated log-likelihood, under a varying noise."""
        likelihood = self.estimate.likelihood
        unevenness = max(likelihood.unevenness(), 0.0) if self.problem.varying else 0.0
        return _EXTRAPOLATED_VARIANCE * unevenness * likelihood.count

    def _limit(self, on_moments: bool, paths: int) -> float:
        problem = replace(self.problem, on_moments=on_moments)
        likelihood = self.estimate.likelihood
        if on_moments != self.problem.on_moments:
            likelihood = problem.likelihood_of(
                self.model, self.rows, paths, problem.tuning.step, problem.threads
            )
        return replace(likelihood, paths=paths).extrapolated_value()

    @property
    def fits_its_grid(self) -> bool:
        """Its noise is about the integrator's error, so that on a finer grid it misses the readings."""
        return self.shortfall < -len(self.rows)

    @property
    def log_evidence(self) -> float:
        """Of the readings that it fits, in the user's units, times the prior probability of its structure."""
        score = self.posterior.score - self.unreached - self.error_cost
        if self.problem.on_moments or self.problem.varying:  # so that it compares with that of any other fit
            wanted = 2 * int(self._variance_of_one_path / _EVIDENCE_ERROR**2 / 2)
            paths = max(min(wanted, path_count(len(self.rows))), self.problem.many_paths)
            score += self._limit(False, paths) - self.estimate.log_likelihood.value
        return score - self._log_volume(self.problem.scaling.scale)

    @cached_property
    def log_probability(self) -> float:
        """Up to a constant, by its own likelihood. A reading that it has set aside counts as the outlier that it is.

        One that still has all terms is judged with the few that it would choose: the right noise often shows in how
        simple it lets the drift be.
        """
        problem = self.problem
        if self.takes_over_error:
            return -np.inf
        if problem.is_noise_named and not problem.varying:
            return self.posterior.score - self.error_cost - _NOT_AS_NAMED
        score = self.posterior.score
        if self.needs_terms and self.posterior.prior.is_dense:
            score = max(select_terms(self.estimate.profile, prior).score for prior in self.priors)
        return score - self.unreached + problem.log_density_of_wild - self.error_cost

    @property
    def priors(self) -> list[Prior]:
        """Its own, about each point at which the drift may be simplest."""
        noise = self.model.noise
        ends = {}
        if isinstance(noise, FormedNoise):
            root = covariance_root(self.estimate.slope_and_curvature[1])
            of_noise = root[len(self.estimate.prior.active) :][: len(noise.parameters)]
            for axis, (zero, slopes) in noise.zeros().items():
                ends[axis] = zero, float(np.linalg.norm(slopes @ of_noise))
            for axis in np.flatnonzero(
                self.problem.is_counted & [form.is_pinned for form in noise.forms]
            ).tolist():
                ends[axis] = self.problem.scaling.zero[axis], 0.0
        return priors_like(self.problem, self.posterior.prior, ends)

    def _log_volume(self, scale: Array) -> float:
        """By how much the log density of its readings falls when each variable is multiplied by its `scale` (d,)."""
        return float((np.isfinite(self.estimate.likelihood.intervals.read.end) @ np.log(scale)).sum())

    @property
    def unreached(self) -> float:
        """The part of its score that the quadratic only promises, since the ascent stopped short."""
        slope, curvature = self.estimate.slope_and_curvature
        return 0.0 if self.estimate.converged else float(slope @ solve_regularised(curvature, slope)) / 2

    def lead_over(self, other: "Candidate") -> float:
        """Of a fit of the same series in other coordinates."""
        own, others = scores([self, other])
        # In the other's standardised units: the user's would favour whichever has set fewer readings aside, or more.
        return float(
            own - others - self._log_volume(self.problem.scaling.scale / other.problem.scaling.scale)
        )

    @property
    def evidence(self) -> float:
        score = self.posterior.score
        return self.correction + (score if self.dense_score is None else (score + self.dense_score) / 2)

    @property
    def log_prior(self) -> float:
        """Of its winding."""
        given = self.problem.given_period
        tuning = self.problem.tuning
        if given and self.period:
            return -0.5 * float(np.log(self.period / given) / _PERIOD_LOG_STD) ** 2
        return -tuning.nats_per_speed * float(np.linalg.norm(self.velocities, axis=1).mean())

    @property
    def score(self) -> float:
        return self.evidence + self.log_prior

    def __str__(self) -> str:
        prior = self.posterior.prior
        failed = len(self.estimate.likelihood.failed)
        sigma = np.linalg.norm(self.model.noise.root * self.problem.scaling.noise_scale, axis=1)
        errors = np.diag(self.model.observation.root) * self.problem.scaling.scale
        error = f"error {' '.join(f'{value:.3g}' for value in errors)}, " if errors.any() else ""
        return (
            f"{self.name}: score {self.score:.1f}, σ {' '.join(f'{value:.3g}' for value in sigma)}, {error}"
            f"time scale {self.problem.scaling.time / self.model.drift.restoring:.3g}, "
            f"{prior.kept.sum()} monomials, {np.count_nonzero(prior.group_std)} remainders"
        ) + (f", {failed} failed bridges" if failed else "")


def scores(candidates: Sequence[Candidate]) -> Array:
    """Log probabilities, up to a constant. Those whose noises differ are all judged by one likelihood."""
    is_rough = any(candidate.problem.varying for candidate in candidates)
    return np.array([own.log_probability + (own.shortfall if is_rough else 0.0) for own in candidates])


def tuned(estimate: Climb) -> Posterior:
    """With the best amplitudes. A drift of at least about σ² holds standardised data together against the noise."""
    least_std = float(np.mean(np.diag(estimate.likelihood.model.noise.covariance)))
    if estimate.likelihood.has_sites:  # the state may stray unseen under zero counts, or beyond a limit
        least_std = min(least_std, _OF_WHITE_NOISE)
    return tune_amplitudes(estimate.profile, replace(estimate.prior, least_std=least_std))


def rough_tolerance(posterior: Posterior, least: float) -> float:
    """A choice of terms moves each parameter by a standard error or so. The fit before it need be no nearer."""
    return max(least, _TOLERANCE_EACH * float(posterior.determined.sum()))


def near_the_top(estimate: Climb, most_steps: int) -> Climb:
    """With the best amplitudes, and near enough for the quadratic to propose terms."""
    posterior = tuned(estimate)
    tuning = estimate.prior.tuning
    least = max(tuning.dense_tolerance, _DENSE_TOLERANCE_EACH * estimate.likelihood.count)
    return ascend_under(posterior, estimate, rough_tolerance(posterior, least), most_steps)


def rerouted(estimate: Climb, nuisance: Array | None = None) -> Climb:
    """Fit the grid to the drift, and let every interval leave a poor route for a likelier one.

    A drift with next to no noise has fitted its grid's error too, and on another grid would reach no observation.
    """
    likelihood = estimate.likelihood
    model = replace(likelihood.model, drift=likelihood.model.drift._replace(restoring=likelihood.rate()))
    moved = estimate.moved(nuisance, likelihood=replace(likelihood, model=model).rerouted())
    if len(moved.likelihood.failed) > len(likelihood.failed) + likelihood.count / 2:
        logger.info("%s: most bridges fail on a new grid, so it keeps the old one", estimate.name)
        kept = replace(estimate, iterations=moved.iterations)
        return kept if nuisance is None else kept.moved(nuisance)
    return moved


def survivors(candidates: list[Candidate], margin: float) -> list[Candidate]:
    """Best first, without those more than `margin` nats behind and those that found a better one's drift."""
    least_score = max(candidate.score for candidate in candidates) - margin
    exact = sorted(
        (candidate for candidate in candidates if candidate.is_noise_free),
        key=lambda candidate: -candidate.log_prior,
    )
    others = sorted(
        (candidate for candidate in candidates if not candidate.is_noise_free),
        key=lambda candidate: -candidate.score,
    )
    kept: list[Candidate] = []
    for candidate in exact + others:
        distances = [candidate.distance_from(better) for better in kept]
        if min(distances, default=np.inf) < candidate.problem.tuning.same_drift:
            # Within one winding the luck of the dense fits does not count: the better choice of terms stays.
            place = int(np.argmin(distances))
            twin = kept[place]
            better, worse = sorted([twin, candidate], key=lambda own: -own.posterior.score - own.correction)
            dense_score = twin.dense_score and twin.dense_score + twin.correction - better.correction
            kept[place] = replace(better, period=twin.period or candidate.period, dense_score=dense_score)
            logger.info("%s; dropped, as it has the drift of %s", worse, better.name)
        elif not kept or candidate.is_noise_free or candidate.score > least_score:
            kept.append(candidate)
            logger.info("%s", candidate)
        else:
            logger.info("%s; dropped, as it is over %.0f nats behind", candidate, margin)
    return kept


def lead(ranking: list[Candidate]) -> float:
    """By how many nats the first is ahead. Only a period that the user gave may widen the lead of the evidence."""
    if len(ranking) == 1:
        return np.inf
    best, second = ranking[:2]
    if best.problem.given_period:
        return best.score - second.score
    if second.is_noise_free:
        return 0.0
    return max(min(best.score - second.score, best.evidence - second.evidence), 0.0)
