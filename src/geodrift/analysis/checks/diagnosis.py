"""The checks of a fit that need no ground truth, with warnings in plain words."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from geodrift.analysis.checks import advice, of_data, of_readings, of_residuals, of_time
from geodrift.analysis.checks.base import Check
from geodrift.analysis.checks.of_residuals import MOST_ROWS
from geodrift.analysis.comparison import plainly_swings
from geodrift.analysis.course import Course
from geodrift.analysis.equations import Equations
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import ASSUMED, GIVEN
from geodrift.analysis.residuals import Residuals, residuals
from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations

logger = logging.getLogger(__name__)

_JUMP, _FEW = 6.0, 0.05  # standard deviations; the share of the steps
_BEYOND_CHANCE = 4.0  # a drift over its error: fits of random walks reach about half of it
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
    course = model.course_of(data)
    found = model.residuals() if course is model.course else residuals(course)
    checks = _checks(model, course, found)
    for check in checks:
        logger.info("%s %s: %s", check.question, "Failed" if check.warning else "Passed", check.measured)
    return Diagnosis(data, found, checks)


def _checks(model: FittedModel, course: Course, residuals: Residuals) -> list[Check]:
    length = of_data.length(model.observations)
    if _is_noise_free(course, residuals):
        # What is left is the error of rounding and of the integrator. It is no noise, and need not look like one.
        exact = Check(
            "Is there any noise to check?", f"the drift explains each step to {_NOISE_FREE:.0%}", None
        )
        is_given = not model.noise_estimated and model.noise_covariance.any()
        return [length, exact, *([of_residuals.scale(model, residuals)] if is_given else [])]
    # Unlike the readings, and the smoothed states, the filter's estimates are a random walk if the state is.
    known = replace(model.observations, x=model.course.shown)
    known = known.take(np.setdiff1d(np.arange(len(known.x)), known.interval_rows[known.is_repeat]))
    checks = [length, of_data.memory(course, residuals)]
    dynamics = model.dynamics
    if known.inputs.columns and not dynamics.has_own_variables:  # one of those may carry a lag
        checks.append(of_data.lag(course.data))
    points = course.data.inputs.beside(course.smoothed[0])
    drift, std = model.posterior(points), model.std_at(points)
    # Inputs or written equations may well explain a trend. The increments of a position say little of its forces.
    if not (known.inputs.columns or dynamics.extrapolates):
        if dynamics.order == 1 and not known.inputs:
            is_known = _is_known(model, drift, std) | plainly_swings(course.data)
            checks.append(of_data.restoring_force(known, is_known))
        checks.append(of_data.trend(known, of_data.is_timeless(course, residuals)))
    last = [*of_readings.checks(model), *_residual_checks(model, course, residuals)]
    is_suspect = bool(model.warnings) or any(check.warning for check in last)
    # A hidden variable of written equations moves with the parameters, so the drift's error at a point says little.
    if not (dynamics.has_own_variables and course.lifted.hidden):
        spread = np.tile(model.lifted.states.spread, (len(drift), 1))
        logged = list(course.bridges.logged)  # their drift counts per head, or a few peaks would decide
        spread[:, logged] *= points[:, logged] / points[:, logged].mean(axis=0)
        precision = of_data.precision(drift / spread, std / spread, dynamics.has_remainder, is_suspect)
        # A remainder has one lengthscale, for small values and for peaks.
        if precision.warning and dynamics.has_remainder:
            remedy = advice.for_logarithms(model, np.ones(model.observations.dimension, dtype=bool))
            precision = replace(precision, warning=precision.warning + remedy)
        checks.append(precision)
    return [*checks, *last]


def _is_known(model: FittedModel, drift: Array, std: Array) -> Mask:
    """(d,) whether the `drift` (n, d) as a whole, or one of the terms that are printed, is far beyond its error."""
    equations = model.equations()
    assert isinstance(equations, Equations)
    has_clear_term = [
        any(abs(term.coefficient) > _BEYOND_CHANCE * term.standard_error for term in own.centred)
        for own in equations.components
    ]
    is_clear = np.linalg.norm(drift, axis=0) > _BEYOND_CHANCE * np.linalg.norm(std, axis=0)
    return np.asarray(is_clear | has_clear_term)


def _is_noise_free(course: Course, residuals: Residuals) -> bool:
    steps = course.data.x[residuals.rows] - course.shown[residuals.rows - 1]
    return bool((np.nansum(residuals.raw**2, axis=0) < _NOISE_FREE**2 * np.nansum(steps**2, axis=0)).all())


def _residual_checks(model: FittedModel, course: Course, residuals: Residuals) -> list[Check]:
    if not np.isfinite(residuals.standardised[np.isfinite(course.intervals.end)]).all():
        warning = "The fitted model cannot predict some observations at all. Do not rely on it."
        return [Check("Are all predictions finite?", "no", warning)]
    # A few jumps would be taken for correlation, measurement error and a wrong σ all at once.
    jumps = (np.abs(residuals.standardised) > _JUMP).any(axis=1)
    ordinary = residuals[~jumps] if jumps.mean() < _FEW else residuals
    is_taken_as_exact = course.bridges.is_exact and model.measurement.of(ASSUMED, GIVEN).all()
    return [
        of_residuals.correlation(model, course, ordinary),
        *of_time.seasons(course, ordinary),
        *([of_residuals.measurement_noise(course, ordinary)] if is_taken_as_exact else []),
        of_residuals.scale(model, ordinary),
        of_residuals.evenness(model, course, ordinary),
        of_residuals.tails(model, course.data, residuals),
        of_residuals.sign(model, residuals),
    ]
