"""What every fit is given, and what follows from that whatever the drift is."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift._numerics.parallel import Progress
from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.tuning import Tuning

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Task(ABC):
    observations: Observations  # in the user's units, as are the next two
    noise_covariance: Array | None  # None if it is to be estimated
    settings: GuidedSettings
    tuning: Tuning
    seed: int
    threads: int
    progress: Progress | None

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
        return is_read & ~data.by_row & (self.settings.given_error is None)

    @property
    def is_error_open(self) -> bool:
        """The evidence is to decide whether these have any."""
        return self.settings.reading_error is None and bool(self.has_open_error.any())

    @property
    def error_cost(self) -> float:
        """In nats, of estimating their errors. It is the same whether the user or the search has asked for them."""
        return self.tuning.error_cost * self.crowding * bool(self.has_open_error.any())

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
