"""What comes next: paths of posterior draws, from all that a history says of its last state."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodrift.analysis.drive import drive_at, drive_through
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.readers import Schedule
from geodrift.arrays import Array
from geodrift.data.inputs import Inputs
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.likelihood.series import bridgeable
from geodrift.model.reading_law import are_plain
from geodrift.model.sde import scatter
from geodrift.tuning import TUNING

LEVELS = (0.5, 0.9, 0.95)
_PATHS_OF_A_DRAW = 10
_MEMORY = 300  # rows of the history that the filter reads
_MOST_STEPS, _MOST_TIMES = 200_000, 10_000  # of each path
_FEW = 0.05  # of the paths


@dataclass(frozen=True, repr=False)
class Forecast:
    """The law of future readings, measurement error included, on the fitted scale."""

    t: Array  # (n,) on the fit's clock
    samples: Array  # (draws, n, m) of the readings; each row is one path
    states: Array  # (draws, n, d) behind those readings, hidden variables too
    mean: Array  # (n, m)
    columns: Observations  # the last row of the history, which knows the columns' names and scales
    deviations: Array  # (draws, n, m) of the samples from the mean; along the path, for an angle
    caveat: str = ""
    dates: NDArray[np.datetime64] | None = None  # (n,) if the fit had dates

    def interval(self, level: float = 0.9) -> Array:
        """(2, n, m) the central band that holds this share of the readings. An angle's is not cut at its turn."""
        if not 0 < level < 1:
            raise InputError(f"The level is a share between 0 and 1, such as 0.9, not {level}.")
        quantile = np.nanquantile if np.isnan(self.deviations).any() else np.quantile
        shares = [(1 - level) / 2, (1 + level) / 2]
        # The ends are readings that were drawn, so those of counts are counts.
        band = quantile(self.samples, shares, axis=0, method="inverted_cdf")
        if self.columns.angles:
            band = np.where(
                self.columns.is_angle, self.mean + quantile(self.deviations, shares, axis=0), band
            )
        return np.asarray(band)

    @property
    def intervals(self) -> dict[float, Array]:
        """The bands at 0.5, 0.9 and 0.95."""
        return {level: self.interval(level) for level in LEVELS}

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """Each column's mean and band, by time. A logarithm is followed by the median and band of the column itself."""
        band, data = self.interval(level), self.columns
        table: list[tuple[str, Array]] = []
        low, high = (f"{100 * (1 + side * level) / 2:g}%" for side in (-1, 1))
        for axis, name in enumerate(data.names):
            table += zip(
                [name, f"{name} {low}", f"{name} {high}"], [self.mean[:, axis], *band[..., axis]], strict=True
            )
            if log := data.logs.get(axis):
                logs = band[0, :, axis], np.nanmedian(self.samples[..., axis], axis=0), band[1, :, axis]
                amounts = np.maximum(log.amount(np.array(logs)), 0)
                amounts = np.floor(amounts + 0.25) if log.is_count else amounts
                table += zip((f"{log.column} {share}" for share in (low, "50%", high)), amounts, strict=True)
        time = f"time ({data.time_unit})" if data.time_unit else "time" if "t" in data.names else "t"
        index = pd.Index(self.t, name=time) if self.dates is None else pd.Index(self.dates, name="date")
        names, values = zip(*table, strict=True)
        return pd.DataFrame(np.column_stack(values), index, list(names))

    def __repr__(self) -> str:
        title = f"Forecast of the readings, from {len(self.samples)} paths: means and 90% bands"
        return "\n".join(filter(None, [title, repr(self.to_frame()), self.caveat]))


def forecast(model: FittedModel, draws: list[Draw], history: Observations, t: Array, inputs: Any) -> Forecast:
    """From the last row of `history`, whose scales and inputs are the fit's."""
    history = history.take(np.flatnonzero(history.trajectory == history.trajectory[-1])[-_MEMORY:])
    solver, now = model.course.pace.solver, history.t[-1]
    _check_times(t, now, solver.longest_step)
    times = np.r_[now, t[t > now]]
    drive = _future_inputs(history, times, inputs, len(t))
    random = np.random.default_rng([model.seed, 4])
    starts = [_starts(candidate, history, len(draws), random) for candidate, _ in model.candidates]
    runs = []
    for place, draw in enumerate(draws):
        own = model.candidates[draw.candidate][0]
        reader = replace(own.reader, view=draw.view, error=draw.error)
        first, noise = starts[draw.candidate][place], own.walled(draw.noise)
        runs.append(reader.run(draw.drift, noise, first, Schedule(times, drive), solver.longest_step, random))
    states, readings = (np.concatenate(parts)[:, -len(t) :] for parts in zip(*runs, strict=True))
    caveat = _caveat(model, states, t)
    readings[~np.isfinite(readings)] = np.nan
    centre, like = np.nanmean(readings, axis=0), model.observations
    return Forecast(
        t,
        like.as_given(readings),
        model.lifted.states.as_given(states),
        like.as_given(centre),
        replace(history.take(np.array([-1])), names=like.names, time_unit=like.time_unit),
        readings - centre,
        caveat,
    )


