"""What a fit knows of the error of the readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Observations
from geodrift.model.reading_law import (
    EXACT,
    NEGATIVE_BINOMIAL,
    NORMAL,
    POISSON,
    PROPORTIONAL,
    STUDENT_T,
    Law,
    Laws,
    are_plain,
    averaged_columns,
)

# How a variable's error was settled. A saved fit holds these words.
ASSUMED, GIVEN, BY_ROW, ESTIMATED, ABSENT = "assumed", "given", "by row", "estimated", "absent"
Z_95 = 1.96  # standard errors, for 95%
IN_WORDS = {
    EXACT: "exact readings",
    NORMAL: "a normal error",
    PROPORTIONAL: "a proportional error",
    STUDENT_T: "a heavy-tailed error",
    POISSON: "Poisson counts",
    NEGATIVE_BINOMIAL: "negative binomial counts",
}


@dataclass(frozen=True, eq=False)
class Measurement:
    """The error of each column's readings, and how it was settled."""

    error: Array  # (d,) standard deviations; the root mean square, where each reading has its own
    origin: tuple[str, ...]  # (d,) "given", "by row", "estimated", found "absent", or "assumed" to be so
    interval: Array  # (2, d) holds the error with 95% probability; NaN where it was not weighed
    is_unclear: Mask  # (d,) the data cannot tell the error from the process noise
    log_odds: float  # in nats, by which the evidence favours error over none; NaN if it was not asked
    laws: Laws  # (d,) of which the `error` is the size

    @classmethod
    def assumed(cls, dimension: int) -> Self:
        """That there is none."""
        unknown = np.full((2, dimension), np.nan)
        return cls(
            np.zeros(dimension),
            (ASSUMED,) * dimension,
            unknown,
            np.zeros(dimension, dtype=bool),
            np.nan,
            (Law(),) * dimension,
        )

    def take(self, axes: Indices) -> Self:
        origin = tuple(self.origin[axis] for axis in axes)
        laws = tuple(self.laws[axis] for axis in axes)
        return type(self)(
            self.error[axes], origin, self.interval[:, axes], self.is_unclear[axes], self.log_odds, laws
        )

    def of(self, *origins: str) -> Mask:
        return np.isin(self.origin, origins)

    @property
    def law_names(self) -> list[str]:
        """(d,) as `readings=` has them; "written" for a law that the equations give."""
        return [law.name(bool(error)) for law, error in zip(self.laws, self.error, strict=True)]

    def difference_from(self, other: "Measurement") -> str:
        """In words, of how its readings are taken."""
        if (is_averaged := bool(averaged_columns(self.laws))) != bool(averaged_columns(other.laws)):
            return "means over the interval" if is_averaged else "readings of one instant"
        pairs = zip(self.law_names, other.law_names, strict=True)
        is_plain = are_plain(self.laws) and are_plain(other.laws)
        words = IN_WORDS | ({NORMAL: "measurement error"} if is_plain else {})
        return (
            " and ".join(dict.fromkeys(words[own] for own, others in pairs if own != others)) or words[NORMAL]
        )

    def errors_for(self, data: Observations) -> tuple[Observations, Array]:
        """The data, and the (d,) errors that they lack. Their own count only for the variables that were fitted so."""
        by_row = self.of(BY_ROW) & data.by_row
        return data.with_errors_of(by_row), self.error * ~by_row
