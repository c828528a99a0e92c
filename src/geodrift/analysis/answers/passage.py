"""The mean time from one state until the system first reaches another."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from geodrift.analysis.answers.quadrature import NODES, Line, extent, strays
from geodrift.analysis.answers.scene import STRAYING, Scene
from geodrift.analysis.answers.wording import BOUNDLESS, duration, roughly, share_of_draws
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array, Mask
from geodrift.errors import InputError

_EXACT_DRAWS = 500  # each is cheap, and the tails of a skewed law need many
_TURNS_BEHIND = 4  # that an angle may fall back, on its way to a whole turn or more
_STEPS_OF_A_DRAW, _STEPS_OF_THE_MEAN = 200_000, 3_000_000  # of all paths together
_FEWEST_PATHS, _MOST_PATHS, _RECORDS = 8, 200, 2
_FEWEST_ARRIVALS = 40  # under the posterior mean, for the draws to be worth trying
_STEPS_IN_A_ROUND = 8192  # of all paths together, before those that have arrived are dropped
_TAIL = 0.025
_SKEWED = (
    2.0  # an interval that reaches so many times the median says too little of the bulk to give its error
)
_STRAYS = "it may wander off beyond the data, where the drift is not known"


@dataclass(frozen=True, repr=False)
class Passage:
    """A mean first-passage time. It is infinite if the fit supports no finite one, and `caveat` then says why."""

    estimate: float  # the median over the draws
    standard_error: float
    interval: tuple[float, float]  # at 95%
    probability: float  # the share of draws in which it is finite
    caveat: str = ""
    time_unit: str = ""

    @property
    def has_strayed(self) -> bool:
        return self.caveat == _STRAYS

    @property
    def in_words(self) -> str:
        (low, high), unit = self.interval, self.time_unit
        if np.isinf(self.estimate):
            return f"over {duration(low, None, unit)}" if 0 < low < np.inf else "not finite"
        if high < _SKEWED * self.estimate or not self.estimate:
            return duration(self.estimate, self.standard_error, unit)
        return roughly(self.estimate, self.interval, unit)

    def __repr__(self) -> str:
        finite = f"; finite {share_of_draws(self.probability)}" * (0 < self.probability < 1)
        return f"Mean first passage: {self.in_words}{finite}" + f"; {self.caveat}" * bool(self.caveat)


@dataclass(frozen=True)
class _Goal:
    """It is reached where `progress` rises to 1, or falls to `behind`: an angle may go round the other way."""

    start: Array  # (d,)
    end: Array  # (d,)
    slope: Array  # (d,)
    behind: float

    def progress(self, states: Array) -> Array:
        return np.asarray((states - self.start) @ self.slope)


def passage_time(scene: Scene, start: Array, end: Array) -> Passage:
    """A variable that is NaN in `end` (d,) may have any value there."""
    scene = replace(scene, visited=np.array([start, np.where(np.isnan(end), start, end)]))
    for name, value, low, high in zip(scene.model.names, start, *scene.region, strict=True):
        if not low <= value <= high:
            raise InputError(f"The fit holds for {name!r} from {low:.4g} to {high:.4g}. Start there.")
    found, (low, high) = Passage(0.0, 0.0, (0.0, 0.0), 1.0), scene.region
    if ((end < scene.walls[0]) | (end > scene.walls[1])).any():
        found = _unbounded(np.inf, "the end lies beyond a bound that the system keeps to")
    else:
        if goal := _goal(scene, start, np.clip(end, low, high)):
            found = (
                _by_quadrature(replace(scene, count=_EXACT_DRAWS), goal)
                if scene.is_exact
                else _by_simulation(scene, goal)
            )
        if ((end < low) | (end > high)).any():  # it takes longer than to the region's edge
            found = _unbounded(
                found.interval[0], "the end lies far beyond the data, where the drift is not known"
            )
    return replace(found, time_unit=scene.data.time_unit)


def _unbounded(least: float, caveat: str) -> Passage:
    return Passage(np.inf, np.inf, (least, np.inf), 0.0, caveat)


def _goal(scene: Scene, start: Array, end: Array) -> _Goal | None:
    """The plane through `end` that faces `start`, with each variable in units of its spread."""
    way, behind = np.nan_to_num(end - start), -np.inf
    if not way.any():
        return None
    for axis, angle in scene.data.angles.items():
        if np.count_nonzero(way) == 1 and 0 < abs(way[axis]) < angle.turn * (1 - 1e-9):
            behind = 1 - angle.turn / abs(way[axis])
    return _Goal(start, start + way, way / scene.spread**2 / np.sum((way / scene.spread) ** 2), behind)


def _by_quadrature(scene: Scene, goal: _Goal) -> Passage:
    start, end = goal.start[0], goal.end[0]
    back, rim = _far_side(scene, goal)
    nodes = np.unique([np.linspace(back, start, NODES), np.linspace(start, end, NODES)])
    is_astray = (nodes - rim) * (end - start) < 0
    absorbs = (True, True) if np.isfinite(goal.behind) else (end < start, end > start)
    lines = (Line.of(scene, draw, nodes) for draw in scene.draws)
    sojourns = np.array([line.sojourns(int(np.searchsorted(nodes, start)), absorbs) for line in lines])
    log_times = logsumexp(sojourns, axis=1)
    shares, is_behind = np.exp(sojourns - log_times[:, None]), (nodes - start) * (end - start) <= 0
    return _summarised(log_times, strays(shares[:, is_behind], is_astray[is_behind]))


def _far_side(scene: Scene, goal: _Goal) -> tuple[float, float]:
    """Where one variable's line ends behind the start, and from where on a path counts as astray."""
    start, way = goal.start[0], goal.end[0] - goal.start[0]
    if np.isfinite(goal.behind):
        return (start + goal.behind * way,) * 2
    if angle := scene.data.angles.get(0):
        turn = np.sign(way) * angle.turn
        return start - _TURNS_BEHIND * turn, start - (_TURNS_BEHIND - 1) * turn
    ends, rims = extent(scene, start)
    return ends[int(way < 0)], rims[int(way < 0)]


