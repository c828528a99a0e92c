"""The words and numbers round a chart, and the room that they take."""

import re
import textwrap
import unicodedata

import numpy as np

from geodrift.arrays import Array

FONT = 13  # pixels
_LETTER = 0.58 * FONT  # a little over the mean width, in the usual sans-serif fonts
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def width_of(text: str) -> float:
    return _LETTER * sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def lines_of(text: str, room: float) -> list[str]:
    """At most two, of about `room` pixels."""
    text = _NOT_XML.sub("", text)
    lines = textwrap.wrap(text, max(int(room * len(text) / (width_of(text) or 1)), 1))
    return lines if len(lines) <= 2 else [lines[0], lines[1] + "…"]


def ticks(limits: Array, most: float) -> dict[float, str]:
    """Round values between the two `limits`, at most about so many, and their labels."""
    low, high = limits
    steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax((high - low) / steps <= most)]
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0  # no negative zero
    last, first = np.floor(np.log10([step, max(abs(low), abs(high))]) + 1e-9).astype(int)
    is_plain = first < 6 and last > -5
    form = f".{max(-last, 0)}f" if is_plain else f".{max(first - last, 0) + 1}g"
    return {value: format(value, form).replace("-", "−") for value in values.tolist()}
