"""Equations whose parameters an input's dependence on the state, or on other inputs, makes inseparable."""

from itertools import compress

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.dependence import Dependence, dependent_inputs
from geodrift.errors import InputError
from geodrift.methods.written.guesses import guesses
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.uncertainty import Information
from geodrift.model.tape import values_at


def check_separable(problem: Problem) -> None:
    """Refuses only what the same equations would determine if the input varied on its own."""
    for dependence in dependent_inputs(problem.observations) if problem.system.parameters else ():
        if names := list(compress(problem.system.parameters, _lost_by(problem, dependence))):
            raise InputError(
                f"{dependence}, so the data cannot separate {', '.join(map(repr, names))}. Fix one, as in "
                f"{names[0]} = 1; or leave the input out of the equations, and the other terms will include its effect."
            )


def _lost_by(problem: Problem, dependence: Dependence) -> Mask:
    """(parameters,) at all of a few plausible values. A hidden variable may be anywhere."""
    system, data, tuning = problem.system, problem.observations, problem.tuning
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
            _inseparable(problem, np.hstack([states, rows[:, data.dimension :]]), values)
            for rows in (points, freed)
        )
        is_lost &= tied & ~free
    return is_lost


def _inseparable(problem: Problem, points: Array, values: Array) -> Mask:
    """(parameters,) in the drifts, the noises and the readings at the `points` (n, d + k)."""
    system = problem.system
    own = system.arguments[2][system.slots.own]
    functions = [*system.drifts, *system.variances, *system.readings]
    slopes = [[system.recorder.derivative(f, value) for value in own] for f in functions]
    tape = system.recorder.tape(system.recorder.arguments, slopes)
    arguments = np.hstack([points, np.tile(values[: system.slots.powers.stop], (len(points), 1))])
    rows = np.nan_to_num(values_at(tape, arguments), posinf=0, neginf=0).reshape(-1, len(own))
    return Information(rows.T @ rows).is_inseparable
