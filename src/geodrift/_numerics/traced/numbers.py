"""Numbers, loops and branches, as a kernel is traced."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partialmethod
from typing import Any, Union

from llvmlite import ir

from geodrift._numerics.traced.machine import LANES

WHOLE, REAL = ir.IntType(64), ir.DoubleType()
WIDE = ir.VectorType(REAL, LANES)
POINTER = ir.PointerType()

Numeric = Union["Number", float]
Whole = Union["Number", int]
Pair = tuple[Whole, Whole]


@dataclass
class Trace:
    """Where the instructions go. What depends on the arguments' shapes alone is done once, in the `prologue`."""

    prologue: ir.IRBuilder
    body: ir.IRBuilder
    scratch: ir.Value  # the address of the kernel's own memory
    refusal: ir.Block  # where a call ends whose shapes do not agree
    taken: Whole = 0  # so many doubles of its memory
    ranges: list[Pair] = field(
        default_factory=list
    )  # the start and stop of the open loops, where those are fixed
    equal_sizes: list[tuple[Pair, tuple[Pair, ...]]] = field(default_factory=list)  # each with its `ranges`


TRACES: list[Trace] = []  # at most one, since tracing holds a lock


@dataclass(frozen=True, eq=False)
class Number:
    """A whole number, a truth or a real number. The last two may be wide: one in each lane."""

    value: ir.Value
    is_fixed: bool = False  # known in the prologue

    @property
    def is_wide(self) -> bool:
        return isinstance(self.value.type, ir.VectorType)

    def _operate(self, name: str, other: Any, is_reflected: bool = False) -> Any:
        if not isinstance(other, Number | float | int):
            return NotImplemented
        first, second = alike(*((other, self) if is_reflected else (self, other)), real=name == "div")
        builder, operands = builder_for(first, second), (first.value, second.value)
        is_real = first.value.type in (REAL, WIDE)
        if not name[0].isalpha():
            value = (builder.fcmp_ordered if is_real else builder.icmp_signed)(name, *operands)
        elif is_real:
            value = getattr(builder, f"f{name}")(*operands, flags=["contract"])
        else:
            value = getattr(builder, name)(*operands)
        return Number(value, first.is_fixed and second.is_fixed)

    __add__ = __radd__ = partialmethod(_operate, "add")
    __mul__ = __rmul__ = partialmethod(_operate, "mul")
    __sub__, __rsub__ = partialmethod(_operate, "sub"), partialmethod(_operate, "sub", is_reflected=True)
    __truediv__ = partialmethod(_operate, "div")
    __rtruediv__ = partialmethod(_operate, "div", is_reflected=True)
    __lt__, __gt__ = partialmethod(_operate, "<"), partialmethod(_operate, ">")
    __le__, __ge__ = partialmethod(_operate, "<="), partialmethod(_operate, ">=")
    __and__, __or__ = partialmethod(_operate, "and_"), partialmethod(_operate, "or_")

    def equals(self, other: Any) -> Any:
        return self._operate("==", other if isinstance(other, Number) else _constant(other))

    def __eq__(self, other: Any) -> Any:
        return self.equals(other)

    def __ne__(self, other: Any) -> Any:
        return ~self.equals(other)

    def __neg__(self) -> Any:
        return self * -1

    def __invert__(self) -> "Number":
        return Number(builder_for(self).icmp_unsigned("==", self.value, self.value.type(None)), self.is_fixed)

    def __bool__(self) -> bool:
        raise TypeError("A traced number has no value yet. Branch with `when`, or choose with `where`.")


def number(value: Numeric) -> Number:
    if isinstance(value, Number):
        return value
    kind = ir.IntType(1) if isinstance(value, bool) else WHOLE if isinstance(value, int) else REAL
    return Number(kind(value), True)


def _constant(value: Any) -> float:
    """Also of NumPy's scalars. Anything else raises, where Python would find it unequal."""
    return value if isinstance(value, int) else float(value)


def builder_for(*operands: Number) -> ir.IRBuilder:
    return TRACES[-1].prologue if all(operand.is_fixed for operand in operands) else TRACES[-1].body


