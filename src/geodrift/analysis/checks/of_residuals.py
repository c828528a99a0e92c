"""Whether the one-step residuals are as the model says: uncorrelated, of unit variance everywhere, without jumps."""

from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import bdtrc, chdtrc, ndtr

from geodrift.analysis.checks import advice
from geodrift.analysis.checks.base import CHANCE, TINY, Check, explained, listed, standard
from geodrift.analysis.course import Course
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.measurement import BY_ROW, GIVEN
from geodrift.analysis.replicas import replica
from geodrift.analysis.residuals import Residuals, forecast_shift
from geodrift.arrays import Array
from geodrift.data.observations import MIN_INTERVALS, Observations

MOST_ROWS = 5000  # residuals of an excerpt this long show any departure that matters

_TAIL = 3.0  # standard deviations
_NUDGE = 0.1  # of a residual, for a finite difference
_DEGREES = (2, 12)  # of a broad pattern over the states, and of a fine one


def lagged_correlation(residuals: Residuals, lag: int) -> tuple[Array, Array]:
    """(d, d) correlations of each residual with those `lag` observations earlier, and the numbers of pairs."""
    values, seen = np.nan_to_num(standard(residuals.standardised)), np.isfinite(residuals.standardised) * 1.0
    pairs = np.flatnonzero(residuals.rows[lag:] - residuals.rows[:-lag] == lag)
    counts = seen[pairs + lag].T @ seen[pairs]
    return values[pairs + lag].T @ values[pairs] / np.maximum(counts, 1), counts


def correlation(model: FittedModel, course: Course, residuals: Residuals) -> Check:
    """A portmanteau test over two lags. Cross terms matter: an oscillator turns an error round."""
    lags = [lagged_correlation(residuals, lag) for lag in (1, 2)]
    statistic = sum(np.sum(pairs * matrix**2) for matrix, pairs in lags)
    largest = max(np.abs(matrix).max(where=2 * pairs >= pairs.max(), initial=0) for matrix, pairs in lags)
    correlated = (
        chdtrc(sum(np.count_nonzero(pairs) for _, pairs in lags), statistic) < CHANCE and largest > 0.1
    )
    warning = (
        f"The residuals contradict the model: successive ones are correlated (up to {largest:.2f}). "
        "A trend, smoothing, a variable that was not recorded, or an error that is not as modelled would do this. "
        "The drift may be biased, and its error bars too narrow."
    ) + advice.for_inertia(model, course, np.diag(lags[0][0]))
    measured = f"largest correlation {largest:.2f}"
    return Check("Are successive residuals independent?", measured, warning if correlated else None)


def measurement_noise(course: Course, residuals: Residuals) -> Check:
    """An error in an observation enters its own residual, and the flow carries it into the next prediction.

    So regress each residual on the change in its prediction that the residual before accounts for. The slope
    is zero under the model, and about the share of measurement error in the residuals otherwise. Following
    the flow's turning and stretching makes this far more sensitive than plain correlations.
    """
    data, question = course.data, "Are the data free of measurement noise?"
    pairs = np.flatnonzero(np.diff(residuals.rows) == 1)
    if len(pairs) < MIN_INTERVALS:
        return Check(question, "too few runs of three observations to tell", None)
    rows = residuals.rows[pairs]
    shift = forecast_shift(course, rows, _NUDGE * residuals.raw[pairs]) / _NUDGE
    carried = -np.linalg.solve(residuals.root[pairs + 1], shift[:, :, None])[:, :, 0]
    # The fitted drift has already absorbed whatever is a plain function of the state.
    state = np.column_stack([np.ones(len(rows)), standard(data.x[rows])])
    carried -= state @ np.linalg.lstsq(state, np.nan_to_num(carried), rcond=None)[0]
    products = np.nansum(carried * residuals.standardised[pairs + 1], axis=1)
    score = products.sum() / (np.linalg.norm(products) + TINY)
    share = float(np.clip(products.sum() / (np.nansum(carried**2) + TINY), 0, 1))
    warning = (
        f"The residuals contradict the model: about {share:.0%} of each surprise is undone by the next "
        "observation, as measurement noise would be. The model has none, so σ is too large, the drift is "
        "biased, and its error bars are too narrow. Fit by 'guided', and leave `measurement_error` out."
    )
    noisy = ndtr(-score) < CHANCE and share > 0.05
    return Check(question, f"{share:.0%} of a residual is undone by the next", warning if noisy else None)


def scale(model: FittedModel, residuals: Residuals) -> Check:
    squares = residuals.standardised**2
    variance, count = np.nanmean(squares, axis=0), np.isfinite(squares).sum(axis=0)
    error = np.maximum(np.nanstd(squares, axis=0) / variance, np.sqrt(2)) / np.sqrt(count)  # of its logarithm
    wrong = np.abs(np.log(variance)) > np.maximum(3.5 * error, 2 * np.log(1.25))
    worst = np.sqrt(variance[np.argmax(np.abs(np.log(variance)))])
    cause = "The noise may not be as modelled" if model.noise_estimated else "The given σ may be wrong"
    if model.measurement.of(GIVEN, BY_ROW)[wrong].any():
        cause += ", the given measurement error may be wrong"
    warning = (
        f"The residuals contradict the model: those of {listed(model.observations, wrong)} are {worst:.2g} "
        f"times as large as it predicts. {cause}, or the drift may be at fault."
    ) + advice.for_the_noise(model, wrong) * model.noise_estimated
    measured = f"{worst:.2f} times the predicted size"
    return Check("Are the residuals of the right size?", measured, warning if wrong.any() else None)


