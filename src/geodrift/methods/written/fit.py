"""The fit of written equations from end to end. docs/equations.md has the same steps as a table."""

from dataclasses import replace
from typing import cast

import numpy as np

from geodrift._numerics.parallel import one_blas_thread
from geodrift.analysis.fitted import FittedModel
from geodrift.analysis.written import WrittenPosterior
from geodrift.methods.written.bridging import Top, course_at, moving_values, polished
from geodrift.methods.written.choices import choose_noise, likeliest, weigh_error
from geodrift.methods.written.converging import converged, reviewed
from geodrift.methods.written.excerpts import excerpt
from geodrift.methods.written.omissions import find_omission
from geodrift.methods.written.origins import about_near_origin, check_stated, is_within_bounds
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.result import fitted_model
from geodrift.methods.written.search import first_steps, search
from geodrift.methods.written.separability import check_separable
from geodrift.model.written.forcing import with_forcing


def fit_written(problem: Problem) -> FittedModel:
    check_separable(problem)
    near = about_near_origin(problem)
    model = _fitted(near)
    if near.shift is None:
        return model
    posterior = cast(WrittenPosterior, model.posterior).unshifted(near.shift, near.state_offsets)
    values = posterior.stated.values[problem.system.slots.own]
    check_stated(problem, values)
    # A bound on an intercept ties the equations to their own origin, once it is reached.
    if not is_within_bounds(problem, values):
        return _fitted(problem)
    return replace(
        model, observations=problem.observations, posterior=posterior, noise_profile=posterior.profile
    )


def _fitted(problem: Problem) -> FittedModel:
    """With each sharp function of the time as an input, so that its pulses are treated as a dose's are."""
    system, driven = with_forcing(problem.system, problem.observations)
    model = _climbed(replace(problem, system=system, observations=driven))
    posterior = replace(cast(WrittenPosterior, model.posterior), system=problem.system)
    return replace(model, observations=problem.observations, posterior=posterior)


def _climbed(problem: Problem) -> FittedModel:
    # The threads share out the work; more inside each small matrix product would only compete with them.
    with one_blas_thread():
        problem.announce(0.0, "finding starts")
        finalists = search(problem)

        problem.announce(0.4, "choosing the noise")
        pilot = excerpt(problem, problem.tuning.pilot_intervals)
        summits = likeliest(problem, problem.filter_of(pilot, first_steps(problem, pilot)), finalists)
        summits = [weigh_error(choose_noise(summit)) for summit in summits]

        problem.announce(0.55, "converging")
        best, *rivals = _ranked([converged(summit) for summit in summits])
        gaussian, posterior, iterations, *_ = polished(reviewed(best))
        course = course_at(problem, posterior)

        problem.announce(0.9, "trying a free form")
        omission = find_omission(problem, posterior, course, np.flatnonzero(moving_values(gaussian)))

        problem.announce(1.0, "done")
        posterior = replace(posterior, omission=omission)
        return fitted_model(gaussian, posterior, course, iterations, [rival.posterior for rival in rivals])


def _ranked(tops: list[Top]) -> list[Top]:
    """Those that do about as well as the best. Between likelihoods that are alike, the order of the search stays."""
    tuning = tops[0].gaussian.summit.problem.tuning
    scores = [
        top.value - top.gaussian.summit.cost + tuning.rough_tolerance * (top is tops[0]) for top in tops
    ]
    order = np.argsort(scores)[::-1]
    return [tops[place] for place in order if scores[place] > max(scores) - tuning.close_call]
