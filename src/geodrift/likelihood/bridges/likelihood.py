"""The likelihood by guided bridges. Between expansions it keeps where each bridge lies, to start from there."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array, Indices
from geodrift.likelihood.bridges.batches import Batch, find_bridges, gathered, group_by_duration, make_batch
from geodrift.likelihood.bridges.linking import Linked, Offsets, in_blocks, link
from geodrift.likelihood.bridges.paths import sighted
from geodrift.likelihood.bridges.sweep import Sweep, Task, sweep_apart, sweep_linked
from geodrift.likelihood.grids import TILE, batch_size, halvings, refined
from geodrift.likelihood.series import SeriesLikelihood, Sightings
from geodrift.model.splitting import step_count
from geodrift.optimise.protocol import Quadratic

_FOR_POINTS = 32  # batches: the path points of more would only be thrown away
_MOST_SLOPES = 2**21  # along all the paths of a batch
_SAMPLING_ERROR = 0.3  # times √(intervals / paths): about the Monte Carlo error of a gain
_MISFIT_COST = 4.0  # while bridges fail the model is likely wrong, and gets this much less patience
_GUESS_ERROR = 0.2  # of a hidden variable's spread: so far may its first bridges leave a guess
_ROUTE_PASSES = 2  # more, where cells are missing: each carries a choice of branch one interval on


@dataclass(frozen=True)
class BridgeLikelihood(SeriesLikelihood):
    batches: list[Batch] = field(default_factory=list)
    offsets: Offsets | None = None  # of the links, where the ends are uncertain
    is_primed: bool = False  # whether those come from the present routes
    last_scores: Array | None = None
    takes_errors: ClassVar[bool] = True
    takes_varying_noise: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.batches:
            object.__setattr__(self, "batches", self._first_batches())

    def _afresh(self) -> dict[str, Any]:
        return super()._afresh() | {"batches": [], "offsets": None, "is_primed": False}

    def expand(self, parameters: Array) -> tuple[Self, Quadratic]:
        moved, found = replace(self, model=self.model.at(parameters)).primed().swept(self.keeps_scores)
        return moved, Quadratic(moved.total(found.log_density), parameters, found.gradient, found.information)

    def value(self) -> float:
        if not self.is_exact:
            return super().value()

        def total(batch: Batch) -> float:
            log_density = batch.sample(self.whole, self.paths, self.seed, with_slopes=False).log_density
            return float(np.logaddexp(log_density, self.log_outlier[batch.rows]).sum())

        return sum(ordered_map(total, self.batches, self.threads))

    def scores(self) -> Array | None:
        return self.last_scores

    def primed(self) -> Self:
        """With offsets that suit its guides. A sweep without them has the right value, but a biased gradient."""
        return self if self.is_exact or self.is_primed else self.swept()[0]

    def linked(self) -> Linked:
        """The chain and the guides, moved to the model."""
        return self._linked(self.batches, self.tuning.guide_rounds)

    def swept(self, keeps_scores: bool = False) -> tuple[Self, Sweep]:
        task = Task(
            self.whole, self.log_outlier, self.paths, self.seed, self.threads, self.tuning, keeps_scores
        )
        matched = None
        if self.is_exact:
            found = sweep_apart(self.batches if self.links is None else self._pinned(), task)
        else:
            linked = self.linked()
            found, matched = sweep_linked(linked, task), linked.matched
        if self.whole_slopes is not None:
            found = found.through(self.whole_slopes)
        failed = np.flatnonzero(found.log_density < self.log_outlier)
        scores = found.scores if keeps_scores else None
        moved = replace(self, batches=found.batches, failed=failed, links=found.links, last_scores=scores)
        return replace(moved, offsets=found.offsets, matched=matched, is_primed=True), found

    @property
    def sampling_error(self) -> float:
        return _SAMPLING_ERROR * float(np.sqrt(self.count / self.paths))

    @property
    def cost(self) -> float:
        updates = sum(batch.mean.size * self.paths for batch in self.batches)
        return updates * (_MISFIT_COST if len(self.failed) else 1)

    def path_points(self) -> Array:
        batches = self.batches[:: 1 + len(self.batches) // _FOR_POINTS]
        curves = [self.variables(batch.points()[:, : -1 : 2**batch.halvings]) for batch in batches]
        points = np.concatenate([curve.reshape(-1, curve.shape[2]) for curve in curves])
        return points[np.random.default_rng(0).permutation(len(points))[: self.tuning.path_points]]

    def sightings(self) -> Iterator[Sightings]:
        for batch in self.batches:
            points, drifts, durations, variances = sighted(
                self.whole, batch, self.tuning.race_paths, self.seed, self.log_outlier[batch.rows]
            )
            own, variables = slice(self.totals, None), self.variables(points)
            if self.logarithms:
                kicks = (drifts - self.whole.drift(points))[:, own] * self.logarithms.stretches(
                    points[:, own]
                )
                variances = np.diag(self.model.noise.covariance)
                yield Sightings(variables, self.model.drift(variables) + kicks, durations, variances)
            else:
                yield Sightings(variables, drifts[:, own], durations, variances[own])

    def along(self, curves: Array) -> Self:
        curves = self.logarithms.guessed(curves) if self.logarithms else curves
        curves = np.pad(curves, ((0, 0), (0, 0), (self.totals, 0)))

        def follow(batch: Batch) -> Batch:
            return batch.along(curves[batch.rows], self._steps(batch, self.step_times_rate))

        return replace(self, batches=list(map(follow, self.batches)), offsets=None).regridded()

    def regridded(self) -> Self:
        batches = [self._on_grid(batch, self.step_times_rate) for batch in self._by_speed()]
        return replace(self, batches=batches, is_primed=False)

    def rerouted(self) -> Self:
        def reroute(batch: Batch) -> Batch:
            coarse = self._on_grid(batch, self.tuning.race_step)
            routed = find_bridges(coarse, self.whole, self.seed, self.tuning)
            return self._on_grid(routed, self.step_times_rate).settled(self.whole, 1, self.tuning)[0]

        batches = list(ordered_map(reroute, self._by_speed(), self.threads))
        if self.is_exact:
            return replace(self, batches=batches, is_primed=False)
        linked = self._linked(batches, self.tuning.route_rounds)
        # A missing cell can leave a choice between two branches, which only the intervals next to it decide.
        for _ in range(0 if self.intervals.complete.all() else _ROUTE_PASSES):
            batches = list(ordered_map(reroute, linked.batches, self.threads))
            linked = replace(self, matched=linked.matched)._linked(batches, self.tuning.route_rounds)
        return replace(self, batches=linked.batches, matched=linked.matched, is_primed=False)

    def refined(self) -> Self:
        def halved(batch: Batch) -> Batch:
            finer = batch.along(batch.curves(), 2 * batch.steps)
            return finer.settled(self.whole, self.tuning.route_rounds, self.tuning)[0]

        batches = list(ordered_map(halved, self.batches, self.threads))
        return replace(super().refined(), batches=batches, is_primed=False)

    def unevenness(self) -> float:
        def total(batch: Batch) -> float:
            weights = batch.sample(self.whole, self.paths, self.seed, with_slopes=False).weights
            return float(np.nansum(len(weights) * (weights**2).sum(axis=0) - 1))

        return sum(ordered_map(total, self.batches, self.threads)) / self.count

    def with_paths(self, paths: int) -> Self:
        """So many, in batches that are cut to keep their memory small."""
        batches = []
        for batch in self.batches:
            size = TILE * max(int(_MOST_SLOPES * len(batch.rows) / (batch.spread.size * paths * TILE)), 1)
            pieces = np.arange(len(batch.rows)) // size
            batches += [batch[pieces == piece] for piece in np.unique(pieces)]
        return replace(self, paths=paths, batches=batches)

    @property
    def needs_rerouting(self) -> bool:
        """More bridges fail than outliers explain, or the drift has become too fast for the grid."""
        coarsest = self.rate() * max(batch.step.max() for batch in self.batches)
        if any(self._halvings(batch).max() > batch.halvings + 1 for batch in self.batches):
            return True
        is_failing = len(self.failed) > self.tuning.outlier_rate * self.count
        return bool(is_failing or coarsest > (1 + self.tuning.grid_slack) * self.step_times_rate)

    def _linked(self, batches: list[Batch], rounds: int) -> Linked:
        least = self.log_outlier - self.tuning.cut_margin
        offsets = self.offsets or Offsets(*np.zeros((2, len(self.whole.noise.root), 1, self.count)))
        return link(
            in_blocks(batches), self.whole, self.chain, offsets, least, rounds, self.threads, self.tuning
        )

    def _first_batches(self) -> list[Batch]:
        """Straight lines, each between its own two readings."""
        guess = self.guess
        if sites := self.totals and self.chain.sites:
            totals = sites.points[: self.totals, self.chain.ends].T
            guess = replace(
                guess, start=np.hstack([0 * totals, guess.start]), end=np.hstack([totals, guess.end])
            )
        size = batch_size(guess.dimension, self.count if self.is_exact else 0)
        batches = [make_batch(guess, rows) for rows in group_by_duration(self.intervals.duration, size)]
        if self.is_exact:
            return batches
        chain = self.chain
        _, seen, covariance = chain.readings
        if self.has_sites:
            variances = (_GUESS_ERROR * self.whole.drift.basis.scale[: guess.dimension]) ** 2
            variances[: self.totals] = np.diag(self.whole.initial.covariance)[: self.totals]
            covariance = np.zeros(covariance.shape) + np.diag(variances)[:, :, None]
        else:
            doubt, hidden = self.scale.copy(), list(self.intervals.hidden)
            doubt[hidden] *= _GUESS_ERROR
            covariance = covariance * np.where(np.diagonal(seen).T, 1.0, doubt[:, None] ** 2)

        def loosened(batch: Batch) -> Batch:
            start, end = (np.take(covariance, chain.ends[batch.rows] - back, axis=-1) for back in (1, 0))
            start[: self.totals] = 0.0
            return replace(batch, ends=batch.ends._replace(start_covariance=start, end_covariance=end))

        return list(map(loosened, batches))

    def _pinned(self) -> list[Batch]:
        return [replace(batch, ends=make_batch(self.intervals, batch.rows).ends) for batch in self.batches]

    @property
    def _usual_rate(self) -> float:
        return max(self.model.drift.restoring, self.whole.noise.rate)

    def _halvings(self, batch: Batch) -> Indices:
        return halvings(self.whole.drift, batch.points(), self._usual_rate, self.tuning)

    def _by_speed(self) -> list[Batch]:
        """The batches, with the intervals that need another step than their fellows moved to their like."""
        kept: list[Batch] = []
        moved: list[Batch] = []
        for batch in self.batches:
            wanted = self._halvings(batch)
            for count in np.unique(wanted).tolist():
                piece = batch if (wanted == count).all() else batch[wanted == count]
                is_usual = not count and not batch.halvings
                (kept if is_usual else moved).append(replace(piece, halvings=count))
        usual = np.median(self.intervals.duration)

        def kind(piece: Batch) -> tuple[int, ...]:
            return piece.halvings, round(np.log2(piece.duration.max() / usual))

        return kept + gathered(moved, kind, max(len(batch.rows) for batch in self.batches))

    def _steps(self, batch: Batch, step_times_rate: float) -> int:
        usual = step_count(batch.duration, step_times_rate / self._usual_rate)
        return int(refined(usual, batch.halvings))

    def _on_grid(self, batch: Batch, step_times_rate: float) -> Batch:
        steps = self._steps(batch, step_times_rate)
        is_on_grid = steps <= batch.steps <= (1 + self.tuning.grid_slack) * steps
        return batch if is_on_grid else batch.along(batch.curves(), steps)
