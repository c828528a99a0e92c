"""A model with its instrument's accumulators as further variables, which come first. Nothing depends on them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import NO_ANGLES, Basis
from geodrift.model.drift.field import Field
from geodrift.model.gauges import Integrands
from geodrift.model.instrument import Instrument
from geodrift.model.laws import InitialLaw
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile
from geodrift.model.sde import Model
from geodrift.model.tape import Tape, values_at
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.walls import no_walls
from geodrift.tuning import Tuning

_SAME_MOMENT = 1e-4  # of the usual interval: replicates are a trifle apart
# An accumulator's scale, over its usual value: its drift is linear in it, so no move is too long.
_ROOM = 10.0


class Windows(NamedTuple):
    """Of m columns in n rows."""

    lengths: Array  # (m, n) the time since the column's last reading; NaN if there is none in that stretch
    restarts: Mask  # (m, n) its accumulators start again after this row


def windows_of(durations: Array, is_linked: Mask, is_read: Mask) -> Windows:
    """`durations` (n,) lead to the rows, which may be `is_linked` (n,) to the row before. `is_read` is (m, n)."""
    steps = np.where(is_linked, durations, 0.0)
    opens = ~is_linked | (steps > _SAME_MOMENT * np.median(steps[steps > 0] if steps.any() else 0))
    moment, stretch = np.cumsum(opens) - 1, np.cumsum(~is_linked)[opens]
    clock = np.cumsum(steps)[opens]
    found = Windows(np.empty(is_read.shape), np.empty(is_read.shape, dtype=bool))
    for column, own in enumerate(is_read):
        read = np.unique(moment[own])
        lengths = np.full(len(clock), np.nan)
        lengths[read[1:]] = np.where(np.diff(stretch[read]), np.nan, np.diff(clock[read]))
        found.lengths[column] = lengths[moment]
        found.restarts[column] = np.isin(moment, read) & np.append(opens[1:], True)
    return found


@dataclass(frozen=True)
class _PaddedNoise(Noise):
    own: Noise  # of the variables

    @property
    def parameters(self) -> Array:
        return self.own.parameters

    def root_at(self, parameters: Array) -> Array:
        count = len(self.root) - len(self.own.root)
        return np.asarray(block_diag(self.root[:count, :count], self.own.root_at(parameters)))


def with_totals(model: Model[Field], points: Array, window: float, tuning: Tuning) -> Model[Field]:
    """For paths near the `points` (n, d + k), that are read about a `window` apart.

    A run's first total is taken to be over such a window, so that it tells of the first state.
    """
    instrument = model.observation
    if not (isinstance(instrument, Instrument) and (count := instrument.totals)):
        return model
    integrands = instrument.gauge.integrands
    points = points[:: 1 + len(points) // tuning.path_points]
    found = np.nan_to_num(values_at(integrands.tape, points)[:, :count], posinf=0, neginf=0)
    rates, slopes = found[..., 0], found[..., 1:]
    sizes = window * np.sqrt(np.mean(rates**2, axis=0)) + 1e-150
    passed_on = window * np.sqrt(np.mean(np.sum((slopes @ model.noise.root) ** 2, axis=2), axis=0))
    least = np.maximum(tuning.least_noise_ratio * passed_on, tuning.least_noise**2 * sizes / np.sqrt(window))
    noise = _padded_noise(model.noise, least, tuning.step * tuning.smooth_steps / window)

    states = points[:, : len(model.noise.root)]
    line = window * slopes.mean(axis=0)
    rest = window * rates - states @ line.T
    doubt = np.sqrt(rest.var(axis=0) + passed_on**2 * window / 3 + least**2 * window)
    mean, root = model.initial.mean, model.initial.root
    initial = InitialLaw(
        np.append(rest.mean(axis=0) + line @ mean, mean),
        np.block([[np.diag(doubt), line @ root], [0 * line.T, root]]),
    )
    return Model(_padded_drift(model.drift, integrands, _ROOM * sizes), noise, instrument, initial)


def parameter_slopes(model: Model[Field]) -> Array:
    """(c, p) of the coefficients that `with_totals` puts before the model's parameters, in those."""
    instrument = model.observation
    assert isinstance(instrument, Instrument)
    directions = instrument.gauge.integrands.directions
    after = len(instrument.estimated)
    before = len(model.parameters) - directions.shape[2] - after
    return np.pad(directions[directions.any(axis=2)], ((0, 0), (before, after)))


