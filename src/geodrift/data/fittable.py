"""Series from which no drift can be learnt are refused before any fit. Held-out data need not pass."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.observations import LARGEST, MIN_INTERVALS, Observations
from geodrift.errors import InputError

_ADVICE = "Leave it out with --columns (columns= in Python)."
_DRIVES = "If it drives the system, name it with --inputs (inputs= in Python). Or:"
_EXACT = 1e-6  # of a column's spread: a relation that holds so well is exact, however it was rounded
_LOOSE = 0.1  # likewise: one that holds no better is no identity, however coarse the rounding
_SWITCH_LEVELS, _SWITCH_SHARE = 10, 0.8  # at most so many values, kept in at least this share of the steps
_MOST_ROWS = 5000


def check_fittable(observations: Observations) -> None:
    observations = observations.folded  # unwrapped, any two angles that keep pace are all but proportional
    count = np.count_nonzero(observations.intervals().duration)
    if count < MIN_INTERVALS:
        raise InputError(
            f"Too few rows: {len(observations.x)} usable rows give {count} pairs of consecutive "
            f"observations, and a fit needs at least {MIN_INTERVALS}. A few hundred are better."
        )
    for axis, seen in enumerate(np.isfinite(observations.x).T):
        _check_moving(observations.take(seen), axis)
    complete = observations.take(np.isfinite(observations.x).all(axis=1))
    if len(complete.x) > MIN_INTERVALS and np.ptp(complete.x, axis=0).all():
        _check_independent(complete)


def _check_moving(data: Observations, axis: int) -> None:
    """`data` are the rows in which this variable was read."""
    name, values, intervals = data.names[axis], data.x[:, axis], data.intervals()
    intervals = intervals[intervals.duration > 0]
    if len(intervals) < MIN_INTERVALS:
        raise InputError(
            f"Column {name!r} is nearly empty: it has {len(values)} values, and a fit needs "
            f"{MIN_INTERVALS} pairs of consecutive ones. {_ADVICE}"
        )
    share = np.mean(intervals.start[:, axis] == intervals.end[:, axis])
    if np.ptp(values) <= max(1e-14 * np.abs(values).max(), 1 / LARGEST):
        raise InputError(f"Column {name!r} is constant. {_ADVICE}")
    if share == 1:
        raise InputError(
            f"Column {name!r} is constant within each trajectory, as a setting is. {_DRIVES} {_ADVICE}"
        )
    if share >= _SWITCH_SHARE and (levels := len(np.unique(values))) <= _SWITCH_LEVELS:
        raise InputError(
            f"Column {name!r} takes only {levels} values and keeps them in {share:.0%} of the steps, as "
            f"a switch or a label does. The model's variables move all the time. {_DRIVES} {_ADVICE}"
        )


def _check_independent(data: Observations) -> None:
    """Regress each column on those before it. If only rounding error is left, it adds nothing to them."""
    spread = data.x.std(axis=0)
    scaled = (data.x - data.x.mean(axis=0)) / spread
    rounding = np.array([rounding_error(values) for values in data.x.T]) / spread
    for column in range(1, data.dimension):
        slopes = np.linalg.lstsq(scaled[:, :column], scaled[:, column], rcond=None)[0]
        left = np.std(scaled[:, column] - scaled[:, :column] @ slopes)
        explained = np.linalg.norm(np.append(slopes, 1) * rounding[: column + 1])
        if left < np.clip(2 * explained, _EXACT, _LOOSE):
            others = [repr(data.names[other]) for other in np.flatnonzero(np.abs(slopes) > left + _EXACT)]
            raise InputError(
                f"Column {data.names[column]!r} is a copy or a linear combination of {' and '.join(others)}, "
                f"to within rounding, so it has no dynamics of its own. {_ADVICE}"
            )


def rounding_error(values: Array) -> float:
    """Its root mean square, had the values been cut to a number of decimals or of significant digits."""
    values = values[:: 1 + len(values) // _MOST_ROWS]
    values = values[values != 0]
    if not len(values):
        return 0.0
    magnitudes = 10 ** np.floor(np.log10(np.abs(values)))
    with np.errstate(over="ignore"):
        is_single = np.array_equal(values, values.astype(np.float32))
    slack = np.abs(values) * (1.2e-7 if is_single else 1e-14)

    def coarsest(unit: Array) -> Array:
        while (np.abs(values - np.round(values / unit) * unit) > slack).any():
            unit = unit / 10
        return unit

    unit = np.maximum(coarsest(magnitudes), coarsest(np.full(len(values), magnitudes.max())))
    return float(np.sqrt(np.mean(unit**2) / 12))
