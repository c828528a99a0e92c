"""Statements bound to a series: which names are variables, inputs and parameters, and what each column reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, compress, pairwise
from typing import NamedTuple, Self

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.data.inputs import CLOCK, Inputs
from geodrift.data.observations import Observations
from geodrift.data.symbols import symbols_of
from geodrift.errors import InputError
from geodrift.model.families import FAMILIES
from geodrift.model.tape import values_at
from geodrift.model.written.expressions import OVER_TIME, TOTAL, Component, Expression, Library, shown
from geodrift.model.written.learned import MOST_ARGUMENTS, Learned, laid_out
from geodrift.model.written.recorder import Node, Recorder, Value, ancestry, depends
from geodrift.model.written.statements import Statements

MAX_PARAMETERS = 100
SEASONS = ("season", "season2")  # how equations call the time within each
POWERS = 3  # of a variable, in a noise that is not written: 1, x and x²


_FUNCTIONS = ("drifts", "variances", "readings", "scatters", "coordinates")


class Slots(NamedTuple):
    """Where each kind of number is among a system's values θ."""

    own: slice  # the user's parameters
    lines: slice  # of the unknown functions, as are the next two; see `Learned`
    waves: slice
    basis: slice
    variance: slice  # (d,) a factor on each σ²
    powers: slice  # (d · POWERS) the weights of 1, x and x² in a σ² that is not written
    correlation: slice  # (d(d − 1)/2) of the noises, row after row below the diagonal
    error: slice  # (m,) the variance of each column's error
    first_mean: slice  # (d,) of the state before a run's first reading
    first_variance: slice  # (d,)

    @classmethod
    def of(cls, parameters: int, learned: Sequence[Learned], dimension: int, columns: int) -> Self:
        last = learned[-1] if learned else None
        ends = [last.lines.stop, last.waves.stop, last.basis.stop] if last else [parameters] * 3
        sizes = dimension, POWERS * dimension, math.comb(dimension, 2), columns, dimension, dimension
        return cls(
            *(
                slice(*own)
                for own in pairwise([0, parameters, *ends[:2], *accumulate(sizes, initial=ends[2])])
            )
        )

    @property
    def taped(self) -> slice:
        """Those that the tapes take."""
        return slice(0, self.powers.stop)


