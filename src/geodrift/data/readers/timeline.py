"""Which column is the time, and its values as numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.data.dates import in_zone
from geodrift.data.observations import checked_step
from geodrift.data.readers import names
from geodrift.data.readers.ages import Age, as_age, without_era
from geodrift.data.readers.calendars import dates_in_parts, packed_dates, spreadsheet_dates
from geodrift.data.readers.limits import censored_cells
from geodrift.data.readers.missing import coded_as_missing
from geodrift.data.readers.numbers import kind_of, numbers, sample
from geodrift.data.readers.table import Cells, ReadOptions, Table, option, positions_within
from geodrift.data.readers.times import SECONDS, dates, elapsed_time, is_ordered, known_unit
from geodrift.data.readers.zones import instants
from geodrift.errors import InputError


@dataclass(frozen=True)
class Timeline:
    t: Array  # (n,)
    unit: str
    columns: list[int]  # of the table, that went into it
    description: str
    is_age: bool = False  # the source counts backwards
    doubts: tuple[str, ...] = ()
    epoch: str = ""  # the date at which `t` is zero
    zone: str = ""  # if there is one, the epoch is in UTC
    notes: tuple[str, ...] = ()


def find_timeline(table: Table, kinds: list[str], trajectory: Indices, options: ReadOptions) -> Timeline:
    step, unit = options.get("step"), options.get("time_unit")

    def timeline(values: Cells, columns: list[int], source: str, stated: str = "") -> Timeline:
        if values.dtype.kind != "M":
            return _timeline(values, columns, source, stated, unit)
        found = instants(table, columns, values, trajectory, str(options.get("time_zone") or ""))
        line = _timeline(found.stamps, columns, source, stated, unit, found.zone)
        return replace(line, notes=found.notes, doubts=found.doubts)

    if table.times is not None:
        given = Table(["t"], [table.times])
        return timeline(_stamps_or_numbers(given, 0, options), [], "as given")
    if step is not None:
        t = checked_step(step) * positions_within(trajectory).astype(float)
        return timeline(t, [], f"a step of {step:g} from row to row")
    if options.get("time") is not None:
        column = names.find_column(table, options.get("time"), "time")
    elif combined := _combined(table, kinds, options):
        return timeline(*combined, names.listing(table, combined[1]))
    else:
        column = _evident_column(table, kinds, trajectory, options)
    values = _stamps_or_numbers(table, column, options)
    source, name = table.label(column), table.names[column]
    if values.dtype.kind == "f":
        values = np.where(coded_as_missing(values), np.nan, values)
        if age := as_age(name, values):
            return _age_timeline(values, column, table, age, unit)
        if (stamps := packed_dates(values, name)) is not None:
            values, source = stamps, f"{source}, read as dates"
        elif (stamps := spreadsheet_dates(values, name, table.epoch)) is not None:
            values, source = stamps, f"{source}, read as a spreadsheet's day numbers"
    elif values.dtype.kind == "m" and table.columns[column].dtype.kind == "O":
        _check_midnight(table, column, values, trajectory)
        if re.fullmatch(r"\d+:\d\d", sample(table.columns[column])[0]):
            is_stopwatch = re.search(r"m+(in)?:s", name, re.IGNORECASE)
            values = values / 60 if is_stopwatch else values
            source += f", read as {'minutes:seconds' if is_stopwatch else 'hours:minutes'}"
    return timeline(values, [column], source, names.unit_in(name))


def _timeline(
    values: Cells, columns: list[int], source: str, stated: str, wanted: str | None, zone: str = ""
) -> Timeline:
    epoch = ""
    if values.dtype.kind in "mM":
        values, unit, epoch = elapsed_time(values, wanted)
    else:
        unit = known_unit(wanted) or wanted if wanted else stated
        if stated in SECONDS and unit in SECONDS and stated != unit:
            values = values * (SECONDS[stated] / SECONDS[unit])
    if unit:
        source += f", in {unit}{'s' if unit in SECONDS else ''}"
    if epoch:
        start = in_zone(np.array([epoch], dtype="M8"), zone)[0]
        source += f" since {np.datetime_as_string(start, unit='auto')}" + f" ({zone})" * bool(zone)
    return Timeline(values, unit, columns, source, epoch=epoch, zone=zone)


def _age_timeline(ages: Array, column: int, table: Table, age: Age, unit: str | None) -> Timeline:
    source, stated = table.label(column), names.unit_in(without_era(table.names[column]))
    doubt = (
        f"{source} was taken for an age that {'counts back from the present' if age.is_backwards else 'grows'}. "
        "If that is wrong, every force has the wrong sign. Add BP to the name of an age that counts back, and call "
        "one that grows time."
    )
    values, source = (0 - ages, f"{source}, which counts backwards") if age.is_backwards else (ages, source)
    timeline = _timeline(values, [column], source, stated, unit)
    return replace(timeline, is_age=age.is_backwards, doubts=() if age.is_certain else (doubt,))


def _stamps_or_numbers(table: Table, column: int, options: ReadOptions) -> Cells:
    if kind_of(table.columns[column]) == "dates":
        return dates(table, column, options.get("date_order"))
    return numbers(table, column, options.get("decimal"))


def _check_midnight(table: Table, column: int, clock: Cells, trajectory: Indices) -> None:
    jumps = (np.diff(clock) < -np.timedelta64(12, "h")) & (np.diff(trajectory) == 0)
    if jumps.any() and not any("day" in cell for cell in table.columns[column]):
        raise InputError(
            f"The time of day in {table.label(column)} passes midnight at "
            f"{table.place(int(jumps.argmax()) + 1)}. Add the dates, or give the step with {option('step')}."
        )


def _combined(table: Table, kinds: list[str], options: ReadOptions) -> tuple[Cells, list[int]] | None:
    """A time spread over columns: a date and a time of day, or year, month and so on."""
    dated = [column for column, kind in enumerate(kinds) if kind == "dates"]
    if len(dated) == 2:
        read = {column: dates(table, column, options.get("date_order")) for column in dated}
        day, clock = sorted(dated, key=lambda column: read[column].dtype.kind)
        if (read[day].dtype.kind, read[clock].dtype.kind) != ("M", "m"):
            return None
        # Beside a full stamp, a duration is the time elapsed, and says the same again.
        has_clock = (read[day] > read[day].astype("M8[D]")).any()
        is_elapsed = has_clock or (read[clock] > np.timedelta64(1, "D")).any()
        return (read[day], [day]) if is_elapsed else (read[day] + read[clock], dated)
    return None if dated else dates_in_parts(table, kinds, options.get("decimal"))


def _evident_column(table: Table, kinds: list[str], trajectory: Indices, options: ReadOptions) -> int:
    """The first kind of evidence that any column shows decides; it must point at one column only."""
    usable = [column for column, kind in enumerate(kinds) if kind in ("numbers", "dates")]
    dated = [column for column in usable if kinds[column] == "dates"]
    named = [column for column in usable if names.names_time(table.names[column])]
    candidates = [column for column in dated if column in named] or dated or named
    if not candidates:
        _check_no_unreadable_time(table, kinds)
    if named and not dated:
        # Out of order, "t" may be a temperature, and another column the time.
        hinted = [column for column in usable if names.suggests_time(table.names[column])]
        values = {column: numbers(table, column, options.get("decimal")) for column in hinted}
        ordered = [column for column in hinted if is_ordered(_run_after_run(values[column], trajectory))]
        candidates = [column for column in named if column in ordered] or sorted(named + ordered)
    if not candidates:
        uncensored = [column for column in usable if not censored_cells(table.columns[column])]
        candidates = _ordered_columns(table, uncensored, trajectory, options)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"Several columns could be the time: {names.listing(table, candidates)}. "
            f"Name one with {option('time', 'COLUMN')}."
        )
    raise InputError(
        f"There is no evident time column among {names.listing(table)}. Name it with "
        f"{option('time', 'COLUMN')}, or give the time between rows with {option('step', 'DT')}."
    )


def _check_no_unreadable_time(table: Table, kinds: list[str]) -> None:
    for column, kind in enumerate(kinds):
        if kind == "text" and names.names_time(table.names[column]):
            raise InputError(
                f"{sample(table.columns[column])[0][:40]!r} in {table.label(column)} is neither a number nor "
                "a date in a known form. Write dates as 2024-01-31 or 2024-01-31 13:00+01:00, "
                f"or use {option('time', 'COLUMN')} or {option('step', 'DT')}."
            )


def _run_after_run(values: Array, trajectory: Indices) -> Array:
    """The column with each trajectory going on from where the last one ended, so that only its steps count."""
    if not np.ptp(trajectory):
        return values
    rows = np.argsort(trajectory, kind="stable")
    rows = rows[np.isfinite(values[rows])]
    return np.cumsum(np.diff(values[rows])[np.diff(trajectory[rows]) == 0])


def _ordered_columns(table: Table, usable: list[int], trajectory: Indices, options: ReadOptions) -> list[int]:
    """Columns that behave like a time, where no name is conclusive."""
    suggested = [column for column in usable if names.suggests_time(table.names[column])]
    has_header = any(table.names)
    leading = [column for column in usable if not names.names_label(table.names[column])][:2]
    values = {
        c: numbers(table, c, options.get("decimal")) for c in (suggested + leading if has_header else usable)
    }
    joined = {column: _run_after_run(values[column], trajectory) for column in values}
    if timed := [c for c in suggested if is_ordered(joined[c]) or _is_grid(values[c], trajectory)]:
        return [column for column in timed if not is_counter(values[column])] or timed[:1]
    rising = [column for column in values if is_ordered(joined[column]) and is_steady(joined[column])]
    uncounted = [column for column in rising if not is_counter(values[column])]
    if has_header:
        # A row number is no time, and of the other columns only the first may be one unannounced.
        proper = [c for c in leading if not (names.names_index(table.names[c]) and is_counter(values[c]))]
        return [column for column in proper[:1] if column in rising]
    return [column for column in uncounted if _is_grid(values[column], trajectory)] or rising


def is_steady(values: Array) -> bool:
    """Never turning back, except to start again: a smooth variable that mostly rises is not a time."""
    steps = np.diff(values[np.isfinite(values)])
    back = np.abs(steps[steps * np.median(steps) < 0])
    return bool((back > 5 * np.median(np.abs(steps))).all())


def _is_grid(values: Array, trajectory: Indices) -> bool:
    """Whether the values, in whatever order, are equally spaced and mostly distinct within each trajectory."""
    known = np.isfinite(values)
    distinct, places = np.unique(values[known], return_inverse=True)
    steps = np.diff(distinct)
    count = len(np.unique(trajectory[known] * len(distinct) + places)) - len(np.unique(trajectory[known]))
    return 2 * count > len(values) and bool(np.ptp(steps) < 1e-3 * steps.min())


def is_counter(values: Array) -> bool:
    """Whether the values number the rows, from 0 or 1, upwards or downwards."""
    return any(
        np.array_equal(run, np.arange(len(run)) + first) for run in (values, values[::-1]) for first in (0, 1)
    )
