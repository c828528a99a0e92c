"""The fit of written equations from end to end. docs/equations.md has the same steps as a table."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from geodrift.analysis.fitted import FittedModel
from geodrift.methods.written.bridging import by_bridges, course_at, moving_values
from geodrift.methods.written.choices import choose_noise, likeliest, weigh_error
from geodrift.methods.written.excerpts import excerpt
from geodrift.methods.written.omissions import find_omission
from geodrift.methods.written.precision import on_all_data, on_fine_grid
from geodrift.methods.written.problem import Problem
from geodrift.methods.written.result import fitted_model
from geodrift.methods.written.search import first_steps, search


def fit_written(problem: Problem) -> FittedModel:
    # The threads share out the work; more inside each small matrix product would only compete with them.
    with threadpool_limits(1):
        problem.announce(0.0, "finding starts")
        finalists = search(problem)

        problem.announce(0.4, "choosing the noise")
        pilot = excerpt(problem, problem.tuning.pilot_intervals)
        summit = likeliest(problem, problem.filter_of(pilot, first_steps(problem, pilot)), finalists)
        summit = weigh_error(choose_noise(summit))

        problem.announce(0.55, "fitting all intervals")
        gaussian = on_all_data(summit)

        problem.announce(0.65, "converging")
        import os
        bridged = None if problem.system.is_mapped or os.environ.get("G") else by_bridges(gaussian, course_at(problem, gaussian.posterior))
        gaussian = gaussian if bridged else on_fine_grid(gaussian)
        posterior, iterations = bridged or (gaussian.posterior, 0)
        course = course_at(problem, posterior)

        problem.announce(0.9, "trying a free form")
        omission = find_omission(problem, posterior, course, np.flatnonzero(moving_values(gaussian)))

        problem.announce(1.0, "done")
        return fitted_model(gaussian, replace(posterior, omission=omission), course, iterations)
