"""What every fit is given, and what follows from that whatever the drift is."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift._numerics.parallel import Progress
from geodrift.arrays import Array, Mask
from geodrift.data.counts import may_be_counts
from geodrift.data.observations import Observations
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.model.reading_law import NAMED_LAWS, PROPORTIONAL, STUDENT_T, WRITTEN, Law, Laws, are_plain
from geodrift.tuning import Tuning

logger = logging.getLogger(__name__)

_COST_UNDER_A_LIMIT = 0.2  # of an error: it is the error of an assay that sets its limit of detection


@dataclass(frozen=True, eq=False)
class Task(ABC):
    observations: Observations  # in the user's units, as are the next two
    noise_covariance: Array | None  # None if it is to be estimated
    settings: GuidedSettings
    tuning: Tuning
    seed: int
    threads: int
    progress: Progress | None
    laws: Laws  # of the columns, as the fit has them so far

    @property
    @abstractmethod
    def equation_count(self) -> int:
        """Of those that have something to fit."""

    @property
    def crowding(self) -> float:
        """At least 1: so many times as often as among a few variables, one shows something by chance."""
        return max(self.equation_count / self.tuning.few_variables, 1)

    @cached_property
    def has_open_error(self) -> Mask:
        """(m,) the columns that are read, and for which no error is given."""
        data = self.observations
        is_read = ~np.isin(range(data.dimension), data.hidden)
        may_have = [NAMED_LAWS.get(named, ("", law.kind != WRITTEN))[1] for named, law in self._named]
        return is_read & ~data.by_row & (self.settings.given_error is None) & may_have

    @property
    def is_error_named(self) -> bool:
        """The user has said that these have one."""
        has_law = any(named and NAMED_LAWS[named][1] for named, _ in self._named)
        return bool((self.settings.reading_error == "estimate" or has_law) and self.has_open_error.any())

    @property
    def is_error_open(self) -> bool:
        """The evidence is to decide whether these have any."""
        return bool(self.has_open_error.any()) and not self.is_error_named

    @cached_property
    def has_open_law(self) -> Mask:
        """(m,) the columns whose law the evidence is to choose."""
        return self.has_open_error & [not named for named, _ in self._named] & ~self.observations.is_angle

    @cached_property
    def may_be_counts(self) -> Mask:
        return may_be_counts(self.observations)

    @property
    def may_be_averaged(self) -> bool:
        """The evidence is to decide whether all the columns are means. Beside an error it could not."""
        data = self.observations
        is_open = self.settings.averaged is None and self.is_error_open and self.has_open_law.all()
        return bool(is_open and self.is_gaussian and self.crowding == 1 and not data.is_repeat.any())

    @cached_property
    def is_gaussian(self) -> bool:
        """Every reading is, of one instant."""
        return are_plain(self.laws) and not self.observations.is_censored.any()

    @property
    def law_structure(self) -> Hashable:
        return tuple(law.structure for law in self.laws)

    def cost_of(self, column: int, law: Law) -> float:
        """In nats, of a law that the evidence has chosen. Whole numbers are as likely to be counts as not."""
        is_unusual = self.has_open_law[column] and law.kind in (PROPORTIONAL, STUDENT_T)
        return float(is_unusual * (self.tuning.law_cost + np.log(self.crowding)))

    @property
    def laws_cost(self) -> float:
        has_found_means = self.settings.averaged is None and any(law.is_averaged for law in self.laws)
        return (
            sum(map(self.cost_of, range(len(self.laws)), self.laws)) + self.tuning.law_cost * has_found_means
        )

    @property
    def _named(self) -> list[tuple[str, Law]]:
        return list(zip(self.settings.named_laws(len(self.laws)), self.laws, strict=True))

    @property
    def error_cost(self) -> float:
        """In nats, of estimating their errors. It is the same whether the user or the search has asked for them."""
        is_censored = self.observations.is_censored[:, self.has_open_error].any()
        cost = _COST_UNDER_A_LIMIT if is_censored else self.tuning.error_cost
        return cost * self.crowding * bool(self.has_open_error.any())

    @cached_property
    def is_positive(self) -> Mask:
        """(m,) but for their error, near enough to zero for its powers to differ, and on their own scale."""
        data = self.observations
        is_plain = ~np.isin(range(data.dimension), [*data.angles, *data.logs])
        is_near = data.centre < self.tuning.far_zero * data.spread
        return (np.nanquantile(data.x, self.tuning.negative_readings, axis=0) >= 0) & is_near & is_plain

    def announce(self, fraction: float, step: str) -> None:
        logger.info("== %s", step)
        if self.progress:
            self.progress(fraction, step)
