"""Numbers as a person would say them."""

import numpy as np

from geodrift.data.units import SECONDS

_SPOKEN = ("year", "month", "day", "hour", "minute", "second", "millisecond")
_FEWEST, _MOST = 0.5, 100.0  # of a unit: a duration outside these is also given in another
_ENOUGH = 3.0  # of that other unit
_NARROW = 1.7  # the ratio of an interval's ends, within which "about" says enough
BOUNDLESS = (
    100.0  # times a duration: a higher bound comes from draws in which the thing all but never happens
)


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to as many places, but to no more than six digits of its own."""
    size = max(abs(value), error)
    if not np.isfinite(size) or not error:
        return f"{value:.4g}"
    places = 1 - int(np.floor(np.log10(max(error, 1e-9 * size))))
    if not 1e-4 <= size < 1e7:
        power = int(np.floor(np.log10(size)))
        return f"({with_error(value / 10.0**power, error / 10.0**power)})e{power}"
    return " ± ".join(f"{round(number, places) + 0.0:.{max(places, 0)}f}" for number in (value, error))


def rounded(value: float, digits: int = 3) -> str:
    """Without an exponent, up to millions."""
    short = float(f"{value:.{digits}g}")
    return f"{short:.0f}" if 10**digits <= abs(short) < 1e7 else f"{short:g}"


def duration(value: float, error: float | None, unit: str, digits: int = 2) -> str:
    """Such as "28.3 ± 0.6 months (861 days)". Without an `error` it has so many `digits`, in one unit only."""
    spoken, factor = spoken_unit(value, unit)
    if error is None:
        number = rounded(value * factor, digits)
        return f"1 {spoken[:-1]}" if number == "1" and spoken != unit else f"{number} {spoken}"
    own = f" ({rounded(value)} {unit}s)" if factor != 1 else ""
    return f"{with_error(value * factor, error * factor)} {spoken}{own}"


def roughly(value: float, interval: tuple[float, float], unit: str) -> str:
    """Such as "about 3.1 days (at 95%, 1.2 to 14)". An interval is given only if it is wide."""
    low, high = interval
    text = f"about {duration(value, None, unit)}"
    if high < _NARROW * low or not low <= value <= high:
        return text
    first, last = (rounded(bound * spoken_unit(value, unit)[1], 2) for bound in interval)
    return f"{text} (at 95%, {f'over {first}' if high > BOUNDLESS * value else f'{first} to {last}'})"


def spoken_unit(value: float, unit: str) -> tuple[str, float]:
    """The plural of a unit that suits a duration, and how many of it make one `unit`."""
    if unit not in SECONDS:
        return unit or "time units", 1.0
    if _FEWEST <= value <= _MOST or not np.isfinite(value):
        return f"{unit}s", 1.0
    spoken = next((name for name in _SPOKEN if value * SECONDS[unit] >= _ENOUGH * SECONDS[name]), _SPOKEN[-1])
    return f"{spoken}s", SECONDS[unit] / SECONDS[spoken]


def share_of_draws(share: float) -> str:
    return "in all draws" if share == 1 else f"in {share:.0%} of draws"