def _check_times(t: Array, now: float, step: float) -> None:
    if t.ndim != 1 or not 0 < len(t) <= _MOST_TIMES or not np.isfinite(t).all() or (np.diff(t) <= 0).any():
        raise InputError(f"`times` must list from 1 to {_MOST_TIMES:,} increasing times.")
    if t[0] < now:
        raise InputError(
            f"The history ends at the time {now:.10g}, after the first one asked for, {t[0]:.10g}. Give later times, "
            "on the history's clock, or a shorter history."
        )
    if t[-1] - now > _MOST_STEPS * step:
        raise InputError(
            f"A forecast can reach {_MOST_STEPS * step:.3g} time units ahead, not {t[-1] - now:.3g}. "
            "Ask for nearer times, in the fit's unit, or for the stationary density."
        )


def _future_inputs(history: Observations, times: Array, inputs: Any, count: int) -> Inputs:
    """With a row for each of the `times`. The first is the history's last, and the last `count` are asked for."""
    own = history.inputs
    if inputs is None:  # as far as the history has them, and then held
        ahead = replace(own, clock=own.clock[-1] + (times - times[0])) if own else own
        return ahead.like(np.zeros(len(times), dtype=np.int64), times, own)
    given = drive_at(history, count, inputs, times[-count:])[:, : len(own.columns)]
    is_constant = not np.ptp(given, axis=0).any()  # it then holds from the start
    first = given[:1] if is_constant else own.beside(history.x[:, :0])[-1:, : len(own.columns)]
    return drive_through(own, times, np.vstack([first, given])[-len(times) :])


def _starts(model: FittedModel, history: Observations, draws: int, random: np.random.Generator) -> Array:
    """(draws, N, d). Candidates differ in how far they believe the last reading."""
    mean, covariance = _last_state(model, history)
    starts = mean + scatter(covariance[None], draws * _PATHS_OF_A_DRAW, random)[0]
    return np.clip(starts, *model.walls).reshape(draws, _PATHS_OF_A_DRAW, -1)


def _last_state(model: FittedModel, history: Observations) -> tuple[Array, Array]:
    """Its mean (d,) and covariance (d, d), under the posterior mean."""
    data, error = model.measurement.errors_for(history)
    variance = error**2 + (0 if data.errors is None else data.errors[-1] ** 2)
    reading, pace, columns = data.x[-1], model.course.pace, model.view.columns(data)
    is_direct = are_plain(model.measurement.laws) and not data.is_censored[-1].any()
    if is_direct and None not in columns and np.isfinite(reading).all() and not variance.any():
        return reading[np.array(columns)], np.zeros((len(columns), len(columns)))
    if len(data.x) > 1 and bridgeable(np.diff(data.t), pace.usual_step, pace.rate, TUNING)[-1]:
        return model.course_of(history).last
    # All that is known beside a lone reading is that the state is like those of the fitted data.
    fitted, seen = model.completed, np.isfinite(reading)
    variance = variance if is_direct else np.maximum(variance, model.measurement_error**2)
    states, spread = fitted.x.copy(), model.course.smoothed[1]
    for axis, angle in fitted.angles.items():
        if (column := columns[axis]) is not None and seen[column]:
            states[:, axis] -= angle.turn * np.round((states[:, axis] - reading[column]) / angle.turn)
    shown = model.view.show(states, fitted.inputs.beside(states[:, :0]))[:, seen]
    count, joint = fitted.dimension, np.cov(np.hstack([states, shown]).T)
    gain = np.linalg.solve(joint[count:, count:] + np.diag(variance[seen]), joint[count:, :count]).T
    unresolved = np.mean(spread**2, axis=0) * [column is None for column in columns]
    covariance = joint[:count, :count] - gain @ joint[count:, :count] + np.diag(unresolved)
    return states.mean(axis=0) + gain @ (reading[seen] - shown.mean(axis=0)), covariance


def _caveat(model: FittedModel, states: Array, t: Array) -> str:
    exploded = np.mean(~np.isfinite(states).all(axis=2), axis=0)
    if exploded[-1] > _FEW:
        raise InputError(
            f"The equations explode before the time {t[np.argmax(exploded > _FEW)]:g}. Ask for nearer times."
        )
    if exploded[-1]:
        return f"{exploded[-1]:.1%} of the paths explode. They are NaN from there on, and the bands leave them out."
    basis, count = model.model.drift.basis, states.shape[2]
    outside = np.mean(((states < basis.low[:count]) | (states > basis.high[:count])).any(axis=2), axis=0)
    if outside.max() > _FEW:
        return (
            f"Up to {outside.max():.0%} of the paths lie far beyond the fitted data. The drift is not known there, "
            "and a safeguard pulls them back, so the bands may be too narrow."
        )
    return ""
