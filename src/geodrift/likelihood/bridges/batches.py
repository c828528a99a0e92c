"""Intervals of like duration, bridged together, with the Gaussian approximation that each has reached."""

from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.geometry.geodesics import resample
from geodrift.likelihood.bridges.guide import Ends, Guide, build_guide, linearise_steps, marginals
from geodrift.likelihood.bridges.proposals import Proposals, propose
from geodrift.model.drift.field import Field
from geodrift.model.laws import ObservationLaw
from geodrift.model.sde import Model
from geodrift.model.splitting import integrate
from geodrift.tuning import Tuning

# Long enough to vectorise, short enough for the paths to stay in cache. On a long series the larger size keeps
# threads from queueing for the interpreter.
_BATCH_SIZES, _USUAL_BATCHES = (64, 192), 32
_DURATION_BINS = 16  # for each factor of e


@dataclass(frozen=True)
class Sample:
    """Weighted bridges of one batch."""

    guide: Guide
    proposals: Proposals
    weights: Array  # (N, B), summing to one in each interval
    log_density: Array  # (B,) of the transition; −∞ where the bridge failed


@dataclass(frozen=True)
class Batch:
    rows: Indices  # (B,) which intervals these are
    ends: Ends
    duration: Array  # (B,)
    mean: Array  # (n, d, 1, B)
    spread: Array  # (n, d, d, B)
    effort: int = 1  # how many times the usual number of paths these bridges get

    @property
    def steps(self) -> int:
        return len(self.mean)

    @property
    def step(self) -> Array:
        return self.duration / self.steps

    def curves(self) -> Array:
        """(B, n + 1, d) the mean paths, end points included."""
        nodes = np.concatenate([self.ends.start[None], self.mean[1:], self.ends.end[None]])
        return nodes[:, :, 0].transpose(2, 0, 1)

    def along(self, curves: Array, steps: int) -> "Batch":
        """Start afresh, on a grid of `steps` steps, from `curves` (B, nodes, d)."""
        nodes = resample(curves, steps + 1)[:, :-1]
        mean = np.ascontiguousarray(nodes.transpose(1, 2, 0)[:, :, None])
        return replace(self, mean=mean, spread=np.zeros((steps, mean.shape[1], mean.shape[1], len(curves))))

    def __getitem__(self, which: Mask) -> "Batch":
        start, end, mean, spread = (
            np.ascontiguousarray(stack[..., which]) for stack in (*self.ends[:2], self.mean, self.spread)
        )
        ends = self.ends._replace(start=start, end=end)
        return Batch(self.rows[which], ends, self.duration[which], mean, spread, self.effort)

    def along_flow(self, field: Field) -> "Batch":
        """Start afresh from the noise-free flow."""
        mean = integrate(field, self.ends.start, self.step, np.zeros(self.mean.shape))
        return replace(self, mean=mean, spread=np.zeros(self.spread.shape))

    def settled(self, model: Model[Field], most_rounds: int, tuning: Tuning) -> "Batch":
        """Move the approximation towards the bridges of `model`."""
        batch = self
        for _ in range(most_rounds):
            mean, spread = marginals(*batch._guide(model), self.ends.start)
            move, widening = mean - batch.mean, spread - batch.spread
            length = (np.abs(move).max(axis=0)[:, 0] / model.drift.basis.scale[:, None]).max(axis=0)
            broken = ~np.isfinite(length + widening[-1, -1, -1])
            move[..., broken], widening[..., broken], length[broken] = 0.0, 0.0, 0.0
            share = tuning.longest_move / np.maximum(length, tuning.longest_move)
            spread = batch.spread + tuning.spread_relaxation * share * widening
            batch = replace(batch, mean=batch.mean + share * move, spread=spread)
            if length.max() < tuning.short_move:
                break
        return batch

    def sample(self, model: Model[Field], paths: int, seed: int) -> Sample:
        """Draw antithetic pairs. The numbers depend on the seed and the batch alone, so fits can be compared."""
        steps, dimension, _, count = self.mean.shape
        paths *= self.effort
        half = np.random.default_rng([seed, self.rows[0]]).standard_normal(
            (steps, dimension, paths // 2, count)
        )
        guide = self._guide(model)[0]
        normals = np.concatenate([half, -half], axis=2)
        precisions = self._precisions(model.noise.root)
        proposals = propose(model.drift, guide, self.ends, self.step, precisions, normals)
        with np.errstate(all="ignore"):
            least = proposals.energy.min(axis=0)
            weights = np.exp(least - proposals.energy)
            total = weights.sum(axis=0)
            log_volume = np.log(np.diagonal(guide.prediction_root) * np.sqrt(2 * np.pi)).sum(axis=1)
            log_density = np.log(total / paths) - least - log_volume
        return Sample(
            guide, proposals, weights / total, np.where(np.isfinite(log_density), log_density, -np.inf)
        )

    def likeliest(self, others: list["Batch"], model: Model[Field], paths: int, seed: int) -> "Batch":
        """For each interval, whichever of these approximations finds the most probability; on one grid."""
        options = [self, *others]
        best = np.argmax([option.sample(model, paths, seed).log_density for option in options], axis=0)
        mean = np.choose(best, [option.mean for option in options])
        spread = np.choose(best, [option.spread for option in options])
        return replace(self, mean=np.ascontiguousarray(mean), spread=np.ascontiguousarray(spread))

    def _guide(self, model: Model[Field]) -> tuple[Guide, Array]:
        slopes, intercepts = linearise_steps(model.drift, self.mean, self.spread, self.step)
        return build_guide(slopes, intercepts, model.noise.covariance, self.step, self.ends), intercepts

    def _precisions(self, noise_root: Array) -> Array:
        whitener = np.linalg.solve(noise_root, np.eye(len(noise_root)))
        middle = (whitener.T @ whitener)[:, :, None] / self.step
        last = 2 * middle
        if self.ends.end_covariance.any():
            variance = noise_root @ noise_root.T * self.step[:, None, None] / 2 + self.ends.end_covariance
            last = np.linalg.solve(variance, np.eye(len(noise_root))[None]).transpose(1, 2, 0)
        return np.ascontiguousarray(np.stack([2 * middle, middle, last]))


def group_by_duration(duration: Array, size: int | None = None) -> list[Indices]:
    size = size or int(np.clip(len(duration) // _USUAL_BATCHES, *_BATCH_SIZES))
    # A coarse key, so that the rounding error in a time stamp cannot change the order.
    order = np.argsort(np.round(_DURATION_BINS * np.log(duration / np.median(duration))), kind="stable")
    return np.array_split(order, -(-len(order) // size))


def make_batch(intervals: Intervals, rows: Indices, observation: ObservationLaw) -> Batch:
    """The intervals `rows`, as straight lines of one step; `Batch.along` gives them a grid."""
    start, end = (np.array(points[rows].T[:, None], order="C") for points in (intervals.start, intervals.end))
    spread = np.zeros((1, intervals.dimension, intervals.dimension, len(rows)))
    return Batch(
        rows, Ends(start, end, observation.covariance), intervals.duration[rows], start[None], spread
    )


def find_bridges(batch: Batch, model: Model[Field], seed: int, tuning: Tuning) -> Batch:
    """Settle from the present curves and from the noise-free flow, and keep the likelier for each interval."""
    present, flow = (
        start.settled(model, tuning.route_rounds, tuning) for start in (batch, batch.along_flow(model.drift))
    )
    return present.likeliest([flow], model, tuning.race_paths, seed)
