"""Written equations about another origin of their variables, inputs and columns.

At t near 10⁹, the a and b of a + b·t are all but inseparable, and those of a + b·(t − t₀) are not. Where the parameters
can take up such a shift, the two are one model, and an exact change of parameters leads from the one to the other.
A part that has no parameter keeps its value, as the sin(t) of a·sin(t) does, or the t − 2000 of b·(t − 2000).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.model.tape import values_at
from geodrift.model.written.matching import ARITHMETIC, SAME, Pair, matched
from geodrift.model.written.recorder import Node, Value, ancestry, depends
from geodrift.model.written.statements import Statements
from geodrift.model.written.system import MAX_PARAMETERS, System

_POINTS = 2 * MAX_PARAMETERS  # at which two functions are compared
_NUDGE = 0.01  # of a standard error, for a central difference: less would be lost beside a far origin

Offset = Callable[[float], float]  # what stands for each offset that the parameters are to take up


class _Rewritten(NamedTuple):
    nodes: dict[Value, Value]  # for each of the system's, in order
    readings: tuple[Value, ...]
    coordinates: tuple[Value, ...]


@dataclass(frozen=True, eq=False)
class Shift:
    """New origins for the variables, the inputs and the columns, and the parameters that go with them."""

    system: System  # as it was written
    offsets: Array  # (d + k + m,) the new origins

    def about(self, removed: Array | float) -> System:
        """With the new parameters, on a series from which so much (d + k + m,) has been subtracted.

        Of the bounds and starts, it has those that the shift leaves or only translates.
        """
        near = _with(self.system, self._near)
        of_states, of_inputs, of_columns = (
            part.tolist() for part in split(self.system, self.offsets - removed)
        )
        nodes: dict[Value, Value] = {
            z: z - rest for z, rest in zip(self._offset_of, of_states + of_inputs, strict=True)
        }
        for node in _operations(near):
            nodes[node] = near.recorder.apply(node.operation, *(nodes.get(a, a) for a in node.operands))
        readings = (
            reading if reading in near.arguments[0] else nodes.get(reading, reading) + rest
            for reading, rest in zip(near.readings, of_columns, strict=True)
        )
        coordinates = tuple(nodes.get(x, x) for x in near.coordinates)
        return replace(
            _with(near, _Rewritten(nodes, tuple(readings), coordinates)), statements=self._statements
        )

    @cached_property
    def moved(self) -> Mask | None:
        """(parameters,) those that take up the shift, tried with small numbers. None if they cannot."""
        random, slots = np.random.default_rng(0), self.system.slots
        before = random.uniform(1, 2, slots.taped.stop)
        parts, wholes = self._pairs(
            cache(lambda _: random.uniform(0.1, 0.2)), np.ones(slots.own.stop, dtype=bool)
        )
        after = matched(parts, wholes, random.random((_POINTS, len(self._offset_of))), before)
        return None if after is None else ~np.isclose(after, before, SAME)[slots.own]

    def stated(self, values: Array) -> Array:
        """(parameters,) as the equations were written, from the new `values`; NaN where no number holds them."""
        assert self.moved is not None
        given = np.ones(self.system.slots.taped.stop)
        given[self.system.slots.own] = values
        found = matched(*self._true_pairs, self._points, given)
        return np.where(self.moved, np.nan, values) if found is None else found[: len(values)]

    def slopes(self, values: Array, sizes: Array) -> Array:
        """(parameters, parameters) of `stated`. The `sizes` are the standard errors of the `values`."""
        nudges = _NUDGE * np.diag(np.where(sizes > 0, sizes, np.where(values, np.abs(values), 1.0)))
        changes = [self.stated(values + nudge) - self.stated(values - nudge) for nudge in nudges]
        return np.asarray(np.reshape(changes, nudges.shape).T / (2 * np.diag(nudges)))

    @cached_property
    def _statements(self) -> Statements:
        statements, names = self.system.statements, self.system.parameters
        if not (statements.bounds or statements.starts):
            return statements
        trials = np.random.default_rng(0).uniform(1, 2, (2, len(names)))
        first, second = (trial - self.stated(trial) for trial in trials)
        is_translated = np.isclose(first, second, SAME**2, 0)
        changes = {name: float(first[place]) for place, name in enumerate(names) if is_translated[place]}
        bounds = {
            name: (low + changes[name], high + changes[name])
            for name, (low, high) in statements.bounds.items()
            if name in changes
        }
        starts = {name: start + changes[name] for name, start in statements.starts.items() if name in changes}
        return replace(statements, bounds=bounds, starts=starts)

    @cached_property
    def _offset_of(self) -> dict[Node, float]:
        states, inputs, _ = self.system.arguments
        return dict(zip([*states, *inputs], self.offsets.tolist(), strict=False))

    @cached_property
    def _points(self) -> Array:
        """(n, d + k) all the way between the origins, where the powers of an argument are least alike."""
        offsets = np.array([*self._offset_of.values()])
        return np.random.default_rng(0).random((_POINTS, len(offsets))) * np.where(offsets, -offsets, 1.0)

    @cached_property
    def _near(self) -> _Rewritten:
        return self._rewritten(lambda _: 0.0)

    @cached_property
    def _true_pairs(self) -> tuple[list[Pair], list[Pair]]:
        assert self.moved is not None
        return self._pairs(lambda offset: offset, self.moved)

    def _pairs(self, offset_for: Offset, may_move: Mask) -> tuple[list[Pair], list[Pair]]:
        """The parts of the equations about the two origins, inner ones first; and the wholes."""
        system, near, far = self.system, self._near, self._rewritten(offset_for)
        own = system.arguments[2][system.slots.own]
        parts = [(near.nodes[node], far.nodes[node]) for node in near.nodes if depends(node, own)]
        wholes = list(zip(_outputs(_with(system, near)), _outputs(_with(system, far)), strict=True))
        differing = dict.fromkeys(
            (given, sought) for given, sought in [*parts, *wholes] if given is not sought
        )
        return (
            [Pair.of(system, *part, may_move) for part in differing],
            [Pair.of(system, *whole, may_move) for whole in wholes],
        )

    def _rewritten(self, offset_for: Offset) -> _Rewritten:
        """The equations as functions of the shifted arguments."""
        system, apply = self.system, self.system.recorder.apply
        own = system.arguments[2][system.slots.own]
        # Unknown functions, and a noise that the fit chooses, stay those of the user's variables.
        chosen = [*system.arguments[2][system.slots.basis], *system.arguments[2][system.slots.powers]]
        shifted = [z for z, offset in self._offset_of.items() if offset]
        nodes: dict[Value, Value] = {z: z + offset_for(self._offset_of[z]) for z in shifted}
        kept: dict[Value, Value] = {z: z + self._offset_of[z] for z in shifted}
        for node in _operations(system):
            if not depends(node, shifted):
                continue
            kept[node] = apply(node.operation, *(kept.get(a, a) for a in node.operands))
            nodes[node] = apply(node.operation, *(nodes.get(a, a) for a in node.operands))
            if depends(node, chosen):
                nodes[node] = nodes[node] if depends(node, own) else kept[node]
            if depends(node, system.arguments[2]):
                continue
            if (line := self._line(node)) is not None:
                value, *terms = self._at_offsets([node, *node.operands])
                kept[node] = line + value
                is_difference = node.operation in ("add", "sub") and abs(value) < max(map(abs, terms)) / 2
                is_difference |= all(nodes.get(a, a) is kept.get(a, a) for a in node.operands)
                nodes[node] = kept[node] if is_difference or not value else line + offset_for(value)
            elif node.operation not in ("add", "sub", "mul"):
                nodes[node] = kept[node]
        readings: list[Value] = []
        for reading, offset in zip(system.readings, split(system, self.offsets)[2].tolist(), strict=True):
            if reading in system.arguments[0]:
                readings.append(reading)
            elif depends(reading, system.arguments[2]):
                readings.append(nodes.get(reading, reading) - (offset and offset_for(offset)))
            else:
                readings.append(kept.get(reading, reading) - offset)
        return _Rewritten(nodes, tuple(readings), tuple(kept.get(x, x) for x in system.coordinates))

    def _line(self, node: Node) -> Value | None:
        """Without its constant, if it is linear in the variables and the inputs."""
        slopes = [self.system.recorder.derivative(node, z) for z in self._offset_of]
        is_curved = any(part.operation not in ("", *ARITHMETIC) for part in ancestry([node]))
        if is_curved or any(isinstance(slope, Node) for slope in slopes):
            return None
        terms: list[Value] = [z * slope for z, slope in zip(self._offset_of, slopes, strict=True)]
        return sum(terms, 0.0)

    def _at_offsets(self, functions: list[Value]) -> list[float]:
        tape = self.system.recorder.tape([*self._offset_of], [functions])
        return [float(value) for value in values_at(tape, np.array([[*self._offset_of.values()]])).ravel()]


def split(system: System, offsets: Array) -> list[Array]:
    """(d + k + m,) into those of the variables, of the inputs and of the columns."""
    return np.split(offsets, [len(system.variables), len(offsets) - len(system.readings)])


def _outputs(system: System) -> list[Value]:
    of_laws = (argument for own in system.law_arguments for argument in own)
    return [*system.drifts, *system.variances, *system.readings, *system.scatters, *of_laws]


def _operations(system: System) -> list[Node]:
    return [node for node in ancestry(_outputs(system)) if node.operation]


def _with(system: System, rewritten: _Rewritten) -> System:
    drifts, variances, scatters, *of_laws = (
        tuple(rewritten.nodes.get(f, f) for f in functions)
        for functions in (system.drifts, system.variances, system.scatters, *system.law_arguments)
    )
    return replace(
        system,
        drifts=drifts,
        variances=variances,
        readings=rewritten.readings,
        scatters=scatters,
        law_arguments=tuple(of_laws),
        coordinates=rewritten.coordinates,
    )
