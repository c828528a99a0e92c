"""Faults of the instrument that show before any fit: wild readings, frozen stretches, floors and ceilings.

A fit would bend to explain them, slowly and wrongly. Cells that are no readings at all are taken to be missing, so
the rest of their row and the rows round them still count. Those at a floor or a ceiling are censored.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.data.angles import wrapped_angle_warning
from geodrift.data.counts import amounts
from geodrift.data.observations import MIN_INTERVALS, Observations
from geodrift.data.pulses import has_pulse

_MOST_WILD = 0.1  # of the rows, on each side
_LONGEST_BURST = 3  # rows, for each range that they lie away; a longer stay is part of the dynamics
_GAP_TO_RANGE, _GAP_TO_TAIL = 0.5, 4.0  # wild values lie beyond a gap that is wide by both measures
_TAIL = 6  # the highest of the other values, whose span measures the tail
_ABSURD_GAP = 20.0  # ranges of the other values: beyond it, no rise of the neighbours excuses a value
_PEAK, _ANNOUNCED_PEAK = 2.0, 8.0  # ranges; a real burst raises the rows next to it too
_FEWEST_RUNS, _COMMON = 3, 0.2  # that share an excursion; and their share of all runs
_ESCAPE = 4.0  # ranges: so far may a state run away within one step
_SHORTEST_FREEZE = 8  # rows
_LAST_DIGIT = 1.5  # times the least step
_CHANCE = 1e-6
_FEWEST_VISITS, _PILE_UP = 4, 4.0  # to a limit; and its count over that of any value next to it


class Screening(NamedTuple):
    unusable: Mask  # (n, d)
    limits: Array  # (2, d) at which the readings pile up; infinite where they do not
    warnings: list[str]
    notes: list[str]

    def applied(self, data: Observations) -> Observations:
        return data.without(self.unusable).censored_at(self.limits)


def screen(data: Observations, counted: Collection[int] = (), summed: Collection[int] = ()) -> Screening:
    """The `counted` variables may well repeat a value. Those that are `summed` keep every cell, which ends a window."""
    ends = np.outer([-np.inf, np.inf], np.ones(data.dimension))
    found = Screening(np.zeros(data.x.shape, dtype=bool), ends, [], [])
    for axis, seen in enumerate(np.isfinite(data.x).T):
        if axis in summed and (len(data.blanks) or not seen.all()):
            found.notes.append(
                f"{data.names[axis]!r} has empty cells, and the reading after each is taken to cover the whole time "
                "since the one before. If what fell in the gap was lost, start a new run after it."
            )
        if len((own := data.take(seen)).interval_rows) < MIN_INTERVALS or axis in summed:
            continue
        name, values = data.names[axis], own.folded.x[:, axis]
        if axis in data.angles:  # a circle has no far values, and no floor
            found.unusable[seen, axis] = _frozen_cells(own, name, values, found.warnings)
        elif axis not in counted and np.isin(values, (0, 1)).all() and np.ptp(values):
            found.warnings.append(
                f"{name!r} is only ever 0 or 1, which no smooth state is, so any stable states at those values are "
                "artefacts. For presence and absence, write equations such as x' = k*(m - x); "
                "y ~ binomial(1, 1/(1 + exp(-x))), with this column for y."
            )
        elif warning := wrapped_angle_warning(own, name, values):
            found.warnings.append(warning)
        else:
            found.unusable[seen, axis] = _screen_variable(own, axis, axis in counted, found)
    return found


def repeats_at_rest(data: Observations) -> Mask:
    """(n, d) the readings of a run that starts at rest and waits for an input, but for the last two.

    They are true, yet say nothing new. And as they show no noise, a fit would gain by any drift that damps it there.
    """
    repeats = np.zeros(data.x.shape, dtype=bool)
    for axis, seen in enumerate(np.isfinite(data.x).T if data.inputs.columns else ()):
        own = data.take(seen)
        stays = (np.diff(own.x[:, axis]) == 0) & (np.diff(own.trajectory) == 0)
        firsts, ends = _stretches(stays)
        is_first = np.repeat(own.elapsed[firsts] == 0, ends - firsts)
        is_early = np.arange(len(own.x)) < np.repeat(ends, ends - firsts) - 2
        repeats[seen, axis] = _waits_for_input(own, own.x[:, axis]) & is_first & is_early
    return repeats


def _screen_variable(data: Observations, axis: int, is_counted: bool, found: Screening) -> Mask:
    """(n,) its unusable cells. The rest is added to what is `found`."""
    name, values, is_censored = data.names[axis], data.x[:, axis], data.is_censored[:, axis]
    later = data.interval_rows + 1  # runs may well all start from one value
    wild = _wild(data, values) & ~is_censored
    if wild.any() and axis not in data.logs and np.median(values) > 0 <= values[~wild].min():
        # In a long tail a true peak is far from the rest too, but its logarithm is not.
        least = values[values > 0].min() / 2 if (values <= 0).any() else 0.0
        wild &= (values < np.median(values)) | _far(data, np.log(np.maximum(values, 0) + least))
    if wild.any():
        found.warnings.append(wild_warning(data, name, np.flatnonzero(wild), "all its other values"))
    is_explained = wild | is_censored | _waits_for_input(data, values)
    if is_counted:
        is_explained |= amounts(data)[:, axis] == 0
    for end, limit in _limits(values[later[~is_explained[later]]]):
        if not ((values - limit) * (2 * end - 1) > 0)[~wild].any():
            found.limits[end, axis] = limit
            found.notes.append(
                f"{name!r} has a {('floor', 'ceiling')[end]} at {limit:.10g}: {np.mean(values == limit):.0%} of the "
                "rows have exactly that value, and none lies beyond it. They are taken as censored there."
            )
    is_explained |= np.isin(values, found.limits[:, axis])
    return wild | _frozen_cells(data, name, np.where(is_explained, np.nan, values), found.warnings)


def _far(data: Observations, values: Array) -> Mask:
    later = data.interval_rows + 1
    wild = _beyond_a_gap(values, data.trajectory) | _beyond_a_gap(-values, data.trajectory)
    rest = np.where(wild, np.median(values), values)
    wild[later] |= _lone_peaks(rest)[later] | _lone_peaks(-rest)[later]
    return wild


def _wild(data: Observations, values: Array) -> Mask:
    wild = _far(data, values)
    return wild & ~_recurs(data, wild) & ~_may_escape(data, values, wild) & ~_follows_pulse(data, wild)


def _frozen_cells(data: Observations, name: str, values: Array, warnings: list[str]) -> Mask:
    frozen, unusable = _frozen(values, data.trajectory), np.zeros(len(values), dtype=bool)
    for first, end in frozen:
        unusable[first + 1 : end] = True
    if frozen:
        first, end = max(frozen, key=lambda stretch: stretch[1] - stretch[0])
        others = f", and in {len(frozen) - 1} shorter stretches" * (len(frozen) > 1)
        causes = (
            "a population that has died out, " * bool(values[first] == 0) + "a stuck sensor or a filled gap"
        )
        warnings.append(
            f"{name!r} is frozen at {values[first]:.10g} for {end - first} rows, from {data.place(first)} "
            f"to {data.place(end - 1)}{others}, as {causes} would be. "
            "The fit leaves those readings out."
        )
    return unusable


def wild_warning(data: Observations, name: str, rows: Indices, yardstick: str) -> str:
    return (
        f"{name!r} is far from {yardstick} at {data.list_places(rows)}. "
        "The fit leaves such readings out, as outliers, and keeps those round them. Correct them, or remove them."
    )


def _recurs(data: Observations, wild: Mask) -> Mask:
    """(n,) what happens at the same moment of several runs is their common course, as a response to the start is."""
    moments, run = np.round(data.elapsed / data.usual_step), data.trajectory
    found, runs = np.unique(np.unique(np.c_[moments, run][wild], axis=0)[:, 0], return_counts=True)
    return np.isin(moments, found[runs >= max(_FEWEST_RUNS, _COMMON * len(np.unique(run)))])


def _may_escape(data: Observations, values: Array, wild: Mask) -> Mask:
    """(n,) the last reading of a run makes no leap back, so only the fit can tell whether the state went there."""
    low, high = values[~wild].min(), values[~wild].max()
    is_last = np.r_[np.diff(data.trajectory) != 0, True]
    return np.asarray(is_last & (np.maximum(low - values, values - high) < _ESCAPE * (high - low)))


def _after_pulses(data: Observations) -> Indices:
    """The rows that end an interval with a pulse of an input."""
    return data.interval_rows[has_pulse(data.intervals())] + 1


def _follows_pulse(data: Observations, wild: Mask) -> Mask:
    """(n,) an excursion that begins with a pulse of an input, or just after it, is the response to it."""
    is_pulsed = np.zeros(len(wild), dtype=bool)
    is_pulsed[_after_pulses(data)] = True
    is_pulsed[data.interval_rows + 1] |= is_pulsed[data.interval_rows]
    firsts, ends = _stretches(wild[1:] == wild[:-1])
    return np.repeat(is_pulsed[firsts], ends - firsts)


def _waits_for_input(data: Observations, values: Array) -> Mask:
    """(n,) a state that starts at rest, or comes to rest by its last digit, and stays until an input changes."""
    steps = np.abs(np.diff(values)) * (np.diff(data.trajectory) == 0)
    # In the step to each row, an input leaves a value that it had kept.
    is_switched = np.zeros(len(values) + 1, dtype=bool)
    for signal in data.inputs.signals:
        changes = np.diff(signal.at((data.inputs.clock[1:] + data.inputs.clock[:-1]) / 2)) != 0
        is_switched[3:-1] |= changes[1:] & ~changes[:-1]
    is_switched[_after_pulses(data)] = True  # which may miss a step's middle
    firsts, ends = _stretches((np.diff(values) == 0) & (np.diff(data.trajectory) == 0))
    is_gentle = np.r_[0, steps][firsts] <= _LAST_DIGIT * steps[steps > 0].min(initial=np.inf)
    return np.repeat(is_gentle & is_switched[ends] & (ends - firsts >= _SHORTEST_FREEZE), ends - firsts)


def _stretches(continues: Mask) -> tuple[Indices, Indices]:
    """The first rows and the ends of the stretches, given whether each row after the first continues one."""
    firsts = np.flatnonzero(np.r_[True, ~continues])
    return firsts, np.append(firsts[1:], len(continues) + 1)


def _beyond_a_gap(values: Array, trajectory: Indices) -> Mask:
    """The highest values, if a wide gap parts them from the rest and the series only leaps there and back."""
    ordered, count = np.sort(values), len(values)
    low, opens = ordered[int(_MOST_WILD * count)], np.r_[True, np.diff(trajectory) != 0]
    tops = np.arange(count - max(2, int(_MOST_WILD * count)), count) - 1  # of the rest, for each place to cut
    gaps, reach = ordered[tops + 1] - ordered[tops], ordered[tops] - low
    for top in tops[(gaps > _GAP_TO_RANGE * reach) & (reach > 0)]:
        gap, tail = ordered[top + 1] - ordered[top], np.unique(ordered[: top + 1])[-_TAIL:]
        beyond = values > ordered[top]
        firsts, ends = _stretches((beyond[1:] == beyond[:-1]) & ~opens[1:])
        lengths, is_start = (ends - firsts)[beyond[firsts]], opens[firsts[beyond[firsts]]]
        # In a heavy tail wide gaps are usual. Runs that start far away and fall back are relaxing.
        if gap < _GAP_TO_TAIL * np.ptp(tail) or lengths[is_start].sum() > 1:
            continue
        neighbours = values[(np.r_[False, beyond[:-1]] | np.r_[beyond[1:], False]) & ~beyond]
        ranges = gap / (ordered[top] - low)
        is_brief = lengths.max() <= _LONGEST_BURST * max(ranges, 1)
        if is_brief and (neighbours.max() < ordered[top] or ranges > _ABSURD_GAP):
            return beyond
    return np.zeros(count, dtype=bool)


def _lone_peaks(values: Array) -> Mask:
    """Spikes of all sizes leave no gap. But they rise far above any level that two rows in turn have reached."""
    low, usual = np.quantile(values, [_MOST_WILD, 1 - _MOST_WILD])
    high = max(usual, np.minimum(values[1:], values[:-1]).max())
    is_announced = np.maximum(np.r_[low, values[:-1]], np.r_[values[1:], low]) > usual
    return (values > high + np.where(is_announced, _ANNOUNCED_PEAK, _PEAK) * (high - low)) & (high > low)


def _limits(values: Array) -> Iterator[tuple[int, float]]:
    """An extreme value at which the rows pile up, on several separate visits: the least as 0, the greatest as 1."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 10:
        return
    for end, limit, (count, *neighbours) in [(0, levels[0], counts[:6]), (1, levels[-1], counts[:-7:-1])]:
        visits = np.count_nonzero(np.diff(values == limit, prepend=False)) // 2
        if visits >= _FEWEST_VISITS and count >= max(_PILE_UP * max(neighbours), 0.02 * len(values), 8):
            yield end, float(limit)


def _frozen(values: Array, trajectory: Indices) -> list[tuple[int, int]]:
    """Stretches of one value that the repeats elsewhere, as rounding makes them, cannot explain."""
    steps, continues = np.abs(np.diff(values)), np.diff(trajectory) == 0
    firsts, ends = _stretches((steps == 0) & continues)
    lengths = ends - firsts
    short = lengths < _SHORTEST_FREEZE
    if short.all() or not (steps > 0).any():
        return []
    repeats = ((lengths[short] - 1).sum() + 1) / (lengths[short].sum() + 1)
    # A series that comes to rest moves by a last digit before it does; a sensor sticks in full motion.
    edges = np.r_[0, np.where(continues, np.nan_to_num(steps), 0), 0]
    abrupt = np.maximum(edges[firsts], edges[ends]) > _LAST_DIGIT * steps[steps > 0].min()
    frozen = ~short & abrupt & (repeats < 0.5) & (len(values) * repeats ** (lengths - 1.0) < _CHANCE)
    return list(zip(firsts[frozen].tolist(), ends[frozen].tolist(), strict=True))
