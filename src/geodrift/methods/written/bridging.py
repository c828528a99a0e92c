"""Step 5: from the Gaussian filter's values to those of the exact likelihood, by Newton's steps on the bridges."""

import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geodrift.analysis.course import Course, Pace
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.arrays import Array, Mask
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.written.precision import GaussianFit
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.uncertainty import Information, root_of
from geodrift.model.written.fields import Fields
from geodrift.optimise.protocol import Quadratic

logger = logging.getLogger(__name__)


def course_at(problem: Problem, posterior: WrittenPosterior) -> Course:
    data, error = problem.observations, np.sqrt(posterior.values[problem.system.slots.error])
    lifted = posterior.lift(data, error)
    model = Fields(problem.system, np.arange(0)).model(posterior.values, posterior.frame)
    return Course.of(model, posterior, data, error, lifted, Pace(posterior.frame.rate, posterior.frame.fine_rate, problem.step, problem.seed, problem.threads))


@dataclass(frozen=True, eq=False)
class Bridged:
    """A likelihood of fields, as one of the values that `fields` move."""

    fields: Fields
    posterior: WrittenPosterior
    likelihood: SeriesLikelihood

    def with_values(self, values: Array) -> Self:
        """The box and the first state's law stay."""
        old, new = self.likelihood.model, self.fields.model(values, self.posterior.frame)
        basis = new.drift.basis._replace(low=old.drift.basis.low, high=old.drift.basis.high)
        model = replace(new, drift=new.drift._replace(basis=basis), initial=old.initial)
        return replace(self, posterior=self.posterior.at(values), likelihood=replace(self.likelihood, model=model))

    @property
    def slopes(self) -> Array:
        return self.fields.slopes(self.posterior.values, self.posterior.frame)

    def expanded(self) -> tuple[Self, Quadratic]:
        likelihood, found = self.likelihood.expand(self.likelihood.model.parameters)
        slopes, point = self.slopes, self.posterior.values[self.fields.moving]
        pulled_back = Quadratic(found.value, point, found.gradient @ slopes, slopes.T @ found.information @ slopes)
        return replace(self, likelihood=likelihood), pulled_back


def moving_values(gaussian: GaussianFit) -> Mask:
    """(p,) the free values, but for the first state, one of each inseparable set, and a variance that may be zero."""
    summit, slots, posterior = gaussian.summit, gaussian.summit.problem.system.slots, gaussian.posterior
    places, std = np.arange(len(summit.values)), np.linalg.norm(posterior.root, axis=1)
    is_moving = summit.is_free & (places < slots.first_mean.start)
    is_moving[summit.is_free] &= ~gaussian.information.redundant(is_moving[summit.is_free])
    is_variance = np.isin(places, np.r_[slots.variance, slots.error])
    is_quiet = (summit.values[slots.variance] == 0) | (posterior.frame.level < summit.problem.tuning.noise_free * posterior.frame.least)
    is_moving[slots.variance] &= ~is_quiet
    return is_moving & ~(is_variance & (summit.values <= std)) & ~(summit.values == summit.problem.bounds).any(axis=0) | (is_moving & np.isin(places, np.r_[slots.powers]))


def by_bridges(gaussian: GaussianFit, course: Course) -> tuple[WrittenPosterior, int] | None:
    """With the number of steps; None if they lead nowhere."""
    problem, tuning, is_moving = gaussian.summit.problem, gaussian.summit.problem.tuning, moving_values(gaussian)
    moving, is_free = np.flatnonzero(is_moving), gaussian.summit.is_free
    if not len(moving):
        return None
    low, high = gaussian.summit.objective.low[moving], gaussian.summit.objective.high[moving]
    likelihood = replace(course.bridges, paths=tuning.final_paths).rerouted().with_enough_paths()
    present, here = Bridged(Fields(problem.system, moving), gaussian.posterior, likelihood).with_values(gaussian.posterior.values).expanded()
    share = 1.0
    for taken in range(tuning.most_steps):
        if not np.isfinite(here.information).all() or len(present.likelihood.failed) > tuning.most_wild * likelihood.count:
            break
        is_blocked = ((here.point <= low) & (here.gradient < 0)) | ((here.point >= high) & (here.gradient > 0))
        step = Information(here.information).given(is_blocked) @ here.gradient
        left = float(here.gradient @ step) / 2
        logger.info("the bridges give %.2f, and promise %.3g nats more", here.value, left)
        values = present.posterior.values.copy()
        values[moving] = np.clip(here.point + share * step, np.where(moving < problem.system.slots.own.stop, low, np.where(low, low, here.point / 2)), high)
        if left < tuning.term_tolerance:
            # What the values that are held add to the uncertainty, the Gaussian filter knows.
            covariance, information = np.zeros((len(values), len(values))), gaussian.information
            is_held = (~is_moving & (np.arange(len(values)) < problem.system.slots.first_mean.start))[is_free]
            is_gauge = information.redundant((np.arange(len(values)) < problem.system.slots.first_mean.start)[is_free])
            covariance[np.ix_(is_free, is_free)] = information.given(is_gauge & is_held) - information.given(is_held)
            covariance[np.ix_(moving, moving)] += Information(here.information).given(np.zeros(len(moving), dtype=bool))
            return replace(gaussian.posterior, values=values, root=root_of(covariance), likelihood=BRIDGES), taken + 1
        trial, there = present.with_values(values).expanded()
        gain = there.value - here.value
        if abs(gain) < likelihood.sampling_error:  # the gradients at both ends measure it better
            gain = float((there.point - here.point) @ (here.gradient + there.gradient)) / 2
        if gain > 0:
            present, here = trial, there
        if not gain > tuning.poor_step * left * share * (2 - share):
            share /= 2
        if share < 1 / 2**tuning.most_rejections:
            break
    logger.info("the bridges lead nowhere, so the Gaussian filter's values stay")
    return None
