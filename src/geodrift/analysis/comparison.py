"""What the readings plainly show, beside what series show that the fit simulates at the same times.

Each statistic is worked out alike for both, so sparse or uneven times, aliasing and errors affect both alike. A few
simulations tell whether anything is amiss, and only then do many tell how rare it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.histograms import depths, smoothed_histograms
from geodrift.analysis.replicas import LONGEST_GAP, twins
from geodrift.analysis.swings import Sampling
from geodrift.arrays import Array, Mask
from geodrift.data.courses import has_feedback
from geodrift.data.observations import MIN_INTERVALS, Observations

_MOST_ROWS, _FEW, _MANY = 2000, 40, 400
_SUSPECT, _RARE = 0.05, 0.005  # of the few simulations, and of the many, depart as far as the data
_LEAST_SCORE = 2.5  # standard deviations
_LEAST_SWING, _PLAIN_SWING = 0.2, 1.0  # the second over the root of the turns: red noise has it once in 100
_SWING_CHANCE = 0.15  # over the root of the turns: the least scatter, also of simulations without noise
_PLAIN_TROUGH, _NO_TROUGH, _TROUGH_CHANCE = 0.3, 0.1, 0.05  # as `depths`; the last is its least scatter
_EXPLAINED = 0.01  # of the variance: what the forcing leaves is then too little to judge
_RUNS_ITS_COURSE = 0.75  # of the variance within the runs


class Swing(NamedTuple):
    column: int
    period: float
    size: float


class Trough(NamedTuple):
    column: int
    peaks: tuple[float, float]  # on its two sides


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of the data, and simulations of them."""

    data: Observations
    simulated: Array  # (S, n, m)

    @cached_property
    def series(self) -> Array:
        """(1 + S, n, m) with the data first."""
        return np.concatenate([self.data.x[None], self.simulated])

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling.of(self.data, LONGEST_GAP)

    @cached_property
    def swings(self) -> Array:
        """(1 + S, F, m)."""
        return self.swings_at(self.sampling.periods)

    def swings_at(self, periods: Array) -> Array:
        """Of what is left of a driven series by its mean response. An angle counts by its direction."""
        found = np.zeros((len(self.series), len(periods), self.data.dimension))
        for column in np.flatnonzero(self._is_read):
            values = self.series[..., column]
            if angle := self.data.angles.get(column):
                values = np.sin((values - self.data.centre[column]) / angle.radian)
            own = values - values[1:].mean(axis=0) if self.data.inputs else values
            if np.nanvar(own[0]) > _EXPLAINED * np.nanvar(values[0]):
                found[..., column] = self.sampling.swings(own, periods)
        return np.nan_to_num(found)

    @cached_property
    def chance(self) -> Array:
        """(F, 1) the scale of a swing by chance."""
        return np.reshape([self.sampling.turns(period) ** -0.5 for period in self.sampling.periods], (-1, 1))

    @cached_property
    def is_plain(self) -> Mask:
        """(1 + S, F, m) the swings that one would see by eye."""
        return np.asarray(self.swings > np.maximum(_LEAST_SWING, _PLAIN_SWING * self.chance))

    @cached_property
    def histograms(self) -> tuple[Array, Array]:
        """The grids (m, G) and the densities (1 + S, m, G). An angle's, which has no ends, is left flat."""
        pairs = [
            smoothed_histograms(self.series[:, np.isfinite(self.data.x[:, column]), column])
            if self._is_read[column] and column not in self.data.angles
            else smoothed_histograms(np.zeros((len(self.series), 1)))
            for column in range(self.data.dimension)
        ]
        return np.array([grid for grid, _ in pairs]), np.stack([own for _, own in pairs], axis=1)

    @cached_property
    def troughs(self) -> Array:
        """(1 + S, m) the depth of the deepest."""
        return np.asarray(depths(self.histograms[1]).max(axis=2))

    def trough(self, column: int, series: slice) -> Trough:
        """In the mean histogram of these `series`."""
        grid = self.histograms[0][column]
        density = self.histograms[1][series, column].mean(axis=0)
        low = max(int(depths(density).argmax()), 1)
        return Trough(column, (grid[density[:low].argmax()], grid[low + density[low:].argmax()]))

    @cached_property
    def _is_read(self) -> Mask:
        return np.asarray(np.isfinite(self.data.x).sum(axis=0) > MIN_INTERVALS)