def _padded_drift(drift: Field, integrands: Integrands, scale: Array) -> Field:
    count, dimension = len(scale), len(drift.coefficients)
    basis = _padded_basis(drift.basis, scale, integrands.tape)
    own = np.ones(drift.coefficients.shape, dtype=bool) if drift.support is None else drift.support

    def stacked(of_totals: Array | Mask, of_variables: Array | Mask) -> Array:
        whole = np.zeros((count + dimension, basis.size))
        whole[:count, drift.basis.size :], whole[count:, : drift.basis.size] = of_totals, of_variables
        return whole

    coefficients = stacked(np.eye(count, len(integrands.tape.outputs)), drift.coefficients)
    return Field(basis, coefficients, drift.restoring, stacked(integrands.directions.any(axis=2), own) > 0)


def _padded_basis(basis: Basis, scale: Array, *more: Tape) -> Basis:
    """With axes of this `scale` before its own, and the outputs of `more` tapes after its features."""
    count, far = len(scale), np.full(len(scale), np.inf)
    before = (0, 0), (count, 0)
    powers, centres, sharpness = (
        np.pad(basis.powers, before),
        np.pad(basis.centres, before),
        np.pad(basis.sharpness, before),
    )
    box = (np.append(*pair) for pair in zip((0 * scale, scale, -far, far), basis[3:7], strict=True))
    radii = np.pad(basis.radii, (count, 0)) if len(basis.radii) else NO_ANGLES
    tapes = [tape for tape in (basis.tape, *more) if len(tape.outputs)]
    tape = _joined(tapes, len(basis.origin), count) if tapes else basis.tape
    origin, scale, low, high = box
    return Basis(powers, centres, sharpness, origin, scale, low, high, radii, tape)


def _joined(tapes: list[Tape], arguments: int, count: int) -> Tape:
    """As one, with `count` arguments before the others, in which every gradient is zero.

    The last tape's code comes first: a kernel stops at the last output it needs, and the first tape is the long one.
    """
    numbers = np.concatenate([[0.0], *(tape.numbers for tape in tapes)])
    zero = count + arguments
    first_number, first_result = zero + 1, zero + len(numbers) + sum(len(tape.code) for tape in tapes)
    code: list[Indices] = []
    outputs = []
    for tape in tapes:
        first_result -= len(tape.code)
        places = np.r_[
            count:zero,
            first_number : first_number + len(tape.numbers),
            first_result : first_result + len(tape.code),
        ]
        first_number += len(tape.numbers)
        code.insert(0, np.column_stack([tape.code[:, 0], places[tape.code[:, 1:]]]))
        outputs.append(np.insert(places[tape.outputs], [1] * count, zero, axis=1))
    return Tape(np.concatenate(code), numbers, np.concatenate(outputs))


def _padded_noise(noise: Noise, sigma: Array, rate: float) -> Noise:
    """A density needs noise in every direction, so an accumulator gets a trifle."""
    count = len(sigma)
    root, rate = block_diag(np.diag(sigma), noise.root), max(rate, noise.rate)
    quiet = (*range(count), *(count + axis for axis in noise.quiet))
    if not isinstance(noise, VaryingNoise):
        return _PaddedNoise(root, noise, rate=rate, quiet=quiet)
    polynomial, remainder = (
        Field(_padded_basis(part.basis, np.ones(count)), np.pad(part.coefficients, ((count, 0), (0, 0))), 0.0)
        for part in noise.profile[:2]
    )
    floor, walls = (
        np.append(np.ones(count), noise.profile.floor),
        np.hstack([no_walls(count), noise.profile.walls]),
    )
    directions = np.pad(noise.directions, ((count, 0), (0, 0), (0, 0)))
    return replace(
        noise,
        root=root,
        profile=Profile(polynomial, remainder, floor, walls),
        directions=directions,
        positions=count + noise.positions,
        rate=rate,
        quiet=quiet,
    )
