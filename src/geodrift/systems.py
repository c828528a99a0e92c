"""Known stochastic systems, given by their equations, and their simulation."""

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.observations import Observations

STEP = 0.01  # the paper's integration step; τ counts these

_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "fabs")
_SYNTAX = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub,
           ast.UAdd, ast.Call, ast.Name, ast.Load, ast.Constant)  # fmt: skip


@dataclass(frozen=True)
class System:
    """dX = f(X) dt + σ dW, with f written as one arithmetic expression for each variable."""

    equations: Mapping[str, str]  # variable -> its drift
    initial: tuple[float, ...]
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.initial) != len(self.equations):
            raise InputError(
                f"The system has {len(self.equations)} equations but {len(self.initial)} initial values. "
                "Give one initial value for each variable."
            )
        names = [*self.equations, *self.parameters]
        for name in names:
            if not name.isidentifier() or name in _FUNCTIONS or names.count(name) > 1:
                raise InputError(
                    f"{name!r} cannot name a variable or parameter. Use a plain name, once only."
                )
        for expression in self.equations.values():
            _check_expression(str(expression), names)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def drift(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""
        components = self._function(np)(*points.T)
        return np.stack([np.broadcast_to(value, len(points)) for value in components], axis=1).astype(float)

    def simulate(self, sigma: float, duration: float, seed: int, step: float = STEP) -> Array:
        """The Euler-Maruyama path, (steps + 1, d). With the same seed, a longer path continues a shorter one."""
        shape = (round(duration / step), len(self.initial))
        kicks = sigma * math.sqrt(step) * np.random.default_rng(seed).standard_normal(shape)
        drift = self._function(math)  # on plain floats this is quicker than compiling it would be
        states = [[float(value) for value in self.initial]]
        try:
            for kick in kicks.tolist():
                state = states[-1]
                states.append(
                    [x + step * f + dw for x, f, dw in zip(state, drift(*state), kick, strict=True)]
                )
            path = np.array(states, dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            path = np.array(np.nan)
        if not np.isfinite(path).all():
            raise InputError(
                f"The simulation at σ = {sigma} diverged or left the domain of the equations. "
                "Check the equations and the initial state, or lower σ."
            )
        return path

    def observe(self, path: Array, every: int, step: float = STEP) -> Observations:
        """Keep one state in `every` of a simulated path."""
        states = np.array(path[::every])
        times = np.arange(len(states)) * every * step
        return Observations(states, times, np.zeros(len(states), dtype=np.int64), self.names)

    def _function(self, library: ModuleType) -> Callable[..., Any]:
        scope = {"__builtins__": {}, "pi": math.pi, **{name: getattr(library, name) for name in _FUNCTIONS}}
        body = "".join(f"({str(expression).strip()}), " for expression in self.equations.values())
        # Every expression passed `_check_expression`: arithmetic on known names and nothing else.
        return eval(f"lambda {', '.join(self.equations)}: ({body})", {**scope, **self.parameters})


def _check_expression(expression: str, names: list[str]) -> None:
    advice = f"Use numbers, + - * / **, the names {', '.join(names)}, pi, and {', '.join(_FUNCTIONS)}."
    try:
        nodes = list(ast.walk(ast.parse(expression.strip(), mode="eval")))
    except SyntaxError as error:
        raise InputError(f"Cannot read the equation {expression!r}: {error.msg}. {advice}") from None
    called = [node.func for node in nodes if isinstance(node, ast.Call) and len(node.args) == 1]
    for node in nodes:
        if isinstance(node, ast.Name) and node.id not in (_FUNCTIONS if node in called else [*names, "pi"]):
            raise InputError(f"The equation {expression!r} cannot use {node.id!r} there. {advice}")
        is_text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
        if is_text or not isinstance(node, _SYNTAX) or "#" in expression:
            raise InputError(f"The equation {expression!r} is not plain arithmetic. {advice}")


SYSTEMS: Mapping[str, System] = {
    "van-der-pol": System({"x": "mu * (x - x**3 / 3 - y)", "y": "x / mu"}, (1.81, -1.41), {"mu": 1.0}),
    "double-well": System({"x": "x - x**3"}, (1.0,)),
    "hopf": System({"x": "x - y - x * (x**2 + y**2)", "y": "x + y - y * (x**2 + y**2)"}, (1.0, 0.0)),
    "fitzhugh-nagumo": System(
        {"v": "2 * (v - v**3 / 3 - w + current)", "w": "0.5 * (v + 0.7 - 0.8 * w)"},
        (1.0, 0.5),
        {"current": 0.7},
    ),
    # No polynomial: two populations that excite and inhibit each other through saturating responses.
    "wilson-cowan": System(
        {
            "e": "-e + 2 * tanh(1.5 * e) - 2 * tanh(1.5 * i)",
            "i": "-i + 2 * tanh(1.5 * e) + 1.5 * tanh(1.5 * i)",
        },
        (1.0, 0.0),
    ),
    # The Hopf cycle in the coordinates (x, y − bend x²): a ring bent into a crescent.
    "banana": System(
        {
            "x": "x * (1 - x**2 - (y - bend * x**2)**2) - (y - bend * x**2)",
            "y": "((y - bend * x**2) + 2 * bend * x**2) * (1 - x**2 - (y - bend * x**2)**2)"
            " + x - 2 * bend * x * (y - bend * x**2)",
        },
        (0.0, 1.0),
        {"bend": 1.5},
    ),
    # Three genes that repress one another in a ring; variables are log concentrations about the steady state.
    "repressilator": System(
        {"x": "-x - 3 * tanh(1.5 * z)", "y": "-y - 3 * tanh(1.5 * x)", "z": "-z - 3 * tanh(1.5 * y)"},
        (1.0, 0.0, -1.0),
    ),
}


def named_system(name: str) -> System:
    if name not in SYSTEMS:
        raise InputError(f"There is no built-in system {name!r}. Choose one of: {', '.join(SYSTEMS)}.")
    return SYSTEMS[name]
