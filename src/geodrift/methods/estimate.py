"""One entry to every method: check the options, and hand validated observations to the estimator."""

import logging
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from geodrift._numerics.parallel import Progress, available_threads
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.data.fittable import check_fittable
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.methods.guided.fit import fit_guided
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.paper.settings import em_methods

logger = logging.getLogger(__name__)


def estimate(
    observations: Observations,
    sigma: ArrayLike | None = None,
    method: str = "guided",
    seed: int = 0,
    *,
    period: float | None = None,
    noise: str = "diagonal",
    polynomial: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> FittedModel:
    """Fit by `method`. The paper's methods need σ; where it is not given they take the guided estimate of it."""
    if method not in (methods := ("guided", *em_methods())):
        raise InputError(f"There is no method {method!r}. Choose one of: {', '.join(methods)}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"`seed` must be a whole number, 0 or more, not {seed!r}.")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"`threads` must be a whole number, 1 or more, not {threads!r}.")
    check_fittable(observations)
    settings = GuidedSettings(polynomial=polynomial, noise=noise, period=period)
    covariance = None if sigma is None else noise_covariance_of(sigma, observations.dimension)
    seed, threads = int(seed), int(threads or available_threads())
    logger.info("fitting %d rows of %d variables by %s; threads: %d", *observations.x.shape, method, threads)
    if method == "guided":
        return fit_guided(observations, covariance, settings, seed, threads, progress)

    from geodrift.methods.paper.fit import run_em  # the default method need not load the paper's machinery

    warnings = []
    if covariance is None:
        logger.info("the method needs σ, so guided estimates it first")
        covariance = fit_guided(observations, None, settings, seed, threads).noise_covariance
    elif settings != GuidedSettings():
        warnings.append(
            f"`period`, `noise` and `polynomial` have no effect on the method {method!r} with σ given."
        )
    drift, failed, iterations = run_em(observations, covariance, method, seed, threads, progress)
    if failed:
        warnings.append(
            f"{failed} of {len(observations.interval_rows)} bridges failed: "
            "they were not finite, or missed their target."
        )
    return FittedModel(
        method,
        observations,
        drift,
        covariance,
        sigma is None,
        seed,
        "fixed iterations",
        iterations,
        failed,
        np.nan,
        warnings,
    )


def noise_covariance_of(sigma: ArrayLike, dimension: int) -> Array:
    """σσᵀ, (d, d), from one number, one for each variable, or the matrix σ."""
    forms = f"Give one positive number, {dimension} of them, or a {dimension} x {dimension} matrix."
    try:
        root = np.asarray(sigma, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`sigma` is not made of numbers: {sigma!r}. {forms}") from None
    if root.shape in ((), (1,), (dimension,)):
        if not (root > 0).all():
            raise InputError(
                f"`sigma` must be positive, not {root}. For a variable without noise, give a small value."
            )
        root = np.diag(np.broadcast_to(root, dimension))
    if root.ndim != 2 or len(root) != dimension or not np.isfinite(root).all():
        raise InputError(f"`sigma` is not finite, or its shape does not suit {dimension} variables. {forms}")
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(root / lengths, tol=1e-6) < dimension:
        raise InputError("The matrix `sigma` is singular. Every direction needs some noise, however small.")
    return root @ root.T
