"""From a series's clock back to the calendar."""

import numpy as np
from numpy.typing import NDArray

from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.data.units import SECONDS

_MONTHS = {"month": 1, "year": 12}


def dates_at(data: Observations, t: Array) -> NDArray[np.datetime64]:
    """(n,) for a series that has an `epoch`. Where it counts calendar months, whole ones keep the epoch's day."""
    epoch, months = (
        np.datetime64(data.epoch, "us"),
        np.append(data.t, t) * _MONTHS.get(data.time_unit, np.nan),
    )
    if not np.allclose(months, months.round(), rtol=0, atol=1e-6):
        microseconds = t * SECONDS[data.time_unit] * 1e6
        # A number of days holds the time of day to some microseconds only.
        digits = -3 if data.usual_step * SECONDS[data.time_unit] >= 1 else 0
        return np.asarray(epoch + microseconds.round(digits).astype("m8[us]"))
    month, day = epoch.astype("M8[M]"), epoch.astype("M8[D]")
    firsts = month + months[-len(t) :].round().astype(np.int64)
    lasts = (firsts + 1).astype("M8[D]") - 1
    is_month_end = (day + 1).astype("M8[M]") != month
    days = (
        lasts if is_month_end else np.minimum(firsts.astype("M8[D]") + (day - month.astype("M8[D]")), lasts)
    )
    return np.asarray(days + (epoch - day))
