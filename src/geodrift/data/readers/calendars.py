"""Dates that are written as plain numbers: in parts, one to a column, or packed as 20240131."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.readers import names
from geodrift.data.readers.cells import MONTHS
from geodrift.data.readers.numbers import filled_down, numbers, sample
from geodrift.data.readers.table import Cells, Table

_GERMAN = {"mär": "mar", "mrz": "mar", "mai": "may", "okt": "oct", "dez": "dec"}
_SPELLINGS = {
    "year": ("year", "yr", "yy", "yyyy", "jahr", "année", "año"),
    "month": ("month", "mon", "mo", "mm", "monat", "mois", "mes"),
    "quarter": ("quarter", "qtr"),
    "day of year": ("doy", "day of year", "day_of_year", "dayofyear", "yday"),
    "day": ("day", "dy", "dd", "tag", "jour", "día"),
    "hour": ("hour", "hr", "hh", "stunde"),
    "minute": ("minute", "mn"),
    "second": ("second", "sec", "ss"),
}
_CLOCK = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 60)}  # its seconds, and its largest value


def calendar_dates(parts: dict[str, Array]) -> Cells | None:
    """(n,) datetime64 from the parts of dates; None unless all that are present exist in the calendar."""
    present = ~np.isnan(list(parts.values())).any(axis=0)
    known = {name: values[present] for name, values in parts.items()}
    one = np.ones(present.sum())
    month = 3 * known["quarter"] - 2 if "quarter" in known else known.get("month", one)
    date = np.stack([known["year"], month, known.get("day", known.get("day of year", one))])
    if (date != np.round(date)).any() or (date < 1).any() or (date.T > [9999, 12, 366]).any():
        return None
    months = (12 * (date[0] - 1970) + date[1] - 1).astype(np.int64).view("M8[M]")
    days = months.astype("M8[D]") + (date[2] - 1).astype("m8[D]")
    within = "M8[Y]" if "day of year" in known else "M8[M]"
    if (days.astype(within) != months.astype(within)).any():
        return None
    stamps = np.full(len(present), "NaT", dtype="M8[us]")
    stamps[present] = days
    for name, (seconds, largest) in _CLOCK.items():
        values = known.get(name, 0 * one)
        if ((values < 0) | (values >= largest + 1)).any():
            return None
        stamps[present] += np.round(1e6 * seconds * values).astype("m8[us]")
    return stamps


def packed_dates(values: Array, name: str) -> Cells | None:
    """Numbers such as 202401, 20240131, 202401311200, 2024.01 or 1.2024 as dates; None if they are not."""
    present = values[np.isfinite(values)]
    if not len(present) or np.isinf(values).any():
        return None
    if names.bare(name) in ("yymm", "yymmdd"):
        values = _with_century(values, 100 ** (len(names.bare(name)) // 2))
    low, high = np.nanmin(values), np.nanmax(values)
    for count in range(1, 6):  # of two-digit parts after the year
        if 1600 * 100**count < low <= high < 2200 * 100**count:
            after = ("month", "day", *_CLOCK)[:count]
            parts = {name: values // 100 ** (count - 1 - at) % 100 for at, name in enumerate(after)}
            if (present % 1).any():  # a day may have a fraction
                return (
                    calendar_dates({"year": values // 10**4, **parts, "hour": values % 1 * 24})
                    if count == 2
                    else None
                )
            return calendar_dates({"year": values // 100**count, **parts})
    # Decimal years and plain times use all their fractions; these use twelve hundredths, or a few centuries.
    for year, month in [
        (values // 1, np.round(values % 1 * 100, 6)),
        (np.round(values % 1 * 1e4, 6), values // 1),
    ]:
        if 1600 < np.nanmin(year) < np.nanmax(year) < 2200 and np.nanmin(month) < np.nanmax(month):
            return calendar_dates({"year": year, "month": month})
    return None


def _with_century(values: Array, century: int) -> Array:
    """Two-digit years run through the turn of the century, so they start after the longest run that is absent."""
    years = np.unique(values[np.isfinite(values)] // (century // 100))
    first = years[(np.argmax(np.diff(years, append=years[0] + 100)) + 1) % len(years)]
    return values + century * ((19 if first >= 30 else 20) + (values // (century // 100) < first))


def spreadsheet_dates(values: Array, name: str, epoch: np.datetime64) -> Cells | None:
    """A column called "date" that holds numbers near 45000: a spreadsheet's count of days, unformatted."""
    present = values[~np.isnan(values)]
    is_dated = names.bare(name) in ("date", "dates", "datum", "fecha", "datetime") and not names.unit_in(name)
    if not (is_dated and len(present) and 10_000 < present.min() <= present.max() < 80_000):
        return None
    return epoch + np.round(values * 86_400_000).astype("m8[ms]")


