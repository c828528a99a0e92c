"""The laws of the readings: those that a fit starts from, and what others would gain. Both kinds of drift use it.

A law is foretold on the cavities: how well it explains each reading, given what all the others say of its state.
"""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array
from geodrift.data.counts import amounts, shows_counting
from geodrift.data.observations import Observations
from geodrift.likelihood.filter.sites import Cavities
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.methods.guided.task import Task
from geodrift.model.instrument import Instrument
from geodrift.model.reading_law import COUNTS, NAMED_LAWS, NORMAL, PROPORTIONAL, STUDENT_T, WRITTEN, Law, Laws
from geodrift.model.written.system import System

logger = logging.getLogger(__name__)

_FIRST_DEGREES, _DEGREES = 4.0, (1.0, 30.0)  # of Student's t; with more it is as good as normal
_MOST_ROWS = 4000  # on which a law is foretold
_CAVITY_DOUBT = 0.5  # in the logarithm of their variance: the noise takes up a part of a wrong law
_SEARCH = {"xatol": 0.03, "fatol": 0.05, "maxfev": 80}
_LEAST_GAIN = 1.0  # for which the degrees of freedom are changed, and heavy tails are looked into
_HINT, _FEWEST_FOR_A_HINT = 2.5, 10  # standard errors; readings
# Means over the interval look like a negative error variance, of about these shares of a surprise's.
_OF_MEANS = (-0.6, -0.15)
_SMOOTHER = 3.0  # standard errors: readings that are so much smoother than means have some other cause
_SPIKY = 0.11  # a varying noise seldom gives more, even where readings are sparse
_FIRST_SHARE = 0.25  # of a surprise's variance, for an error that no score foretells


def first_laws(data: Observations, settings: GuidedSettings, system: System | None) -> Laws:
    """Those that are written or named; counts where they are small; and otherwise normal ones."""
    is_counted = shows_counting(data) & (settings.given_error is None)
    laws = []
    for column, named in enumerate(settings.named_laws(data.dimension)):
        kind = NAMED_LAWS[named][0] if named else COUNTS if is_counted[column] else NORMAL
        if not named and column in data.logs and not data.logs[column].is_count:
            kind = NORMAL
        kind = WRITTEN if system and system.families[column] else kind
        laws.append(law_of(kind, data, column)._replace(is_averaged=column in (settings.averaged or ())))
    return tuple(laws)


def law_of(kind: str, data: Observations, column: int) -> Law:
    if kind in (COUNTS, PROPORTIONAL) and column not in data.logs:
        return Law(kind, float(np.sqrt(np.nanmean(data.x[:, column] ** 2))))
    return Law(kind, degrees=_FIRST_DEGREES * (kind == STUDENT_T))


class Foretold(NamedTuple):
    laws: Laws
    errors: Array  # (m,) in the units of the instrument
    has_error: bool
    gain: float  # in nats, less the prior costs


def may_change_law(task: Task, has_error: bool) -> bool:
    """An exact reading has no cavity worth the name. It first gets an error, and then that gets its law."""
    return any(other_kinds(task, column, has_error) for column in range(len(task.laws)))


class Hints(NamedTuple):
    """Whether readings that were taken as exact are worth a trial with an error, for the sake of its law.

    Each reading is set against the mean of its neighbours. Those misses then have heavy tails, or grow with the level.
    A jump or a loud noise gives such tails too, but is not undone by the next step.
    """

    has_tails: bool
    proportional: Laws | None  # with that law in each column that shows such growth, if any does
    heavy_tailed: Laws | None  # likewise, for spikes

    @classmethod
    def of(cls, task: Task) -> Self:
        data, has_tails = task.observations, False
        laws = {kind: list(task.laws) for kind in (PROPORTIONAL, STUDENT_T)}
        for column in np.flatnonzero(task.has_open_law):
            values = data.x[np.isfinite(data.x[:, column]) & ~data.is_censored[:, column], column]
            if len(values) < _FEWEST_FOR_A_HINT:
                continue
            levels = (values[2:] + values[:-2]) / 2
            squares = (values[1:-1] - levels) ** 2
            squares = np.minimum(squares / (squares.mean() + 1e-300), task.tuning.longest_tail)
            least = _HINT / np.sqrt(len(squares))
            is_heavy = np.mean(squares**2) > (3 + least * np.sqrt(24)) * np.mean(squares) ** 2
            has_tails |= is_heavy
            shows = {
                PROPORTIONAL: np.cov(squares, levels)[0, 1] > least * levels.std() * squares.std(),
                STUDENT_T: is_heavy and _spikiness(np.diff(values) / data.spread[column]) > _SPIKY,
            }
            present = task.laws[column]
            for kind in other_kinds(task, column, True) if present.kind == NORMAL else ():
                if shows.get(kind):
                    laws[kind][column] = law_of(kind, data, column)._replace(is_averaged=present.is_averaged)
        return cls(has_tails, *(None if tuple(own) == task.laws else tuple(own) for own in laws.values()))


