"""From a series's clock back to the calendar, and between UTC and the clocks of a time zone."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.data.units import SECONDS

Dates = NDArray[np.datetime64]

_DAY = np.timedelta64(1, "D")
_MONTH = np.timedelta64(1, "M")

_MONTHS = {"month": 1, "year": 12}


def in_utc(local: Dates, zone: str) -> tuple[Dates, Dates]:
    """(n,) the first and the last instant at which the clocks showed each time; NaT if they never did."""
    clocks = pd.DatetimeIndex(local)
    summer, winter = (
        clocks.tz_localize(zone, ambiguous=np.full(len(clocks), flag), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for flag in (True, False)
    )
    # Ireland and Morocco count their winter time as the daylight saving, so the flag does not tell the order.
    return np.minimum(summer, winter), np.maximum(summer, winter)


def in_zone(instants: Dates, zone: str) -> Dates:
    """(n,) what the clocks show at these times in UTC. With no zone they stay as they are."""
    return (
        pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
        if zone
        else instants
    )


def dates_at(data: Observations, t: Array) -> Dates:
    """(n,) for a series that has an `epoch`; local times, if it has a time zone."""
    months = np.append(data.t, t) * _MONTHS.get(data.time_unit, np.nan)
    if np.allclose(months, months.round(), rtol=0, atol=1e-6):
        start = in_zone(np.array([data.epoch], dtype="M8[us]"), data.time_zone)[0]
        return _months_later(start, months[-len(t) :])
    step = data.usual_step * SECONDS[data.time_unit]
    unit, ticks = ("ns", 1e9) if step < 1e-3 else ("us", 1e6)
    # A number of days holds the time of day to some microseconds only.
    elapsed = (t * SECONDS[data.time_unit] * ticks).round(-3 if step >= 1 else 0)
    return in_zone(np.array(data.epoch, dtype=f"M8[{unit}]") + elapsed.astype(f"m8[{unit}]"), data.time_zone)


def _months_later(epoch: np.datetime64, months: Array) -> Dates:
    """Whole calendar months keep the epoch's day."""
    month, day = epoch.astype("M8[M]"), epoch.astype("M8[D]")
    firsts = month + months.round().astype("m8[M]")
    lasts = (firsts + _MONTH).astype("M8[D]") - _DAY
    is_month_end = (day + _DAY).astype("M8[M]") != month
    days = (
        lasts if is_month_end else np.minimum(firsts.astype("M8[D]") + (day - month.astype("M8[D]")), lasts)
    )
    return np.asarray(days + (epoch - day))
