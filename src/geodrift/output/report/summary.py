"""A fit in a few lines of text."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from geodrift.analysis.checks.base import listed
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import ABSENT, ASSUMED, BY_ROW, ESTIMATED, GIVEN, IN_WORDS
from geodrift.arrays import Array
from geodrift.model.reading_law import COUNTS, NORMAL, PROPORTIONAL, STUDENT_T, WRITTEN

_FEW = 20  # rows: at one of them a noise that depends on an input differs from its mean
_DOUBTFUL = 0.25  # the standard error of ln σ at which σ² is two standard errors from zero


def outcome(model: FittedModel) -> str:
    failed = f", failed bridges: {model.failed_bridges}" if model.failed_bridges else ""
    return model.dynamics.outcome(model.method, model.status, model.iterations, failed)


def noise_account(model: FittedModel) -> str:
    names, sigma = model.names, np.sqrt(np.diag(model.noise_covariance))
    text = f"{_by_name(names, sigma)} ({'estimated' if model.noise_estimated else 'given'})"
    if model.noise_profile is not None:
        points = model.completed.inputs.beside(model.completed.x)
        sizes = np.sqrt(np.diagonal(model.covariance_at(points), axis1=1, axis2=2))
        is_driven = not np.allclose(
            model.covariance_at(points[:_FEW]), model.noise_at(model.completed.x[:_FEW]), atol=0
        )
        subject = "varies" if is_driven else "depends on the state"
        parts = [
            f"{name} {usual:.3g}" + f", from {low:.2g} to {high:.2g} over the data" * bool(low < high)
            for name, usual, low, high in zip(names, sigma, sizes.min(axis=0), sizes.max(axis=0), strict=True)
        ]
        return f"{'; '.join(parts)} (estimated; it {subject}, in Itô's sense)"
    if model.joint and model.noise_estimated:
        index = model.joint.index[np.array(model.joint.part) == "noise"]
        is_doubtful = model.joint.std("noise")[index[:, 0] == index[:, 1]] > _DOUBTFUL
        if is_doubtful.any() and model.measurement_error.any():
            text += f". In {listed(model.observations, is_doubtful)} it cannot be told from zero."
    return text


def error_account(model: FittedModel) -> str:
    """What was given or found of the measurement error."""
    names, found = np.array(model.observations.names), model.measurement
    is_normal = np.array([law.kind == NORMAL for law in found.laws])
    parts = [_law_account(model, column) for column in np.flatnonzero(~is_normal)]
    for origin in dict.fromkeys(compress(found.origin, is_normal)):
        which = found.of(origin) & is_normal
        sizes, (low, high) = _by_name(names[which], found.error[which]), found.interval[:, which]
        ranges = ", ".join(f"{least:.2g} to {most:.2g}" for least, most in zip(low, high, strict=True))
        parts.append(
            {
                ASSUMED: "none (assumed)",
                GIVEN: f"{sizes} (given)",
                BY_ROW: f"{sizes} (given row by row; root mean square)",
                ESTIMATED: f"{sizes} (estimated; at 95%, {ranges})",
                ABSENT: f"none found (at 95%, at most {_by_name(names[which], high, digits=2)})",
            }[origin]
        )
    text = "; ".join(parts)
    if averaged := model.averaged:
        text += f". Each reading of {', '.join(map(repr, averaged))} is a mean over the interval before it"
    if found.is_unclear.any():
        text += (
            f". In {listed(model.observations, found.is_unclear)} the data cannot tell it from process noise."
        )
    return text


def _law_account(model: FittedModel, column: int) -> str:
    """Of a law that is not normal."""
    found, name = model.measurement, model.observations.columns[column]
    law, error, (low, high) = found.laws[column], found.error[column], found.interval[:, column]
    if law.kind == WRITTEN:
        return f"{name} by the law that is written, {model.readings[name]}"
    text = f"{name} {'is' if law.kind == COUNTS else 'has'} {IN_WORDS[found.law_names[column]]}"
    if law.kind == STUDENT_T:
        text += f", Student's t with {law.degrees:.2g} degrees of freedom and the scale {error:.3g}"
        return text + f" (at 95%, {low:.2g} to {high:.2g})" * bool(np.isfinite(high))
    if not error:
        return text
    low, share, high = np.array([low, error, high]) / law.level
    if law.kind == PROPORTIONAL:
        return f"{text} of {share:.1%} (at 95%, {low:.1%} to {high:.1%})"
    with np.errstate(divide="ignore"):
        return f"{text} of size {share**-2:.3g} (at 95%, {high**-2:.3g} to {low**-2:.3g})"


def alternatives_account(model: FittedModel) -> str:
    """The models that are level with the reported one; "" if there are none."""
    return "; ".join(f"{other.difference} ({other.probability:.0%})" for other in model.alternatives)


def _by_name(names: Iterable[str], values: Array, digits: int = 3) -> str:
    return ", ".join(f"{name} {value:.{digits}g}" for name, value in zip(names, values, strict=True))


def summary(
    model: FittedModel, findings: list[str], source: str = "", warnings: list[str] | None = None
) -> str:
    """`source` is the account of how the data were read, unless that has been shown. `warnings` replace the model's."""
    lines = [
        *findings,
        "",
        *([f"Warning: {warning}" for warning in warnings or model.warnings] or ["All checks passed."]),
        *(f"Note: {note}" for note in model.notes),
        "",
        *source.splitlines(),
        f"Method:       {outcome(model)}",
        f"Noise σ:      {noise_account(model)}",
        f"Meas. error:  {error_account(model)}",
        *([f"Evidence:     {model.log_evidence:.1f} nats"] if np.isfinite(model.log_evidence) else []),
        *([f"Also likely:  {alternatives_account(model)}"] if model.alternatives else []),
        "",
        model.equations().summary,
    ]
    return "\n".join(lines)