def evenness(model: FittedModel, course: Course, residuals: Residuals) -> Check:
    """Neyman's smooth test: does a residual's mean or size follow the rank of its own variable?

    Where the noise varies, the likelihood bends the drift to make up for it, so the mean shows it as the size does.
    """
    data, states = course.data, course.data.fold(course.shown[residuals.rows - 1])
    sizes = np.clip(residuals.marginal, -2 * _TAIL, 2 * _TAIL)
    # Where the noise fades the residuals are skewed, and only their square has the same mean in all states.
    spreads = np.abs(sizes) if model.noise_profile is None else sizes**2
    share, uneven = 0.0, np.zeros(data.dimension, dtype=bool)
    for axis, degree, measure in product(range(data.dimension), _DEGREES, (sizes, spreads)):
        # After a censored reading the state is far from Gaussian, and its prediction rough.
        seen = np.isfinite(measure[:, axis]) & ~data.is_censored[residuals.rows - 1, axis]
        count, ranks = seen.sum(), states[seen, axis].argsort(kind="stable").argsort()
        if degree > _DEGREES[0] and count <= 20 * degree:
            continue
        basis = standard(legvander(2 * ranks / count - 1, degree)[:, 1:])
        values = standard(measure[seen, axis])
        # Each of the two variances is too small in some cases: the pooled one where the tails differ by state.
        statistic = count * min(explained(basis, values), explained(basis * values[:, None], np.ones(count)))
        excess = (statistic - degree) / count
        uneven[axis] |= chdtrc(degree, statistic) < CHANCE / data.dimension and excess > 0.01
        share = max(share, excess)
    cause = (
        "The noise may depend on the state in a way that the fit has missed, or the instrument may distort the "
        "readings, as pixel locking does. The drift is bent to make up for it, and may show wells that do not exist."
    ) + advice.for_the_noise(model, uneven)
    errors = course.error**2
    if (2 * errors > np.median(residuals.std, axis=0) ** 2)[uneven].all():
        cause = (
            "They are mostly measurement error, which does not change with the value as its law has it. "
            "Give it in a column such as x_err, or write the law among the equations."
        ) + advice.for_logarithms(model, uneven)
    warning = (
        f"The noise is not what the model assumes: the residuals of {listed(data, uneven)} change with its value. "
        + cause
    )
    measured = f"the state explains {share:.0%} of their variance"
    return Check("Are the residuals alike in all states?", measured, warning if uneven.any() else None)


def tails(model: FittedModel, data: Observations, residuals: Residuals) -> Check:
    """Over a long interval a nonlinear drift has heavy tails of its own, so the yardstick is the model's."""
    sizes = _relative_sizes(residuals)
    count, cells = int(np.sum(sizes > _TAIL)), np.isfinite(residuals.raw).sum()

    def exceeds(share: float, largest: float) -> bool:
        too_many = bdtrc(count - 1, cells, share) < CHANCE and count > 2 * share * cells
        return bool(too_many or sizes.max() > 1.5 * largest)

    heavy = exceeds(0.003, 4.5)
    if heavy:
        own = _relative_sizes(model.residuals(replica(model, MOST_ROWS)))
        heavy = exceeds(max(float(np.mean(own > _TAIL)), 0.003), own.max())
    worst = data.place(residuals.rows[np.argmax(sizes.max(axis=1))])
    warning = (
        f"The residuals contradict the model: there are more large jumps than it allows (the largest, "
        f"{sizes.max():.0f} standard deviations, at {worst}). Look for outliers and jumps."
    ) + advice.for_logarithms(model, (sizes > _TAIL).any(axis=0))
    measured = f"{count} of {cells} beyond {_TAIL:g} standard deviations"
    return Check("Are the residuals free of outliers?", measured, warning if heavy else None)


def sign(model: FittedModel, residuals: Residuals) -> Check:
    """Counts and concentrations stop at zero, and their noise fades there. Additive noise does neither."""
    data = model.observations
    expected = ndtr(-residuals.predicted / residuals.std).sum(axis=0, where=np.isfinite(residuals.raw))
    expected *= np.nanmin(data.x, axis=0) >= 0
    expected[[*data.logs, *data.angles]] = 0
    expected *= np.array([law.is_additive for law in model.measurement.laws]) & np.isinf(data.limits[0])
    if model.noise_profile is not None:  # a noise that fades has no Gaussian tail
        columns = zip(model.view.columns(data), model.noise_profile.varies, strict=True)
        expected[
            np.setdiff1d(range(data.dimension), [c for c, varies in columns if not varies and c is not None])
        ] = 0
    impossible = (expected > -np.log(CHANCE)) & (expected > 0.02 * len(residuals.t))
    warning = (
        f"The model predicts negative values of {listed(data, impossible)}, but the data have none. "
        "Its drift and noise are wrong near zero."
    ) + advice.for_the_noise(model, impossible)
    measured = f"{expected.max():.0f} negative values expected where there are none"
    return Check("Does the model respect the data's sign?", measured, warning if impossible.any() else None)


def _relative_sizes(residuals: Residuals) -> Array:
    """(K, d) in units of their own spread: a wrong overall size is another check's business."""
    return np.nan_to_num(np.abs(standard(residuals.standardised)))
