"""From arithmetic to a `Tape`, with derivatives.

SymPy differentiates each operation, and the chain rule is followed along the record. Expanding a whole expression
instead could take any time, on a short text.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from geodrift.errors import InputError
from geodrift.model.tape import OPERATIONS, Tape
from geodrift.model.written.expressions import ON_FLOATS, Library

_MOST_NODES = 20_000
_HIGHEST_PRODUCT = 1024  # a whole power up to this is multiplied out, and so holds for negative numbers
_ON_FLOATS: Library = {
    **ON_FLOATS,
    **{name: getattr(float, f"__{name}__") for name in ("add", "sub", "mul")},
    **{"div": float.__truediv__, "pow": math.pow},
}


@dataclass(frozen=True, eq=False)
class Node:
    recorder: "Recorder"
    number: int  # in the order of recording
    operation: str  # "" for an argument
    operands: tuple["Value", ...]
    arguments: int  # one bit for each that it depends on

    def __add__(self, other: "Value") -> "Value":
        return self.recorder.apply("add", self, other)

    def __sub__(self, other: "Value") -> "Value":
        return self.recorder.apply("sub", self, other)

    def __rsub__(self, other: "Value") -> "Value":
        return self.recorder.apply("sub", other, self)

    def __mul__(self, other: "Value") -> "Value":
        return self.recorder.apply("mul", self, other)

    def __truediv__(self, other: "Value") -> "Value":
        return self.recorder.apply("div", self, other)

    def __rtruediv__(self, other: "Value") -> "Value":
        return self.recorder.apply("div", other, self)

    def __pow__(self, other: "Value") -> "Value":
        if isinstance(other, Node) or other % 1 or abs(other) > _HIGHEST_PRODUCT:
            return self.recorder.apply("pow", self, other)
        if other <= 0:
            return 1.0 / self**-other if other else 1.0
        half = self ** (other // 2)
        return half * half * (self if other % 2 else 1.0)

    def __rpow__(self, other: "Value") -> "Value":
        return self.recorder.apply("pow", other, self)

    def __neg__(self) -> "Value":
        return 0.0 - self

    def __pos__(self) -> "Value":
        return self

    __radd__, __rmul__ = __add__, __mul__


Value = Node | float


def depends(value: Value, arguments: Iterable[Node]) -> bool:
    return isinstance(value, Node) and any(value.arguments & argument.arguments for argument in arguments)


def ancestry(values: Iterable[Value], known: Any = ()) -> list[Node]:
    """The nodes among `values` and all that they need, in order, as far back as those that are `known`."""
    found, waiting = set(), list(values)
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node not in found and node not in known:
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.number)


class Recorder:
    """Each distinct operation is recorded once."""

    def __init__(self, arguments: int, most_nodes: float = _MOST_NODES) -> None:
        self._most_nodes = most_nodes
        self.arguments = [Node(self, number, "", (), 1 << number) for number in range(arguments)]
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._derivatives: dict[Node, dict[Value, Value]] = {node: {node: 1.0} for node in self.arguments}

    @property
    def library(self) -> Library:
        own = {name: partial(self.apply, name) for name in OPERATIONS}
        exp, log = own["exp"], own["log"]
        return own | {
            "ln": log,
            "fabs": own["abs"],
            "log10": lambda x: log(x) / math.log(10),
            "tan": lambda x: own["sin"](x) / own["cos"](x),
            "sinh": lambda x: (exp(x) - exp(-x)) / 2.0,
            "cosh": lambda x: (exp(x) + exp(-x)) / 2.0,
        }

    def apply(self, operation: str, *operands: Value) -> Value:
        nodes = [operand for operand in operands if isinstance(operand, Node)]
        if not nodes:
            return float(_ON_FLOATS[operation](*operands))
        match operation, operands:
            case ("mul", (0, _) | (_, 0)) | ("div", (0, _)):
                return 0.0
            case (
                ("add", (0, same))
                | ("add" | "sub", (same, 0))
                | ("mul", (1, same))
                | ("mul" | "div", (same, 1))
            ):
                return same
            case "div", (Node(operation="mul", operands=factors), Node(operation="exp") as amount) if (
                amount in factors
            ):
                # So that a proportional noise is a constant one in the logarithm.
                return factors[factors[0] is amount]
        if (key := (operation, *operands)) not in self._nodes:
            if len(self._nodes) == self._most_nodes:
                raise InputError("The equations are too large to fit. Simplify them, or fix some parameters.")
            arguments = nodes[0].arguments | nodes[-1].arguments
            self._nodes[key] = Node(
                self, len(self.arguments) + len(self._nodes), operation, operands, arguments
            )
        return self._nodes[key]

    def squared(self, value: Value) -> Value:
        """The square of a root stays negative beyond its end, so that its mean over some points is right."""
        if isinstance(value, Node) and value.operation == "sqrt":
            return value.operands[0]
        if (
            isinstance(value, Node)
            and value.operation in ("mul", "div")
            and len(ancestry([value])) < _HIGHEST_PRODUCT // 8
        ):
            first, second = value.operands
            if first is not second:
                return self.apply(value.operation, self.squared(first), self.squared(second))
        return value * value

    def derivative(self, value: Value, argument: Node) -> Value:
        known = self._derivatives[argument]
        for node in ancestry([value], known) if depends(value, [argument]) else ():
            known[node] = 0.0
            for operand, formula in zip(node.operands, _partials().get(node.operation, ()), strict=False):
                if depends(operand, [argument]):
                    known[node] += self._recorded(formula, node.operands) * known[operand]
        return known.get(value, 0.0)

    def copied(self, functions: Sequence[Value], known: dict[Value, Value]) -> tuple[Value, ...]:
        """Of this or another recorder, with what is `known` in the place of some nodes."""
        copies = dict(known)
        for node in ancestry(functions, known):
            if node.operation:
                copies[node] = self.apply(node.operation, *(copies.get(part, part) for part in node.operands))
        return tuple(copies.get(function, function) for function in functions)

    def tape(self, arguments: Sequence[Node], outputs: Sequence[Sequence[Value]]) -> Tape:
        lines: dict[Node, None] = {}
        for row in outputs:
            lines |= dict.fromkeys(node for node in ancestry(row, lines) if node.operation)
        values = [*(value for row in outputs for value in row), *(x for node in lines for x in node.operands)]
        numbers = list(dict.fromkeys(value for value in values if not isinstance(value, Node)))
        places = {value: place for place, value in enumerate([*arguments, *numbers, *lines])}
        code = [
            ([*OPERATIONS].index(n.operation), places[n.operands[0]], places[n.operands[-1]]) for n in lines
        ]
        registers = [[places[value] for value in row] for row in outputs]
        return Tape(
            np.array(code, dtype=np.int64).reshape(-1, 3),
            np.array(numbers, dtype=float),
            np.array(registers, dtype=np.int64),
        )

    def _recorded(self, formula: Any, operands: tuple[Value, ...]) -> Value:
        """A SymPy expression in a and b, at these `operands`."""
        if formula.is_number or formula.is_Symbol:
            return float(formula) if formula.is_number else operands["ab".index(formula.name)]
        kind, parts = type(formula).__name__, [self._recorded(part, operands) for part in formula.args]
        match kind:
            case "Add" | "Mul":
                return reduce(partial(self.apply, kind.lower()), parts)
            case "Pow" if parts[1] == -0.5:
                return 1.0 / self.apply("sqrt", parts[0])
            case "Pow":
                return parts[0] ** parts[1]
            case "DiracDelta":
                return 0.0
            case "Heaviside":
                return self.apply("step", parts[0])
            case "sign":
                return 2.0 * self.apply("step", parts[0]) - 1.0
        return self.apply(kind, *parts)


@cache
def _partials() -> dict[str, list[Any]]:
    import sympy  # slow to import, and only a fit of equations needs it

    a, b = sympy.symbols("a b", real=True)
    formulas = {"add": a + b, "sub": a - b, "mul": a * b, "div": a / b, "pow": a**b}
    formulas |= {
        "max": sympy.Max(a, b),
        "min": sympy.Min(a, b),
        "abs": sympy.Abs(a),
        "step": sympy.Heaviside(a),
        "total": a * b,
        "average": a,
    }
    formulas |= {name: getattr(sympy, name)(a) for name in OPERATIONS if name not in formulas}
    return {name: [formula.diff(a), formula.diff(b)] for name, formula in formulas.items()}
