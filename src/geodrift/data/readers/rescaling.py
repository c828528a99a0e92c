"""The options `log` and `angle`: put the columns that they name on their scales, and held-out data likewise."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.data.angles import angle_of, guess_turn, is_unwrapped
from geodrift.data.observations import Observations
from geodrift.data.readers import names
from geodrift.data.readers.reading import Reading
from geodrift.data.readers.table import Table, option
from geodrift.data.scales import DEGREES, RADIANS, Logarithm
from geodrift.data.screening import screen
from geodrift.data.unwrapping import find_offsets
from geodrift.errors import InputError

Columns = Sequence[str] | str | bool | None  # True for every variable

_UNITS = dict.fromkeys(["rad", "rads", "radian", "radians"], RADIANS)
_UNITS |= dict.fromkeys(["deg", "degs", "degree", "degrees"], DEGREES)
_BEYOND = 0.25  # of a turn: a reading so far outside the range of a wrapped angle may be a code


def rescaled(
    reading: Reading, log: Columns, angle: Columns, period: float | None = None, counted: Collection[int] = ()
) -> Reading:
    """`period` settles how far an angle turns between readings. The `counted` variables are taken for counts."""
    logs, turns = chosen(reading, log, "log"), chosen(reading, angle, "angle")
    if log is True and angle is not True:
        logs = {axis: None for axis in logs if axis not in turns}
    elif angle is True and log is not True:
        turns = {axis: None for axis in turns if axis not in logs}
    if not logs and not turns:
        return reading
    data = reading.observations
    if both := sorted(logs.keys() & turns.keys()):
        raise InputError(
            f"{data.names[both[0]]!r} cannot be both a logarithm and an angle. "
            f"Name each column in only one of {option('log')} and {option('angle')}."
        )
    data = with_logs(data, {axis: _logarithm_for(data, axis, axis in counted) for axis in logs})
    data, doubts = _with_angles(data, turns, period if isinstance(period, Real) and period > 0 else None)
    return replace(reading, observations=data, doubts=(*reading.doubts, *doubts))


def with_logs(data: Observations, logs: dict[int, Logarithm], done: Collection[int] = ()) -> Observations:
    """The variables in `done` are logarithms already. A reading's error is carried over to first order."""
    if not logs:
        return data
    x = logarithms(data.x, {axis: log for axis, log in logs.items() if axis not in done}, data.place)
    errors = None if data.errors is None else data.errors.copy()
    for axis in logs.keys() - done:
        if errors is not None:
            errors[:, axis] *= np.nan_to_num(np.exp(-x[:, axis]))
    titles = tuple(logs[axis].name if axis in logs else name for axis, name in enumerate(data.names))
    return replace(data, x=x, errors=errors, names=titles, logs=logs)


def logarithms(x: Array, logs: dict[int, Logarithm], place: Callable[[int], str]) -> Array:
    """(n, d) in the data's units -> on the fitted scale. `place` says where a row is."""
    x = x.astype(float)
    for axis, log in logs.items():
        if len(bad := np.flatnonzero((x[:, axis] < 0) | (x[:, axis] + log.shift + log.is_count == 0))):
            unfit = "negative" if log.shift or log.is_count else "not positive"
            raise InputError(
                f"{log.column!r} is {x[bad[0], axis]:g} at {place(bad[0])}, and the fit is of {log.name}. Give values "
                f"in the data's own units, and leave out those that are {unfit}."
            )
        x[:, axis] = log.of(x[:, axis])
    return x


