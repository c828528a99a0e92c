"""How unknown functions are learnt. The search takes each for a straight line, and its waves come in afterwards.

The waves' weights w have a Gaussian prior, with an amplitude and a spectrum that nobody knows. With all other values
free, let the log-likelihood be b·w − ½ wᵀCw. Prior variances V then have the log evidence

    ½ bᵀ (C + V⁻¹)⁻¹ b − ½ ln det(I + C V).

The prior that is used is the mean of V over a grid of both, weighted by that evidence.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from geodrift.arrays import Array
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.summit import Summit
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.written.learned import Learned
from geodrift.optimise.swarm import Swarm

logger = logging.getLogger(__name__)

_AMPLITUDES = 25
_RANGE = 1e3  # at least, from the least amplitude that the data could show to the largest
_ROUNDS = 8  # of setting the prior and climbing under it: on exact data the noise falls in each
_SHARES = np.array([1.0, 0.5, 0.2, 0.05, 0.0])  # of Newton's step, which are tried together
_RIDGE = 1e-4  # of the weights, when a function moves to another box


def straightened(problem: Problem) -> Problem:
    """With no waves, and with the lines' weights as parameters. The places in θ stay as they are."""
    system = problem.system
    if not system.learned:
        return problem
    values = np.zeros(system.size)
    points = system.coordinates_at(_read_points(problem))
    for function in system.learned:
        values[function.basis] = function.basis_for(
            points[:, function.coordinates], _anchor(problem, function)
        )
    fixed = [*problem.idle, *range(system.slots.waves.start, system.slots.basis.stop)]
    return replace(problem, system=system.straight({place: float(values[place]) for place in fixed}))


def with_waves(straight: Summit, problem: Problem) -> Summit:
    """From a summit of the `straightened` problem to one of the `problem`."""
    system = problem.system
    if not system.learned:
        return straight
    best = straight.best.take([0])
    best.values[list(problem.idle)] = 0.0
    points = _coordinates(problem, straight)
    precision = np.zeros(system.size)
    for function in system.learned:
        own = points[:, function.coordinates]
        basis = best.values[function.basis, 0] = function.basis_for(own, _anchor(problem, function))
        line = function.design(basis, own) @ best.values[function.weights, 0]
        size = best.sizes[function.waves] = (
            np.hypot(line.std(), line.mean()) or best.sizes[function.lines.start]
        )
        precision[function.waves] = 1 / (size**2 * function.spectra.mean(axis=0))
    sequential = replace(straight.sequential, system=system)
    summit = retuned(Summit(replace(problem, precision=precision), sequential, problem.is_free, best))
    return retuned(_reboxed(summit)) if problem.system.is_hidden_coordinate.any() else summit


def retuned(summit: Summit) -> Summit:
    """At the top, under the prior that the data then ask for."""
    tuning = summit.problem.tuning
    for _ in range(_ROUNDS if summit.problem.system.learned else 0):
        before = summit.score - summit.problem.waves_cost
        summit = _under_new_prior(summit).climbed(tuning.term_tolerance)
        after = summit.score - summit.problem.waves_cost
        logger.info("with the unknown functions, the evidence is %.1f", after)
        if abs(after - before) < tuning.dense_tolerance:
            break
    return summit


def notes_on_idle_lines(problem: Problem, values: Array) -> Iterator[str]:
    for function in problem.system.learned:
        level, *slopes = np.isin(function.weights[: 1 + len(function.line_arguments)], problem.idle)
        anchor = ", ".join(f"{name} = {x:.4g}" for name, x in function.anchor(values[function.basis]).items())
        if level and anchor:
            yield f"Other terms can take up the level of {function.name}, so it is set to 0 at {anchor}."
        if names := dict.fromkeys(
            name for name, is_idle in zip(function.line_arguments, slopes, strict=True) if is_idle
        ):
            yield (
                f"Other terms can take up the trend of {function.name} in {' and '.join(names)}, "
                "so it holds only the bends that they leave."
            )


