"""Written functions as a list of instructions, which one compiled loop carries out on many points at once.

So new equations need no compiling. The registers are the arguments, then the `numbers`, then one for each instruction.
Nothing here fails just outside a domain, where a noisy path may stray: a root or a power of a negative number is that
of zero, its logarithm is very low, and a quotient by exactly zero is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift.arrays import Array, Indices

OPERATIONS = ("add", "sub", "mul", "div", "max", "min", "pow", "sqrt", "abs", "step", "exp", "log", "sin", "cos",
              "tanh", "atan")  # fmt: skip
ADD, SUB, MUL, DIV, MAX, MIN, POW, SQRT, ABS, STEP, EXP, LOG, SIN, COS, TANH, ATAN = range(len(OPERATIONS))
_CHUNK = 256  # points at a time: their registers stay in the processor's cache
_LEAST = 1e-30
_HIGHEST_EXPONENT = 300.0  # so that the square of a steep sigmoid's denominator is finite


class Tape(NamedTuple):
    code: Indices  # (L, 3) an operation, and the registers of its operands
    numbers: Array  # the parameters that are no arguments, then the constants
    outputs: Indices  # (W, c) registers; those of the first rows need only the start of the code


# In place of None, for which the whole engine would be compiled a second time.
NO_TAPE = Tape(np.empty((0, 3), dtype=np.int64), np.empty(0), np.empty((0, 0), dtype=np.int64))


@jit
def execute(code: Indices, registers: Array, first: int) -> None:
    """register_{first + i} ← operation_i(register_a, register_b), in every column."""
    count = registers.shape[1]
    for line in range(len(code)):
        operation, out = code[line, 0], registers[first + line]
        a, b = registers[code[line, 1]], registers[code[line, 2]]
        if operation == ADD:
            for i in range(count):
                out[i] = a[i] + b[i]
        elif operation == SUB:
            for i in range(count):
                out[i] = a[i] - b[i]
        elif operation == MUL:
            for i in range(count):
                out[i] = a[i] * b[i]
        elif operation == DIV:
            for i in range(count):
                out[i] = a[i] / b[i] if b[i] != 0 else 0.0
        else:
            for i in range(count):
                out[i] = _function(operation, a[i], b[i])


@jit
def _function(operation: int, a: float, b: float) -> float:
    """out = operation(a, b), for those that cost more than the choice among them."""
    if operation == POW:
        return math.pow(a, b) if a > 0 else 0.0 * a
    if operation == EXP:
        return math.exp(_HIGHEST_EXPONENT if a > _HIGHEST_EXPONENT else a)
    if operation == LOG:
        return math.log(a if a > 0 else 0.0 * a + _LEAST)
    if operation == SQRT:
        return math.sqrt(a) if a > 0 else 0.0 * a
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == ABS:
        return abs(a)
    if operation == STEP:
        return 1.0 if a >= 0 else 0.0
    return a if (a > b) == (operation == MAX) else b


@jit
def loaded(tape: Tape, arguments: int, count: int) -> Array:
    """registers = [room for the arguments, the numbers, room for the results], in `count` columns."""
    registers = np.zeros((arguments + len(tape.numbers) + len(tape.code), count))
    for row in range(len(tape.numbers)):
        for i in range(count):
            registers[arguments + row, i] = tape.numbers[row]
    return registers


@jit
def run(tape: Tape, arguments: Array, rows: int) -> Array:
    """out_wc = register outputs_wc, for the first `rows` of the outputs: (A, n) -> (rows, c, n)."""
    count, first, last = arguments.shape[1], len(arguments) + len(tape.numbers), 0
    out = np.empty((rows, tape.outputs.shape[1], count))
    for row in range(rows):
        for column in range(out.shape[1]):
            last = max(last, tape.outputs[row, column])
    registers = loaded(tape, len(arguments), min(count, _CHUNK))
    for start in range(0, count, _CHUNK):
        size = min(_CHUNK, count - start)
        for row in range(len(arguments)):
            for i in range(size):
                registers[row, i] = arguments[row, start + i]
        execute(tape.code[: max(last + 1 - first, 0)], registers, first)
        for row in range(rows):
            for column in range(out.shape[1]):
                for i in range(size):
                    out[row, column, start + i] = registers[tape.outputs[row, column], i]
    return out


def values_at(tape: Tape, points: Array) -> Array:
    """(n, A) -> (n, W, c)."""
    return run(tape, np.array(points.T, dtype=float, order="C"), len(tape.outputs)).transpose(2, 0, 1)
