"""Written functions as a list of instructions, which one compiled loop carries out on many points at once.

So new equations need no compiling. The registers are the arguments, then the `numbers`, then one for each instruction.
Nothing here fails just outside a domain, where a noisy path may stray: a root or a power of a negative number is that
of zero, its logarithm is very low, and a quotient by exactly zero is zero.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_most, cosine_and_sine, exp, log, of_llvm
from geodrift._numerics.traced.numbers import Number, Whole, chosen, loop, where
from geodrift._numerics.traced.tensors import Stored, empty
from geodrift.arrays import Array, Indices

_LEAST = 1e-30
_HIGHEST_EXPONENT = 300.0  # so that the square of a steep sigmoid's denominator is finite

OPERATIONS: dict[str, Callable[[Number, Number], Number]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: where(b.equals(0), 0.0, a / b),
    "max": lambda a, b: where(a > b, a, b),
    "min": lambda a, b: where(a > b, b, a),
    "pow": lambda a, b: where(a > 0, exp(b * log(a)), 0.0 * a),
    "sqrt": lambda a, _: where(a > 0, of_llvm("sqrt", a), 0.0 * a),
    "abs": lambda a, _: of_llvm("fabs", a),
    "step": lambda a, _: where((a > 0) | a.equals(0), 1.0, 0.0),
    "exp": lambda a, _: exp(at_most(a, _HIGHEST_EXPONENT)),
    "log": lambda a, _: log(where(a > 0, a, 0.0 * a + _LEAST)),
    "sin": lambda a, _: cosine_and_sine(a)[1],
    "cos": lambda a, _: cosine_and_sine(a)[0],
    "tanh": lambda a, _: 1 - 2 / (1 + exp(2 * a)),
    "atan": lambda a, _: of_llvm("atan", a),
    # Over an interval of the length b, as they are at one instant. `written.gauge` puts accumulators in their place.
    "total": lambda a, b: a * b,
    "average": lambda a, _: a,
}


class Tape(NamedTuple):
    code: Indices  # (L, 3) an operation, and the registers of its operands
    numbers: Array  # the parameters that are no arguments, then the constants
    outputs: Indices  # (W, c) registers; those of the first rows need only the start of the code


NO_TAPE = Tape(np.empty((0, 3), dtype=np.int64), np.empty(0), np.empty((0, 0), dtype=np.int64))


def values_at(tape: Tape, points: Array) -> Array:
    """(n, A) -> (n, W, c)."""
    return run(tape, np.asarray(points.T, dtype=float)).transpose(2, 0, 1)


def run(tape: Tape, arguments: Array) -> Array:
    """(A, n) -> (W, c, n)."""
    return _run(arguments, out=np.empty((*tape.outputs.shape, arguments.shape[1])), tape=tape)


@kernel
def _run(arguments: Stored, *, out: Stored, tape: Any) -> None:
    """out_wc = the register outputs_wc."""
    registers = loaded(tape, arguments.shape[0])
    registers[: arguments.shape[0]] = arguments
    execute(tape.code, registers)
    for row in loop(out.shape[0]):
        out[row] = registers.take(tape.outputs[row])


def loaded(tape: Any, arguments: Whole) -> Stored:
    """The registers, in a kernel: room for the arguments, the numbers, and room for the results."""
    first = arguments + tape.numbers.shape[0]
    registers = empty(first + tape.code.shape[0])
    registers[arguments:first] = tape.numbers
    return registers


def execute(code: Stored, registers: Stored) -> None:
    """In a kernel. The results fill the last of the `registers`."""
    results = registers[registers.shape[0] - code.shape[0] :]
    for line in loop(code.shape[0]):
        a, b = registers[code[line, 1]], registers[code[line, 2]]
        results[line] = chosen(code[line, 0], [partial(operation, a, b) for operation in OPERATIONS.values()])