def _spikiness(steps: Array) -> float:
    """How much of the largest is undone by the next: a third under lone spikes, and 0.04 in a random walk."""
    first, second = steps[:-1] ** 4, steps[1:] ** 4
    return float(
        np.minimum(first, second)[steps[:-1] * steps[1:] < 0].sum() / np.maximum(first, second).sum()
    )


def rival_laws(
    task: Task, is_varying: bool, seen: Callable[[], "Smoothness"]
) -> Iterator[tuple[Laws, Array]]:
    """Those that are worth a fit under a constant noise, each with a first guess at the open errors.

    A varying noise and a faster drift mimic them, and a normal error's score then shows nothing of either.
    """
    hints = Hints.of(task)
    if hints.heavy_tailed:
        yield hints.heavy_tailed, seen().first_errors
    if hints.proportional and is_varying and seen().may_hide_error:
        yield hints.proportional, seen().first_errors


def better_laws(
    task: Task,
    has_error: bool,
    likelihood: SeriesLikelihood,
    instrument: Instrument,
    axes: list[int] | None = None,
) -> Foretold | None:
    """The best change in each column that gains by one; or else the single change that loses least.

    `axes` are the variables that the columns read, if those are not simply the first.
    """
    if likelihood.is_exact:
        return None
    sites = likelihood.chain.sites or likelihood.chain_of(instrument, axes).sites
    assert sites
    instrument = sites.instrument
    smoothed = likelihood.filtered().smoothed()
    options: dict[int, _Option] = {}
    for column, present in enumerate(task.laws):
        if not (kinds := other_kinds(task, column, has_error)) or instrument.is_as_good_as_exact(column):
            continue
        rows = sites.is_read[column].copy()
        stride = 1 + rows.sum() // _MOST_ROWS
        rows[rows] = np.arange(rows.sum()) % stride == 0
        with np.errstate(all="ignore"):
            judge = _Judge(
                instrument,
                column,
                sites.cavities(column, smoothed, rows),
                sites.rows.log_outlier[column, rows],
            )
            laws = [
                law_of(kind, task.observations, column)._replace(is_averaged=present.is_averaged)
                for kind in kinds
            ]
            found = [
                option._replace(
                    gain=stride * option.gain
                    - task.cost_of(column, option.law)
                    + task.cost_of(column, present)
                )
                for option in judge.options(laws)
            ]
        logger.info(
            "other laws of %r would gain: %s", task.observations.names[column], ", ".join(map(str, found))
        )
        if found := [
            own for own in found if own.gain > (_LEAST_GAIN if own.law.kind == present.kind else -np.inf)
        ]:
            options[column] = max(found, key=lambda option: option.gain)
    if not options:
        return None
    best = max(options, key=lambda column: options[column].gain)
    taken = {column: option for column, option in options.items() if option.gain > 0 or column == best}
    errors = np.diag(instrument.root).copy()
    errors[list(taken)] = [option.error for option in taken.values()]
    needs_error = bool(errors[task.has_open_error].any()) or task.is_error_named
    gain = sum(option.gain for option in taken.values()) - task.error_cost * (needs_error - has_error)
    laws = [taken[column].law if column in taken else law for column, law in enumerate(task.laws)]
    least = _OF_MEANS[1] ** 2 * instrument.spread  # from less, an error's logarithm has no slope to climb
    return Foretold(tuple(laws), np.where(errors, errors, least * needs_error), needs_error, gain)


def other_kinds(task: Task, column: int, has_error: bool) -> list[str]:
    """Student's t is its own rival too, with other degrees of freedom."""
    data, present = task.observations, task.laws[column].kind
    if not task.has_open_law[column] or not (has_error or present == COUNTS):
        return [STUDENT_T] * (present == STUDENT_T and has_error)
    log, least = data.logs.get(column), np.nanmin(amounts(data)[:, column])
    offered = {
        NORMAL: not (log and log.is_count and least == 0),
        COUNTS: task.may_be_counts[column] and (not log or log.is_count),
        PROPORTIONAL: least > 0 and not log and present != COUNTS,  # the negative binomial has that covered
        STUDENT_T: present != COUNTS,
    }
    return [
        kind for kind, is_offered in offered.items() if is_offered and (kind != present or kind == STUDENT_T)
    ]


class _Option(NamedTuple):
    law: Law
    error: float
    gain: float

    def __str__(self) -> str:
        return f"{self.law.name(bool(self.error))} {self.gain:.1f}"


