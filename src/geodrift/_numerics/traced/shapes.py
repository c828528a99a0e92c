"""The check that the shapes in a kernel agree.

One kernel serves arrays of all sizes, so most sizes are known only when it is called. Those that follow from the
arguments' shapes are compared once, before any work, so the loops cost no more. Only a slice that moves with a loop is
compared where it is used.
"""

import operator
from functools import reduce

from geodrift._numerics.traced.numbers import TRACES, Number, Pair, Whole, number


def require_equal(first: Whole, second: Whole) -> None:
    """Of two sizes. It does not count in a loop that has no turns, so an empty target takes any source."""
    if first is second:
        return
    if isinstance(first, int) and isinstance(second, int):
        if first != second:
            raise ValueError(f"Shapes do not agree: an axis of {first} meets one of {second}.")
        return
    trace = TRACES[-1]
    if number(first).is_fixed and number(second).is_fixed:
        trace.equal_sizes.append(((first, second), tuple(trace.ranges)))
    else:
        go_on = trace.body.append_basic_block()
        trace.body.cbranch(number(first).equals(second).value, go_on, trace.refusal)
        trace.body.position_at_end(go_on)


def shapes_disagree() -> Number:
    """Whether any sizes differ that were required to be equal. Ask once the whole kernel is traced."""
    # The same two sizes meet many times. Each pair is compared once, under the fewest loops that lead to it.
    meetings: dict[frozenset[object], tuple[Pair, list[dict[object, Pair]]]] = {}
    for sizes, ranges in sorted(TRACES[-1].equal_sizes, key=lambda meeting: len(meeting[1])):
        _, places = meetings.setdefault(frozenset(_key(sizes)), (sizes, []))
        loops: dict[object, Pair] = {_key(bounds): bounds for bounds in ranges}
        if not any(place.keys() <= loops.keys() for place in places):
            places.append(loops)
    found = number(False)
    for (first, second), places in meetings.values():
        differ = number(first) != second
        for place in places:
            found |= reduce(operator.and_, (number(start) < stop for start, stop in place.values()), differ)
    return found


def _key(sizes: Pair) -> tuple[object, ...]:
    """Traced numbers cannot be compared yet, but the instructions that give them can."""
    return tuple(size.value if isinstance(size, Number) else size for size in sizes)
