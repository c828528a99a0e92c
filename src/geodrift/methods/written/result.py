"""The fitted equations as a `FittedModel`, with their evidence and the errors of the readings."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from geodrift.analysis.checks.of_course import left_out
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import Alternative, Fitted, FittedModel
from geodrift.analysis.measurement import ABSENT, BY_ROW, ESTIMATED, GIVEN, Z_95, Measurement
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.methods.written.bridging import Top
from geodrift.methods.written.caveats import caveats
from geodrift.methods.written.learning import notes_on_idle_lines
from geodrift.methods.written.noise import described
from geodrift.methods.written.origins import about_zero
from geodrift.methods.written.precision import GaussianFit
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.summit import Summit
from geodrift.model.varying_noise import VaryingNoise


def fitted_model(
    best: Top, course: Course, others: dict[Top, float], rivals: list[WrittenPosterior]
) -> FittedModel:
    """The `others` have another structure, and share the probability. The `rivals` are other peaks, and only named."""
    gaussian, posterior = best.gaussian, best.posterior
    summit, problem = gaussian.summit, gaussian.summit.problem
    failed = np.searchsorted(course.data.interval_rows, course.rows[course.failed])
    converged = bool(summit.best.is_converged[0]) or posterior.likelihood == BRIDGES
    remarks = left_out(course.data, len(course.rows), failed)
    cost = (
        _occam_factor(about_zero(problem, posterior))
        + _cost_of_waves(problem, posterior)
        + summit.structure_cost
    )
    return FittedModel(
        method="guided",
        observations=problem.observations,
        noise_estimated=problem.noise_covariance is None,
        seed=problem.seed,
        status="converged" if converged else "not converged",
        iterations=best.iterations,
        failed_bridges=len(failed),
        log_evidence=_log_likelihood(gaussian, course) - cost - float(np.log1p(-sum(others.values()))),
        warnings=caveats(gaussian, posterior, rivals, converged) + remarks.warnings,
        notes=[*remarks.notes, *notes_on_idle_lines(problem, posterior.values)],
        noise_form=problem.noise,
        alternatives=tuple(
            Alternative(share, _difference(other.gaussian.summit, summit), _candidate(other))
            for other, share in others.items()
        ),
        **_candidate(best)._asdict(),
    )


def _candidate(top: Top) -> Fitted:
    posterior = top.posterior
    sigma = np.sqrt(posterior.variances(top.gaussian.summit.points).mean(axis=0))
    covariance = posterior.system.correlations(posterior.values) * np.outer(sigma, sigma)
    return Fitted(posterior, posterior.profile, covariance, _measurement(top.gaussian, posterior), None)


def _difference(other: Summit, best: Summit) -> str:
    parts = [described(other.forms, other.problem.system.variables)] * (other.forms != best.forms)
    parts += ["measurement error" if other.has_error else "exact readings"] * (
        other.has_error != best.has_error
    )
    return " with ".join(parts)


def _cost_of_waves(problem: Problem, posterior: WrittenPosterior) -> float:
    return (
        0.0
        if problem.precision is None
        else problem.waves_cost + float(problem.precision @ posterior.values**2) / 2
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
    own += [place for place in np.r_[system.slots.lines] if posterior.values[place]]
    values, root = posterior.values[own], posterior.root[own]
    if system.learned:  # the waves have paid for their own share
        root = root @ null_space(posterior.root[system.slots.waves], 1e-12)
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
        is_estimated = summit.has_error
        origin[is_open] = ESTIMATED if is_estimated else ABSENT
        centre, std = (
            (variance, posterior.standard_errors[slots.error]) if is_estimated else summit.error_outlook
        )
        bounds = np.clip(centre + Z_95 * np.outer([-1, 1], std), 0, data.spread**2)
        found.interval[:, is_open] = np.sqrt(bounds[:, is_open])
        is_unclear = bounds[1] - bounds[0] > problem.tuning.unclear_error * summit.surprise()
        found.is_unclear[is_open] = is_unclear[is_open]
    return replace(
        found, error=error, origin=tuple(origin), log_odds=summit.error_gain if is_open.any() else np.nan
    )
