"""What a user may choose about the guided estimator. Everything else follows from the data."""

import math
from dataclasses import dataclass
from numbers import Real

from geodrift.errors import InputError
from geodrift.model.noise import AUTOMATIC, noise_options


@dataclass(frozen=True)
class GuidedSettings:
    polynomial: bool = True  # False leaves the Gaussian process alone to carry the drift
    noise: str = AUTOMATIC  # one of `noise_options()`: the form of σ, where it is estimated
    period: float | None = None  # of the cycle, roughly, in the data's time unit
    start: str = "geodesic"  # or "straight": the first guess at the hidden paths
    windings: bool = True  # also start from each way round a cycle
    reading_error: float | tuple[float, ...] | str | None = None  # as `measurement_error` of `geodrift.fit`
    finds_angles: bool = True  # try whether the drift is periodic in a variable
    readings: tuple[str, ...] = ()  # of the first columns: among `NAMED_LAWS`, or "" to leave it open
    averaged: tuple[int, ...] | None = None  # the columns that are means over the interval, if that is known

    def named_laws(self, columns: int) -> tuple[str, ...]:
        return (*self.readings, *[""] * (columns - len(self.readings)))

    @property
    def given_error(self) -> float | tuple[float, ...] | None:
        return None if isinstance(self.reading_error, str) else self.reading_error

    def __post_init__(self) -> None:
        if self.noise not in noise_options():
            raise InputError(
                f"`noise` must be one of {', '.join(map(repr, noise_options()))}; not {self.noise!r}."
            )
        if self.start not in ("geodesic", "straight"):
            raise InputError(f"`start` must be 'geodesic' or 'straight', not {self.start!r}.")
        if self.period is not None and not (isinstance(self.period, Real) and 0 < self.period < math.inf):
            raise InputError(
                f"`period` must be a positive number in the data's time unit, not {self.period!r}."
            )
