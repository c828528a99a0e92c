"""Step 1: plausible values, by dimensional analysis.

Terms that are added are of like size, a drift is its variable over some time, and the argument of a function is near 1.
In the logarithms of the magnitudes these are linear equations. Each guess solves them with random errors, so the
guesses cover what could matter, and follow any change of units.
"""

from dataclasses import dataclass, field

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations
from geodrift.methods.written.problem import Problem
from geodrift.model.written.recorder import Node, Value, ancestry, depends
from geodrift.model.written.system import POWERS
from geodrift.optimise.swarm import Swarm

_FIRM, _FAINT = 1e3, 1e-2  # the weights of an equation that must hold, and of the guess that a magnitude is 1
_OVERSAMPLING, _PEAKS = 4, 3  # of the periodogram that proposes the frequency of a forcing


@dataclass
class _Balance:
    """A magnitude is a linear form in the unknown ones, then 1, the logarithm of a rate, and that of a frequency."""

    unknowns: int
    rows: list[Array] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    thresholds: dict[int, Array] = field(
        default_factory=dict
    )  # parameters that lie among the values of a column

    def unit(self, place: int) -> Array:
        return np.eye(self.unknowns + 3)[place]

    def known(self, value: float) -> Array:
        return np.log(abs(value) or 1.0) * self.unit(-3)

    def equate(self, first: Array, second: Array, weight: float = 1.0) -> None:
        self.rows.append(weight * (first - second))
        self.weights.append(weight)

    def solved(self, knowns: Array, scatter: Array, random: np.random.Generator) -> Array:
        """(unknowns + 3, S) for `knowns` (3, S). The equations that are not firm err by `scatter` (S,)."""
        rows, errors = np.array(self.rows), np.array(self.weights)[:, None] * scatter
        errors *= random.standard_normal(errors.shape) * (np.array(self.weights) < _FIRM)[:, None]
        solution = np.linalg.lstsq(rows[:, :-3], errors - rows[:, -3:] @ knowns, rcond=None)[0]
        return np.vstack([solution, knowns])


def guesses(problem: Problem, data: Observations, count: int, random: np.random.Generator) -> Swarm:
    system, slots, tuning = problem.system, problem.system.slots, problem.tuning
    own, spread = len(system.parameters), problem.observations.spread
    balance, of_states = _balance(problem, data)
    rates, frequencies = _rates(problem, data, count, random), random.choice(_frequencies(data), count)
    scatter = random.uniform(0, tuning.guess_scatter, count)
    solution = balance.solved(np.stack([np.ones(count), np.log(rates), np.log(frequencies)]), scatter, random)
    magnitudes, states = np.exp(np.clip(solution[:own], -_FIRM / 2, _FIRM / 2)), np.exp(of_states @ solution)

    def decades(rows: int, most: float) -> Array:
        return np.exp(random.uniform(-np.log(most), 0, (rows, count)))

    sizes, powers = np.ones((system.size, count)), _powers(problem, count, random)
    spreads = np.array(
        [
            size / 2 if c is None else 0 * size + spread[c]
            for c, size in zip(system.columns, states, strict=True)
        ]
    )
    sizes[slots.own], sizes[slots.first_mean], sizes[slots.first_variance] = magnitudes, states, spreads**2
    sizes[slots.variance] = (
        spreads**2
        * rates
        * decades(1, tuning.guess_noise_range)
        * decades(len(states), tuning.noise_ratio)
        / states**powers
    )
    sizes[slots.error] = (
        np.outer(spread**2, rates * data.usual_step * decades(1, tuning.guess_noise_range))
        / tuning.guess_noise_range
    )

    values = sizes.copy()
    for kind, share in [
        (slots.own, random.uniform(-1, 2, count).clip(0, 1) * tuning.negative_guesses),
        (slots.first_mean, tuning.negative_guesses),
    ]:
        values[kind] *= np.where(random.random(values[kind].shape) < share, -1, 1)
    for place, column in balance.thresholds.items():
        values[place] = np.where(
            random.random(count) < tuning.negative_guesses, values[place], random.choice(column, count)
        )
        sizes[place] = column.std() or sizes[place]
    values[slots.correlation] = 0.0
    low, high = problem.bounds[:, :, None]
    with np.errstate(invalid="ignore"):
        inside = np.where(
            high - low < 2 * sizes,
            low + (high - low) * random.random(values.shape),
            np.where(values < low, low + sizes, high - sizes),
        )
    values = np.where((values < low) | (values > high), inside, values)
    values[slots.powers] = np.eye(POWERS)[powers].swapaxes(1, 2).reshape(-1, count)
    for name, start in system.statements.starts.items():
        values[system.parameters.index(name), ::2] = start
    return Swarm.of(values, sizes)


