"""One arithmetic expression. Python's grammar gives its tree, and anything in that but arithmetic is refused."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from geodrift.errors import InputError

Component = Callable[[Any], Any]  # the values of the variables -> that of an expression
Library = Mapping[str, Callable[..., Any]]

# These functions can name nothing else.
RESERVED = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "fabs")
ON_FLOATS: Library = {
    **{name: getattr(math, name) for name in (*RESERVED, "log10", "atan")},
    **{"ln": math.log, "abs": math.fabs, "step": lambda x: float(x >= 0), "min": min, "max": max},
}
ON_ARRAYS: Library = {
    **{name: getattr(np, name) for name in (*RESERVED, "log10", "abs")},
    **{
        "ln": np.log,
        "atan": np.arctan,
        "step": lambda x: np.heaviside(x, 1),
        "min": np.minimum,
        "max": np.maximum,
    },
}
UNKNOWN = "unknown"  # in a fit, a function that is to be learnt
OVER_TIME = TOTAL, AVERAGE = "total", "average"  # since a column's last reading
ADVICE = f"Use numbers, names, + - * / and ** or ^, pi, and {', '.join(ON_FLOATS)}."
LONGEST, _DEEPEST = 10_000, 250  # characters; and levels of the tree, of which a sum has one for each term

_OPERATORS: dict[type, Any] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# Two letters that Python allows in a name. They stand in for a prime, and set a name such as lambda apart.
_PRIME, _MARK = "\u02b9", "\u01c0"
_SIGNS = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "’": "'", "′": "'", "²": "**2", "³": "**3"}
)
_SHOWN = 60  # characters of a text, in a message


def plain(text: str) -> str:
    """With the signs that a word processor makes as those of a keyboard."""
    return unicodedata.normalize("NFKC", text.translate(_SIGNS))


def shown(text: str) -> str:
    return repr(text if len(text) <= _SHOWN else text[:_SHOWN] + "…")


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr  # in which all that is constant has been worked out

    @classmethod
    def of(cls, text: str) -> "Expression":
        if len(text) > LONGEST:
            raise InputError(f"The equation {shown(text)} is too long: the limit is {LONGEST:,} characters.")
        # To Python's parser a # would start a comment, and so drop the rest in silence.
        source = re.sub(
            r"(?<=\w)'+", lambda primes: _PRIME * len(primes[0]), plain(text).strip().replace("#", "?")
        )
        source = re.sub(r"\w+", lambda word: word[0] + _MARK * keyword.iskeyword(word[0]), source)
        try:
            with warnings.catch_warnings(action="ignore"):
                return cls(
                    " ".join(text.split()), _checked(ast.parse(source, mode="eval").body, text, _DEEPEST)
                )
        except InputError:
            raise
        except (RecursionError, MemoryError):
            raise _too_deep(text) from None
        except (SyntaxError, ValueError) as error:
            if "nested" in str(error):
                raise _too_deep(text) from None
            hint = " Write each product with a *." * bool(
                re.search(r"[\w)] +[\w(]|\b\d+[^\W\d]|\)\w", source)
            )
            cause = error.args[0].partition(". ")[0]  # the advice that may follow is for Python
            raise InputError(f"Cannot read the equation {shown(text)}: {cause}.{hint} {ADVICE}") from None

    @property
    def names(self) -> tuple[str, ...]:
        """In order of appearance, without the functions."""
        nodes = list(ast.walk(self.tree))
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        found = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
        return tuple(
            dict.fromkeys(node.id for node in sorted(found, key=lambda node: (node.lineno, node.col_offset)))
        )

    @property
    def number(self) -> float | None:
        """Its value, if it has no name but pi."""
        if set(self.names) - {"pi"} or self.unknown_of or self._is_over_time:
            return None
        return _worked_out(self.text, self.built(ON_FLOATS, lambda _: lambda _: math.pi), ())

    @property
    def name(self) -> str | None:
        """If it is nothing else."""
        return self.tree.id if isinstance(self.tree, ast.Name) else None

    @property
    def unknown_of(self) -> tuple[str, ...]:
        """The arguments, if it is nothing but an unknown function."""
        return self.names if _is_unknown(self.tree) else ()

    @property
    def _is_over_time(self) -> bool:
        return any(map(_is_over_time, ast.walk(self.tree)))

    def built(self, library: Library, named: Callable[[str], Component]) -> Component:
        """As a function, from those of its names."""

        def build(node: ast.expr) -> Component:
            if isinstance(node, ast.Name):
                return named(node.id)
            if isinstance(node, ast.Constant):
                value = node.value
                return lambda _: value
            if _is_unknown(node):
                if UNKNOWN not in library:
                    raise InputError(
                        f"The equation {shown(self.text)} has an unknown function, which only a fit can learn."
                    )
                arguments = [build(argument) for argument in node.args]
                return lambda state: library[UNKNOWN](*(argument(state) for argument in arguments))
            function, operands = _parts(node, library)
            if function is None:
                raise InputError(
                    f"The equation {shown(self.text)} takes a total or a mean, which only a fit can read."
                )
            if len(operands) == 1:
                only = build(operands[0])
                return lambda state: function(only(state))
            first, second = build(operands[0]), build(operands[1])
            return lambda state: function(first(state), second(state))

        return build(self.tree)


def _is_unknown(node: ast.expr) -> TypeGuard[ast.Call]:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == UNKNOWN


def _is_over_time(node: ast.AST) -> TypeGuard[ast.Call]:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in OVER_TIME


def _parts(node: ast.expr, library: Library) -> tuple[Any, list[ast.expr]]:
    """A function, or None if it is not allowed, and its operands."""
    match node:
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS.get(type(sign)), [left, right]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS.get(type(sign)), [operand]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            return library.get(name) if len(operands) == 1 + (name in ("min", "max")) else None, operands
    return None, []


def _checked(node: ast.expr, text: str, levels: int) -> ast.expr:
    if not levels:
        raise _too_deep(text)
    if isinstance(node, ast.Name) and node.id not in RESERVED:
        node.id = node.id.replace(_PRIME, "'").removesuffix(_MARK)
        return node
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return ast.Constant(_worked_out(text, float, node.value))
    if _is_unknown(node):
        names = {argument.id for argument in node.args if isinstance(argument, ast.Name)}
        if node.keywords or not 0 < len(names) == len(node.args):
            raise InputError(
                f"In {shown(text)}, give unknown(…) the names of its arguments, each once. "
                "For an expression, name it first, as in r = x/y; g = unknown(r)."
            )
        return ast.Call(node.func, [_checked(argument, text, levels - 1) for argument in node.args], [])
    if _is_over_time(node) and len(node.args) == 1 and not node.keywords:
        return ast.Call(node.func, [_checked(node.args[0], text, levels - 1)], [])
    function, operands = _parts(node, ON_FLOATS)
    if function is None:
        if isinstance(called := node.func if isinstance(node, ast.Call) else node, ast.Name):
            hint = "" if called.id in ON_FLOATS else " If that is a product, write it with a *."
            raise InputError(
                f"The equation {shown(text)} cannot use {shown(called.id)} there.{hint} {ADVICE}"
            )
        raise InputError(f"The equation {shown(text)} is not plain arithmetic. {ADVICE}")
    operands = [_checked(operand, text, levels - 1) for operand in operands]
    if all(isinstance(operand, ast.Constant) for operand in operands):
        return ast.Constant(_worked_out(text, function, *(ast.literal_eval(operand) for operand in operands)))
    if isinstance(node, ast.BinOp):
        if isinstance(node.op, ast.Div) and getattr(operands[1], "value", 1) == 0:
            raise InputError(f"The equation {shown(text)} divides by zero. Correct it.")
        return ast.BinOp(operands[0], node.op, operands[1])
    if isinstance(node, ast.UnaryOp):
        return ast.UnaryOp(node.op, operands[0])
    assert isinstance(node, ast.Call)
    return ast.Call(node.func, operands, [])


def _worked_out(text: str, function: Callable[..., Any], *operands: Any) -> float:
    try:
        if math.isfinite(value := function(*operands)):
            return float(value)
    except (ArithmeticError, ValueError, TypeError):  # the last for a complex power
        pass
    raise InputError(f"Cannot read the equation {shown(text)}: a number in it is too large, or not defined.")


def _too_deep(text: str) -> InputError:
    return InputError(f"The equation {shown(text)} has too many terms, or is nested too deeply. Simplify it.")
