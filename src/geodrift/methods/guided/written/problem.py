"""What stays the same throughout a fit of equations: the system, the series, and which values are free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodrift.analysis.course import first_readings
from geodrift.analysis.readers import Reader
from geodrift.analysis.written import WrittenPosterior
from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.likelihood.series import log_outlier_of
from geodrift.methods.guided.task import Task
from geodrift.model.laws import InitialLaw
from geodrift.model.noise import AUTOMATIC, VARYING_FORMS
from geodrift.model.reading_law import COUNTS, WRITTEN
from geodrift.model.written.origins import Shift, split
from geodrift.model.written.recorder import ancestry, depends
from geodrift.model.written.system import POWERS, System
from geodrift.optimise.swarm import Objective

_MOST_CORRELATION = 1 - 1e-3
_USUAL_DEGREES, _MOST_DEGREES = 4.0, 100.0  # of freedom, of a law whose tails the Gaussian filter cannot see
_STEEPEST_POWER = 20.0  # unless bounded otherwise: beyond, a Hill function has no slope left


@dataclass(frozen=True, eq=False)
class Problem(Task):
    system: System
    shift: Shift | None = None  # by which the parameters of the `system` differ from the user's
    removed: Array | float = 0.0  # the part of its offsets that has been subtracted from the `observations`
    idle: tuple[int, ...] = ()  # the places of those lines of unknown functions that other terms take up
    precision: Array | None = None  # (p,) of the prior of their waves
    waves_cost: float = 0.0  # Occam's factor of those, in nats

    @property
    def state_offsets(self) -> Array:
        """(d,) the user's variables less those of the `system`."""
        return np.resize(self.removed, len(self.system.variables))

    @property
    def column_offsets(self) -> Array:
        """(m,) likewise."""
        return (
            split(self.system, self.removed)[2]
            if isinstance(self.removed, np.ndarray)
            else np.zeros(len(self.laws))
        )

    def reader(self, posterior: WrittenPosterior) -> Reader:
        error = np.sqrt(posterior.values[self.system.slots.error])
        return Reader(posterior, self.laws, error, self.observations, self.column_offsets)

    @cached_property
    def step(self) -> float:
        return self.observations.usual_step

    @cached_property
    def is_hidden(self) -> Mask:
        return self.system.is_hidden

    @cached_property
    def has_open_noise(self) -> Mask:
        """(d,) neither written nor given. A position of a second-order equation has none."""
        statements = self.system.statements
        is_open = [
            name not in statements.noises and statements.forced(name) == name for name in statements.drifts
        ]
        return np.array(is_open) & (self.noise_covariance is None)

    @property
    def equation_count(self) -> int:
        return len(self.system.variables)

    @cached_property
    def is_amount(self) -> Mask:
        """(d,) read as a logarithm, or in a column that is positive."""
        logged = ancestry(
            reading for reading in self.system.readings if getattr(reading, "operation", "") == "log"
        )
        pairs = zip(self.system.arguments[0], self.system.columns, strict=True)
        return np.array([x in logged if column is None else self.is_positive[column] for x, column in pairs])

    @property
    def has_own_scatter(self) -> bool:
        """Some law has a variance that no error's size sets, as a count's does."""
        return any(law.kind in (COUNTS, WRITTEN) for law in self.laws)

    @property
    def named_power(self) -> int | None:
        """Of each variable in its σ², where the search starts; None if the evidence is to choose."""
        named = self.settings.noise
        return None if named == AUTOMATIC else VARYING_FORMS.get(named, (0,))[0]

    @cached_property
    def bounds(self) -> Array:
        """(2, p). Those of a value that is known are equal."""
        system = self.system
        slots = self.system.slots
        data = self.observations
        bounds = np.zeros((2, system.size))
        dimension = len(system.variables)
        own = [self._own_bounds(place) for place in range(len(system.parameters))]
        bounds[:, slots.own] = np.reshape(own, (-1, 2)).T
        for function in system.learned:
            bounds[:, np.setdiff1d(function.weights, self.idle)] = [[-np.inf], [np.inf]]
        bounds[:, slots.variance] = [name in system.statements.noises for name in system.variables]
        bounds[1, slots.variance][self.has_open_noise] = np.inf
        bounds[:, slots.powers] = np.tile(np.eye(POWERS)[0], dimension)
        if self.settings.noise == "full":
            bounds[:, slots.correlation] = np.array([[-_MOST_CORRELATION], [_MOST_CORRELATION]])
        if self.noise_covariance is not None:
            sigma = np.sqrt(np.diag(self.noise_covariance))
            correlations = self.noise_covariance / np.maximum(np.outer(sigma, sigma), 1e-300)
            bounds[:, slots.variance] = sigma**2
            bounds[:, slots.correlation] = correlations[np.tril_indices(dimension, -1)]
        if self.settings.given_error is not None:
            bounds[:, slots.error] = np.square(self.settings.given_error)
        bounds[1, slots.error][self.has_open_error] = np.inf

        first = InitialLaw.around(first_readings(data.intervals(), data), data.centre, data.spread)
        bounds[:, slots.first_mean] = np.array([[-np.inf], [np.inf]])
        bounds[1, slots.first_variance] = np.inf
        for axis, column in enumerate(system.columns):
            if column is not None:
                bounds[:, slots.first_mean.start + axis] = first.mean[column]
                bounds[:, slots.first_variance.start + axis] = first.covariance[column, column]
        return bounds

    def _own_bounds(self, place: int) -> tuple[float, float]:
        system = self.system
        name = self.system.parameters[place]
        low, high = system.statements.bounds.get(name, (-np.inf, np.inf))
        powers = [
            node.operands for node in ancestry([*system.drifts, *system.readings]) if node.operation == "pow"
        ]
        is_exponent = any(
            b is system.arguments[2][place] and depends(a, system.arguments[0]) for a, b in powers
        )
        low = max(low, 0.0) if place in system.law_parameters("sizes") else low
        high = min(high, _MOST_DEGREES) if place in system.law_parameters("shapes") else high
        most = _STEEPEST_POWER if is_exponent else np.inf
        stated = np.abs([x for x in (low, high, system.statements.starts.get(name, 0.0)) if np.isfinite(x)])
        return (low, high) if stated.max() >= most else (max(low, -most), min(high, most))

    @property
    def is_free(self) -> Mask:
        return np.asarray(self.bounds[0] < self.bounds[1])

    def filter_of(self, data: Observations, steps: int, longest_gap: float | None = None) -> SequentialFilter:
        """With so many `steps` in a usual interval of `data`."""
        step = data.usual_step
        gap = longest_gap or self.tuning.long_gap_intervals * step
        return SequentialFilter(
            self.system, data, self.laws, step / steps, gap, self.threads, self.column_offsets
        )

    def objective(self, sequential: SequentialFilter, is_free: Mask) -> Objective:
        """The true transitions have longer tails than a Gaussian, so an outlier must lie further out."""
        spread = self.observations.spread
        tuning = self.tuning
        one_cell_each = np.where(np.eye(len(spread)), 0.0, np.nan)
        log_outlier = log_outlier_of(one_cell_each, spread, tuning) + np.log(tuning.outlier_rate)
        low, high = np.where(self.is_free, self.bounds, [[-np.inf], [np.inf]])
        precision, centre = self.precision, np.zeros(self.system.size)
        if shapes := self.system.law_parameters("shapes"):  # they wait here for the bridges
            centre[shapes] = np.clip(_USUAL_DEGREES, low[shapes], high[shapes])
            precision = (0.0 if precision is None else precision) + (centre > 0) * (2 / _USUAL_DEGREES) ** 2
        return Objective(
            sequential,
            log_outlier[np.nonzero(sequential.counted)[1]],
            np.flatnonzero(is_free),
            low,
            high,
            precision,
            centre[:, None],
        )
