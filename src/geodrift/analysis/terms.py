"""The terms of a free-form drift and noise, read off their coefficients and put in the user's variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift.analysis.equations import Equation, Equations, NoiseEquation, Term, offset_text
from geodrift.analysis.fitted_noise import FittedNoise
from geodrift.arrays import Array, Indices, Mask
from geodrift.data.inputs import TIME
from geodrift.data.scales import DEGREES, RADIANS
from geodrift.model.drift.basis import Basis, monomials_at
from geodrift.model.drift.field import Field, features_at
from geodrift.model.drift.harmonics import Waves
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.drift.polynomials import expansion_matrix

_SIGNIFICANT = 3.0  # standard errors
_NEGLIGIBLE = 0.15  # of the component's RMS drift
_FAR = 10.0  # standard deviations from zero: beyond, the powers of a variable all but cancel
_NEARLY_ALL = 0.95  # of the points: at its very zero a square has no error
_NO_TERM = 1e-5  # of its standard error
_MOST_POINTS = 5000
_ROUNDING = 1e-11  # of the terms that cancel in a wave which was dropped


def read_equations(
    drift: KernelDrift | LaplaceDrift,
    points: Array,
    names: tuple[str, ...],
    others: Sequence[tuple[Field, float]] = (),
    is_about_zero: bool = False,
) -> Equations:
    """Shares and sizes are measured at `points` (n, d + k). Those, and the `names`, end with the inputs.

    The `others` are drifts that may be right instead, with their probabilities. They widen the standard errors.
    If its terms may have been chosen about zero, as those of counts are, `is_about_zero` says so.
    """
    return replace(_of_drift(drift, _thinned(points), names, others, is_about_zero), names=names)


def _thinned(points: Array) -> Array:
    """The extremes stay: a dose may be a single row, and a noise is held only among the last few."""
    some = np.arange(0, len(points), 1 + len(points) // _MOST_POINTS)
    return points[np.unique(np.r_[some, points.argmin(axis=0), points.argmax(axis=0)])]


def noise_equations(
    noise: FittedNoise, points: Array, names: tuple[str, ...], may_shorten: bool
) -> tuple[NoiseEquation, ...]:
    """As `read_equations`. If they `may_shorten`, fewer terms stand for a polynomial that looks the same."""
    polynomial = noise.profile.polynomial
    remainder = noise.profile.remainder
    basis = polynomial.basis
    points = _thinned(points)[:, : len(basis.origin)]
    names = names[: len(basis.origin)]
    values = features_at(basis, points)
    centre = _centre(points)
    centre[: len(noise.root)] *= basis.origin[: len(noise.root)] != 0
    centre[np.flatnonzero(basis.radii)] = 0
    waves = Waves.of(basis)
    mean_features = features_at(remainder.basis, points).mean(axis=0)
    held = _where_held(basis, points, names)
    equations = []
    for axis, exponent in enumerate(remainder(points).T):
        weights = polynomial.coefficients[axis]
        if not weights.any():  # a position has none
            continue
        of_polynomial, of_remainder = np.split(noise.root[axis], [len(weights)])
        # The data fix the product well, and how its level is shared out poorly. So the polynomial takes the level.
        level = np.exp(exponent.mean())
        factor = np.exp(exponent) / level
        root = level * (of_polynomial + np.outer(weights, mean_features @ of_remainder))
        terms = _terms(_polynomial(level * weights, root, values, waves), basis, centre, points, 0, names)[0]
        if may_shorten and len(terms) > 1:
            terms = _shortened(terms, points - centre, level * values @ weights, values @ root)
        extremes = (float(factor.min()), float(factor.max())) if np.ptp(factor) else None
        is_held = bool(noise.profile.varies[axis])
        equations.append(NoiseEquation(names[axis], terms, tuple(centre.tolist()), extremes, held * is_held))
    return tuple(equations)


def _shortened(terms: tuple[Term, ...], points: Array, variances: Array, root: Array) -> tuple[Term, ...]:
    """The highest alone, or with one other, if that is within the error of the `variances` (n,) at the `points`.

    It must be positive wherever they are. So a noise whose zero may be the user's reads as s·x or s·x².
    `root` (n, R) is that of their covariance.
    """
    if any(term.wave for term in terms):
        return terms
    *lower, highest = terms
    weights = 1 / np.maximum(variances, _NEGLIGIBLE * variances.mean())
    for some in [[highest], *([term, highest] for term in lower if len(lower) > 1)]:
        monomials = monomials_at(points, np.array([term.powers for term in some]))
        sizes = _rms(monomials)
        projection = np.linalg.pinv(monomials / sizes * weights[:, None]) * weights / sizes[:, None]
        coefficients = projection @ variances
        is_near = np.abs(monomials @ coefficients - variances) <= _SIGNIFICANT * np.linalg.norm(root, axis=1)
        if np.mean(is_near) >= _NEARLY_ALL and (monomials @ coefficients)[variances > 0].min() > 0:
            found = zip(
                some, coefficients.tolist(), np.linalg.norm(projection @ root, axis=1).tolist(), strict=True
            )
            return tuple(
                replace(term, coefficient=value, standard_error=error) for term, value, error in found
            )
    return terms


def _where_held(basis: Basis, points: Array, names: tuple[str, ...]) -> str:
    """The sides of the box that cut into the `points`."""
    sides = [("below", basis.low, points < basis.low), ("above", basis.high, points > basis.high)]
    return " and ".join(
        f"{word} {names[axis]} = {bounds[axis]:.4g}"
        for word, bounds, is_beyond in sides
        for axis in np.flatnonzero(is_beyond.any(axis=0))
    )


def _of_drift(
    drift: KernelDrift | LaplaceDrift,
    points: Array,
    names: tuple[str, ...],
    others: Sequence[tuple[Field, float]],
    is_about_zero: bool,
) -> Equations:
    variables = names[: len(drift.field.coefficients)]
    if isinstance(drift, KernelDrift) or not len(drift.field.basis.powers):
        return Equations(tuple(Equation(name, (), (), 1.0) for name in variables), (0.0,) * len(names))
    basis, count = drift.field.basis, len(drift.field.basis.powers)
    values, centre, waves = features_at(basis, points), _centre(points), Waves.of(basis)
    centre[np.flatnonzero(basis.radii)] = 0
    likeness, equations = np.linalg.lstsq(values[:, :count], values, rcond=None)[0], []
    misses = np.zeros((len(variables), len(points), len(others)))
    for place, (other, probability) in enumerate(others):
        misses[:, :, place] = np.sqrt(probability) * (other(points) - drift(points)).T
    members = variables, drift.field.coefficients, drift.covariance_root, misses
    for name, weights, root, miss in zip(*members, strict=True):
        # A remainder that was dropped counts as a dropped term does: by what it would add to the others.
        dropped = count + np.flatnonzero(weights[count:] == 0)
        root = root[:count] + likeness[:, dropped] @ root[dropped]
        root = np.hstack([root, np.linalg.lstsq(values[:, :count], miss, rcond=None)[0]])
        polynomial = _polynomial(weights[:count], root, values[:, :count], waves)
        if is_about_zero and not centre.any():
            polynomial = _with_zeros_dropped(polynomial, basis, values[:, :count])
        size = float(_rms(values @ weights))
        terms, negligible = _terms(polynomial, basis, 0 * centre, points, size, names)
        centred = _terms(polynomial, basis, centre, points, size, names)[0]
        carried, remainder = (
            _rms(values[:, :count] @ weights[:count]),
            _rms(values[:, count:] @ weights[count:]),
        )
        share = float(remainder / (remainder + carried)) if remainder else 0.0
        equations.append(Equation(name, terms, negligible, share, centred))
    return Equations(tuple(equations), tuple(centre.tolist()))


class _Polynomial(NamedTuple):
    """In the basis's own coordinates."""

    waves: Waves
    weights: Array  # (T,) of the waves
    root: Array  # (T, R) of their covariance
    is_kept: Mask | None = None  # (T,) the terms in x, if some are known to have been dropped


