"""A short formula for a learned function, if one of the usual ones lies within its error.

Each is fitted to the function's posterior at some of the data's points, by generalised least squares.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize_scalar

from geodrift.arrays import Array
from geodrift.model.written.expressions import ON_ARRAYS, Expression

_OF_ONE = ("1", "{x}", "{x}^2", "{x}^3", "{x}*abs({x})")
# With a scale h, or with a power or a rate p. Each may stand alone, or beside a constant or a line.
_SCALED = ("{x}/({h} + {x})", "{x}^2/({h}^2 + {x}^2)", "1/({h}^2 + {x}^2)", "(1 - exp(-{x}/{h}))", "tanh({x}/{h})",
           "exp(-{x}/{h})", "exp({x}/{h})", "sin({x}/{h})", "{x}*exp(-{x}/{h})")  # fmt: skip
_POWERS = ("sqrt({x})", "log({x})")
_OF_A_PERIOD = ("1", "cos({x})", "sin({x})", "cos(2*{x})", "sin(2*{x})")
_SCALES = np.geomspace(0.01, 10, 25)  # of the argument's size
_MOST_TERMS = 3
_PRICE = 6.0  # of each number in a formula, as a squared error
_CHANCE = 3.0  # standard deviations, by which the squared error may exceed its mean
_BLUR, _ROUNDING = (
    0.2,
    2e-3,
)  # of each standard error, and of the function's size: the waves are no formula exactly


class _Formula(NamedTuple):
    terms: Sequence[str]
    coefficients: Array
    scale: float  # h, or NaN
    squares: float

    @property
    def score(self) -> float:
        return self.squares + _PRICE * (len(self.terms) + np.isfinite(self.scale))


def short_formula(
    names: Sequence[str], periods: Sequence[float], points: Array, mean: Array, root: Array
) -> str:
    """For values `mean` (n,) with the covariance's `root` (n, R) at the `points` (n, a); "" if none fits."""
    covariance = root @ root.T
    blur = _BLUR**2 * np.diag(covariance) + _ROUNDING**2 * np.mean(mean**2) + 1e-300
    whitener = solve_triangular(
        cholesky(covariance + np.diag(blur), lower=True), np.eye(len(mean)), lower=True
    )
    expected = max(float(np.sum((whitener @ root) ** 2)), 1.0)
    known = dict(zip((f"x{axis}" for axis in range(len(names))), points.T, strict=True))

    @np.errstate(all="ignore")
    def fitted(terms: Sequence[str], scale: float = np.nan) -> _Formula:
        values = known | {"h": scale, "pi": np.pi}
        columns = [
            Expression.of(_spelt(term, list(known), periods, "h")).built(
                ON_ARRAYS, lambda name: lambda _: values[name]
            )(None)
            for term in terms
        ]
        design = whitener @ np.column_stack([np.broadcast_to(column, len(mean)) for column in columns])
        sizes = np.linalg.norm(design, axis=0)
        if not (np.isfinite(sizes).all() and sizes.all()):
            return _Formula(terms, sizes, scale, np.inf)
        coefficients = np.linalg.lstsq(design / sizes, whitener @ mean, rcond=None)[0] / sizes
        return _Formula(
            terms, coefficients, scale, float(np.sum((design @ coefficients - whitener @ mean) ** 2))
        )

    def scaled(terms: Sequence[str]) -> _Formula:
        start = min(
            (fitted(terms, scale) for scale in np.abs(points).max() * _SCALES), key=lambda own: own.squares
        )
        bounds = start.scale * (_SCALES[1] / _SCALES[0]) ** np.array([-1, 1])
        found = minimize_scalar(
            lambda h: min(fitted(terms, h).squares, 1e300),
            bounds=bounds,
            options={"xatol": 1e-4 * start.scale},
        )
        return fitted(terms, found.x)

    formulas = [scaled(terms) if "{h}" in terms[-1] else fitted(terms) for terms in _library(periods)]
    best = min(formulas, key=lambda formula: formula.score)
    if best.squares > expected + _CHANCE * np.sqrt(2 * expected):
        return ""
    parts = [
        f"{coefficient:.3g}*{_spelt(term, names, periods, f'{best.scale:.3g}')}".removesuffix("*1").replace(
            "*1/", "/"
        )
        for term, coefficient in zip(best.terms, best.coefficients, strict=True)
    ]
    return " + ".join(parts).replace("+ -", "- ")


def _library(periods: Sequence[float]) -> Iterator[Sequence[str]]:
    """In several arguments, a few terms of a polynomial."""
    terms: Sequence[str] = _OF_A_PERIOD if periods[0] else _OF_ONE
    if len(periods) > 1:
        plain = [f"{{{axis}}}" for axis, period in enumerate(periods) if not period]
        degrees = range(1, 3 + (len(periods) == 2))
        terms = [
            "1",
            *("*".join(some) for degree in degrees for some in combinations_with_replacement(plain, degree)),
        ]
    for count in range(1, _MOST_TERMS + 1):
        yield from combinations(terms, count)
    if len(periods) == 1:
        yield terms[: 4 + bool(periods[0])]
        for term in () if periods[0] else (*_SCALED, *_POWERS):
            yield from ([*others, term] for others in ([], ["1"], ["{x}"]))


def _spelt(term: str, names: Sequence[str], periods: Sequence[float], scale: str) -> str:
    is_radians = periods[0] in (0, 2 * np.pi)
    return term.format(*names, x=names[0] if is_radians else f"2*pi*{names[0]}/{periods[0]:.12g}", h=scale)
