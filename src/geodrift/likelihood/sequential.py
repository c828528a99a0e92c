"""A Gaussian filter for written equations that goes row by row, for C sets of values at once.

It needs no guess at the hidden path, so it can judge values that are far from right. The moments follow the steps of
`model.splitting`, by central differences as in `moments`. Each cell is then read on its own, and a curved reading is
linearised where it leaves the state (Bell and Cathey 1993). The loops run over the C sets, or over their J = 2d + 1
points each.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geodrift._numerics.compiled import jit
from geodrift._numerics.parallel import ordered_map
from geodrift.arrays import Array, Indices
from geodrift.data.observations import Observations
from geodrift.model.tape import Tape, execute, loaded, run
from geodrift.model.written.recorder import depends
from geodrift.model.written.system import System

_REACH = math.sqrt(3)  # of the points, in standard deviations
_AT_ONCE = 64  # sets: their registers stay in the processor's cache
_STEPS_AT_ONCE = 20_000  # between two such calls Python can handle a signal
_ROUNDS = 12  # of linearising a curved reading: halving its step, then converging
_WORK_ROWS = 4  # that `_read` uses
_LOST = 1e100
_LEAST_ERROR = 1e-6  # of a column's spread: its rounding error, in the filter


class Rows(NamedTuple):
    readings: Array  # (n, m)
    errors: Array  # (n, m) the variances that come with them
    counts: Indices  # (n,) the steps that lead to each; −1 where the filter starts afresh
    step: Array  # (n,)
    drive: Array  # (Σ counts, k) the inputs in those steps
    inputs: Array  # (n, k) at the rows


class Sets(NamedTuple):
    values: Array  # (p, C) those that the tapes take
    noise: Array  # (d, d, C) σσᵀ, if that is constant
    errors: Array  # (m, C) variances
    mean: Array  # (d, C) of a first state
    variance: Array  # (d, C)


@jit
def _registers(tape: Tape, others: int, values: Array, points: int) -> Array:
    """registers = those of `loaded`, with the `values` (p, C) after the `others`, once for each point."""
    count = values.shape[1]
    registers = loaded(tape, others + len(values), points * count)
    for row in range(len(values)):
        for i in range(points * count):
            registers[others + row, i] = values[row, i % count]
    return registers


@jit
def _execute_at(tape: Tape, registers: Array, points: Array) -> None:
    """registers ← the tape's, with the variables at `points`."""
    for a in range(len(points)):
        for i in range(points.shape[1]):
            registers[a, i] = points[a, i]
    execute(tape.code, registers, len(registers) - len(tape.code))


