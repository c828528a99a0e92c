"""Compilation of the hot loops."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeVar, cast

import numba
from numba.core import event

from geodrift._numerics.code_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., object])

# Everything in fast-math except the assumption that numbers are finite: failed bridges must stay detectable.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def jit(function: Function) -> Function:
    """Compile with Numba: cached on disk, and free of the interpreter lock so that threads run in parallel."""
    compiled = numba.njit(function, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    cache_on_disk(compiled)
    return cast(Function, compiled)


class _Counter(event.Listener):
    def __init__(self, report: Callable[[int], None]) -> None:
        self._report, self._started, self._open = report, 0, 0

    def on_start(self, _: object) -> None:
        self._started, self._open = self._started + 1, self._open + 1
        self._report(self._started)

    def on_end(self, _: object) -> None:
        self._open -= 1
        self._report(self._started if self._open else 0)


def reporting_compilation(report: Callable[[int], None]) -> AbstractContextManager[object]:
    """Within it, `report` hears how many functions have been compiled so far, and 0 whenever compiling pauses."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Counter(report)))


@jit
def exp_negative(x: float) -> float:
    """exp(−x) = (Σ_{j ≤ 9} (−x/64)ʲ / j!)⁶⁴ for x ≥ 0, to 1e-13 absolute. Unlike the C library's, it vectorises."""
    y = -min(x, 48.0) / 64.0
    series = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y / 362880))
    value = 1.0 + y * (1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * series)))))
    for _ in range(6):
        value *= value
    return value
