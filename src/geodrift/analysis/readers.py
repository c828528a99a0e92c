"""How a fitted model is read: its instrument, and the readings that it makes of simulated paths."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from geodrift.analysis.views import View
from geodrift.arrays import Array
from geodrift.data.inputs import Inputs
from geodrift.data.observations import Observations
from geodrift.model.drift.field import Field
from geodrift.model.instrument import Instrument
from geodrift.model.laws import InitialLaw
from geodrift.model.noise import Noise
from geodrift.model.reading_law import Laws, are_plain
from geodrift.model.sde import Model
from geodrift.model.splitting import Splitting
from geodrift.model.tape import values_at
from geodrift.model.totals import with_totals
from geodrift.tuning import TUNING


class Schedule(NamedTuple):
    """Of n rows in one run."""

    t: Array  # (n,) increasing
    inputs: Inputs
    # (m, n) over which totals are taken; by default, or where NaN, the usual ones.
    windows: Array | None = None


@dataclass(frozen=True, eq=False)
class Reader:
    view: View
    laws: Laws
    error: Array  # (m,) of the columns that bring none of their own
    fitted: Observations
    origin: Array | float = 0.0  # (m,) which has been subtracted from those

    def needs_sites(self, data: Observations) -> bool:
        """Not all of these are Gaussian readings of a variable."""
        return not (self.view.is_direct and are_plain(self.laws)) or bool(data.is_censored.any())

    def instrument(self, inputs: Inputs) -> Instrument:
        """For points with these `inputs`, and with those that `View.stepped` adds."""
        data = self.fitted
        ones = np.ones(data.dimension)
        return Instrument(
            np.diag(self.error),
            gauge=self.view.gauge(data, self.laws, inputs),
            laws=self.laws,
            logs=data.logs,
            origin=self.origin * ones,
            scale=ones,
            spread=data.spread,
        )

    def run(
        self, drift: Field, noise: Noise, starts: Array, schedule: Schedule, step: float, random: Generator
    ) -> tuple[Array, Array]:
        """The states (N, n, d) from `starts` (N, d) at the first time, and their readings (N, n, m), censored.

        The part of a window that lies before the first time counts at the rate of that moment.
        """
        t, instrument = schedule.t, self.instrument(schedule.inputs)
        drift, inputs = self.view.stepped(drift, schedule.inputs, self.fitted.usual_step)
        owners = list(instrument.gauge.owners)
        windows = self._windows(schedule) if owners else np.ones((len(self.laws), len(t)))
        openings = t - windows[owners]
        times = np.union1d(t, np.maximum(openings, t[0]))
        before = np.searchsorted(t, times, "right") - 1
        first = inputs.take(np.zeros(len(starts), dtype=np.int64)).beside(starts)
        model = Model(drift, noise, instrument, InitialLaw.known(starts[0]))
        whole = with_totals(model, first, self.fitted.usual_step, TUNING)
        solver = Splitting(
            min(step, TUNING.step / (whole.noise.rate or 1e-300)),
            inputs.take(before).later(times - t[before]),
        )
        paths = solver.paths(
            whole.drift, whole.noise, np.pad(starts, ((0, 0), (len(owners), 0))), np.diff(times), random
        )
        states = paths[:, np.searchsorted(times, t)]
        for total, own in enumerate(openings):
            rates = values_at(instrument.gauge.integrands.tape, first)[:, total, :1]
            states[..., total] += (
                rates * np.maximum(t[0] - own, 0) - paths[:, np.searchsorted(times, own), total]
            )
        points = inputs.take(np.tile(np.arange(len(t)), len(starts))).beside(
            states.reshape(-1, states.shape[2])
        )
        readings = instrument.draw(points.T, np.tile(windows, len(starts)), random).T
        return states[..., len(owners) :], np.clip(readings, *self.fitted.limits).reshape(
            len(starts), len(t), -1
        )

    def _windows(self, schedule: Schedule) -> Array:
        data = self.fitted
        usual = [
            replace(data.take(seen), x=data.x[seen, column, None]).usual_step
            for column, seen in enumerate(np.isfinite(data.x).T)
        ]
        windows = (
            np.full((len(usual), len(schedule.t)), np.nan) if schedule.windows is None else schedule.windows
        )
        return np.where(windows > 0, windows, np.array(usual)[:, None])
