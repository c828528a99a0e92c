"""A model on the logarithms z = ln(x − zero) of the variables whose noise is proportional to them.

The filter takes the state at each reading to be Gaussian. Behind small counts a population is far from that, and its
logarithm is not. There that noise is constant too, and by Itô's lemma

    dx = f dt + s (x − zero) dW      becomes      dz = (f / (x − zero) − s² / 2) dt + s dW.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.observations import Intervals
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import Field, features_at
from geodrift.model.drift.per_head import WHOLE, on_logarithms
from geodrift.model.families import Family
from geodrift.model.gauges import Gauge, Integrands, Line, Linear
from geodrift.model.instrument import Instrument
from geodrift.model.laws import InitialLaw
from geodrift.model.noise import DiagonalNoise, Noise
from geodrift.model.profile import Profile
from geodrift.model.sde import Model
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls

_PROBES, _ALIKE = 8, 1e-6  # points at which the form of a noise is read; and how far it may differ among them
_NOTHING = 1e-6  # of a variable's scale: a guess that is no further from its zero is zero
_FARTHEST = 100.0  # a logarithm beyond it has run away, and its amount must not overflow
_LOW_SHARE = 0.05  # of the positive guesses: half of this quantile stands in for one that is not


class _Sizes(NamedTuple):
    """Of a varying noise. Each is (d,), but for the last."""

    is_proportional: Mask
    is_constant: Mask
    factors: Array  # of those on σ²: of z, or of x
    slopes: Array  # (d, p) of their logarithms, in the weights

    @classmethod
    def of(cls, noise: VaryingNoise, zeros: Array, points: Array) -> Self:
        """From the `points` (n, d + k). The first is a usual one."""
        polynomial, remainder, floor, _ = noise.profile
        basis, terms = polynomial.basis, polynomial.basis.size
        far = np.full(len(basis.origin), np.inf)
        weights = np.concatenate([polynomial.coefficients[..., None], noise.directions[:, :terms]], axis=2)
        heights = features_at(basis._replace(low=-far, high=far), points) @ weights
        squares = (points[:, : len(zeros)] - zeros).T[..., None] ** 2
        is_plain = ~(remainder.coefficients.any(axis=1) | noise.directions[:, terms:].any(axis=(1, 2)))

        def is_level(values: Array) -> Mask:
            return np.asarray(
                (np.ptp(values, axis=1) <= _ALIKE * np.abs(values[:, 0])).all(axis=1) & is_plain
            )

        is_proportional = is_level(heights / squares) & (heights[:, 0, 0] > 0)
        usual = np.maximum(heights[:, 0, 0], 0)
        factors = np.hypot(usual, floor * ~is_proportional)
        slopes = heights[:, 0, 1:] * (usual / factors**2)[:, None]
        factors = factors / np.where(is_proportional, squares[:, 0, 0], 1.0)
        return cls(is_proportional, is_level(heights), factors, slopes)


@dataclass(frozen=True, eq=False)
class Logarithms:
    model: Model[Field]  # of x
    zeros: Array  # (d,)
    sizes: _Sizes
    rough: Intervals  # a complete guess at x

    @classmethod
    def of(cls, model: Model[Field], rough: Intervals) -> Self | None:
        """None if no variable has such a noise."""
        noise, instrument, dimension = model.noise, model.observation, rough.dimension
        if not (isinstance(noise, VaryingNoise) and isinstance(instrument, Instrument)):
            return None
        zeros, usual = instrument.zeros(dimension), model.drift.basis.origin[:dimension]
        distances = np.where(usual == zeros, model.drift.basis.scale[:dimension], usual - zeros)
        factors = np.random.default_rng(0).uniform(0.3, 3, (_PROBES, dimension))
        factors[0] = 1.0
        rows = np.linspace(0, len(rough) - 1, _PROBES).astype(np.int64)
        sizes = _Sizes.of(noise, zeros, rough.inputs.take(rows).beside(zeros + distances * factors))
        sizes = sizes._replace(is_proportional=sizes.is_proportional & (usual > zeros))
        return cls(model, zeros, sizes, rough) if sizes.is_proportional.any() else None

    @property
    def is_logged(self) -> Mask:
        """(d,)."""
        return self.sizes.is_proportional

    def amounts(self, points: Array) -> Array:
        """(..., d + k), from z to x."""
        return _amounts(points, self.is_logged, self.zeros)

    def stretches(self, points: Array) -> Array:
        """(..., d + k) of z -> (..., d): dx/dz."""
        return _exp(points[..., : len(self.zeros)] * self.is_logged)

    def guessed(self, states: Array) -> Array:
        """(..., d), from x to z. A guess at x may be zero, or less."""
        distances = states - self.zeros
        distances = np.where(distances > _NOTHING * self._scale, distances, self._least)
        return np.where(self.is_logged, np.log(distances), states)

    def moments(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Those of x, (d, n) and (d, d, n), if z is Gaussian with these."""
        is_logged = self.is_logged[:, None]
        sizes = _exp((mean + np.diagonal(covariance).T / 2) * is_logged)
        are_logged = is_logged * is_logged[:, None]
        covariance = np.where(are_logged, np.expm1(np.minimum(covariance, _FARTHEST)), covariance)
        return np.where(is_logged, self.zeros[:, None] + sizes, mean), covariance * sizes * sizes[:, None]

    @cached_property
    def guess(self) -> Intervals:
        return replace(self.rough, start=self.guessed(self.rough.start), end=self.guessed(self.rough.end))

    @cached_property
    def logged(self) -> Model[Field]:
        """The model of z."""
        model = self.model
        assert isinstance(model.observation, Instrument)
        gauge = _OfAmounts(model.observation.gauge, self._box, self.is_logged, self.zeros)
        return Model(
            self.drift(model.drift), self._noise, replace(model.observation, gauge=gauge), self._initial
        )

    def drift(self, drift: Field) -> Field:
        """Of z. A kernel stops at the last feature that it needs, so those keep their order."""
        places = drift.places[:, np.argsort(drift.places[1], kind="stable")]
        basis = self._box._replace(tape=on_logarithms(drift.basis, places, self.is_logged, self.zeros))
        support = np.column_stack([self.is_logged, np.arange(len(self.zeros))[:, None] == places[0]])
        coefficients = support * np.append(0.0, drift.coefficients[*places])
        coefficients[:, 0] = -self._variances / 2 * self.is_logged
        return Field(basis, coefficients, drift.restoring, support)

    @cached_property
    def slopes(self) -> Array:
        """(p', p) of the parameters of the `logged` model, in those of the `model`."""
        noise, (components, features) = self._varying, self.logged.drift.places
        of_sigma = np.hstack([np.eye(len(self.zeros))[:, noise.positions :], self.sizes.slopes / 2])
        of_noise = np.eye(len(noise.parameters)) if isinstance(self._noise, VaryingNoise) else of_sigma
        own = np.eye(len(components))[:, features > 0]  # each component's keep their order
        slopes = block_diag(own, of_noise, np.eye(len(self.model.observation.parameters)))
        of_lemma = -(self._variances[:, None] * of_sigma)[self.is_logged]
        slopes[np.flatnonzero(features == 0), own.shape[1] : own.shape[1] + of_sigma.shape[1]] = of_lemma
        return np.asarray(slopes)

    @property
    def _varying(self) -> VaryingNoise:
        assert isinstance(self.model.noise, VaryingNoise)
        return self.model.noise

    @property
    def _variances(self) -> Array:
        """(d,) σ² of z, where that is constant."""
        return np.diag(self._varying.covariance) * self.sizes.factors

    @property
    def _scale(self) -> Array:
        return self.model.drift.basis.scale[: len(self.zeros)]

    @cached_property
    def _least(self) -> Array:
        """(d,) above the zeros. For counts it is a half."""
        columns = zip((self.rough.end - self.zeros).T, self._scale, strict=True)
        above = [np.append(column[column > _NOTHING * scale], scale) for column, scale in columns]
        return np.array([np.quantile(own, _LOW_SHARE) for own in above]) / 2

    @cached_property
    def _box(self) -> Basis:
        """With a constant as its one feature. Below, it leaves as much room again as the guesses span."""
        basis = self.model.drift.basis
        box, axes = basis.of_states(len(basis.origin)), np.flatnonzero(self.is_logged)
        z = self.guess.end[:, axes]
        box.origin[axes], box.scale[axes] = z.mean(axis=0), np.maximum(z.std(axis=0), _NOTHING)
        lowest = np.exp(z.min(axis=0) - np.ptp(z, axis=0) - box.scale[axes])
        box.low[axes] = np.log(np.maximum(box.low[axes] - self.zeros[axes], lowest))
        box.high[axes] = np.log(box.high[axes] - self.zeros[axes])
        return box._replace(powers=np.zeros((1, box.powers.shape[1]), dtype=np.int64))

    @cached_property
    def _initial(self) -> InitialLaw:
        """It reaches as high as that of x does."""
        mean, root = self.model.initial.mean, self.model.initial.root
        first, std = self.guessed(mean), np.linalg.norm(root, axis=1)
        shares = np.log1p(std / self.stretches(first)) / np.where(std, std, 1.0)
        return InitialLaw(first, root * np.where(self.is_logged, shares, 1.0)[:, None])

    @cached_property
    def _noise(self) -> Noise:
        noise, is_level = self._varying, self.is_logged | self.sizes.is_constant
        if is_level.all():
            return DiagonalNoise(np.diag(np.sqrt(self._variances)), rate=noise.rate, quiet=noise.quiet)
        polynomial, remainder = (self._of_amounts(part, ~is_level) for part in noise.profile[:2])
        polynomial.coefficients[is_level, 0] = 1.0
        terms = noise.profile.polynomial.basis.size
        directions = np.insert(noise.directions * ~is_level[:, None, None], [0, terms], 0.0, axis=1)
        directions[is_level, 0] = self.sizes.slopes[is_level]
        profile = Profile(polynomial, remainder, noise.profile.floor * ~is_level, no_walls(len(is_level)))
        root = noise.root * np.sqrt(np.where(is_level, self.sizes.factors, 1.0))
        return replace(noise, root=root, profile=profile, directions=directions)

    def _of_amounts(self, part: Field, is_kept: Mask) -> Field:
        """Some components of a profile's `part`, after a constant feature."""
        tape = on_logarithms(part.basis, _all_whole(part.basis.size), self.is_logged, self.zeros)
        is_logged = np.pad(self.is_logged, (0, len(part.basis.origin) - len(self.zeros)))
        low, high = np.where(is_logged, [self._box.low, self._box.high], [part.basis.low, part.basis.high])
        coefficients = np.pad(part.coefficients * is_kept[:, None], ((0, 0), (1, 0)))
        return Field(self._box._replace(tape=tape, low=low, high=high), coefficients, 0.0)