@dataclass(frozen=True, eq=False)
class System:
    """dX = f(X, u; θ) dt + σ(X, u; θ) dW, and each column reads ψ(X, u; θ) with an error."""

    statements: Statements
    parameters: tuple[str, ...]  # the user's, but for those that are fixed
    slots: Slots
    recorder: Recorder  # its arguments are the variables, the inputs, and the values that the tapes take
    drifts: tuple[Value, ...]  # (d,)
    variances: tuple[Value, ...]  # (d,) σ²
    readings: tuple[Value, ...]  # (m,) ψ; of a law that is written, its centre
    families: tuple[str, ...]  # (m,) of the laws that are written, else ""
    scatters: tuple[Value, ...]  # (m,) their variances, else 0
    law_arguments: tuple[tuple[Value, ...], ...]  # (m,) theirs, else none
    learned: tuple[Learned, ...]
    coordinates: tuple[Value, ...]  # the arguments of those, one function after the other

    @classmethod
    def of(cls, statements: Statements, data: Observations) -> Self:
        """Every column of `data` has a statement, and every input is used."""
        variables, spelt = list(statements.drifts), [symbols_of(name) for name in input_names(data.inputs)]
        known = {*variables, *statements.equalities, "pi"}.union(*spelt)
        parameters = tuple(name for name in statements.used if name not in known)
        _check_parameters(statements, parameters)
        _check_unknowns(statements)
        learned = laid_out(statements.unknowns, _periods(statements, data), len(parameters))
        slots = Slots.of(len(parameters), learned, len(variables), data.dimension)
        recorder = Recorder(len(variables) + len(spelt) + slots.taped.stop)
        states, inputs, values = _kinds(recorder.arguments, len(variables), len(spelt))
        names: dict[str, Value] = {"pi": math.pi}
        names |= {name: node for symbols, node in zip(spelt, inputs, strict=True) for name in symbols}
        names |= dict(zip([*variables, *parameters], [*states, *values], strict=False))
        # A variable whose column is fitted as a logarithm keeps its equation, and the state is that logarithm.
        shifts = _shifts(statements, data)
        amounts = {name: recorder.apply("exp", names[name]) for name in variables if name in shifts}
        names |= {name: amount - shifts.get(name, 0.0) for name, amount in amounts.items()}
        library = _with_totals(recorder, data.usual_step)
        functions = {function.name: function for function in learned}
        for name in in_order(statements.equalities):
            if name in functions:
                arguments = _arguments(functions[name], names, [*states, *inputs], values)
                names[name] = functions[name].recorded(recorder, arguments, values)
            else:
                names[name] = _recorded(statements.equalities[name], names, library)

        drifts, variances = [], []
        for axis, (name, x) in enumerate(zip(variables, states, strict=True)):
            constant, linear, square = values[slots.powers][POWERS * axis :][:POWERS]
            shape = constant + x * (linear + x * square)
            if name in statements.noises:
                shape = recorder.squared(
                    _recorded(statements.noises[name], names, library) / amounts.get(name, 1.0)
                )
            variances.append(values[slots.variance][axis] * shape)
            drift = _recorded(statements.drifts[name], names, library)
            # Itô's lemma.
            drifts.append(drift / amounts[name] - variances[-1] / 2.0 if name in amounts else drift)

        _check_instants([*drifts, *variances])

        readings, families, scatters, of_laws = [], [], [], []
        for column, title in enumerate(data.names):
            name = str(statement_for(statements, data, column))
            law = statements.laws.get(name)
            arguments = [_recorded(argument, names, library) for argument in (law.arguments if law else ())]
            reading, scatter = (
                FAMILIES[law.family].moments(library, *arguments) if law else (names[name], 0.0)
            )
            if not depends(reading, states):
                raise InputError(
                    f"The equation for the column {title!r} has no variable in it. Write what it reads."
                )
            if name in shifts:
                is_own = name in amounts and reading is names[name]
                reading = (
                    states[variables.index(name)] if is_own else recorder.apply("log", reading + shifts[name])
                )
            readings.append(reading)
            families.append(law.family if law else "")
            scatters.append(scatter)
            of_laws.append(tuple(arguments))
        coordinates = tuple(names[name] for function in learned for name in function.arguments)
        outputs = (
            tuple(drifts),
            tuple(variances),
            tuple(readings),
            tuple(families),
            tuple(scatters),
            tuple(of_laws),
        )
        return cls(statements, parameters, slots, recorder, *outputs, learned, coordinates)

    def straight(self, numbers: dict[int, float]) -> Self:
        """With these `numbers` for the values at their places, and the lines' weights as further parameters."""
        known: dict[Value, Value] = {self.arguments[2][place]: number for place, number in numbers.items()}
        lines = self.slots.lines
        names = {place: f"weight {place}" for place in range(lines.start, lines.stop)}
        unused = {names[place]: (0.0, math.inf) for place in numbers.keys() & names.keys()}  # so of no sign
        return replace(
            self.rewritten(self.recorder, known),
            statements=replace(self.statements, bounds=self.statements.bounds | unused),
            parameters=(*self.parameters, *names.values()),
            slots=self.slots._replace(own=slice(0, lines.stop), lines=slice(lines.stop, lines.stop)),
            learned=(),
        )

    def rewritten(self, recorder: Recorder, known: dict[Value, Value]) -> Self:
        """On this `recorder`, with what is `known` in the place of some nodes."""
        members = {name: recorder.copied(getattr(self, name), known) for name in _FUNCTIONS}
        of_laws = tuple(recorder.copied(own, known) for own in self.law_arguments)
        return replace(self, recorder=recorder, law_arguments=of_laws, **members)  # type: ignore[arg-type]

    def evaluated(self, functions: Sequence[Sequence[Value]], points: Array, values: Array) -> Array:
        """(n, rows, columns) a table of `functions`, at the `points` (n, d + k) and the `values` θ."""
        tape = self.recorder.tape(self.recorder.arguments, functions)
        return values_at(tape._replace(numbers=np.append(values[self.slots.taped], tape.numbers)), points)

    def coordinates_at(self, points: Array) -> Array:
        """(n, d + k) -> (n, ·)."""
        return self.evaluated([self.coordinates], points, np.zeros(self.size))[:, 0]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.statements.drifts)

    @property
    def size(self) -> int:
        """Of θ."""
        return int(self.slots[-1].stop)

    @cached_property
    def arguments(self) -> tuple[list[Node], list[Node], list[Node]]:
        """The variables, the inputs and the values."""
        count = len(self.drifts)
        return _kinds(
            self.recorder.arguments, count, len(self.recorder.arguments) - count - self.slots.taped.stop
        )

    @cached_property
    def columns(self) -> list[int | None]:
        """(d,) the first column that reads each variable itself, if one does."""
        return [self.readings.index(x) if x in self.readings else None for x in self.arguments[0]]

    @property
    def is_hidden(self) -> Mask:
        """(d,) the variables that no column reads."""
        return np.array([column is None for column in self.columns])

    @property
    def hidden(self) -> tuple[str, ...]:
        return tuple(compress(self.variables, self.is_hidden))

    def has_hidden_argument(self, function: Learned) -> bool:
        return any(self.is_hidden_coordinate[function.coordinates])

    @cached_property
    def is_hidden_coordinate(self) -> Mask:
        hidden = list(compress(self.arguments[0], self.is_hidden))
        return np.array([depends(coordinate, hidden) for coordinate in self.coordinates])

    def clocks(self, inputs: Inputs) -> list[Node]:
        """The arguments that stand for the time, among those for the `inputs`."""
        pairs = zip(self.arguments[1], inputs.signals, strict=True)
        return [argument for argument, signal in pairs if signal.course == CLOCK]

    @property
    def mapped_columns(self) -> int:
        """How many are more than the one reading of a variable."""
        return len(self.readings) - sum(column is not None for column in self.columns)

    @property
    def is_mapped(self) -> bool:
        return self.mapped_columns > 0

    @cached_property
    def summed(self) -> tuple[int, ...]:
        """The columns that take a total or a mean."""
        return tuple(
            column
            for column, (reading, arguments) in enumerate(zip(self.readings, self.law_arguments, strict=True))
            if any(node.operation in OVER_TIME for node in ancestry([reading, *arguments]))
        )

    def law_parameters(self, role: str) -> list[int]:
        """The places of the parameters that stand alone as one of a family's "sizes" or "shapes"."""
        own = self.arguments[2][: len(self.parameters)]
        return [
            own.index(argument)
            for family, arguments in zip(self.families, self.law_arguments, strict=True)
            for place, argument in enumerate(arguments)
            if place in getattr(FAMILIES[family], role) and isinstance(argument, Node) and argument in own
        ]

    @cached_property
    def phases(self) -> dict[int, Value]:
        """The places of the parameters that shift a sine or a cosine, each with the radians of its unit."""
        states, inputs, values = self.arguments
        waves = [
            node.operands[0]
            for node in ancestry([*self.drifts, *self.readings])
            if node.operation in ("sin", "cos")
        ]
        slopes = [
            (place, self.recorder.derivative(wave, values[place]))
            for wave in waves
            for place in range(len(self.parameters))
        ]
        return {
            place: slope for place, slope in slopes if slope != 0 and not depends(slope, [*states, *inputs])
        }

    def turn(self, place: int, values: Array) -> float:
        """By how much one of the `phases` changes in a full turn, at the `values` (p,)."""
        tape = self.recorder.tape(self.arguments[2], [[self.phases[place]]])
        return 2 * np.pi / (abs(values_at(tape, values[None, self.slots.taped]).item()) or 1.0)

    def with_gradients(self, functions: Sequence[Value]) -> list[list[Value]]:
        """Each, and then its derivative in each variable."""
        return [[f, *(self.recorder.derivative(f, x) for x in self.arguments[0])] for f in functions]

    def varies(self, values: Array, with_inputs: bool = True) -> list[bool]:
        """(d,) whether each noise depends on the state, or the inputs, for any of the `values` (p, ...)."""
        arguments = [*self.arguments[0], *self.arguments[1] * with_inputs]
        powers = values[self.slots.powers].reshape(len(self.drifts), POWERS, -1)
        return [
            depends(variance, arguments) if name in self.statements.noises else bool(own[1:].any())
            for name, variance, own in zip(self.variables, self.variances, powers, strict=True)
        ]

    def correlations(self, values: Array) -> Array:
        """(p, ...) -> (d, d, ...)."""
        count = len(self.drifts)
        matrices = np.multiply.outer(np.eye(count), np.ones(values.shape[1:]))
        rows, columns = np.tril_indices(count, -1)
        matrices[rows, columns] = matrices[columns, rows] = values[self.slots.correlation]
        return matrices