@jit
def _spread(mean: Array, covariance: Array, root: Array, z: Array) -> None:
    """z ← μ, and μ ± √3 times each column of the Cholesky factor `root`. A variance may be zero."""
    dimension, count = mean.shape
    for b in range(dimension):
        for a in range(b, dimension):
            for c in range(count):
                root[a, b, c] = covariance[a, b, c]
            for inner in range(b):
                for c in range(count):
                    root[a, b, c] -= root[a, inner, c] * root[b, inner, c]
            for c in range(count):
                if a == b:
                    root[a, a, c] = math.sqrt(max(root[a, a, c], 1e-13 * abs(covariance[a, a, c]) + 1e-200))
                else:
                    root[a, b, c] /= root[b, b, c]
    for a in range(dimension):
        for j in range(2 * dimension + 1):
            reach = _REACH * (j > 0) * (1 - 2 * (j % 2))
            column, out = root[a, max(j - 1, 0) // 2], z[a, j * count :]
            for c in range(count):
                out[c] = mean[a, c] + reach * column[c]


@jit
def _average(values: Array, out: Array) -> None:
    """out = z_0 + Σ_j (z_j − z_0) / 6, over the points of each set."""
    count = len(out)
    for c in range(count):
        out[c] = values[c]
    for j in range(1, len(values) // count):
        own = values[j * count :]
        for c in range(count):
            out[c] += (own[c] - values[c]) / (2 * _REACH**2)


@jit
def _flow(tape: Tape, registers: Array, step: float, z: Array, moved: Array) -> None:
    """z ← z + h f(z + ½h f(z))."""
    _execute_at(tape, registers, z)
    for a in range(len(z)):
        drift = registers[tape.outputs[a, 0]]
        for i in range(z.shape[1]):
            moved[a, i] = z[a, i] + step / 2 * drift[i]
    _execute_at(tape, registers, moved)
    for a in range(len(z)):
        drift = registers[tape.outputs[a, 0]]
        for i in range(z.shape[1]):
            z[a, i] += step * drift[i]


@jit
def _gather(z: Array, mean: Array, covariance: Array) -> None:
    """μ ← E[z],      V ← Σ_j δ_j δ_jᵀ,      where δ_j is the central difference along each axis."""
    dimension, count = mean.shape
    for a in range(dimension):
        _average(z[a], mean[a])
        for b in range(a + 1):
            out = covariance[a, b]
            for c in range(count):
                out[c] = 0.0
            for j in range(dimension):
                first, second = z[a, (2 * j + 1) * count :], z[b, (2 * j + 1) * count :]
                for c in range(count):
                    out[c] += (
                        (first[c] - first[count + c]) * (second[c] - second[count + c]) / (2 * _REACH) ** 2
                    )


@jit
def _read(
    tape: Tape, registers: Array, column: int, rounds: int, reading: float, error: Array, law: tuple[Array, Array],
    work: Array, miss: Array, variance: Array,
) -> None:  # fmt: skip
    """With ψ ≈ ψ(x) + H (· − x) about x,  miss = y − ψ(x) − H (μ − x),  s = H V Hᵀ + R,  x ← μ + V Hᵀ miss / s.

    An x that fits y worse than μ does has overshot, and goes half the way back. Then μ ← x and V ← V − V Hᵀ H V / s.
    """
    (mean, covariance), places = law, tape.outputs[column]
    x, before, coupling, worst = work[0], work[1], work[2], work[3, 0]
    dimension, count = mean.shape
    for a in range(dimension):
        for c in range(count):
            x[a, c] = mean[a, c]
    for turn in range(rounds):
        _execute_at(tape, registers, x)
        for c in range(count):
            left = reading - registers[places[0], c]
            worst[c] = worst[c] if turn else abs(left)
            if abs(left) > (1 + 1e-6) * worst[c]:
                for a in range(dimension):
                    x[a, c] = (x[a, c] + before[a, c]) / 2
                continue
            miss[c], variance[c] = left, error[c]
            for a in range(dimension):
                coupling[a, c] = 0.0
                for b in range(dimension):
                    coupling[a, c] += covariance[max(a, b), min(a, b), c] * registers[places[1 + b], c]
                miss[c] -= registers[places[1 + a], c] * (mean[a, c] - x[a, c])
                variance[c] += registers[places[1 + a], c] * coupling[a, c]
            for a in range(dimension):
                before[a, c], x[a, c] = x[a, c], mean[a, c] + coupling[a, c] * miss[c] / variance[c]
    for a in range(dimension):
        for c in range(count):
            mean[a, c] = x[a, c]
        for b in range(a + 1):
            for c in range(count):
                covariance[a, b, c] -= coupling[a, c] * coupling[b, c] / variance[c]


@jit
def _filter(
    tapes: tuple[Tape, Tape, Tape],
    varies: bool,
    rounds: Indices,
    rows: Rows,
    sets: Sets,
    law: tuple[Array, Array],
) -> tuple[Array, Array, Array]:
    """Each cell's miss and its variance (n, m, C), and the first set's states (n, d). `law` goes on from the last call.

        μ ← E[m(z)],      V ← Cov(m(z)) + h E[D(m(z))],      with half steps of noise at both ends.

    Only the lower triangle of V is kept. A set that has lost the state starts afresh, and its misses there are NaN.
    """
    (drift, noise, reading), (mean, covariance) = tapes, law
    (dimension, count), inputs = mean.shape, rows.inputs.shape[1]
    points = 2 * dimension + 1
    of_drift = _registers(drift, dimension + inputs, sets.values, points)
    of_noise = _registers(noise, dimension, sets.values, points)
    of_reading = _registers(reading, dimension + inputs, sets.values, 1)
    z, moved = np.zeros((dimension, points * count)), np.zeros((dimension, points * count))
    root, work, spare = np.zeros(covariance.shape), np.zeros((_WORK_ROWS, dimension, count)), np.zeros(count)
    misses = np.zeros((len(rows.counts), len(rounds), count))
    variances, states = np.zeros(misses.shape), np.zeros((len(misses), dimension))
    lost, done = np.zeros(count), 0
    for row in range(len(misses)):
        steps, step = rows.counts[row], rows.step[row]
        for t in range(steps + 1):
            if t or varies:
                _spread(mean, covariance, root, z)
            if t:
                for u in range(inputs):
                    for i in range(points * count):
                        of_drift[dimension + u, i] = rows.drive[done, u]
                _flow(drift, of_drift, step, z, moved)
                _gather(z, mean, covariance)
                done += 1
            duration = step if 0 < t < steps else step / 2
            if varies:
                _execute_at(noise, of_noise, z)
            for a in range(dimension):
                if varies:
                    _average(of_noise[noise.outputs[a, 0]], spare)
                    for c in range(count):
                        covariance[a, a, c] += duration * max(spare[c], 0.0)
                for b in range(0 if varies else a + 1):
                    for c in range(count):
                        covariance[a, b, c] += duration * sets.noise[a, b, c]
        for c in range(count):
            size = 0.0
            for a in range(dimension):
                size += abs(mean[a, c]) + abs(covariance[a, a, c])
            lost[c] = 0.0 if steps >= 0 and size < _LOST else np.nan
            for a in range(0 if lost[c] == 0 else dimension):
                for b in range(a):
                    covariance[a, b, c] = 0.0
                mean[a, c], covariance[a, a, c] = sets.mean[a, c], sets.variance[a, c]
        for u in range(inputs):
            for c in range(count):
                of_reading[dimension + u, c] = rows.inputs[row, u]
        for column in range(len(rounds)):
            if math.isfinite(rows.readings[row, column]):
                for c in range(count):
                    spare[c] = sets.errors[column, c] + rows.errors[row, column]
                miss, variance, value = (
                    misses[row, column],
                    variances[row, column],
                    rows.readings[row, column],
                )
                _read(reading, of_reading, column, rounds[column], value, spare, law, work, miss, variance)
                for c in range(count):
                    miss[c] += lost[c]
        for a in range(dimension):
            states[row, a] = mean[a, 0]
    return misses, variances, states


@dataclass(frozen=True, eq=False)
class SequentialFilter:
    system: System
    data: Observations
    longest_step: float
    longest_gap: float  # after a longer one the filter starts afresh
    threads: int

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """(p, C) -> the misses of the N cells that `count`, and their variances, (N, C)."""
        chunks = np.array_split(values, -(-values.shape[1] // _AT_ONCE), axis=1)
        misses, variances, _ = zip(*ordered_map(self._filtered, chunks, self.threads), strict=True)
        return np.concatenate(misses, axis=2)[self.counted], np.concatenate(variances, axis=2)[self.counted]

    def states(self, values: Array) -> Array:
        """(p,) -> (n, d), each given the rows up to it."""
        return self._filtered(values[:, None])[2]

    @cached_property
    def counted(self) -> Array:
        """(n, m) the cells that were read, but for those of a row at which the filter starts."""
        return np.isfinite(self.data.x) & (self._counts >= 0)[:, None]

    def refined(self) -> Self:
        return type(self)(self.system, self.data, self.longest_step / 2, self.longest_gap, self.threads)

    @cached_property
    def tapes(self) -> tuple[Tape, Tape, Tape]:
        system, (states, inputs, values) = self.system, self.system.arguments
        return (
            system.recorder.tape([*states, *inputs, *values], [[f] for f in system.drifts]),
            system.recorder.tape([*states, *values], [[f] for f in system.variances]),
            system.recorder.tape([*states, *inputs, *values], system.with_gradients(system.readings)),
        )

    @cached_property
    def _rounds(self) -> Indices:
        gradients = self.system.with_gradients(self.system.readings)
        is_curved = [any(depends(slope, self.system.arguments[0]) for slope in row[1:]) for row in gradients]
        return np.where(is_curved, _ROUNDS, 1)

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
        errors += (_LEAST_ERROR * data.spread) ** 2
        cuts = np.flatnonzero(np.diff((ends + np.arange(len(ends))) // _STEPS_AT_ONCE)) + 1
        steps, inputs = durations / np.maximum(counts, 1), data.inputs.beside(data.x[:, :0])
        members = Rows(data.x, errors, counts, steps, drive, inputs)
        parts = (np.split(member, ends[cuts - 1] if member is drive else cuts) for member in members)
        return [Rows(*(np.array(part, order="C") for part in block)) for block in zip(*parts, strict=True)]

    def _filtered(self, values: Array) -> tuple[Array, ...]:
        system, slots = self.system, self.system.slots
        taken, errors, mean, variance = (
            np.array(values[place], order="C") for place in (slice(slots.powers.stop), *slots[-3:])
        )
        sigma = np.sqrt(np.abs(run(self.tapes[1], np.vstack([0 * mean, taken]), len(mean))))
        noise = np.ascontiguousarray(system.correlations(values) * sigma * sigma[:, 0])
        sets = Sets(taken, noise, errors, mean, variance)
        law, varies = (mean.copy(), np.zeros(sets.noise.shape)), any(system.varies(values))
        found = ordered_map(
            lambda rows: _filter(self.tapes, varies, self._rounds, rows, sets, law), self._blocks, 1
        )
        return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))
