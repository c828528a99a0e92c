"""How m columns of readings show a state of d variables. Written equations bring a view of their own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geodrift.arrays import Array
from geodrift.data.inputs import Inputs
from geodrift.data.observations import Observations
from geodrift.likelihood.filter.trend import filled, find_trend
from geodrift.model.drift.field import Field
from geodrift.model.gauges import DirectGauge, Gauge
from geodrift.model.integrated_noise import IntegratedNoise
from geodrift.model.laws import ObservationLaw
from geodrift.model.noise import Noise
from geodrift.model.noise_prior import never_zero
from geodrift.model.reading_law import Laws
from geodrift.model.sde import Model
from geodrift.tuning import TUNING


class Lifted(NamedTuple):
    """A series in terms of the state."""

    states: Observations  # with a guess at each hidden variable
    observation: ObservationLaw  # as if each variable's column were a Gaussian reading of it


class View:
    """Every variable is read."""

    @property
    def is_direct(self) -> bool:
        """Each column reads a variable of its own."""
        return True

    def gauge(self, data: Observations, laws: Laws, inputs: Inputs) -> Gauge:
        """Of the fitted `data`, for points with these `inputs`."""
        is_averaged, growth = (
            np.array([law.is_averaged for law in laws]),
            np.isin(range(len(laws)), [*data.logs]),
        )
        return DirectGauge(len(self.names(data)), len(inputs.signals), is_averaged, data.centre, 1.0 * growth)

    def names(self, data: Observations) -> tuple[str, ...]:
        """(d,)."""
        return data.names

    def columns(self, data: Observations) -> list[int | None]:
        """(d,) the column that reads each variable, if one does."""
        return [*range(data.dimension)]

    def lift(self, data: Observations, error: Array, laws: Laws) -> Lifted:
        """`error` (m,) is that of the columns which bring none of their own."""
        return Lifted(data, ObservationLaw(np.diag(error)))

    def show(self, states: Array, inputs: Array) -> Array:
        """(n, d) and (n, k) -> (n, m), without error."""
        return states

    def noise(self, covariance: Array, states: Observations) -> Noise:
        """As the bridges take it."""
        return never_zero(covariance, filled(states.intervals()).driftless_noise, TUNING)

    def first_spread(self, scale: Array) -> Array:
        """(d,) the least standard deviation of a run's first state, where that of all states is `scale`."""
        return scale

    def confined(self, model: Model[Field], states: Observations) -> Model[Field]:
        """So that no path near these `states` can explode. A free-form drift has its box already."""
        return model

    def stepped(self, drift: Field, inputs: Inputs, usual_step: float) -> tuple[Field, Inputs]:
        """As the solvers and the bridges take them."""
        return drift, inputs


class Positions(View):
    """The state is the columns, then their velocities."""

    def names(self, data: Observations) -> tuple[str, ...]:
        return (*data.names, *(f"{name}'" for name in data.names))

    def columns(self, data: Observations) -> list[int | None]:
        return [*range(data.dimension), *[None] * data.dimension]

    def lift(self, data: Observations, error: Array, laws: Laws) -> Lifted:
        """The guess is the slope of a smoothing spline."""
        states = data.placed(self.columns(data), self.names(data))
        step, rows = data.usual_step, data.interval_rows
        standard = replace(data, x=(data.x - data.centre) / data.spread, t=data.t / step, errors=None)
        velocities = states.x[:, data.dimension :]
        velocities[:] = 0.0
        velocities[rows], velocities[rows + 1] = find_trend(standard.bridged_intervals(1.0)).slopes
        velocities *= data.spread / step
        return Lifted(states, ObservationLaw(np.diag(np.pad(error, (0, len(error))))))

    def show(self, states: Array, inputs: Array) -> Array:
        return states[:, : states.shape[1] // 2]

    def noise(self, covariance: Array, states: Observations) -> Noise:
        count, step = len(covariance) // 2, states.usual_step
        driftless = filled(states.intervals()).driftless_noise[count:]
        own = never_zero(covariance[count:, count:], driftless, TUNING)
        return IntegratedNoise.of(own, np.full(count, step), step, TUNING)
