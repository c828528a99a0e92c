"""A likelihood from the mean and covariance of each transition alone: the Gaussian quasi-likelihood.

Where the noise depends on the state, the shape of a short transition comes from the noise, and is hardest to get right
just where the noise fades. The bridges would bend the drift to mend every flaw in that shape. This does not look at it,
and is consistent whenever the two moments are right (Bollerslev and Wooldridge 1992).

The moments follow the steps of `model.splitting`, by central differences (Nørgaard, Poulsen and Ravn 2000):

    μ ← E[m(z)],      F = Cov(m(z), z) V⁻¹,      V ← F V Fᵀ + h E[D(m(z))],      over z ~ N(μ, V).

The derivatives hold the points of those means where they are. The score keeps a mean of zero, and loses little.

F may be that of a fixed `reference` drift. The readings then inform the drift through their means alone, as in an
estimating equation (Liang and Zeger 1986), and it has no way to make up for a noise of the wrong form.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift._numerics.stacks import cholesky, identity, joined, lower_inverse, part, product, transposed
from geodrift.arrays import Array, Indices
from geodrift.likelihood.filter.kalman import Gaussians, Links
from geodrift.likelihood.filter.sensitivity import Carry, Corrections, Predictions, Transitions, predicted
from geodrift.likelihood.grids import block_size, halvings, refined
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.model.drift.field import Field, evaluate, features
from geodrift.model.profile import noise_drive, with_drive
from geodrift.model.sde import Model
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.outliers import inlier_chance
from geodrift.optimise.protocol import Quadratic

_REACH = np.sqrt(3)  # of the points, in standard deviations: it gives each axis a Gaussian's kurtosis
_MOMENT_SLACK = 1.0  # near the top, about the gain by which the moments' value and score disagree
_SLACK_EACH = 1e-3  # likewise for each interval, under a reference drift


class _Flight(NamedTuple):
    """B intervals of n steps, each seen at J = 2d + 1 points."""

    links: Links
    middles: Array  # (d + k, n, J, B) of the steps of flow, with their inputs
    departures: Array  # (d + k, n + 1, J, B) of the noises, likewise
    roots: Array  # (n, d, d, B) of V before each step of flow
    slopes: Array  # (n, d, d, B) F
    durations: Array  # (n + 1, B) of the noises


@dataclass(frozen=True)
class MomentLikelihood(SeriesLikelihood):
    starts: Gaussians | None = None  # of each interval, given the rows up to there, at the last expansion
    halved: Indices | int = 0  # each interval's step, so often
    reference: Field | None = None
    takes_errors: ClassVar[bool] = True
    takes_varying_noise: ClassVar[bool] = True

    def expand(self, parameters: Array) -> tuple[Self, Quadratic]:
        moved, size = replace(self, model=self.model.at(parameters)), len(parameters)
        log_density, squares = np.empty((2, self.count))
        gradient, information = np.zeros(size), np.zeros((size, size))
        with np.errstate(all="ignore"):
            moved = moved._with_starts()
            for rows, found, inliers in moved._predictions():
                log_density[rows], squares[rows] = found.log_density, (found.residual**2).sum(axis=1)
                gradient += moved._own(inliers @ found.score)
                information += moved._own(moved._own(found.gaussian_information(inliers)).T).T
        is_failed, cells = log_density < self.log_outlier, np.isfinite(self.intervals.read.end).sum(axis=1)
        is_used = ~is_failed & (cells > 0)
        excess = np.minimum(squares - cells, self.tuning.longest_tail)[is_used] ** 2 / (2 * cells[is_used])
        dispersion = 1.0 if self.has_sites else max(float(excess.sum()) / max(len(excess), 1), 1.0)
        moved = replace(moved, failed=np.flatnonzero(is_failed), dispersion=dispersion)
        return moved, Quadratic(moved.total(log_density), parameters, gradient, information)

    def scores(self) -> Array:
        with np.errstate(all="ignore"):
            scores = [inliers[:, None] * found.score for _, found, inliers in self._predictions()]
        return self._own(np.vstack(scores))

    def _own(self, slopes: Array) -> Array:
        """From the parameters of the `whole` model to those of the `model`, along the last axis."""
        return slopes if self.whole_slopes is None else slopes @ self.whole_slopes

    def _predictions(self) -> Iterator[tuple[Indices, Predictions, Array]]:
        """Block by block: the intervals, their predictions, and the chance that each is no outlier."""
        least = self.log_outlier - self.tuning.cut_margin
        filtered = None if self.links is None else self.chain.filtered(self.links, least)
        carry = Carry.none(self.intervals.dimension, len(self.whole.parameters))
        for block in ordered_map(self._transitions, self._blocks, self.threads):
            found = block.own
            if filtered:
                found, carry = predicted(block, filtered, self.whole.observation, carry)
            yield block.rows, found, inlier_chance(found.log_density, self.log_outlier[block.rows])

    @cached_property
    def log_outlier(self) -> Array:
        """The true transitions have longer tails than a Gaussian, so an outlier must lie further out."""
        return super().log_outlier + np.log(self.tuning.outlier_rate)

    @property
    def sampling_error(self) -> float:
        """Under a `reference` the score is not the value's gradient, and each interval adds to their difference."""
        return max(_MOMENT_SLACK, _SLACK_EACH * self.count * (self.reference is not None))

    @property
    def cost(self) -> float:
        return self._steps.sum() * self.intervals.dimension * (2 * self.intervals.dimension + 1)

    @property
    def needs_rerouting(self) -> bool:
        is_coarse = self.rate() > (1 + self.tuning.grid_slack) * self.model.drift.restoring
        return is_coarse or bool((self.regridded().halved > self.halved + np.ones(self.count)).any())

    def regridded(self) -> Self:
        """It keeps no paths, so the readings at both ends stand for them. Behind sites, the filter's states do."""
        moved, guess = self, self.guess
        ends = [guess.start, guess.end]
        if self.has_sites:
            with np.errstate(all="ignore"):
                moved = self if self.starts else self._with_starts()
            assert moved.starts
            mean, reach = (
                moved.starts.mean[:, 0].T,
                _REACH * np.sqrt(np.abs(np.diagonal(moved.starts.covariance))),
            )
            ends = [mean - reach, mean + reach]
        points = np.stack([guess.inputs.beside(x) for x in ends], axis=1)
        rate = self._usual_rate * self.tuning.moment_stride
        return replace(moved, halved=halvings(self.whole.drift, points, rate, self.tuning))

    def rerouted(self) -> Self:
        return self.regridded()

    def along(self, curves: Array) -> Self:
        return self.regridded()

    def path_points(self) -> Array:
        points = super().path_points()
        if self.starts is not None:
            points = self.intervals.inputs.beside(self.variables(self.starts.mean[:, 0].T))
        return points[np.random.default_rng(0).permutation(len(points))[: self.tuning.path_points]]

    def _afresh(self) -> dict[str, Any]:
        return super()._afresh() | {"starts": None, "halved": 0}

    def _with_starts(self) -> Self:
        """An uncertain start depends on the links before it, and each link a little on its start."""
        unit = np.eye(self.intervals.dimension)[:, :, None]
        readings = Gaussians(self.guess.start.T[:, None].copy(), np.zeros((*unit.shape[:2], self.count)))
        if self.is_exact:
            return replace(self, starts=readings, links=None)
        moved, least = (
            replace(self, starts=self.starts or readings),
            self.log_outlier - self.tuning.cut_margin,
        )
        chain = self.chain
        for _ in range(self.tuning.route_rounds if self.starts is None else 1):
            chain, filtered = chain.settled(moved._links(), least)
            starts = part(Gaussians(*filtered.updates[:2]), chain.ends - 1)
            is_lost = ~np.isfinite(starts.mean + starts.covariance).all(axis=(0, 1))
            starts = Gaussians._make(np.where(is_lost, *pair) for pair in zip(readings, starts, strict=True))
            moved = replace(moved, starts=starts)
        return replace(moved, links=moved._links(), matched=chain if chain.sites else None)

    def _links(self) -> Links:
        groups = [rows for block in self._blocks for rows in self._alike(block)]
        links = ordered_map(lambda rows: self._flight(rows).links, groups, self.threads)
        return part(joined(list(links)), np.argsort(np.concatenate(groups)))

    def _transitions(self, block: Indices) -> Transitions:
        return Transitions.in_order([self._transitions_alike(rows) for rows in self._alike(block)])

    def _transitions_alike(self, rows: Indices) -> Transitions:
        """For the filter; or, between exact readings, with the predictions that it would give."""
        assert self.starts is not None
        flight, count, dimension = self._flight(rows), len(rows), self.intervals.dimension
        (flow, shift, spread, nothing), start = flight.links, part(self.starts, rows)
        root = cholesky(spread + product(product(flow, start.covariance), transposed(flow)))
        whitener = lower_inverse(root)
        mean, spreads = _derivatives(flight, self.whole, whitener)
        if self.reference:
            spreads[..., : len(self.whole.drift.parameters)] = 0.0
        own = Predictions(
            np.zeros(count), np.zeros(mean[:, 0].shape), np.zeros((count, dimension)), mean, spreads
        )
        if self.is_exact:
            miss = self.intervals.end[rows].T[:, None] - shift - product(flow, start.mean)
            own.residual[:] = product(whitener, np.ascontiguousarray(miss))[:, 0].T
            own.log_density[:] = -(own.residual**2 / 2 + np.log(np.diagonal(root) * np.sqrt(2 * np.pi))).sum(
                axis=1
            )
            own.score[:] = own.gaussian_score()
        own.drop_broken()
        corrections = Corrections(root, product(whitener, flow), nothing, nothing)
        return Transitions(rows, own, np.zeros(spreads.shape), corrections)

    def _flight(self, rows: Indices) -> _Flight:
        assert self.starts is not None
        duration = self.intervals.duration[rows]
        drive = self.intervals.inputs.take(rows).over(duration, self._steps[rows].max())
        reference = self.reference
        reference = self.logarithms.drift(reference) if reference and self.logarithms else reference
        return _fly(self.whole, part(self.starts, rows), duration, drive, reference)

    @cached_property
    def _blocks(self) -> list[Indices]:
        size = block_size(self.intervals.dimension)
        return np.array_split(np.arange(self.count), -(-self.count // size))

    @cached_property
    def _steps(self) -> Indices:
        usual = np.ceil(self.intervals.duration * self._usual_rate / self.step_times_rate).astype(np.int64)
        return refined(usual, self.halved)

    @property
    def _usual_rate(self) -> float:
        return max(self.model.drift.restoring / self.tuning.moment_stride, self.model.noise.rate)

    def _alike(self, block: Indices) -> list[Indices]:
        """Those that need as many steps, within a factor of two."""
        octaves = np.ceil(np.log2(self._steps[block] / np.median(self._steps[block])))
        return [block[octaves == octave] for octave in np.unique(octaves)]


def _points(dimension: int) -> tuple[Array, Array]:
    """The points (d, J) of a standard normal vector, and their weights (J,)."""
    unit = np.eye(dimension)
    weights = np.append(1 - dimension / _REACH**2, np.full(2 * dimension, 0.5 / _REACH**2))
    return _REACH * np.hstack([0 * unit[:, :1], unit, -unit]), weights


def _fly(
    model: Model[Field], start: Gaussians, duration: Array, drive: Array, reference: Field | None
) -> _Flight:
    dimension, count, steps, step = len(start.mean), len(duration), len(drive), duration / len(drive)
    (pattern, weights), unit = _points(dimension), identity(dimension, count)
    durations = np.r_[0.5, np.ones(steps - 1), 0.5][:, None] * step
    middles, departures = (
        np.empty((dimension + drive.shape[1], steps, len(weights), count)),
        with_drive(np.empty((dimension, steps + 1, len(weights), count)), noise_drive(drive)),
    )
    roots, slopes = np.empty((2, steps, *unit.shape))

    middles[dimension:] = drive.swapaxes(0, 1)[:, :, None]

    def drift(x: Array, t: int, field: Field = model.drift) -> Array:
        points = np.concatenate([x, middles[dimension:, t]])
        return evaluate(field, points.reshape(len(points), -1)).reshape(x.shape)

    def noise(t: int) -> Array:
        covariance = model.noise.covariance[:, :, None] * durations[t]
        if isinstance(model.noise, VaryingNoise):
            return covariance * model.noise.profile.means(departures[:, t], weights)[0]
        return covariance

    departures[:dimension, 0] = start.mean + np.einsum(
        "aak,aj->ajk", np.sqrt(np.abs(start.covariance)), pattern
    )
    mean, flow, spread = start.mean, unit, noise(0)
    for t in range(steps):
        roots[t] = cholesky(spread + product(product(flow, start.covariance), transposed(flow)))
        z = mean + np.einsum("abk,bj->ajk", roots[t], pattern)
        middles[:dimension, t] = z + step / 2 * drift(z, t)
        departures[:dimension, t + 1] = moved = z + step * drift(middles[:dimension, t], t)
        mean = (weights @ moved)[:, None]
        if reference:
            moved = z + step * drift(z + step / 2 * drift(z, t, reference), t, reference)
        slopes[t] = product((pattern * weights) @ moved, lower_inverse(roots[t]))
        flow = product(slopes[t], flow)
        spread = product(product(slopes[t], spread), transposed(slopes[t])) + noise(t + 1)
    links = Links(flow, mean - product(flow, start.mean), spread, np.zeros(mean.shape))
    return _Flight(links, middles, departures, roots, slopes, durations)


def _derivatives(flight: _Flight, model: Model[Field], whitener: Array) -> tuple[Array, Array]:
    """Of the prediction's mean (B, d, p) and covariance (B, d, d, p), whitened. With reach_t = ½h (Ψ_t + Ψ_{t+1}),

    dμ = Σ_t reach_t E[df(x_t)],      dS = A + Aᵀ + Σ_t Ψ_t dQ_t Ψ_tᵀ,      A = Σ_t reach_t Cov(df(x_t), z_t) Ψ_tᵀ.
    """
    dimension, (_, steps, nodes, count) = len(whitener), flight.middles.shape
    (pattern, weights), responses = _points(dimension), [whitener]
    for slope in flight.slopes[::-1]:
        responses.insert(0, product(responses[0], slope))
    response = np.array(responses)
    reach = ((response[1:] + response[:-1]) * flight.durations[0]).transpose(3, 1, 2, 0)  # (B, d, d, n)
    loads = np.einsum("tjak,tabk,bn->ktjn", response[:-1], flight.roots, pattern * weights, optimize=True)
    loads = np.concatenate([np.broadcast_to(weights, (count, steps, 1, nodes)), loads], axis=2)
    points = np.ascontiguousarray(flight.middles.transpose(0, 3, 1, 2)).reshape(len(flight.middles), -1)
    outputs, own = model.drift.places
    used = np.isin(range(model.drift.basis.size), own)
    values = features(model.drift.basis.only(used), points).T.reshape(count, steps, nodes, -1)
    moments, own = loads @ values, (np.cumsum(used) - 1)[own]
    parts = [
        reach[:, :, a] @ moments[..., own[outputs == a]].reshape(count, steps, -1) for a in range(dimension)
    ]
    sums = np.concatenate([part.reshape(count, dimension, dimension + 1, -1) for part in parts], axis=3)

    size, noise = sums.shape[-1], model.noise
    mean = np.zeros((count, dimension, len(model.parameters)))
    spread = np.zeros((count, dimension, *mean.shape[1:]))
    mean[..., :size], spread[..., :size] = sums[:, :, 0], sums[:, :, 1:] + sums[:, :, 1:].swapaxes(1, 2)
    spread[..., size : size + len(noise.parameters)] = noise.spread_slopes(
        response, flight.durations, flight.departures, weights
    )
    return mean, spread
