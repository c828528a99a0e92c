"""The fitted equations as a `FittedModel`, with their evidence and what gives cause to warn."""

from dataclasses import replace

import numpy as np

from geodrift.analysis.checks.of_course import left_out
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import ABSENT, BY_ROW, ESTIMATED, GIVEN, Measurement
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.methods.written.precision import GaussianFit
from geodrift.methods.written.profiles import Z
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
    warnings = [] if converged else [
        "The fit has not converged, so the parameters and their error bars are provisional. The equations may not "
        "suit the data. If they do, give starts or bounds, as in a ~ 0.5 or 0 < a < 2."
    ]  # fmt: skip
    warnings += [
        *_of_parameters(gaussian, posterior, rivals),
        *left_out(course.data, len(course.rows), failed),
    ]
    if posterior.omission.terms:
        warnings.append(
            f"The equations miss something: a free-form drift finds {posterior.omission.terms}, which gains "
            f"{posterior.omission.gain:.0f} nats of evidence. The parameters may be biased. Add such a term, "
            "or fit without equations to see the drift."
        )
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
        log_evidence=_log_likelihood(gaussian, course) - _occam_factor(posterior),
        warnings=warnings,
        measurement=_measurement(gaussian, posterior),
        noise_profile=posterior.profile,
        noise_form=problem.noise,
    )


def _log_likelihood(gaussian: GaussianFit, course: Course) -> float:
    """By the bridges, as that of a free-form fit is, whatever gave the values."""
    if not isinstance(course.bridges.model.noise, VaryingNoise):
        return float(np.logaddexp(course.log_densities, course.bridges.log_outlier).sum()) + course.log_factor
    tuning = gaussian.summit.problem.tuning
    return (
        replace(
            course.bridges, paths=tuning.paths, step_times_rate=2 * course.bridges.step_times_rate
        ).extrapolated_value()
        + course.log_factor
    )


def _occam_factor(posterior: WrittenPosterior) -> float:
    """Each parameter's prior is a Gaussian about zero that is as wide as its estimate: its size is taken as known.

    The free form's prior takes its own width from the data in the same way.
    """
    own = posterior.system.slots.own
    values, root = posterior.values[own], posterior.root[own]
    widths = np.hypot(values, np.linalg.norm(root, axis=1)) + 1e-300
    shares = np.linalg.svd(root / widths[:, None], compute_uv=False) ** 2 if root.size else np.empty(0)
    return float(np.log1p(1 / shares[shares > 1e-20]).sum() + np.sum((values / widths) ** 2)) / 2


def _of_parameters(
    gaussian: GaussianFit, posterior: WrittenPosterior, rivals: list[WrittenPosterior]
) -> list[str]:
    summit, system, tuning = gaussian.summit, posterior.system, gaussian.summit.problem.tuning
    own, names, warnings = system.slots.own, np.array(system.parameters, dtype=object), []
    values, errors, inflation = (
        posterior.values[own],
        posterior.standard_errors[own],
        gaussian.information.inflation[own],
    )
    is_lost = posterior.is_inseparable[own]
    is_entangled = ~is_lost & (inflation > tuning.entangled) & (errors > np.abs(values) / 2)
    for which, how in [(is_lost, "cannot determine"), (is_entangled, "can hardly determine")]:
        if which.any():
            warnings.append(
                f"The data {how} {', '.join(map(repr, names[which]))}: "
                + (
                    "they cannot be separated, since other values of them fit"
                    if which.sum() > 1
                    else "it cannot be separated from the rest of the model, since other values fit"
                )
                + f" as well. Fix {'one' if which.sum() > 1 else 'it'}, as in {names[which][0]} = 1, or simplify the equations."
            )
    is_bound = (values == summit.problem.bounds[:, own]).any(axis=0)
    if is_bound.any():
        warnings.append(
            f"{', '.join(map(repr, names[is_bound]))} ended at a bound: {', '.join(f'{x:g}' for x in values[is_bound])}. "
            "The data favour a value beyond it, so the error bars are rough."
        )
    for other in (rival.values[own] for rival in rivals):
        if (differs := np.abs(np.abs(other) - np.abs(values)) > tuning.wild_distance * errors).any():
            listed = ", ".join(
                f"{name} = {value:.3g}" for name, value in zip(names[differs], other[differs], strict=True)
            )
            warnings.append(
                f"The parameters are ambiguous: {listed} explains the data about as well, and the error bars do not "
                f"cover that. Choose with a bound, as in {names[differs][0]} < {(other + values)[differs][0] / 2:.3g}."
            )
    return warnings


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
        bounds = np.clip(centre + Z * np.outer([-1, 1], std), 0, data.spread**2)
        found.interval[:, is_open] = np.sqrt(bounds[:, is_open])
        found.is_unclear[is_open] = (
            np.diff(bounds, axis=0)[0] > problem.tuning.unclear_error * summit.surprise()
        )[is_open]
    return replace(found, error=error, origin=tuple(origin), log_odds=summit.error_gain)
