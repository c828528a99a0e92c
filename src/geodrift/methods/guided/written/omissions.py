"""Step 6: does a free-form drift find something that the equations miss?

The free form's terms are added to the equations, all with the coefficient zero. One expansion of the likelihood then
gives the evidence for the best few, with the equations' own parameters free to adjust: a score test. Both sides share
the hidden variables, the noise and the random numbers, so nothing but the drift is compared.
"""

import logging
from dataclasses import replace

import numpy as np

from geodrift.analysis.course import Course
from geodrift.analysis.written import BRIDGES, Omission, WrittenPosterior
from geodrift.arrays import Array
from geodrift.likelihood.moments import MomentLikelihood
from geodrift.likelihood.series import SeriesLikelihood
from geodrift.methods.guided.written.bridged import Bridged, fields_of
from geodrift.methods.guided.written.bridging import moving_values
from geodrift.methods.guided.written.precision import GaussianFit
from geodrift.methods.guided.written.problem import Problem
from geodrift.methods.guided.written.uncertainty import Information
from geodrift.model.drift.basis import Basis
from geodrift.model.drift.field import Field
from geodrift.model.drift.prior import DriftPrior, make_basis
from geodrift.model.written.system import input_names
from geodrift.optimise.evidence import Posterior
from geodrift.optimise.protocol import Quadratic
from geodrift.optimise.selection import select_terms

logger = logging.getLogger(__name__)

_MOST_VARIABLES = 6  # with more, the free form has too many terms to weigh at once
_ROUNDING = 1e-9  # of a coefficient's information, in the difference that is left of it


def find_omission(gaussian: GaussianFit, posterior: WrittenPosterior, course: Course) -> Omission:
    problem = gaussian.summit.problem
    tuning = problem.tuning
    frame = posterior.frame
    dimension = len(posterior.frame.scale)
    if dimension > _MOST_VARIABLES:
        return Omission()
    is_moving, errors = moving_values(gaussian), problem.system.slots.error
    is_moving[errors] &= posterior.values[errors] > 0
    fields = fields_of(problem, np.flatnonzero(is_moving), course.bridges)
    bridged = Bridged(problem, fields, posterior, _likelihood(problem, posterior, course)).with_values(
        posterior.values
    )
    points = bridged.likelihood.path_points()
    written = bridged.likelihood.model.drift
    points = points[np.isfinite(points).all(axis=1)]
    standard, basis = _free_form(problem, course, points, written.basis)
    size = len(basis.powers) + len(basis.centres)
    drift = Field(
        basis, np.hstack([np.zeros((dimension, size - 1)), written.coefficients]), written.restoring
    )
    model = replace(bridged.likelihood.model, drift=drift)
    likelihood, found = replace(bridged.likelihood, model=model).expand(model.parameters)

    # The written field's own constant falls on the last free-form feature, and has no part in either.
    places = np.arange(drift.coefficients.size).reshape(dimension, -1)
    own = bridged.slopes
    slopes = np.zeros((len(model.parameters), own.shape[1]))
    slopes[np.r_[places[:, size - 1 :][*written.places], places.size : len(slopes)]] = own
    # A variable with next to no noise would make any rounding error look certain.
    is_noisy = frame.level > tuning.noise_free * frame.least
    speeds = np.repeat(frame.scale / problem.step * is_noisy, size)
    new = places[:, :size].ravel()
    information = found.information[np.ix_(new, new)] * np.outer(speeds, speeds)
    if not np.isfinite(found.information).all() or not is_noisy.any():
        return Omission()
    root = Information(slopes.T @ found.information @ slopes + bridged.log_prior.information).root
    adjusted = slopes @ root
    coupling = speeds[:, None] * (found.information[new] @ adjusted)
    gradient = speeds * found.gradient[new] - coupling @ (
        found.gradient @ adjusted + bridged.log_prior.gradient @ root
    )
    information += _ROUNDING * np.diag(np.diag(information)) - coupling @ coupling.T
    quadratic = Quadratic(0.0, np.zeros(len(new)), gradient, information).tempered(1 / likelihood.dispersion)

    noise = float(np.mean((frame.level / frame.scale**2)[is_noisy])) * problem.step
    least = float(np.sqrt(noise / likelihood.count))  # about the least term that the data could show
    std = np.sqrt(noise)
    inputs = points.shape[1] - dimension
    prior = DriftPrior.dense(standard, std, std * tuning.first_remainder, least, tuning, inputs)
    choice = select_terms(quadratic, replace(prior, may_be_dense=False))
    logger.info("a free-form drift would gain %.1f nats", choice.score)
    if choice.score <= tuning.close_call:
        return Omission(choice.score)
    names = (*problem.system.variables, *input_names(course.data.inputs))
    return Omission(choice.score, _described(choice, standard, names))


def _likelihood(problem: Problem, posterior: WrittenPosterior, course: Course) -> SeriesLikelihood:
    """That of the fit, or the moments in place of the Gaussian filter; on the first intervals of a long series."""
    bridges = course.bridges
    tuning = problem.tuning
    intervals = bridges.intervals[: 2 * tuning.pilot_intervals]
    if posterior.likelihood == BRIDGES or bridges.totals:
        return replace(bridges.of(intervals), paths=tuning.paths).rerouted()
    step = bridges.step_times_rate / tuning.moment_stride
    return MomentLikelihood(bridges.model, intervals, 0, step, problem.seed, problem.threads, tuning)


def _free_form(problem: Problem, course: Course, points: Array, written: Basis) -> tuple[Basis, Basis]:
    """Its features on standardised coordinates; and in the user's, followed by the written ones."""
    data = course.lifted
    origin = points.mean(axis=0)
    scale = points.std(axis=0)
    scale = np.where(scale > 1e-12 * np.abs(origin), scale, np.inf)
    radii = np.zeros(len(scale))
    for axis, angle in data.angles.items():
        origin[axis], scale[axis] = 0.0, data.spread[axis]
        radii[axis] = angle.radian / scale[axis]
    tuning = problem.tuning
    standard = (points - origin) / scale
    basis = make_basis(
        standard, standard, tuning.usual_lengthscale, True, tuning, radii, len(data.inputs.signals)
    )
    scale = np.where(np.isfinite(scale), scale, np.abs(origin) + 1)
    return basis, basis._replace(
        origin=origin, scale=scale, low=written.low, high=written.high, tape=written.tape
    )


def _described(choice: Posterior, basis: Basis, names: tuple[str, ...]) -> str:
    """By equation, the names on which the clearest terms depend."""
    prior = choice.prior
    owners = np.append(np.arange(len(names)), np.flatnonzero(basis.radii))
    parts = {}
    for output, name in enumerate(names[: len(prior.kept)]):
        columns = prior.term_columns[output]
        losses = [
            -choice.gain_by_dropping(columns[[term]]) if kept else 0.0
            for term, kept in enumerate(prior.kept[output])
        ]
        smooth = [
            -choice.gain_by_dropping(prior.group_columns(output, g))
            for g in np.flatnonzero(prior.group_std[output])
        ]
        powers = np.bincount(owners, basis.powers[int(np.argmax(losses))]).astype(int)
        term = "·".join(
            f"{other}^{power}" if power > 1 else other
            for other, power in zip(names, powers, strict=True)
            if power
        )
        kind = f"a term like {term}" if term else "a constant"
        if max(smooth, default=0) > max(losses):
            kind = "a smooth term"
        parts[f"{kind} in d{name}/dt"] = max([*losses, *smooth])
    least = min(max(parts.values()), prior.tuning.close_call)
    return " and ".join(part for part, loss in parts.items() if loss >= least)