def _balance(problem: Problem, data: Observations) -> tuple[_Balance, Array]:
    """Its unknowns are the parameters, then the variables. Also each variable's form, (d, unknowns + 3)."""
    system, (states, inputs, values) = problem.system, problem.system.arguments
    own, slots = len(system.parameters), system.slots
    balance, one = _Balance(own + len(states)), np.zeros(own + len(states) + 3)
    rate, frequency = balance.unit(-2), balance.unit(-1)
    noises = [
        v
        for name, v in zip(system.variables, system.variances, strict=True)
        if name in system.statements.noises
    ]
    nodes = ancestry([*system.drifts, *system.readings, *noises])
    clock = [node for node, signal in zip(inputs, data.inputs.signals, strict=True) if signal.course == CLOCK]
    waves = [node for node in nodes if node.operation in ("sin", "cos") and depends(node, clock)]

    forms = {node: balance.unit(place) for place, node in enumerate([*values[slots.own], *states])}
    forms |= dict.fromkeys(values[slots.variance], one)
    for node, signal in zip(inputs, data.inputs.signals, strict=True):
        forms[node] = -frequency if waves and node in clock else balance.known(_rms(signal.values))
    for place in range(balance.unknowns):
        balance.equate(balance.unit(place), one, _FAINT)
    for name, start in system.statements.starts.items():
        balance.equate(balance.unit(system.parameters.index(name)), balance.known(start), float(start != 0))

    columns = {
        x: data.x[np.isfinite(data.x[:, c]), c]
        for x, c in zip(states, system.columns, strict=True)
        if c is not None
    }
    columns |= {
        u: v
        for u, v in zip(inputs, data.inputs.beside(data.x[:, :0]).T, strict=True)
        if not (waves and u in clock)
    }

    def form(value: Value) -> Array:
        return forms[value] if isinstance(value, Node) else balance.known(value)

    for node in (node for node in nodes if node.operation):
        a, b = node.operands[0], node.operands[-1]
        if node.operation in ("add", "sub", "max", "min"):
            # The operand that follows the state or the time is the surer of the two.
            a, b = (
                (b, a)
                if a == 0 or depends(b, [*states, *inputs]) > depends(a, [*states, *inputs])
                else (a, b)
            )
            balance.equate(form(a), form(b), float(b != 0))
            forms[node] = form(a)
            if a in columns and b in values[slots.own] and (node.operation != "add" or columns[a].mean() < 0):
                # From a threshold a variable is as far as it spreads, however far both are from zero.
                forms[node] = balance.known(columns[a].std())
                balance.thresholds[values.index(b)] = columns[a] * (-1 if node.operation == "add" else 1)
            if a in columns and isinstance(b, float) and node.operation in ("add", "sub"):
                forms[node] = balance.known(_rms(columns[a] + (b if node.operation == "add" else -b)))
        elif node.operation in ("mul", "div"):
            forms[node] = form(a) + form(b) * (1 if node.operation == "mul" else -1)
        elif node.operation == "pow":
            balance.equate(form(b), balance.known(2), 2 * float(isinstance(b, Node)))
            forms[node] = form(a) * (2 if isinstance(b, Node) else b)
        elif node.operation in ("sqrt", "abs"):
            forms[node] = form(a) / (1 + (node.operation == "sqrt"))
        else:
            is_angle = depends(
                a, [x for x, c in zip(states, system.columns, strict=True) if c in data.angles]
            )
            weight = _FIRM if node in waves else {"log": _FAINT**0.5, "step": 0.0}.get(node.operation, 1.0)
            balance.equate(form(a), one, weight * (not is_angle or depends(a, values)))
            forms[node] = one

    whole = problem.observations
    for reading, column, spread, is_angle in zip(
        system.readings, whole.x.T, whole.spread, whole.is_angle, strict=True
    ):
        if (
            isinstance(reading, Node) and reading.operation == "log"
        ):  # of what is read, and not of its logarithm
            balance.equate(form(reading.operands[0]), np.nanmean(column) * balance.unit(-3), 2)
        else:
            balance.equate(
                form(reading),
                balance.known(spread if is_angle else _rms(column)),
                _FIRM if reading in states else 2,
            )
    for x, drift, variance, column in zip(
        states, system.drifts, system.variances, system.columns, strict=True
    ):
        spread = form(x) if column is None else balance.known(whole.spread[column])
        balance.equate(form(drift), spread + rate, float(drift != 0))
        if variance in noises and variance != 0:
            balance.equate(
                form(variance), 2 * spread + rate - balance.known(problem.tuning.noise_ratio), 1 / 2
            )
    return balance, np.array([forms[x] for x in states])


