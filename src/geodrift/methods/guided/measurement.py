"""What a fit has found of the error of the readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift.analysis.measurement import ABSENT, BY_ROW, ESTIMATED, GIVEN, Z_95, Measurement
from geodrift.arrays import Array
from geodrift.methods.guided.task import Task

_UNCLEAR = 0.5  # of a surprise's variance: a wider interval for the error's variance tells nothing


class ErrorEstimate(NamedTuple):
    """Of the e errors that are open, in the user's units: as fitted, or as foretold by a fit that has none."""

    variance: Array  # (e,)
    uncertainty: Array  # (e,) its standard error
    surprise: Array  # (e,) the usual variance of a reading about its prediction
    log_odds: float  # in nats, over no error


def measurement_of(task: Task, has_error: bool, estimate: ErrorEstimate | None) -> Measurement:
    """There is no `estimate` if no error is open."""
    data = task.observations
    found = replace(Measurement.assumed(data.dimension), laws=task.laws)
    origin = np.array(found.origin, dtype=object)
    if (given := task.settings.given_error) is not None:
        found.error[:] = given
        origin[:] = GIVEN
    origin[[bool(named) for named in task.settings.named_laws(data.dimension)]] = GIVEN
    if data.errors is not None:
        typical = np.sqrt(np.mean(data.errors**2, axis=0, where=np.isfinite(data.x)))
        found.error[data.by_row] = typical[data.by_row]
        origin[data.by_row] = BY_ROW
    if estimate is None:
        return replace(found, origin=tuple(origin))

    is_open = task.has_open_error
    bounds = estimate.variance + Z_95 * np.outer([-1, 1], estimate.uncertainty)
    bounds = np.clip(bounds, 0, data.spread[is_open] ** 2)
    origin[is_open] = ESTIMATED if has_error else ABSENT
    found.error[is_open] = np.sqrt(estimate.variance) * has_error
    found.interval[:, is_open] = np.sqrt(bounds)
    found.is_unclear[is_open] = bounds[1] - bounds[0] > _UNCLEAR * estimate.surprise
    return replace(found, origin=tuple(origin), log_odds=estimate.log_odds)