def chosen(reading: Reading, wanted: Columns, flag: str) -> dict[int, float | None]:
    """The variables that an option names, each with the full turn that it gives, as "heading=degrees" does."""
    variables = reading.observations.names
    if wanted is None or isinstance(wanted, bool):
        return dict.fromkeys(range(len(variables) if wanted else 0))
    positions = reading.positions or range(len(variables))
    by_position = dict(zip(positions, variables, strict=True))
    table = Table([by_position.get(column, "") for column in range(max(positions) + 1)], [])
    found: dict[int, float | None] = {}
    entries: Any = wanted if np.iterable(wanted) else [wanted]
    for entry in names.listed(entries, table.names):
        name, turn = entry, None
        if flag == "angle" and "=" in str(entry) and not names.matching_columns(table, entry):
            name, _, unit = entry.rpartition("=")
            turn = _turn_named(unit)
        matches = [column for column in names.matching_columns(table, name) if column in by_position]
        if len(matches) != 1:
            known = ", ".join(f"{title!r} (column {column + 1})" for column, title in by_position.items())
            raise InputError(
                f"{option(flag)} names {name!r}, which is not one of the variables: {known}. "
                "Give a name, or a position as text."
            )
        found[positions.index(matches[0])] = turn
    return dict(sorted(found.items()))


def _turn_named(unit: str) -> float:
    with suppress(ValueError):
        if 0 < (turn := _UNITS.get(unit.strip().casefold()) or float(unit)) < math.inf:
            return turn
    raise InputError(
        f"In {option('angle')}, {unit!r} is no unit. After the = write radians, degrees, or a full turn such as 24."
    )


def _logarithm_for(data: Observations, axis: int, is_count: bool) -> Logarithm:
    """A zero stands for anything under the least value that was seen, so it is put halfway there."""
    name, values = data.names[axis], data.x[:, axis]
    if len(negative := np.flatnonzero(values < 0)):
        raise InputError(
            f"Column {name!r} has no logarithm: it is negative at {data.list_places(negative)}. Correct or empty "
            f"those cells, or name only the positive columns in {option('log', 'A,B')}."
        )
    if is_count:
        return Logarithm(name, 0.0, is_count=True)
    least = values[values > 0].min() if (values > 0).any() else 1.0
    return Logarithm(
        name, float(f"{least / 2:.3g}") if (values == 0).any() else 0.0
    )  # exactly as it is printed


def _with_angles(
    data: Observations, turns: dict[int, float | None], period: float | None
) -> tuple[Observations, list[str]]:
    if not turns:
        return data, []
    doubts, angles, x = [], {}, data.x.copy()
    # A column with too few readings to tell anything is left for `check_fittable` to refuse.
    read = {axis: data.take(np.isfinite(x[:, axis])) for axis in turns}
    read = {axis: own for axis, own in read.items() if own.intervals().duration.any()}
    for axis, own in read.items():
        name = data.names[axis]
        stated = [_UNITS[word] for word in names.words_of(name.replace("°", " deg ")) if word in _UNITS]
        turn, is_sure = turns[axis] or (stated[-1] if stated else None), True
        if turn is None:
            turn, is_sure = guess_turn(own.x[:, axis], own.interval_rows)
        angles[axis] = angle_of(own.x[:, axis], turn, crosses_its_cut=False)
        if not is_sure:
            doubts.append(
                f"The unit of {name!r} is a guess: {'radians' if turn == RADIANS else 'degrees'}. "
                f"State it, as in {option('angle', f'{name}=radians')} or {name}=degrees."
            )
    # A stuck sensor would hide the turns that were made meanwhile.
    usable = replace(data, angles=angles)
    usable = replace(usable, x=np.where(screen(usable).unusable, np.nan, x))
    for axis, angle in angles.items():
        if is_unwrapped(x[:, axis], angle.turn):
            continue
        offsets, found = find_offsets(usable, axis, period)
        x[:, axis] += offsets
        angles[axis] = angle = angle_of(read[axis].x[:, axis], angle.turn, bool(offsets.any()))
        is_beyond = np.abs((data.x[:, axis] - angle.low) / angle.turn - 0.5) > 0.5 + _BEYOND
        if angle.is_wrapped and is_beyond.any():
            found.append(
                f"{data.names[axis]!r} lies outside its range at {data.list_places(np.flatnonzero(is_beyond))}. "
                "The fit takes such values for directions. If they are codes, empty those cells."
            )
        doubts += found
    sides = None if data.sides is None else data.sides * ~usable.is_angle  # a circle has no ends
    return replace(data, x=x, angles=angles, sides=sides), doubts
