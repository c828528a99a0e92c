"""One entry to every method: check the options, and hand validated observations to the estimator."""

import logging
from contextlib import suppress
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from geodrift._numerics.parallel import Progress, available_threads
from geodrift.analysis.checks.base import listed
from geodrift.analysis.dynamics.free_form import FreeFormDynamics
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import Measurement
from geodrift.analysis.views import Positions
from geodrift.arrays import Array
from geodrift.data.fittable import check_fittable
from geodrift.data.observations import LARGEST, MIN_INTERVALS, Observations, tidy
from geodrift.data.screening import repeats_at_rest
from geodrift.errors import InputError
from geodrift.methods.compatibility import (
    check_equations,
    check_free_form_inputs,
    check_order,
    check_readings,
    check_seasons,
    check_varying_form,
)
from geodrift.methods.guided.fit import fit_guided
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.paper.bridges import BRIDGES
from geodrift.methods.paper.optional import require
from geodrift.methods.paper.settings import EM_METHODS
from geodrift.model.noise import AUTOMATIC, NOISE_FORMS, VARYING_FORMS
from geodrift.model.written.forcing import with_forcing
from geodrift.model.written.system import System

logger = logging.getLogger(__name__)

_MOST_FOR_THE_PAPER = 6  # variables: its clouds of particles and its inducing points would not fill more
_REST_NOTE = "{} starts at rest, until an input changes. The fit needs only the last two of those readings."


def estimate(
    observations: Observations,
    sigma: ArrayLike | None = None,
    method: str = "guided",
    seed: int = 0,
    *,
    measurement_error: ArrayLike | None = None,
    period: float | None = None,
    noise: str = AUTOMATIC,
    polynomial: bool = True,
    finds_angles: bool = True,
    order: int = 1,
    system: System | None = None,
    readings: tuple[str, ...] = (),
    averaged: tuple[int, ...] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> FittedModel:
    """Fit by `method`. The paper's methods need σ; where it is not given they take the guided estimate of it.

    A `system` of written equations must have been bound to the `observations`.
    """
    if method not in ("guided", *EM_METHODS, *BRIDGES):
        raise InputError(f"There is no method {method!r}. Choose one of: guided, {', '.join(EM_METHODS)}.")
    if method != "guided":
        require("gpflow", "numba")  # now, not after the noise has been estimated
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"`seed` must be a whole number, 0 or more, not {seed!r}.")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"`threads` must be a whole number, 1 or more, not {threads!r}.")
    check_fittable(observations)
    if method != "guided" and (system or order != 1 or observations.inputs):
        raise InputError(f"The method {method!r} takes no equations, inputs, season or order. Use 'guided'.")
    if system:
        check_equations(system, order, noise, polynomial, sigma is not None)
    else:
        check_order(order, observations, polynomial)
        check_free_form_inputs(observations)
    check_seasons(observations)
    error = measurement_error_of(measurement_error, observations.dimension)
    if error is not None:
        observations = replace(observations, errors=None)
    settings = GuidedSettings(
        polynomial=polynomial,
        noise=noise,
        period=period,
        reading_error=error,
        finds_angles=finds_angles,
        readings=readings,
        averaged=averaged,
    )
    check_readings(observations, settings, system, method)
    dimension = len(system.variables) if system else observations.dimension
    covariance = None if sigma is None else noise_covariance_of(sigma, dimension)
    if noise in VARYING_FORMS:
        check_varying_form(noise, observations, sigma is not None)
    seed, threads = int(seed), int(threads or available_threads())
    logger.info("fitting %d rows of %d variables by %s; threads: %d", *observations.x.shape, method, threads)
    if method == "guided":
        repeats = repeats_at_rest(with_forcing(system, observations)[1] if system else observations)
        notes = [_REST_NOTE.format(listed(observations, repeats.any(axis=0)))] if repeats.any() else []
        observations = observations.without(repeats) if notes else observations
        if order == 2 and not system:
            model = _fit_second_order(observations, covariance, settings, seed, threads, progress)
        else:
            model = fit_guided(observations, covariance, settings, seed, threads, progress, system=system)
        if observations.logs:  # so that it can be compared with that of a fit to the readings as they came
            model = replace(model, log_evidence=model.log_evidence + model.course.log_jacobian)
        return replace(model, notes=[*model.notes, *notes]) if notes else model

    from geodrift.methods.paper.fit import run_em  # the default method need not load the paper's machinery

    if noise in VARYING_FORMS:
        raise InputError(f"The method {method!r} needs a noise that is the same in all states. Use 'guided'.")
    observations, notes = _as_the_paper_takes_them(observations, method, error)
    settings = replace(settings, readings=(), reading_error=0.0, finds_angles=False)
    if covariance is None:
        logger.info("the method needs σ, so guided estimates it first")
        constant = replace(settings, noise=noise if noise in NOISE_FORMS else "diagonal")
        covariance = fit_guided(observations, None, constant, seed, threads).noise_covariance
    elif not np.diag(covariance).all():
        raise InputError(
            f"The method {method!r} needs noise in every variable. Give a positive `sigma`, or use 'guided'."
        )
    elif period is not None or noise not in (AUTOMATIC, "diagonal") or not polynomial:
        notes.append(
            f"`period`, `noise` and `polynomial` have no effect on the method {method!r} with σ given."
        )
    drift, failed, iterations = run_em(observations, covariance, method, seed, threads, progress)
    warning = (
        f"{failed} of {len(observations.interval_rows)} bridges failed: "
        "they were not finite, or missed their target."
    )
    return FittedModel(
        method,
        observations,
        FreeFormDynamics(drift, covariance, Measurement.assumed(observations.dimension)),
        sigma is None,
        seed,
        "fixed iterations",
        iterations,
        failed,
        np.nan,
        [warning] if failed else [],
        notes=notes,
    )


