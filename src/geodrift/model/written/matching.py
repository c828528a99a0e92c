"""The parameters at which one written function equals another, by Newton's method on one part after the other."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.tape import Tape, values_at
from geodrift.model.written.recorder import Value, ancestry, depends
from geodrift.model.written.system import System

ARITHMETIC = ("add", "sub", "mul", "div")
SAME = 1e-5  # of the size of a function's terms: a sine of 10¹⁰ is known no better
_ROUNDING = 1e-15  # likewise
_ROUNDS = 25  # a value that must fall by hundreds of powers of ten takes a round for fifteen of them


class Pair(NamedTuple):
    """Two functions of a system's arguments that are to be equal."""

    given: Tape
    sought: Tape  # with its derivatives in the parameters that may move
    places: Indices  # of those

    @classmethod
    def of(cls, system: System, given: Value, sought: Value, may_move: Mask) -> Self:
        """A parameter within a sine or the like is matched there, and stays as it is in the sums round it."""
        recorder = system.recorder
        own = system.arguments[2][system.slots.own]
        functions = [node for node in ancestry([sought]) if node.operation not in ("", *ARITHMETIC)]
        places = [
            place
            for place, value in enumerate(own)
            if may_move[place]
            and depends(sought, [value])
            and not any(depends(f, [value]) for f in functions)
        ]
        slopes = [recorder.derivative(sought, own[place]) for place in places]
        return cls(
            recorder.tape(recorder.arguments, [[given]]),
            recorder.tape(recorder.arguments, [[sought, *slopes]]),
            np.array(places, dtype=np.int64),
        )

    @np.errstate(all="ignore")
    def misses(self, points: Array, given: Array, sought: Array) -> tuple[Array, Array]:
        """At the `points` (n, d + k) and these values: (n,) and their slopes (n, places), over the terms' size."""
        target = values_at(self.given, np.hstack([points, np.tile(given, (len(points), 1))]))[:, 0, 0]
        found = values_at(self.sought, np.hstack([points, np.tile(sought, (len(points), 1))]))[:, 0]
        sizes = np.abs(target) + np.abs(found[:, 0]) + np.abs(found[:, 1:]) @ np.abs(sought[self.places])
        sizes += np.median(sizes) + 1e-300  # where a function crosses zero its rounding error does not
        return (target - found[:, 0]) / sizes, found[:, 1:] / sizes[:, None]

    def solved(self, points: Array, given: Array, start: Array) -> Array | None:
        """The values at which they are equal; None if there are none."""
        values = start.copy()
        for _ in range(_ROUNDS):
            misses, slopes = self.misses(points, given, values)
            if not (np.isfinite(misses).all() and np.isfinite(slopes).all()):
                return None
            if np.abs(misses).max() < _ROUNDING or not len(self.places):
                break
            units = np.abs(slopes).max(axis=0) + 1e-300
            step = np.linalg.lstsq(slopes / units, misses, rcond=None)[0]
            values[self.places] += step / units
            if np.abs(step).max() < SAME**2:
                break
        return values if np.abs(misses).max() < SAME else None


def matched(parts: Sequence[Pair], wholes: Sequence[Pair], points: Array, given: Array) -> Array | None:
    """The values at which the `wholes` are equal; None if there are none. The `parts` that can be are made so first."""
    values = given
    for pair in parts:
        solved = pair.solved(points, given, values)
        values = values if solved is None else solved
    is_equal = all(np.abs(pair.misses(points, given, values)[0]).max() < SAME for pair in wholes)
    return values if is_equal else None
