"""The likelihood by guided bridges. Between expansions it keeps where each bridge lies, to start from there."""

import logging
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array
from geodrift.likelihood.bridges.batches import Batch, find_bridges, group_by_duration, make_batch
from geodrift.likelihood.bridges.effort import set_hard_bridges_apart
from geodrift.likelihood.bridges.sweep import sweep
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.model.splitting import step_count
from geodrift.optimise.protocol import Quadratic

logger = logging.getLogger(__name__)

_POOL = 8  # batches, whose hard bridges together fill about one
_FOR_POINTS = 32  # batches: the path points of more would only be thrown away


@dataclass(frozen=True)
class BridgeLikelihood(SeriesLikelihood):
    batches: list[Batch] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.model.observation.root.any():
            raise ValueError("These bridges start at the readings, so the model must read its state exactly.")
        if not self.batches:
            groups = group_by_duration(self.intervals.duration)
            batches = [make_batch(self.intervals, rows, self.model.observation) for rows in groups]
            object.__setattr__(self, "batches", batches)

    def expand(self, parameters: Array) -> tuple[Self, Quadratic]:
        model = self.model.at(parameters)
        found = sweep(self.batches, model, self.paths, self.seed, self.threads, self.tuning)
        successor = replace(self, model=model, batches=found.batches, failed=found.failed)
        return successor, Quadratic(found.log_likelihood, parameters, found.gradient, found.information)

    @property
    def sampling_error(self) -> float:
        return self.tuning.sampling_error * float(np.sqrt(self.count / self.paths))

    @property
    def cost(self) -> float:
        updates = sum(batch.mean.size * self.paths * batch.effort for batch in self.batches)
        return updates * (self.tuning.misfit_cost if len(self.failed) else 1)

    def path_points(self) -> Array:
        curves = [batch.curves()[:, :-1] for batch in self.batches[:: 1 + len(self.batches) // _FOR_POINTS]]
        points = np.concatenate([curve.reshape(-1, curve.shape[2]) for curve in curves])
        return points[np.random.default_rng(0).permutation(len(points))[: self.tuning.path_points]]

    def along(self, curves: Array) -> Self:
        def follow(batch: Batch) -> Batch:
            return batch.along(curves[batch.rows], self._steps(batch, self.step_times_rate))

        return replace(self, batches=list(map(follow, self.batches)))

    def regridded(self) -> Self:
        return replace(self, batches=[self._on_grid(batch, self.step_times_rate) for batch in self.batches])

    def rerouted(self) -> Self:
        def reroute(batch: Batch) -> Batch:
            coarse = self._on_grid(batch, self.tuning.race_step)
            routed = find_bridges(coarse, self.model, self.seed, self.tuning)
            return self._on_grid(routed, self.step_times_rate).settled(self.model, 1, self.tuning)

        return replace(self, batches=list(ordered_map(reroute, self.batches, self.threads)))

    def with_enough_paths(self) -> Self:
        def regroup(first: int) -> list[Batch]:
            pool = self.batches[first : first + _POOL]
            return set_hard_bridges_apart(pool, self.model, self.paths, self.seed, self.tuning)

        pools = ordered_map(regroup, range(0, len(self.batches), _POOL), self.threads)
        batches = [batch for pool in pools for batch in pool]
        logger.debug(
            "%d paths of up to %d steps in each interval; %d hard intervals get %d times as many",
            self.paths,
            max(batch.steps for batch in batches),
            sum(len(batch.rows) for batch in batches if batch.effort > 1),
            self.tuning.hard_effort,
        )
        return replace(self, batches=batches)

    @property
    def needs_rerouting(self) -> bool:
        """Bridges fail, or the drift has become too fast for the grid."""
        coarsest = self.rate() * max(batch.step.max() for batch in self.batches)
        return bool(len(self.failed) or coarsest > (1 + self.tuning.grid_slack) * self.step_times_rate)

    def _steps(self, batch: Batch, step_times_rate: float) -> int:
        return step_count(batch.duration, step_times_rate / self.model.drift.restoring)

    def _on_grid(self, batch: Batch, step_times_rate: float) -> Batch:
        steps = self._steps(batch, step_times_rate)
        is_on_grid = steps <= batch.steps <= (1 + self.tuning.grid_slack) * steps
        return batch if is_on_grid else batch.along(batch.curves(), steps)
