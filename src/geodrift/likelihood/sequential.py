"""A Gaussian filter for written equations that goes row by row, for C sets of values at once.

It needs no guess at the hidden path, so it can judge values that are far from right. The moments follow the steps of
`model.splitting`, by central differences as in `moments`. Each cell is then read on its own, and a curved reading is
linearised where it leaves the state (Bell and Cathey 1993). Any law counts as a Gaussian with its variance, and a
censored reading as a rough one beyond its limit: that is near enough for the bridges to start from.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift._numerics.traced.algebra import cholesky
from geodrift._numerics.traced.calling import kernel
from geodrift._numerics.traced.functions import at_least, of_llvm
from geodrift._numerics.traced.numbers import Number, Whole, loop, summed, when, where
from geodrift._numerics.traced.tensors import Formula, Stored, elementwise, empty, held, identity
from geodrift.arrays import Array, Indices
from geodrift.data.counts import amounts
from geodrift.data.observations import Observations
from geodrift.model.families import FAMILIES
from geodrift.model.reading_law import COUNTS, WRITTEN, Laws, averaged_columns
from geodrift.model.tape import Tape, execute, loaded, run
from geodrift.model.totals import Windows, windows_of
from geodrift.model.written.gauge import Accumulated, accumulated
from geodrift.model.written.recorder import Value, depends
from geodrift.model.written.system import System

_REACH = math.sqrt(3)  # of the points, in standard deviations
_AT_ONCE = 64  # sets, for one thread
_STEPS_AT_ONCE = 20_000  # between two such calls Python can handle a signal
_ROUNDS = 12  # of linearising a curved reading: halving its step, then converging
_LOST = 1e100
_LEAST_FIRST = 0.25  # of its standard deviation: the mean of a first amount that would have no logarithm
# A count's variance where its mean is zero, as a share of the column's up to 1. With less, zeros outweigh the rest.
_LEAST_COUNT = 0.3
_LEAST_SHARE = 0.25  # of a variance at the mean state, that its bend leaves
_BEYOND_A_LIMIT = 0.5  # of a column's spread: so far lies a censored reading, give or take as much
_LEAST_ERROR = 1e-6  # of a column's spread: its rounding error, in the filter


class Rows(NamedTuple):
    readings: Array  # (n, m)
    errors: Array  # (n, m) the variances that come with them
    counts: Indices  # (n,) the steps that lead to each; −1 where the filter starts afresh
    step: Array  # (n,)
    drive: Array  # (Σ counts, k) the inputs in those steps
    inputs: Array  # (n, k) at the rows; where there are totals, the columns' windows are further inputs
    carried: Array  # (n, d) 0 for an accumulator that starts again after the row, else 1
    first: Indices  # (n,) where the steps of each begin in `drive`


class Sets(NamedTuple):
    values: Array  # (p, C) those that the tapes take
    noise: Array  # (d, d, C) σσᵀ, if that is constant
    errors: Array  # (m, C) variances
    mean: Array  # (d, C) of a first state
    variance: Array  # (d, C)


@kernel
def _filter(
    sets: Any,
    law: tuple[Stored, Stored],
    *,
    out: tuple[Stored, ...],
    tapes: Any,
    varies: bool,
    rounds: Stored,
    rows: Any,
) -> None:
    """Each cell's miss and its variance (n, m), the states (n, d), and the `law` from which the next call goes on.

        μ ← E[m(z)],      V ← Cov(m(z)) + h E[D(m(z))],      with half steps of noise at both ends.

    A set that has lost the state starts afresh, and its misses there are NaN.
    """
    misses, variances, states, mean, covariance = out
    (dimension,), inputs = mean.shape, rows.inputs.shape[1]
    drift, noise, reading = (_Function(tape, dimension + inputs, sets.values) for tape in tapes)
    drive_of_noise = noise.registers[dimension : dimension + inputs]
    mean[...], covariance[...] = law
    z = empty(2 * dimension + 1, dimension)
    for row in loop(rows.counts.shape[0]):
        steps, step = rows.counts[row], rows.step[row]
        drive_of_noise[...] = rows.inputs[row]
        for t in loop(steps + 1):
            with when(t > (-1 if varies else 0)):
                _spread(mean, covariance, z)
            with when(t > 0):
                drift.registers[dimension : dimension + inputs] = rows.drive[rows.first[row] + t - 1]
                drive_of_noise[...] = rows.drive[rows.first[row] + t - 1]
                for j in loop(z.shape[0]):
                    z[j].add(step * drift.at(held(z[j] + step * 0.5 * drift.at(z[j])[:, 0]))[:, 0])
                _gather(z, mean, covariance)
            duration = where((t > 0) & (t < steps), step, step * 0.5)
            if varies:
                with when(t < steps):  # as `profile.noise_drive`
                    drive_of_noise.add(
                        where(t > 0, 0.5, 1.0) * (rows.drive[rows.first[row] + t] - drive_of_noise)
                    )
                sizes = empty(*z.shape)
                for j in loop(z.shape[0]):
                    sizes[j] = noise.at(z[j])[:, 0]
                covariance.add(duration * identity(dimension) * elementwise(at_least, _average(sizes), 0.0))
            else:
                covariance.add(duration * sets.noise)

        size = summed(lambda a: of_llvm("fabs", mean[a]) + of_llvm("fabs", covariance[a, a]), dimension)
        goes_on = where(steps < 0, _LOST, size) < _LOST
        mean.assign(elementwise(where, goes_on, mean, sets.mean))
        covariance.assign(elementwise(where, goes_on, covariance, identity(dimension) * sets.variance))
        reading.registers[dimension : dimension + inputs] = rows.inputs[row]
        misses[row] = variances[row] = 0.0
        for column in loop(rounds.shape[0]):
            value, errors = rows.readings[row, column], (sets.errors[column], rows.errors[row, column])
            with when(value.equals(value)):
                miss, variances[row, column] = _read(
                    reading, column, rounds[column], value, errors, mean, covariance
                )
                misses[row, column] = where(goes_on, miss, math.nan)
        states[row] = mean
        mean.assign(mean * rows.carried[row])
        covariance.assign(covariance * rows.carried[row] * rows.carried[row, :, None])


class _Function:
    """A tape in a kernel, whose arguments are the state, the inputs, and a set's `values`."""

    def __init__(self, tape: Any, others: Whole, values: Stored) -> None:
        self._tape, self.registers = tape, loaded(tape, others + values.shape[0])
        self.registers[others : others + values.shape[0]] = values

    def at(self, state: Stored) -> Stored:
        """Its outputs (W, c)."""
        self.registers[: state.shape[0]] = state
        execute(self._tape.code, self.registers)
        return held(self.registers.take(self._tape.outputs))


