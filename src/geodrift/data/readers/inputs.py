"""The options `inputs` and `season`: the columns that drive the system, how each goes on between rows, and periods."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.data.courses import InputCourse, feedback_warning, likely_course
from geodrift.data.inputs import BEFORE, CLOCK, HELD, LINEAR, MAX_INPUTS, NO_INPUTS, TIME, Inputs
from geodrift.data.observations import LARGEST, Observations
from geodrift.data.readers import names
from geodrift.data.readers.missing import coded_as_missing
from geodrift.data.readers.numbers import kind_of, numbers
from geodrift.data.readers.table import ReadOptions, Table, option
from geodrift.data.readers.times import SECONDS, known_unit
from geodrift.errors import InputError

COURSES = {
    HELD: "holds from its row to the next",
    LINEAR: "goes straight from row to row",
    BEFORE: "holds since the row before",
}
_SWITCHES = ({"off": 0.0, "on": 1.0}, {"false": 0.0, "true": 1.0}, {"no": 0.0, "yes": 1.0})
_MOST_SEASONS = 2


def input_columns(table: Table, options: ReadOptions) -> dict[int, str | None]:
    """Each with the course that the user gives it, as "u=held" does."""
    wanted: Any = options.get("inputs")
    found: dict[int, str | None] = {}
    wanted = wanted if wanted is None or np.iterable(wanted) else [wanted]
    for entry in names.listed(wanted, table.names):
        name, course = entry, None
        if "=" in str(entry) and not names.matching_columns(table, entry):
            name, _, course = (part.strip() for part in entry.rpartition("="))
            if course not in COURSES:
                raise InputError(
                    f"In {option('inputs')}, {course!r} does not say how an input goes on between rows. "
                    f"After the = write {', '.join(COURSES)}."
                )
        found[names.find_column(table, name, "inputs")] = course
    if len(found) > MAX_INPUTS:
        raise InputError(f"There are {len(found)} inputs, and the limit is {MAX_INPUTS}. Leave some out.")
    return found


def read_inputs(
    table: Table, columns: dict[int, str | None], raw: Observations, options: ReadOptions, notes: list[str]
) -> tuple[Inputs, list[str]]:
    """For the rows of `raw`, which are still those of the table; and warnings of feedback."""
    doubts = []
    signals: list[tuple[str, str, Array, float]] = []
    for column, course in columns.items():
        name, values = table.names[column] or f"u{len(signals) + 1}", input_values(table, column, options)
        is_timed = np.isfinite(raw.t)
        runs = np.setdiff1d(raw.trajectory[is_timed], raw.trajectory[is_timed & np.isfinite(values)])
        if len(runs):
            first = table.place(int(np.argmax(raw.trajectory == runs[0])))
            raise InputError(
                f"The input {name!r} has no value in the run that starts at {first}. Give it one."
            )
        found = InputCourse(course) if course else likely_course(raw, values)
        signals.append((name, found.course, values, 0.0))
        if found.followed:
            doubts.append(feedback_warning(name, found.followed))
        if missing := np.count_nonzero(np.isnan(values) & is_timed):
            notes.append(f"The input {name!r} is missing in {missing} rows, and is carried over them.")
    periods = _periods(options.get("season"), raw.time_unit)
    signals += [(TIME, CLOCK, raw.t, period) for period in periods]
    inputs = Inputs.of(raw.trajectory, raw.t, signals) if signals and np.isfinite(raw.t).any() else NO_INPUTS
    return inputs, doubts


def input_account(data: Observations) -> list[tuple[str, str]]:
    lines, unit = [], f" {data.time_unit}{'s' * (data.time_unit in SECONDS)}".rstrip()
    for signal in data.inputs.signals:
        if signal.period:
            lines.append(("Season", f"a period of {signal.period:.6g}{unit}"))
        elif signal.course != CLOCK:
            firsts = signal.at(data.inputs.clock[np.r_[True, np.diff(data.trajectory) != 0]])
            is_setting = np.count_nonzero(np.diff(signal.values)) == np.count_nonzero(np.diff(firsts))
            course = "is constant within a run" if is_setting else COURSES[signal.course]
            lines.append(("Input", f"{signal.name!r}, which {course}"))
    return lines


def input_values(table: Table, column: int, options: ReadOptions) -> Array:
    cells = table.columns[column]
    if cells.dtype.kind == "b" or kind_of(cells) != "numbers":
        words = [str(cell).strip().casefold() for cell in cells]
        for switch in _SWITCHES:
            if set(words) <= {*switch, "", "nan", "na"}:
                return np.array([switch.get(word, np.nan) for word in words])
        raise InputError(
            f"The input {table.label(column)} is not made of numbers. Write a switch as 0 and 1, or as on and off."
        )
    values = numbers(table, column, options.get("decimal"))
    if len(bad := np.flatnonzero(np.abs(values) > LARGEST)):
        raise InputError(
            f"The input {table.label(column)} is too large at {table.place(bad[0])}. Correct it."
        )
    return np.where(coded_as_missing(values), np.nan, values)


def _periods(season: Any, unit: str) -> list[float]:
    entries = season.split(",") if isinstance(season, str) else season if np.iterable(season) else [season]
    periods = list(dict.fromkeys(_period(entry, unit) for entry in entries if entry is not None))
    if len(periods) > _MOST_SEASONS:
        raise InputError(f"{option('season')} takes at most {_MOST_SEASONS} periods, not {len(periods)}.")
    return periods


def _period(entry: Any, unit: str) -> float:
    if word := known_unit({"daily": "day"}.get(str(entry).strip(), str(entry).strip().removesuffix("ly"))):
        if unit not in SECONDS:
            raise InputError(
                f"The times have no known unit, so a {word} is no period. Give {option('season')} as a number "
                f"in their unit, or name the unit with {option('time_unit')}."
            )
        return SECONDS[word] / SECONDS[unit]
    with suppress(TypeError, ValueError):
        if not isinstance(entry, bool) and 0 < float(entry) < math.inf:
            return float(entry)
    raise InputError(
        f"{option('season')} must be a period in the unit of the times, or day, week or year; not {entry!r}."
    )
