"""How an input goes on between its rows, as far as the state shows it.

Each variable is regressed on the input at both ends of its step. The value at the end may have acted already. Or the
input answers the state, as under feedback: that value then holds the step's own noise, and must not explain it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.dependence import relation
from geodrift.data.inputs import BEFORE, HELD, LINEAR
from geodrift.data.observations import MIN_INTERVALS, Observations

_STEADY = 0.5  # the share of unchanged steps that makes a switch, and the correlation of a smooth input
_LAGS = 3
_MOST_ROWS = 50_000  # in which feedback is sought
_ROWS_FOR_EACH_TERM = 5
_CLEAR = 4.0  # standard errors
_LEAST_SHARE = 1 / 6  # of a straight input's effect, that its value at a step's end has
_MOST_SHARE = 0.8
_LEAST_NOISE = 0.01  # of a step: on exact data the regression's own rounding would look significant
_RIDGE = 1e-4  # in standardised units: no slope is a hundred times the noise unless the data say so
_SAME_GAIN = 0.1  # relative scatter; an input that drives the state leaves more, by its lag


class InputCourse(NamedTuple):
    course: str  # a word of `data.inputs`
    followed: tuple[str, ...] = ()  # the variables that the input answers, if it is under feedback


class _Regression(NamedTuple):
    slopes: Array  # (terms, targets)
    covariance: Array  # (terms, terms) of the slopes, for a unit of noise
    noise: Array  # (targets,)
    is_exact: bool

    def sign_of(self, terms: slice) -> Array:
        """(targets,) of the sum of these slopes; 0 where it is not clear."""
        total = self.slopes[terms].sum(axis=0)
        error = np.sqrt(self.covariance[terms, terms].sum()) * self.noise
        return np.asarray(np.sign(total) * (np.abs(total) > _CLEAR * error))


def likely_course(raw: Observations, values: Array) -> InputCourse:
    """By the look of the input's `values` (n,), unless the state shows better. The rows may be in any order."""
    rows = np.flatnonzero(np.isfinite(raw.t + values))
    rows = rows[np.lexsort((raw.t[rows], raw.trajectory[rows]))]
    data = replace(raw, places=None).take(rows)
    values = values[rows]
    steps = np.diff(values)[data.interval_rows]
    if not steps.any():
        return InputCourse(HELD)
    is_smooth = np.mean(steps == 0) < _STEADY and np.mean(steps**2) < 2 * (1 - _STEADY) * values.var()
    complete = np.flatnonzero(np.isfinite(data.x).all(axis=1))[:_MOST_ROWS]
    is_followed = _is_followed(data.take(complete), values[complete], bool(is_smooth))
    if is_followed.any():
        return InputCourse(HELD, tuple(np.array(data.names)[is_followed].tolist()))
    return InputCourse(_open_loop_course(data, values, bool(is_smooth)))


def has_feedback(data: Observations) -> bool:
    """Whether some input follows the state."""
    columns = data.inputs.beside(data.x[:, :0]).T[: len(data.inputs.columns)]
    return any(likely_course(data, values).followed for values in columns)


def feedback_warning(name: str, followed: tuple[str, ...]) -> str:
    return (
        f"The input {name!r} follows {' and '.join(map(repr, followed))}, as under feedback. It is taken to hold "
        "from its row to the next, which is right for a controller that acts at the readings. If it acts between "
        "them too, the fitted rates are biased, and the data cannot tell: write the controller into the equations. "
        f"Otherwise say so, with --inputs {name}=held (inputs= in Python)."
    )


def _open_loop_course(data: Observations, values: Array, is_smooth: bool) -> str:
    """By the variable that answers most clearly."""
    usual = LINEAR if is_smooth else HELD
    # On exact data earlier rows add nothing, and could stand in for the input at a step's start.
    lagged = _lagged(data, values, 1)
    if lagged is None or not _regression(*lagged).is_exact:
        lagged = _lagged(data, values, _LAGS)
    if lagged is None:
        return usual
    slopes, covariance, noise, _ = _regression(*lagged)
    axis = np.argmax(np.abs(slopes[:2]).sum(axis=0) / noise)
    ahead = slopes[0, axis]
    total = slopes[:2, axis].sum()
    error = np.sqrt(covariance[0, 0]) * noise[axis]
    if abs(ahead) > _CLEAR * error:
        return BEFORE if ahead / total > _MOST_SHARE and not is_smooth else LINEAR
    return HELD if (_LEAST_SHARE * total - ahead) * np.sign(total) > (_CLEAR - 1) * error else usual


