"""The checks of a fit that need no ground truth, with warnings in plain words."""

import logging
from dataclasses import dataclass

import numpy as np

from geodrift.analysis.checks import of_data, of_residuals
from geodrift.analysis.checks.base import Check
from geodrift.analysis.checks.of_residuals import MOST_ROWS
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.prediction import Residuals
from geodrift.data.observations import Observations

logger = logging.getLogger(__name__)

_JUMP, _FEW = 6.0, 0.05  # standard deviations; the share of the steps
_NOISE_FREE = 0.01  # the residuals' size over that of the steps


@dataclass(frozen=True)
class Diagnosis:
    data: Observations  # the fitted ones, or an excerpt of a long series
    residuals: Residuals  # of `data`
    checks: list[Check]

    @property
    def warnings(self) -> list[str]:
        return [check.warning for check in self.checks if check.warning]


def diagnose(model: FittedModel) -> Diagnosis:
    logger.info("== checking the fit")
    data = model.observations.excerpt(MOST_ROWS)
    residuals = model.residuals(data)
    checks = _checks(model, data, residuals)
    for check in checks:
        logger.info("%s %s: %s", check.question, "Failed" if check.warning else "Passed", check.measured)
    return Diagnosis(data, residuals, checks)


def _checks(model: FittedModel, data: Observations, residuals: Residuals) -> list[Check]:
    length = of_data.length(model.observations)
    if _is_noise_free(data, residuals):
        # What is left is the error of rounding and of the integrator. It is no noise, and need not look like one.
        exact = Check(
            "Is there any noise to check?", f"the drift explains each step to {_NOISE_FREE:.0%}", None
        )
        return [length, exact, *([] if model.noise_estimated else [of_residuals.scale(model, residuals)])]
    checks = [
        length,
        of_data.memory(data, residuals),
        of_data.restoring_force(model.observations),
        of_data.trend(model.observations),
    ]
    last = _residual_checks(model, data, residuals)
    is_suspect = bool(model.warnings) or any(check.warning for check in last)
    return [*checks, of_data.precision(model, data, is_suspect), *last]


def _is_noise_free(data: Observations, residuals: Residuals) -> bool:
    steps = data.x[residuals.rows] - data.x[residuals.rows - 1]
    return bool((np.linalg.norm(residuals.raw, axis=0) < _NOISE_FREE * np.linalg.norm(steps, axis=0)).all())


def _residual_checks(model: FittedModel, data: Observations, residuals: Residuals) -> list[Check]:
    if not np.isfinite(residuals.standardised).all():
        warning = "The fitted model cannot predict some observations at all. Do not rely on it."
        return [Check("Are all predictions finite?", "no", warning)]
    # A few jumps would be taken for correlation, measurement error and a wrong σ all at once.
    jumps = (np.abs(residuals.standardised) > _JUMP).any(axis=1)
    ordinary = residuals[~jumps] if jumps.mean() < _FEW else residuals
    return [
        of_residuals.correlation(ordinary),
        of_residuals.measurement_noise(model, data, ordinary),
        of_residuals.scale(model, ordinary),
        of_residuals.evenness(data, ordinary),
        of_residuals.tails(model, data, residuals),
        of_residuals.sign(model.observations, residuals),
    ]