def input_names(inputs: Inputs) -> tuple[str, ...]:
    seasons = iter(SEASONS)
    return tuple(next(seasons) if signal.period else signal.name for signal in inputs.signals)


def _periods(statements: Statements, data: Observations) -> dict[str, float]:
    turns = {
        str(statement_for(statements, data, column)): angle.turn for column, angle in data.angles.items()
    }
    return turns | dict(zip(SEASONS, data.inputs.seasons, strict=False))


def _check_unknowns(statements: Statements) -> None:
    for name, arguments in statements.unknowns.items():
        if len(arguments) > MOST_ARGUMENTS:
            raise InputError(
                f"The unknown function {name!r} has {len(arguments)} arguments, and the limit is {MOST_ARGUMENTS}. "
                "Write it as a sum of several, or fit without equations."
            )


def _arguments(
    function: Learned, names: dict[str, Value], changing: list[Node], values: list[Node]
) -> list[Value]:
    for name in function.arguments:
        if depends(names[name], values) or not depends(names[name], changing):
            hint = " For a season, give its period with --season (season= in Python)." * (name in SEASONS)
            raise InputError(
                f"{name!r} cannot be an argument of the unknown function {function.name!r}. "
                f"Use variables, inputs, the time, or names for expressions of these without parameters.{hint}"
            )
    return [names[name] for name in function.arguments]


