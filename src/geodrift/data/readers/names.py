"""What a column's name says about it."""

import csv
import re
import unicodedata
from collections.abc import Sequence

from geodrift.data.readers.table import Table, option
from geodrift.data.readers.times import known_unit
from geodrift.data.symbols import UNIT
from geodrift.errors import InputError

_TIME = {"time", "times", "date", "dates", "datetime", "timestamp", "zeit", "datum", "temps", "fecha",
         "tiempo", "tempo", "tijd"}  # fmt: skip
_TIME_LIKE = {"t", "year", "yr", "month", "week", "day", "hour", "minute", "second", "sec", "quarter",
              "epoch", "elapsed", "age", "frame", "step", "generation", "jahr", "monat", "tag", "mjd",
              "jd", "yymm", "yymmdd", "yyyymm", "yyyymmdd", "kyr", "b2k", "ka", "bp", "ybp"}  # fmt: skip
RUN_WORDS = ("trajectory", "traj", "run", "trial", "replicate", "rep", "member", "ensemble", "ens", "subject",
             "track", "particle", "realization", "realisation", "replica", "simulation", "sim")  # fmt: skip
_LABEL = {"group", "series", "site", "station", "id"}
_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|index|idx|level_0|row|no\.?|nr\.?|#")
# The surest first: beside a standard error, a standard deviation is the scatter of what was averaged.
_ERROR_BARS = ("err", "error", "unc", "uncertainty", "se", "sem", "stderr", "sigma", "sd", "std", "stdev")
_COMPANIONS = (
    re.compile(rf"(?P<stem>.+?)[ _.-]+(?P<word>{'|'.join(_ERROR_BARS)}|flag|qc)"),
    re.compile(rf"(?P<word>{'|'.join(_ERROR_BARS)})[ _.-]+(?P<stem>.+)"),
    re.compile(r"(?P<stem>.+?)(?P<word>err|error)"),  # no shorter word: "dose" is not the error of "do"
)
_MEAN = re.compile(r"[ _.-]+(mean|avg)$|^(mean|avg)[ _.-]+")
_FORMULA = r'(?=[\s"]*[=+@-])'


def clean(name: object) -> str:
    """One line without control characters, with accents composed."""
    text = re.sub(
        r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]", " ", unicodedata.normalize("NFC", str(name))
    )
    return re.sub(f"(^|;)'{_FORMULA}", r"\1", " ".join(text.split()))  # undoes `defused`


def defused(name: str) -> str:
    """With an apostrophe wherever a spreadsheet would start a formula, even one that splits at semicolons."""
    return re.sub(f"(^|;){_FORMULA}", r"\1'", name)


def bare(name: str) -> str:
    """In lower case and without its unit: "Time (s)" is "time"."""
    return UNIT.sub("", name).casefold()


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _words(name: str) -> list[str]:
    return words_of(UNIT.sub("", name))


def names_time(name: str) -> bool:
    """Whether the name can only mean the time. A capital T may be a temperature."""
    return bare(name) in _TIME or UNIT.sub("", name) == "t"


def suggests_time(name: str) -> bool:
    return any(word in _TIME or word.removesuffix("s") in _TIME_LIKE for word in _words(name))


def names_label(name: str) -> bool:
    words = _words(name)
    return bool(words) and words[-1] in (*RUN_WORDS, *_LABEL)


def names_run(name: str) -> bool:
    """Whether its labels can only mean repeats of one experiment. Sites or series may differ in kind."""
    words = [word for word in _words(name) if word not in ("id", "no", "nr", "number", "index")]
    return bool(words) and words[-1] in RUN_WORDS


def names_index(name: str) -> bool:
    return _INDEX.fullmatch(name.casefold()) is not None


def names_error_of(name: str, others: list[str]) -> bool:
    """Whether the name is another column's with a word such as "err" or "flag"."""
    return any(_companion_word(name, other) for other in others)


def error_bars_of(name: str, others: list[str]) -> list[int]:
    """Where among `others` the name stands with a word such as "err", and no other unit; the surest first."""
    found = []
    for place, other in enumerate(others):
        word, unit = _companion_word(other, name), UNIT.search(other)
        if word in _ERROR_BARS and (not unit or name.endswith(unit[0])):
            found.append((_ERROR_BARS.index(word), place))
    return [place for _, place in sorted(found)]


def _companion_word(name: str, variable: str) -> str:
    """The "err" of "x_err", "xerr" or "err_x", if the variable is "x" or "x_mean"; or ""."""
    for pattern in _COMPANIONS:
        match = pattern.fullmatch(bare(name))
        if match and match["stem"] in (bare(variable), _MEAN.sub("", bare(variable))):
            return match["word"]
    return ""


def unit_in(name: str) -> str:
    """The time unit that a name such as "time (days)", "t_s" or "year" states, or ""."""
    if bracket := UNIT.search(name):
        text = bracket[1].strip()
        return known_unit(text.split(" since ")[0]) or text
    return next(filter(None, map(known_unit, _words(name))), "")


def listed(wanted: Sequence[str] | str | None, known: list[str]) -> list[str]:
    """The names in a list such as "a, b". One that holds a comma is known as a whole, or is in double quotes."""
    if not isinstance(wanted, str):
        return [] if wanted is None else list(wanted)
    whole = {form for name in known for form in (name, repr(name))}
    pieces = wanted.split(",")
    found: list[str] = []
    while pieces:
        ends = range(len(pieces), 0, -1)
        end = next((end for end in ends if ",".join(pieces[:end]).strip() in whole), None)
        if end is None and pieces[0].lstrip().startswith('"'):
            return found + next(csv.reader([",".join(pieces)], skipinitialspace=True))
        found.append(",".join(pieces[: end or 1]).strip())
        del pieces[: end or 1]
    return found


def matching_columns(table: Table, wanted: object) -> list[int]:
    """By exact name, else as a message prints it, else ignoring case, else the unit too, else by position."""
    text = clean(wanted)
    for form, target in [
        (str, text),
        (repr, str(wanted).strip()),
        (str.casefold, text.casefold()),
        (bare, bare(text)),
    ]:
        if matches := [column for column, name in enumerate(table.names) if name and form(name) == target]:
            return matches
    # Python counts from 0, so an integer that is no column's label could mean either of two columns.
    position = text.casefold().removeprefix("column ")
    if isinstance(wanted, str) and position.isdecimal() and 1 <= int(position) <= len(table.names):
        return [int(position) - 1]
    return []


def find_column(table: Table, wanted: object, flag: str | None) -> int:
    matches, text = matching_columns(table, wanted), clean(wanted)
    purpose = f" for {option(flag)}" if flag else ""
    if len(matches) > 1:
        raise InputError(
            f"Several columns are called {text!r}. Give one of {listing(table, matches)}{purpose}."
        )
    if not matches:
        raise InputError(f"There is no column {text!r}{purpose}. The columns are: {listing(table)}.")
    return matches[0]


def listing(table: Table, columns: list[int] | None = None) -> str:
    labels = [table.label(column) for column in (range(len(table.names)) if columns is None else columns)]
    return ", ".join(labels[:12]) + (f" and {len(labels) - 12} more" if len(labels) > 12 else "")
