"""A bound on the work that a fit may spend in vain. It counts operations, so no result hangs on a clock.

Where the model suits the data, nearly every step halves the gain that is left, and such steps are few. Where it
does not, the ascent crawls, on the finest grid and with the most paths. So only the other steps are charged.
"""

from dataclasses import dataclass

from geodrift.bridges.guided.batches import Batch

_STEPS_PER_INTERVAL = 100_000  # of one variable along one path: some thirty sweeps where the drift is fast
_MISFIT_COST = 4  # how much less patience a model gets that cannot join some observations at all
_GUIDE_COST = 12  # settling an interval's guide costs about as much as this many paths


@dataclass
class Budget:
    left: float

    @classmethod
    def for_intervals(cls, count: int) -> "Budget":
        return cls(_STEPS_PER_INTERVAL * count)

    def charge_sweep(self, batches: list[Batch], paths: int, any_failed: bool) -> None:
        steps = sum(batch.mean.size * (paths * batch.effort + _GUIDE_COST) for batch in batches)
        self.left -= steps * (_MISFIT_COST if any_failed else 1)

    @property
    def is_spent(self) -> bool:
        return self.left <= 0
