"""Fitted equations as SymPy expressions and as LaTeX. They are built term by term: no text is parsed or evaluated."""

import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any, Protocol

import sympy

from geodrift.model.written.expressions import ON_FLOATS, OVER_TIME, UNKNOWN, Expression, Library

_LIBRARY: Library = {
    **{name: getattr(sympy, name) for name in ON_FLOATS if name.islower() and hasattr(sympy, name)},
    **{"abs": sympy.Abs, "fabs": sympy.Abs, "min": sympy.Min, "max": sympy.Max},
    **{"log10": lambda x: sympy.log(x, 10), "step": lambda x: sympy.Heaviside(x, 1)},
    **{name: sympy.Function(name) for name in (UNKNOWN, *OVER_TIME)},
}
_LARGEST_WHOLE = 1000  # a larger number stays a float, or a power of it could take any time to work out
_ESCAPES = {
    **{sign: rf"\{sign}" for sign in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
}
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"
)


class Product(Protocol):
    """What is needed of a term."""

    @property
    def powers(self) -> tuple[int, ...]: ...
    @property
    def coefficient(self) -> float: ...
    @property
    def standard_error(self) -> float: ...
    @property
    def frequencies(self) -> tuple[float, ...]: ...
    @property
    def wave(self) -> str: ...


def symbol(name: str) -> Any:
    return sympy.Symbol(name)


def number(value: float) -> Any:
    is_whole = abs(value) <= _LARGEST_WHOLE and abs(value - round(value)) < 1e-12 * abs(value)
    return sympy.Integer(round(value)) if is_whole or not value else sympy.Float(value)


def factors(term: Product, names: Sequence[str], centre: Sequence[float]) -> Any:
    """A term without its coefficient."""
    variables = [symbol(name) for name in names]
    product = sympy.Mul(
        *((x - number(at)) ** p for x, at, p in zip(variables, centre, term.powers, strict=True))
    )
    if not term.wave:
        return product
    phase = sympy.Add(*(number(rate) * x for rate, x in zip(term.frequencies, variables, strict=True)))
    return product * (sympy.sin if term.wave.startswith("sin") else sympy.cos)(phase)


def total(terms: Iterable[Product], names: Sequence[str], centre: Sequence[float]) -> Any:
    # Left to itself, SymPy would multiply a coefficient into (x − centre).
    pairs = ((number(term.coefficient), factors(term, names, centre)) for term in terms)
    return sympy.Add(*(sympy.Mul(c, f, evaluate=not f.is_Add) for c, f in pairs))


def unknown(name: str, names: Sequence[str]) -> Any:
    """A function of all variables that has no formula."""
    return sympy.Function(name)(*map(symbol, dict.fromkeys(names)))


def written(expression: Expression, meanings: Mapping[str, Any]) -> Any:
    """A name stands for its entry in `meanings`, or else for itself."""
    tree = deepcopy(expression.tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = number(float(str(node.value)))
    known = {"pi": sympy.pi, **meanings}
    return Expression(expression.text, tree).built(
        _LIBRARY, lambda name: lambda _: known.get(name, symbol(name))
    )(None)


def latex(expression: Any) -> str:
    names = {x: latex_name(x.name) for x in expression.free_symbols}
    short = expression.xreplace({x: sympy.Float(x, 10) for x in expression.atoms(sympy.Float)})
    return str(sympy.latex(short, symbol_names=names, mul_symbol=r"\,", ln_notation=True))


def latex_name(name: str) -> str:
    """A letter, or the name of a Greek one, is set as mathematics. Anything else is text."""
    if re.fullmatch("[A-Za-z]", name):
        return name
    if _GREEK.fullmatch(name):
        return rf"{{\{name}}}"
    if re.fullmatch("[A-Za-z][0-9]+|[A-Za-z]'", name):
        return f"{{{name}}}" if name.endswith("'") else f"{{{name[0]}_{{{name[1:]}}}}}"
    return r"\text{" + "".join(_ESCAPES.get(sign, sign) for sign in " ".join(name.split())) + "}"


def latex_numbers(text: str) -> str:
    """Of numbers as we print them, such as "1.2e-05 ± 3e-06"."""
    return re.sub(r"e([+-]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text).replace("±", r"\pm")


def latex_rate(name: str) -> str:
    return rf"\frac{{d{latex_name(name)}}}{{dt}}"


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """For math mode, with amsmath."""
    return (
        "\\begin{aligned}\n"
        + " \\\\\n".join(f"{left} &= {right}" for left, right in rows)
        + "\n\\end{aligned}"
    )
