"""A fitted drift and noise written out as equations, in the user's variables and units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geodrift.analysis.fitted_noise import FittedNoise
from geodrift.arrays import Array, Indices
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
_MUCH = 0.25  # of the drift: with more in the remainder, the terms are no description of it
_DETERMINED = 2.0  # standard errors
_FAR = 10.0  # standard deviations from zero: beyond, the powers of a variable all but cancel
_NEARLY_ALL = 0.95  # of the points: at its very zero a square has no error
_MOST_POINTS = 5000
_ROUNDING = 1e-11  # of the terms that cancel in a wave which was dropped


@dataclass(frozen=True)
class Term:
    """One monomial of an equation, with its coefficient."""

    monomial: str  # such as "x^2·y" or "x·sin(phi)"; "1" for the constant
    powers: tuple[int, ...]  # zero for an angle
    coefficient: float
    standard_error: float
    wave: str = ""  # the factor in the angles, such as "cos(2·phi)" or "sin(a - b)"
    frequencies: tuple[float, ...] = ()  # of that wave: the radians for a unit of each variable

    def __str__(self) -> str:
        if not self.standard_error:  # the velocity, in the equation of a position
            return self.monomial
        # Far from the origin large terms cancel, so print each at least to the precision at which it is known.
        digits = int(np.clip(np.log10(abs(self.coefficient) / self.standard_error + 1) + 2, 3, 12))
        factor = "" if self.monomial == "1" else f"·{self.monomial}"
        return f"({self.coefficient:.{digits}g} ± {self.standard_error:.2g}){factor}"

    def signed(self, is_first: bool) -> str:
        """The coefficient alone, with its sign before the bracket, as a typeset sum has it."""
        if not self.standard_error:
            return ""
        sign = "− " if self.coefficient < 0 else "" if is_first else "+ "
        return sign + str(replace(self, monomial="1", coefficient=abs(self.coefficient)))


@dataclass(frozen=True)
class Equation:
    """The drift of one variable: the sum of `terms`, `negligible` and the remainder.

    `centred` is `terms` about the point `Equations.centre`, as it is printed.
    """

    variable: str
    terms: tuple[Term, ...]
    negligible: tuple[Term, ...]  # small, and not distinguishable from zero
    remainder_share: float  # at the observations: RMS remainder / (RMS remainder + RMS polynomial)
    centred: tuple[Term, ...] = ()

    @property
    def doubt(self) -> str:
        """Why the terms are not to be read as the drift's equation; "" if they are."""
        if self.remainder_share > _MUCH:
            return f"the remainder carries {self.remainder_share:.0%} of it"
        terms = [term for term in self.centred if term.monomial != "1"]
        vague = sum(abs(term.coefficient) < _DETERMINED * term.standard_error for term in terms)
        if vague and 2 * vague >= len(terms):
            return "the data do not determine its coefficients one by one"
        return ""

    def __str__(self) -> str:
        parts = [str(term) for term in self.centred]
        if self.remainder_share > 0:
            parts.append(f"remainder ({self.remainder_share:.0%} of the drift)")
        return f"d{self.variable}/dt = {' + '.join(parts) or '0'}"


@dataclass(frozen=True)
class NoiseEquation:
    """The σ² of one variable: the sum of `terms`, times a smooth factor."""

    variable: str
    terms: tuple[Term, ...]  # about the point `centre`
    centre: tuple[float, ...]
    factor_range: tuple[float, float] | None  # over the observations; None if there is no such factor
    held: str = ""  # where it keeps its last value, since the readings are too few to show a further fall

    @property
    def factor(self) -> str:
        return "a smooth factor ({:.2g} to {:.2g})".format(*self.factor_range) if self.factor_range else ""

    def __str__(self) -> str:
        text = " + ".join(map(str, self.terms))
        if self.factor:
            text = f"[{text}] × {self.factor}" if len(self.terms) > 1 else f"{text} × {self.factor}"
        return f"σ²({self.variable}) = {text}" + f", held {self.held}" * bool(self.held)