def statement_for(statements: Statements, data: Observations, column: int) -> str | None:
    """The name on the left that stands for this column. One that is a logarithm may go by either name."""
    defined = statements.defined
    spellings = symbols_of(data.names[column]), symbols_of(data.columns[column])
    return next((name for symbols in spellings for name in defined if name in symbols), None)


def _shifts(statements: Statements, data: Observations) -> dict[str, float]:
    """Of the columns that are fitted as ln(column + shift), where the equations speak of the column itself."""
    names = {column: str(statement_for(statements, data, column)) for column in data.logs}
    return {
        name: float(data.logs[column].shift)
        for column, name in names.items()
        if name not in symbols_of(data.names[column])
    }


def _kinds(arguments: list[Node], variables: int, inputs: int) -> tuple[list[Node], list[Node], list[Node]]:
    return arguments[:variables], arguments[variables : variables + inputs], arguments[variables + inputs :]


def _with_totals(recorder: Recorder, usual_step: float) -> Library:
    def over_time(operation: str, rate: Value) -> Value:
        if not isinstance(rate, Node):
            raise InputError(f"{operation}(…) takes a number here. Give it an expression of the variables.")
        _check_instants([rate])
        return recorder.apply(operation, rate, *[usual_step] * (operation == TOTAL))

    return {**recorder.library, **{operation: partial(over_time, operation) for operation in OVER_TIME}}


def _check_instants(functions: list[Value]) -> None:
    for node in ancestry(functions):
        if node.operation in OVER_TIME:
            raise InputError(
                f"{node.operation}(…) belongs to what a column reads, and cannot stand in a drift, a noise or "
                "another total. For a running sum, add a variable, as in c' = x."
            )


def _recorded(expression: Expression, names: dict[str, Value], library: Library) -> Value:
    def named(name: str) -> Component:
        return lambda _: names[name]

    try:
        value = expression.built(library, named)(None)
        if isinstance(value, Node) or math.isfinite(value):
            return value
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError):  # the last for a complex power
        pass
    raise InputError(
        f"With the values that are fixed, a number in {shown(expression.text)} is too large, or not defined."
    )


def in_order(equalities: dict[str, Expression]) -> list[str]:
    needs = {
        name: [other for other in value.names if other in equalities] for name, value in equalities.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        name = error.args[1][0]
        raise InputError(
            f"The equations define {name!r} by itself. For its rate of change, write d{name}/dt."
        ) from None


def _check_parameters(statements: Statements, parameters: tuple[str, ...]) -> None:
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(
            f"The equations have {len(parameters)} parameters, and the limit is {MAX_PARAMETERS}. Fix some."
        )
    if primed := [name for name in parameters if name.endswith("'")]:
        raise InputError(
            f"{primed[0]!r} can stand on the right only if the equations give {primed[0]}'. Write it out."
        )
    for name in statements.noises.keys() - statements.drifts.keys():
        raise InputError(
            f"The noise of {name!r} is given, but the variables are {', '.join(statements.drifts)}."
        )
    for name in [*statements.bounds, *statements.starts]:
        low, high = statements.bounds.get(name, (-math.inf, math.inf))
        if name not in parameters:
            raise InputError(
                f"{name!r} has a bound or a start, but the parameters are: {', '.join(parameters) or 'none'}."
            )
        if not low <= statements.starts.get(name, low) <= high:
            raise InputError(f"The start of {name!r} lies outside its bounds. Change either.")
