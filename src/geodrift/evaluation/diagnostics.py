"""Checks of a fit that need no ground truth, with warnings in plain words.

Some ask whether the data can reveal a drift at all; others whether the one-step residuals look as the model
says they should: uncorrelated, of unit variance, and without jumps. Each warns only of a departure that is
both larger than chance allows and large enough to matter, so long records do not raise warnings over trifles.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtr

from geodrift.arrays import Array, Mask
from geodrift.inference.model import FittedModel
from geodrift.inference.prediction import Residuals, forecast_shift
from geodrift.observations import MIN_INTERVALS, Intervals, Observations

MOST_ROWS = 5000  # residuals of an excerpt this long show any departure that matters

_CHANCE = 1e-3  # the false-alarm rate of each test
_TAIL = 3.0  # standard deviations
_TINY = 1e-300  # keeps 0 / 0 at 0
_NUDGE = 0.1  # of a residual, for a finite difference


@dataclass(frozen=True)
class Check:
    question: str
    measured: str
    warning: str | None  # None if the check passed


def diagnose(model: FittedModel) -> list[Check]:
    data = model.observations.excerpt(MOST_ROWS)
    residuals = model.residuals(data)
    checks = [
        _length(model.observations),
        _memory(data, residuals),
        _restoring_force(model.observations),
        _trend(model.observations),
        _precision(model, data),
    ]
    if not np.isfinite(residuals.standardised).all():
        warning = "The fitted model cannot predict some observations at all. Do not rely on it."
        return [*checks, Check("Are all predictions finite?", "no", warning)]
    return [
        *checks,
        _correlation(residuals),
        _measurement_noise(model, data, residuals),
        _scale(model, residuals),
        _tails(model, data, residuals),
        _sign(model.observations, residuals),
    ]


def _listed(data: Observations, which: Mask) -> str:
    return ", ".join(repr(name) for name, chosen in zip(data.names, which, strict=True) if chosen)


def _explained(regressors: Array, target: Array) -> float:
    """The share of the target's sum of squares that least squares removes."""
    fitted = regressors @ np.linalg.lstsq(regressors, target, rcond=None)[0]
    return float(np.clip(fitted @ fitted / (target @ target + _TINY), 0, 1 - 1e-12))


def _standard(values: Array) -> Array:
    return (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)


def _length(data: Observations) -> Check:
    count, wanted = len(data.interval_rows), max(50, 20 * data.dimension)
    warning = (
        f"Too few rows: only {count} pairs of consecutive observations. With fewer than {wanted}, the "
        "equations and error bars are unreliable, and the other checks can miss a fault."
    )
    return Check("Are there enough observations?", f"{count} intervals", warning if count < wanted else None)


def _memory(data: Observations, residuals: Residuals) -> Check:
    """Does one observation say anything about the next, linearly or through the fitted model?"""
    before, after = data.x[residuals.rows - 1], data.x[residuals.rows]
    count, dimension = after.shape
    linear = np.array([_explained(_standard(before), target) for target in _standard(after).T])
    modelled = np.nan_to_num(1 - np.mean(residuals.raw**2, axis=0) / (after.var(axis=0) + _TINY))
    # The model was fitted to these data, so it is charged for every cubic term that it could have used.
    chance = np.minimum(
        chdtrc(dimension, -count * np.log1p(-linear)),
        chdtrc(comb(dimension + 3, 3) + 6, -count * np.log1p(-np.clip(modelled, 0, 1 - 1e-12))),
    )
    share = np.maximum(linear, modelled)
    blind = (chance > _CHANCE) | (share < 0.02)
    warning = (
        f"One observation says almost nothing about the next value of {_listed(data, blind)}. "
        "Either this is white noise, or the sampling is too sparse to tell its dynamics. "
        "Do not trust the fitted drift or noise."
    )
    measured = f"at least {share.min():.0%} of each variable's variance"
    return Check("Does one observation predict the next?", measured, warning if blind.any() else None)


