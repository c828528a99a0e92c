"""Pulses and switches that equations write in terms of the time, as inputs.

A solver reads the time once in a step, and so would miss a pulse between two such times, or count it for a whole step.
An input enters by its mean over the step, however briefly it acts. So each function of the time alone that changes
sharply between readings is tabulated, and takes the place of a further input.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK, LINEAR, Inputs, Signal
from geodrift.data.observations import Observations
from geodrift.model.drift.field import Field
from geodrift.model.tape import run
from geodrift.model.written.expressions import OVER_TIME
from geodrift.model.written.fields import Fields, open_box
from geodrift.model.written.recorder import Node, Recorder, Value, ancestry, depends
from geodrift.model.written.system import System

NAME = "the forcing"

_CELLS_IN_A_STEP = 4  # of the first table, in the usual time between readings
_SHARP = 0.01  # of a function's range, by which that table may miss it
_TOLERANCE = 1e-4  # likewise, for the last table
_HALVINGS = 30  # of a cell: a switch is then placed to a billionth of it
_MOST_CELLS = 2**20  # of the first table, and that are halved at once
_KEPT = 4  # tables: a fit's checks ask for the same one again and again


@dataclass(frozen=True, eq=False)
class Forced:
    """A system whose last inputs are these `signals`."""

    system: System
    signals: tuple[Signal, ...] = ()

    def inputs(self, own: Inputs) -> Inputs:
        return replace(own, signals=own.signals + self.signals)

    def drift(self, field: Field) -> Field:
        """The same equations as the `field`, at its values and in its box."""
        if not self.signals:
            return field
        states, inputs, values = self.system.arguments
        basis = field.basis
        own = slice(len(states))
        box = open_box(basis.origin[own], basis.scale[own], len(inputs))
        box.low[own] = basis.low[own]
        box.high[own] = basis.high[own]
        return self._fields.drifts.field(box, basis.tape.numbers[: len(values)], field.restoring)

    @cached_property
    def _fields(self) -> Fields:
        return Fields(self.system, np.arange(0))


def forced(system: System, inputs: Inputs, usual_step: float) -> Forced:
    """For as long as the `inputs` know the time. It has no signals if nothing is sharp."""
    for argument, signal in zip(system.arguments[1], inputs.signals, strict=True):
        if signal.course == CLOCK and not signal.period and len(signal.knots) > 1:
            return _forced(system, argument, signal, usual_step)
    return Forced(system)


def with_forcing(system: System, data: Observations) -> tuple[System, Observations]:
    """Both with the further inputs."""
    forcing = forced(system, data.inputs, data.usual_step)
    return forcing.system, replace(data, inputs=forcing.inputs(data.inputs))


@lru_cache(_KEPT)
def _forced(system: System, time: Node, clock: Signal, usual_step: float) -> Forced:
    totals = [node for node in ancestry(system.readings) if node.operation in OVER_TIME]
    rates, functions = _regrouped(system, [*system.drifts, *(node.operands[0] for node in totals)], time)
    tables = {function: _table(function, time, clock, usual_step) for function in functions}
    sharp = {function: table for function, table in tables.items() if table}
    if not sharp:
        return Forced(system)
    states, inputs, values = system.arguments
    recorder = Recorder(len(system.recorder.arguments) + len(sharp))
    arguments: dict[Value, Value] = dict(
        zip([*states, *inputs, *sharp, *values], recorder.arguments, strict=True)
    )
    # Only the drifts and the totals take the tables: any other reading is of one instant.
    rates = recorder.copied(rates, arguments)
    known: dict[Value, Value] = {argument: arguments[argument] for argument in system.recorder.arguments}
    sums: dict[Value, Value] = {
        node: recorder.apply(node.operation, rate, *node.operands[1:])
        for node, rate in zip(totals, rates[len(states) :], strict=True)
    }
    wider = replace(system.rewritten(recorder, {**known, **sums}), drifts=rates[: len(states)])
    return Forced(wider, tuple(sharp.values()))


def _regrouped(system: System, rates: list[Value], time: Node) -> tuple[tuple[Value, ...], list[Node]]:
    """The `rates`, with each product's functions of the `time` as one factor; and those factors, but for polynomials.

    The mean of step(t − a)·step(b − t) is not the product of their means.
    """
    apply = system.recorder.apply
    factors: dict[Value, tuple[Value, Value]] = {}  # of each node: that of the time alone, and the rest
    found: dict[Value, None] = {}

    def whole(value: Value) -> Value:
        of_time, rest = factors.get(value, (1.0, value))
        found[of_time] = None
        return apply("mul", of_time, rest)

    for node in ancestry(rates):
        if node.arguments == time.arguments:
            factors[node] = node, 1.0
        elif depends(node, [time]) and node.operation in ("mul", "div"):
            of_time, rest = zip(*(factors.get(part, (1.0, part)) for part in node.operands), strict=True)
            factors[node] = apply(node.operation, *of_time), apply(node.operation, *rest)
        elif depends(node, [time]):
            factors[node] = 1.0, apply(node.operation, *map(whole, node.operands))
    regrouped = tuple(map(whole, rates))
    return regrouped, [value for value in found if isinstance(value, Node) and not _is_polynomial(value)]


def _is_polynomial(function: Node) -> bool:
    return all(
        node.operation in ("", "add", "sub", "mul")
        or (node.operation == "div" and not isinstance(node.operands[1], Node))
        for node in ancestry([function])
    )


def _table(function: Node, time: Node, clock: Signal, usual_step: float) -> Signal | None:
    """None if the `function` is smooth between readings, or somewhere has no value.

    A cell is halved while the function bends in it, or while some part of its formula, or that part's slope, changes
    sign. So a pulse is found by the switch or the peak that makes it, even if no point has yet fallen in it.
    """
    recorder = function.recorder
    parts = [node for node in ancestry([function]) if node.operation]
    slopes = [recorder.derivative(part, time) for part in parts]
    tape = recorder.tape([time], [[function, *parts, *slopes]])

    def at(places: Array) -> tuple[Array, Array]:
        """The function (n,) and the signs (c, n)."""
        outputs = run(tape, clock.at(places)[None])[0]
        return outputs[0], outputs[1:] >= 0

    first, last = clock.knots[[0, -1]]
    count = int(np.clip(np.ceil(_CELLS_IN_A_STEP * (last - first) / usual_step), 1, _MOST_CELLS))
    coarse = np.union1d(np.linspace(first, last, count + 1), clock.knots)
    coarse_values = at(coarse)[0]
    knots = [coarse]
    values = [coarse_values]
    left = coarse[:-1]
    right = coarse[1:]
    # Between two runs the clock races back to the next one's start, and no step falls there.
    is_in_run = np.isclose(np.diff(clock.at(coarse)), right - left, rtol=_SHARP, atol=0)
    left = left[is_in_run]
    right = right[is_in_run]
    for _ in range(_HALVINGS):
        if not 0 < len(left) <= _MOST_CELLS + len(clock.knots):
            break
        middle = (left + right) / 2
        (at_left, left_signs), (at_middle, _), (at_right, right_signs) = map(at, (left, middle, right))
        knots.append(middle)
        values.append(at_middle)
        size = np.ptp(np.concatenate(values))
        is_bent = np.abs(at_middle - (at_left + at_right) / 2) > _TOLERANCE * size
        is_halved = is_bent | (left_signs != right_signs).any(axis=0)
        left = np.append(left[is_halved], middle[is_halved])
        right = np.append(middle[is_halved], right[is_halved])
    places, order = np.unique(np.concatenate(knots), return_index=True)
    heights = np.concatenate(values)[order]
    if not np.isfinite(heights).all():
        return None
    is_sharp = np.abs(np.interp(places, coarse, coarse_values) - heights).max() > _SHARP * np.ptp(heights)
    return Signal(NAME, LINEAR, places, heights) if is_sharp else None
