"""What the columns of written equations show, with an accumulator for each total and each mean that they take."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from geodrift.arrays import Array, Indices
from geodrift.model.families import FAMILIES, Family
from geodrift.model.gauges import Integrands, Line, Linear
from geodrift.model.tape import Tape, run
from geodrift.model.written.expressions import AVERAGE, OVER_TIME
from geodrift.model.written.fields import Features
from geodrift.model.written.recorder import Node, Recorder, Value, ancestry, depends
from geodrift.model.written.system import System

_KEPT = 8  # a fit and its checks ask for the same few again and again


class Shown(NamedTuple):
    """Of one column."""

    clean: Value
    variance: Value  # of its law, if that is written
    arguments: tuple[Value, ...]  # likewise


@dataclass(frozen=True, eq=False)
class Accumulated:
    """A system on a recorder whose arguments are the accumulators, the variables, the inputs, the windows, the values.

    Without accumulators there are no windows either; else there is one for each column.
    """

    system: System
    recorder: Recorder
    owners: tuple[int, ...]  # (a,) the column that reads each accumulator
    integrands: tuple[Value, ...]  # (a,) on the system's own recorder
    drifts: tuple[Value, ...]  # (a + d,)
    variances: tuple[Value, ...]  # (a + d,)
    columns: tuple[Shown, ...]
    _integrands: dict[bytes, Features] = field(default_factory=dict)

    def tape(self, outputs: Sequence[Sequence[Value]]) -> Tape:
        return self.recorder.tape(self.recorder.arguments, outputs)

    @property
    def drifts_within_domain(self) -> tuple[Value, ...]:
        """A variable whose logarithm they take counts as zero where it is less: x ln x would soar there."""
        states = self.recorder.arguments[: len(self.drifts)]
        taken = {node.operands[0] for node in ancestry(self.drifts) if node.operation == "log"}
        return self.recorder.copied(
            self.drifts, {x: self.recorder.apply("max", x, 0.0) for x in states if x in taken}
        )

    def on_logarithms(self, variables: Sequence[int]) -> Self:
        """With the logarithms of these in their place, by Itô's lemma. The `integrands` stay as they are."""
        recorder = self.recorder
        states = [recorder.arguments[len(self.owners) + variable] for variable in variables]
        amounts: dict[Value, Value] = {x: recorder.apply("exp", x) for x in states}
        drifts, variances = (list(recorder.copied(own, amounts)) for own in (self.drifts, self.variances))
        for x in states:
            variances[x.number] = variances[x.number] / amounts[x] / amounts[x]
            drifts[x.number] = drifts[x.number] / amounts[x] - variances[x.number] / 2.0
        columns = (recorder.copied([*own[:2], *own.arguments], amounts) for own in self.columns)
        shown = tuple(Shown(clean, variance, tuple(rest)) for clean, variance, *rest in columns)
        return replace(self, drifts=tuple(drifts), variances=tuple(variances), columns=shown)

    def with_gradient(self, function: Value) -> list[Value]:
        states = self.recorder.arguments[: len(self.drifts)]
        return [function, *(self.recorder.derivative(function, x) for x in states)]

    @cached_property
    def linear_tape(self) -> Tape:
        return self.tape([[*self.with_gradient(own.clean), own.variance] for own in self.columns])

    @cached_property
    def column_tapes(self) -> list[Tape]:
        return [self.tape([[own.clean, *own.arguments]]) for own in self.columns]

    def integrand_features(self, moving: Indices) -> Features:
        if (key := moving.tobytes()) not in self._integrands:
            self._integrands[key] = Features.of(self.system, self.integrands, moving)
        return self._integrands[key]


