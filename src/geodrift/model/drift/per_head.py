"""The features of a basis as functions of z = ln(x − zero) in some variables, written on a tape.

A drift f becomes the rate per head f / (x − zero) there. That differs between the components, so each coefficient gets
a feature of its own. The tape depends on no coefficient, and is kept for the next expansion.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from math import prod

import numpy as np

from geodrift.arrays import Array, Indices, Mask
from geodrift.model.drift.basis import Basis
from geodrift.model.tape import OPERATIONS, Tape
from geodrift.model.written.recorder import Recorder, Value

_KEPT_TAPES = 16
WHOLE = -1  # in the place of a component: a feature that is not taken per head


@dataclass(frozen=True)
class _Known:
    """Told from others by all that their tape depends on."""

    basis: Basis = field(compare=False)
    places: Indices = field(compare=False)
    is_logged: Mask = field(compare=False)
    zeros: Array = field(compare=False)
    content: tuple[object, ...]


def on_logarithms(basis: Basis, places: Indices, is_logged: Mask, zeros: Array) -> Tape:
    """With an output for each of the `places` (2, W): a component and a feature. The last two are (d,)."""
    arrays = (*basis[:5], basis.radii, basis.tape.code, basis.tape.outputs, places, is_logged, zeros)
    content = (len(basis.tape.numbers), *(array.tobytes() for array in arrays))
    tape = _recorded(_Known(basis, places, is_logged, zeros, content))
    return tape._replace(numbers=np.append(basis.tape.numbers, tape.numbers))


@lru_cache(_KEPT_TAPES)
def _recorded(known: _Known) -> Tape:
    basis, dimension = known.basis, len(known.zeros)
    recorder = Recorder(len(basis.origin) + len(basis.tape.numbers), most_nodes=np.inf)
    registers: list[Value] = [*recorder.arguments]
    stretches: list[Value] = [1.0] * dimension  # dx/dz
    for axis in np.flatnonzero(known.is_logged).tolist():
        stretches[axis] = recorder.apply("exp", registers[axis])
        registers[axis] = stretches[axis] + float(known.zeros[axis])
    features = [*_learned(recorder, basis, registers, dimension), *_written(recorder, basis.tape, registers)]

    outputs = []
    for component, feature in known.places.T.tolist():
        value, *slopes = features[feature]
        slopes = [slope * stretch for slope, stretch in zip(slopes, stretches, strict=True)]
        share: Value = 1.0
        if component != WHOLE and known.is_logged[component]:
            share = 1.0 / stretches[component]
            slopes[component] -= value
        outputs.append([part * share for part in (value, *slopes)])
    tape = recorder.tape(recorder.arguments, outputs)
    return tape._replace(outputs=tape.outputs.reshape(-1, 1 + dimension))


def _learned(recorder: Recorder, basis: Basis, x: list[Value], dimension: int) -> Iterator[list[Value]]:
    """The monomials and the radial functions, each with its gradient in x."""
    origin, scale = basis.origin.tolist(), basis.scale.tolist()
    u: list[Value] = [(own - zero) * (1 / unit) for own, zero, unit in zip(x, origin, scale, strict=False)]
    owners, rates = [*range(len(u))], list[Value](1 / unit for unit in scale)
    for axis in np.flatnonzero(basis.radii).tolist():
        radius = float(basis.radii[axis])
        cosine, sine = (recorder.apply(wave, u[axis] * (1 / radius)) for wave in ("cos", "sin"))
        u, owners, rates = [*u, sine * radius], [*owners, axis], [*rates, cosine * rates[axis]]
        u[axis], rates[axis] = cosine * radius, -sine * rates[axis]

    def with_gradient(value: Value, in_u: dict[int, Value]) -> list[Value]:
        gradient: list[Value] = [0.0] * len(origin)
        for place, slope in in_u.items():
            gradient[owners[place]] += slope * rates[place]
        return [value, *gradient[:dimension]]

    def monomial(powers: Indices) -> Value:
        return prod((u[place] ** power for place, power in enumerate(powers.tolist())), start=1.0)

    lower = np.eye(len(u), dtype=np.int64)
    for powers in basis.powers:
        axes = np.flatnonzero(powers).tolist()
        yield with_gradient(
            monomial(powers), {b: monomial(powers - lower[b]) * float(powers[b]) for b in axes}
        )
    for centre, sharpness in zip(basis.centres.tolist(), basis.sharpness.tolist(), strict=True):
        pulls = {b: (u[b] - centre[b]) * -own for b, own in enumerate(sharpness) if own}
        bell = recorder.apply("exp", sum((pull * (u[b] - centre[b]) for b, pull in pulls.items()), 0.0) * 0.5)
        yield with_gradient(bell, {b: bell * pull for b, pull in pulls.items()})


def _written(recorder: Recorder, tape: Tape, arguments: list[Value]) -> list[list[Value]]:
    """The outputs of a `tape`, whose numbers follow its `arguments`."""
    registers, operations = [*arguments], [*OPERATIONS]
    for operation, first, second in tape.code.tolist():
        registers.append(recorder.apply(operations[operation], registers[first], registers[second]))
    return [[registers[place] for place in row] for row in tape.outputs.tolist()]
