"""A function that the equations leave unknown: a straight line, plus a Gaussian process.

    g(x) = w_0 + Σ_j w_j (φ_j(x) − level_j)

The first features, the lines, are the arguments themselves, and their weights have no prior. The others, the waves, are
products of cos(j θ), where θ runs from 0 to π across a box round the data (Solin and Särkkä 2020); and last the
monomials of degree two and three, since so many forces are polynomials. Beyond the box the waves keep their last value.
A periodic argument has the harmonics of its period instead, of which the first counts as a line.
The levels make w_0 the value of g at one point, its anchor.

A saved fit holds the weights, so the number and the order of the features are part of its format.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise, product
from operator import mul

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.model.drift.basis import monomial_powers
from geodrift.model.tape import Tape, values_at
from geodrift.model.written.recorder import Recorder, Value

MOST_ARGUMENTS = 4
_WAVES = (32, 48, 64, 64)  # by the number of arguments
_WAVES_IN_ALL, _FEWEST_WAVES = 256, 8
_HARMONICS = 6
_MARGIN = 0.25  # of the range, on each side: hidden paths reach further, and the waves are flat at the edge
_SMOOTHNESS = 2.5  # Matérn's ν: the process has two derivatives
_ROUGHNESS = np.geomspace(1, 16, 5)  # the order beyond which its waves fade
_BESIDE_MONOMIALS = 0.01  # its share of the variance, where a function is nearly a polynomial


@dataclass(frozen=True, eq=False)
class Learned:
    name: str
    arguments: tuple[str, ...]
    periods: tuple[float, ...]  # 0 for an argument that has none
    orders: Indices  # (J, a) of each wave. A periodic argument has 1, cos θ, sin θ, cos 2θ and so on.
    powers: Indices  # (M, a) of each monomial
    lines: slice  # the places in θ of w_0 and of the lines' weights
    waves: slice
    basis: slice  # each argument's lower edge, then the radians of its unit, then the levels
    coordinates: slice  # the places of its arguments in `System.coordinates`

    @property
    def weights(self) -> Indices:
        return np.r_[self.lines, self.waves]

    @property
    def line_arguments(self) -> list[str]:
        return [
            name
            for name, period in zip(self.arguments, self.periods, strict=True)
            for _ in range(1 + bool(period))
        ]

    def recorded(self, recorder: Recorder, arguments: Sequence[Value], values: Sequence[Value]) -> Value:
        """At the `values` θ."""
        features = self._features(recorder, arguments, values[self.basis])
        terms = (values[place] * feature for place, feature in zip(self.weights, features, strict=True))
        return sum(terms, 0.0)

    def design(self, basis: Array, points: Array) -> Array:
        """(n, a) -> (n, weights), with these values of its `basis`."""
        return values_at(self._tape._replace(numbers=np.append(basis, self._tape.numbers)), points)[:, 0]

    def basis_for(self, points: Array, anchor: Array) -> Array:
        """For data at the `points` (n, a). A periodic argument has no anchor: the mean over its period stands in."""
        periods = np.array(self.periods)
        width = np.ptp(points, axis=0)
        width[width == 0] = 1.0
        low = np.where(periods, 0.0, points.min(axis=0) - _MARGIN * width)
        rate = np.pi / np.where(periods, periods / 2, (1 + 2 * _MARGIN) * width)
        is_plain = np.append(
            np.repeat(periods == 0, 1 + (periods > 0)), ~self.orders[:, periods > 0].any(axis=1)
        )
        is_plain = np.append(is_plain, np.ones(len(self.powers), dtype=bool))
        levels = self.design(np.concatenate([low, rate, 0 * is_plain]), anchor[None])[0, 1:]
        return np.concatenate([low, rate, levels * is_plain])

    def anchor(self, basis: Array) -> dict[str, float]:
        levels = dict(zip(self.line_arguments, basis[2 * len(self.arguments) :].tolist(), strict=False))
        return {
            name: levels[name]
            for name, period in zip(self.arguments, self.periods, strict=True)
            if not period
        }

    @cached_property
    def spectra(self) -> Array:
        """(R, J + M) the waves' shares of the variance under each of some priors, the smoothest first."""
        squares = np.sum(_frequencies(self.orders, self.periods) ** 2, axis=1)
        shares = (1 + squares / _ROUGHNESS[:, None] ** 2) ** -(_SMOOTHNESS + len(self.arguments) / 2)
        shares /= shares.sum(axis=1, keepdims=True)
        even = np.ones((len(shares), len(self.powers))) / max(len(self.powers), 1)
        return np.block([[shares, _BESIDE_MONOMIALS**2 * even], [_BESIDE_MONOMIALS * shares, even]])

    @cached_property
    def _tape(self) -> Tape:
        count = len(self.arguments)
        recorder = Recorder(count + self.basis.stop - self.basis.start)
        features = self._features(recorder, recorder.arguments[:count], recorder.arguments[count:])
        return recorder.tape(recorder.arguments, [features])

    def _features(
        self, recorder: Recorder, arguments: Sequence[Value], basis: Sequence[Value]
    ) -> list[Value]:
        count = len(arguments)
        lines: list[Value] = []
        factors = []
        centred = []  # from −1 to 1 over the data
        for axis, (x, period) in enumerate(zip(arguments, self.periods, strict=True)):
            angle = (x - basis[axis]) * basis[count + axis]
            if not period:
                angle = recorder.apply("min", recorder.apply("max", angle, 0.0), math.pi)
            centred.append((angle - math.pi / 2) * (2 * (1 + 2 * _MARGIN) / math.pi))
            highest = max(self.orders[:, axis].max(), 2)
            factors.append(_harmonics(recorder, angle, highest, bool(period)))
            lines += factors[-1][1:3] if period else [x]
        waves = [reduce(mul, map(list.__getitem__, factors, orders)) for orders in self.orders.tolist()]
        waves += [reduce(mul, map(pow, centred, powers)) for powers in self.powers.tolist()]
        return [1.0, *(f - level for f, level in zip([*lines, *waves], basis[2 * count :], strict=True))]


