"""The paper's method and its baselines: expectation-maximisation over the hidden path.

From the Gaussian-likelihood fit, each iteration bridges every interval under the current drift (`augment`)
and regresses a new drift on those bridges (`maximise`). The study runs the same stages, one job each.
"""

from collections.abc import Callable
from functools import partial

from geodrift.arrays import Array
from geodrift.drift.kernel import KernelDrift
from geodrift.inference.em_augment import Augmentation, augment, interval_bridge, interval_forward_flow
from geodrift.inference.em_curves import reference_curves
from geodrift.inference.em_gaussian import gaussian_fit
from geodrift.inference.em_maximise import full_path_fit, maximise
from geodrift.inference.em_settings import EM_METHODS, EMSettings, em_settings
from geodrift.observations import Observations
from geodrift.optional import require

__all__ = [
    "EM_METHODS",
    "Augmentation",
    "EMSettings",
    "augment",
    "em_settings",
    "full_path_fit",
    "gaussian_fit",
    "interval_bridge",
    "interval_forward_flow",
    "maximise",
    "reference_curves",
    "run_em",
]


def run_em(
    observations: Observations,
    noise_covariance: Array,
    method: str,
    seed: int,
    threads: int = 1,
    progress: Callable[[float, str], None] | None = None,
) -> tuple[KernelDrift, int, int]:
    """The drift, the number of bridges that failed in the last iteration, and the number of iterations."""
    settings = em_settings(method)

    def report(stage: int, fraction: float) -> None:
        if progress:
            name = f"augmentation {stage}" if stage else "Gaussian fit"
            progress((stage + fraction) / (settings.iterations + 1), name)

    if settings.uses_geodesics(1):
        require("ot")
    report(0, 0.0)
    drift, failed = gaussian_fit(observations, noise_covariance, settings, seed, threads), 0
    report(0, 1.0)
    curves = reference_curves(observations, settings, threads) if settings.uses_geodesics(1) else None
    for iteration in range(1, settings.iterations + 1):
        paths = augment(
            observations, noise_covariance, drift, curves, settings, iteration, seed, threads,
            partial(report, iteration),
        )  # fmt: skip
        drift, failed = maximise(observations, noise_covariance, paths.statistics), int(paths.failed.sum())
    return drift, failed, settings.iterations
