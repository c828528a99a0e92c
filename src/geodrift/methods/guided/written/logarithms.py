"""The same model on the logarithms of the variables whose noise is proportional to them.

There that noise is constant. On the variable's own scale the weights of a steep fall have a long tail, so the bridges
underrate it, and the rates come out low.
"""

from dataclasses import replace

import numpy as np

from geodrift.arrays import Mask
from geodrift.data.scales import Logarithm
from geodrift.methods.guided.written.bridging import Top, by_bridges
from geodrift.methods.guided.written.excerpts import excerpt
from geodrift.methods.guided.written.frames import frame_of
from geodrift.methods.guided.written.multistart import first_steps
from geodrift.methods.guided.written.precision import GaussianFit, on_all_data
from geodrift.methods.guided.written.profiles import with_profiled_errors
from geodrift.methods.guided.written.summit import Summit
from geodrift.model.written.origins import Shift
from geodrift.model.written.system import POWERS, System


def by_logarithms(gaussian: GaussianFit) -> Top | None:
    """As `by_bridges`, on the variables' own scale, and with the profiles. None if there is no such variable."""
    summit = gaussian.summit
    if not summit.problem.is_gaussian:  # the likelihood then takes them itself
        return None
    is_logged = summit.is_proportional & _is_read_exactly(summit)
    if not is_logged.any() or not (twin := _twin(summit, is_logged)):
        return None
    if not (top := by_bridges(on_all_data(twin))):
        return None
    found = with_profiled_errors(top.gaussian, top.posterior)
    slots = summit.problem.system.slots
    values = found.values.copy()
    of_scale = np.r_[slots.powers, slots.first_mean, slots.first_variance]
    values[of_scale] = gaussian.posterior.values[of_scale]
    frame = frame_of(summit.at(values), np.inf)
    posterior = replace(found, system=summit.problem.system, values=values, frame=frame)
    data = twin.problem.observations
    before = summit.problem.observations
    jacobian = -np.nansum(data.intervals().end[:, list(data.logs.keys() - before.logs.keys())])
    return Top(gaussian, posterior, top.iterations, top.value + jacobian, top.rise)


def _is_read_exactly(summit: Summit) -> Mask:
    """(d,) and positive. An error of one size is not one in the logarithm."""
    problem = summit.problem
    data = problem.observations
    is_plain = (np.nanmin(data.x, axis=0) > 0) & ~data.by_row & ~data.is_angle
    is_plain &= (summit.values[problem.system.slots.error] == 0) & ~np.isin(
        range(data.dimension), [*data.logs]
    )
    return np.array([column is not None and is_plain[column] for column in problem.system.columns])


def _twin(summit: Summit, is_logged: Mask) -> Summit | None:
    """At the same values. None if the equations have another use for the logarithm's name."""
    system = summit.problem.system
    data = summit.problem.observations
    slots = summit.problem.system.slots
    columns = np.array(system.columns)[is_logged].tolist()
    logs = data.logs | {column: Logarithm(data.names[column], 0.0) for column in columns}
    x = data.x.copy()
    x[:, columns] = np.log(x[:, columns])
    names = tuple(logs[column].name if column in logs else name for column, name in enumerate(data.names))
    data = replace(data, x=x, names=names, logs=logs)
    if shift := summit.problem.shift:
        if shift.offsets[np.flatnonzero(is_logged)].any():  # so far from zero, no fall is steep
            return None
        logged = Shift(System.of(shift.system.statements, data), shift.offsets).about(summit.problem.removed)
    else:
        logged = System.of(system.statements, data)
    problem = replace(summit.problem, system=logged, observations=data)
    if problem.system.columns != system.columns:
        return None
    best = summit.best.take([0])
    is_free = summit.is_free.copy()
    is_free[slots.error][columns] = False
    places = np.r_[slots.powers, slots.first_mean, slots.first_variance]
    places = places[np.r_[is_logged.repeat(POWERS), is_logged, is_logged]]
    best.values[places, 0] = problem.bounds[0, places]  # a constant noise, and the first readings' law
    part = excerpt(problem, problem.tuning.pilot_intervals)
    return Summit(problem, problem.filter_of(part, first_steps(problem, part)), is_free, best)