def _spread(mean: Stored, covariance: Stored, z: Stored) -> None:
    """z ← μ, then μ plus √3 times each column of the Cholesky factor, then μ minus those. A variance may be zero."""
    (dimension,) = mean.shape
    root = cholesky(
        covariance, Formula(mean.shape, lambda a: 1e-13 * of_llvm("fabs", covariance[a, a]) + 1e-200)
    )
    z[0], z[1 : 1 + dimension], z[1 + dimension :] = mean, mean + _REACH * root.T, mean - _REACH * root.T


def _average(values: Stored) -> Stored:
    """z_0 + Σ_j (z_j − z_0) / 6, over the points."""
    weights = Formula(values.shape[:1], lambda _: 0.5 / _REACH**2, False)
    return held(values[0] + weights @ (values - values[0]))


def _gather(z: Stored, mean: Stored, covariance: Stored) -> None:
    """μ ← E[z],      V ← Σ_j δ_j δ_jᵀ,      where δ_j is the central difference along each axis."""
    (dimension,) = mean.shape
    differences = held((z[1 : 1 + dimension] - z[1 + dimension :]) * (0.5 / _REACH))
    mean[...], covariance[...] = _average(z), differences.T @ differences


def _read(
    reading: _Function,
    column: Number,
    rounds: Number,
    value: Number,
    errors: tuple[Number, Number],
    mean: Stored,
    covariance: Stored,
) -> tuple[Number, Number]:
    """With ψ ≈ ψ(x) + H (· − x) about x,  miss = y − ψ(x) − H (μ − x),  s = H V Hᵀ + R,  x ← μ + V Hᵀ miss / s.

    R is that at μ, from the law's two terms and the `errors`: the column's variance, and the row's. Where that is
    concave in ψ, its mean over the state is less, by H V Hᵀ times the law's bend.
    An x that fits y worse than μ does has overshot, and goes half the way back. Then μ ← x and V ← V − V Hᵀ H V / s.
    """
    x, before, coupling = held(mean), held(mean), held(mean)
    miss, variance, worst, error = empty(), empty(), empty(), empty()
    for turn in loop(rounds):
        found = reading.at(x)[column]
        left, slope = value - found[0], found[4:]
        own = of_llvm("fabs", found[1]) + errors[0] * found[2]
        own = at_least(own - found[3] * (slope @ held(covariance @ slope)), _LEAST_SHARE * own)
        error.assign(where(turn > 0, error[()], own + errors[1]))
        worst.assign(where(turn > 0, worst[()], of_llvm("fabs", left)))
        has_overshot = of_llvm("fabs", left) > (1 + 1e-6) * worst[()]
        coupling.assign(elementwise(where, has_overshot, coupling, covariance @ slope))
        miss.assign(where(has_overshot, miss[()], left - slope @ (mean - x)))
        variance.assign(where(has_overshot, variance[()], error[()] + slope @ coupling))
        before.assign(elementwise(where, has_overshot, before, x))
        x.assign(
            elementwise(where, has_overshot, (x + before) * 0.5, mean + coupling * (miss[()] / variance[()]))
        )
    mean[...], covariance[...] = x, covariance - coupling[:, None] * coupling * (1 / variance[()])
    return miss[()], variance[()]


