"""Step 5: from the Gaussian filter's values to those of the exact likelihood, by Newton's steps on the bridges."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geodrift.analysis.course import Course, Pace
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.pulses import has_pulse
from geodrift.likelihood.bridges.likelihood import BridgeLikelihood
from geodrift.methods.guided.space import Structure
from geodrift.methods.guided.written.bridged import Bridged, fields_of
from geodrift.methods.guided.written.frames import frame_of
from geodrift.methods.guided.written.precision import GaussianFit
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.profiles import with_profiled_errors
from geodrift.methods.guided.written.scatter import first_values
from geodrift.methods.guided.written.summit import Summit
from geodrift.methods.guided.written.uncertainty import Information, root_of
from geodrift.model.written.fields import Fields
from geodrift.optimise.protocol import Quadratic

logger = logging.getLogger(__name__)

_NUDGE = 1e-6  # of a value, for a finite difference
_EXTRAPOLATED_GAIN = 2.0  # by halving the bridges' step: up to this, the rest is foretold
_STRAIGHT_STEP = 0.05  # of a value: so short a step cannot leave a curved ridge
_PATHS_PER_UNEVENNESS = 1e4  # Monte Carlo error is then under a tenth of a standard error
_MOST_PATHS = 768  # weights that want more have so long a tail that more would hardly help
_MOST_PATHS_APART = 96  # between exact readings, whose errors do not pass from one interval to the next
_MOST_SLOPES = 2.5e8  # along all the paths of one sweep: about ten seconds


def course_at(problem: Problem, posterior: WrittenPosterior) -> Course:
    data = problem.observations
    reader = problem.reader(posterior)
    lifted = posterior.lift(data, reader.error, problem.laws, problem.column_offsets)
    model = Fields(problem.system, np.arange(0)).model(posterior.values, posterior.frame)
    pace = Pace(posterior.frame.rate, posterior.frame.fine_rate, problem.step, problem.seed, problem.threads)
    return Course.of(model, reader, data, lifted, pace)


def moving_values(gaussian: GaussianFit) -> Mask:
    """(p,) the free values, but for the first state, one of each inseparable set, and a variance that may be zero."""
    summit = gaussian.summit
    posterior = gaussian.posterior
    problem = gaussian.summit.problem
    slots = problem.system.slots
    frame = posterior.frame
    is_moving = _is_of_the_model(gaussian)
    is_moving[summit.is_free] &= ~gaussian.information.redundant(is_moving[summit.is_free])
    is_doubtful = summit.values <= np.linalg.norm(posterior.root, axis=1) * ~posterior.is_inseparable
    if not problem.is_gaussian:  # the filter then knows too little to hold any
        is_doubtful[slots.error] = False
    is_moving[slots.variance] &= ~is_doubtful[slots.variance] & (
        frame.level > problem.tuning.noise_free * frame.least
    )
    is_moving[slots.error] &= ~is_doubtful[slots.error]
    return is_moving


class Top(NamedTuple):
    gaussian: GaussianFit
    posterior: WrittenPosterior
    iterations: int
    value: float  # of the bridges' log-likelihood
    rise: float = 0.0  # of that value, from the grid before the last
    bridged: Bridged | None = None  # on the last grid
    information: Information | None = None  # there, in the values that move
    by_particles: float | None = None  # the log-likelihood, once a particle filter has given it

    @property
    def structure(self) -> Structure:
        return self.gaussian.summit.structure


def by_bridges(gaussian: GaussianFit) -> Top | None:
    """None if they lead nowhere.

    The grid is halved until that moves the top little. Its error goes as its square, so a third of that move is left.
    But a pulse is misplaced by up to half a step, with an error that no coarser grid foretells.
    """
    summit = gaussian.summit
    moving = np.flatnonzero(moving_values(gaussian))
    problem = summit.problem
    tuning = summit.problem.tuning
    if not len(moving):
        return None
    starts = [gaussian.posterior.values] if problem.is_gaussian else first_values(gaussian, moving)
    bridges = replace(course_at(problem, gaussian.posterior.at(starts[0])).bridges, paths=tuning.final_paths)
    is_smooth = not has_pulse(bridges.intervals).any()
    present = Bridged(
        problem, fields_of(problem, moving, bridges), gaussian.posterior, bridges, has_pulses=not is_smooth
    )
    firsts = (_Point.on_grid(present.with_values(own), 1) for own in starts)
    top = _ascended(summit, max(firsts, key=lambda point: point.expansion.value))
    while top:
        finer = _Point.on_grid(top.bridged.with_values(top.stepped(summit, 1)), 1 / 2, top.steps)
        if not finer.is_sound:
            break
        pace = finer.bridged.likelihood
        longest_step = pace.step_times_rate / max(pace.model.drift.restoring, pace.model.noise.rate)
        logger.info("a step of %.3g moves the values by %.2f nats", longest_step, finer.left(summit))
        if (
            finer.left(summit) < is_smooth * _EXTRAPOLATED_GAIN + len(moving) * tuning.grid_gain
            or longest_step * tuning.most_fine_steps < problem.step
        ):
            values = finer.stepped(summit, 1 + is_smooth / 3)
            frame = frame_of(summit.at(values, keeps_states=bool(pace.logged)), longest_step)
            root = _root(gaussian, moving, finer.expansion)
            posterior = replace(gaussian.posterior, values=values, root=root, frame=frame, likelihood=BRIDGES)
            value = finer.expansion.value
            return Top(
                gaussian,
                posterior,
                finer.steps,
                value,
                value - top.expansion.value,
                finer.bridged,
                Information(finer.expansion.information),
            )
        top = _ascended(summit, finer)
    logger.info("the bridges lead nowhere, so the Gaussian filter's values stay")
    return None


def polished(top: Top) -> Top:
    """Between uncertain ends or under a varying noise, uneven weights move the top by much of a standard error.

    So one more step is taken with many paths, on a grid too fine to need extrapolating. Values rise with the number of
    paths, so this comes after all comparisons.
    """
    if not top.bridged or (top.bridged.likelihood.is_exact and top.posterior.profile is None):
        return top
    summit = top.gaussian.summit
    tuning = summit.problem.tuning
    bridged = top.bridged.with_values(top.posterior.values)
    bridges = bridged.likelihood
    assert isinstance(bridges, BridgeLikelihood)
    slopes = 2 * sum(batch.spread.size for batch in bridges.batches)  # of one path, on the finer grid
    most = _MOST_PATHS_APART if bridges.is_exact else _MOST_PATHS
    paths = min(bridged.unevenness * _PATHS_PER_UNEVENNESS, _MOST_SLOPES / slopes, most)
    if paths < 2 * bridges.paths:
        return top
    finer = replace(bridges, step_times_rate=bridges.step_times_rate / 2).rerouted().primed()
    crowded = finer.with_paths(bridges.paths * int(paths / bridges.paths))
    point = _Point(*replace(bridged, likelihood=crowded).expanded(), top.iterations + 1)
    logger.info("%d paths move the values by %.2f nats", crowded.paths, point.left(summit))
    if not (
        point.is_sound
        and point.left(summit) < tuning.close_call + len(point.expansion.point) * tuning.grid_gain
    ):
        return top
    root = _root(top.gaussian, bridged.fields.moving, point.expansion)
    posterior = replace(top.posterior, values=point.stepped(summit, 1), root=root)
    return top._replace(posterior=with_profiled_errors(top.gaussian, posterior), iterations=point.steps)


@dataclass(frozen=True, eq=False)
class _Point:
    bridged: Bridged
    expansion: Quadratic
    steps: int

    @classmethod
    def on_grid(cls, bridged: Bridged, share: float, steps: int = 0) -> Self:
        likelihood = replace(
            bridged.likelihood, step_times_rate=share * bridged.likelihood.step_times_rate
        ).rerouted()
        return cls(
            *replace(bridged, likelihood=likelihood, unevenness=likelihood.unevenness()).expanded(), steps + 1
        )

    @property
    def is_sound(self) -> bool:
        likelihood = self.bridged.likelihood
        is_finite = np.isfinite(self.expansion.information).all()
        return bool(is_finite and len(likelihood.failed) <= likelihood.tuning.most_wild * likelihood.count)

    def step(self, summit: Summit) -> Array:
        """Newton's, in the values that no bound holds back."""
        here = self.expansion
        is_blocked = (
            _within_bounds(summit, self.bridged.fields.moving, here.point, here.gradient) == here.point
        )
        return np.asarray(Information(here.information).given(is_blocked) @ here.gradient)

    def left(self, summit: Summit) -> float:
        return float(self.expansion.gradient @ self.step(summit)) / 2

    def moved(self, summit: Summit, step: Array) -> Array:
        values = self.bridged.posterior.values.copy()
        moving = self.bridged.fields.moving
        values[moving] = _within_bounds(summit, moving, self.expansion.point, step)
        return values

    def curved(self, summit: Summit, step: Array) -> Array:
        """(p,) after a step that bends with the ridge, as far as the Gaussian filter shares that.

        The bend undoes what the step does to the filter's predictions beyond its first order (geodesic acceleration).
        """
        moving = self.bridged.fields.moving
        here = self.bridged.posterior.values
        values = self.moved(summit, step)
        nudges = np.column_stack([0 * here, np.diag(_NUDGE * (np.abs(here) + 1e-300))[:, moving]])
        with np.errstate(all="ignore"):
            miss, variance = summit.sequential(np.column_stack([here[:, None] + nudges, values]))
            changes = np.vstack([miss / np.sqrt(variance[:, :1]), np.log(variance) / np.sqrt(2)])
            changes = np.nan_to_num(changes[:, 1:] - changes[:, :1], posinf=0, neginf=0)
            slopes = changes[:, :-1] / nudges.sum(axis=0)[1:]
        beyond = changes[:, -1] - slopes @ (values - here)[moving]
        information = Information(slopes.T @ slopes + self.bridged.log_prior.information)
        return self.moved(summit, step - information.given(step == 0) @ slopes.T @ beyond)

    def stepped(self, summit: Summit, share: float) -> Array:
        """(p,) after a step that no expansion checks, and that is cut short where it could leave a curved ridge."""
        here = self.expansion
        step = share * self.step(summit)
        with np.errstate(divide="ignore"):
            alone = 1 / np.sqrt(np.diag(here.information))
        safe = _STRAIGHT_STEP * np.abs(here.point) + 2 * alone
        slots = summit.problem.system.slots
        moving = self.bridged.fields.moving
        safe[np.isin(moving, np.r_[slots.lines, slots.waves])] = np.inf  # a function is linear in its weights
        return self.moved(summit, step / np.max(np.abs(step) / safe, initial=1))


