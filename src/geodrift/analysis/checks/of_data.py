"""Whether the data can reveal a drift at all."""

from math import comb

import numpy as np
from scipy.special import chdtrc

from geodrift.analysis.checks.base import CHANCE, TINY, Check, explained, listed, standard
from geodrift.analysis.course import Course
from geodrift.analysis.residuals import Residuals
from geodrift.arrays import Array, Mask
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations

NO_DRIFT = "No drift is detectable"  # the findings look for a warning that opens so
_RELAXING_CHANCE = 0.01  # below it, the time tells more than the state does
_VAGUE, _VAGUE_REMAINDER, _VAGUE_IN_PATCHES = 0.6, 0.25, 0.12  # the standard error over the drift
_FEW, _MOST, _MOST_REMAINDER = 10, 0.9, 0.6  # one reading in so many; and their share of the variance
_LEVELLED = 0.25  # of the whole slope, in the later half
_MOSTLY = 0.3  # of a variable's variance: inputs that explain less leave it to `memory`


def _levelled(data: Observations, states: Array, wave: np.ufunc = np.sin) -> Array:
    """(n, d) with each angle as a `wave` about its mean direction, so that going round is no trend."""
    states = states.copy()
    for axis, angle in data.angles.items():
        states[:, axis] = wave((states[:, axis] - angle.mean(data.x[:, axis])) / angle.radian)
    return states


def length(data: Observations) -> Check:
    count, wanted = np.count_nonzero(~data.is_repeat), max(50, 20 * data.dimension)
    warning = (
        f"Too few rows: only {count} pairs of consecutive observations. With fewer than {wanted}, the "
        "equations and error bars are unreliable, and the other checks can miss a fault."
    )
    return Check("Are there enough observations?", f"{count} intervals", warning if count < wanted else None)


def memory(course: Course, residuals: Residuals) -> Check:
    """Does one observation say anything about the next, linearly or through the fitted model?"""
    data = course.data
    residuals = residuals[~np.isin(residuals.rows - 1, data.interval_rows[data.is_repeat])]
    before, after = course.shown[residuals.rows - 1], data.x[residuals.rows]
    count, dimension = np.isfinite(after).sum(axis=0), data.dimension
    # Unwrapped, even directions drawn at random seem to remember where they were.
    predicted, before, after = (_levelled(data, x) for x in (after - residuals.raw, before, after))
    misses = np.where(data.is_angle, after - predicted, residuals.raw)
    linear = np.array([explained(standard(before), target) for target in standard(after).T])
    modelled = np.nan_to_num(1 - np.nanmean(misses**2, axis=0) / (np.nanvar(after, axis=0) + TINY))
    # The model was fitted to these data, so it is charged for every cubic term that it could have used.
    chance = np.minimum(
        chdtrc(dimension, -count * np.log1p(-linear)),
        chdtrc(comb(dimension + 3, 3) + 6, -count * np.log1p(-np.clip(modelled, 0, 1 - 1e-12))),
    )
    share = np.maximum(linear, modelled)
    blind = (chance > CHANCE) | (share < 0.02)
    warning = (
        f"One observation says almost nothing about the next value of {listed(data, blind)}. "
        "Either this is white noise, or the sampling is too sparse to tell its dynamics. "
        "Do not trust the fitted drift or noise."
    )
    if not blind.all():
        warning += " If it drives the others, name it with --inputs (inputs= in Python)."
    measured = f"at least {share.min():.0%} of each variable's variance"
    return Check("Does one observation predict the next?", measured, warning if blind.any() else None)


def lag(data: Observations) -> Check:
    """Given the inputs of the same moment, do the row before and its inputs say anything of a variable?

    If not, nothing shows which of the two drives the other, or how fast.
    """
    is_column = [signal.course != CLOCK for signal in data.inputs.signals]
    drive = standard(data.inputs.beside(data.x[:, :0])[:, is_column])
    is_instant = np.zeros(data.dimension, dtype=bool)
    for axis, seen in enumerate(np.isfinite(data.x).T):
        rows = data.take(seen).interval_rows
        x = standard(data.x[seen, axis])
        u = drive[seen]
        present = np.column_stack([np.ones(len(rows)), *(u[rows + 1] ** power for power in (1, 2, 3))])
        past = np.column_stack([x[rows], u[rows]])
        share = explained(present, x[rows + 1])
        more = (explained(np.hstack([present, past]), x[rows + 1]) - share) / (1 - share + TINY)
        chance = chdtrc(past.shape[1], -len(rows) * np.log1p(-np.clip(more, 0, 1 - 1e-12)))
        is_instant[axis] = share > _MOSTLY and chance > CHANCE
    warning = (
        f"{listed(data, is_instant)} moves with the inputs, with no lag. Either it answers them within an interval, "
        "or they follow it, as under feedback. Do not trust the fitted rates."
    )
    measured = f"{np.count_nonzero(~is_instant)} of {data.dimension} variables do"
    return Check("Does the state lag behind its inputs?", measured, warning if is_instant.any() else None)