def dates_in_parts(table: Table, kinds: list[str], decimal: str | None) -> tuple[Cells, list[int]] | None:
    """The dates in columns such as year, month and day, and those columns."""
    columns = _named_parts(table, kinds) if any(table.names) else _nameless_parts(table, kinds, decimal)
    if len(columns) < 2:
        return None
    parts = {
        name: _month_numbers(table.columns[c]) if kinds[c] == "text" else numbers(table, c, decimal)
        for name, c in columns.items()
    }
    stamps = calendar_dates(parts | {"year": filled_down(parts["year"])})
    return None if stamps is None else (stamps, list(columns.values()))


def _named_parts(table: Table, kinds: list[str]) -> dict[str, int]:
    """The year, and each finer part that follows without a gap."""
    found = {}
    for column, (name, kind) in enumerate(zip(table.names, kinds, strict=True)):
        part = next((part for part, spellings in _SPELLINGS.items() if names.bare(name) in spellings), None)
        is_spelt_out = kind == "text" and part == "month"
        if is_spelt_out and all(map(month_number, sample(table.columns[column]))):
            found["month"] = column
        elif part and kind == "numbers":
            found.setdefault(
                "minute" if part == "month" and "hour" in found and part in found else part, column
            )
    chains = [("year", "month", "day", *_CLOCK), ("year", "day of year", *_CLOCK), ("year", "quarter")]
    lengths = [[part in found for part in (*chain, None)].index(False) for chain in chains]
    if "day of year" in found and "day" not in found:
        lengths[0] = 0
    return {part: found[part] for part in chains[int(np.argmax(lengths))][: max(lengths)]}


def _nameless_parts(table: Table, kinds: list[str], decimal: str | None) -> dict[str, int]:
    """Leading columns of whole numbers, each of which repeats until the next has run through its range."""
    if kinds[:2] != ["numbers", "numbers"]:
        return {}
    year = numbers(table, 0, decimal)
    if not ((year > 1600) & (year < 2200)).all():
        return {}
    columns, key = {"year": 0}, year
    for column, part in enumerate(("month", "day", "hour"), 1):
        if 2 * np.sum(key[1:] == key[:-1]) < len(key) or kinds[column : column + 1] != ["numbers"]:
            break
        columns[part], key = column, 100 * key + numbers(table, column, decimal)
    return columns


def month_number(name: str) -> int | None:
    """ "Feb" and "february" are 2."""
    short = _GERMAN.get(name[:3].lower(), name[:3].lower())
    return MONTHS.index(short) + 1 if short in MONTHS else None


def first_month(labels: list[str]) -> int | None:
    """If the first twelve labels are the months in turn, or three-month seasons about them, the first one's number."""
    initials = "jfmamjjasond" * 3
    seasons = {initials[at + 11 : at + 14]: at + 1 for at in range(12)}
    months = [month_number(label) or seasons.get(label.lower(), 0) for label in labels[:12]]
    return months[0] if len(months) == 12 and all(months) and (np.diff(months) % 12 == 1).all() else None


def _month_numbers(cells: Cells) -> Array:
    return np.array([month_number(cell) or np.nan for cell in cells], dtype=float)