@dataclass(frozen=True, eq=False)
class SequentialFilter:
    system: System
    data: Observations
    laws: Laws
    longest_step: float
    longest_gap: float  # after a longer one the filter starts afresh
    threads: int
    origins: Array  # (m,) which have been subtracted from the columns
    logged: tuple[int, ...] = ()  # the variables whose logarithm it follows; see `model.logarithms`

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """(p, C) -> the misses of the N cells that `count`, and their variances, (N, C)."""
        chunks = np.array_split(values, -(-values.shape[1] // _AT_ONCE), axis=1)
        misses, variances, _ = zip(*ordered_map(self._filtered, chunks, self.threads), strict=True)
        return np.concatenate(misses, axis=2)[self.counted], np.concatenate(variances, axis=2)[self.counted]

    def states(self, values: Array) -> Array:
        """(p,) -> (n, d), each given the rows up to it."""
        states = self._filtered(values[:, None])[2][:, self._totals :]
        with np.errstate(over="ignore"):
            states[:, self.logged] = np.exp(states[:, self.logged])
        return states

    @cached_property
    def counted(self) -> Array:
        """(n, m) the cells that were read, but for those of a row at which the filter starts."""
        return np.isfinite(self._readings) & (self._counts >= 0)[:, None]

    def refined(self) -> Self:
        return replace(self, longest_step=self.longest_step / 2)

    @cached_property
    def _accumulated(self) -> Accumulated:
        own = accumulated(self.system, averaged_columns(self.laws), tuple(self.data.logs))
        return own.on_logarithms(self.logged) if self.logged else own

    @property
    def _totals(self) -> int:
        return len(self._accumulated.owners)

    @cached_property
    def _tapes(self) -> tuple[Tape, Tape, Tape]:
        own = self._accumulated
        gradients = (own.with_gradient(column.clean) for column in own.columns)
        readings = [
            [clean, *self._variance_terms(place), self._bend(place), *slopes]
            for place, (clean, *slopes) in enumerate(gradients)
        ]
        return (
            own.tape([[f] for f in own.drifts_within_domain]),
            own.tape([[f] for f in own.variances]),
            own.tape(readings),
        )

    def _bend(self, column: int) -> Value:
        family = FAMILIES.get(self.system.families[column])
        return family.bend(*self._accumulated.columns[column].arguments) if family else 0.0

    def _variance_terms(self, column: int) -> tuple[Value, Value]:
        """As `Law.variance_terms`, on the fitted scale."""
        apply, law = self._accumulated.recorder.apply, self.laws[column]
        clean, written, _ = self._accumulated.columns[column]
        stretch: Value = 1.0
        if (log := self.data.logs.get(column)) and not law.is_additive:
            stretch = apply("exp", clean)
            clean = stretch - log.shift
        first, second = (
            (written, 0.0) if law.kind == WRITTEN else law.variance_terms(clean + float(self.origins[column]))
        )
        if law.kind == COUNTS or (law.kind == WRITTEN and FAMILIES[self.system.families[column]].is_discrete):
            least = _LEAST_COUNT * min(float(np.nanvar(amounts(self.data)[:, column])), 1.0)
            first = apply("sqrt", first * first + least**2)
        return first / (stretch * stretch), second / (stretch * stretch)

    @cached_property
    def _rounds(self) -> Indices:
        own = self._accumulated
        states = own.recorder.arguments[: len(own.drifts)]
        is_curved = [
            any(depends(slope, states) for slope in own.with_gradient(c.clean)[1:]) for c in own.columns
        ]
        # Under a law that is bounded on both sides, readings lie at the ends of the curve, where no round converges.
        is_open = [self._bend(column) == 0 for column in range(len(is_curved))]
        return np.where(np.logical_and(is_curved, is_open), _ROUNDS, 1)

    @cached_property
    def _windows(self) -> Windows:
        data = self.data
        return windows_of(np.diff(data.t, prepend=0.0), self._counts >= 0, np.isfinite(data.x).T)

    @cached_property
    def _readings(self) -> Array:
        """(n, m) without the totals whose window is not known."""
        data, owners = self.data, list(self._accumulated.owners)
        readings = data.x + _BEYOND_A_LIMIT * data.spread * (0 if data.sides is None else data.sides)
        if owners:
            readings[:, owners] += 0 * self._windows.lengths[owners].T
        return np.asarray(readings)

    @cached_property
    def _counts(self) -> Indices:
        durations = np.diff(self.data.t)
        is_joined = (np.diff(self.data.trajectory) == 0) & (durations <= self.longest_gap)
        counts = np.ceil(np.where(is_joined, durations, 0) / self.longest_step - 1e-6)
        return np.r_[-1, np.where(is_joined, counts, -1)].astype(np.int64)

    @cached_property
    def _blocks(self) -> list[Rows]:
        data, counts, durations = self.data, self._counts, np.diff(self.data.t, prepend=0.0)
        ends = np.cumsum(np.maximum(counts, 0))
        drive = np.empty((ends[-1], len(data.inputs.signals)))
        for count in np.unique(counts[counts > 0]) if data.inputs else ():
            rows = np.flatnonzero(counts == count)
            means = data.inputs.take(rows - 1).over(durations[rows], count)
            drive[ends[rows, None] - count + np.arange(count)] = means.transpose(2, 0, 1)
        errors = np.zeros(data.x.shape) if data.errors is None else data.errors**2
        errors += (np.where(data.is_censored, _BEYOND_A_LIMIT, _LEAST_ERROR) * data.spread) ** 2
        cuts = np.flatnonzero(np.diff((ends + np.arange(len(ends))) // _STEPS_AT_ONCE)) + 1
        steps, inputs = durations / np.maximum(counts, 1), data.inputs.beside(data.x[:, :0])
        carried = np.ones((len(counts), len(self._accumulated.drifts)))
        if owners := list(self._accumulated.owners):
            carried[:, : len(owners)] -= self._windows.restarts[owners].T
            inputs = np.hstack([inputs, np.nan_to_num(self._windows.lengths.T, nan=1.0)])
            drive = np.pad(drive, ((0, 0), (0, data.dimension)))
        members = Rows(
            self._readings, errors, counts, steps, drive, inputs, carried, ends - np.maximum(counts, 0)
        )
        parts = (
            [drive] * (len(cuts) + 1) if member is drive else np.split(member, cuts) for member in members
        )
        return [Rows(*(np.ascontiguousarray(part) for part in block)) for block in zip(*parts, strict=True)]

    def _filtered(self, values: Array) -> tuple[Array, ...]:
        system, slots = self.system, self.system.slots
        taken, errors, mean, variance = (
            np.array(values[place], order="C") for place in (slots.taped, *slots[-3:])
        )
        if logged := list(self.logged):
            first = np.hypot(np.maximum(mean[logged], 0), _LEAST_FIRST * np.sqrt(variance[logged])) + 1e-150
            mean[logged], variance[logged] = np.log(first), np.log1p(variance[logged] / first**2)
        anywhere = np.zeros((len(self._accumulated.recorder.arguments) - len(taken), values.shape[1]))
        sigma = np.sqrt(np.abs(run(self._tapes[1], np.vstack([anywhere, taken]))))
        noise = np.ascontiguousarray(sigma * sigma[:, 0])
        noise[self._totals :, self._totals :] *= system.correlations(values)
        if self._totals:
            mean, variance = (np.pad(own, ((self._totals, 0), (0, 0))) for own in (mean, variance))
        sets = Sets(taken, noise, errors, mean, variance)
        law, options = (
            (mean, np.zeros(noise.shape)),
            {"tapes": self._tapes, "varies": any(system.varies(values))},
        )

        def go_on(rows: Rows) -> tuple[Array, Array, Array]:
            nonlocal law
            cells, states = (*rows.readings.shape, mean.shape[1]), (len(rows.counts), *mean.shape)
            out = tuple(map(np.empty, (cells, cells, states, mean.shape, noise.shape)))
            law = _filter(sets, law, out=out, rounds=self._rounds, rows=rows, **options)[3:]
            return out[0], out[1], out[2][..., 0]

        return tuple(
            np.concatenate(parts) for parts in zip(*ordered_map(go_on, self._blocks, 1), strict=True)
        )
