"""Remedies for a noise that is not as modelled. Each is offered only where it applies."""

import numpy as np

from geodrift.analysis.checks.base import listed, standard
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array, Mask
from geodrift.model.noise import AUTOMATIC

_INERT = 0.1  # the correlation at which the residuals draw a warning
_SKEWED = 1.0  # an exponential law has 2, and a Gaussian 0


def for_the_noise(model: FittedModel, which: Mask) -> str:
    """For the variables `which` (d,): sentences, each after a space, or nothing."""
    return _to_let_it_vary(model) + for_logarithms(model, which)


def for_inertia(model: FittedModel, course: Course, correlations: Array) -> str:
    """`correlations` (m,) are those of successive residuals. A step that is like the last suggests a velocity."""
    if course.lifted.hidden or not (correlations > _INERT).any():
        return ""
    return f" {model.dynamics.remedies.inertia}"


def for_logarithms(model: FittedModel, which: Mask) -> str:
    """Only for a variable that is never negative, and has rare large values."""
    data = model.observations
    suits = which & (np.nanmin(data.x, axis=0) >= 0) & (np.nanmean(standard(data.x) ** 3, axis=0) > _SKEWED)
    suits[[*data.logs, *data.angles]] = False
    if not suits.any():
        return ""
    zeros = ", which allows for the zeros" * bool((data.x[:, suits] == 0).any())
    return (
        f" A few values of {listed(data, suits)} are far above the rest, so its logarithm may fit better: "
        f"try --log (log= in Python){zeros}."
    )


def _to_let_it_vary(model: FittedModel) -> str:
    if model.method != "guided":
        return " This method takes the noise to be the same in all states; 'guided' does not."
    if not model.noise_estimated:
        return " Leave out `sigma`, and the noise may depend on the state."
    if model.noise_form != AUTOMATIC:
        return f" Leave out noise={model.noise_form!r}, and the evidence chooses how the noise depends on the state."
    return f" {model.dynamics.remedies.noise}".rstrip()
