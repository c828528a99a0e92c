"""A fitted system under steady conditions: its draws, the region that the data vouch for, and how it is run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from geodrift._numerics.normals import evenly_scattered
from geodrift.analysis.answers.conditions import Conditions
from geodrift.analysis.answers.draws import DRAWS, best_draw, posterior_draws
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.fitted import FittedModel
from geodrift.arrays import Array, Mask
from geodrift.data.observations import Observations
from geodrift.model.drift.field import evaluate, linearise
from geodrift.model.splitting import stepped
from geodrift.model.walls import no_walls
from geodrift.model.written.fields import confined

STRAYING = 0.02  # of its time on the rim of the region: more, and only the safeguard holds the system there
_RIM = 0.05  # of the region's width
_STEPS_AT_ONCE = 100_000  # of all paths together: between two such calls Python can handle a signal


@dataclass(frozen=True, eq=False)
class Scene:
    model: FittedModel
    conditions: Conditions
    count: int = DRAWS
    visited: Array | None = None  # (n, d) further states at which written equations must hold

    @property
    def data(self) -> Observations:
        """With a value in every cell."""
        return self.model.completed

    @cached_property
    def spread(self) -> Array:
        """(d,) the unit in which distances are measured."""
        spread = self.data.spread
        return np.where(spread > 0, spread, self.model.model.drift.basis.scale[: len(spread)])

    @property
    def step(self) -> float:
        return self.model.course.pace.solver.longest_step

    @cached_property
    def best(self) -> Draw:
        return self._confined(best_draw(self.model))

    @cached_property
    def draws(self) -> list[Draw]:
        return [self._confined(draw) for draw in posterior_draws(self.model, self.count)]

    @property
    def is_exact(self) -> bool:
        """Whether quadrature can stand in for simulation."""
        return self.data.dimension == 1 and not self.conditions.running

    @property
    def walls(self) -> Array:
        return self.model.walls

    @cached_property
    def region(self) -> Array:
        """(2, d) the box in which the drift is an estimate, within the walls. An angle has no bounds."""
        return np.clip(self._box[:, : self.data.dimension], *self.walls)

    def on_rim(self, states: Array) -> Mask:
        """(..., d) -> (...): at the edge of the region or beyond it, where that edge is no wall."""
        margin = np.where(self.data.is_angle, 0, _RIM * (self.region[1] - self.region[0]))
        inner = self.region + np.array([margin, -margin])
        low, high = np.where(self.region == self.walls, no_walls(len(margin)), inner)
        return np.asarray(((states < low) | (states > high)).any(axis=-1))

    def starts(self, count: int) -> Array:
        """(count, d) states of the data, spread over the record."""
        rows = (len(self.data.x) * evenly_scattered(count)).astype(int)
        return np.clip(self.data.x[rows], *self.walls)

    def random(self, *purpose: int) -> Generator:
        return np.random.default_rng([self.model.seed, 3, *purpose])

    def driven(self, states: Array, clocks: Array | float) -> Array:
        """(n, d) -> (n, d + k), with the inputs at these times (n,)."""
        return np.hstack([states, self.conditions.at(np.broadcast_to(clocks, (1, len(states))))[0].T])

    def linearised(self, draw: Draw, states: Array) -> tuple[Array, Array]:
        """f (n, d) and its Jacobian (n, d, d), averaged over a time that runs."""
        drives, (count, dimension) = self._drives, states.shape
        columns = np.empty((dimension + drives.shape[1], len(drives), count))
        columns[:dimension], columns[dimension:] = states.T[:, None], drives.T[:, :, None]
        drift, jacobian = linearise(draw.drift, columns.reshape(len(columns), -1))
        if len(drives) > 1:
            drift, jacobian = (a.reshape(*a.shape[:-1], -1, count).mean(axis=-2) for a in (drift, jacobian))
        return drift.T, jacobian.transpose(2, 0, 1)

    @np.errstate(invalid="ignore")  # a draw of written equations may explode
    def run(
        self,
        draw: Draw,
        starts: Array,
        rows: int,
        stride: int,
        random: Generator,
        clocks: Array | None = None,
    ) -> tuple[Array, Array]:
        """The states (rows, B, d) in the middle of every `stride`-th step from `starts` (B, d), and the ends (B, d)."""
        clocks = self.conditions.clocks(len(starts)) if clocks is None else clocks
        noise = self.model.walled(draw.noise)
        at_once, samples = max(1, _STEPS_AT_ONCE // (stride * len(starts))), []
        for first in range(0, rows, at_once):
            steps = np.arange(first * stride, min(first + at_once, rows) * stride)
            drive = self.conditions.at(clocks + self.step * (steps[:, None] + 0.5))
            z = stepped(draw.drift, noise, starts, self.step, drive, random)
            starts, z, drive = z[-1].T, z[stride - 1 : -1 : stride], drive[stride - 1 :: stride]
            columns = np.concatenate([z, drive], axis=1).swapaxes(0, 1)
            drift = evaluate(draw.drift, np.array(columns, order="C").reshape(len(columns), -1))
            samples.append(z.swapaxes(1, 2) + self.step / 2 * drift.T.reshape(len(z), len(starts), -1))
        return np.clip(np.concatenate(samples), *self.walls), starts

    @cached_property
    def _drives(self) -> Array:
        return self.conditions.drives

    @cached_property
    def _box(self) -> Array:
        """(2, d + k) the basis's own; one that has none gets a wide one round the data."""
        model, states = self.model.model, self.data.x
        if not np.isfinite(model.drift.basis.low).any():
            if self.visited is not None and self.model.dynamics.extrapolates:
                states = np.vstack([states, self.visited])
            model = confined(model, states, self.data.is_angle.tolist())
        return np.array([model.drift.basis.low, model.drift.basis.high])

    def _confined(self, draw: Draw) -> Draw:
        basis = draw.drift.basis._replace(low=self._box[0], high=self._box[1])
        restoring = draw.drift.restoring or self.model.course.pace.rate
        return replace(draw, drift=draw.drift._replace(basis=basis, restoring=restoring))
