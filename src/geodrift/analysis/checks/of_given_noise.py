"""Whether the data contradict a σ that was given.

The residuals need not show it: at long intervals the drift bends until they have the size that it predicts. The
likelihood's slope in σ does, with the drift free to follow. That is Rao's score test.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from geodrift.analysis.checks.base import CHANCE, Remarks
from geodrift.analysis.checks.of_residuals import MOST_ROWS
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Indices
from geodrift.model.noise import FullNoise
from geodrift.tuning import TUNING

_FAILING = 0.02  # of the bridges: those that fail have no slope, though σ may be why they do
_MATTERS, _PLAIN = 1.15, 1.5  # ratios of σ: one that spoils the error bars, and one that needs no test


def given_noise(model: FittedModel, with_free_noise: Callable[[], FittedModel]) -> Remarks:
    """The second fit is made only if there is cause."""
    remarks, given = Remarks([], []), np.sqrt(np.diag(model.noise_covariance))
    if model.noise_estimated or not given.any():
        return remarks
    is_refuted = _chance(model) < CHANCE
    is_failing = model.failed_bridges > _FAILING * len(model.observations.interval_rows)
    if not (is_refuted or is_failing or model.status == "not converged"):
        return remarks
    free = with_free_noise()
    preferred = np.sqrt(np.diag(free.noise_covariance))
    ratios = preferred[given > 0] / given[given > 0]
    worst = max(ratios.max(), 1 / max(ratios.min(), 1e-300))
    if not (is_refuted or worst > _PLAIN):
        return remarks
    values = ", ".join(
        f"{found:.3g} for {name!r} (given: {own:.3g})"
        for name, found, own in zip(model.names, preferred, given, strict=True)
        if own
    )
    values += ", on average: it depends on the state" * (free.noise_profile is not None)
    if worst > _MATTERS:
        remarks.warnings.append(
            f"The data contradict the given σ: they prefer {values}. The drift is bent to make up for it, and its "
            "error bars are wrong. Leave out `sigma`, and the fit estimates it."
        )
    else:
        remarks.notes.append(f"The data prefer a slightly different σ than the given one: {values}.")
    return remarks


def _chance(model: FittedModel) -> float:
    """Of so steep a slope, if the σ is right."""
    bridges = model.course_of(model.observations.excerpt(MOST_ROWS)).bridges
    noise, size = bridges.model.noise, len(bridges.model.drift.parameters)
    free = replace(bridges.model, noise=FullNoise(noise.root, rate=noise.rate))
    found = replace(bridges, model=free, paths=TUNING.paths).rerouted().expand(free.parameters)[1]
    sizes = size + np.flatnonzero(np.diag(model.noise_covariance))
    if not np.isfinite(found.information).all():
        return 0.0

    def gain(moving: Indices) -> float:
        units = np.sqrt(np.diag(found.information))[moving] + 1e-300
        curvature, slope = (
            found.information[np.ix_(moving, moving)] / np.outer(units, units),
            found.gradient[moving] / units,
        )
        return float(slope @ np.linalg.solve(curvature + 1e-6 * np.eye(len(moving)), slope))

    drift = np.arange(size)
    return float(chdtrc(len(sizes), max(gain(np.append(drift, sizes)) - gain(drift), 0)))
