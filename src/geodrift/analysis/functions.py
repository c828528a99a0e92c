"""A function that the equations leave unknown, as a fit has learnt it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geodrift._numerics.normals import evenly_scattered
from geodrift.analysis.formulas import short_formula
from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array
from geodrift.model.written.learned import Learned

_POINTS = 60  # at which a formula is compared


class FunctionSummary(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    formula: str  # in the syntax of the equations; "" if no short one fits

    def __str__(self) -> str:
        call = f"{self.name}({', '.join(self.arguments)})"
        return f"{call} ≈ {self.formula}" if self.formula else f"{call} has no short formula"


@dataclass(frozen=True)
class FittedFunction:
    learned: Learned
    candidates: Sequence[tuple[WrittenPosterior, float]]  # with their probabilities, the reported one first
    seen: Array  # (n, a) its arguments in the data

    def at(self, points: Array) -> tuple[Array, Array]:
        """(n, a) -> its estimate (n,), and the root (n, R) of its mean square error."""
        function = self.learned
        means, roots = [], []
        for posterior, probability in self.candidates:
            design = function.design(posterior.values[function.basis], points)
            means.append(design @ posterior.values[function.weights])
            root = np.column_stack([design @ posterior.root[function.weights], means[-1] - means[0]])
            roots.append(np.sqrt(probability) * root)
        return means[0], np.hstack(roots)

    @property
    def summary(self) -> FunctionSummary:
        function = self.learned
        if len(function.arguments) > 1:
            points = self.seen[(len(self.seen) * evenly_scattered(2 * _POINTS)).astype(int)]
        else:
            points = np.quantile(self.seen, np.linspace(0, 1, _POINTS), axis=0)
        formula = short_formula(function.arguments, function.periods, points, *self.at(points))
        return FunctionSummary(function.name, function.arguments, formula)
