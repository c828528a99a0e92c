"""The moves that change the laws of the readings, and that take the readings for means over the interval."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.guided.laws import (
    Hints,
    Smoothness,
    as_means,
    better_laws,
    may_change_law,
    rival_laws,
)
from geodrift.methods.guided.written.bridging import Top, course_at
from geodrift.methods.guided.written.noise import with_forms
from geodrift.methods.guided.written.summit import Summit, filter_scores
from geodrift.model.instrument import Instrument
from geodrift.model.reading_law import Laws
from geodrift.optimise.moves import Proposal

logger = logging.getLogger(__name__)


def law_moves(top: Top) -> Iterator[Proposal[Summit]]:
    """Exact readings first get a normal error, which may gain little where one of another law gains much."""
    summit, posterior = top.gaussian.summit, top.posterior
    problem, lead = summit.problem, 0.0
    bridges = top.bridged and top.bridged.likelihood
    if not may_change_law(problem, summit.has_error):
        if summit.has_error or not any(Hints.of(problem)):
            return
        exact, variances = (
            summit,
            np.maximum(summit.error_step[0], np.minimum(summit.error_step[1], summit.surprise())),
        )
        summit = _under(summit, problem.laws, np.sqrt(variances)).climbed(problem.tuning.term_tolerance)
        if not summit.values[problem.system.slots.error].any():
            return
        posterior, bridges = replace(posterior, values=summit.values), None
        lead = float(np.diff(filter_scores([exact, summit]))[0])
    bridges = bridges or course_at(problem, posterior).swept
    instrument, axes = bridges.model.observation, None
    if not isinstance(instrument, Instrument):
        instrument = problem.reader(posterior).instrument(problem.observations.inputs)
        axes = [problem.system.columns.index(column) for column in range(len(problem.laws))]
    if found := better_laws(problem, summit.has_error, bridges, instrument, axes):
        other = _under(summit, found.laws, found.errors if found.has_error else None)
        yield Proposal(other.structure, found.gain + lead, other.climbed)


def rival_moves(summit: Summit) -> Iterator[Proposal[Summit]]:
    """A constant noise has had these from `law_moves`."""
    problem = summit.problem
    if not any(map(any, summit.forms)) or problem.named_power is not None:
        return
    for laws, errors in rival_laws(problem, True, partial(_smoothness, summit)):
        other = _under(with_forms(summit, ((0,),) * len(summit.forms)), laws, errors)
        yield Proposal(other.structure, 0.0, other.climbed)


def averaging_moves(summit: Summit) -> Iterator[Proposal[Summit]]:
    problem = summit.problem
    if summit.has_error or not problem.may_be_averaged or problem.is_hidden.any() or problem.system.summed:
        return
    other = _under(summit, as_means(problem.laws), None)
    gain = _smoothness(summit).gain_of_means / summit.dispersion
    logger.info("means over the interval seem worth %.1f nats", gain)
    yield Proposal(other.structure, gain - other.problem.laws_cost, partial(_as_means, other))


def _as_means(start: Summit) -> Summit | None:
    """None if the readings are smoother still, as where a variable was not recorded."""
    summit = start.climbed()
    return None if _smoothness(summit).is_plain else summit


def _smoothness(summit: Summit) -> Smoothness:
    return Smoothness(*summit.error_step, summit.surprise())


def _under(summit: Summit, laws: Laws, errors: Array | None) -> Summit:
    """Before any climb. The open errors are estimated from these, (m,); or there are none."""
    problem, slots = summit.problem, summit.problem.system.slots
    is_free, start = summit.is_free.copy(), summit.best.take([0])
    is_open = problem.has_open_error
    is_free[slots.error] = is_open & (errors is not None)
    start.values[slots.error, 0] = np.where(
        is_open, 0.0 if errors is None else errors**2, summit.values[slots.error]
    )
    return replace(summit.under(laws), is_free=is_free, best=start)
