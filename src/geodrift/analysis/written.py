"""Written equations with their parameters fitted: a drift with error bars, and a view of the state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geodrift.analysis.views import Lifted, View
from geodrift.arrays import Array, Mask
from geodrift.data.inputs import Inputs
from geodrift.data.observations import Observations
from geodrift.likelihood.sequential import SequentialFilter
from geodrift.likelihood.series import longest_gap
from geodrift.model.drift.field import Field, features_at
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile
from geodrift.model.reading_law import Laws, averaged_columns
from geodrift.model.sde import Model
from geodrift.model.varying_noise import VaryingNoise
from geodrift.model.written.fields import Fields, Frame, confined
from geodrift.model.written.forcing import forced, with_forcing
from geodrift.model.written.gauge import WrittenGauge, accumulated
from geodrift.model.written.origins import Shift
from geodrift.model.written.system import System
from geodrift.tuning import TUNING

# By which the parameters were fitted. A saved fit holds these words.
BRIDGES, GAUSSIAN = "bridges", "a Gaussian filter"

_CHUNK = 4096


class Omission(NamedTuple):
    """What a free-form drift finds, when it is added to the equations."""

    gain: float = np.nan  # in nats of evidence
    terms: str = ""  # in words, if it finds any


@dataclass(frozen=True, eq=False)
class WrittenPosterior(View):
    system: System
    values: Array  # (p,) θ, laid out as `Slots` says
    root: Array  # (p, R) of their covariance, along the directions that the data fix
    is_inseparable: Mask  # (p,) those that other values can make up for entirely
    frame: Frame
    likelihood: str = GAUSSIAN
    omission: Omission = Omission()  # noqa: RUF009 (a tuple)
    shift: Shift | None = None  # if the parameters are those about another origin; see `stated`

    @cached_property
    def stated(self) -> "WrittenPosterior":
        """With the parameters as the equations were written.

        About a far origin they lie on a ridge too narrow and curved to compute with, so they serve only to be shown.
        """
        if self.shift is None:
            return self
        system, own = self.shift.system, self.system.slots.own
        values, root, is_inseparable = self.values.copy(), self.root.copy(), self.is_inseparable.copy()
        sizes = np.linalg.norm(self.root[own], axis=1)
        slopes = self.shift.slopes(self.values[own], sizes)
        values[own] = self.shift.stated(self.values[own])
        root[own] = slopes @ self.root[own]
        lost = np.abs(slopes) @ (np.abs(self.values) * self.is_inseparable)[own]
        is_inseparable[own] |= lost > np.linalg.norm(root[own], axis=1)
        for place in system.phases:
            if values[place] != self.values[place]:
                turn = system.turn(place, values)
                low, _ = system.statements.bounds.get(system.parameters[place], (-np.inf, np.inf))
                low = low if np.isfinite(low) else -turn / 2
                values[place] = low + (values[place] - low) % turn
        return replace(
            self, system=system, values=values, root=root, is_inseparable=is_inseparable, shift=None
        )

    def unshifted(self, shift: Shift | None, offsets: Array) -> "WrittenPosterior":
        """From a posterior of variables less their `offsets` (d,) to one of the series as it is."""
        if shift is None:
            return self
        values, frame = self.values.copy(), self.frame
        values[self.system.slots.first_mean] += offsets
        frame = frame._replace(
            origin=frame.origin + offsets, low=frame.low + offsets, high=frame.high + offsets
        )
        return replace(self, system=shift.about(0.0), values=values, frame=frame, shift=shift)

    @cached_property
    def field(self) -> Field:
        return self._fields.drift(self.values, self.frame)

    def __call__(self, points: Array) -> Array:
        """(n, d + k) -> (n, d)."""
        return self.field(points)

    def std(self, points: Array) -> Array:
        """(n, d + k) -> (n, d), from the uncertainty of the parameters alone."""
        fields = Fields(self.system, np.arange(self.system.slots.waves.stop))
        basis, root = fields.drift(self.values, self.frame).basis, fields.drifts.directions @ self.root
        chunks = np.array_split(points, 1 + len(points) // _CHUNK)
        return np.concatenate(
            [np.linalg.norm(features_at(basis, chunk) @ root, axis=2).T for chunk in chunks]
        )

    @property
    def standard_errors(self) -> Array:
        """(p,)."""
        return np.where(self.is_inseparable, np.inf, np.linalg.norm(self.root, axis=1))

    @property
    def profile(self) -> Profile | None:
        noise = self._fields.noise(self.values, self.frame)
        return noise.profile if isinstance(noise, VaryingNoise) else None

    def variances(self, points: Array) -> Array:
        """σ², (n, d + k) -> (n, d)."""
        return np.maximum(self._fields.variance(self.values, self.frame)(points), 0)

    def names(self, data: Observations) -> tuple[str, ...]:
        pairs = zip(self.system.variables, self.system.columns, strict=True)
        return tuple(name if column is None else data.names[column] for name, column in pairs)

    def columns(self, data: Observations) -> list[int | None]:
        return self.system.columns

    @property
    def is_direct(self) -> bool:
        return not self.system.is_mapped

    def gauge(self, data: Observations, laws: Laws, inputs: Inputs) -> WrittenGauge:
        system = forced(self.system, inputs, data.usual_step).system
        own = accumulated(system, averaged_columns(laws), tuple(data.logs))
        return WrittenGauge(own, self.values[system.slots.taped], np.arange(0))

    def lift(self, data: Observations, error: Array, laws: Laws, origins: Array | None = None) -> Lifted:
        """The guess is the sequential filter's. A run may start anywhere among the fitted states."""
        system, frame, values = self.system, self.frame, self.values.copy()
        values[system.slots.error], values[system.slots.first_variance] = error**2, frame.scale**2
        states = data.placed(system.columns, self.names(data))
        if states.hidden:
            pace = TUNING.step / frame.fine_rate, longest_gap(data.usual_step, frame.rate, TUNING)
            origins = np.zeros(data.dimension) if origins is None else origins
            forced_system, driven = with_forcing(system, data)
            guess = SequentialFilter(forced_system, driven, laws, *pace, 1, origins).states(values)
            states.x[:, states.hidden] = np.where(np.isfinite(guess), guess, frame.origin)[:, states.hidden]
        return Lifted(states, self._fields.observation(values))

    def show(self, states: Array, inputs: Array) -> Array:
        return self.system.evaluated([self.system.readings], np.hstack([states, inputs]), self.values)[:, 0]

    def model_at(self, values: Array) -> Model[Field]:
        return self._fields.model(values, self.frame)

    def noise(self, covariance: Array, states: Observations) -> Noise:
        return self._fields.noise(self.values, self.frame)

    def first_spread(self, scale: Array) -> Array:
        """A hidden variable may start far from where it spends its time."""
        slots = self.system.slots
        offset = self.values[slots.first_mean] - self.frame.origin
        reach = np.sqrt(offset**2 + self.values[slots.first_variance])
        return np.maximum(scale, reach * self.system.is_hidden)

    def confined(self, model: Model[Field], states: Observations) -> Model[Field]:
        return confined(model, states.x, states.is_angle.tolist())

    def stepped(self, drift: Field, inputs: Inputs, usual_step: float) -> tuple[Field, Inputs]:
        """With each sharp function of the time as a further input."""
        forcing = forced(self.system, inputs, usual_step)
        return forcing.drift(drift), forcing.inputs(inputs)

    @cached_property
    def _fields(self) -> Fields:
        return Fields(self.system, np.arange(0))

    def at(self, values: Array) -> "WrittenPosterior":
        return replace(self, values=values)