def _polynomial(weights: Array, root: Array, values: Array, waves: Waves) -> _Polynomial:
    """From the monomials' `weights` (T,), `root` (T, R) and `values` (n, T)."""
    inverse = np.linalg.inv(waves.monomials)
    of_waves = inverse @ weights
    if waves.harmonics.any():
        of_waves[np.abs(of_waves) < _ROUNDING * np.max(np.abs(inverse) @ np.abs(weights))] = 0
    return _Polynomial(
        waves, of_waves, _kept_error(of_waves, inverse @ root, values @ waves.monomials, waves)
    )


def _centre(points: Array) -> Array:
    """(d,) the mean, to a digit that is worth a hundredth to a tenth of the spread."""
    centre = np.zeros(points.shape[1])
    for axis, (mean, spread) in enumerate(zip(points.mean(axis=0), points.std(axis=0), strict=True)):
        if abs(mean) > _FAR * spread > 0:
            centre[axis] = round(float(mean), 1 - int(np.floor(np.log10(spread))))
    return centre


def _kept_error(weights: Array, root: Array, monomials: Array, waves: Waves) -> Array:
    """The error of the kept terms alone. A dropped term counts by what it would add to them over the data.

    Expanded about a distant zero instead, the mere chance of a cubic term would swamp the error of a slope.
    """
    divides = (waves.powers[:, None] <= waves.powers[weights != 0]).all(axis=2) & waves.are_alike[
        :, weights != 0
    ]
    return _projected(root, monomials, divides.any(axis=1))