def restoring_force(data: Observations, is_known: Mask) -> Check:
    """A unit-root test: do increments depend on the state, linearly or as a cubic in their own variable?

    It would miss other forces, so it spares the variables whose fitted drift `is_known` (d,) far better than by chance.
    """
    intervals = data.intervals()
    root = np.sqrt(intervals.duration)[:, None]
    state, across = (standard(_levelled(data, intervals.start, wave)) for wave in (np.sin, np.cos))
    # A long gap's increment is no larger than the data's range, so it must not dominate the regression.
    weight = np.minimum(root, np.median(root) ** 2 / root)
    linear = weight * np.column_stack([np.ones(len(state)), state, across[:, data.is_angle]])
    shares = [
        [explained(regressors, increments) for regressors in (linear, np.c_[linear, weight * own ** [2, 3]])]
        for increments, own in zip(
            ((intervals.end - intervals.start) / root).T, state.T[..., None], strict=True
        )
    ]
    # Under a random walk the likelihood ratios are not χ². These are near their simulated quantiles, 99.5%
    # and 99.9%: stricter ones would take many slowly relaxing series for walks.
    bounds = np.array([11.0, 20.5]) + 3.5 * data.dimension
    strength = np.max(-len(state) * np.log1p(-np.array(shares)) / bounds, axis=1)
    wandering = (strength < 1) & ~is_known
    warning = (
        f"{NO_DRIFT} in {listed(data, wandering)}: it cannot be told from a random walk. "
        "Any force in the fit may be chance; a longer record would tell."
    )
    measured = f"the evidence is {strength.min():.1f} times what a walk may show"
    return Check("Is it more than a random walk?", measured, warning if wandering.any() else None)


def trend(data: Observations, is_timeless: Mask) -> Check:
    """A straight line in time, common to all trajectories, against the scatter and memory about it.

    It spares a variable that `is_timeless` (d,) and only relaxes.
    """
    elapsed = standard(data.elapsed)
    x = standard(_levelled(data, data.x))
    slope = elapsed @ x / len(x)
    share = np.minimum(slope**2, 1 - 1e-12)
    rest, rows = standard(x - np.outer(elapsed, slope)), data.interval_rows
    memory = np.clip(np.mean(rest[rows] * rest[rows + 1], axis=0), 0, 0.999)
    independent = len(x) * (1 - memory) / (1 + memory)
    significant = chdtrc(1, independent * share / (1 - share)) < CHANCE / data.dimension
    trending = (share > 0.6) | (significant & (share > 0.1))
    trending &= ~(is_timeless & _may_only_relax(data, x, elapsed, slope))
    warning = (
        f"There is a trend in {listed(data, trending)}: a straight line in time explains up to "
        f"{share.max():.0%} of the variance. The model's drift does not change with time. Unless the system "
        "is only settling from its start, remove the trend and fit again."
    )
    measured = f"a line explains at most {share.max():.0%} of the variance"
    return Check("Is the series free of a trend?", measured, warning if trending.any() else None)


def is_timeless(course: Course, residuals: Residuals) -> Mask:
    """(d,) the fitted drift tells each step, at whatever time the state is reached."""
    data = course.data
    states = standard(_levelled(data, course.shown[residuals.rows - 1]))
    plain = np.column_stack([np.ones(len(states)), states, states**2, states**3])
    elapsed = data.elapsed[residuals.rows]
    elapsed = elapsed - plain @ np.linalg.lstsq(plain, elapsed, rcond=None)[0]
    products = np.nan_to_num(elapsed[:, None] * residuals.standardised)
    statistic = products.sum(axis=0) ** 2 / ((products**2).sum(axis=0) + TINY)
    return np.asarray(chdtrc(1, statistic) > _RELAXING_CHANCE)


def _may_only_relax(data: Observations, x: Array, elapsed: Array, slope: Array) -> Mask:
    """(d,) other runs or a final level bear that out. A single rise could be a steady drift, or a trend."""
    if len(data.interval_rows) + 1 < len(x):
        return np.ones(data.dimension, dtype=bool)
    late = elapsed >= np.median(elapsed)
    return np.asarray(np.abs(np.polyfit(elapsed[late], x[late], 1)[0]) < _LEVELLED * np.abs(slope))


def precision(drift: Array, std: Array, has_remainder: bool, is_suspect: bool) -> Check:
    """Both are (n, d), at the readings and in units of their spread. More data do not help a suspect model.

    Wide bands are honest. But a remainder is smooth by assumption, and where the state seldom is, or never stays,
    any drift is an extrapolation. Each can err by several times its band.
    """
    share, variances = np.linalg.norm(std) / (np.linalg.norm(drift) + TINY), np.sort((std**2).sum(axis=1))
    vague, most = (_VAGUE_REMAINDER, _MOST_REMAINDER) if has_remainder else (_VAGUE, _MOST)
    if variances[-1 - len(variances) // _FEW :].sum() > most * variances.sum():
        is_vague = share > _VAGUE_IN_PATCHES
        warning = (
            "The drift is poorly determined in a few states that were seldom seen, or are left within an interval. "
            "There it is an extrapolation, and may be further off than its bands say."
        )
    else:
        is_vague = share > vague
        size = f"{share:.0%} of its size" if share < 1 else "larger than the drift itself"
        warning = f"The drift is poorly determined: its standard error is {size}."
        warning += " More data are needed." * (not is_suspect)
    measured = f"the error is {min(share, 9.99):.0%} of the drift"
    return Check("Is the drift larger than its error?", measured, warning if is_vague else None)
