"""Step 4: all the data, by the Gaussian filter, with its error bars."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.likelihood.series import longest_gap
from geodrift.methods.written.choices import Summit
from geodrift.methods.written.search import first_steps
from geodrift.methods.written.uncertainty import Information
from geodrift.model.drift.field import jacobian_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls, walls_of
from geodrift.model.written.fields import Fields, Frame

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GaussianFit:
    summit: Summit
    information: Information  # in its free values
    posterior: WrittenPosterior


def on_all_data(summit: Summit) -> GaussianFit:
    problem, tuning = summit.problem, summit.problem.tuning
    rate = bounded_rate(summit)
    steps = max(np.ceil(rate * problem.step / tuning.race_step), first_steps(problem, problem.observations))
    sequential = problem.filter_of(problem.observations, int(steps), longest_gap(problem.step, rate, tuning))
    return _with_error_bars(replace(summit, sequential=sequential).climbed())


def on_fine_grid(gaussian: GaussianFit) -> GaussianFit:
    """The step is halved until its error is small beside the error bars."""
    summit, tuning, gain = gaussian.summit, gaussian.summit.problem.tuning, np.inf
    while (
        gain >= tuning.grid_gain
        and summit.sequential.longest_step * tuning.most_fine_steps >= 2 * summit.problem.step
    ):
        summit = replace(summit, sequential=summit.sequential.refined())
        before, summit = summit.objective.scores(summit.best.values)[0], summit.climbed()
        gain = summit.score - before
        logger.info("a step of %.3g moves the values by %.2f nats", summit.sequential.longest_step, gain)
    return _with_error_bars(summit, summit.sequential.longest_step)


def bounded_rate(summit: Summit) -> float:
    problem = summit.problem
    return float(
        np.clip(
            summit.rate,
            1 / problem.observations.intervals().total_time,
            problem.tuning.highest_rate / problem.step,
        )
    )


def _with_error_bars(summit: Summit, longest_step: float = np.inf) -> GaussianFit:
    problem = summit.problem
    free, objective = np.flatnonzero(summit.is_free), summit.objective
    _, gradients, matrices = objective.expand(summit.best.values, summit.units, is_central=True)
    information, cells = Information(matrices[0]), summit.sequential.counted.sum(axis=1)
    scores = np.add.reduceat(gradients[0], (np.cumsum(cells) - cells)[cells > 0])
    scatter = np.eye(problem.system.size)[:, free]
    root, is_inseparable = scatter @ information.robust_root(scores), scatter @ information.is_inseparable > 0
    frame = frame_of(summit, longest_step)
    values = summit.values.copy()
    # A first state that is forgotten at once may have been given any value.
    first_mean, states = values[problem.system.slots.first_mean], summit.states
    first_mean[:] = np.clip(first_mean, states.min(axis=0) - frame.scale, states.max(axis=0) + frame.scale)
    return GaussianFit(
        summit, information, WrittenPosterior(problem.system, values, root, is_inseparable, frame)
    )


def frame_of(summit: Summit, longest_step: float) -> Frame:
    problem, system, data, states = (
        summit.problem,
        summit.problem.system,
        summit.problem.observations,
        summit.states,
    )
    rate, tuning = bounded_rate(summit), problem.tuning
    fewest_steps = tuning.smooth_steps if problem.is_hidden.any() or any(system.varies(summit.values)) else 1
    fine_rate = max(rate, tuning.step / min(longest_step, problem.step / fewest_steps))
    origin, scale = states.mean(axis=0), states.std(axis=0)
    scale = np.maximum(
        scale,
        problem.tuning.least_noise_ratio
        * np.abs(origin)
        * (scale < problem.tuning.least_noise * np.abs(origin)),
    )
    scale[scale == 0] = 1.0
    for axis, column in enumerate(system.columns):
        if column is not None:
            origin[axis], scale[axis] = data.centre[column], data.spread[column]
    fields, values = Fields(system, np.arange(0)), summit.values
    frame = Frame(origin, scale, scale, scale, *no_walls(len(scale)), rate, fine_rate)
    variance = fields.variance(values, frame)
    level = np.maximum(variance(states), 0).mean(axis=0)
    frame = frame._replace(
        level=level, least=_least_variance(summit, level, scale) + _fading(summit, frame, fields)
    )
    noise = fields.noise(values, frame)
    if not isinstance(noise, VaryingNoise):
        return frame
    margin, polynomial = np.ptp(states, axis=0) + scale, noise.profile.polynomial
    box = polynomial.basis._replace(low=states.min(axis=0) - margin, high=states.max(axis=0) + margin)
    walls = walls_of(
        noise.profile._replace(polynomial=polynomial._replace(basis=box)),
        states,
        np.diag(fields.observation(values).root),
    )
    walls = np.where(system.varies(values), walls, no_walls(len(scale)))
    return frame._replace(low=walls[0], high=walls[1])


def _least_variance(summit: Summit, level: Array, scale: Array) -> Array:
    """(d,) a trifle of the noise that reaches each variable through the others, or else of its steps."""
    tuning, step = summit.problem.tuning, summit.problem.step
    couplings = (
        np.mean(summit.jacobians**2, axis=0) * (1 - np.eye(len(level))) / max(1 / step, summit.rate) ** 2
    )
    received = np.zeros(len(level))
    for _ in level[1:]:
        received = couplings @ np.maximum(level, received)
    steps = np.minimum(np.mean(np.diff(summit.states, axis=0) ** 2, axis=0), scale**2)
    steps = np.maximum(steps, scale**2 / len(summit.states) ** 2)
    least = np.maximum(tuning.least_noise_ratio**2 * received, tuning.least_noise**2 * steps / step)
    # Under a varying noise the floor counts only where that is as good as none.
    is_noisy = np.array(summit.problem.system.varies(summit.values)) & (level > least)
    return np.where(is_noisy, 1e-12 * level, least)


def _fading(summit: Summit, frame: Frame, fields: Fields) -> Array:
    """(d,) where the noise fades, one step of it would cross its own zero."""
    tuning, states, variance = summit.problem.tuning, summit.states, fields.variance(summit.values, frame)
    lowest = np.argsort(variance(states), axis=0)[: 1 + int(tuning.quietest_share * len(states))]
    slopes = [jacobian_at(variance, states[rows])[:, a, a] for a, rows in enumerate(lowest.T)]
    return np.asarray(tuning.noise_floor * tuning.step / frame.fine_rate * np.mean(np.square(slopes), axis=1))
