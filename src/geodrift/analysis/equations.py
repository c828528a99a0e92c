"""A fitted drift and noise written out as equations, in the user's variables and units."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

_MUCH = 0.25  # of the drift: with more in the remainder, the terms are no description of it
_DETERMINED = 2.0  # standard errors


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


def offset_text(centre: float) -> str:
    return f"{'-' if centre > 0 else '+'} {abs(centre):.15g}"
