"""A drift written as one arithmetic expression for each variable, with known constants: a system to simulate."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.model.written.expressions import (
    ON_ARRAYS,
    ON_FLOATS,
    RESERVED,
    Component,
    Expression,
    Library,
    shown,
)


@dataclass(frozen=True)
class WrittenDrift:
    equations: Mapping[str, str]  # variable -> its drift
    constants: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [*self.equations, *self.constants]
        for name in names:
            if not name.isidentifier() or name in RESERVED or names.count(name) > 1:
                raise InputError(
                    f"{name!r} cannot name a variable or parameter. Use a plain name, once only."
                )
        self.on_floats()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def expressions(self) -> dict[str, Expression]:
        return {name: Expression.of(str(text)) for name, text in self.equations.items()}

    @property
    def parameters(self) -> Array:
        return np.array(list(self.constants.values()), dtype=float)

    def at(self, parameters: Array) -> Self:
        return replace(self, constants=dict(zip(self.constants, parameters.tolist(), strict=True)))

    def __call__(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""
        variables = list(np.asarray(points, dtype=float).T)
        return np.stack(
            [np.broadcast_to(f(variables), len(points)) for f in self._components(ON_ARRAYS)], axis=1
        )

    def on_floats(self) -> list[Component]:
        return self._components(ON_FLOATS)

    def _components(self, library: Library) -> list[Component]:
        return [own.built(library, partial(self._named, own)) for own in self.expressions.values()]

    def _named(self, expression: Expression, name: str) -> Component:
        if name in self.equations:
            return operator.itemgetter(self.names.index(name))
        if name not in self.constants and name != "pi":
            raise InputError(
                f"The equation {shown(expression.text)} cannot use {shown(name)} there. "
                f"The names are {', '.join([*self.equations, *self.constants])} and pi."
            )
        value = float(self.constants.get(name, math.pi))
        return lambda _: value
