"""Intervals of like duration, bridged together, with the Gaussian approximation that each has reached."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import groupby
from math import gcd
from typing import NamedTuple

import numpy as np

from geodrift._numerics.normals import standard_normals
from geodrift._numerics.stacks import joined, part, put
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.inputs import Inputs
from geodrift.data.observations import Intervals
from geodrift.geometry.geodesics import resample
from geodrift.likelihood.bridges.guide import Ends, Guide, build_guide, linearise_steps, log_volume
from geodrift.likelihood.bridges.moves import Move, move
from geodrift.likelihood.bridges.proposals import Bearings, Proposals, propose
from geodrift.likelihood.bridges.varying import Assumed, assume, bearings_of, under_own_noise
from geodrift.likelihood.grids import TILE
from geodrift.model.drift.field import Field
from geodrift.model.sde import Model
from geodrift.model.splitting import integrate
from geodrift.model.varying_noise import VaryingNoise
from geodrift.tuning import Tuning

_KEPT_BATCHES, _KEPT_NUMBERS = 40, 2**17  # of random numbers: 40 MB at most
_DURATION_BINS = 16  # for each factor of e
_STALE_MOVE = 0.1  # times the bridge's width: the square of a move that calls for a new guide


class Linearised(NamedTuple):
    """Each step of flow as m(z) ≈ F z + c, and each noise as one that does not depend on the path."""

    slopes: Array  # (n, d, d, B)
    intercepts: Array  # (n, d, 1, B)
    noises: Array  # (n + 1, d, d, B) h D, and half that for the first and the last
    assumed: Assumed | None = None  # if the noise varies
    bearings: Bearings | None = None  # likewise; they are part of the slopes and the intercepts


@dataclass(frozen=True)
class Sample:
    """Weighted bridges of one batch."""

    guide: Guide
    linear: Linearised
    noises: Array  # (n + 1, d, d, B) the guide's Q_t, which take in the ends' own spread
    proposals: Proposals
    weights: Array  # (N, B), summing to one in each interval
    log_density: Array  # (B,) of the end's reading, given the start's law; −∞ where the bridge failed
    last_precision: Array | None = None  # (d, d, N, B) each path's own Q_n⁻¹, if the noise varies


@dataclass(frozen=True)
class Batch:
    rows: Indices  # (B,) which intervals these are
    ends: Ends
    duration: Array  # (B,)
    tips: Array  # (2, d, 1, B) the mean states at the start and at the end
    mean: Array  # (n, d, 1, B)
    spread: Array  # (n, d, d, B)
    inputs: Inputs  # of all the intervals
    halvings: int = 0  # of the usual step, since the drift is fast here

    @property
    def steps(self) -> int:
        return len(self.mean)

    @property
    def step(self) -> Array:
        return self.duration / self.steps

    @cached_property
    def drive(self) -> Array:
        """(n, k, B)."""
        return self.inputs.take(self.rows).over(self.duration, self.steps)

    @property
    def noise_durations(self) -> Array:
        """(n + 1, B)."""
        durations = self.step[None].repeat(self.steps + 1, axis=0)
        durations[:: self.steps] /= 2
        return durations

    def curves(self) -> Array:
        """(B, n + 1, d) the mean paths, end points included."""
        return np.concatenate([self.tips[:1], self.mean[1:], self.tips[1:]])[:, :, 0].transpose(2, 0, 1)

    def points(self) -> Array:
        """(B, n + 1, d + k) the `curves`, with their inputs."""
        drive = np.concatenate([self.drive, self.drive[-1:]]).transpose(2, 0, 1)
        return np.concatenate([self.curves(), drive], axis=2)

    def along(self, curves: Array, steps: int) -> "Batch":
        """Start afresh, on a grid of `steps` steps, from `curves` (B, nodes, d)."""
        nodes = np.ascontiguousarray(resample(curves, steps + 1).transpose(1, 2, 0)[:, :, None])
        spread = np.zeros((steps, nodes.shape[1], nodes.shape[1], len(curves)))
        return replace(self, tips=nodes[[0, -1]], mean=nodes[:-1], spread=spread)

    def __getitem__(self, which: Mask) -> "Batch":
        places = np.flatnonzero(which)
        duration, tips, mean, spread = (
            np.take(stack, places, axis=-1) for stack in (self.duration, self.tips, self.mean, self.spread)
        )
        ends = part(self.ends, places)
        return replace(
            self, rows=self.rows[which], ends=ends, duration=duration, tips=tips, mean=mean, spread=spread
        )

    def along_flow(self, field: Field) -> "Batch":
        """Start afresh from the noise-free flow."""
        mean = integrate(field, self.ends.start, self.step, self.drive, np.zeros(self.mean.shape), None)
        return replace(self, mean=mean, spread=np.zeros(self.spread.shape))

    def linearised(self, model: Model[Field]) -> Linearised:
        slopes, intercepts = linearise_steps(model.drift, self.mean, self.spread, self.step, self.drive)
        durations = self.noise_durations
        noises = model.noise.covariance[:, :, None] * durations[:, None, None]
        if not isinstance(model.noise, VaryingNoise):
            return Linearised(slopes, intercepts, noises)
        mean, spread = (np.einsum("tabk,tbck->tack", slopes, stack) for stack in (self.mean, self.spread))
        departures = mean + intercepts
        assumed = assume(model.noise, self.ends, departures, spread, durations, self.drive)
        noises *= assumed.values[:, None]
        if not model.noise.profile.varies.any():
            return Linearised(slopes, intercepts, noises, assumed)
        arrivals = np.concatenate([self.mean[1:], self.tips[1:]])
        scale = model.drift.basis.scale[: len(model.noise.root)]
        bearings = bearings_of(model.noise, assumed, departures, arrivals, scale)
        slopes, offsets = (
            np.einsum("tabk,tbck->tack", bearings.gains, stack, order="C") for stack in (slopes, -mean)
        )
        return Linearised(slopes, bearings.shifted[:, :, None] + offsets, noises, assumed, bearings)

    def moved(self, model: Model[Field], linear: Linearised) -> tuple["Batch", Move]:
        """One move of the approximation towards the bridges of `linear`."""
        guide, present = (
            build_guide(*linear[:2], self._noises(linear), self.ends),
            (self.tips, self.mean, self.spread),
        )
        made = move(present, guide, linear.intercepts, self.ends, model.drift.basis.scale)
        return replace(self, tips=made.tips, mean=made.mean, spread=made.spread), made

    def settled(self, model: Model[Field], most_rounds: int, tuning: Tuning) -> tuple["Batch", Linearised]:
        """Move the approximation towards the bridges of `model` between the present ends.

        The last linearisation serves the paths too. Its error goes as the square of the move that followed it.
        """
        linear = self.linearised(model)
        batch, made = self.moved(model, linear)
        length = np.maximum(made.length, made.widening)
        is_long = (length > tuning.short_move) | (length**2 > _STALE_MOVE * made.width)
        if most_rounds > 1 and is_long.any():
            rest, own = batch[is_long].settled(model, most_rounds - 1, tuning)
            stacks = batch.tips, batch.mean, batch.spread, linear
            put(stacks, np.flatnonzero(is_long), (rest.tips, rest.mean, rest.spread, own))
        return batch, linear

    def sample(
        self,
        model: Model[Field],
        paths: int,
        seed: int,
        linear: Linearised | None = None,
        with_slopes: bool = True,
    ) -> Sample:
        """The numbers depend on the seed and the batch alone, so fits can be compared. `derivatives` need slopes."""
        linear, normals = linear or self.linearised(model), self._normals(paths, seed)
        noise, noises, assumed, last_precision = model.noise, self._noises(linear), linear.assumed, None
        guide = build_guide(*linear[:2], noises, self.ends)
        run = partial(
            propose, model.drift, guide, self.ends, self.step, self.drive, noises, normals, with_slopes
        )
        with np.errstate(all="ignore"):
            if isinstance(noise, VaryingNoise) and assumed:
                # The test for a varying noise starts from a flat profile, and so has nothing more to compile.
                proposals = run(noise.profile if linear.bearings else None, assumed.values, linear.bearings)
                proposals, last_precision = under_own_noise(proposals, noise, assumed, noises)
            else:
                proposals = run()
            least = proposals.energy.min(axis=0)
            weights = np.exp(least - proposals.energy)
            total = weights.sum(axis=0)
            log_density = np.log(total / len(weights)) - least - log_volume(guide)
            log_density = np.where(np.isfinite(log_density), log_density, -np.inf)
            return Sample(guide, linear, noises, proposals, weights / total, log_density, last_precision)

    def _noises(self, linear: Linearised) -> Array:
        noises = linear.noises.copy()
        noises[0] += self.ends.start_covariance
        noises[-1] += self.ends.end_covariance
        return noises

    def _normals(self, paths: int, seed: int) -> Array:
        steps, dimension, _, count = self.mean.shape
        draw = _kept_normals if self.mean.size * paths <= _KEPT_NUMBERS else _antithetic_normals
        return draw(
            (seed, int(self.rows[0])),
            (steps, dimension, paths, count),
            bool(self.ends.start_covariance.any()),
        )


def _antithetic_normals(
    seed: tuple[int, int], shape: tuple[int, int, int, int], is_start_uncertain: bool
) -> Array:
    """In pairs. An uncertain start is mirrored on its own too: under weak noise, the product of its deviation with a
    path's forces is the largest error of a gradient, and that cancels it.
    """
    (steps, dimension, paths, count), random = shape, np.random.default_rng(seed)
    if not is_start_uncertain:
        half = standard_normals(random, (steps, dimension, paths // 2, count))
    else:
        quarter = standard_normals(random, (steps, dimension, (paths // 2 + 1) // 2, count))
        half = np.concatenate([quarter, np.concatenate([-quarter[:1], quarter[1:]])], axis=2)
    return np.concatenate([half, -half], axis=2)


# Each step of an ascent asks for the same ones again.
_kept_normals = lru_cache(_KEPT_BATCHES)(_antithetic_normals)


def group_by_duration(duration: Array, size: int) -> list[Indices]:
    # A coarse key, so that the rounding error in a time stamp cannot change the order.
    order = np.argsort(np.round(_DURATION_BINS * np.log(duration / np.median(duration))), kind="stable")
    tile = gcd(size, TILE)  # a kernel is quickest on whole ones
    cuts = np.linspace(0, -(-len(order) // tile), 1 + -(-len(order) // size))
    return np.split(order, tile * cuts[1:-1].round().astype(int))


def make_batch(intervals: Intervals, rows: Indices) -> Batch:
    """The intervals `rows`, which are complete, as pinned straight lines of one step; `along` gives them a grid."""
    tips = np.ascontiguousarray(np.stack([intervals.start[rows].T, intervals.end[rows].T])[:, :, None])
    none = np.zeros((intervals.dimension, intervals.dimension, len(rows)))
    ends = Ends(tips[0], none, tips[1], none)
    return Batch(rows, ends, intervals.duration[rows], tips, tips[:1], none[None], intervals.inputs)


def join(batches: list[Batch]) -> Batch:
    """On the finest of their grids."""
    steps = max(batch.steps for batch in batches)
    batches = [batch.along(batch.curves(), steps) for batch in batches]
    parts = [(batch.rows, batch.duration, batch.tips, batch.mean, batch.spread) for batch in batches]
    rows, duration, tips, mean, spread = (
        np.concatenate(stack, axis=-1) for stack in zip(*parts, strict=True)
    )
    ends = joined([batch.ends for batch in batches])
    halvings = max(batch.halvings for batch in batches)
    return Batch(rows, ends, duration, tips, mean, spread, batches[0].inputs, halvings)


def gathered(pieces: list[Batch], key: Callable[[Batch], tuple[int, ...]], size: int) -> list[Batch]:
    """In the order of their `key`, with those that share one joined, up to `size` intervals."""
    groups: list[list[Batch]] = []
    for _, alike in groupby(sorted(pieces, key=lambda piece: (key(piece), piece.steps)), key):
        groups.append([])
        for piece in alike:
            if groups[-1] and sum(len(other.rows) for other in groups[-1]) + len(piece.rows) > size:
                groups.append([])
            groups[-1].append(piece)
    return [join(group) if len(group) > 1 else group[0] for group in groups]


def find_bridges(batch: Batch, model: Model[Field], seed: int, tuning: Tuning) -> Batch:
    """Settle from the present curves and from the noise-free flow, and keep the likelier for each interval."""
    (present, linear), (flow, flow_linear) = (
        start.settled(model, tuning.route_rounds, tuning) for start in (batch, batch.along_flow(model.drift))
    )
    own, other = (
        option.sample(model, tuning.race_paths, seed, its_linear, with_slopes=False).log_density
        for option, its_linear in ((present, linear), (flow, flow_linear))
    )
    tips, mean, spread = (
        np.where(other > own, *stacks)
        for stacks in ((flow.tips, present.tips), (flow.mean, present.mean), (flow.spread, present.spread))
    )
    return replace(present, tips=tips, mean=mean, spread=spread)
