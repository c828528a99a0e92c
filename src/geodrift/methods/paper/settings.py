"""The settings of the paper's method and its baselines, in working units (see `units`)."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from geodrift.errors import InputError
from geodrift.methods.paper.bridges import BRIDGES

_MAY_BE_ZERO = ("iterations", "beta", "exclusion_radius")

EM_METHODS = ("gaussian", *BRIDGES)  # those that are built in; a bridge that is added later is a method too


@dataclass(frozen=True)
class EMSettings:
    """The defaults are the paper's, or its author's scripts' where the paper gives none."""

    method: str = "geometric"
    iterations: int = 2
    beta: float = 0.5  # strength of the pull towards the geodesic
    particles: int = 100  # N
    score_inducing: int = 40  # M
    drift_inducing: int = 300  # S
    gaussian_inducing: int = 200
    step: float = 0.01  # of the bridges
    lengthscale: float = 1.0  # of the M-step's kernel
    metric_bandwidth: float = 0.15  # σ_M
    metric_epsilon: float = 1e-3
    exclusion_radius: float = 0.85  # of the rule against running backwards; 0 switches it off
    thinning: int = 50  # the M-step sees each particle at one step in at most so many; 1 is the paper's sum
    shared_kicks: bool = True  # for geometric-script, whose paths give all variables the same random kicks

    def __post_init__(self) -> None:
        if self.method not in (*EM_METHODS, *BRIDGES):
            raise InputError(
                f"There is no EM method {self.method!r}. Choose one of: {', '.join(EM_METHODS)}."
            )
        for setting in (own for own in fields(self) if own.type in (int, float)):
            value, whole = getattr(self, setting.name), setting.type is int
            is_number = isinstance(value, Integral if whole else Real) and math.isfinite(value)
            if not is_number or value < 0 or (value == 0 and setting.name not in _MAY_BE_ZERO):
                kind = "whole number" if whole else "number"
                least = "zero or more" if setting.name in _MAY_BE_ZERO else "above zero"
                raise InputError(f"The setting {setting.name} cannot be {value!r}. Give a {kind}, {least}.")

    def uses_geodesics(self, iteration: int) -> bool:
        """Iterations count from 1. The author's script drops the geodesic term after the first."""
        if self.method == "geometric-script":
            return self.beta > 0 and iteration == 1
        return self.beta > 0 and self.method == "geometric"


def em_settings(method: str, **overrides: Any) -> EMSettings:
    """The settings of a method. `gaussian` is the others' starting point, with no iteration."""
    names = [setting.name for setting in fields(EMSettings)[1:]]
    for name in overrides:
        if name not in names:
            raise InputError(f"There is no setting {name!r}. Choose among: {', '.join(names)}.")
    if method == "gaussian":
        overrides["iterations"] = 0
    return EMSettings(method, **overrides)
