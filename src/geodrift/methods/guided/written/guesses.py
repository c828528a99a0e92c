"""Step 1: plausible values. Each guess solves the dimensional analysis with errors of its own."""

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import CLOCK
from geodrift.data.observations import Observations
from geodrift.methods.guided.written.balance import Balance, rms
from geodrift.methods.guided.written.problem import Problem
from geodrift.model.written.system import POWERS
from geodrift.optimise.swarm import Swarm

_OVERSAMPLING, _PEAKS = 4, 3  # of the periodogram that proposes the frequency of a forcing
_GUESS_SCATTER = 1.5  # at most, in the logarithm: terms that differ by more hardly show in the data
_NEGATIVE_GUESSES = 0.3  # at most, of the parameters: people write their signs out
_SLOWEST_GUESS = 0.2  # times the squared relative step: slower than a drift that holds noise
_FASTEST_GUESS = 2.5  # radians in an interval: nearly half a turn


def guesses(problem: Problem, data: Observations, count: int, random: np.random.Generator) -> Swarm:
    system = problem.system
    slots = system.slots
    balance = Balance(problem, data)
    powers = _powers(problem, count, random)
    sizes = _sizes(problem, data, balance, powers, random)
    values = sizes.copy()
    of_own = random.uniform(-1, 2, count).clip(0, 1) * _NEGATIVE_GUESSES
    for kind, share in [(slots.own, of_own), (slots.first_mean, _NEGATIVE_GUESSES)]:
        values[kind] *= np.where(random.random(values[kind].shape) < share, -1, 1)
    for place, column in balance.thresholds.items():
        is_kept = random.random(count) < _NEGATIVE_GUESSES
        values[place] = np.where(is_kept, values[place], random.choice(column, count))
        sizes[place] = column.std() or sizes[place]
    values[slots.correlation] = 0.0
    values = _within(problem.bounds, values, sizes, random)
    values[slots.powers] = np.eye(POWERS)[powers].swapaxes(1, 2).reshape(-1, count)
    for name, start in system.statements.starts.items():
        values[system.parameters.index(name), ::2] = start
    return Swarm.of(values, sizes)


def _sizes(
    problem: Problem, data: Observations, balance: Balance, powers: Array, random: np.random.Generator
) -> Array:
    """(p, S) the magnitude of each value."""
    system = problem.system
    slots = problem.system.slots
    tuning = problem.tuning
    count = powers.shape[1]
    rates = _rates(problem, data, count, random)
    frequencies = random.choice(_frequencies(data), count)
    own, states = balance.solved(rates, frequencies, random.uniform(0, _GUESS_SCATTER, count), random)

    def shares(rows: int, most: float) -> Array:
        return np.exp(random.uniform(-np.log(most), 0, (rows, count)))

    sizes = np.ones((system.size, count))
    spread = problem.observations.spread
    spreads = states / 2
    spreads[~problem.is_hidden] = spread[[column for column in system.columns if column is not None], None]
    sizes[slots.own], sizes[slots.first_mean], sizes[slots.first_variance] = own, states, spreads**2
    of_noise = shares(1, tuning.guess_noise_range) * shares(len(states), tuning.noise_ratio)
    of_error = shares(1, tuning.guess_noise_range) / tuning.guess_noise_range
    sizes[slots.variance] = spreads**2 * rates * of_noise / states**powers
    sizes[slots.error] = np.outer(spread**2, rates * data.usual_step * of_error)
    return sizes


@np.errstate(invalid="ignore")
def _within(bounds: Array, values: Array, sizes: Array, random: np.random.Generator) -> Array:
    """A value outside moves to anywhere between narrow bounds, or else by its size past the nearer one."""
    low, high = bounds[:, :, None]
    between = low + (high - low) * random.random(values.shape)
    inside = np.where(high - low < 2 * sizes, between, np.where(values < low, low + sizes, high - sizes))
    return np.where((values < low) | (values > high), inside, values)


def _rates(problem: Problem, data: Observations, count: int, random: np.random.Generator) -> Array:
    """(count,) from the least that the steps allow to one that turns nearly half way round in an interval."""
    if problem.settings.period:
        return np.full(count, 2 * np.pi / problem.settings.period)
    change = relative_step(data)
    least = min(_SLOWEST_GUESS * change**2, 1 / np.sqrt(len(data.x)))
    most = _FASTEST_GUESS * min(2 * change, 1)
    return np.exp(random.uniform(np.log(least), np.log(most), count)) / data.usual_step


def relative_step(data: Observations) -> float:
    """From one reading to the next, in standard deviations, of the column that moves most."""
    steps = [data.take(np.isfinite(column)).intervals() for column in data.x.T]
    sizes = [
        rms((own.end - own.start)[:, axis]) / data.spread[axis] for axis, own in enumerate(steps) if len(own)
    ]
    return float(np.clip(np.nan_to_num(max(sizes)), 1 / len(data.x), 2))


def _frequencies(data: Observations) -> Array:
    """The highest peaks of the periodogram of what each reading adds to the one before."""
    if not any(signal.course == CLOCK for signal in data.inputs.signals):
        return np.ones(1)
    count = _OVERSAMPLING * len(data.x) // 2
    grid = np.arange(1, count + 1) * np.pi / count / data.usual_step
    power = np.zeros(count)
    for axis, seen in enumerate(np.isfinite(data.x).T):
        own = data.take(seen)
        x = (own.x[:, axis] - own.centre[axis]) / own.spread[axis]
        rows = own.interval_rows
        news = np.nan_to_num(x[rows + 1] - np.mean(x[rows + 1] * x[rows]) * x[rows])
        power += np.abs(np.exp(1j * np.outer(grid, own.t[rows])) @ news) ** 2 / (news @ news + 1e-300)
    is_peak = np.diff(np.sign(np.diff(np.pad(power, 1)))) < 0
    return grid[np.argsort(-power * is_peak)[:_PEAKS]]


def _powers(problem: Problem, count: int, random: np.random.Generator) -> Array:
    """(d, count) of each variable in its σ²."""
    if problem.named_power is not None:
        return np.outer(problem.has_open_noise * problem.named_power, np.ones(count, dtype=int))
    return np.outer(problem.has_open_noise & problem.is_amount, random.integers(POWERS, size=count))
