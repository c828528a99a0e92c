"""A fit in a few lines of text."""

import numpy as np

from geodrift.analysis.fitted import FittedModel


def outcome(model: FittedModel) -> str:
    failed = f", failed bridges: {model.failed_bridges}" if model.failed_bridges else ""
    return f"{model.method}, {model.status} ({model.iterations} iterations{failed})"


def summary(model: FittedModel) -> str:
    sigmas = zip(model.observations.names, np.sqrt(np.diag(model.noise_covariance)), strict=True)
    noise = ", ".join(f"{name} {sigma:.3g}" for name, sigma in sigmas)
    lines = [
        f"Method:       {outcome(model)}",
        f"Noise σ:      {noise} ({'estimated' if model.noise_estimated else 'given'})",
        "",
        str(model.equations()),
        "",
    ]
    return "\n".join(
        lines + ([f"Warning: {warning}" for warning in model.warnings] or ["All checks passed."])
    )
