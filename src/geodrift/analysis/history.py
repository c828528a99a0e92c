"""Other data than the fitted ones, in any form that `fit` takes, as a fit needs them."""

from dataclasses import replace
from typing import Any

import numpy as np

from geodrift.analysis.drive import held_at_first
from geodrift.analysis.fitted import FittedModel
from geodrift.data.observations import Observations
from geodrift.data.readers.reading import Reading
from geodrift.data.readers.sources import logged_like, read_like, with_clock_of
from geodrift.data.readers.table import ReadOptions


def held_out(fitted: Observations, x: Any, t: Any, options: ReadOptions) -> Observations | None:
    if isinstance(x, Observations):  # on the fitted scale, unless they come straight from `read`
        return logged_like(fitted, x) if x.places and not x.logs else x
    return None if x is None else read_like(fitted, x, t, options)


def read_history(model: FittedModel, history: Any, options: ReadOptions, inputs: Any = None) -> Observations:
    """With the fit's scales and on its clock. A bare array has no inputs, and takes the first of `inputs`."""
    x, t = history if isinstance(history, tuple) and len(history) == 2 else (history, None)
    fitted, x = model.observations, x.observations if isinstance(x, Reading) else x
    shape = (*x.shape, 1)[1:2] if isinstance(x, np.ndarray) and t is not None else ()
    if is_bare := shape == (fitted.dimension,):
        # Named, a column stays although a short history has no reading in it.
        options = options | {"columns": [str(column + 1) for column in range(shape[0])], "inputs": []}
    if (data := held_out(fitted, x, t, options)) is None:
        return fitted
    if fitted.epoch:
        data = with_clock_of(fitted, data)
    if is_bare and fitted.inputs.columns:
        data = replace(data, inputs=held_at_first(fitted, data.t, inputs))
    return model.comparable(data)
