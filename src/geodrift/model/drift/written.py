"""A drift written as one arithmetic expression for each variable. The text is parsed, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, Self

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError

Component = Callable[[Sequence[Any]], Any]  # the values of the variables -> the drift of one of them

_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "fabs")
_SIGNS: dict[type, Any] = {ast.USub: operator.neg, ast.UAdd: operator.pos}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@dataclass(frozen=True)
class WrittenDrift:
    equations: Mapping[str, str]  # variable -> its drift
    constants: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [*self.equations, *self.constants]
        for name in names:
            if not name.isidentifier() or name in _FUNCTIONS or names.count(name) > 1:
                raise InputError(
                    f"{name!r} cannot name a variable or parameter. Use a plain name, once only."
                )
        self.on_floats()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def parameters(self) -> Array:
        return np.array(list(self.constants.values()), dtype=float)

    def at(self, parameters: Array) -> Self:
        return replace(self, constants=dict(zip(self.constants, parameters.tolist(), strict=True)))

    def __call__(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""
        variables = list(np.asarray(points, dtype=float).T)
        return np.stack([np.broadcast_to(f(variables), len(points)) for f in self._components(np)], axis=1)

    def on_floats(self) -> list[Component]:
        return self._components(math)

    def _components(self, library: ModuleType) -> list[Component]:
        return [self._parsed(str(text), library) for text in self.equations.values()]

    def _parsed(self, text: str, library: ModuleType) -> Component:
        names, constants = ", ".join([*self.equations, *self.constants]), {"pi": math.pi, **self.constants}
        advice = f"Use numbers, + - * / **, the names {names}, pi, and {', '.join(_FUNCTIONS)}."

        def built(node: ast.expr) -> Component:
            match node:
                case ast.Name(id=name) if name in self.equations:
                    return operator.itemgetter(self.names.index(name))
                case ast.Name(id=name) if name in constants:
                    return built(ast.Constant(float(constants[name])))
                case ast.Constant(value=int() | float() as number):
                    value = float(number)
                    return lambda _: value
                case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                    combine, first, second = _OPERATORS[type(sign)], built(left), built(right)
                    return lambda state: combine(first(state), second(state))
                case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _SIGNS:
                    return _applied(_SIGNS[type(sign)], built(operand))
                case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in _FUNCTIONS:
                    return _applied(getattr(library, name), built(operand))
                case ast.Name(id=name) | ast.Call(func=ast.Name(id=name)):
                    raise InputError(f"The equation {text!r} cannot use {name!r} there. {advice}")
            raise InputError(f"The equation {text!r} is not plain arithmetic. {advice}")

        try:
            # To Python's parser a # would start a comment, and so drop the rest in silence.
            return built(ast.parse(text.strip().replace("#", "?"), mode="eval").body)
        except (SyntaxError, OverflowError, RecursionError) as error:
            raise InputError(f"Cannot read the equation {text!r}: {error.args[0]}. {advice}") from None


def _applied(function: Callable[[Any], Any], operand: Component) -> Component:
    return lambda state: function(operand(state))
