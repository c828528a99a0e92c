"""How the readings of one column scatter about the clean quantity.

Each kind has one size, its error, in the column's own units. With an error of zero a normal law is an exact reading,
and counts are Poisson's. So one test decides on a measurement error and on overdispersion alike.
"""

from typing import Any, NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.counts import check_counts, check_positive
from geodrift.data.observations import Observations
from geodrift.model.families import FAMILIES, Family, StudentT

# A saved fit holds these words.
NORMAL, PROPORTIONAL, STUDENT_T, COUNTS, WRITTEN = "normal", "proportional", "student_t", "counts", "written"
EXACT, POISSON, NEGATIVE_BINOMIAL = "exact", "poisson", "negative_binomial"
# What `readings=` may name: the kind, and whether it has an error.
NAMED_LAWS = {
    EXACT: (NORMAL, False),
    NORMAL: (NORMAL, True),
    PROPORTIONAL: (PROPORTIONAL, True),
    STUDENT_T: (STUDENT_T, True),
    POISSON: (COUNTS, False),
    NEGATIVE_BINOMIAL: (COUNTS, True),
}

_LEAST_MEDIAN = 1e-9  # of the level, under a proportional error


class Law(NamedTuple):
    kind: str = NORMAL
    level: float = 1.0  # at which a proportional error, or what counts have beyond Poisson's, is of that size
    degrees: float = 0.0  # of freedom, of Student's t
    is_averaged: bool = False  # over the time since the column's last reading

    @property
    def structure(self) -> tuple[str, bool]:
        """Equal for two that are the same hypothesis."""
        return self.kind, self.is_averaged

    @property
    def is_additive(self) -> bool:
        """It acts on the fitted scale. The others are laws of the column itself, also where its logarithm is fitted."""
        return self.kind in (NORMAL, STUDENT_T)

    def without_error(self) -> "Law":
        return Law(is_averaged=self.is_averaged) if self.kind in (PROPORTIONAL, STUDENT_T) else self

    def name(self, has_error: bool) -> str:
        """As `readings=` has it."""
        kind = self.kind if has_error else self.without_error().kind
        return next((name for name, own in NAMED_LAWS.items() if own == (kind, has_error)), kind)

    def about(self, clean: Array, error: Array) -> tuple[Family, tuple[Array, ...]]:
        """The family and its arguments."""
        share = error / self.level
        if self.kind == PROPORTIONAL:
            return FAMILIES["lognormal"], (np.log(np.maximum(clean, _LEAST_MEDIAN * self.level)), share)
        if self.kind == STUDENT_T:
            return FAMILIES[STUDENT_T], (np.array(self.degrees), clean, error)
        if self.kind == COUNTS and np.any(error):
            return FAMILIES[NEGATIVE_BINOMIAL], (clean, share**-2)
        return (FAMILIES[POISSON], (clean,)) if self.kind == COUNTS else (FAMILIES[NORMAL], (clean, error))

    def variance_terms(self, clean: Any) -> tuple[Any, Any]:
        """A Gaussian like it has the variance |first| + error² · second. `clean` may be a formula."""
        if self.kind in (PROPORTIONAL, COUNTS):
            return clean * float(self.kind == COUNTS), clean * clean / self.level**2
        return 0.0, StudentT.inflation if self.kind == STUDENT_T else 1.0


Laws = tuple[Law, ...]


def are_plain(laws: Laws) -> bool:
    """All are Gaussian, and of one instant."""
    return all(law.structure == Law().structure for law in laws)


def averaged_columns(laws: Laws) -> tuple[int, ...]:
    return tuple(column for column, law in enumerate(laws) if law.is_averaged)


def check_law(data: Observations, column: int, name: str) -> None:
    """Refuses a reading that the family, or the law of `readings=`, with this `name` cannot have given."""
    family = FAMILIES.get("lognormal" if name == PROPORTIONAL else name)
    if family and family.is_positive:
        (check_counts if family.is_discrete else check_positive)(data, column, name)
