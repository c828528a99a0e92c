"""The decorator that makes a traced function callable on arrays."""

import logging
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, update_wrapper
from itertools import count, islice
from threading import Lock
from typing import Any

import numpy as np
from llvmlite import ir

from geodrift._numerics.code_cache import CodeCache, announce_compiling
from geodrift._numerics.traced.machine import ENTRY, LANES, TARGET, assembled, loaded
from geodrift._numerics.traced.numbers import (
    POINTER,
    REAL,
    TRACES,
    WHOLE,
    Number,
    Trace,
    called,
    loop,
    number,
    where,
)
from geodrift._numerics.traced.shapes import shapes_disagree
from geodrift._numerics.traced.tensors import BYTES, Stored, strides_of

logger = logging.getLogger(__name__)

_CACHE_LINE = 64
_KINDS = {np.dtype(np.float64): REAL, np.dtype(np.int64): WHOLE, np.dtype(np.int32): ir.IntType(32)}
_DONE, _NO_MEMORY, _MISMATCH = range(3)  # how a call ends
_TRACING = Lock()

# The C library hands freed memory back to the system, unless it has once freed a block as large. Asking for those pages
# again would take as long as the kernels that fill them.
np.empty(30_000_000, dtype=np.uint8)


class kernel:
    """Call it as `f(*stacks, out=..., **shared)`. It returns `out`, which the function has filled.

    The `stacks` and `out` have a last axis in common. The function sees one place of it, and so arrays without that
    axis. It may run twice for a place, or on zeros, so it must not change what it reads. It sees the `shared` arguments
    whole; with no `out`, it runs once and fills some of those. An argument is an array, a number, a flag, None or a
    tuple of them.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        update_wrapper(self, function)
        self._function, self._cache = function, CodeCache(function)
        self._compiled: dict[tuple[object, ...], Callable[[bytes], int]] = {}

    def __call__(self, *stacks: Any, out: Any = (), **shared: Any) -> Any:
        filled = _arrays(out)
        depth = filled[0].shape[-1] if filled else 0
        if 0 < depth < LANES:
            return self._padded(stacks, out, shared, depth)
        kinds, words, arrays = [*shared], [depth], list[Any]()
        _describe((out, stacks), kinds, words, arrays)
        if (
            any(array.shape[-1] != depth for array in arrays)
            or [*map(id, filled)] != words[1 : 1 + len(filled)]
        ):
            raise ValueError("The stacks must be equally deep, and `out` contiguous.")
        _describe(tuple(shared.values()), kinds, words, arrays)
        run = self._compiled.get(key := tuple(kinds)) or self._compile(
            key, (out, stacks, tuple(shared.values())), [*shared]
        )
        if (status := run(struct.pack(f"{len(words)}q", *words))) == _DONE:
            return out
        if status == _NO_MEMORY:
            raise MemoryError
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"Shapes do not agree in {self._function.__name__}, whose arrays are {shapes}.")

    def _padded(self, stacks: Any, out: Any, shared: dict[str, Any], depth: int) -> Any:
        if any(array.shape[-1] != depth for array in _arrays((out, stacks))):
            raise ValueError("The stacks must be equally deep.")

        def widened(array: Any) -> Any:
            wide = np.zeros((*array.shape[:-1], LANES), array.dtype)
            wide[..., :depth] = array
            return wide

        wide = _mapped(lambda array: np.empty((*array.shape[:-1], LANES)), out)
        self(*_mapped(widened, stacks), out=wide, **shared)
        for array, found in zip(_arrays(out), _arrays(wide), strict=True):
            array[...] = found[..., :depth]
        return out

    def _compile(self, kinds: tuple[object, ...], arguments: Any, names: list[str]) -> Callable[[bytes], int]:
        with _TRACING:
            if kinds not in self._compiled:
                if (code := self._cache.load(kinds, TARGET)) is None:
                    logger.debug("compiling %s, which the cache does not hold yet", self._function.__name__)
                    announce_compiling(True)
                    try:
                        code = assembled(_traced(self._function, arguments, names))
                    finally:
                        announce_compiling(False)
                    self._cache.save(code, kinds, TARGET)
                self._compiled[kinds] = loaded(code)
        return self._compiled[kinds]


def _arrays(tree: Any) -> list[Any]:
    if isinstance(tree, tuple):
        return [array for branch in tree for array in _arrays(branch)]
    return [] if tree is None else [tree]


def _mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    if isinstance(tree, tuple):
        return tuple.__new__(type(tree), [_mapped(function, branch) for branch in tree])
    return None if tree is None else function(tree)


def _describe(tree: tuple[Any, ...], kinds: list[Any], words: list[int], arrays: list[Any]) -> None:
    """Add what the code depends on to `kinds`, and what it reads to `words`. The `arrays` must outlive the call."""
    kinds.append(-len(tree))
    for value in tree:
        if isinstance(value, np.ndarray):
            arrays.append(value := np.ascontiguousarray(value))
            kinds += value.dtype, value.ndim
            words.append(id(value))
        elif isinstance(value, tuple):
            _describe(value, kinds, words, arrays)
        elif value is None or isinstance(value, bool):
            kinds.append(repr(value))
        else:
            kinds.append(float if isinstance(value, float) else int)
            words += struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else [value]


def _traced(function: Callable[..., None], arguments: Any, names: list[str]) -> ir.Module:
    """Its one argument is the address of the `words`. It returns how the call ended."""
    module = ir.Module()
    entry = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE]), ENTRY)
    prologue, body, refusal, end = (ir.IRBuilder(entry.append_basic_block()) for _ in range(4))
    trace, start = Trace(prologue, body, body.phi(POINTER), refusal.block), body.block
    words = _words_at(prologue, entry.args[0])
    TRACES.append(trace)
    try:
        depth = Number(next(words), True)
        out, stacks, shared = _mapped(lambda value: _stand_in(value, words), arguments)
        shared = dict(zip(names, shared, strict=True))
        if isinstance(out, tuple) and not out:
            function(**shared)
        else:
            for first in _tiles(depth):
                function(
                    *_mapped(partial(_from, first), stacks), out=_mapped(partial(_from, first), out), **shared
                )
        body.branch(end.block)

        trace.body = prologue
        with prologue.if_then(shapes_disagree().value):
            prologue.ret(WHOLE(_MISMATCH))
        memory = called("malloc", WHOLE, number(trace.taken) * BYTES + _CACHE_LINE)
        with prologue.if_then(memory.equals(0).value):
            prologue.ret(WHOLE(_NO_MEMORY))
        aligned = (memory + (_CACHE_LINE - 1)) & -_CACHE_LINE
        trace.scratch.add_incoming(prologue.inttoptr(aligned.value, POINTER), prologue.block)
        prologue.branch(start)
        for trace.body, status in [(refusal, _MISMATCH), (end, _DONE)]:
            called("free", ir.VoidType(), memory)
            trace.body.ret(WHOLE(status))
    finally:
        TRACES.pop()
    return module


def _words_at(builder: ir.IRBuilder, address: ir.Value) -> Iterator[ir.Value]:
    pointer = builder.inttoptr(address, POINTER)
    for place in count():
        yield builder.load(builder.gep(pointer, [WHOLE(place)], source_etype=WHOLE), typ=WHOLE)


def _tiles(depth: Number) -> Iterator[Number]:
    """Where each begins. The last overlaps the one before it."""
    tiles = TRACES[-1].prologue.sdiv((depth + (LANES - 1)).value, WHOLE(LANES))
    for tile in loop(Number(tiles, True)):
        yield where(tile * LANES > depth - LANES, depth - LANES, tile * LANES)


def _from(first: Number, stack: Stored) -> Stored:
    return replace(stack, shape=stack.shape[:-1], strides=stack.strides[:-1], offset=first, is_wide=True)


def _stand_in(value: Any, words: Iterator[ir.Value]) -> Any:
    builder = TRACES[-1].prologue
    if isinstance(value, np.ndarray):
        if value.dtype not in _KINDS:
            raise TypeError(
                f"A kernel takes arrays of {', '.join(map(str, _KINDS))}, but not of {value.dtype}."
            )
        members = _words_at(builder, builder.add(next(words), WHOLE(object.__basicsize__)))
        data, _, sizes = islice(members, 3)  # as NumPy's PyArray_DATA and PyArray_DIMS find them
        shape = tuple(Number(size, True) for size in islice(_words_at(builder, sizes), value.ndim))
        return Stored(
            shape, strides_of(shape), builder.inttoptr(data, POINTER), 0, False, _KINDS[value.dtype]
        )
    if isinstance(value, bool):
        return value
    return Number(builder.bitcast(next(words), REAL) if isinstance(value, float) else next(words), True)