@dataclass(frozen=True)
class Equations:
    """The terms that a free-form fit has kept. A variable far from zero is printed about its mean."""

    components: tuple[Equation, ...]  # one for each variable
    centre: tuple[float, ...] = ()  # near the mean for a variable that lies far from zero, else 0
    noise: tuple[NoiseEquation, ...] = ()  # none if the noise is the same in all states
    names: tuple[str, ...] = ()  # of what the terms' `powers` count: the variables, then the inputs

    def __str__(self) -> str:
        lines = [str(equation) for equation in self.components]
        if not any(equation.remainder_share for equation in self.components):
            lines.append("The nonparametric remainder carries 0% of the drift.")
        return "\n".join([*lines, *map(str, self.noise)])

    __repr__ = __str__
    template: ClassVar[str] = "terms.html"  # its part of the report

    @property
    def summary(self) -> str:
        """Terms that do not carry the drift would be read as a result, so they are left out."""
        if not any(own.doubt for own in self.components):
            return str(self)
        lines = [
            f"d{own.variable}/dt has no short equation: {own.doubt}." if own.doubt else str(own)
            for own in self.components
        ]
        formulas = [str(noise) for noise in self.noise if not noise.factor]
        return "\n".join([*lines, *formulas, "The report lists all terms, as does equations() in Python."])

    @property
    def estimates(self) -> list[tuple[str, float, float]]:
        """Each term's name, coefficient and standard error."""
        return [
            (f"d{equation.variable}/dt: {term.monomial}", term.coefficient, term.standard_error)
            for equation in self.components
            for term in equation.terms
        ]

    def to_sympy(self, noise: bool = False) -> dict[Any, Any]:
        """Each variable's symbol with its drift as printed, or with its σ² if the `noise` varies.

        What has no formula is an undefined function: r_1, r_2, … for a remainder, s_1, s_2, … for a smooth factor.
        """
        from geodrift.analysis.symbolic import symbol, total, unknown  # SymPy is slow to import

        if noise:
            return {
                symbol(own.variable): total(own.terms, self.names[: len(own.centre)], own.centre)
                * (unknown(f"s_{place}", self.names[: len(own.centre)]) if own.factor else 1)
                for place, own in enumerate(self.noise, 1)
            }
        return {
            symbol(own.variable): total(own.centred, self.names, self.centre)
            + (unknown(f"r_{place}", self.names) if own.remainder_share else 0)
            for place, own in enumerate(self.components, 1)
        }

    def to_latex(self) -> str:
        """An `aligned` block, with the standard errors."""
        from geodrift.analysis import symbolic

        def total(terms: tuple[Term, ...], names: tuple[str, ...], centre: tuple[float, ...]) -> str:
            text = ""
            for term in terms:
                factors = symbolic.factors(term, names, centre)
                product = symbolic.latex(factors).join(
                    [r"\left(", r"\right)"] if factors.is_Add else ["", ""]
                )
                text += f" {symbolic.latex_numbers(term.signed(not text))}" + rf"\,{product}" * (factors != 1)
            return text.strip().removeprefix(r"\,").replace("−", "-")

        rows = []
        for place, own in enumerate(self.components, 1):
            rest = symbolic.latex(symbolic.unknown(f"r_{place}", self.names)) * bool(own.remainder_share)
            right = " + ".join(filter(None, [total(own.centred, self.names, self.centre), rest]))
            rows.append((symbolic.latex_rate(own.variable), right or "0"))
        for place, noise in enumerate(self.noise, 1):
            variables = self.names[: len(noise.centre)]
            right = total(noise.terms, variables, noise.centre)
            if noise.factor:
                right = rf"\left[{right}\right] {symbolic.latex(symbolic.unknown(f's_{place}', variables))}"
            rows.append((rf"\sigma^2_{{{symbolic.latex_name(noise.variable)}}}", right))
        return symbolic.aligned(rows)


def read_equations(
    drift: KernelDrift | LaplaceDrift,
    points: Array,
    names: tuple[str, ...],
    others: Sequence[tuple[Field, float]] = (),
) -> Equations:
    """Shares and sizes are measured at `points` (n, d + k). Those, and the `names`, end with the inputs.

    The `others` are drifts that may be right instead, with their probabilities. They widen the standard errors.
    """
    return replace(_of_drift(drift, _thinned(points), names, others), names=names)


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
    """The highest alone, or with one other, if that is within the error of the `variances` (n,) at all the `points`.

    So a noise whose zero may be the user's reads as s·x or s·x². `root` (n, R) is that of their covariance.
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
        if np.mean(is_near) >= _NEARLY_ALL:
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
    kept, projected = divides.any(axis=1), np.zeros(root.shape)
    projected[kept] = root[kept]
    projected[kept] += np.linalg.lstsq(monomials[:, kept], monomials[:, ~kept], rcond=None)[0] @ root[~kept]
    return projected


def _terms(
    polynomial: _Polynomial, basis: Basis, centre: Array, points: Array, size: float, names: tuple[str, ...]
) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms in x − `centre` that matter, and the others. `size` is that of the whole drift."""
    waves = polynomial.waves
    expansion = expansion_matrix(waves.powers, basis.origin - centre) * waves.are_alike
    expansion /= np.prod(basis.scale**waves.powers, axis=1)
    coefficients, errors = expansion @ polynomial.weights, np.linalg.norm(expansion @ polynomial.root, axis=1)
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


def offset_text(centre: float) -> str:
    return f"{'-' if centre > 0 else '+'} {abs(centre):.15g}"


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
