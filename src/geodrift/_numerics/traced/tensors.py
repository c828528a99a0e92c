"""Arrays, as a kernel is traced. They index, broadcast and multiply as NumPy's do.

But an expression is only a formula for its elements. It is worked out, in one nest of loops, when it is assigned or
`held`; until then it follows any change to its operands.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partialmethod, reduce
from typing import Any

from llvmlite import ir

from geodrift._numerics.traced.machine import LANES
from geodrift._numerics.traced.numbers import (
    REAL,
    TRACES,
    WHOLE,
    WIDE,
    Number,
    Whole,
    alike,
    loop,
    number,
    summed,
    where,
)
from geodrift._numerics.traced.shapes import require_equal

BYTES = 8  # of a double
_ALIGNMENT = 4  # in bytes, of the smallest number in an array


class Tensor:
    shape: tuple[Any, ...]
    is_wide: bool
    mixes = False  # whether an element depends on many of an operand's, and so is too dear to work out twice

    def element(self, *index: Whole) -> Number:
        raise NotImplementedError

    def _operate(self, operation: Callable[[Any, Any], Number], other: Any) -> "Tensor":
        return elementwise(operation, self, other)

    __add__ = __radd__ = partialmethod(_operate, operator.add)
    __mul__ = __rmul__ = partialmethod(_operate, operator.mul)
    __sub__, __rsub__ = partialmethod(_operate, operator.sub), partialmethod(_operate, lambda a, b: b - a)

    def __neg__(self) -> Any:
        return self * -1

    def _refuse(self, *_: object) -> Any:
        raise TypeError(
            "A traced array has no value yet. Take its elements in a `loop`, or use `elementwise`."
        )

    # Python's own answers would be: true, unequal, and elements without end.
    __bool__ = __eq__ = __ne__ = __iter__ = _refuse

    def __matmul__(self, other: "Tensor") -> Any:
        if not self.shape or len(other.shape) not in (1, 2):
            raise ValueError("Shapes do not agree: `@` takes vectors and matrices.")
        left, right = (held(factor) if factor.mixes else factor for factor in (self, other))
        rows = len(left.shape) - 1

        def element(*index: Whole) -> Number:
            require_equal(left.shape[-1], right.shape[0])
            return summed(
                lambda inner: left.element(*index[:rows], inner) * right.element(inner, *index[rows:]),
                left.shape[-1],
            )

        shape = (*left.shape[:-1], *right.shape[1:])
        return Formula(shape, element, left.is_wide or right.is_wide, True) if shape else element()


@dataclass(frozen=True, eq=False)
class Formula(Tensor):
    shape: tuple[Any, ...]
    formula: Callable[..., Any]  # of the indices
    is_wide: bool = True
    mixes: bool = False

    def element(self, *index: Whole) -> Number:
        return number(self.formula(*index))


@dataclass(frozen=True, eq=False)
class Stored(Tensor):
    """A view of memory. One that is wide has a number for each lane at every place."""

    shape: tuple[Any, ...]
    strides: tuple[Whole, ...]
    address: ir.Value
    offset: Whole
    is_wide: bool
    kind: ir.Type = REAL  # of a number in memory

    @property
    def T(self) -> "Stored":
        return replace(self, shape=self.shape[::-1], strides=self.strides[::-1])

    def __getitem__(self, key: Any) -> Any:
        view = self._view(key)
        return view if view.shape else view.element()

    def __setitem__(self, key: Any, source: Any) -> None:
        self._view(key).assign(source)

    def take(self, places: "Stored") -> Tensor:
        """Of a vector."""
        return Formula(places.shape, lambda *index: self.element(places.element(*index)), self.is_wide)

    def element(self, *index: Whole) -> Number:
        builder = TRACES[-1].body
        kind = ir.VectorType(self.kind, LANES) if self.is_wide else self.kind
        value = builder.load(self._pointer(index), align=_ALIGNMENT, typ=kind)
        if self.kind == REAL:
            return Number(value)
        return Number(builder.sitofp(value, WIDE) if self.is_wide else builder.sext(value, WHOLE))

    def assign(self, source: Any) -> None:
        """The `source` may hold this tensor itself, but not as a factor of a product, unless that is `held`."""
        for index in _indices(self.shape):
            value = self._storable(_element_of(source, index, self.shape))
            TRACES[-1].body.store(value, self._pointer(index), align=_ALIGNMENT)

    def add(self, source: Any) -> None:
        self.assign(self + source)

    def _storable(self, found: Number) -> ir.Value:
        value = alike(found, real=self.kind == REAL, wide=self.is_wide)[0].value
        if self.kind == REAL and value.type == (WIDE if self.is_wide else REAL):
            return value
        if value.type == WHOLE:
            return TRACES[-1].body.trunc(value, self.kind)
        raise TypeError(
            "This array cannot hold that: a stack takes real numbers, and a shared array those of its own type, "
            "which must be the same in all lanes."
        )

    def _view(self, key: Any) -> "Stored":
        key = list(key) if isinstance(key, tuple) else [key]
        rest = [slice(None)] * (len(self.shape) - sum(part is not None and part is not ... for part in key))
        place = next((place for place, part in enumerate(key) if part is ...), len(key))
        axes, offset, kept = zip(self.shape, self.strides, strict=True), self.offset, []
        for part in [*key[:place], *rest, *key[place + 1 :]]:
            size, stride = (1, 0) if part is None else next(axes)
            if isinstance(part, slice):
                if part.step is not None:
                    raise TypeError("A slice in a kernel has no step. Use a `loop`.")
                stop = size if part.stop is None else _counted(part.stop, size)
                part = _counted(part.start, size)
                kept.append((stop if part is None else stop - part, stride))
            elif part is None:
                kept.append((size, stride))
            else:
                part = _counted(part, size)
            offset = offset if part is None else _moved(offset, part, stride)
        shape, strides = zip(*kept, strict=True) if kept else ((), ())
        return replace(self, shape=shape, strides=strides, offset=offset)

    def _pointer(self, index: tuple[Whole, ...]) -> ir.Value:
        builder, offset = TRACES[-1].body, self.offset
        for place, stride in zip(index, self.strides, strict=True):
            offset = _moved(offset, place, stride)
        return builder.gep(self.address, [number(offset).value], inbounds=True, source_etype=self.kind)


def strides_of(shape: tuple[Whole, ...], last: int = 1) -> tuple[Whole, ...]:
    """Of an array in C's order."""
    return tuple(reduce(operator.mul, shape[axis + 1 :], last) for axis in range(len(shape)))