def _restoring_force(data: Observations) -> Check:
    """A unit-root test: do increments depend on the state, linearly or as a cubic in their own variable?"""
    intervals = data.intervals()
    root = np.sqrt(intervals.duration)[:, None]
    state = _standard(intervals.start)
    # A long gap's increment is no larger than the data's range, so it must not dominate the regression.
    weight = np.minimum(root, np.median(root) ** 2 / root)
    linear = weight * np.column_stack([np.ones(len(state)), state])
    shares = [
        [_explained(regressors, increments) for regressors in (linear, np.c_[linear, weight * own ** [2, 3]])]
        for increments, own in zip(
            ((intervals.end - intervals.start) / root).T, state.T[..., None], strict=True
        )
    ]
    # Under a random walk the likelihood ratios are not χ². These are near their simulated quantiles, 99.5%
    # and 99.9%: stricter ones would take many slowly relaxing series for walks.
    bounds = np.array([11.0, 20.5]) + 3.5 * data.dimension
    strength = np.max(-len(state) * np.log1p(-np.array(shares)) / bounds, axis=1)
    wandering = strength < 1
    warning = (
        f"No drift is detectable in {_listed(data, wandering)}: it cannot be told from a random walk. "
        "Any force in the fit may be chance; a longer record would tell."
    )
    measured = f"the evidence is {strength.min():.1f} times what a walk may show"
    return Check("Is it more than a random walk?", measured, warning if wandering.any() else None)


def _trend(data: Observations) -> Check:
    """A straight line in time, common to all trajectories, against the scatter and memory about it."""
    _, first, group = np.unique(data.trajectory, return_index=True, return_inverse=True)
    elapsed = _standard(data.t - data.t[first][group])
    x = _standard(data.x)
    slope = elapsed @ x / len(x)
    share = np.minimum(slope**2, 1 - 1e-12)
    rest, rows = _standard(x - np.outer(elapsed, slope)), data.interval_rows
    memory = np.clip(np.mean(rest[rows] * rest[rows + 1], axis=0), 0, 0.999)
    independent = len(x) * (1 - memory) / (1 + memory)
    significant = chdtrc(1, independent * share / (1 - share)) < _CHANCE / data.dimension
    trending = (share > 0.6) | (significant & (share > 0.1))
    warning = (
        f"There is a trend in {_listed(data, trending)}: a straight line in time explains up to "
        f"{share.max():.0%} of the variance. The model's drift does not change with time. Unless the system "
        "is only settling from its start, remove the trend and fit again."
    )
    measured = f"a line explains at most {share.max():.0%} of the variance"
    return Check("Is the series free of a trend?", measured, warning if trending.any() else None)


def _precision(model: FittedModel, data: Observations) -> Check:
    spread = model.observations.x.std(axis=0)
    error = np.linalg.norm(model.drift_std(data.x) / spread)
    size = np.linalg.norm(model.drift(data.x) / spread)
    question = "Is the drift larger than its error?"
    if error > 0.5 * size:
        warning = (
            "The drift is poorly determined: its standard error is over half its size. More data are needed."
        )
        return Check(question, "the error is over 50% of the drift", warning)
    return Check(question, f"the error is {error / (size + _TINY):.0%} of the drift", None)


def lagged_correlation(residuals: Residuals, lag: int) -> tuple[Array, int]:
    """(d, d) correlations of each residual with those `lag` observations earlier, and the number of pairs."""
    values = _standard(residuals.standardised)
    pairs = np.flatnonzero(residuals.rows[lag:] - residuals.rows[:-lag] == lag)
    return values[pairs + lag].T @ values[pairs] / max(len(pairs), 1), len(pairs)


def _correlation(residuals: Residuals) -> Check:
    """A portmanteau test over two lags. Cross terms matter: an oscillator turns an error round."""
    lags = [lagged_correlation(residuals, lag) for lag in (1, 2)]
    statistic = sum(pairs * np.sum(matrix**2) for matrix, pairs in lags)
    largest = max(np.abs(matrix).max() for matrix, _ in lags)
    correlated = chdtrc(2 * lags[0][0].size, statistic) < _CHANCE and largest > 0.1
    warning = (
        f"The residuals contradict the model: successive ones are correlated (up to {largest:.2f}). "
        "Measurement noise, a trend, smoothing or a variable that was not recorded would do this. "
        "The drift may be biased, and its error bars too narrow."
    )
    measured = f"largest correlation {largest:.2f}"
    return Check("Are successive residuals independent?", measured, warning if correlated else None)


