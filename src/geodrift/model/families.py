"""The laws that a reading may follow, with Stan's names and arguments. A new one is a class, and a place in `FAMILIES`.

No argument is ever out of its domain: a hidden path may stray there, and must be led back, not lost to a NaN.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from scipy import special

from geodrift.arrays import Array
from geodrift.model.written.expressions import Library

_TINY = 1e-300
_ROUNDED_CORNER = 0.01  # of a count: the mean that stands in for one of zero
_SURE = 1e-9  # a probability is kept so far from 0 and from 1
_POISSON_SIZE = 1e5  # beyond it, a difference of log-gammas loses more digits than its expansion does


class Family(ABC):
    """Every method broadcasts the readings y against the arguments."""

    arguments: ClassVar[tuple[str, ...]]
    is_discrete: ClassVar[bool] = False
    is_positive: ClassVar[bool] = False  # its readings are never negative
    shapes: ClassVar[tuple[int, ...]] = ()  # the arguments that `moments` leaves out
    sizes: ClassVar[tuple[int, ...]] = ()  # those that must be positive, and that say nothing of the centre

    @abstractmethod
    def log_density(self, y: Array, *arguments: Array) -> Array: ...

    @abstractmethod
    def below(self, y: Array, *arguments: Array) -> Array:
        """P(Y ≤ y)."""

    @abstractmethod
    def above(self, y: Array, *arguments: Array) -> Array:
        """P(Y ≥ y)."""

    @abstractmethod
    def draw(self, random: Generator, *arguments: Array) -> Array: ...

    @abstractmethod
    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        """The centre and the variance of a Gaussian that is like it, as formulas."""

    def bend(self, *arguments: Any) -> Any:
        """b, where that variance is its centre less b times the centre's square, as between two bounds; a formula."""
        return 0.0

    def log_likelihood(self, y: Array, sides: Array, *arguments: Array) -> Array:
        """Of readings (n,) that may be censored, at their limits y. The last axis of each argument is theirs."""
        if not sides.any():
            return self.log_density(y, *arguments)
        whole = np.broadcast_arrays(y, *arguments)
        found = np.empty(whole[0].shape)
        for side, function in [(0, self.log_density), (-1, self.below), (1, self.above)]:
            if (own := sides == side).any():
                values = function(y[own], *(argument[..., own] for argument in whole[1:]))
                found[..., own] = np.log(values + _TINY) if side else values
        return found


class Normal(Family):
    arguments = ("mean", "sd")
    sizes = (1,)

    def log_density(self, y: Array, *arguments: Array) -> Array:
        z, scale = _standardised(y, *arguments)
        return np.asarray(-(z**2) / 2 - np.log(np.sqrt(2 * np.pi) * scale))

    def below(self, y: Array, *arguments: Array) -> Array:
        return np.asarray(special.ndtr(_standardised(y, *arguments)[0]))

    def above(self, y: Array, *arguments: Array) -> Array:
        return np.asarray(special.ndtr(-_standardised(y, *arguments)[0]))

    def draw(self, random: Generator, *arguments: Array) -> Array:
        mean, scale = arguments
        return random.normal(mean, np.abs(scale))

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        mean, scale = arguments
        return mean, scale * scale


class LogNormal(Normal):
    """Its centre is the median."""

    arguments = ("log of the median", "sd of the log")
    is_positive = True

    def log_density(self, y: Array, *arguments: Array) -> Array:
        return np.where(y > 0, super().log_density(_log(y), *arguments) - _log(y), -np.inf)

    def below(self, y: Array, *arguments: Array) -> Array:
        return super().below(_log(y), *arguments)

    def above(self, y: Array, *arguments: Array) -> Array:
        return super().above(_log(y), *arguments)

    def draw(self, random: Generator, *arguments: Array) -> Array:
        return np.exp(super().draw(random, *arguments))

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        location, scale = arguments
        is_logarithm = getattr(location, "operation", "") == "log"
        median = location.operands[0] if is_logarithm else library["exp"](location)
        return median, (median * scale) * (median * scale)


class StudentT(Family):
    arguments = ("degrees of freedom", "centre", "scale")
    shapes = (0,)
    sizes = (0, 2)
    inflation = 1.5  # a reading with 3 degrees of freedom tells as much as a Gaussian's of this variance

    def log_density(self, y: Array, *arguments: Array) -> Array:
        degrees = np.abs(arguments[0]) + _SURE
        z, scale = _standardised(y, *arguments[1:])
        volume = special.betaln(0.5, degrees / 2) + np.log(np.sqrt(degrees) * scale)
        return np.asarray(-(degrees + 1) / 2 * np.log1p(z**2 / degrees) - volume)

    def below(self, y: Array, *arguments: Array) -> Array:
        return np.asarray(special.stdtr(np.abs(arguments[0]), _standardised(y, *arguments[1:])[0]))

    def above(self, y: Array, *arguments: Array) -> Array:
        return np.asarray(special.stdtr(np.abs(arguments[0]), -_standardised(y, *arguments[1:])[0]))

    def draw(self, random: Generator, *arguments: Array) -> Array:
        degrees, centre, scale = np.broadcast_arrays(*arguments)
        return np.asarray(centre + scale * random.standard_t(np.abs(degrees) + _SURE))

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        _, centre, scale = arguments
        return centre, scale * scale * self.inflation


