"""A peak of the Gaussian filter's likelihood under one structure: a form for each noise, and an error or none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geodrift.arrays import Array, Mask
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.likelihood.series import NEVER_AN_OUTLIER
from geodrift.methods.guided.space import Structure
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.symmetries import sign_costs
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.reading_law import Laws
from geodrift.model.written.recorder import Value
from geodrift.model.written.system import POWERS
from geodrift.optimise.swarm import Objective, Swarm

_NOISE_TERM_COST = 3.5  # Schwarz's price at a thousand rows: the common forms then come out pure
_DEGREE_COST = 0.5  # of two forms that the data cannot tell apart, the lower degree stays

Forms = tuple[tuple[int, ...], ...]  # for each variable, the powers of it that its σ² has


@dataclass(frozen=True, eq=False)
class Summit:
    """The best values so far, by the Gaussian filter."""

    problem: Problem
    sequential: SequentialFilter
    is_free: Mask
    best: Swarm  # of one
    filtered_at: Array | None = None  # (p,) the values that give the `states`, if those are not the best

    @property
    def values(self) -> Array:
        return self.best.values[:, 0]

    @property
    def score(self) -> float:
        return float(self.best.scores[0])

    @property
    def objective(self) -> Objective:
        return self.problem.objective(self.sequential, self.is_free)

    @cached_property
    def states(self) -> Array:
        """(n, d) without the first of each run, which a hidden variable may have forgotten by the second."""
        states = self.sequential.states(self.values if self.filtered_at is None else self.filtered_at)
        states = states[self.sequential.counted.any(axis=1)]
        return np.where(np.isfinite(states), states, np.nanmedian(states, axis=0))

    @cached_property
    def points(self) -> Array:
        """(n, d + k) the `states`, with their inputs."""
        return self.sequential.data.inputs.take(self.sequential.counted.any(axis=1)).beside(self.states)

    @cached_property
    def jacobians(self) -> Array:
        """(n, d, d) of the drift, at some of the states."""
        system = self.problem.system
        return self._along_states(system.with_gradients(system.drifts))[:, :, 1:]

    @property
    def forcing_rate(self) -> float:
        """One over the time in which a function of the time changes: k for exp(−kt), ω for cos(ωt), 0 for a trend."""
        system = self.problem.system
        clocks = system.clocks(self.sequential.data.inputs)
        if not clocks:
            return 0.0
        derivative = system.recorder.derivative
        slopes = [(derivative(f, time), time) for f in (*system.drifts, *system.variances) for time in clocks]
        found = self._along_states([[slope, derivative(slope, time)] for slope, time in slopes])
        first, second = np.linalg.norm(found, axis=0).T
        return float(np.max(second / (first + 1e-300)))

    def _along_states(self, functions: Sequence[Sequence[Value]]) -> Array:
        """(n, rows, columns) a table of `functions`, at some of the states and their inputs."""
        system = self.problem.system
        points = self.points[:: 1 + len(self.points) // self.problem.tuning.path_points]
        return np.nan_to_num(system.evaluated(functions, points, self.values), posinf=0, neginf=0)

    @property
    def rate(self) -> float:
        """One over the drift's time scale. Eigenvalues do not depend on the units of the variables."""
        return float(np.sqrt(np.mean(np.abs(np.linalg.eigvals(self.jacobians)).max(axis=1) ** 2)))

    @property
    def cost(self) -> float:
        """Minus its log prior. At a regular interval a whole turn more fits alike, so the slower motion is favoured."""
        speed = self.problem.tuning.nats_per_speed * self.turning * self.problem.step
        return speed + float(sign_costs(self.problem, self.best)[0])

    @property
    def forms(self) -> Forms:
        """One power has a free factor in `variance`, and several have free weights."""
        places = self.problem.system.slots.powers
        is_used = (self.is_free[places] | (self.values[places] != 0)).reshape(-1, POWERS)
        return tuple(tuple(np.flatnonzero(own).tolist()) for own in is_used)

    @cached_property
    @np.errstate(all="ignore")
    def is_proportional(self) -> Mask:
        """(d,) the variables whose σ is a multiple of themselves, and would stay so."""
        system = self.problem.system
        shares = system.evaluated([system.variances], self.points, self.values)[:, 0] / self.states**2
        is_named = self.problem.settings.noise == "quadratic"
        is_level = np.ptp(shares, axis=0) < 1e-9 * shares.mean(axis=0)
        return np.asarray(is_level & (np.median(self.states, axis=0) > 0) & (not is_named))

    @property
    def has_error(self) -> bool:
        """That is estimated."""
        return bool(self.is_free[self.problem.system.slots.error].any())

    @property
    def structure(self) -> Structure:
        return Structure(self.forms, self.has_error, self.problem.law_structure)

    def at(self, values: Array, keeps_states: bool = False) -> Self:
        """At the bridges' `values` (p,). If they took logarithms, the filter may lose the state there."""
        best = self.best._replace(values=values[:, None])
        return replace(self, best=best, filtered_at=self.values if keeps_states else None)

    def under(self, laws: Laws) -> Self:
        """At the same values."""
        if laws == self.problem.laws:
            return self
        return replace(
            self, problem=replace(self.problem, laws=laws), sequential=replace(self.sequential, laws=laws)
        )

    @property
    def structure_cost(self) -> float:
        """Minus its log prior."""
        problem = self.problem
        return forms_cost(self.forms, problem) + problem.error_cost * self.has_error + problem.laws_cost

    @cached_property
    @np.errstate(all="ignore")
    def dispersion(self) -> float:
        """At least 1. Under long tails, chance alone gives a variance larger gains."""
        miss, variance = self.sequential(self.best.values)
        excess = np.minimum(miss**2 / variance - 1, miss.size**0.5)
        return max(float(np.nansum(excess**2)) / max(np.isfinite(excess).sum(), 1) / 2, 1.0)

    @property
    def turning(self) -> float:
        """In radians for each unit of time."""
        return float(np.abs(np.linalg.eigvals(self.jacobians).imag).max(axis=1).mean())

    @cached_property
    def units(self) -> Array:
        """(f, 1) by which each free value can change, all others held, and still matter little."""
        sizes = self.best.sizes[self.is_free]
        information = self.objective.expand(self.best.values, sizes).information[0]
        with np.errstate(divide="ignore"):
            return np.minimum(np.diag(information)[:, None] ** -0.5, sizes)

    @cached_property
    def standard_errors(self) -> Array:
        """(f,) of the free values; infinite for one that others can make up for."""
        matrices = self.objective.expand(self.best.values, self.units, is_central=True).information
        information = Information(matrices[0])
        return np.where(information.is_inseparable, np.inf, np.linalg.norm(information.root, axis=1))

    def surprise(self) -> Array:
        """(m,) the usual variance of a reading about its prediction."""
        variances = self.sequential(self.best.values)[1][:, 0]
        counted = self.sequential.counted
        columns = np.nonzero(counted)[1]
        return np.array([np.nanmedian(variances[columns == column]) for column in range(counted.shape[1])])

    @property
    def error_outlook(self) -> tuple[Array, Array]:
        """As `error_step`, but never negative."""
        return np.maximum(self.error_step[0], 0), self.error_step[1]

    @cached_property
    def error_step(self) -> tuple[Array, Array]:
        """(m,) the variance that one scoring step would give each column's error, and its standard error."""
        errors = self.problem.system.slots.error
        is_free = self.is_free.copy()
        is_free[errors] = self.problem.has_open_error
        sizes = self.best.sizes.copy()
        sizes[errors, 0] = self.surprise()
        _, _, matrices, slopes = self.problem.objective(self.sequential, is_free).expand(
            self.best.values, sizes[is_free], True
        )
        information = Information(matrices[0])
        scatter = np.eye(len(is_free))[errors][:, is_free]
        root = scatter @ information.root
        std = np.where(scatter @ information.is_inseparable > 0, np.inf, np.linalg.norm(root, axis=1))
        return self.values[errors] + root @ (slopes[0] @ information.root), std

    @property
    def error_gain(self) -> float:
        """In nats, of measurement error over none, as that outlook foretells it."""
        variance, std = (part[self.problem.has_open_error] for part in self.error_outlook)
        return float(np.sum((variance / (std + 1e-300)) ** 2)) / 2

    @property
    def outlier_share(self) -> float:
        objective = self.objective
        with np.errstate(all="ignore"):
            log_densities = objective.scored(*self.sequential(self.best.values))[:, 0]
        return float(np.mean(log_densities < objective.log_outlier + np.log(2)))

    def on_filter(self, sequential: SequentialFilter) -> Self:
        """With next to no noise the values have fitted their grid's error too, and on another grid miss most readings.

        Outliers have no pull, so a climb on which there are none comes first.
        """
        tuning = self.problem.tuning
        moved = replace(self, sequential=sequential)
        if moved.outlier_share <= self.outlier_share + tuning.most_wild:
            return moved
        strict = replace(moved.objective, log_outlier=moved.objective.log_outlier - NEVER_AN_OUTLIER)
        return replace(moved, best=strict.climb(self.best, tuning.tolerance, tuning.most_steps))

    def climbed(self, tolerance: float | None = None) -> Self:
        tuning = self.problem.tuning
        return replace(
            self, best=self.objective.climb(self.best, tolerance or tuning.tolerance, 2 * tuning.most_steps)
        )


def filter_scores(summits: Sequence[Summit]) -> Array:
    """Log probabilities, up to a constant."""
    dispersion = max(summits, key=lambda summit: summit.score).dispersion
    return np.array([summit.score / dispersion - summit.structure_cost for summit in summits])


def forms_cost(forms: Forms, problem: Problem) -> float:
    """Minus their log prior. Varying at all has a price, and so has each further term."""
    if problem.named_power is not None:
        return 0.0
    terms = any(map(any, forms)) + sum(len(form) - 1 for form in forms)
    cost = _NOISE_TERM_COST * terms + _DEGREE_COST * sum(map(max, forms))
    return cost + float(np.log(problem.crowding)) * sum(map(any, forms))