def _measurement_noise(model: FittedModel, data: Observations, residuals: Residuals) -> Check:
    """An error in an observation enters its own residual, and the flow carries it into the next prediction.

    So regress each residual on the change in its prediction that the residual before accounts for. The slope
    is zero under the model, and about the share of measurement error in the residuals otherwise. Following
    the flow's turning and stretching makes this far more sensitive than plain correlations.
    """
    question = "Are the data free of measurement noise?"
    pairs = np.flatnonzero(np.diff(residuals.rows) == 1)
    if len(pairs) < MIN_INTERVALS:
        return Check(question, "too few runs of three observations to tell", None)
    rows = residuals.rows[pairs]
    onward = Intervals(data.x[rows], data.x[rows + 1], data.t[rows + 1] - data.t[rows])
    shift = forecast_shift(model.predictor, onward, _NUDGE * residuals.raw[pairs]) / _NUDGE
    carried = -np.linalg.solve(residuals.root[pairs + 1], shift[:, :, None])[:, :, 0]
    # The fitted drift has already absorbed whatever is a plain function of the state.
    state = np.column_stack([np.ones(len(rows)), _standard(data.x[rows])])
    carried -= state @ np.linalg.lstsq(state, np.nan_to_num(carried), rcond=None)[0]
    products = np.nansum(carried * residuals.standardised[pairs + 1], axis=1)
    score = products.sum() / (np.linalg.norm(products) + _TINY)
    share = float(np.clip(products.sum() / (np.nansum(carried**2) + _TINY), 0, 1))
    warning = (
        f"The residuals contradict the model: about {share:.0%} of each surprise is undone by the next "
        "observation, as measurement noise would be. The model has none, so σ is too large, the drift is "
        "biased, and its error bars are too narrow."
    )
    noisy = ndtr(-score) < _CHANCE and share > 0.05
    return Check(question, f"{share:.0%} of a residual is undone by the next", warning if noisy else None)


def _scale(model: FittedModel, residuals: Residuals) -> Check:
    squares = residuals.standardised**2
    variance = squares.mean(axis=0)
    error = np.maximum(squares.std(axis=0) / variance, np.sqrt(2)) / np.sqrt(len(squares))  # of its logarithm
    wrong = np.abs(np.log(variance)) > np.maximum(3.5 * error, 2 * np.log(1.25))
    worst = np.sqrt(variance[np.argmax(np.abs(np.log(variance)))])
    cause = "The noise may depend on the state" if model.noise_estimated else "The given σ may be wrong"
    warning = (
        f"The residuals contradict the model: those of {_listed(model.observations, wrong)} are {worst:.2g} "
        f"times as large as it predicts. {cause}, or there may be measurement noise or a fault in the drift."
    )
    measured = f"{worst:.2f} times the predicted size"
    return Check("Are the residuals of the right size?", measured, warning if wrong.any() else None)


def _tails(model: FittedModel, data: Observations, residuals: Residuals) -> Check:
    """Over a long interval a nonlinear drift has heavy tails of its own, so the yardstick is the model's."""
    sizes = _relative_sizes(residuals)
    count = int(np.sum(sizes > _TAIL))

    def exceeds(share: float, largest: float) -> bool:
        too_many = bdtrc(count - 1, sizes.size, share) < _CHANCE and count > 2 * share * sizes.size
        return bool(too_many or sizes.max() > 1.5 * largest)

    heavy = exceeds(0.003, 4.5)
    if heavy:
        steps = data.intervals().duration
        t = np.cumsum(np.resize(np.minimum(steps, 10 * np.median(steps)), MOST_ROWS))
        own = _relative_sizes(
            model.residuals(Observations.from_arrays(model.simulate(t, seed=model.seed), t))
        )
        heavy = exceeds(max(float(np.mean(own > _TAIL)), 0.003), own.max())
    worst = residuals.t[np.argmax(sizes.max(axis=1))]
    unit = f" {data.time_unit}" if data.time_unit else " time"
    warning = (
        f"The residuals contradict the model: there are more large jumps than it allows (the largest, "
        f"{sizes.max():.0f} standard deviations, at{unit} {worst:.8g}). Look for outliers. "
        "If the noise grows with the level, as it does for counts, fit the logarithm."
    )
    measured = f"{count} of {sizes.size} beyond {_TAIL:g} standard deviations"
    return Check("Are the residuals free of outliers?", measured, warning if heavy else None)


def _sign(data: Observations, residuals: Residuals) -> Check:
    """Counts and concentrations stop at zero, and their noise fades there. Additive noise does neither."""
    expected = ndtr(-residuals.predicted / residuals.std).sum(axis=0) * (data.x.min(axis=0) >= 0)
    impossible = (expected > -np.log(_CHANCE)) & (expected > 0.02 * len(residuals.t))
    warning = (
        f"The model predicts negative values of {_listed(data, impossible)}, but the data have none. "
        "For counts or concentrations, fit the logarithm."
    )
    measured = f"{expected.max():.0f} negative values expected where there are none"
    return Check("Does the model respect the data's sign?", measured, warning if impossible.any() else None)


def _relative_sizes(residuals: Residuals) -> Array:
    """(K, d) in units of their own spread: a wrong overall size is another check's business."""
    return np.abs(_standard(residuals.standardised))
