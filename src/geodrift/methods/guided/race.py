"""Step 2: every start takes a few rough steps on some of the intervals, and those that fall behind drop out."""

from dataclasses import replace
from functools import partial

import numpy as np

from geodrift._numerics.parallel import ordered_map
from geodrift.methods.guided.problem import Problem
from geodrift.methods.guided.rescue import rescued
from geodrift.methods.guided.rivals import Rival, rerouted, survivors, tuned
from geodrift.optimise.ascent import ascend


def race(problem: Problem, rivals: list[Rival]) -> list[Rival]:
    tuning = problem.tuning
    margins = np.geomspace(tuning.first_margin, tuning.last_margin, tuning.race_laps)
    for lap, margin in enumerate(margins):
        advance = partial(_advanced, steps=tuning.race_steps + lap)
        rivals = list(ordered_map(advance, rivals, problem.threads))
        if not lap:
            rescue = partial(rescued, least_score=max(rival.score for rival in rivals) - margin)
            rivals = list(ordered_map(rescue, rivals, problem.threads))
        rivals = survivors(rivals, margin)
        if len(rivals) == 1 and rivals[0].settled:
            break
    return rivals


def _advanced(rival: Rival, steps: int) -> Rival:
    if rival.settled:
        return rival
    tuning = rival.problem.tuning
    damping = tuning.first_damping * (not rival.estimate.iterations)
    climbed = ascend(rival.estimate, tuning.rough_tolerance, steps, damping)
    estimate = rerouted(climbed)
    return replace(rival, estimate=estimate, posterior=tuned(estimate), settled=climbed.converged)