def _ascended(summit: Summit, point: _Point) -> _Point | None:
    """A step that gains too little is shortened and bent, and the next may be longer again.

    With next to no noise in a variable the gradient can be biased, and lead downhill. The highest point then serves,
    if it is near the top, or if the bridges have clearly gained on the way there.
    """
    tuning = summit.problem.tuning
    share = 1.0
    first = point
    highest = point
    is_curved = False
    while point.is_sound and point.steps < 2 * tuning.most_steps and share >= 1 / 2**tuning.most_rejections:
        here = point.expansion
        left = point.left(summit)
        logger.info("the bridges give %.2f, and promise %.3g nats more", here.value, left)
        highest = max(highest, point, key=lambda option: option.expansion.value)
        blur = point.bridged.likelihood.sampling_error
        if here.value < highest.expansion.value - max(blur, tuning.rough_tolerance):
            break
        if left < tuning.term_tolerance:
            return point
        values = (point.curved if is_curved else point.moved)(summit, share * point.step(summit))
        trial = _Point(*point.bridged.with_values(values).expanded(), point.steps + 1)
        there = trial.expansion
        gain = there.value - here.value
        expected = left * share * (2 - share)
        if abs(gain) < blur:  # the gradients at both ends measure it better
            gain = float((there.point - here.point) @ (here.gradient + there.gradient)) / 2
        point = trial if gain > 0 else replace(point, steps=trial.steps)
        if gain > tuning.good_step * expected:
            share = min(2 * share, 1)
        elif not gain > tuning.poor_step * expected:
            share /= 2
            is_curved = True
    has_gained = highest.expansion.value > first.expansion.value + tuning.close_call
    is_near_top = highest.left(summit) < (tuning.close_call if has_gained else tuning.dense_tolerance)
    return replace(highest, steps=point.steps) if is_near_top else None