def _rates(problem: Problem, data: Observations, count: int, random: np.random.Generator) -> Array:
    """(count,) from the least that the steps allow to one that turns nearly half way round in an interval."""
    if problem.period:
        return np.full(count, 2 * np.pi / problem.period)
    change = relative_step(data)
    least = min(problem.tuning.slowest_guess * change**2, 1 / np.sqrt(len(data.x)))
    return (
        np.exp(
            random.uniform(np.log(least), np.log(problem.tuning.fastest_guess * min(2 * change, 1)), count)
        )
        / data.usual_step
    )


def relative_step(data: Observations) -> float:
    """From one reading to the next, in standard deviations, of the column that moves most."""
    steps = [data.take(np.isfinite(column)).intervals() for column in data.x.T]
    sizes = [
        _rms((own.end - own.start)[:, axis]) / data.spread[axis] for axis, own in enumerate(steps) if len(own)
    ]
    return float(np.clip(np.nan_to_num(max(sizes)), 1 / len(data.x), 2))


def _frequencies(data: Observations) -> Array:
    """The highest peaks of the periodogram of what each reading adds to the one before."""
    if not any(signal.course == CLOCK for signal in data.inputs.signals):
        return np.ones(1)
    count = _OVERSAMPLING * len(data.x) // 2
    grid, power = np.arange(1, count + 1) * np.pi / count / data.usual_step, np.zeros(count)
    for axis, seen in enumerate(np.isfinite(data.x).T):
        own = data.take(seen)
        x, rows = (own.x[:, axis] - own.centre[axis]) / own.spread[axis], own.interval_rows
        news = np.nan_to_num(x[rows + 1] - np.mean(x[rows + 1] * x[rows]) * x[rows])
        power += np.abs(np.exp(1j * np.outer(grid, own.t[rows])) @ news) ** 2 / (news @ news + 1e-300)
    is_peak = np.diff(np.sign(np.diff(np.pad(power, 1)))) < 0
    return grid[np.argsort(-power * is_peak)[:_PEAKS]]


def _powers(problem: Problem, count: int, random: np.random.Generator) -> Array:
    """(d, count) of each variable in its σ²."""
    if problem.named_power is not None:
        return np.outer(problem.has_open_noise * problem.named_power, np.ones(count, dtype=int))
    return np.outer(problem.has_open_noise & problem.is_amount, random.integers(POWERS, size=count))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