def laid_out(
    functions: Mapping[str, Sequence[str]], periods: Mapping[str, float], first: int
) -> tuple[Learned, ...]:
    """From each one's arguments. In θ all their lines start at the place `first`; the waves follow, then the bases."""
    most = max(_WAVES_IN_ALL // max(len(functions), 1), _FEWEST_WAVES)
    own_periods = [tuple(periods.get(name, 0.0) for name in names) for names in functions.values()]
    shapes = [(own, _orders(own)[:most], _powers(own)) for own in own_periods]
    counts = np.array([len(own) for own in own_periods], dtype=np.int64)
    lines = 1 + counts + np.array([np.count_nonzero(own) for own in own_periods], dtype=np.int64)
    waves = np.array([len(orders) + len(powers) for _, orders, powers in shapes], dtype=np.int64)
    places = list(_slices([*lines, *waves, *(2 * counts + lines - 1 + waves)], first))
    places += _slices([*counts], 0)
    return tuple(
        Learned(name, tuple(names), *shapes[place], *places[place :: len(functions)])
        for place, (name, names) in enumerate(functions.items())
    )


def _slices(sizes: Sequence[int], first: int) -> Iterator[slice]:
    return (slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=first)))


def _orders(periods: tuple[float, ...]) -> Indices:
    """Slowest first, without the constant and the lines."""
    count = _WAVES[len(periods) - 1]
    highest = [2 * _HARMONICS if period else round(2 * count ** (1 / len(periods))) for period in periods]
    orders = np.array(list(product(*(range(last + 1) for last in highest))))
    is_line = (
        (np.count_nonzero(orders, axis=1) == 1) & (orders @ np.sign(periods) > 0) & (orders.max(axis=1) <= 2)
    )
    orders = orders[orders.any(axis=1) & ~is_line]
    return orders[np.argsort(np.sum(_frequencies(orders, periods) ** 2, axis=1), kind="stable")[:count]]


def _powers(periods: tuple[float, ...]) -> Indices:
    powers = monomial_powers(len(periods), 3)
    return powers[(powers.sum(axis=1) > 1) & ~(powers * periods).any(axis=1)]


def _frequencies(orders: Indices, periods: tuple[float, ...]) -> Array:
    """In half turns over a box, or over as many periods as a box has ranges."""
    return np.where(periods, 2 * (1 + 2 * _MARGIN) * ((orders + 1) // 2), orders)


def _harmonics(recorder: Recorder, angle: Value, highest: int, with_sines: bool) -> list[Value]:
    """By Chebyshev's recurrence, which the sines obey too."""
    cosine = recorder.apply("cos", angle)
    waves: list[Value] = [0.0, 1.0, recorder.apply("sin", angle), cosine] if with_sines else [1.0, cosine]
    stride = 1 + with_sines
    while len(waves) < highest + 2 * stride:
        waves.append(2.0 * cosine * waves[-stride] - waves[-2 * stride])
    if not with_sines:
        return waves
    return [1.0, *(wave for pair in zip(waves[3::2], waves[2::2], strict=False) for wave in pair)]
