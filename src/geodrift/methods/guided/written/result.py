"""The fitted equations as the user gets them, with their evidence and the errors of the readings."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from geodrift.analysis.checks.base import Remarks
from geodrift.analysis.checks.of_course import left_out
from geodrift.analysis.course import Course
from geodrift.analysis.dynamics.written import WrittenDynamics
from geodrift.analysis.measurement import Measurement
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.data.observations import Observations
from geodrift.methods.guided.measurement import ErrorEstimate, measurement_of
from geodrift.methods.guided.space import Conclusion, Converged
from geodrift.methods.guided.written.bridging import Top, course_at
from geodrift.methods.guided.written.caveats import caveats
from geodrift.methods.guided.written.learning import notes_on_idle_lines
from geodrift.methods.guided.written.noise import described
from geodrift.methods.guided.written.omissions import find_omission
from geodrift.methods.guided.written.origins import about_zero
from geodrift.methods.guided.written.problem import Problem
from geodrift.model.varying_noise import VaryingNoise
from geodrift.optimise.moves import Level


def concluded(
    problem: Problem,
    ranking: list[Level[Top]],
    data: Observations,
    restated: Callable[[WrittenPosterior], WrittenPosterior],
) -> Conclusion:
    """Each posterior is `restated` as one of the user's `data`. Other peaks than the best are only named."""
    level, *rivals = ranking
    best = level.best
    gaussian = best.gaussian
    summit = gaussian.summit
    course = course_at(summit.problem, best.posterior)
    problem.announce(0.9, "trying a free form")
    posterior = replace(best.posterior, omission=find_omission(gaussian, best.posterior, course))

    def reported(top: Top) -> Converged:
        own = restated(top.posterior)
        sigma = np.sqrt(top.posterior.variances(top.gaussian.summit.points).mean(axis=0))
        covariance = own.system.correlations(own.values) * np.outer(sigma, sigma)
        dynamics = WrittenDynamics(own, covariance, _measurement(top), own.profile)
        return Converged(dynamics, top.structure, described(top.gaussian.summit.forms, own.system.variables))

    failed = np.searchsorted(course.data.interval_rows, course.rows[course.failed])
    is_converged = bool(summit.best.is_converged[0]) or posterior.likelihood == BRIDGES
    warnings, notes = left_out(course.data, len(course.rows), failed)
    warnings = (
        caveats(gaussian, posterior, [rival.best.posterior for rival in rivals], is_converged) + warnings
    )
    cost = _occam_factor(about_zero(problem, posterior)) + _cost_of_waves(summit.problem, posterior)
    return Conclusion(
        data,
        reported(best._replace(posterior=posterior)),
        [(reported(other), probability) for other, probability in level.alternatives.items()],
        _log_likelihood(best, course) - cost - summit.structure_cost - level.log_share,
        is_converged,
        best.iterations,
        len(failed),
        Remarks(warnings, [*notes, *notes_on_idle_lines(problem, posterior.values)]),
    )


def _cost_of_waves(problem: Problem, posterior: WrittenPosterior) -> float:
    return (
        0.0
        if problem.precision is None
        else problem.waves_cost + float(problem.precision @ posterior.values**2) / 2
    )


def _log_likelihood(top: Top, course: Course) -> float:
    """By the bridges, as that of a free-form fit is, whatever gave the values; unless the particles know better."""
    if top.by_particles is not None:
        return top.by_particles
    bridges = course.bridges
    paths = top.gaussian.summit.problem.tuning.paths
    if not isinstance(bridges.whole.noise, VaryingNoise):
        return course.with_outliers
    return replace(bridges, paths=paths, step_times_rate=2 * bridges.step_times_rate).extrapolated_value()


def _occam_factor(posterior: WrittenPosterior) -> float:
    """Each parameter's prior is a Gaussian about zero that is as wide as its estimate: its size is taken as known.

    The free form's prior takes its own width from the data in the same way. As there, a noise's size costs nothing.
    """
    system = posterior.system
    statements = posterior.system.statements
    of_noise = set(system.parameters) - set(replace(statements, noises={}).used)
    sizes = {
        next((name for name in noise.names if name in of_noise), "") for noise in statements.noises.values()
    }
    own = [place for place, name in enumerate(system.parameters) if name not in sizes]
    own += [place for place in np.r_[system.slots.lines] if posterior.values[place]]
    values = posterior.values[own]
    root = posterior.root[own]
    if system.learned:  # the waves have paid for their own share
        root = root @ null_space(posterior.root[system.slots.waves], 1e-12)
    widths = np.hypot(values, np.linalg.norm(root, axis=1)) + 1e-300
    shares = np.linalg.svd(root / widths[:, None], compute_uv=False) ** 2 if root.size else np.empty(0)
    return float(np.log1p(1 / shares[shares > 1e-20]).sum() + np.sum((values / widths) ** 2)) / 2


def _measurement(top: Top) -> Measurement:
    summit = top.gaussian.summit
    problem = summit.problem
    is_open = problem.has_open_error
    if not is_open.any():
        return measurement_of(problem, False, None)
    errors = problem.system.slots.error
    fitted = top.posterior.values[errors], top.posterior.standard_errors[errors]
    variance, uncertainty = fitted if summit.has_error else summit.error_outlook
    estimate = ErrorEstimate(
        variance[is_open], uncertainty[is_open], summit.surprise()[is_open], summit.error_gain
    )
    return measurement_of(problem, summit.has_error, estimate)
