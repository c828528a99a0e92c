"""The states that a user names as the ends of a passage."""

from typing import Any

import numpy as np

from geodrift.analysis.answers.fixed_points import FixedPoint
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.data.readers.rescaling import logarithms
from geodrift.errors import InputError

_NEIGHBOURS = 0.05  # of the data


def named_state(model: FittedModel, given: Any, label: str) -> Array:
    """(d,) on the fitted scale, and NaN for a variable that is left open.

    Numbers are on that scale, and may leave out the hidden variables. A mapping goes by name, and a column's own
    name is in its own units, as in a table of points.
    """
    data, state = model.lifted.states, np.full(len(model.names), np.nan)
    read = np.setdiff1d(range(len(state)), data.hidden)
    forms = f"a number for each of {', '.join(model.names)}, a dictionary by name, or a fixed point"
    given = given.state if isinstance(given, FixedPoint) else given
    try:
        if hasattr(given, "keys"):
            for name in given.keys():  # noqa: SIM118 (a pandas Series yields its values)
                axis = model.names.index(name) if name in model.names else data.columns.index(name)
                logs = {0: data.logs[axis]} if name not in model.names else {}
                state[axis] = logarithms(np.array([[given[name]]], dtype=float), logs, lambda _: label).item()
        else:
            values = np.asarray(given, dtype=float).ravel()
            axes = read if len(values) == len(read) else np.arange(len(state))
            state[axes] = values.reshape(axes.shape)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{label} must be {forms}, not {given!r}.") from None
    if np.isinf(state).any() or np.isnan(state).all():
        raise InputError(f"{label} must give some variable a finite value: {forms}.")
    return state


def completed_state(model: FittedModel, state: Array) -> Array:
    """An open variable gets its median over the data that are nearest in the others."""
    data, is_open = model.completed.folded, np.isnan(state)
    distances = np.sum(((data.x - data.fold(state)) / data.spread)[:, ~is_open] ** 2, axis=1)
    return np.where(
        is_open, np.median(data.x[distances <= np.quantile(distances, _NEIGHBOURS)], axis=0), state
    )