def alike(*values: Numeric, real: bool = False, wide: bool = False) -> list[Number]:
    """All real if one is, and all wide if one is."""
    found = list(map(number, values))
    wide = wide or any(each.is_wide for each in found)
    if real or any(each.value.type in (REAL, WIDE) for each in found) or wide:
        found = [_real(each) if each.value.type == WHOLE else each for each in found]
    return [_widened(each) if wide and not each.is_wide else each for each in found]


def _real(whole: Number) -> Number:
    return Number(builder_for(whole).sitofp(whole.value, REAL), whole.is_fixed)


def _widened(narrow: Number) -> Number:
    builder, lane = TRACES[-1].body, ir.IntType(32)
    empty = ir.VectorType(narrow.value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, narrow.value, lane(0))
    return Number(builder.shuffle_vector(first, empty, ir.VectorType(lane, LANES)(None)))


def where(condition: Number, then: Numeric, otherwise: Numeric) -> Number:
    first, second = alike(then, otherwise, wide=condition.is_wide)
    return Number(TRACES[-1].body.select(condition.value, first.value, second.value))


def anywhere(condition: Number) -> Number:
    """In any lane."""
    builder, bits = TRACES[-1].body, ir.IntType(LANES)
    return Number(builder.icmp_unsigned("!=", builder.bitcast(condition.value, bits), bits(0)))


def called(name: str, result: ir.Type, *arguments: Number) -> Number:
    """A function of LLVM or of the C library."""
    builder, values = TRACES[-1].body, [argument.value for argument in arguments]
    kind = ir.FunctionType(result, [value.type for value in values])
    return Number(
        builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), values)
    )


@contextmanager
def when(condition: Number) -> Iterator[None]:
    """In place of `if`, for a condition that is the same in all lanes."""
    with TRACES[-1].body.if_then(condition.value):
        yield


def chosen(index: Number, cases: Sequence[Callable[[], Number]]) -> Number:
    """cases[index](), of which only that one runs. All are wide."""
    builder = TRACES[-1].body
    blocks, after = [builder.append_basic_block() for _ in cases], builder.append_basic_block()
    switch = builder.switch(index.value, blocks[0])
    builder.position_at_end(after)
    result = builder.phi(WIDE)
    for place, (case, block) in enumerate(zip(cases, blocks, strict=True)):
        switch.add_case(WHOLE(place), block)
        builder.position_at_end(block)
        result.add_incoming(case().value, builder.block)
        builder.branch(after)
    builder.position_at_end(after)
    return Number(result)


def as_long_as(condition: Callable[[], Number]) -> Iterator[None]:
    """`for _ in as_long_as(...)`, in place of `while`. Python runs the body once."""
    builder = TRACES[-1].body
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().value, body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def loop(stop: Whole, start: Whole = 0, backwards: bool = False) -> Iterator[Any]:
    """In place of `range`. Python runs the body once, so a name that it binds carries nothing to the next turn."""
    if isinstance(stop, int) and isinstance(start, int) and stop == start + 1:
        yield start
        return
    builder, first = TRACES[-1].body, number(start)
    before = builder.block
    counter: Any = None

    def is_unfinished() -> Number:
        nonlocal counter
        counter = builder.phi(WHOLE)
        counter.add_incoming(first.value, before)
        return Number(counter) < stop

    last = stop + start - 1 if backwards else 0
    ranges = TRACES[-1].ranges
    outer = len(ranges)
    if first.is_fixed and number(stop).is_fixed:
        ranges.append((start, stop))
    for _ in as_long_as(is_unfinished):
        yield last - Number(counter) if backwards else Number(counter)
        counter.add_incoming((Number(counter) + 1).value, builder.block)
    del ranges[outer:]


def summed(term: Callable[[Any], Numeric], stop: Whole, start: Whole = 0) -> Number:
    """Σ term(i), over the `loop`."""
    builder = TRACES[-1].body
    before = builder.block
    for index in loop(stop, start):
        value = alike(term(index), real=True)[0]
        if isinstance(index, int):
            return value
        with builder.goto_block(index.value.parent):  # only now is it known whether the sum is wide
            builder.position_at_start(builder.block)
            total = builder.phi(value.value.type)
        total.add_incoming(total.type(None), before)
        total.add_incoming((Number(total) + value).value, builder.block)
    return Number(total)
