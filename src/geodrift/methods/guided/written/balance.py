"""Dimensional analysis of written equations.

Terms that are added are of like size, a drift is its variable over some time, and the argument of a function is near 1.
In the logarithms of the magnitudes these are linear equations. Their solution follows any change of units.
"""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.counts import amounts
from geodrift.data.observations import Observations
from geodrift.methods.guided.written.problem import Problem
from geodrift.model.written.recorder import Node, Value, ancestry, depends

_FIRM, _FAINT = 1e3, 1e-2  # the weights of an equation that must hold, and of the guess that a magnitude is 1
_MOST_LOG = 200.0  # so that the cube of a magnitude is finite
_ONE, _RATE, _FREQUENCY = -3, -2, -1  # the places of what is known, in a form


class Balance:
    """A magnitude's logarithm is a linear form: in those of the parameters, of the variables, and of e, a rate and a
    frequency.
    """

    def __init__(self, problem: Problem, data: Observations) -> None:
        system = self._system = problem.system
        states, inputs, values = system.arguments
        self._problem, self._own = problem, values[system.slots.own]
        self._units = np.eye(len(self._own) + len(states) + 3)
        self._rows: list[Array] = []
        self._weights: list[float] = []
        self.thresholds: dict[int, Array] = {}  # parameters that lie among the values of a column

        pairs = zip(system.variables, system.variances, strict=True)
        self._noises = [variance for name, variance in pairs if name in system.statements.noises]
        nodes = ancestry([*system.drifts, *system.readings, *system.scatters, *self._noises])
        clock = system.clocks(data.inputs)
        self._waves = [node for node in nodes if node.operation in ("sin", "cos") and depends(node, clock)]
        read = {x: c for x, c in zip(states, system.columns, strict=True) if c is not None}
        self._angles = [x for x, column in read.items() if column in data.angles]
        self._logs = [x for x, column in read.items() if column in data.logs]
        self._columns: dict[Value, Array] = {x: data.x[np.isfinite(data.x[:, c]), c] for x, c in read.items()}

        self._forms = dict.fromkeys(values, self._known(1))
        self._forms |= dict(zip([*self._own, *states], self._units, strict=False))
        for u, signal, column in zip(
            inputs, data.inputs.signals, data.inputs.beside(data.x[:, :0]).T, strict=True
        ):
            if self._waves and u in clock:
                self._forms[u] = -self._units[_FREQUENCY]
            else:
                self._forms[u], self._columns[u] = self._known(rms(signal.values)), column
        for unknown in self._units[:_ONE]:
            self._equate(unknown, self._known(1), _FAINT)
        for name, start in system.statements.starts.items():
            self._equate(self._units[system.parameters.index(name)], self._known(start), float(start != 0))
        for node in nodes:
            if node.operation:
                self._forms[node] = self._of_operation(node)
        self._equate_readings()
        self._equate_rates()

    def solved(
        self, rates: Array, frequencies: Array, scatter: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """The magnitudes of the parameters and of the variables. The equations that are not firm err by `scatter`.

        Each argument, and each row of a result, is (S,).
        """
        rows = np.array(self._rows)
        weights = np.array(self._weights)[:, None]
        errors = weights * scatter * random.standard_normal((len(rows), len(scatter))) * (weights < _FIRM)
        knowns = np.stack([np.ones(len(rates)), np.log(rates), np.log(frequencies)])
        solution = np.linalg.lstsq(rows[:, :_ONE], errors - rows[:, _ONE:] @ knowns, rcond=None)[0]
        magnitudes = np.exp(np.clip(solution, -_MOST_LOG, _MOST_LOG))
        return magnitudes[: len(self._own)], magnitudes[len(self._own) :]

    def _known(self, value: float) -> Array:
        return np.asarray(np.log(abs(value) or 1.0) * self._units[_ONE])

    def _form(self, value: Value) -> Array:
        return self._forms[value] if isinstance(value, Node) else self._known(value)

    def _equate(self, first: Array, second: Array, weight: float) -> None:
        self._rows.append(weight * (first - second))
        self._weights.append(weight)

    def _of_operation(self, node: Node) -> Array:
        a = node.operands[0]
        b = node.operands[-1]
        form = self._form
        match node.operation:
            case "add" | "sub" | "max" | "min":
                return self._of_like_terms(node.operation, a, b)
            case "mul" | "total":
                return form(a) + form(b)
            case "div":
                return form(a) - form(b)
            case "pow":
                self._equate(form(b), self._known(2), 2.0 * isinstance(b, Node))
                return form(a) * (2 if isinstance(b, Node) else b)
            case "sqrt":
                return form(a) / 2
            case "abs" | "average":
                return form(a)
            case "exp" if a in self._logs:
                return np.asarray(self._columns[a].mean() * self._units[_ONE])
        weight = _FIRM if node in self._waves else {"log": _FAINT**0.5, "step": 0.0}.get(node.operation, 1.0)
        is_bare_angle = depends(a, self._angles) and not depends(a, self._own)
        self._equate(form(a), self._known(1), weight * (not is_bare_angle))
        return self._known(1)

    def _of_like_terms(self, operation: str, a: Value, b: Value) -> Array:
        if depends(
            b, self._system.arguments[2][self._system.slots.variance]
        ):  # Itô's term may be of any size
            return self._form(a)
        changing = [*self._system.arguments[0], *self._system.arguments[1]]
        if a == 0 or depends(b, changing) > depends(
            a, changing
        ):  # what the data show is the surer of the two
            a, b = b, a
        self._equate(self._form(a), self._form(b), float(b != 0))
        if (column := self._columns.get(a)) is None:
            return self._form(a)
        sign = -1 if operation == "add" else 1
        if isinstance(b, Node) and b in self._own and (sign > 0 or column.mean() < 0):
            # From a threshold a variable is as far as it spreads, however far both are from zero.
            self.thresholds[self._own.index(b)] = sign * column
            return self._known(column.std())
        if isinstance(b, float) and operation in ("add", "sub"):
            return self._known(rms(column - sign * b))
        return self._form(a)

    def _equate_readings(self) -> None:
        data = self._problem.observations
        states = self._system.arguments[0]
        for place, (reading, column) in enumerate(zip(self._system.readings, data.x.T, strict=True)):
            if isinstance(reading, Node) and reading.operation == "log":  # what is read, not its logarithm
                self._equate(self._form(reading.operands[0]), np.nanmean(column) * self._units[_ONE], 2)
            else:
                size = data.spread[place] if place in data.angles else rms(column)
                self._equate(self._form(reading), self._known(size), _FIRM if reading in states else 2)
            if depends(scatter := self._system.scatters[place], self._own):
                size = np.nanstd(amounts(data)[:, place]) / self._problem.tuning.noise_ratio
                self._equate(self._form(scatter), 2 * self._known(size), 1 / 4)

    def _equate_rates(self) -> None:
        system = self._system
        rate = self._units[_RATE]
        ratio = self._known(self._problem.tuning.noise_ratio)
        members = zip(system.arguments[0], system.drifts, system.variances, system.columns, strict=True)
        for x, drift, variance, column in members:
            spread = (
                self._form(x) if column is None else self._known(self._problem.observations.spread[column])
            )
            self._equate(self._form(drift), spread + rate, float(drift != 0))
            if variance in self._noises and variance != 0:
                self._equate(self._form(variance), 2 * spread + rate - ratio, 1 / 2)


def rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