def _fit_second_order(
    data: Observations,
    covariance: Array | None,
    settings: GuidedSettings,
    seed: int,
    threads: int,
    progress: Progress | None,
) -> FittedModel:
    """As a first-order system whose velocities are hidden. The noise that is given is theirs."""
    none = np.zeros(data.dimension)
    if settings.given_error is not None:
        settings = replace(settings, reading_error=(*(settings.given_error + none).tolist(), *none.tolist()))
    covariance = None if covariance is None else np.pad(covariance, (data.dimension, 0))
    return fit_guided(Positions().lift(data, none, ()).states, covariance, settings, seed, threads, progress)


def _as_the_paper_takes_them(
    data: Observations, method: str, error: tuple[float, ...] | str | None
) -> tuple[Observations, list[str]]:
    """Exact, complete, and one at a time."""
    if data.dimension > _MOST_FOR_THE_PAPER:
        raise InputError(
            f"The method {method!r} takes at most {_MOST_FOR_THE_PAPER} variables. Use 'guided'."
        )
    if data.angles:
        raise InputError(f"The method {method!r} has no periodic drift. Leave out `angle`, or use 'guided'.")
    if error is not None and error != (0.0,) * data.dimension:
        raise InputError(
            f"The method {method!r} takes readings to be exact. Leave out `measurement_error`, or use 'guided'."
        )
    averaged, done = tidy(replace(data, errors=None, sides=None), average_repeats=True)
    complete = averaged.take(np.isfinite(averaged.x).all(axis=1))
    dropped = len(averaged.x) - len(complete.x)
    if len(complete.interval_rows) < MIN_INTERVALS:
        raise InputError(
            f"The method {method!r} takes one row at each time, with every value, and that leaves only "
            f"{len(complete.x)}. Use 'guided'."
        )
    check_fittable(complete)
    changes = {
        f"drops {dropped} rows for a missing value": dropped,
        "averages replicates": done.repeated,
        "takes censored readings to lie at their limits": data.is_censored.any(),
        "ignores the readings' errors": data.by_row.any(),
    }
    made = " and ".join(change for change, is_made in changes.items() if is_made)
    return complete, [f"The method {method!r} {made}; 'guided' does not."] if made else []


def measurement_error_of(error: ArrayLike | None, dimension: int) -> tuple[float, ...] | str | None:
    if error is None or (isinstance(error, str) and error == "estimate"):
        return error
    with suppress(TypeError, ValueError):
        values = np.broadcast_to(np.asarray(error, dtype=float), dimension)
        if not isinstance(error, bool) and ((values >= 0) & (values < LARGEST)).all():
            return tuple(values.tolist())
    raise InputError(
        f"`measurement_error` must be 'estimate', one standard deviation, or {dimension} of them, none below zero; "
        f"not {error!r}. For an error in each row, add a column such as x_err."
    )


def noise_covariance_of(sigma: ArrayLike, dimension: int) -> Array:
    """σσᵀ, (d, d), from one number, one for each variable, or the matrix σ."""
    forms = f"Give one number, {dimension} of them, or a {dimension} x {dimension} matrix."
    try:
        root = np.asarray(sigma, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`sigma` is not made of numbers: {sigma!r}. {forms}") from None
    if root.shape in ((), (1,), (dimension,)):
        if not (root >= 0).all():
            raise InputError(f"`sigma` must be positive, or 0 for a variable without noise; not {root}.")
        root = np.diag(np.broadcast_to(root, dimension))
    if root.ndim != 2 or len(root) != dimension or not np.isfinite(root).all():
        raise InputError(f"`sigma` is not finite, or its shape does not suit {dimension} variables. {forms}")
    noisy = root[root.any(axis=1)]
    directions = noisy / np.linalg.norm(noisy, axis=1, keepdims=True)
    if len(noisy) and np.linalg.matrix_rank(directions, tol=1e-6) < len(noisy):
        raise InputError(
            "The matrix `sigma` is singular. Variables that have noise each need some of their own."
        )
    return root @ root.T