def _by_simulation(scene: Scene, goal: _Goal) -> Passage:
    """A path that has not arrived counts with the time that it has spent, as suits a wait that is long."""
    spent, arrived, _, is_astray = _trial(
        scene, scene.best, goal, 2 * _FEWEST_ARRIVALS, _STEPS_OF_THE_MEAN, 0
    )
    if is_astray:
        return _unbounded(0.0, _STRAYS)
    if arrived < _FEWEST_ARRIVALS:
        length = duration(scene.step * spent, None, scene.data.time_unit)
        least = scene.step * spent / (np.sqrt(arrived + 1) + Z_95 / 2) ** 2  # Poisson's bound
        return _unbounded(
            least, f"too rare to simulate: the posterior mean made it {arrived} times in {length}"
        )
    # The posterior's error is about that of as many waits as fit into the record. Chance must add little more.
    paths = (
        min(_STEPS_OF_A_DRAW / 2, _RECORDS * scene.data.intervals().total_time / scene.step) * arrived / spent
    )
    paths = int(np.clip(paths, _FEWEST_PATHS, _MOST_PATHS))
    trials = [_trial(scene, draw, goal, paths, _STEPS_OF_A_DRAW, i) for i, draw in enumerate(scene.draws, 1)]
    steps, arrivals, scatter, have_strayed = np.array(trials).T
    # A mean of few waits has a variance that is no part of the posterior's, and its logarithm is low by half that.
    chance = scatter / np.maximum(arrivals, 1)
    logs = np.log(scene.step * steps / np.maximum(arrivals, 1)) + chance / 2
    centre, variance = np.median(logs), logs.var(ddof=1)
    own = max(variance - chance.mean(), 0) + np.pi / 2 * variance / len(logs)  # and the median's error
    logs = centre + (logs - centre) * np.sqrt(own / (variance + 1e-300))
    return _summarised(np.where(arrivals, logs, np.inf), have_strayed > 0)


def _summarised(log_times: Array, have_strayed: Mask) -> Passage:
    """By quantiles over the draws, since a wait is so skewed that it may have no mean."""
    with np.errstate(over="ignore", invalid="ignore"):
        times = np.where(have_strayed, np.inf, np.exp(log_times))
        quantiles = np.quantile(times, [_TAIL, 0.16, 0.5, 0.84, 1 - _TAIL], method="hazen")
    low, lower, median, upper, high = np.where(np.isnan(quantiles), np.inf, quantiles).tolist()
    upper, high = (bound if bound <= BOUNDLESS * median else np.inf for bound in (upper, high))
    caveat = _STRAYS if have_strayed.mean() > _TAIL else "it all but never happens" * bool(np.isinf(median))
    error = (high - low) / (2 * Z_95) if high < _SKEWED * median else (upper - lower) / 2
    finite = float(np.isfinite(times).mean())
    return Passage(median, error if np.isfinite(upper) else np.inf, (low, high), finite, caveat)


def _trial(
    scene: Scene, draw: Draw, goal: _Goal, paths: int, budget: int, stream: int
) -> tuple[float, int, float, bool]:
    """The steps that the paths spent in all, how many arrived, a wait's variance over its squared mean, and whether
    they spent too long on the rim.

    Between two samples a path may have touched the goal unseen. A Brownian bridge gives the chance of that.
    """
    random, clocks = scene.random(1, stream), scene.conditions.clocks(paths)
    states, waits = np.tile(goal.start, (paths, 1)), np.zeros(paths)
    before, waiting, done, astray = np.zeros(paths), np.arange(paths), 0, 0
    is_end_on_rim = scene.on_rim(goal.end)
    while len(waiting) and waits.sum() < budget:
        rows = min(_STEPS_IN_A_ROUND // len(waiting), _STEPS_IN_A_ROUND // _MOST_PATHS + done)
        samples, states = scene.run(draw, states, rows, 1, random, clocks[waiting] + done * scene.step)
        progress = np.vstack([before, goal.progress(samples)])
        times = clocks[waiting] + scene.step * (done + 0.5 + np.arange(rows)[:, None])
        sizes = draw.noise.sizes_at(scene.driven(samples.reshape(times.size, -1), times.ravel())) * goal.slope
        variance = scene.step * np.sum((sizes @ draw.noise.root) ** 2, axis=1).reshape(rows, -1)
        variance[0] /= 1 if done else 2  # the first sample is half a step from the start
        luck = variance * random.standard_exponential(variance.shape) / 2
        gaps = np.maximum(np.minimum(1 - progress, progress - goal.behind), 0)
        has_arrived = gaps[1:] * gaps[:-1] <= luck
        is_over, row = has_arrived.any(axis=0), has_arrived.argmax(axis=0)
        waits[waiting] = np.where(is_over, np.maximum(done + row, 0.25), done + rows)
        is_astray = scene.on_rim(samples) & ((progress[1:] < 0) | ~is_end_on_rim)
        astray += np.count_nonzero(is_astray & ~np.logical_or.accumulate(has_arrived))
        states, before, waiting, done = (
            states[~is_over],
            progress[-1, ~is_over],
            waiting[~is_over],
            done + rows,
        )
    scatter = 1.0 if len(waiting) else waits.var(ddof=1) / waits.mean() ** 2
    return waits.sum(), paths - len(waiting), scatter, astray > STRAYING * waits.sum()