@dataclass(frozen=True, eq=False)
class Comparison:
    model: FittedModel

    @cached_property
    def few(self) -> Sample:
        return Sample(*twins(self.model, _MOST_ROWS, _FEW))

    @cached_property
    def _many(self) -> Sample:
        return Sample(*twins(self.model, _MOST_ROWS, _MANY))

    @cached_property
    def plain_swing(self) -> Swing | None:
        """The strongest that the data plainly have."""
        return self._strongest(self.few.is_plain[0])

    @cached_property
    def unexplained_swing(self) -> Swing | None:
        """A plain one that the simulations lack, or have far less of."""
        scores = self._departure(lambda sample: _swing_scores(sample) * sample.is_plain)
        return None if scores is None else self._strongest(self.few.is_plain[0] & (scores > 0).any(axis=0))

    @cached_property
    def lacks_a_swing(self) -> bool:
        """Whether the simulations have one that the data have far less of."""

        def shortfalls(sample: Sample) -> Array:
            return np.asarray(-_swing_scores(sample) * (sample.swings[1:].mean(axis=0) > _LEAST_SWING))

        return self._departure(shortfalls) is not None

    @property
    def simulations_swing(self) -> bool:
        """Whether they have the data's plain swing too, so that it is no chance."""
        swing = self.plain_swing
        return swing is not None and bool(self.swings_with(swing.period)[1][swing.column] > _LEAST_SWING)

    def swings_with(self, period: float) -> tuple[Array, Array]:
        """(m,) in the data, and on average in the simulations."""
        swings = self.few.swings_at(np.array([period]))[:, 0]
        return swings[0], swings[1:].mean(axis=0)

    @property
    def has_trough(self) -> bool:
        """Whether some column's histogram has two peaks, however faint."""
        return bool((self.few.troughs[0] > _NO_TROUGH).any())

    @cached_property
    def unexplained_trough(self) -> Trough | None:
        """A plain one that the simulations lack."""
        scores = self._departure(lambda sample: _trough_scores(sample) * (sample.troughs > _PLAIN_TROUGH))
        return None if scores is None else self.few.trough(int(scores.argmax()), slice(1))

    @cached_property
    def missing_trough(self) -> Trough | None:
        """One that the simulations have, where the data have none."""
        scores = self._departure(lambda sample: -_trough_scores(sample) * (sample.troughs < _NO_TROUGH))
        return None if scores is None else self._many.trough(int(scores.argmax()), slice(1, None))

    @cached_property
    def runs_its_course(self) -> bool:
        """Whether some column mostly follows the simulations' mean, as in a transient, and not chance."""
        sample = self.few
        runs = np.split(sample.data.x, 1 + np.flatnonzero(np.diff(sample.data.trajectory)))
        masked = (np.ma.masked_invalid(run) for run in runs)
        varied = sum(np.sum((run - run.mean(axis=0)).filled(0) ** 2, axis=0) for run in masked)
        missed = np.nansum((sample.data.x - sample.simulated.mean(axis=0)) ** 2, axis=0)
        return bool(((missed < (1 - _RUNS_ITS_COURSE) * varied) & ~sample.data.is_angle).any())

    def _departure(self, scored: Callable[[Sample], Array]) -> Array | None:
        """The data's scores (...) that lie beyond chance, and zero for the others; None if there is none.

        Each series counts by its highest score, which allows for looking at many periods and columns.
        """
        if not _beyond_chance(scored(self.few), _SUSPECT).any():
            return None
        # A controller's recorded moves answered the data's own kicks. Played to other kicks, they prove nothing.
        if has_feedback(self.model.observations):
            return None
        scores = _beyond_chance(scored(self._many), _RARE)
        return scores if scores.any() else None

    def _strongest(self, among: Mask) -> Swing | None:
        if not among.any():
            return None
        swings = self.few.swings[0]
        place, column = np.unravel_index(np.where(among, swings, -np.inf).argmax(), swings.shape)
        return Swing(int(column), float(self.few.sampling.periods[place]), float(swings[place, column]))


def plainly_swings(data: Observations) -> Mask:
    """(m,) with some period, in a series that has no inputs. Of random walks, about one in 100 does."""
    return np.asarray(Sample(data, np.empty((0, *data.x.shape))).is_plain[0].any(axis=0))


def _swing_scores(sample: Sample) -> Array:
    return _scores(sample.swings, _SWING_CHANCE * sample.chance)


def _trough_scores(sample: Sample) -> Array:
    return _scores(sample.troughs, _TROUGH_CHANCE)


def _scores(values: Array, least: Array | float) -> Array:
    """(1 + S, ...) in standard deviations of the simulations, which are at `least` so large."""
    return np.asarray((values - values[1:].mean(axis=0)) / np.hypot(values[1:].std(axis=0), least))


def _beyond_chance(scores: Array, chance: float) -> Array:
    highest = scores[1:].reshape(len(scores) - 1, -1).max(axis=1, initial=0)
    return np.where(scores[0] > max(np.quantile(highest, 1 - chance), _LEAST_SCORE), scores[0], 0)