def _projected(root: Array, monomials: Array, kept: Mask) -> Array:
    """(T, R) with the error of the other terms in those that are `kept`, by least squares on the `monomials` (n, T)."""
    projected, sizes = np.zeros(root.shape), _rms(monomials[:, kept]) + 1e-300
    likeness = (
        np.linalg.lstsq(monomials[:, kept] / sizes, monomials[:, ~kept], rcond=None)[0] / sizes[:, None]
    )
    projected[kept] = root[kept] + likeness @ root[~kept]
    return projected


def _expansion(waves: Waves, basis: Basis, centre: Array) -> Array:
    """(T, T) from the weights to the coefficients of the terms in x − `centre`."""
    expansion = expansion_matrix(waves.powers, basis.origin - centre) * waves.are_alike
    return np.asarray(expansion / np.prod(basis.scale**waves.powers, axis=1))


def _with_zeros_dropped(polynomial: _Polynomial, basis: Basis, values: Array) -> _Polynomial:
    """A term in x whose coefficient is zero was dropped, and has no error of its own. `values` are (n, T)."""
    waves, weights, root, _ = polynomial
    expansion = _expansion(waves, basis, 0 * basis.origin)
    is_kept = np.abs(expansion @ weights) > _NO_TERM * np.linalg.norm(expansion @ root, axis=1)
    inverse = np.linalg.inv(expansion)
    root = inverse @ _projected(expansion @ root, values @ waves.monomials @ inverse, is_kept)
    return _Polynomial(waves, weights, root, is_kept)


def _terms(
    polynomial: _Polynomial, basis: Basis, centre: Array, points: Array, size: float, names: tuple[str, ...]
) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms in x − `centre` that matter, and the others. `size` is that of the whole drift."""
    waves = polynomial.waves
    expansion = _expansion(waves, basis, centre)
    coefficients, errors = expansion @ polynomial.weights, np.linalg.norm(expansion @ polynomial.root, axis=1)
    if polynomial.is_kept is not None:
        coefficients *= polynomial.is_kept
    radians = basis.scale * (np.where(basis.radii, basis.radii, 1.0) if len(basis.radii) else 1.0)
    phases = (points - basis.origin) / radians @ waves.harmonics.T
    heights = np.cos(phases - waves.is_sine * np.pi / 2) if waves.harmonics.any() else 1.0
    monomial_size = _rms(monomials_at(points - centre, waves.powers) * heights)
    small = np.abs(coefficients) * monomial_size <= _NEGLIGIBLE * size
    negligible = small & (np.abs(coefficients) < _SIGNIFICANT * errors)
    factors = tuple(
        f"({name} {offset_text(at)})" if at else name for name, at in zip(names, centre, strict=True)
    )
    terms = {}
    for i in np.flatnonzero(coefficients):
        powers, wave = waves.powers[i], _wave(waves.harmonics[i], waves.is_sine[i], names, RADIANS * radians)
        monomial = _monomial(powers, factors, wave)
        sizes, frequencies = (
            (float(coefficients[i]), float(errors[i])),
            (waves.harmonics[i] / radians).tolist(),
        )
        terms[i] = Term(monomial, tuple(powers.tolist()), *sizes, wave, tuple(frequencies) if wave else ())
    return tuple(terms[i] for i in terms if not negligible[i]), tuple(
        terms[i] for i in terms if negligible[i]
    )


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))


def _monomial(powers: Indices, names: tuple[str, ...], wave: str) -> str:
    factors = [name if p == 1 else f"{name}^{p}" for name, p in zip(names, powers, strict=True) if p]
    return "·".join(filter(None, [*factors, wave])) or "1"


def _wave(harmonics: Indices, is_sine: bool, names: tuple[str, ...], turns: Array) -> str:
    """The sine of an angle in degrees is that of so many degrees. Any other unit is written out."""
    phase = ""
    for harmonic, name, turn in zip(harmonics, names, turns, strict=True):
        if harmonic:
            angle = (
                name
                if np.isclose(turn, [RADIANS, DEGREES][: 1 + (name != TIME)]).any()
                else f"2π·{name}/{turn:g}"
            )
            phase += (
                (" - " if harmonic < 0 else " + " if phase else "")
                + f"{abs(harmonic)}·" * int(abs(harmonic) > 1)
                + angle
            )
    return phase and f"{'sin' if is_sine else 'cos'}({phase})"
