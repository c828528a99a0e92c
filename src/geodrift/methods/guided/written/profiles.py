"""Error bars that follow a curved ridge. The curvature at the top can promise more than the likelihood keeps.

Each parameter is held at a distance on either side, and the others climb the Gaussian filter's likelihood. Where
that falls more slowly than the quadratic, the distance grows, until the fall is that of a 95% interval's end.
"""

import logging
from dataclasses import replace

import numpy as np

from geodrift.analysis.measurement import Z_95
from geodrift.analysis.written import BRIDGES, WrittenPosterior
from geodrift.arrays import Array
from geodrift.methods.guided.written.precision import GaussianFit
from geodrift.model.reading_law import COUNTS

logger = logging.getLogger(__name__)

_PROFILE_ROUNDS = 4  # each at most doubles an error bar; one that needs more is plainly wide
_PROFILE_SLACK = 0.15  # a profile this near its quadratic changes the coverage by under 3%
_FILTER_LOSS = 1.5  # the filter's error bar over the bridges': it then misses half the information


def with_profiled_errors(gaussian: GaussianFit, posterior: WrittenPosterior) -> WrittenPosterior:
    """Widened along each parameter's own ridge, until its interval holds the longer side of its profile.

    The bridges may know much that the filter does not, as of counts. But a hidden variable can nearly always be traded
    against some parameters, along a ridge so narrow that the bridges' Monte Carlo error passes for information. So
    can an input that nearly follows the state.
    """
    problem = gaussian.summit.problem
    root = posterior.root
    of_filter = gaussian.posterior.root
    own, filters = (np.linalg.norm(part[problem.system.slots.own], axis=1) for part in (root, of_filter))
    is_entangled = gaussian.information.inflation[: len(own)] > problem.tuning.entangled
    is_overrated = (is_entangled & (filters > _FILTER_LOSS**2 * own)).any()
    has_ridge = problem.is_hidden.sum() > problem.system.mapped_columns or (
        is_overrated and problem.observations.inputs.columns
    )
    is_counted = posterior.likelihood == BRIDGES and any(law.kind == COUNTS for law in problem.laws)
    if not has_ridge and (is_counted or (filters > _FILTER_LOSS * own).any()):
        return posterior
    wanted = np.maximum(own, filters) if has_ridge else own
    wanted = wanted * _stretches(gaussian) * ~posterior.is_inseparable[: len(own)]
    for place in np.argsort(-wanted / np.maximum(own, 1e-300)):
        lack = wanted[place] ** 2 - root[place] @ root[place]
        if lack > 1e-6 * wanted[place] ** 2 and filters[place]:
            root = np.column_stack([root, np.sqrt(lack) * of_filter @ of_filter[place] / filters[place] ** 2])
    return replace(posterior, root=root)


def _stretches(gaussian: GaussianFit) -> Array:
    """(parameters,) at least 1."""
    summit = gaussian.summit
    tuning = gaussian.summit.problem.tuning
    information = gaussian.information
    count = len(summit.problem.system.parameters)
    objective = summit.objective
    stretches = np.ones(count)
    covariance = information.root @ information.root.T
    places = np.flatnonzero(~information.is_inseparable[:count]).repeat(2)
    if not len(places) or len(summit.sequential.data.x) > tuning.pilot_intervals:  # then the quadratic holds
        return stretches
    errors = np.sqrt(np.diag(covariance))[places]
    swarm = summit.best.take([0] * len(places))
    ridges = np.zeros(swarm.values.shape)
    ridges[objective.free] = covariance[:, places] / errors * np.resize([Z_95, -Z_95], len(places))
    reach = np.ones(len(places))
    is_open = np.ones(len(places), dtype=bool)
    swarm.values[:] += ridges
    for _ in range(_PROFILE_ROUNDS):
        probes = swarm.take(is_open)
        probes.values[:] = np.clip(probes.values, objective.low[:, None], objective.high[:, None])
        held = places[is_open], np.arange(is_open.sum())
        is_stopped = probes.values[held] != swarm.values[:, is_open][held]
        probes = objective.climb(probes, tuning.term_tolerance, tuning.term_steps, held[0])
        distance = np.sqrt(2 * np.maximum(summit.score - probes.scores, 0))
        growth = np.where(is_stopped, 1, np.clip(Z_95 / (distance + 1e-9), 1 / 2, 2))
        swarm.values[:, is_open] = summit.best.values + growth * (probes.values - summit.best.values)
        reach[is_open] *= growth
        is_open[is_open] = growth > 1 + _PROFILE_SLACK
        if not is_open.any():
            break
    np.maximum.at(stretches, places, np.where(reach > 1 + _PROFILE_SLACK, reach, 1))
    logger.info("the profiles widen the error bars by %s", stretches.round(2))
    return stretches
