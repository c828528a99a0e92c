"""The checks of a fit that need no ground truth, with warnings in plain words."""

import numpy as np

from geodrift.evaluation import data_checks, residual_checks
from geodrift.evaluation.checks import Check
from geodrift.evaluation.residual_checks import MOST_ROWS
from geodrift.inference.model import FittedModel
from geodrift.inference.prediction import Residuals
from geodrift.observations import Observations

_JUMP, _FEW = 6.0, 0.05  # standard deviations; the share of the steps
_NOISE_FREE = 0.01  # the residuals' size over that of the steps


def diagnose(model: FittedModel) -> list[Check]:
    data = model.observations.excerpt(MOST_ROWS)
    residuals = model.residuals(data)
    length = data_checks.length(model.observations)
    if _is_noise_free(data, residuals):
        # What is left is the error of rounding and of the integrator. It is no noise, and need not look like one.
        exact = Check(
            "Is there any noise to check?", f"the drift explains each step to {_NOISE_FREE:.0%}", None
        )
        return [length, exact, *([] if model.noise_estimated else [residual_checks.scale(model, residuals)])]
    checks = [
        length,
        data_checks.memory(data, residuals),
        data_checks.restoring_force(model.observations),
        data_checks.trend(model.observations),
    ]
    of_residuals = _of_residuals(model, data, residuals)
    is_suspect = bool(model.warnings) or any(check.warning for check in of_residuals)
    return [*checks, data_checks.precision(model, data, is_suspect), *of_residuals]


def _is_noise_free(data: Observations, residuals: Residuals) -> bool:
    steps = data.x[residuals.rows] - data.x[residuals.rows - 1]
    return bool((np.linalg.norm(residuals.raw, axis=0) < _NOISE_FREE * np.linalg.norm(steps, axis=0)).all())


def _of_residuals(model: FittedModel, data: Observations, residuals: Residuals) -> list[Check]:
    if not np.isfinite(residuals.standardised).all():
        warning = "The fitted model cannot predict some observations at all. Do not rely on it."
        return [Check("Are all predictions finite?", "no", warning)]
    # A few jumps would be taken for correlation, measurement error and a wrong σ all at once.
    jumps = (np.abs(residuals.standardised) > _JUMP).any(axis=1)
    ordinary = residuals[~jumps] if jumps.mean() < _FEW else residuals
    return [
        residual_checks.correlation(ordinary),
        residual_checks.measurement_noise(model, data, ordinary),
        residual_checks.scale(model, ordinary),
        residual_checks.evenness(data, ordinary),
        residual_checks.tails(model, data, residuals),
        residual_checks.sign(model.observations, residuals),
    ]
