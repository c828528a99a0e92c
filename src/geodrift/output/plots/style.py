"""What the pictures share: colours, sizes, and a few marks."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK, Signal
from geodrift.data.observations import Observations
from geodrift.output.charts.marks import Dots, Lines

DATA = "#1c2530"
MODEL = "#1f6fb2"
FINDING = "#c2410c"
GUIDE = "#9aa5b1"
MOST_POINTS = 3000
MOST_VARIABLES, SHOWN = 6, 4  # with more than the first, a figure shows the second number of them at first
# In pixels. Two or three stand side by side on the page, and each is legible alone on a phone.
LARGE, PLANE, LOW, SMALL = (520, 440), (460, 360), (460, 190), (310, 190)


def time_label(data: Observations) -> str:
    return f"time ({data.time_unit})" if data.time_unit else "time"


def span(values: Array, count: int) -> Array:
    margin = 0.04 * np.ptp(values)
    return np.linspace(values.min() - margin, values.max() + margin, count)


def zero_line(x: Array) -> Lines:
    return Lines(x, 0.0, GUIDE, size=1.0)


def observed(data: Observations, pair: tuple[int, int], opacity: float, label: str = "") -> Dots:
    x, y = data.folded.x[:: len(data.x) // MOST_POINTS + 1, pair].T
    return Dots(x, y, DATA, size=4.6 if len(x) < 500 else 2.6, opacity=opacity, label=label)


def input_label(data: Observations, signal: Signal) -> str:
    if signal.course != CLOCK:
        return signal.name
    return time_label(data) + ", within the season" * bool(signal.period)