def _is_of_the_model(gaussian: GaussianFit) -> Mask:
    """(p,) free, and no part of the first state, which the bridges integrate out."""
    is_free = gaussian.summit.is_free.copy()
    is_free[gaussian.posterior.system.slots.first_mean.start :] = False
    return is_free


def _within_bounds(summit: Summit, moving: Indices, point: Array, step: Array) -> Array:
    """A variance falls by at most a half, since the bridges take its logarithm. So does the size of a law."""
    slots = summit.problem.system.slots
    low = summit.objective.low[moving]
    high = summit.objective.high[moving]
    is_size = np.isin(
        moving, np.r_[slots.variance, slots.error, summit.problem.system.law_parameters("sizes")]
    )
    return np.asarray(np.clip(point + step, np.where(is_size, np.maximum(point / 2, low), low), high))


def _root(gaussian: GaussianFit, moving: Indices, top: Quadratic) -> Array:
    """What the values that were held add to the uncertainty, the Gaussian filter knows."""
    information = gaussian.information
    is_free = gaussian.summit.is_free
    is_own = _is_of_the_model(gaussian)
    is_held = is_own & ~np.isin(range(len(is_own)), moving)
    covariance = np.zeros((len(is_own), len(is_own)))
    is_redundant = information.redundant(is_own[is_free]) & is_own[is_free]
    added = information.given(is_redundant) - information.given(is_held[is_free])
    covariance[np.ix_(is_free, is_free)] = added
    covariance[np.ix_(moving, moving)] += Information(top.information).given(np.zeros(len(moving), bool))
    return root_of(covariance)
