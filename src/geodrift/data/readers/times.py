"""Dates and times of day as numbers in a stated unit."""

import re
from contextlib import suppress
from datetime import datetime
from functools import cache

import numpy as np

from geodrift.arrays import Array
from geodrift.data.readers.cells import is_missing, split_clock
from geodrift.data.readers.numbers import check_computed
from geodrift.data.readers.table import Cells, Table, option
from geodrift.data.units import SECONDS
from geodrift.errors import InputError

_DAY = SECONDS["day"]
_NANOSECONDS_A_DAY = 86_400 * 10**9
_SECOND = np.timedelta64(1, "s")
_SHORT_UNITS = {"yr": "year", "d": "day", "h": "hour", "hr": "hour", "min": "minute", "s": "second",
                "sec": "second", "ms": "millisecond"}  # fmt: skip
_FORMATS = ("%Y %m %d", "%Y %m", "%m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b")
_ORDERED_FORMATS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_SHORT_YEAR_FORMATS = ("%d %b %y", "%b %y")
_MONTHLY_SLACK = 0.2  # of a month
_EPOCH = datetime(1970, 1, 1)
_MISSING = np.iinfo(np.int64).min  # what NumPy stores for "not a time"


def known_unit(word: str) -> str | None:
    """ "Days", "d" and "day" are all "day"."""
    word = word.strip().lower()
    forms = (word, word.removesuffix("s"))
    return next((_SHORT_UNITS.get(form, form) for form in forms if form in SECONDS | _SHORT_UNITS), None)


def is_ordered(values: Array) -> bool:
    """Nearly always rising, or nearly always falling: a few restarts and repeats are allowed."""
    steps = np.diff(values[np.isfinite(values)])
    moves = steps[steps != 0]
    return 4 * len(moves) > len(steps) and max(np.mean(moves > 0), np.mean(moves < 0)) >= 0.9


def dates(table: Table, column: int, order: str | None) -> Cells:
    """(n,) datetime64, or timedelta64 if the column has times of day alone."""
    cells = table.columns[column]
    if cells.dtype.kind in "mM":
        return cells
    check_computed(table, column)
    parts = [None if is_missing(cell) else split_clock(cell) for cell in cells]
    days = _days(table, column, [part[0] if part else "" for part in parts], order)
    ticks = [
        days.get(part[0], 0) * _NANOSECONDS_A_DAY + _nanoseconds(part[1]) if part else None for part in parts
    ]
    # Nanoseconds reach only from 1678 to 2262, so they serve only where they are needed.
    is_fine = any(tick and tick % 1000 for tick in ticks) and all(
        abs(tick or 0) < -_MISSING for tick in ticks
    )
    unit, size = ("ns", 1) if is_fine else ("us", 1000)
    counts = np.array(
        [_MISSING if tick is None else (tick + size // 2) // size for tick in ticks], dtype=np.int64
    )
    elapsed = all(re.fullmatch(r"\d+ days?", text) for text in days)
    return counts.view(f"m8[{unit}]" if elapsed else f"M8[{unit}]")


def _nanoseconds(clock: re.Match[str] | None) -> int:
    if clock is None:
        return 0
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if clock["sign"]:
        minutes -= int(clock["sign"] + "1") * (60 * int(clock["zone_hour"]) + int(clock["zone_minute"] or 0))
    return 60_000_000_000 * minutes + round(1e9 * float((clock["second"] or "0").replace(",", ".")))


def _days(table: Table, column: int, texts: list[str], order: str | None) -> dict[str, int]:
    """Days since 1970 for each distinct date, under the one order of day and month that reads them all."""
    distinct = [text for text in dict.fromkeys(texts) if text]
    attempts = {name: [_day(text, name) for text in distinct] for name in _orders(distinct, order)}
    best = min(attempts.values(), key=lambda days: days.count(None))
    if None in best:
        text = distinct[best.index(None)]
        raise InputError(
            f"{text[:40]!r} in {table.label(column)}, {table.place(texts.index(text))}, is not a date like "
            f"the others. Write dates as 2024-01-31, or check {option('date_order')} and {option('time')}."
        )
    possible = {name: days for name, days in attempts.items() if None not in days}
    if other := next((days for days in possible.values() if days != best), None):
        text = next(text for text, one, two in zip(distinct, best, other, strict=True) if one != two)
        first = " or the ".join({"d": "day", "m": "month", "y": "year"}[name[0]] for name in possible)
        raise InputError(
            f"The dates in {table.label(column)} are ambiguous: {text!r} may have the {first} first. "
            f"Say which with {option('date_order', ' or '.join(possible))}."
        )
    short_years = not any(re.search(r"\d{4}|day", text) for text in distinct)
    if short_years and len(best) > 1 and np.abs(np.diff(np.array(best))).max() > 50 * 365:
        raise InputError(
            f"The century of the dates in {table.label(column)} is unclear. Write four-digit years."
        )
    return {text: day for text, day in zip(distinct, best, strict=True) if day is not None}


def _orders(texts: list[str], given: str | None) -> list[str]:
    """The orders of day, month and year that people use with this punctuation."""
    if given:
        return [given]
    if all(re.fullmatch(r"\d+\.\d+\.\d+|\d{4}\D.*", text) for text in texts):
        return ["dmy"]
    is_short_iso = all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in texts)
    return ["dmy", "mdy", "ymd"] if is_short_iso else ["dmy", "mdy"]


@cache
def _formats(order: str) -> list[str]:
    return [*_FORMATS, *_ORDERED_FORMATS[order], *_SHORT_YEAR_FORMATS]


def _day(text: str, order: str) -> int | None:
    text = text.lower()
    if elapsed := re.fullmatch(r"(\d+) days?", text):
        return int(elapsed[1])
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)", text):
        with suppress(ValueError):
            return (datetime.fromisocalendar(int(week[1]), int(week[2]), 1) - _EPOCH).days
    text = re.sub(r"q([1-4])", lambda quarter: f" {3 * int(quarter[1]) - 2} ", text)
    text = re.sub(r"(?<=\d)m(?=\d)|[年月日년월일]", " ", text)
    words = [word[:3] if word.isalpha() else word for word in re.findall(r"\d+|[^\W\d]+", text)]
    for pattern in _formats(order):
        if pattern.count(" ") == len(words) - 1:
            with suppress(ValueError):
                return (datetime.strptime(" ".join(words), pattern) - _EPOCH).days
    return None


