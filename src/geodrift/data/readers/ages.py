"""Ages, which count backwards if they are those of a record and forwards if those of a living thing."""

import re
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.readers import names

_BEFORE = re.compile(
    r"(?<![A-Z])(?:B\.?P|BCE?)\.?(?![A-Za-z])"
    r"|(?i:(?<![a-z])(?:b2k|(?:cal)?[km]?(?:y|yrs?|a)?bp|ago|before[ _](?:present|\d+))(?![a-z]))"
)
_UNITS_BEFORE = re.compile(r"(?<![A-Za-z])(?:ka|KA|Ma|Ga|[kmKM]ya)(?![A-Za-z])")
_LONG_UNITS = {"ky", "kyr", "kyrs", "my", "myr", "myrs", "ma", "gyr"}
_AGES = {"age", "ages", "calage", "gasage", "iceage"}
_LONGEST_LIFE = 1000  # in years for a tree, in days for a mouse


class Age(NamedTuple):
    is_backwards: bool
    is_certain: bool


def as_age(name: str, values: Array) -> Age | None:
    """None for a time that runs forwards."""
    present, words = values[np.isfinite(values)], set(names.words_of(name))
    if not len(present) or np.median(present) < 0 or words & {"ad", "ce"}:  # the past is lower already
        return None
    if _BEFORE.search(name) or _UNITS_BEFORE.search(name) or (words & _AGES and words & _LONG_UNITS):
        return Age(is_backwards=True, is_certain=True)
    if words and words <= _LONG_UNITS:
        return Age(is_backwards=True, is_certain=False)
    if not words & _AGES or names.unit_in(name) not in ("", "year", "a"):
        return None
    return Age(is_backwards=bool(present.max() > _LONGEST_LIFE or present[0] > present[-1]), is_certain=False)


def without_era(name: str) -> str:
    """ "Age (cal kyr BP)" counts in kyr."""
    return re.sub(r"\bcal\b\.?", "", _BEFORE.sub("", name))