def _under_new_prior(summit: Summit) -> Summit:
    """After Newton's step, or the best part of it: the climb's own steps suit so many like weights poorly."""
    problem = summit.problem
    objective = summit.objective
    values = summit.values
    free = objective.free
    found = replace(objective, precision=None).expand(summit.best.values, summit.units)
    slope = found.slopes[0]
    information = found.information[0]
    is_bound = ((values == objective.low) | (values == objective.high))[free]
    assert problem.precision is not None
    precision = problem.precision.copy()
    cost = 0.0
    for function in problem.system.learned:
        own = np.isin(free, np.r_[function.waves])
        others = Information(information + np.diag(precision[free])).given(own | is_bound)
        response = information[own] @ others
        curvature = information[np.ix_(own, own)] - response @ information[:, own]
        pull = (
            slope[own] - response @ (slope - (precision * values)[free]) + curvature @ values[function.waves]
        )
        variances, own_cost = _prior(
            function, curvature, pull, float(summit.best.sizes[function.waves.start, 0])
        )
        precision[function.waves] = 1 / variances
        cost += own_cost
    summit = replace(summit, problem=replace(problem, precision=precision, waves_cost=cost))

    covariance = Information(information + np.diag(precision[free])).given(is_bound)
    trials = summit.best.take([0] * len(_SHARES))
    trials.values[free] += np.outer(covariance @ (slope - (precision * values)[free]), _SHARES)
    trials.values[:] = np.clip(trials.values, objective.low[:, None], objective.high[:, None])
    return replace(summit, best=trials._replace(scores=summit.objective.scores(trials.values)).best(1))


def _prior(function: Learned, curvature: Array, pull: Array, size: float) -> tuple[Array, float]:
    """The variances (J,), and by how much the log evidence is below the top of the log posterior under them."""
    spectra = function.spectra
    roots = np.sqrt(spectra)
    rates, axes = np.linalg.eigh(roots[:, :, None] * curvature * roots[:, None])
    rates = np.maximum(rates, 0)[:, None]
    pulls = np.einsum("rj,rje->re", roots * pull, axes)[:, None]
    least = min(float(rates.max() + 1e-300) ** -0.5, size)
    squares = np.geomspace(least, max(_RANGE * least, size), _AMPLITUDES)[:, None] ** 2
    evidence = np.sum(squares * pulls**2 / (1 + squares * rates) - np.log1p(squares * rates), axis=2) / 2
    variances = softmax(evidence) @ squares[:, 0] @ spectra
    top = (
        pull
        @ Information(curvature + np.diag(1 / variances)).given(np.zeros(len(pull), dtype=bool))
        @ pull
        / 2
    )
    return variances, max(float(top - logsumexp(evidence, b=1 / evidence.size)), 0.0)


def _reboxed(summit: Summit) -> Summit:
    """A hidden variable has moved with the waves. Each function keeps its values, in a box round the new states."""
    problem = summit.problem
    best: Swarm = summit.best.take([0])
    points = _coordinates(problem, summit)
    for function in problem.system.learned:
        own = points[:, function.coordinates]
        values = best.values[:, 0]
        wanted = function.design(values[function.basis], own) @ values[function.weights]
        values[function.basis] = function.basis_for(own, _anchor(problem, function))
        design = function.design(values[function.basis], own)
        lines = 1 + len(function.line_arguments)
        ridge = _RIDGE * np.sqrt(len(own) / function.spectra.mean(axis=0))
        rows = np.vstack([design[:, lines:], np.diag(ridge)])
        rest = np.pad(wanted - design[:, :lines] @ values[function.lines], (0, len(ridge)))
        values[function.waves] = np.linalg.lstsq(rows, rest, rcond=None)[0]
    return replace(summit, best=best)


def _read_points(problem: Problem) -> Array:
    """(n, d + k) with the mean for a missing cell, and 0 for a hidden variable."""
    data = problem.observations
    readings = np.pad(np.where(np.isfinite(data.x), data.x, data.centre), ((0, 0), (0, 1)))
    return data.inputs.beside(
        readings[:, [-1 if column is None else column for column in problem.system.columns]]
    )


def _coordinates(problem: Problem, summit: Summit) -> Array:
    """(n, ·) the functions' arguments over all the data: as they were read, or else as the filter has them."""
    points = _read_points(problem)
    if problem.system.is_hidden_coordinate.any():
        whole = replace(summit.sequential, data=problem.observations)
        hidden = np.flatnonzero(problem.is_hidden)
        points[:, hidden] = whole.states(summit.values)[:, hidden]
        points = points[whole.counted.any(axis=1) & np.isfinite(points).all(axis=1)]
    return problem.system.coordinates_at(points)


def _anchor(problem: Problem, function: Learned) -> Array:
    """(a,) zero, unless the readings stay on one side of that; then their mean."""
    points = problem.system.coordinates_at(_read_points(problem))[:, function.coordinates]
    is_zero = problem.system.is_hidden_coordinate[function.coordinates] | (
        points.min(axis=0) * points.max(axis=0) <= 0
    )
    return np.where(is_zero, 0.0, points.mean(axis=0))
