"""The fitted equations as a `FittedModel`, with their evidence and the errors of the readings."""

from dataclasses import replace

import numpy as np

from geodrift.analysis.checks.of_course import left_out
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import ABSENT, BY_ROW, ESTIMATED, GIVEN, Z_95, Measurement
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.methods.written.caveats import caveats
from geodrift.methods.written.origins import about_zero
from geodrift.methods.written.precision import GaussianFit
from geodrift.model.varying_noise import VaryingNoise


def fitted_model(
    gaussian: GaussianFit,
    posterior: WrittenPosterior,
    course: Course,
    iterations: int,
    rivals: list[WrittenPosterior],
) -> FittedModel:
    summit, problem = gaussian.summit, gaussian.summit.problem
    if summit.doubt is not None and not posterior.is_inseparable.any():
        posterior = replace(posterior, root=np.column_stack([posterior.root, summit.doubt]))
    sigma = np.sqrt(posterior.variances(summit.states).mean(axis=0))
    failed = np.searchsorted(course.data.interval_rows, course.rows[course.failed])
    converged = bool(summit.best.is_converged[0]) or posterior.likelihood == BRIDGES
    warnings = caveats(gaussian, posterior, rivals, converged)
    remarks = left_out(course.data, len(course.rows), failed)
    return FittedModel(
        method="guided",
        observations=problem.observations,
        posterior=posterior,
        noise_covariance=problem.system.correlations(posterior.values) * np.outer(sigma, sigma),
        noise_estimated=problem.noise_covariance is None,
        seed=problem.seed,
        status="converged" if converged else "not converged",
        iterations=iterations,
        failed_bridges=len(failed),
        log_evidence=_log_likelihood(gaussian, course) - _occam_factor(about_zero(problem, posterior)),
        warnings=warnings + remarks.warnings,
        notes=remarks.notes,
        measurement=_measurement(gaussian, posterior),
        noise_profile=posterior.profile,
        noise_form=problem.noise,
    )


def _log_likelihood(gaussian: GaussianFit, course: Course) -> float:
    """By the bridges, as that of a free-form fit is, whatever gave the values."""
    bridges, paths = course.bridges, gaussian.summit.problem.tuning.paths
    if not isinstance(bridges.model.noise, VaryingNoise):
        return float(np.logaddexp(course.log_densities, bridges.log_outlier).sum()) + course.log_factor
    coarse = replace(bridges, paths=paths, step_times_rate=2 * bridges.step_times_rate)
    return coarse.extrapolated_value() + course.log_factor


def _occam_factor(posterior: WrittenPosterior) -> float:
    """Each parameter's prior is a Gaussian about zero that is as wide as its estimate: its size is taken as known.

    The free form's prior takes its own width from the data in the same way. As there, a noise's size costs nothing.
    """
    system, statements = posterior.system, posterior.system.statements
    of_noise = set(system.parameters) - set(replace(statements, noises={}).used)
    sizes = {
        next((name for name in noise.names if name in of_noise), "") for noise in statements.noises.values()
    }
    own = [place for place, name in enumerate(system.parameters) if name not in sizes]
    values, root = posterior.values[own], posterior.root[own]
    widths = np.hypot(values, np.linalg.norm(root, axis=1)) + 1e-300
    shares = np.linalg.svd(root / widths[:, None], compute_uv=False) ** 2 if root.size else np.empty(0)
    return float(np.log1p(1 / shares[shares > 1e-20]).sum() + np.sum((values / widths) ** 2)) / 2


def _measurement(gaussian: GaussianFit, posterior: WrittenPosterior) -> Measurement:
    summit, problem, data = gaussian.summit, gaussian.summit.problem, gaussian.summit.problem.observations
    slots, found = problem.system.slots, Measurement.assumed(data.dimension)
    variance, origin = posterior.values[slots.error], np.full(data.dimension, GIVEN, dtype=object)
    error, is_open = np.sqrt(variance), problem.has_open_error
    if data.errors is not None:
        typical = np.sqrt(np.mean(data.errors**2, axis=0, where=np.isfinite(data.x)))
        error[data.by_row], origin[data.by_row] = typical[data.by_row], BY_ROW
    if is_open.any():
        is_estimated = summit.is_free[slots.error].any()
        origin[is_open] = ESTIMATED if is_estimated else ABSENT
        centre, std = (
            (variance, posterior.standard_errors[slots.error]) if is_estimated else summit.error_outlook()
        )
        bounds = np.clip(centre + Z_95 * np.outer([-1, 1], std), 0, data.spread**2)
        found.interval[:, is_open] = np.sqrt(bounds[:, is_open])
        is_unclear = bounds[1] - bounds[0] > problem.tuning.unclear_error * summit.surprise()
        found.is_unclear[is_open] = is_unclear[is_open]
    return replace(found, error=error, origin=tuple(origin), log_odds=summit.error_gain)