@lru_cache(_KEPT)
def accumulated(system: System, averaged: tuple[int, ...], logged: tuple[int, ...]) -> Accumulated:
    """The `averaged` columns are means of what they read; if `logged` too, before the logarithm is taken."""
    apply = system.recorder.apply
    columns = list(map(Shown, system.readings, system.scatters, system.law_arguments))
    for column in averaged:
        clean = columns[column].clean
        mean = (
            apply("log", apply(AVERAGE, apply("exp", clean))) if column in logged else apply(AVERAGE, clean)
        )
        columns[column] = Shown(mean, 0.0, ())
    totals = [
        (column, node)
        for column, own in enumerate(columns)
        for node in ancestry([own.clean, *own.arguments])
        if node.operation in OVER_TIME
    ]
    states, inputs, values = system.arguments
    count, first_window = len(totals), len(totals) + len(states) + len(inputs)
    recorder = Recorder(first_window + len(columns) * bool(totals) + len(values))
    new = recorder.arguments
    known: dict[Value, Value] = dict(zip([*states, *inputs], new[count:first_window], strict=True))
    known |= dict(zip(values, new[len(new) - len(values) :], strict=True))

    def copied(column: int, own: Shown) -> Shown:
        sums: dict[Value, Value] = {
            node: total / new[first_window + column] if node.operation == AVERAGE else total
            for (owner, node), total in zip(totals, new, strict=False)
            if owner == column
        }
        clean, variance, *arguments = recorder.copied([*own[:2], *own.arguments], known | sums)
        return Shown(clean, variance, tuple(arguments))

    integrands = tuple(node.operands[0] for _, node in totals)
    return Accumulated(
        system,
        recorder,
        tuple(owner for owner, _ in totals),
        integrands,
        recorder.copied([*integrands, *system.drifts], known),
        recorder.copied([*[0.0] * count, *system.variances], known),
        tuple(copied(column, own) for column, own in enumerate(columns)),
    )


@dataclass(frozen=True, eq=False)
class WrittenGauge:
    accumulated: Accumulated
    values: Array  # those that the tapes take
    moving: Indices  # the places among them that are its parameters

    def with_values(self, values: Array, moving: Indices) -> Self:
        """θ, and the places in it that move."""
        system = self.accumulated.system
        taped: list[Node] = system.arguments[2]
        read = [*system.readings, *(argument for own in system.law_arguments for argument in own)]
        own = [p for p in moving.tolist() if p < len(taped) and any(depends(f, [taped[p]]) for f in read)]
        return replace(self, values=values[system.slots.taped], moving=np.array(own, dtype=np.int64))

    @property
    def parameters(self) -> Array:
        return self.values[self.moving]

    def at(self, parameters: Array) -> Self:
        values = self.values.copy()
        values[self.moving] = parameters
        return replace(self, values=values)

    @property
    def owners(self) -> tuple[int, ...]:
        return self.accumulated.owners

    @cached_property
    def integrands(self) -> Integrands:
        tape, directions = self.accumulated.integrand_features(self.moving)
        return Integrands(self._loaded(tape), directions[:, 1:, self.moving])

    def family(self, column: int) -> Family:
        return FAMILIES[self.accumulated.system.families[column]]

    def along(self, column: int, line: Line) -> Array:
        points = line.centre[:, None] + line.direction[:, None] * line.u
        windows = np.broadcast_to(line.window, (self._window_count, *points.shape[1:]))
        arguments = np.concatenate([points, windows]).reshape(len(points) + len(windows), -1)
        found = run(self._loaded(self.accumulated.column_tapes[column]), arguments)[0]
        return found.reshape(len(found), *points.shape[1:])

    def linearised(self, points: Array, windows: Array) -> Linear:
        found = run(
            self._loaded(self.accumulated.linear_tape), np.vstack([points, windows[: self._window_count]])
        )
        return Linear(found[:, 0], found[:, 1:-1], found[:, -1])

    @property
    def _window_count(self) -> int:
        return len(self.accumulated.columns) * bool(self.owners)

    def _loaded(self, tape: Tape) -> Tape:
        return tape._replace(numbers=np.append(self.values, tape.numbers))