def elapsed_time(stamps: Cells, unit: str | None) -> tuple[Array, str, str]:
    """Dates or durations as (n,) numbers, with their unit and the date from which they count, if any.

    Monthly and yearly dates count calendar months, so that their steps come out equal.
    """
    present = stamps[~np.isnat(stamps)]
    if not len(present):
        raise InputError(f"The time column is empty. Name another with {option('time')}.")
    wanted = known_unit(unit) if unit else None
    if unit and not wanted:
        raise InputError(
            f"For dates, {option('time_unit')} must be one of {', '.join(SECONDS)}, not {unit!r}."
        )
    is_duration = stamps.dtype.kind == "m"
    epoch = "" if is_duration else str(np.datetime_as_string(present.min(), unit="auto"))
    if not is_duration and wanted in (None, "month", "year") and (months := whole_months(stamps)) is not None:
        wanted = wanted or ("month" if np.nansum(months % 12) else "year")
        return months / (12 if wanted == "year" else 1), wanted, epoch
    seconds = stamps / _SECOND if is_duration else _seconds_since(present.min(), stamps)
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    typical = np.median(steps) if len(steps) else 0.0
    wanted = wanted or next(
        (name for name in ("day", "hour", "minute") if typical >= SECONDS[name]), "second"
    )
    return seconds / SECONDS[wanted], wanted, epoch


def _seconds_since(origin: np.datetime64, stamps: Cells) -> Array:
    """A difference in nanoseconds overflows after 292 years, so what is under a microsecond is counted apart."""
    start = origin.astype("M8[us]")
    coarse = stamps.astype("M8[us]")
    return np.asarray((coarse - start) / _SECOND + ((stamps - coarse) - (origin - start)) / _SECOND)


def time_since(epoch: str, stamps: Cells, unit: str) -> Array:
    """(n,) dates on the clock of a series that counts in `unit` from `epoch`."""
    if unit in ("month", "year"):
        t = elapsed_time(np.append(np.datetime64(epoch, "us"), stamps.astype("M8[us]")), unit)[0]
        return t[1:] - t[0]
    return _seconds_since(np.datetime64(epoch), stamps) / SECONDS[unit]


def whole_months(stamps: Cells) -> Array | None:
    """(n,) months since the first date, if the dates are whole months apart but for a few days.

    The slack covers months of unequal length, stamps at their middle or on their last working day, and time zones.
    """
    distinct = np.unique(stamps[~np.isnat(stamps)]).astype("M8[us]")
    stamps = stamps.astype("M8[us]")
    month = np.timedelta64(round(365.2425 * _DAY / 12), "s")
    elapsed, steps = (distinct - distinct[0]) / month, np.diff(distinct)
    if np.ptp(elapsed - np.round(elapsed)) > _MONTHLY_SLACK or (steps < month / 2).any():
        return None
    # Steps of exactly 30 or 91 days take a while to drift through the month.
    if len(steps) > 4 and (steps == steps[0]).all() and not steps[0] % np.timedelta64(1, "D"):
        return None
    return np.round((stamps - distinct[0]) / month)
