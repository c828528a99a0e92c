"""Expectation-maximisation over the hidden path. From the Gaussian-likelihood fit f⁰, each iteration takes

    E-step:  Q ≈ P(X | O, fⁿ),                           a bridge across every interval;
    M-step:  fⁿ⁺¹ = arg max E_Q[ln L(X | f)] + ln P₀(f),  a regression on those bridges.

The study runs the same stages, one job each.
"""

import logging
from functools import partial

from geodrift._numerics.parallel import Progress
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.methods.paper.curves import reference_curves
from geodrift.methods.paper.e_step import augment
from geodrift.methods.paper.gaussian import gaussian_fit
from geodrift.methods.paper.m_step import maximise
from geodrift.methods.paper.optional import require
from geodrift.methods.paper.settings import em_settings
from geodrift.model.drift.kernel import KernelDrift

logger = logging.getLogger(__name__)


def run_em(
    observations: Observations,
    noise_covariance: Array,
    method: str,
    seed: int,
    threads: int = 1,
    progress: Progress | None = None,
) -> tuple[KernelDrift, int, int]:
    """The drift, the number of bridges that failed in the last iteration, and the number of iterations."""
    settings = em_settings(method)

    def report(stage: int, fraction: float) -> None:
        name = f"augmentation {stage}" if stage else "Gaussian fit"
        if not fraction:
            logger.info("== %s", name)
        if progress:
            progress((stage + fraction) / (settings.iterations + 1), name)

    if settings.uses_geodesics(1):
        require("ot")
    report(0, 0.0)
    drift, failed = gaussian_fit(observations, noise_covariance, settings, seed, threads), 0
    report(0, 1.0)
    curves = reference_curves(observations, settings, threads) if settings.uses_geodesics(1) else None
    for iteration in range(1, settings.iterations + 1):
        report(iteration, 0.0)
        paths = augment(
            observations, noise_covariance, drift, curves, settings, iteration, seed, threads,
            partial(report, iteration),
        )  # fmt: skip
        drift, failed = maximise(observations, noise_covariance, paths.statistics), int(paths.failed.sum())
    return drift, failed, settings.iterations
