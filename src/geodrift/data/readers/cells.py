"""What one cell of text means: a number in some country's spelling, a date, a missing value, or words."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

UNCOMPUTED = "=(uncomputed)"  # a formula that was saved without its value
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MISSING = re.compile(
    r"[-–—.:?*_]*|[+-]?nan|n[./]?[ad]\.?|nat|null|nil|none|missing|no data|not available|<na>|\\n|k\.a\."
    r"|#(n/?[ad]|nv|getting_data|\S+[!?])|err:\d+",  # a spreadsheet's errors, in any language
    re.IGNORECASE,
)
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+(?:[{mark}]\d*)?|inf(?:inity)?)",
        re.IGNORECASE,
    )
    for mark, thousands in [(".", ","), (",", ".")]
}
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")  # as accountants write it

_BEYOND = re.compile(
    r"(?P<sign>[<>≤≥]=?) ?(?:(?P<limit>[-+.,\d][^<>]*)|[lu]?l?o?[dq]l?|mdl|rl)", re.IGNORECASE
)
_BELOW, _ABOVE = ("blq", "bql", "bloq", "blloq", "blod", "bld", "bdl", "nd"), ("alq", "aql", "aloq", "auloq")

CLOCK = re.compile(
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$",
    re.IGNORECASE,
)
_STOPWATCH = re.compile(r"\d\d?:[0-5]\d[.,]\d+")  # minutes and seconds
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)[T_](\d\d)(\d\d)(\d\d)")  # ISO 8601 without punctuation
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}[-/m]\d{1,2}|\d{1,2}[-/]\d{4}|\d{4}[- ]?q[1-4]|q[1-4][- ]\d{4}"
    r"|\d{4}-?w\d\d|\d{4}[年년] ?\d{1,2}[月월] ?(?:\d{1,2}[日일])?"
    rf"|(?:\d{{1,4}}\.?[- /]?)?{_MONTH}[- /]?\d{{1,4}}(?:(?:,? |-)\d{{4}})?|\d{{4}}[- ]{_MONTH}|\d+ days?",
    re.IGNORECASE,
)


def normalise(cell: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus become their plain forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("∞", "inf")
    return cell.strip()


class Censored(NamedTuple):
    side: float  # −1 below, 1 above
    limit: str  # as it is written, or ""
    is_strict: bool  # not at the limit itself


def censored(cell: str) -> Censored | None:
    """A reading such as <2.2, >100, <LOD or BLQ."""
    text = normalise(cell)
    if (word := text.casefold()) in (*_BELOW, *_ABOVE):
        return Censored(-1.0 if word in _BELOW else 1.0, "", False)
    if (match := _BEYOND.fullmatch(text)) and (not match["limit"] or readings(match["limit"])):
        return Censored(
            -1.0 if match["sign"][0] in "<≤" else 1.0, match["limit"] or "", match["sign"] in "<>"
        )
    return None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it: "1,5" has one reading and "1,500" has two."""
    text = normalise(cell).removesuffix("%").rstrip()
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    return {
        mark: float(re.sub(rf"(?![{mark}])[., '’]", "", text).replace(",", ".").lower().replace("d", "e"))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks without which some of these cells could not be read."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def split_clock(cell: str) -> tuple[str, re.Match[str] | None]:
    """The date and the time of day in a cell; either may be absent."""
    text = _BASIC.sub(r"\1-\2-\3 \4:\5:\6", _WEEKDAY.sub("", normalise(cell)))
    if _STOPWATCH.fullmatch(text):
        text = f"0:{text.index(':') % 2 * '0'}{text}"
    clock = CLOCK.search(text) if ":" in text else None
    return (text[: clock.start()].rstrip(" Tt,_") if clock else text), clock


def is_date(cell: str) -> bool:
    date, clock = split_clock(cell)
    return _DATE.fullmatch(date) is not None if date else clock is not None


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    is_bounded = cell.lstrip()[:1] in "<>≤≥" and censored(cell)  # a bare BLQ may be a column's name
    return bool(readings(cell) or is_bounded) or is_date(cell) or cell == UNCOMPUTED


def is_words(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell) or censored(cell))
