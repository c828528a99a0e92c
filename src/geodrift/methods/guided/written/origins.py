"""Step 0: what lies far from zero is fitted about an origin among its values, if the parameters can take that up."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np

from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.methods.guided.written.problem import Problem
from geodrift.model.tape import values_at
from geodrift.model.written.origins import Shift, split
from geodrift.model.written.recorder import Node, Value, depends
from geodrift.model.written.system import System

logger = logging.getLogger(__name__)

_ROUNDING = 1e-12


def about_near_origin(problem: Problem) -> Problem:
    """The same problem in other parameters; or itself, if nothing is far or no shift is exact."""
    shift = _exact_shift(problem)
    if shift is None:
        return problem
    logger.info("the variables, the inputs and the columns have the origins %s", shift.offsets)
    removed = _removable(problem, shift.offsets)
    data = _less(problem.observations, *split(problem.system, removed)[1:])
    return replace(problem, system=shift.about(removed), observations=data, shift=shift, removed=removed)


def about_zero(problem: Problem, posterior: WrittenPosterior) -> WrittenPosterior:
    """With the variables' shift undone, and not that of the inputs; for the evidence.

    A level is all but zero about the readings' own mean, and would cost nothing there.
    """
    if problem.shift is None:
        return posterior
    of_states, of_inputs, of_columns = split(problem.system, problem.shift.offsets)
    outer = Shift(problem.shift.system, np.concatenate([0 * of_states, of_inputs, 0 * of_columns]))
    if outer.moved is None:
        return posterior
    inner = Shift(outer.about(outer.offsets), problem.shift.offsets - outer.offsets)
    return posterior if inner.moved is None else replace(posterior, shift=inner).stated


def check_stated(problem: Problem, values: Array) -> None:
    """The `values` (parameters,) as the equations were written."""
    for name in compress(problem.system.parameters, ~np.isfinite(values)):
        raise InputError(
            f"The data lie so far from zero that {name!r}, which refers to zero, is too large or too small for a "
            "number. Write the equations about an origin among the data, as in exp(-k*(t - 1700000000))."
        )


def is_within_bounds(problem: Problem, values: Array) -> bool:
    """Likewise. A value at its bound may have been rounded across it."""
    low, high = problem.bounds[:, problem.system.slots.own]
    return bool(np.isclose(np.clip(values, low, high), values, _ROUNDING, 0).all())


def _exact_shift(problem: Problem) -> Shift | None:
    """Of all that is far, perhaps with the hidden variables; or else of as much as can be shifted one by one."""
    moves = _moves(problem)
    if not moves:
        return None
    whole = np.sum(moves, axis=0)
    of_columns = whole[-problem.observations.dimension :]
    with_hidden = whole.copy()
    with_hidden[np.flatnonzero(problem.is_hidden)] = of_columns[np.argmax(np.abs(of_columns))]
    for offsets in (_through_readings(problem.system, whole), with_hidden):
        if (shift := Shift(problem.system, offsets)).moved is not None:
            return shift
    found = None
    for move in moves:
        shift = Shift(problem.system, move + (found.offsets if found else 0))
        found = found if shift.moved is None else shift
    return found


def _through_readings(system: System, offsets: Array) -> Array:
    """With those of the hidden variables that columns read in known, linear ways, as y = 2*x does."""
    of_columns = split(system, offsets)[2]
    hidden = [axis for axis, column in enumerate(system.columns) if column is None]
    rows = system.with_gradients(system.readings)
    known = [
        column
        for column, (reading, *slopes) in enumerate(rows)
        if of_columns[column]
        and not depends(reading, system.arguments[2])
        and not any(isinstance(slope, Node) for slope in slopes)
    ]
    if not (hidden and known):
        return offsets
    arguments = [*system.arguments[0], *system.arguments[1]]
    tape = system.recorder.tape(arguments, [rows[column] for column in known])
    found = values_at(tape, offsets[None, : len(arguments)])[0]
    solved = offsets.copy()
    solved[hidden] = np.linalg.lstsq(found[:, 1:][:, hidden], of_columns[known] - found[:, 0], rcond=None)[0]
    return solved


def _moves(problem: Problem) -> list[Array]:
    """Offsets (d + k + m,), each of one input, or of one column and the variable that it reads."""
    system = problem.system
    data = problem.observations
    states, inputs, _ = system.arguments
    origins: dict[Value, float] = {}
    for u, signal in zip(inputs, data.inputs.signals, strict=True):
        if _is_far(signal.values) and not signal.period:
            origins[u] = signal.values.min() if signal.course == CLOCK else signal.values.mean()
    for column, reading in enumerate(system.readings):
        if column not in {*data.logs, *data.angles} and _is_far(data.x[:, column]):
            origins[reading] = data.centre[column]
    members = [*states, *inputs, *system.readings]
    return [origin * np.array([member is key for member in members]) for key, origin in origins.items()]


def _is_far(values: Array) -> bool:
    """Further from zero than from each other."""
    return bool(np.nanmin(np.abs(values)) > np.nanmax(values) - np.nanmin(values) > 0)


def _removable(problem: Problem, offsets: Array) -> Array:
    """Those that are subtracted from the series too, which saves its digits for the finite differences.

    The variables keep their zero while it may shape a noise.
    """
    system = problem.system
    data = problem.observations
    of_states, of_inputs, of_columns = split(system, offsets)
    is_named = bool(problem.named_power) or problem.settings.noise == "quadratic"
    is_far = (np.abs(of_columns) > problem.tuning.far_zero * data.spread) & (not is_named)
    follows = [is_far.any() if column is None else is_far[column] for column in system.columns]
    for column, reading in enumerate(system.readings):  # of two that read one variable, the first decides
        is_far[column] = is_far[system.readings.index(reading)]
    return np.concatenate([of_states * follows, of_inputs, of_columns * is_far])


def _less(data: Observations, of_inputs: Array, of_columns: Array) -> Observations:
    is_clock = [signal.course == CLOCK for signal in data.inputs.signals]
    inputs = data.inputs.rescaled(of_inputs, np.ones(len(of_inputs)), 1.0)
    start = of_inputs[is_clock].sum()
    blanks = data.blanks - [0, start]
    return replace(data, x=data.x - of_columns, t=data.t - start, inputs=inputs, blanks=blanks)
