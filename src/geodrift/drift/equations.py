"""A fitted drift written out as equations, in the user's variables and units."""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.drift.field import features_at
from geodrift.drift.kernel import KernelDrift
from geodrift.drift.laplace import LaplaceDrift
from geodrift.drift.polynomials import expansion_matrix

_SIGNIFICANT = 3.0  # standard errors
_NEGLIGIBLE = 0.15  # of the component's RMS drift
_MOST_POINTS = 5000


@dataclass(frozen=True)
class Term:
    monomial: str  # such as "x^2·y"; "1" for the constant
    powers: tuple[int, ...]
    coefficient: float
    standard_error: float

    def __str__(self) -> str:
        # Far from the origin large terms cancel, so print each at least to the precision at which it is known.
        digits = int(np.clip(np.log10(abs(self.coefficient) / self.standard_error + 1) + 2, 3, 12))
        factor = "" if self.monomial == "1" else f"·{self.monomial}"
        return f"({self.coefficient:.{digits}g} ± {self.standard_error:.2g}){factor}"


@dataclass(frozen=True)
class Equation:
    """The drift of one variable: the sum of `terms`, `negligible` and the remainder."""

    variable: str
    terms: tuple[Term, ...]
    negligible: tuple[Term, ...]  # small, and not distinguishable from zero
    remainder_share: (
        float  # of the drift at the observations: RMS remainder / (RMS remainder + RMS polynomial)
    )

    def __str__(self) -> str:
        parts = [str(term) for term in self.terms]
        if self.remainder_share > 0:
            parts.append(f"remainder ({self.remainder_share:.0%} of the drift)")
        return f"d{self.variable}/dt = {' + '.join(parts) or '0'}"


@dataclass(frozen=True)
class Equations:
    components: tuple[Equation, ...]

    def __str__(self) -> str:
        lines = [str(equation) for equation in self.components]
        if not any(equation.remainder_share for equation in self.components):
            lines.append("The nonparametric remainder carries 0% of the drift.")
        return "\n".join(lines)

    __repr__ = __str__


def read_equations(drift: KernelDrift | LaplaceDrift, points: Array, names: tuple[str, ...]) -> Equations:
    """Shares and sizes are measured at `points` (n, d)."""
    if isinstance(drift, KernelDrift) or not len(drift.field.basis.powers):
        return Equations(tuple(Equation(name, (), (), 1.0) for name in names))
    points = points[:: 1 + len(points) // _MOST_POINTS]
    basis, count = drift.field.basis, len(drift.field.basis.powers)
    to_user_units = expansion_matrix(basis.powers, basis.origin) / np.prod(basis.scale**basis.powers, axis=1)
    values = features_at(basis, points)
    monomial_size = _rms(np.prod(points[:, None] ** basis.powers, axis=2))
    equations = []
    for name, weights, root in zip(names, drift.field.coefficients, drift.covariance_root, strict=True):
        coefficients = to_user_units @ weights[:count]
        errors = np.linalg.norm(to_user_units @ root[:count], axis=1)
        small = np.abs(coefficients) * monomial_size <= _NEGLIGIBLE * _rms(values @ weights)
        negligible = small & (np.abs(coefficients) < _SIGNIFICANT * errors)
        terms = {
            i: Term(
                _monomial(powers, names), tuple(powers.tolist()), float(coefficients[i]), float(errors[i])
            )
            for i, powers in enumerate(basis.powers)
            if coefficients[i] != 0
        }
        polynomial = _rms(values[:, :count] @ weights[:count])
        remainder = _rms(values[:, count:] @ weights[count:])
        equations.append(
            Equation(
                name,
                tuple(term for i, term in terms.items() if not negligible[i]),
                tuple(term for i, term in terms.items() if negligible[i]),
                float(remainder / (remainder + polynomial)) if remainder else 0.0,
            )
        )
    return Equations(tuple(equations))


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))


def _monomial(powers: Indices, names: tuple[str, ...]) -> str:
    factors = [name if p == 1 else f"{name}^{p}" for name, p in zip(names, powers, strict=True) if p]
    return "·".join(factors) or "1"
