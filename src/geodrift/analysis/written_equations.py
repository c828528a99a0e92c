"""Written equations as a fit shows them: what each name was taken for, and the parameters' values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from geodrift.analysis.functions import FittedFunction, FunctionSummary
from geodrift.analysis.written import Omission, WrittenPosterior
from geodrift.data.observations import Observations
from geodrift.model.written.statements import Statements
from geodrift.model.written.system import POWERS, in_order, input_names


class Parameter(NamedTuple):
    """One parameter of written equations."""

    name: str
    estimate: float
    standard_error: float  # 0 if it is fixed; infinite if others can make up for it
    note: str  # "fixed", "at its bound" or ""

    @property
    def value(self) -> str:
        if not self.standard_error:
            return f"{self.estimate:.12g}"
        if np.isinf(self.standard_error):
            return "not determined"
        digits = int(np.clip(np.log10(abs(self.estimate) / self.standard_error + 1) + 2, 3, 12))
        return f"{self.estimate:.{digits}g} ± {self.standard_error:.2g}"


@dataclass(frozen=True)
class WrittenEquations:
    """The user's equations, with their fitted parameters."""

    lines: tuple[str, ...]  # the statements, and the noises that the fit has found to vary
    parameters: tuple[Parameter, ...]
    hidden: tuple[str, ...]  # the variables that no column reads directly
    inputs: tuple[str, ...]
    omission: Omission  # what a free-form drift adds: its `gain` in nats, and its `terms` in words
    functions: tuple[FunctionSummary, ...] = ()  # those that were unknown: `name`, `arguments` and `formula`

    @classmethod
    def of(
        cls,
        candidates: Sequence[tuple[WrittenPosterior, float]],
        data: Observations,
        functions: Iterable[FittedFunction],
    ) -> Self:
        """Of the first of the `candidates`. The others, by their probabilities, widen the standard errors."""
        posterior = candidates[0][0].stated
        own = posterior.system.slots.own
        errors = np.sqrt(
            sum(
                share * (other.stated.standard_errors**2 + (other.stated.values - posterior.values) ** 2)[own]
                for other, share in candidates
            )
        )
        system, statements = posterior.system, posterior.system.statements
        parameters = []
        for name, value, error in zip(system.parameters, posterior.values[own], errors, strict=True):
            note = "at its bound" if value in statements.bounds.get(name, ()) else ""
            parameters.append(Parameter(name, float(value), float(error), note))
        fixed = {
            name: value.number for name, value in statements.equalities.items() if value.number is not None
        }
        parameters += [Parameter(name, value, 0.0, "fixed") for name, value in fixed.items()]
        lines = [line for line in statements.lines() if line.partition(" =")[0] not in fixed]
        return cls(
            (*lines, *_found_noises(posterior)),
            tuple(parameters),
            system.hidden,
            input_names(data.inputs),
            posterior.omission,
            tuple(function.summary for function in functions),
        )

    @property
    def verdict(self) -> str:
        """Of the free form."""
        gain, terms = self.omission
        if terms:
            return f"finds {terms}, which gains {gain:.0f} nats of evidence"
        return "could not be tried" if np.isnan(gain) else "finds nothing that the equations miss"

    def __str__(self) -> str:
        width = max((len(parameter.name) for parameter in self.parameters), default=0)
        values = [f"  {p.name:<{width}} = {p.value}" + f" ({p.note})" * bool(p.note) for p in self.parameters]
        return "\n".join(
            [
                *self.lines,
                "",
                "Parameters:" + "   none" * (not values),
                *values,
                *(["Learned:", *(f"  {function}" for function in self.functions)] if self.functions else []),
                f"Hidden:       {', '.join(self.hidden) or 'none'}",
                *([f"Inputs:       {', '.join(self.inputs)}"] if self.inputs else []),
                f"Free form:    {self.verdict}",
            ]
        )

    __repr__ = __str__
    template: ClassVar[str] = "statements.html"  # its part of the report

    @property
    def summary(self) -> str:
        return str(self)

    @property
    def estimates(self) -> list[tuple[str, float, float]]:
        """Each parameter's name, estimate and standard error."""
        return [parameter[:3] for parameter in self.parameters]

    def to_sympy(self, noise: bool = False, estimates: bool = True) -> dict[Any, Any]:
        """Each variable's symbol with its drift, or with its σ² if its `noise` is among the lines.

        The parameters are replaced by their `estimates`, or else stay symbols. An unknown function stays undefined.
        """
        from geodrift.analysis.symbolic import number, symbol, unknown, written  # SymPy is slow to import

        statements = self._statements
        meanings = {p.name: number(p.estimate) for p in self.parameters} if estimates else {}
        for name in in_order(statements.equalities):
            value = statements.equalities[name]
            meanings[name] = unknown(name, value.unknown_of) if value.unknown_of else written(value, meanings)
        chosen, power = (statements.noises, 2) if noise else (statements.drifts, 1)
        return {symbol(name): written(expression, meanings) ** power for name, expression in chosen.items()}

    def to_latex(self) -> str:
        """An `aligned` block: the statements, then the parameters with their standard errors."""
        from geodrift.analysis.symbolic import aligned, latex, latex_name, latex_numbers, latex_rate, written

        statements = self._statements
        sides = [
            *((latex_rate(name), drift) for name, drift in statements.drifts.items()),
            *((rf"\sigma_{{{latex_name(name)}}}", noise) for name, noise in statements.noises.items()),
            *((latex_name(name), value) for name, value in statements.equalities.items()),
        ]
        values = [
            (
                latex_name(p.name),
                latex_name(p.value) if np.isinf(p.standard_error) else latex_numbers(p.value),
            )
            for p in self.parameters
        ]
        rows = [(left, latex(written(right, {}))) for left, right in sides]
        for name, law in statements.laws.items():
            arguments = ", ".join(latex(written(argument, {})) for argument in law.arguments)
            rows.append(
                (
                    rf"\text{{law of }} {latex_name(name)}",
                    rf"{latex_name(law.family)}\left({arguments}\right)",
                )
            )
        return aligned([*rows, *values])

    @property
    def _statements(self) -> Statements:
        return Statements.parsed("\n".join(self.lines))


def _found_noises(posterior: WrittenPosterior) -> list[str]:
    system, lines = posterior.system, []
    powers = posterior.values[system.slots.powers].reshape(-1, POWERS)
    for name, variance, weights in zip(
        system.variables, posterior.values[system.slots.variance], powers, strict=True
    ):
        if variance and weights[1:].any() and name not in system.statements.noises:
            factors = ["", f"*{name}", f"*{name}**2"]
            terms = " + ".join(
                f"{variance * w:.3g}{factor}" for w, factor in zip(weights, factors, strict=True) if w
            )
            lines.append(f"noise({name}) = sqrt({terms.replace('+ -', '- ')})")
    return lines
