"""Step 4: all the data, by the Gaussian filter, with its error bars."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.likelihood.series import longest_gap
from geodrift.methods.guided.written.frames import bounded_rate, frame_of
from geodrift.methods.guided.written.learning import retuned
from geodrift.methods.guided.written.multistart import first_steps
from geodrift.methods.guided.written.summit import Summit
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.written.fields import Frame

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GaussianFit:
    summit: Summit
    information: Information  # in its free values
    posterior: WrittenPosterior


def on_all_data(summit: Summit) -> GaussianFit:
    problem = summit.problem
    tuning = summit.problem.tuning
    rate = bounded_rate(summit)
    steps = max(np.ceil(rate * problem.step / tuning.race_step), first_steps(problem, problem.observations))
    sequential = problem.filter_of(problem.observations, int(steps), longest_gap(problem.step, rate, tuning))
    return _with_error_bars(retuned(summit.on_filter(sequential).climbed()))


def on_fine_grid(gaussian: GaussianFit) -> GaussianFit:
    """The step is halved until its error is small beside the error bars."""
    summit = gaussian.summit
    tuning = gaussian.summit.problem.tuning
    gain = np.inf
    while (
        gain >= tuning.grid_gain
        and summit.sequential.longest_step * tuning.most_fine_steps >= 2 * summit.problem.step
    ):
        finer = summit.sequential.refined()
        before = replace(summit, sequential=finer).objective.scores(summit.best.values)[0]
        summit = summit.on_filter(finer).climbed()
        gain = summit.score - before
        logger.info("a step of %.3g moves the values by %.2f nats", summit.sequential.longest_step, gain)
    return _with_error_bars(summit, summit.sequential.longest_step)


def _with_error_bars(summit: Summit, longest_step: float = np.inf) -> GaussianFit:
    problem = summit.problem
    free = np.flatnonzero(summit.is_free)
    objective = summit.objective
    _, gradients, matrices, _ = objective.expand(summit.best.values, summit.units, is_central=True)
    information = Information(matrices[0])
    cells = summit.sequential.counted.sum(axis=1)
    scores = np.add.reduceat(gradients[0], (np.cumsum(cells) - cells)[cells > 0])
    scatter = np.eye(problem.system.size)[:, free]
    root = scatter @ information.robust_root(scores)
    is_inseparable = scatter @ information.is_inseparable > 0
    frame = frame_of(summit, longest_step)
    values = summit.values.copy()
    values[problem.system.slots.first_mean] = _first_state(
        summit, scatter @ np.diag(information.matrix), frame
    )
    return GaussianFit(
        summit, information, WrittenPosterior(problem.system, values, root, is_inseparable, frame)
    )


def _first_state(summit: Summit, precisions: Array, frame: Frame) -> Array:
    """(d,) near the later states, unless the data put it far from them, as they do a dose that is then absorbed.

    One that is forgotten at once may have been given any value. `precisions` (p,) are of each value, given the others.
    """
    places = summit.problem.system.slots.first_mean
    states = summit.states
    fitted = summit.values[places]
    near = np.clip(fitted, states.min(axis=0) - frame.scale, states.max(axis=0) + frame.scale)
    is_far = np.abs(fitted - near) * np.sqrt(precisions[places]) > summit.problem.tuning.wild_distance
    return np.where(is_far, fitted, near)
