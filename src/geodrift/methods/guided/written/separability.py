"""Parameters that no data could separate: since an input follows the state, or since an unknown function is as good."""

from dataclasses import replace
from itertools import compress

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.dependence import Dependence, dependent_inputs
from geodrift.errors import InputError
from geodrift.methods.guided.written.guesses import guesses
from geodrift.methods.guided.written.learning import straightened
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.written.system import System

_POINTS = 50  # beyond one for each value, at which the terms are compared


def check_separable(problem: Problem) -> None:
    """Refuses only what the same equations would determine if the input varied on its own."""
    for dependence in dependent_inputs(problem.observations) if problem.system.parameters else ():
        if names := list(compress(problem.system.parameters, _lost_by(straightened(problem), dependence))):
            raise InputError(
                f"{dependence}, so the data cannot separate {', '.join(map(repr, names))}. Fix one, as in "
                f"{names[0]} = 1; or leave the input out of the equations, and the other terms will include its effect."
            )


def _lost_by(problem: Problem, dependence: Dependence) -> Mask:
    """(parameters,) at all of a few plausible values. A hidden variable may be anywhere."""
    system = problem.system
    data = problem.observations
    tuning = problem.tuning
    random = np.random.default_rng(0)
    points = dependence.points[:: 1 + len(dependence.points) // tuning.path_points]
    freed = points.copy()
    freed[:, dependence.axis] = random.permutation(points[:, dependence.axis])
    swarm = guesses(problem, data.excerpt(tuning.search_intervals), tuning.finalists, random)
    is_lost = np.ones(len(system.parameters), dtype=bool)
    for values, sizes in zip(swarm.values.T, swarm.sizes.T, strict=True):
        states = sizes[system.slots.first_mean] * random.random((len(points), len(system.variables)))
        for axis, column in enumerate(system.columns):
            if column is not None:
                states[:, axis] = points[:, column]
        tied, free = (
            _inseparable(
                _slopes(system, np.hstack([states, rows[:, data.dimension :]]), values, len(is_lost))
            )
            for rows in (points, freed)
        )
        is_lost &= tied & ~free
    return is_lost


def with_idle_lines(problem: Problem) -> Problem:
    """An unknown function leaves its level, or a slope, to the other terms if they can do the same.

    A factor on the whole function can be left to neither, and is refused.
    """
    system = problem.system
    if not system.learned:
        return problem
    random = np.random.default_rng(0)
    points = random.uniform(
        0.2, 1.2, (_POINTS + system.slots.lines.stop, len(system.variables) + len(system.arguments[1]))
    )
    values = random.uniform(1, 2, system.slots.taped.stop)
    for function in system.learned:
        own = system.coordinates_at(points)[:, function.coordinates]
        values[function.basis] = function.basis_for(own, own.mean(axis=0))
        values[function.waves] /= 1 + np.arange(len(values[function.waves]))
    slopes = _slopes(system, points, values, system.slots.waves.stop)

    kept = list(range(len(system.parameters)))
    idle: list[int] = []
    # Those of hidden variables come last, and so lose their level first: a friction is then zero at rest.
    for place in (
        p for own in sorted(system.learned, key=system.has_hidden_argument) for p in np.r_[own.lines].tolist()
    ):
        (idle if _inseparable(slopes[:, [*kept, place]])[-1] else kept).append(place)
    for function in system.learned:
        scaling = slopes[:, function.weights] @ values[function.weights]
        is_lost = _inseparable(np.column_stack([slopes[:, kept], scaling]))[:-1] & ~_inseparable(
            slopes[:, kept]
        )
        for name in compress(system.parameters, is_lost):
            raise InputError(
                f"The unknown function {function.name!r} can take up {name!r} entirely, so no data determine it. "
                f"Leave it out, or fix it, as in {name} = 1."
            )
    return replace(problem, idle=tuple(idle))


def _slopes(system: System, points: Array, values: Array, count: int) -> Array:
    """(·, count) of the drifts, the noises and the readings at the `points` (n, d + k), in the first values."""
    functions = [*system.drifts, *system.variances, *system.readings, *system.scatters]
    slopes = [
        [system.recorder.derivative(f, value) for value in system.arguments[2][:count]] for f in functions
    ]
    return np.nan_to_num(system.evaluated(slopes, points, values), posinf=0, neginf=0).reshape(-1, count)


def _inseparable(slopes: Array) -> Mask:
    return Information(slopes.T @ slopes).is_inseparable
