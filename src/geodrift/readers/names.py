"""What a column's name says about it."""

import re
import unicodedata

from geodrift.errors import InputError
from geodrift.readers.table import Table, option
from geodrift.readers.times import known_unit

_TIME = {"time", "times", "date", "dates", "datetime", "timestamp", "zeit", "datum", "temps", "fecha",
         "tiempo", "tempo", "tijd"}  # fmt: skip
_TIME_LIKE = {"t", "year", "yr", "month", "week", "day", "hour", "minute", "second", "sec", "quarter",
              "epoch", "elapsed", "age", "frame", "step", "generation", "jahr", "monat", "tag", "mjd",
              "jd"}  # fmt: skip
_LABEL = {"trajectory", "traj", "group", "run", "trial", "replicate", "rep", "member", "ensemble", "subject",
          "track", "series", "site", "station", "realization", "realisation", "id"}  # fmt: skip
_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|index|idx|level_0|row|no\.?|nr\.?|#")
_COMPANION = re.compile(r"(.+?)[ _.-]+(err|error|sd|std|stdev|se|sem|sigma|unc|uncertainty|flag|qc)")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


def clean(name: object) -> str:
    """One line without control characters, with accents composed."""
    text = re.sub(
        r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]", " ", unicodedata.normalize("NFC", str(name))
    )
    return re.sub(r"^'(?=[=+@-])", "", " ".join(text.split()))  # the apostrophe only keeps spreadsheets off


def bare(name: str) -> str:
    """In lower case and without its unit: "Time (s)" is "time"."""
    return _BRACKETS.sub("", name).casefold()


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def names_time(name: str) -> bool:
    """Whether the name can only mean the time. A capital T may be a temperature."""
    return bare(name) in _TIME or _BRACKETS.sub("", name) == "t"


def suggests_time(name: str) -> bool:
    return any(word in _TIME or word.removesuffix("s") in _TIME_LIKE for word in _words(name))


def names_label(name: str) -> bool:
    words = _words(name)
    return bool(words) and words[-1] in _LABEL


def names_index(name: str) -> bool:
    return _INDEX.fullmatch(name.casefold()) is not None


def names_error_of(name: str, others: list[str]) -> bool:
    """Whether the name is another column's with an ending such as "_err" or "_flag"."""
    match = _COMPANION.fullmatch(bare(name))
    return match is not None and match[1] in map(bare, others)


def unit_in(name: str) -> str:
    """The time unit that a name such as "time (days)", "t_s" or "year" states, or ""."""
    if bracket := _BRACKETS.search(name):
        text = bracket[1].strip()
        return known_unit(text.split(" since ")[0]) or text
    return next(filter(None, map(known_unit, _words(name))), "")


def find_column(table: Table, wanted: object, flag: str | None) -> int:
    """By exact name, else ignoring case, else ignoring the unit too, else by position from 1."""
    text = clean(wanted)
    purpose = f" for {option(flag)}" if flag else ""
    for form in (str, str.casefold, bare):
        matches = [column for column, name in enumerate(table.names) if name and form(name) == form(text)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"Several columns are called {text!r}. Rename one, or use a position{purpose}.")
    # Python counts from 0, so an integer that is no column's label could mean either of two columns.
    if isinstance(wanted, str) and text.isdecimal() and 1 <= int(text) <= len(table.names):
        return int(text) - 1
    raise InputError(f"There is no column {text!r}{purpose}. The columns are: {listing(table)}.")


def listing(table: Table, columns: list[int] | None = None) -> str:
    labels = [table.label(column) for column in (range(len(table.names)) if columns is None else columns)]
    return ", ".join(labels[:12]) + (f" and {len(labels) - 12} more" if len(labels) > 12 else "")
