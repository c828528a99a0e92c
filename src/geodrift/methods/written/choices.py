"""Step 3: the evidence chooses among the finalists, the form of each noise, and whether the readings have errors."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array, Indices, Mask
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.likelihood.series import NEVER_AN_OUTLIER
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.search import distinct
from geodrift.methods.written.symmetries import plainest, sign_costs
from geodrift.methods.written.uncertainty import Information
from geodrift.model.tape import values_at
from geodrift.model.written.recorder import Value
from geodrift.model.written.system import POWERS
from geodrift.optimise.swarm import Objective, Swarm

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Summit:
    """The best values so far, by the Gaussian filter."""

    problem: Problem
    sequential: SequentialFilter
    is_free: Mask
    best: Swarm  # of one
    error_gain: float = np.nan  # in nats, of measurement error over none
    doubt: Array | None = None  # (p,) the likely shift by an error that was not taken, yet may be there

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
        states = self.sequential.states(self.values)[self.sequential.counted.any(axis=1)]
        return np.where(np.isfinite(states), states, np.nanmedian(states, axis=0))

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
        slopes = [(derivative(drift, time), time) for drift in system.drifts for time in clocks]
        found = self._along_states([[slope, derivative(slope, time)] for slope, time in slopes])
        first, second = np.linalg.norm(found, axis=0).T
        return float(np.max(second / (first + 1e-300)))

    def _along_states(self, functions: Sequence[Sequence[Value]]) -> Array:
        """(n, rows, columns) a table of `functions`, at some of the states and their inputs."""
        system, rows = self.problem.system, np.flatnonzero(self.sequential.counted.any(axis=1))
        some = slice(None, None, 1 + len(rows) // self.problem.tuning.path_points)
        points = self.sequential.data.inputs.take(rows[some]).beside(self.states[some])
        values = np.tile(self.values[: system.slots.powers.stop], (len(points), 1))
        tape = system.recorder.tape(system.recorder.arguments, functions)
        return np.nan_to_num(values_at(tape, np.hstack([points, values])), posinf=0, neginf=0)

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
    def powers(self) -> tuple[int, ...]:
        """Of each variable in its σ²."""
        return tuple(
            self.values[self.problem.system.slots.powers].reshape(-1, POWERS).argmax(axis=1).tolist()
        )

    @property
    def noise_cost(self) -> float:
        tuning = self.problem.tuning
        return tuning.noise_term_cost * any(self.powers) + tuning.degree_cost * sum(self.powers)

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
        variances, counted = self.sequential(self.best.values)[1][:, 0], self.sequential.counted
        columns = np.nonzero(counted)[1]
        return np.array([np.nanmedian(variances[columns == column]) for column in range(counted.shape[1])])

    def error_outlook(self) -> tuple[Array, Array]:
        """(m,) the variance that one scoring step would give each column's error, and its standard error."""
        errors, is_free = self.problem.system.slots.error, self.is_free.copy()
        is_free[errors] = self.problem.has_open_error
        sizes = self.best.sizes.copy()
        sizes[errors, 0] = self.surprise()
        _, gradients, matrices = self.problem.objective(self.sequential, is_free).expand(
            self.best.values, sizes[is_free], True
        )
        information, scatter = Information(matrices[0]), np.eye(len(is_free))[errors][:, is_free]
        root = scatter @ information.root
        std = np.where(scatter @ information.is_inseparable > 0, np.inf, np.linalg.norm(root, axis=1))
        return np.maximum(root @ (gradients[0].sum(axis=0) @ information.root), 0), std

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
        tuning, moved = self.problem.tuning, replace(self, sequential=sequential)
        if moved.outlier_share <= self.outlier_share + tuning.most_wild:
            return moved
        strict = replace(moved.objective, log_outlier=moved.objective.log_outlier - NEVER_AN_OUTLIER)
        return replace(moved, best=strict.climb(self.best, tuning.tolerance, tuning.most_steps))

    def climbed(self, tolerance: float | None = None) -> Self:
        tuning = self.problem.tuning
        return replace(
            self, best=self.objective.climb(self.best, tolerance or tuning.tolerance, 2 * tuning.most_steps)
        )


def likeliest(problem: Problem, sequential: SequentialFilter, finalists: Swarm) -> list[Summit]:
    """The best, then the other peaks that are about as high, with the fewest negative values first."""
    tuning, objective = problem.tuning, problem.objective(sequential, problem.is_free)
    swarm = objective.climb(finalists, tuning.term_tolerance, tuning.search_lap)
    swarm = distinct(problem, objective, swarm.take(swarm.scores >= swarm.scores.max() - tuning.first_margin))
    swarm = distinct(problem, objective, objective.climb(swarm, tuning.tolerance, tuning.most_steps))
    peaks = [plainest(problem, objective, swarm.take([place])) for place in range(len(swarm.scores))]
    summits = [Summit(problem, sequential, problem.is_free, peak) for peak in peaks]
    best, *others = sorted(summits, key=lambda summit: summit.cost - summit.score)
    logger.info("the finalists score %s", np.round([summit.score - summit.cost for summit in summits], 1))
    close = [
        other for other in others if other.score - other.cost > best.score - best.cost - tuning.close_call
    ]
    close.sort(key=lambda summit: sign_costs(problem, summit.best)[0])
    return [best, *(other for other in close if _are_apart(best, other))]


def _are_apart(best: Summit, other: Summit) -> bool:
    """Beyond the 95% interval of either, in some parameter that the data determine."""
    own = best.problem.system.slots.own
    distances = np.abs(np.abs(best.values[own]) - np.abs(other.values[own]))
    return any((distances > Z_95 * summit.standard_errors[own]).any() for summit in (best, other))


