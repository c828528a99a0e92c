"""The two scales, beside its own, on which a variable can be fitted."""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array

RADIANS, DEGREES = 2 * np.pi, 360.0  # a full turn
_HIGHEST_EXPONENT = 300.0  # so that the square of an amount is finite


@dataclass(frozen=True)
class Logarithm:
    """ln(column + shift)."""

    column: str
    shift: float  # 0, unless the fitted column has zeros
    is_count: bool = False  # it is then the logarithm of the mean count that is fitted, and needs no shift

    def of(self, amounts: Array) -> Array:
        """A count of zero is held as a half."""
        return np.log(np.maximum(amounts + self.shift, 0.5 if self.is_count else 1e-300))

    def amount(self, values: Array) -> Array:
        return np.asarray(np.exp(np.minimum(values, _HIGHEST_EXPONENT)) - self.shift)

    @property
    def name(self) -> str:
        return f"ln({self.column} + {self.shift:g})" if self.shift else f"ln({self.column})"

    def __str__(self) -> str:
        if self.is_count:
            return f"{self.column!r} is fitted by the logarithm of its mean, {self.name}, and all results are of that."
        why = f" It has zeros, so {self.shift:g} is added: half its least positive value." * bool(self.shift)
        return f"{self.column!r} is fitted as its natural logarithm, {self.name}, and all results are of that.{why}"


@dataclass(frozen=True)
class Angle:
    """A variable that means the same a full turn on. `Observations` hold it unwrapped, as a continuous path."""

    turn: float
    low: float  # results and pictures run from here to a turn further
    is_wrapped: bool  # as the user gave it; if not, only pictures are

    @property
    def radian(self) -> float:
        return self.turn / RADIANS

    def fold(self, values: Array) -> Array:
        return values - self.turn * np.floor((values - self.low) / self.turn)

    def mean(self, values: Array) -> float:
        return self.radian * float(np.angle(self._resultant(values)))

    def spread(self, values: Array) -> float:
        """The circular standard deviation, √(−2 ln R), up to one radian: waves change as much over that."""
        variance = -2 * np.log(np.clip(abs(self._resultant(values)), np.exp(-0.5), 1 - 1e-15))
        return self.radian * float(np.sqrt(variance))

    def _resultant(self, values: Array) -> complex:
        return complex(np.nanmean(np.exp(1j * values / self.radian)))

    def __str__(self) -> str:
        unit = {RADIANS: "in radians", DEGREES: "in degrees"}.get(self.turn, f"with a turn of {self.turn:g}")
        wrap = f"from {self.low:.4g} to {self.low + self.turn:.4g}" if self.is_wrapped else "given unwrapped"
        return f"an angle {unit}, {wrap}"
