"""The fit of written equations from end to end. docs/equations.md has the same steps as a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from geodrift._numerics.parallel import one_blas_thread
from geodrift.analysis.fitted import Fitted, FittedModel
from geodrift.analysis.written import WrittenPosterior
from geodrift.methods.written.bridging import Top, course_at, polished
from geodrift.methods.written.choices import likeliest, structured
from geodrift.methods.written.converging import converged, level_with
from geodrift.methods.written.excerpts import excerpt
from geodrift.methods.written.learning import straightened, with_waves
from geodrift.methods.written.omissions import find_omission
from geodrift.methods.written.origins import about_near_origin, check_stated, is_within_bounds
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.result import fitted_model
from geodrift.methods.written.search import first_steps, search
from geodrift.methods.written.separability import check_separable, with_idle_lines
from geodrift.model.written.forcing import with_forcing


def fit_written(problem: Problem) -> FittedModel:
    problem = with_idle_lines(problem)
    check_separable(problem)
    near = about_near_origin(problem)
    model = _fitted(near)
    if near.shift is None:
        return model
    model = _restated(model, problem, lambda posterior: posterior.unshifted(near.shift, near.state_offsets))
    values = cast(WrittenPosterior, model.posterior).stated.values[problem.system.slots.own]
    check_stated(problem, values)
    # A bound on an intercept ties the equations to their own origin, once it is reached.
    return model if is_within_bounds(problem, values) else _fitted(problem)


def _fitted(problem: Problem) -> FittedModel:
    """With each sharp function of the time as an input, so that its pulses are treated as a dose's are."""
    system, driven = with_forcing(problem.system, problem.observations)
    model = _climbed(replace(problem, system=system, observations=driven))
    return _restated(model, problem, lambda posterior: replace(posterior, system=problem.system))


def _restated(
    model: FittedModel, problem: Problem, change: Callable[[WrittenPosterior], WrittenPosterior]
) -> FittedModel:
    """As a fit of the `problem`, after this `change` to the posterior of each candidate."""

    def changed(fitted: Fitted) -> Fitted:
        posterior = change(cast(WrittenPosterior, fitted.posterior))
        return fitted._replace(posterior=posterior, noise_profile=posterior.profile)

    alternatives = tuple(other._replace(fitted=changed(other.fitted)) for other in model.alternatives)
    return replace(
        model, observations=problem.observations, alternatives=alternatives, **changed(model.fitted)._asdict()
    )


def _climbed(problem: Problem) -> FittedModel:
    # The threads share out the work; more inside each small matrix product would only compete with them.
    with one_blas_thread():
        problem.announce(0.0, "finding starts")
        straight = straightened(problem)
        finalists = search(straight)

        problem.announce(0.4, "choosing the noise")
        pilot = excerpt(problem, problem.tuning.pilot_intervals)
        summits = likeliest(straight, straight.filter_of(pilot, first_steps(problem, pilot)), finalists)
        summits = [structured(with_waves(summit, problem)) for summit in summits]

        problem.announce(0.55, "converging")
        best, *rivals = _ranked([converged(summit) for summit in summits])
        others = level_with(best)
        best = next(iter(others))
        del others[best]
        best = polished(best)
        course = course_at(problem, best.posterior)

        problem.announce(0.9, "trying a free form")
        omission = find_omission(best.gaussian, best.posterior, course)

        problem.announce(1.0, "done")
        best = best._replace(posterior=replace(best.posterior, omission=omission))
        return fitted_model(best, course, others, [rival.posterior for rival in rivals])


def _ranked(tops: list[Top]) -> list[Top]:
    """Those that do about as well as the best. Between likelihoods that are alike, the order of the search stays."""
    tuning = tops[0].gaussian.summit.problem.tuning
    scores = [
        top.value
        - summit.cost
        - summit.structure_cost
        - summit.problem.waves_cost
        + tuning.rough_tolerance * (top is tops[0])
        for top, summit in ((top, top.gaussian.summit) for top in tops)
    ]
    order = np.argsort(scores)[::-1]
    return [tops[place] for place in order if scores[place] > max(scores) - tuning.close_call]