class _Judge(NamedTuple):
    """Of the laws of one column."""

    instrument: Instrument
    column: int
    cavities: Cavities
    log_outlier: Array

    def options(self, laws: list[Law]) -> Iterator[_Option]:
        present, error = self.instrument.laws[self.column], self.instrument.root[self.column, self.column]
        laws = [
            law
            for law in laws
            if law.kind != STUDENT_T or law.kind == present.kind or self._has_heavy_tails()
        ]
        if not laws:
            return
        own = self._score(present, error, 1.0)
        if error and present.kind == STUDENT_T:
            own = max(own, self._by_tails(present, error, (present.degrees,) * 2).gain)
        elif error:
            own = max(own, self._by_variances(present).gain)
        for law in laws:
            start = present if law.kind == present.kind else law
            option = self._by_tails(start, error) if law.kind == STUDENT_T else self._by_variances(law)
            yield option._replace(gain=option.gain - own)

    def _score(self, law: Law, error: float, widening: float) -> float:
        cavities, instrument = (
            self.cavities.widened(widening),
            self.instrument.with_law(self.column, law, error),
        )
        nodes = cavities.nodes(self._variances(law, error, cavities.cells.values))
        own = cavities.log_likelihood(instrument, self.column, nodes)
        return float(np.nansum(nodes.log_mass(np.logaddexp(own, self.log_outlier)))) - _penalty(widening)

    def _variances(self, law: Law, error: float, shown: Array) -> Array:
        instrument = self.instrument.with_law(self.column, law, error)
        return instrument.variance(self.column, shown, 0 * shown, self.cavities.cells.errors)

    def _squares(self, law: Law, error: float, widening: float) -> tuple[Array, Array]:
        """Of the uncensored readings' misses, over their variances; and those."""
        cells, mean, variance, _ = self.cavities
        variance = widening * variance + self._variances(law, error, mean)
        return ((cells.values - mean) ** 2 / variance)[cells.sides == 0], variance[cells.sides == 0]

    def _by_variances(self, law: Law) -> _Option:
        """Its error is the best for a Gaussian with its variance, which is quickly found."""

        def cost(logs: Array) -> float:
            squares, variances = self._squares(law, *np.exp(logs))
            return float(np.nansum(np.minimum(squares, 25) + np.log(variances))) / 2 + _penalty(
                np.exp(logs[1])
            )

        cells, mean, *_ = self.cavities
        error, widening = np.exp(_least(cost, [np.log(np.nanstd(cells.values - mean) / 2), 0.0]))
        found = [_Option(law, error, self._score(law, error, widening))]
        if law.kind == COUNTS:
            found[0] = found[0]._replace(gain=found[0].gain - _LEAST_GAIN)
            found.append(_Option(law, 0.0, max(self._score(law, 0.0, own) for own in (1.0, widening))))
        return max(found, key=lambda option: option.gain)

    def _has_heavy_tails(self) -> bool:
        """By the score test of the kurtosis."""
        squares = self._squares(
            self.instrument.laws[self.column], self.instrument.root[self.column, self.column], 1.0
        )[0]
        excess = np.nanmean(squares**2) / np.nanmean(squares) ** 2 - 3
        return bool(excess > np.sqrt(48 * _LEAST_GAIN / len(squares)))

    def _by_tails(self, law: Law, error: float, bounds: tuple[float, float] = _DEGREES) -> _Option:
        def at(logs: Array) -> tuple[Law, float, float]:
            degrees, scale, widening = np.exp(logs)
            return law._replace(degrees=round(float(np.clip(degrees, *bounds)), 1)), scale, widening

        best = at(_least(lambda logs: -self._score(*at(logs)), np.log([law.degrees, error, 1.0])))
        return _Option(*best[:2], self._score(*best))


def _penalty(widening: float) -> float:
    return float(np.log(widening) / _CAVITY_DOUBT) ** 2 / 2


def _least(cost: Callable[[Array], float], start: ArrayLike) -> Array:
    simplex = np.vstack([start, np.subtract(start, np.eye(np.size(start)) / 3)])
    return np.asarray(
        minimize(cost, start, method="Nelder-Mead", options=_SEARCH | {"initial_simplex": simplex}).x
    )


class Smoothness(NamedTuple):
    """What one step of Newton's makes of the variance of each column's error, from none. It may be negative."""

    variance: Array  # (e,)
    uncertainty: Array  # its standard error
    surprise: Array  # the usual variance of a reading about its prediction

    @property
    def gain_of_means(self) -> float:
        """In nats, if all the columns were means over the interval."""
        wanted = np.clip(self.variance, *np.outer(_OF_MEANS, self.surprise))
        if ((wanted - self.variance) > _SMOOTHER * self.uncertainty).any():
            return -np.inf
        return float(np.sum(wanted * (self.variance - wanted / 2) / self.uncertainty**2))

    @property
    def first_errors(self) -> Array:
        return np.sqrt(np.maximum(self.variance, _FIRST_SHARE * self.surprise))

    @property
    def may_hide_error(self) -> bool:
        """Readings that are clearly smoother than exact ones have no error of any law."""
        return bool((self.variance > -Z_95 * self.uncertainty).all())

    @property
    def is_plain(self) -> bool:
        return bool((self.variance < -_SMOOTHER * self.uncertainty).any())


def as_means(laws: Laws) -> Laws:
    return tuple(law._replace(is_averaged=True) for law in laws)
