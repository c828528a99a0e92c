"""The scales, floors and walls with which the solvers and the bridges take fitted equations."""

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.written.summit import Summit
from geodrift.model.drift.field import jacobian_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls, walls_of
from geodrift.model.written.fields import Fields, Frame


def bounded_rate(summit: Summit) -> float:
    problem = summit.problem
    least = 1 / problem.observations.intervals().total_time
    return float(np.clip(summit.rate, least, problem.tuning.highest_rate / problem.step))


def frame_of(summit: Summit, longest_step: float) -> Frame:
    problem = summit.problem
    system = summit.problem.system
    tuning = summit.problem.tuning
    fewest_steps = tuning.smooth_steps if problem.is_hidden.any() or any(system.varies(summit.values)) else 1
    rate = bounded_rate(summit)
    origin, scale = _origin_and_scale(summit)
    forcing_rate = min(summit.forcing_rate, tuning.highest_rate / problem.step)
    fine_rate = max(rate, forcing_rate, tuning.step / min(longest_step, problem.step / fewest_steps))
    fields = Fields(system, np.arange(0))
    low, high = no_walls(len(scale))
    frame = Frame(origin, scale, scale, scale, low, high, rate, fine_rate)
    level = np.maximum(fields.variance(summit.values, frame)(summit.points), 0).mean(axis=0)
    least = _least_variance(summit, level, scale) + _fading(summit, frame, fields)
    return _with_walls(summit, frame._replace(level=level, least=least), fields)


def _origin_and_scale(summit: Summit) -> tuple[Array, Array]:
    """(d,) those of its column; or of the filter's states, which may hardly move."""
    data = summit.problem.observations
    tuning = summit.problem.tuning
    origin = summit.states.mean(axis=0)
    scale = summit.states.std(axis=0)
    is_still = scale < tuning.least_noise * np.abs(origin)
    scale = np.where(is_still, tuning.least_noise_ratio * np.abs(origin), scale)
    scale[scale == 0] = 1.0
    for axis, column in enumerate(summit.problem.system.columns):
        if column is not None:
            origin[axis], scale[axis] = data.centre[column], data.spread[column]
    return origin, scale


def _with_walls(summit: Summit, frame: Frame, fields: Fields) -> Frame:
    states = summit.states
    noise = fields.noise(summit.values, frame)
    if not isinstance(noise, VaryingNoise):
        return frame
    margin = np.ptp(states, axis=0) + frame.scale
    profile = noise.profile.within(np.array([states.min(axis=0) - margin, states.max(axis=0) + margin]))
    walls = walls_of(profile, summit.points, np.diag(fields.observation(summit.values).root))
    low, high = np.where(fields.system.varies(summit.values, with_inputs=False), walls, no_walls(len(margin)))
    return frame._replace(low=low, high=high)


def _least_variance(summit: Summit, level: Array, scale: Array) -> Array:
    """(d,) a trifle of the noise that reaches each variable through the others, or else of its steps."""
    tuning = summit.problem.tuning
    step = summit.problem.step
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
    is_noisy = np.array(summit.problem.system.varies(summit.values, with_inputs=False)) & (level > least)
    return np.where(is_noisy, 1e-12 * level, least)


def _fading(summit: Summit, frame: Frame, fields: Fields) -> Array:
    """(d,) where the noise fades, one step of it would cross its own zero."""
    tuning = summit.problem.tuning
    states = summit.points
    variance = fields.variance(summit.values, frame)
    lowest = np.argsort(variance(states), axis=0)[: 1 + int(tuning.quietest_share * len(states))]
    slopes = [jacobian_at(variance, states[rows])[:, a, a] for a, rows in enumerate(lowest.T)]
    return np.asarray(tuning.noise_floor * tuning.step / frame.fine_rate * np.mean(np.square(slopes), axis=1))
