"""The features of a problem's drift, and the priors on them."""

from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np
from scipy.special import ndtri

from geodrift.arrays import Array, Mask
from geodrift.data.inputs import CLOCK
from geodrift.data.pulses import pulse_sizes
from geodrift.methods.guided.free_form.problem import Problem
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.prior import DriftPrior, make_basis
from geodrift.optimise.prior import Prior

_MOST_CENSORED = 0.8  # a larger share says no more of how far the state goes
_STRAY_SHARE = 0.1  # of an amount's sum of squares: so much may noise take across zero


def basis_for(problem: Problem, points: Array, lengthscale: float) -> Basis:
    """For paths through `points` (n, d + k)."""
    polynomial = problem.settings.polynomial
    inputs = len(problem.intervals.inputs.signals)
    return make_basis(
        points,
        _with_all_levels(problem),
        lengthscale,
        polynomial,
        problem.tuning,
        problem.scaling.radii,
        inputs,
    )


def _with_all_levels(problem: Problem) -> Array:
    """`observed`, and rows with the values that the inputs take, if only between the readings.

    Beyond a limit, a row stands for the farthest state, as if all were spread like a Gaussian.
    """
    rows, data = [problem.observed], problem.observations
    for axis, side in product(np.flatnonzero(data.is_censored.any(axis=0)), (-1, 1)):
        sides = data.sides[np.isfinite(data.x[:, axis]), axis]  # type: ignore[index]
        farthest = -ndtri(1 / (len(sides) + 1))
        limit = ndtri(np.clip(np.mean(sides == side), 1 / (len(sides) + 1), _MOST_CENSORED))
        rows.append(problem.observed[[np.argmax(side * problem.observed[:, axis])]])
        rows[-1][:, axis] += (
            side * np.ptp(problem.observed[:, axis]) * (farthest + limit) / (farthest - limit)
        )
    for axis, signal in enumerate(problem.intervals.inputs.signals, problem.intervals.dimension):
        levels = np.unique(signal.values)
        rows.append(np.tile(problem.observed[0], (len(levels), 1)))
        rows[-1][:, axis] = levels
    return np.concatenate(rows) if len(rows) > 1 else problem.observed


def dense_prior(
    problem: Problem, basis: Basis, term_std: float, remainder_std: Array | float, least_std: float
) -> DriftPrior:
    inputs = len(problem.intervals.inputs.signals)
    count = problem.positions
    prior = DriftPrior.dense(basis, term_std, remainder_std, least_std, problem.tuning, inputs)
    prior = replace(prior, term_scales=prior.term_scales / _growth_in_pulses(problem, basis))
    if not count:
        return prior
    is_velocity = basis.powers[:, count : 2 * count].T * (basis.powers.sum(axis=1) == 1)
    return prior.with_given(problem.reach[:, None] * is_velocity)


def _growth_in_pulses(problem: Problem, basis: Basis) -> Array:
    """(T,) by how much a pulse, many standard deviations high, would make each term outgrow a linear one.

    With so wide a prior, a product with the state would explode within the pulse, or stand in for the input.
    """
    heights = _pulse_heights(problem)
    first = problem.intervals.dimension
    powers = basis.powers[:, first : first + len(heights)]
    is_alone = powers == basis.powers.sum(axis=1, keepdims=True)
    return np.asarray(np.prod(heights ** np.maximum(powers - is_alone, 0), axis=1))


def _pulse_heights(problem: Problem) -> Array:
    """(k,) in standard deviations of each input, over the root of their number: many can tell the terms apart."""
    sizes = pulse_sizes(problem.intervals)
    highest = sizes.max(axis=1, initial=0)
    return np.asarray(np.maximum(highest**2 / (np.linalg.norm(sizes, axis=1) + 1e-300), 1))


def priors_like(problem: Problem, dense: Prior, noise_ends: dict[int, tuple[float, float]]) -> list[Prior]:
    """Where a noise ends, the drift may be simplest. So it may about the zeros of amounts that multiply each other.

    `noise_ends` holds, by variable, that place and its standard error. Among many variables the user's zero is
    always tried, since a search that moves all their pivots is easily led astray.
    """
    if len(dense.kept) == 1:
        # A full cubic, or a bare cube about some point, could otherwise mimic any noise at little cost.
        is_linear = cast(DriftPrior, dense).powers.sum(axis=1) == 1
        costs = np.where(is_linear, -problem.tuning.monomial_cost, dense.term_costs)
        dense = replace(dense, may_be_dense=False, term_costs=costs)
    if problem.intervals.inputs.columns:
        # Few drifts need every product with an input; and under feedback they are too alike to cost evidence.
        dense = replace(dense, may_be_dense=False)
    if not (isinstance(dense, DriftPrior) and dense.kept.size):
        return [dense]
    priors: list[Prior] = [dense]
    if noise_ends := {axis: end for axis, end in noise_ends.items() if end[1] < 1}:
        priors.append(dense.near(noise_ends))
    axes = _has_near_zero(problem) if problem.varying or problem.is_wide else _starts_at_zero(problem)
    is_tried = all(noise_ends.get(axis) == (problem.scaling.zero[axis], 0) for axis in np.flatnonzero(axes))
    if not is_tried and (len(dense.anchor) > 1 or problem.is_counted.any()):
        priors.append(dense.anchored(axes, problem.scaling.zero))
    # So is that of an input which is at times off.
    is_off = [
        signal.course != CLOCK and not signal.values.min() for signal in problem.observations.inputs.signals
    ]
    if any(is_off):
        zeros = np.append(problem.scaling.zero, -problem.scaling.input_origin / problem.scaling.input_scale)
        priors.append(
            dense.anchored(np.append(_has_near_zero(problem) & ~problem.observations.is_angle, is_off), zeros)
        )
    return priors


def _has_near_zero(problem: Problem) -> Mask:
    """(d,) from further, monomials about the user's zero are all but alike."""
    return np.abs(problem.scaling.zero) < problem.tuning.far_zero


def _starts_at_zero(problem: Problem) -> Mask:
    """(d,) positive but for its noise, and at times near zero. A temperature in kelvins is not."""
    x = problem.observations.x
    tuning = problem.tuning
    is_positive = np.nansum(np.minimum(x, 0) ** 2, axis=0) < _STRAY_SHARE * np.nansum(x**2, axis=0)
    low = np.nanmin(x, axis=0)
    high = np.nanmax(x, axis=0)
    is_plain = ~np.isin(range(x.shape[1]), [*problem.observations.angles, *problem.observations.logs])
    return is_positive & (low < tuning.box_margin * (high - low)) & is_plain