class Poisson(Family):
    arguments = ("mean",)
    is_discrete = is_positive = True

    def log_density(self, y: Array, *arguments: Array) -> Array:
        mean = _mean_count(arguments[0])
        return np.asarray(y * np.log(mean) - mean - special.gammaln(y + 1))

    def below(self, y: Array, *arguments: Array) -> Array:
        return np.where(y < 0, 0.0, special.gammaincc(np.floor(y) + 1, _mean_count(arguments[0])))

    def above(self, y: Array, *arguments: Array) -> Array:
        return np.where(y > 0, special.gammainc(np.ceil(y), _mean_count(arguments[0])), 1.0)

    def draw(self, random: Generator, *arguments: Array) -> Array:
        return _counted(random, _mean_count(arguments[0]))

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        return arguments[0], arguments[0]


class NegativeBinomial(Family):
    arguments = ("mean", "size")
    is_discrete = is_positive = True
    sizes = (1,)

    def log_density(self, y: Array, *arguments: Array) -> Array:
        mean, size = _mean_count(arguments[0]), np.abs(arguments[1]) + _SURE
        pairs = y * (y - 1) / (2 * size)
        exact = special.gammaln(y + size) - special.gammaln(size) - y * np.log(size)
        ways = np.where(size > _POISSON_SIZE * (1 + y), pairs * (1 - (2 * y - 1) / (6 * size)), exact)
        return np.asarray(
            ways - special.gammaln(y + 1) + y * np.log(mean) - (y + size) * np.log1p(mean / size)
        )

    def below(self, y: Array, *arguments: Array) -> Array:
        return np.where(y < 0, 0.0, special.betaincc(np.floor(y) + 1, *self._odds(*arguments)))

    def above(self, y: Array, *arguments: Array) -> Array:
        return np.where(y > 0, special.betainc(np.ceil(y), *self._odds(*arguments)), 1.0)

    def draw(self, random: Generator, *arguments: Array) -> Array:
        size = np.abs(arguments[1]) + _SURE
        return _counted(random, random.gamma(size, _mean_count(arguments[0]) / size))

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        mean, size = arguments
        return mean, mean + mean * mean / size

    @staticmethod
    def _odds(mean: Array, size: Array) -> tuple[Array, Array]:
        mean, size = _mean_count(mean), np.abs(size) + _SURE
        return size, mean / (mean + size)


class Binomial(Family):
    arguments = ("trials", "probability")
    is_discrete = is_positive = True

    def log_density(self, y: Array, *arguments: Array) -> Array:
        trials, chance = arguments[0], _probability(arguments[1])
        failures = np.maximum(trials - y, 0)
        ways = -np.log1p(y + failures) - special.betaln(y + 1, failures + 1)
        return np.where(y > trials + _SURE, -np.inf, ways + y * np.log(chance) + failures * np.log1p(-chance))

    def below(self, y: Array, *arguments: Array) -> Array:
        return 1 - self.above(np.floor(y) + 1, *arguments)

    def above(self, y: Array, *arguments: Array) -> Array:
        least = np.ceil(y)
        rest = np.maximum(arguments[0] - least + 1, _TINY)
        return np.where(
            least > 0, special.betainc(np.maximum(least, 1), rest, _probability(arguments[1])), 1.0
        )

    def draw(self, random: Generator, *arguments: Array) -> Array:
        trials = np.round(np.maximum(arguments[0], 0)).astype(np.int64)
        return np.asarray(random.binomial(trials, _probability(arguments[1])), dtype=float)

    def moments(self, library: Library, *arguments: Any) -> tuple[Any, Any]:
        trials, chance = arguments
        return trials * chance, trials * chance * (1.0 - chance)

    def bend(self, *arguments: Any) -> Any:
        return 1.0 / arguments[0] if arguments[0] != 0 else 0.0


FAMILIES: dict[str, Family] = {
    "normal": Normal(),
    "lognormal": LogNormal(),
    "student_t": StudentT(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
}


def _standardised(y: Array, centre: Array, scale: Array) -> tuple[Array, Array]:
    scale = np.abs(scale) + np.sqrt(_TINY)
    return (y - centre) / scale, scale


def _log(y: Array) -> Array:
    return np.log(np.maximum(y, _TINY))


def _mean_count(mean: Array) -> Array:
    """The `mean`, with a rounded corner at zero: a Gaussian that stands for a positive state has a tail below."""
    far = np.abs(mean) + np.sqrt(mean * mean + (2 * _ROUNDED_CORNER) ** 2)
    return np.asarray(np.where(mean > 0, far / 2, 2 * _ROUNDED_CORNER**2 / far))


def _probability(chance: Array) -> Array:
    return np.clip(chance, _SURE, 1 - _SURE)


def _counted(random: Generator, mean: Array) -> Array:
    """NumPy's counts end near 2⁶³, where their scatter no longer shows."""
    most = 1 / np.finfo(float).eps
    return np.where(mean < most, random.poisson(np.minimum(mean, most)), np.round(mean))