def empty(*shape: Whole, wide: bool = True) -> Stored:
    """Each place in a kernel that asks for memory has its own, which serves every turn of the loops round it."""
    trace, width = TRACES[-1], LANES if wide else 1
    offset, size = (
        trace.taken,
        number(reduce(operator.mul, shape, LANES)),
    )  # narrow ones keep the others aligned
    if not size.is_fixed:
        raise TypeError("A kernel's memory must have a shape that follows from those of its arguments.")
    trace.taken = offset + size
    return Stored(shape, strides_of(shape, width), trace.scratch, offset, wide)


def held(source: Tensor, wide: bool = False) -> Stored:
    """Its present value, in memory of its own."""
    out = empty(*source.shape, wide=wide or source.is_wide)
    out.assign(source)
    return out


def zeros(*shape: Whole, wide: bool = True) -> Stored:
    return held(Formula(shape, lambda *_: 0.0, wide))


def identity(size: Whole) -> Tensor:
    return Formula((size, size), lambda i, j: where(number(i).equals(j), 1.0, 0.0), False)


def elementwise(function: Callable[..., Number], *operands: Any) -> Tensor:
    tensors = [operand for operand in operands if isinstance(operand, Tensor)]
    depth = max(len(tensor.shape) for tensor in tensors)
    shapes = [(1,) * (depth - len(tensor.shape)) + tensor.shape for tensor in tensors]
    shape = tuple(
        next((size for size in sizes if not _is(size, 1)), 1) for sizes in zip(*shapes, strict=True)
    )
    return Formula(
        shape,
        lambda *index: function(*(_element_of(operand, index, shape) for operand in operands)),
        any(getattr(operand, "is_wide", False) for operand in operands),
        any(tensor.mixes for tensor in tensors),
    )


def _element_of(source: Any, index: tuple[Whole, ...], shape: tuple[Whole, ...]) -> Number:
    """Of the `source`, broadcast to the `shape`. Only an axis that is 1 as it is traced stretches."""
    if not isinstance(source, Tensor):
        return number(source)
    if (first := len(shape) - len(source.shape)) < 0:
        raise ValueError(f"Shapes do not agree: {len(source.shape)} axes do not go into {len(shape)}.")
    for size, wanted in zip(source.shape, shape[first:], strict=True):
        if not _is(size, 1):
            require_equal(size, wanted)
    own = zip(index[first:], source.shape, strict=True)
    return source.element(*(0 if _is(size, 1) else place for place, size in own))


def _indices(shape: tuple[Whole, ...]) -> Iterator[tuple[Whole, ...]]:
    if not shape:
        yield ()
        return
    for first in loop(shape[0]):
        for rest in _indices(shape[1:]):
            yield first, *rest


def _counted(place: Any, size: Whole) -> Any:
    """From the start, for a negative constant."""
    return size + place if isinstance(place, int) and place < 0 else place


def _moved(offset: Whole, index: Whole, stride: Whole) -> Whole:
    if _is(index, 0):
        return offset
    move = index if _is(stride, 1) else index * stride
    return move if _is(offset, 0) else offset + move


def _is(size: Whole, constant: int) -> bool:
    """Already as it is traced."""
    return isinstance(size, int) and size == constant
