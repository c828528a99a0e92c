"""Local times as instants in UTC, so that daylight saving neither opens a gap nor repeats an hour."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.dates import in_utc
from geodrift.data.readers.cells import split_clock
from geodrift.data.readers.numbers import sample
from geodrift.data.readers.table import GIVEN_TIMES, Cells, Table, option
from geodrift.data.units import SECONDS
from geodrift.errors import InputError

UTC = "UTC"
ZONE_FLAG = option("time_zone", "NAME")

# One zone for each rule by which many clocks change or changed, the most used first.
_ZONES = ("Europe/Berlin", "America/New_York", "Europe/London", "Europe/Athens", "Australia/Sydney",
          "Pacific/Auckland", "America/Santiago", "America/Mexico_City", "America/Sao_Paulo", "Europe/Moscow",
          "Asia/Jerusalem", "Africa/Cairo", "Asia/Tehran", "Africa/Casablanca", "Asia/Beirut",
          "America/Asuncion", "America/Havana", "Atlantic/Azores")  # fmt: skip
_HOUR = SECONDS["hour"]
_ORDINARY = 0.99  # of the steps; a longer one is an outage, in which an hour more tells nothing
_MOST_BACK = 0.2  # of the steps; in shuffled rows half go back
_SECOND = np.timedelta64(1, "s")
# Odds that the steps match a zone's changes by accident: under the one it is taken, under the other it is mentioned.
_SURE = 0.02
_LIKELY = 0.25


class Instants(NamedTuple):
    stamps: Cells  # (n,) in UTC, or as they were if there is no zone
    zone: str = ""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class _Steps(NamedTuple):
    """From each dated row to the next of its trajectory, in the order in which they were recorded."""

    rows: Indices  # (m,)
    seconds: Array  # (m - 1,) NaN from one trajectory to the next
    is_recorded_order: bool  # otherwise the rows were shuffled, and have been sorted
    usual: float
    back: Mask  # (m - 1,) as when the clocks go back
    ahead: Mask  # (m - 1,) an hour longer than an ordinary one


def instants(table: Table, columns: list[int], stamps: Cells, trajectory: Indices, zone: str) -> Instants:
    """`stamps` came from these `columns`. With no `zone`, the changes of the clocks that they show may tell one."""
    is_daily = not (
        stamps > stamps.astype("M8[D]")
    ).any()  # calendar days, which summer time must not shorten
    if has_offsets(table, columns) and (zone or not is_daily):
        return Instants(stated_instants(table, columns, stamps) if is_daily else stamps, zone or UTC)
    if is_daily:
        return Instants(stamps)
    steps = _steps(stamps, trajectory)
    notes: tuple[str, ...] = ()
    if not zone:
        odds, zone, row = _likeliest_zone(stamps, steps)
        if odds >= _LIKELY:
            return Instants(stamps)
        if odds >= _SURE:
            doubt = (
                f"The step to {table.place(row)} may be a change of daylight saving, as in {zone}. The times were "
                f"taken as they stand. If they are local, name their zone with {ZONE_FLAG}; if not, name UTC."
            )
            return Instants(stamps, doubts=(doubt,))
        notes = (
            f"The clocks change for daylight saving at {table.place(row)}, as in {zone}, so the times were read as "
            f"local times there. Name another zone, or UTC for a clock that never changes, with {ZONE_FLAG}.",
        )
    universal = _resolved(table, stamps, steps, zone)
    if not len(lost := np.flatnonzero(np.isnat(universal) & ~np.isnat(stamps))):
        return Instants(universal, zone, notes)
    doubt = (
        f"Daylight saving repeats an hour in {zone}, and for {len(lost)} of the rows, from {table.place(lost[0])} on, "
        "nothing tells which of the two is meant. They were dropped. To keep them, give all times their UTC offsets."
    )
    return Instants(universal, zone, notes, (doubt,))


def asked_instants(table: Table, stamps: Cells, zone: str) -> Cells:
    """(n,) for dates at which a fit in this zone is asked something, which are the one column of `table`."""
    if has_offsets(table, [0]):
        return stated_instants(table, [0], stamps)
    universal = _resolved(table, stamps, _steps(stamps, np.zeros(len(stamps), dtype=np.int64)), zone)
    if len(lost := np.flatnonzero(np.isnat(universal) & ~np.isnat(stamps))):
        raise InputError(
            f"{pd.Timestamp(stamps[lost[0]])} comes twice in {zone}, as daylight saving ends. "
            "Give all times their UTC offsets, as in 2024-01-31 13:00+01:00."
        )
    return universal


def has_offsets(table: Table, columns: list[int]) -> bool:
    """Whether the source itself says how its times stand to UTC."""
    for column in columns or [GIVEN_TIMES]:
        if any(getattr(date, "tzinfo", None) for date in _first_written(table, column)):
            return True
        cells = table.times if column == GIVEN_TIMES else table.columns[column]
        if cells is not None and cells.dtype.kind == "O":
            clocks = (split_clock(cell)[1] for cell in sample(cells))
            if any(clock and (clock["utc"] or clock["sign"]) for clock in clocks):
                return True
    return False


def _first_written(table: Table, column: int) -> pd.Series:
    return pd.Series(table.written.get(column, []), dtype=object).dropna().head(1)


def stated_instants(table: Table, columns: list[int], stamps: Cells) -> Cells:
    """Stamps with offsets are in UTC already, but for the local midnights of a frame, which became days."""
    written = table.written.get(columns[0] if columns else GIVEN_TIMES)
    return stamps if written is None else pd.to_datetime(written, utc=True).tz_localize(None).to_numpy()


def _steps(stamps: Cells, trajectory: Indices) -> _Steps:
    rows = np.flatnonzero(~np.isnat(stamps))
    rows = rows[np.argsort(trajectory[rows], kind="stable")]
    seconds = _seconds(stamps, trajectory, rows)
    if np.nansum(np.sign(seconds)) < 0:  # newest first
        rows = rows[::-1]
        seconds = -seconds[::-1]
    moves = seconds[np.abs(seconds) > 0]
    is_recorded_order = np.count_nonzero(moves < 0) <= max(1, _MOST_BACK * len(moves))
    if not is_recorded_order:
        rows = rows[np.lexsort((stamps[rows], trajectory[rows]))]
        seconds = _seconds(stamps, trajectory, rows)
    usual, longest = np.quantile(seconds[seconds > 0], [0.5, _ORDINARY]) if len(moves) else (np.inf, np.inf)
    slack = min(usual, _HOUR) / 2
    back = ((seconds > -_HOUR) & (seconds < 0)) | ((seconds != 0) & (np.abs(seconds + _HOUR - usual) < slack))
    ahead = (usual - slack < seconds - _HOUR) & (seconds - _HOUR < longest + slack)
    return _Steps(rows, seconds, is_recorded_order, usual, back | _doubled(seconds), ahead)


def _seconds(stamps: Cells, trajectory: Indices, rows: Indices) -> Array:
    return np.where(np.diff(trajectory[rows]) == 0, np.diff(stamps[rows].astype("M8[us]")) / _SECOND, np.nan)


def _doubled(seconds: Array) -> Mask:
    """The middle step among the rows of a time that has twice as many as usual. Others just join replicates."""
    starts = np.flatnonzero(np.r_[True, seconds != 0])
    counts = np.diff(starts, append=len(seconds) + 1)
    usual = int(np.quantile(counts, 0.5, method="lower"))
    doubled = np.zeros(len(seconds), dtype=bool)
    doubled[starts[counts == 2 * usual] + usual - 1] = True
    return doubled


def _likeliest_zone(stamps: Cells, steps: _Steps) -> tuple[float, str, int]:
    """The odds that its changes match the steps by accident, the zone, and the row after the first that does.

    Each match has the chance that any step is of its kind, going by those that the zone does not explain.
    A zone that is less used needs more evidence.
    """
    best = (np.inf, "", 0)
    odd = np.flatnonzero(steps.back | steps.ahead)
    if not len(odd) or steps.usual >= SECONDS["day"]:
        return best
    local = stamps[steps.rows]
    count = np.count_nonzero(np.abs(steps.seconds) > 0)
    for rank, zone in enumerate(_ZONES, 1):
        if not _shifts(local[odd], local[odd + 1], zone).any():  # quick, for there are few
            continue
        shifts = np.where(np.isnan(steps.seconds), 0, _shifts(local[:-1], local[1:], zone))
        if np.isnan(shifts).any():  # these clocks never showed that time
            continue
        odds = float(rank)
        seen = np.zeros(len(shifts), dtype=bool)
        for kind, change in [(steps.ahead, shifts > 0), (steps.back, shifts < 0)]:
            matches = np.count_nonzero(kind & change)
            odds *= (np.count_nonzero(kind & ~change) / count) ** matches
            seen |= kind & change
        if not seen.any():
            continue
        if _misses_a_repeat(local, steps, shifts):
            odds = max(
                _SURE, odds * _LIKELY / _SURE
            )  # some programs drop the repeated hour, so it is possible
        if odds < best[0]:
            best = (odds, zone, int(steps.rows[seen.argmax() + 1]))
    return best


def _shifts(before: Cells, after: Cells, zone: str) -> Array:
    """The seconds by which the clocks may have been put forward from one time to another; NaN for a skipped time."""
    start = before - in_utc(before, zone)[0]
    end = after - in_utc(after, zone)[1]
    return np.asarray((end - start) / _SECOND)


def _misses_a_repeat(local: Cells, steps: _Steps, shifts: Array) -> bool:
    """Whether the rows go on as usual through a night on which the clocks went back."""
    nights = local[1:].astype("M8[D]")
    covered = nights[(shifts < 0) & (steps.seconds < steps.usual + _HOUR / 2)]
    shown = nights[(shifts < 0) & (steps.back | (steps.seconds >= steps.usual + _HOUR / 2))]
    return bool(len(np.setdiff1d(covered, shown)))


def _resolved(table: Table, stamps: Cells, steps: _Steps, zone: str) -> Cells:
    """(n,) in UTC. In an hour that comes twice, the step back parts the two; if none does, the rows get no time."""
    first, second = in_utc(stamps, zone)
    if len(skipped := np.flatnonzero(np.isnat(first) & ~np.isnat(stamps))):
        raise InputError(
            f"There was no {pd.Timestamp(stamps[skipped[0]])} in {zone} ({table.place(skipped[0])}): the clocks went "
            f"forward for daylight saving. Correct the time, or check {ZONE_FLAG}; a clock that never changes is UTC."
        )
    twice = np.flatnonzero(first[steps.rows] != second[steps.rows])
    # With one more at either end, step k leads to row k.
    seconds = np.r_[np.nan, steps.seconds, np.nan]
    back = np.r_[False, steps.back, False]
    breaks = (np.diff(twice) > 1) | ~(np.abs(seconds[twice[1:]]) <= _HOUR)
    for run in np.split(twice, np.flatnonzero(breaks) + 1) if len(twice) else []:
        rows = steps.rows[run]
        turns = np.flatnonzero(back[run[0] : run[-1] + 2])
        if len(turns) == 1 and steps.is_recorded_order:
            first[rows[turns[0] :]] = second[rows[turns[0] :]]
        elif not len(turns) and np.isnan(seconds[run[-1] + 1]):
            pass  # the record ends in the first of the two
        elif not len(turns) and np.isnan(seconds[run[0]]):
            first[rows] = second[rows]  # it starts in the second
        else:
            first[rows] = np.datetime64("NaT", "us")
    return first
