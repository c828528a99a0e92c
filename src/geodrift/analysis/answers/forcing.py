"""How each thing that drives a system went over the record: whether it kept varying, repeated, or ran its course."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK, Signal

_SAMPLES, _SAMPLES_OF_A_ROW = (4096, 65_536), 8  # of a signal, over a run
_MOST_RUNS, _STATES, _LEVELS = 20, 6, 13
_STILL = 0.4  # of a signal's standard deviation, within a third of the record: a ramp has 1/3, a wave about 1
_PERIODIC = 0.8  # the autocorrelation after a period
_BLUR = 2.0  # samples, so that a short pulse looks alike wherever it falls between them
_TIMES = (101, 401, 1601)  # primes, so that even steps over some whole periods meet every phase
_MEAN_ERROR = 0.01  # of the forcing's standard deviation


@dataclass(frozen=True)
class Forcing:
    """An input, a season, or the time in written equations."""

    name: str
    is_clock: bool
    levels: tuple[float, ...]  # some of its values, over which its effect runs through its whole range
    period: float = 0.0  # if it repeats
    is_season: bool = False
    last: float | None = None  # of a transient, which does not go on varying: its value at the end
    span: float = 0.0  # of a clock, the time over which its effect is averaged
    count: int = _LEVELS  # and at how many even steps


def forcings(model: FittedModel) -> tuple[Forcing, ...]:
    """In the order of the signals."""
    return tuple(
        _of_clock(model, signal) if signal.course == CLOCK else _of_input(model, signal)
        for signal in model.observations.inputs.signals
    )


def _of_input(model: FittedModel, signal: Signal) -> Forcing:
    data = model.observations
    clocks = np.split(data.inputs.clock, 1 + np.flatnonzero(np.diff(data.trajectory)))
    clocks = sorted(clocks, key=len, reverse=True)[:_MOST_RUNS]
    count = _sample_count(len(clocks[0]))
    runs = np.array([signal.at(np.linspace(clock[0], clock[-1], count)) for clock in clocks])
    levels = tuple(np.linspace(signal.values.min(), signal.values.max(), _LEVELS).tolist())
    if _is_transient(runs.T):
        last = np.quantile(runs[:, -1], 0.5, method="lower")
        return Forcing(signal.name, False, levels, last=float(last))
    period = _period(runs[:1].T) * np.ptp(clocks[0]) / (count - 1)
    return Forcing(signal.name, False, levels, float(period))


def _of_clock(model: FittedModel, signal: Signal) -> Forcing:
    """Written equations do not say what they make of the time, so their drift is followed at a few states."""
    if signal.period:
        phases = tuple((signal.period * np.arange(_LEVELS) / _LEVELS).tolist())
        return Forcing(signal.name, True, phases, signal.period, is_season=True, span=signal.period)
    t = model.observations.t
    times, step = np.linspace(t.min(), t.max(), _sample_count(len(t)), retstep=True)
    pushes = _pushes(model, times)
    strongest = pushes[:, pushes.var(axis=0).argmax()]
    nearest = np.abs(strongest[:, None] - np.linspace(strongest.min(), strongest.max(), _LEVELS)).argmin(
        axis=0
    )
    levels = tuple(times[nearest].tolist())
    if _is_transient(pushes):
        return Forcing(signal.name, True, levels, last=float(t.max()))
    period = float(_period(pushes) * step)
    span = float(np.ptp(t) // period * period if period else np.ptp(t))
    whole = pushes[times - t.min() < span]
    for count in _TIMES:  # a short pulse needs many
        mean = _pushes(model, t.min() + span * (np.arange(count) + 0.5) / count).mean(axis=0)
        if np.linalg.norm(mean - whole.mean(axis=0)) <= _MEAN_ERROR * np.linalg.norm(whole.std(axis=0)):
            break
    return Forcing(signal.name, True, levels, period, span=span, count=count)


def _sample_count(rows: int) -> int:
    return int(np.clip(_SAMPLES_OF_A_ROW * rows, *_SAMPLES))


def _pushes(model: FittedModel, times: Array) -> Array:
    """(n,) -> (n, c) the drift at a few of the data's rows, in units of each variable's spread."""
    data = model.completed
    rows = data.take(np.linspace(0, len(data.x) - 1, _STATES).astype(np.int64))
    points = np.tile(rows.inputs.beside(rows.x), (len(times), 1))
    points[:, data.dimension + len(data.inputs.columns)] = np.repeat(times, _STATES)
    drift = model.posterior(points) / np.where(data.spread > 0, data.spread, np.inf)
    return np.nan_to_num(drift.reshape(len(times), -1))


def _is_transient(signal: Array) -> bool:
    """Whether a `signal` (n, c) that varies is nearly still in some third of its time."""
    signal = signal - signal[0]  # so that a constant has no variance by rounding
    least = min(part.var(axis=0).sum() for part in np.array_split(signal, 3))
    return bool(least < _STILL**2 * signal.var(axis=0).sum())


def _period(signal: Array) -> float:
    """In samples, after which the `signal` (n, c) repeats itself; 0 if it does not do so within half its length."""
    count = len(signal)
    signal = signal - signal[0]
    power = np.sum(np.abs(fft.rfft(signal - signal.mean(axis=0), 2 * count, axis=0)) ** 2, axis=1)
    power *= np.exp(-((_BLUR * np.linspace(0, np.pi, len(power))) ** 2))
    covariance = fft.irfft(power)[: count // 2] / (count - np.arange(count // 2))
    has_fallen = np.logical_or.accumulate(covariance < 0)
    returns = np.flatnonzero(has_fallen & (covariance > _PERIODIC * covariance[0]))
    if not len(returns):
        return 0.0
    first = returns[0] + covariance[returns[0] : returns[0] * 3 // 2 + 1].argmax()
    # A later return tells the period more finely.
    turns = max(min(len(covariance) // first - 1, first // 4), 1)
    start = turns * first - first // 4
    return float((start + covariance[start : start + first // 2 + 1].argmax()) / turns)