def _all_whole(features: int) -> Indices:
    return np.stack([np.full(features, WHOLE), np.arange(features)])


def _exp(z: Array) -> Array:
    return np.asarray(np.exp(np.clip(z, -_FARTHEST, _FARTHEST)))


def _amounts(points: Array, is_logged: Mask, zeros: Array, first: int = 0) -> Array:
    """Along the last axis, the variables begin at the `first` place."""
    points, places = points.copy(), first + np.flatnonzero(is_logged)
    points[..., places] = zeros[is_logged] + _exp(points[..., places])
    return points


@dataclass(frozen=True, eq=False)
class _OfAmounts:
    """A `Gauge` for points that hold z."""

    gauge: Gauge
    box: Basis  # with as many axes as its integrands have arguments
    is_logged: Mask
    zeros: Array

    @property
    def parameters(self) -> Array:
        return self.gauge.parameters

    def at(self, parameters: Array) -> Self:
        return replace(self, gauge=self.gauge.at(parameters))

    @property
    def owners(self) -> tuple[int, ...]:
        return self.gauge.owners

    @cached_property
    def integrands(self) -> Integrands:
        tape, directions = self.gauge.integrands
        basis = self.box._replace(powers=self.box.powers[:0], tape=tape)
        return Integrands(
            on_logarithms(basis, _all_whole(basis.size), self.is_logged, self.zeros), directions
        )

    def family(self, column: int) -> Family:
        return self.gauge.family(column)

    def along(self, column: int, line: Line) -> Array:
        points = line.centre[:, None] + line.direction[:, None] * line.u
        flat = Line.at(self._amounts(points.reshape(len(points), -1)), np.tile(line.window, len(line.u)))
        return self.gauge.along(column, flat).reshape(-1, *points.shape[1:])

    def linearised(self, points: Array, windows: Array) -> Linear:
        places = len(self.owners) + np.flatnonzero(self.is_logged)
        linear = self.gauge.linearised(self._amounts(points), windows)
        linear.slopes[:, places] *= _exp(points[places])
        return linear

    def _amounts(self, points: Array) -> Array:
        return _amounts(points.T, self.is_logged, self.zeros, len(self.owners)).T
