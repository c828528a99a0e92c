"""The points, inputs and times that a user gives for a prediction or a simulation."""

from dataclasses import replace
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK, Inputs
from geodrift.data.observations import Observations
from geodrift.errors import InputError


def as_points(points: Any, names: tuple[str, ...]) -> Array:
    """(n, len(names))."""
    dimension = len(names)
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Points must be numbers, in an (n, {dimension}) array: {error}") from None
    if array.ndim < 2 and (dimension == 1 or array.size == dimension):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(
            f"Points must have the shape (n, {dimension}), not {array.shape}. The variables are {', '.join(names)}."
        )
    return array


def finite_points(points: Array) -> Array:
    if not np.isfinite(points).all():
        raise InputError("Points must be finite. Remove the rows with NaN or infinity.")
    return points


def drive_at(fitted: Observations, count: int, inputs: Any, t: Any, allows_gaps: bool = False) -> Array:
    """(count, k) for so many points. One value serves them all."""
    columns, clocks = fitted.inputs.columns, len(fitted.inputs.signals) - len(fitted.inputs.columns)
    if clocks and t is None:
        raise InputError("This drift depends on the time. Give it with t=, on the clock of the fitted data.")
    times = _table(t, count, 1, "`t`") if clocks else np.empty((count, 1))
    drive = np.hstack([_columns(columns, count, inputs), np.repeat(times, clocks, axis=1)])
    if not allows_gaps and not np.isfinite(drive).all():
        raise InputError("`inputs` and `t` must be finite. Remove the rows with NaN or infinity.")
    return drive


def drive_along(fitted: Observations, t: Array, inputs: Any) -> Inputs:
    """With a row for each of the rising times `t`. By default the inputs are those of the first run."""
    own = fitted.inputs
    if own.columns and inputs is None:
        times = fitted.t[fitted.trajectory == fitted.trajectory[0]]
        slack = 1e-9 * np.ptp(times)
        if t[0] < times[0] - slack or t[-1] > times[-1] + slack:
            raise InputError(
                f"The inputs of the first run are known from {times[0]:g} to {times[-1]:g}. "
                "For other times, give them with inputs= (--inputs on the command line)."
            )
        return replace(own, clock=own.clock[0] + (t - times[0]))
    return drive_through(own, t, drive_at(fitted, len(t), inputs, t)[:, : len(own.columns)])


def drive_through(own: Inputs, t: Array, values: Array) -> Inputs:
    """Signals like `own`, whose columns have the `values` (n, k) at the rising times `t`."""
    one_run = np.zeros(len(t), dtype=np.int64)
    courses = [signal.course for signal in own.signals if signal.course != CLOCK]
    given = [
        (name, course, column, 0.0)
        for name, course, column in zip(own.columns, courses, values.T, strict=True)
    ]
    return Inputs.of(one_run, t, given).like(one_run, t, own)


def held_at_first(fitted: Observations, t: Array, inputs: Any) -> Inputs:
    """At the times `t`, the first row of `inputs`, which may be one row or many."""
    names = fitted.inputs.columns
    values = [inputs[name] for name in names if name in inputs] if hasattr(inputs, "keys") else None
    rows = (
        max(map(np.size, values), default=1) if values is not None else max(np.size(inputs) // len(names), 1)
    )
    return drive_through(fitted.inputs, t, np.tile(_columns(names, rows, inputs)[0], (len(t), 1)))


def _columns(names: tuple[str, ...], count: int, inputs: Any) -> Array:
    if (inputs is None) == bool(names):
        raise InputError(
            f"This drift depends on {', '.join(map(repr, names))}. Give the values with inputs=."
            if names
            else "This fit has no inputs. Leave out inputs=."
        )
    if hasattr(inputs, "columns") or isinstance(inputs, dict):
        if missing := [name for name in names if name not in inputs]:
            raise InputError(f"`inputs` lacks {missing[0]!r}. Give each of {', '.join(map(repr, names))}.")
        return np.hstack([_table(inputs[name], count, 1, f"The input {name!r}") for name in names])
    return _table(inputs, count, len(names), "`inputs`") if names else np.empty((count, 0))


def _table(given: Any, rows: int, columns: int, label: str) -> Array:
    try:
        values = np.asarray(given, dtype=float)
        values = np.broadcast_to(values[:, None] if values.ndim == columns == 1 else values, (rows, columns))
    except (TypeError, ValueError):
        raise InputError(
            f"{label} must be numbers: {columns} for all rows, or an array of shape ({rows}, {columns})."
        ) from None
    return np.array(values)
