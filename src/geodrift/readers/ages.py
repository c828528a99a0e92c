"""Ages, which count backwards if they are those of a record and forwards if those of a living thing."""

import re
from typing import Literal

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.readers import names

Direction = Literal["backwards", "unclear"]

_ERA = re.compile(
    r"(?<![A-Z])(?:B\.?P|BCE?)\.?(?![A-Za-z])|(?i:(?<![a-z])(?:cal|b2k|[km]?(?:yrs?|a)?bp|ago|before[ _]\w+)(?![a-z]))"
)
_BEFORE_PRESENT = re.compile(r"(?<![A-Za-z])(?:ka|Ma|Ga|[kmKM]ya)(?![A-Za-z])")
_GEOLOGICAL = re.compile(r"(?<![a-z])[kmg]y(?:rs?|ears)?(?![a-z])", re.IGNORECASE)
_AGE = re.compile(r"(?<![A-Za-z])[Aa]ge(?![a-z])|(?<=[a-z])Age(?![a-z])|(?<![A-Z])AGE(?![A-Z])")
_LONGEST_LIFE = 125  # years


def age_direction(name: str, values: Array, trajectory: Indices) -> Direction | None:
    """None for a time that runs forwards."""
    present = values[np.isfinite(values)]
    if not len(present) or np.median(present) < 0:  # the past is negative already
        return None
    if _ERA.search(name) or _BEFORE_PRESENT.search(name):
        return "backwards"
    if not _AGE.search(name) or re.search(r"\b(?:AD|CE)\b", name.replace("_", " ")):
        return None
    if _GEOLOGICAL.search(name):
        return "backwards"
    if names.unit_in(name) not in ("", "year", "a") or np.ptp(trajectory):  # days, or several individuals
        return None
    return "backwards" if present.max() > _LONGEST_LIFE or present[0] > present[-1] else "unclear"


def without_era(name: str) -> str:
    """ "Age (kyr BP)" counts in kyr."""
    return _ERA.sub("", name)