def _is_followed(data: Observations, values: Array, is_smooth: bool) -> Mask:
    """(d,) the input is a function of these variables, copies their noise, or opposes it."""
    if len(values) <= MIN_INTERVALS:
        return np.zeros(data.dimension, dtype=bool)
    if found := relation(values, data.x, data.dimension):
        return found.is_cause
    return _is_copied(data, values) | _is_opposed(data, values, is_smooth)


def _is_copied(data: Observations, values: Array) -> Mask:
    """(d,) most kinks of the input are one multiple of those of a noisy variable: a controller's gain."""
    is_within_run = data.trajectory[_LAGS:] == data.trajectory[:-_LAGS]
    of_input = np.diff(values, _LAGS)[is_within_run]
    of_states = np.diff(data.x, _LAGS, axis=0)[is_within_run]
    if np.count_nonzero(of_input) < MIN_INTERVALS:
        return np.zeros(data.dimension, dtype=bool)
    ratios = of_states[of_input != 0] / of_input[of_input != 0, None]
    usual = np.median(ratios, axis=0)
    is_noisy = np.mean(of_states[1:] * of_states[:-1] < 0, axis=0) > 1 / 2
    return np.asarray(is_noisy & (np.median(np.abs(ratios - usual), axis=0) < _SAME_GAIN * np.abs(usual)))


def _is_opposed(data: Observations, values: Array, is_smooth: bool) -> Mask:
    """(d,) the input at a step's end seems to pull against its own effect, as under negative feedback.

    No course does that. But under a noise with memory, a total since the last row opposes its earlier values: so for
    that sign to count, a rough input must also be foretold by the state.
    """
    if (lagged := _lagged(data, values, _LAGS)) is None:
        return np.zeros(data.dimension, dtype=bool)
    design, steps = lagged
    whole = _regression(design, steps)
    past = _regression(design[:, 1:], steps)
    ahead = whole.sign_of(slice(1))
    opposes_all = ahead * whole.sign_of(slice(_LAGS + 1)) < 0
    opposes_past = (ahead * whole.sign_of(slice(1, 2)) < 0) | (ahead * past.sign_of(slice(_LAGS)) < 0)
    return np.asarray(opposes_all | (opposes_past & (is_smooth or _is_foretold(design))))


def _is_foretold(design: Array) -> bool:
    """Earlier states tell more of the input than its own past does, as in Granger's test."""
    own = _regression(design[:, 1 : _LAGS + 2], design[:, :1]).noise[0]
    whole = _regression(design[:, 1:], design[:, :1]).noise[0]
    terms = design.shape[1] - _LAGS - 2
    return bool(2 * len(design) * np.log(own / whole) > (np.sqrt(terms) + _CLEAR) ** 2)


def _lagged(data: Observations, values: Array, lags: int) -> tuple[Array, Array] | None:
    """A design, and the steps (n, d) that it is to explain. None if the rows are too few.

    It holds the input at a step's end and before, a constant, and earlier states, which stand in for hidden ones.
    """
    spread = np.ma.masked_invalid(data.x).std(axis=0).filled(0)
    ends = lags + np.flatnonzero(data.trajectory[lags:] == data.trajectory[:-lags])
    if not (spread.all() and np.ptp(values) and len(ends)):
        return None
    x = (data.x - np.nanmean(data.x, axis=0)) / spread
    u = (values - values.mean()) / values.std()
    rows = ends[:, None] - np.arange(lags + 1)
    earlier = x[rows[:, 1:]].reshape(len(ends), -1)
    design = np.column_stack([u[rows], np.ones(len(ends)), earlier, x[ends - 1] ** 2, x[ends - 1] ** 3])
    is_whole = np.isfinite(design).all(axis=1) & np.isfinite(x[ends]).all(axis=1)
    if is_whole.sum() < _ROWS_FOR_EACH_TERM * design.shape[1]:
        return None
    return design[is_whole], (x[ends] - x[ends - 1])[is_whole]


def _regression(design: Array, targets: Array) -> _Regression:
    covariance = np.linalg.inv(design.T @ design + _RIDGE * np.eye(design.shape[1]))
    slopes = covariance @ (design.T @ targets)
    left = (targets - design @ slopes).std(axis=0)
    least = _LEAST_NOISE * targets.std(axis=0) + 1e-300
    return _Regression(slopes, covariance, np.maximum(left, least), bool((left < least).all()))