def choose_noise(summit: Summit) -> Summit:
    """The σ² of a variable that is never negative may go as 1, x or x²."""
    if summit.problem.noise == "quadratic":
        return _with_quadratic_noise(summit)
    tried: set[tuple[int, ...]] = set()
    for _ in range(summit.problem.tuning.noise_rounds):
        if not (new := sorted(_near_forms(summit) - tried)):
            break
        tried |= {summit.powers, *new}
        before, trials = summit.powers, _with_forms(summit, [summit.powers, *new])
        dispersion = _dispersion(summit.objective, max(trials, key=lambda trial: trial.score).best.values)
        summit = max(trials, key=lambda trial: trial.score / dispersion - trial.noise_cost)
        if summit.powers == before:
            break
    return summit


def with_next_noise(summit: Summit) -> Summit | None:
    """The best of the other forms, if there is a choice."""
    forms = sorted(_near_forms(summit))
    return (
        max(_with_forms(summit, forms), key=lambda trial: trial.score - trial.noise_cost) if forms else None
    )


def weigh_error(summit: Summit) -> Summit:
    if not summit.problem.has_open_error.any():
        return summit
    summit = summit.climbed()
    exact = without_error(summit)
    gain = (summit.score - exact.score) / _dispersion(summit.objective, summit.best.values)
    return by_error_gain(summit, exact, gain)


def without_error(summit: Summit) -> Summit:
    problem, tuning, slots = summit.problem, summit.problem.tuning, summit.problem.system.slots
    is_free, start = summit.is_free.copy(), summit.best.take([0])
    is_free[slots.error] = False
    if start.values[slots.error].any():  # the noise must take over, and cannot grow from nothing as fast
        is_open = problem.has_open_noise[:, None]
        start.values[slots.variance] += is_open * start.sizes[slots.variance] / tuning.guess_noise_range
    start.values[slots.error] = 0.0
    return replace(summit, is_free=is_free, best=start).climbed(tuning.term_tolerance)


def by_error_gain(with_error: Summit, exact: Summit, gain: float) -> Summit:
    """One of the two, with the verdict."""
    problem, cost = exact.problem, exact.problem.tuning.error_cost
    logger.info("measurement error gains %.1f nats", gain)
    if gain > cost or problem.reading_error == "estimate":
        return replace(with_error, error_gain=gain)
    # The shift is √(2 gain) of its own standard errors.
    share = np.sqrt(expit(gain - cost) * (1 + 1 / max(2 * gain, 1)))
    return replace(exact, error_gain=gain, doubt=share * (with_error.values - exact.values) * exact.is_free)


def _near_forms(summit: Summit) -> set[tuple[int, ...]]:
    """Each noise that is open to choice is changed alone, and all together."""
    problem, states = summit.problem, summit.states
    is_near_zero = states.mean(axis=0) < problem.tuning.far_zero * states.std(axis=0)
    is_amount = problem.is_amount | (problem.is_hidden & (states > 0).all(axis=0) & is_near_zero)
    is_open = (
        problem.has_open_noise & is_amount & (problem.state_offsets == 0) & (problem.named_power is None)
    )
    groups = [is_open, *(is_open & one for one in np.eye(len(is_open), dtype=bool))]
    forms = (np.where(group, power, summit.powers) for group in groups for power in range(POWERS))
    return {tuple(form.tolist()) for form in forms} - {summit.powers}


def _with_forms(summit: Summit, forms: list[tuple[int, ...]]) -> list[Summit]:
    tuning, starts = summit.problem.tuning, _with_powers(summit, np.array(forms))
    swarm = summit.objective.climb(starts, tuning.term_tolerance, tuning.trial_steps)
    logger.info("noises with the powers %s score %s", forms, swarm.scores.round(1))
    return [replace(summit, best=swarm.take([place])) for place in range(len(forms))]


def _with_powers(summit: Summit, forms: Indices) -> Swarm:
    """One for each of the `forms` (S, d), with the same mean variance."""
    slots, swarm = summit.problem.system.slots, summit.best.take([0] * len(forms))
    means = np.mean(np.abs(summit.states)[:, None] ** np.arange(POWERS)[:, None], axis=0)
    present, axes = np.array(summit.powers), np.arange(forms.shape[1])
    for member in (swarm.values, swarm.sizes):
        member[slots.variance] *= (means[present, axes] / means[forms, axes]).T
    swarm.values[slots.powers] = np.eye(POWERS)[forms].reshape(len(forms), -1).T
    return swarm


def _with_quadratic_noise(summit: Summit) -> Summit:
    slots, is_open = summit.problem.system.slots, summit.problem.has_open_noise
    is_free, start = summit.is_free.copy(), summit.best.take([0])
    is_free[slots.variance], is_free[slots.powers] = False, np.repeat(is_open, POWERS)
    start.values[slots.variance] = np.maximum(
        start.values[slots.variance], start.sizes[slots.variance] * is_open[:, None] * 1e-6
    )
    start.sizes[slots.powers, 0] = (
        np.sqrt(np.mean(summit.states**2, axis=0))[:, None] ** -np.arange(POWERS)
    ).ravel()
    return replace(summit, is_free=is_free, best=start).climbed()


@np.errstate(all="ignore")
def _dispersion(objective: Objective, values: Array) -> float:
    """Under long tails, chance alone gives a variance larger gains."""
    miss, variance = objective.predict(values)
    excess = np.minimum(miss**2 / variance - 1, objective.log_outlier.size**0.5)
    return max(float(np.nanmean(excess**2)) / 2, 1.0)
