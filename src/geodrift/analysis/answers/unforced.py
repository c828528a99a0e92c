"""A system's own dynamics: those of its drift's mean over the time."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geodrift.analysis.answers.conditions import Conditions
from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.dynamics.base import Draw
from geodrift.arrays import Array
from geodrift.model.drift.field import features_at

_FEWEST_STATES, _STATES_OF_A_TERM = 16, 3
_RANK = 1e-8  # with the time held, many terms are multiples of one another
_DRAWS, _CLEAR = 30, 3.5  # a forcing is felt if it is so many times its usual error


@dataclass(frozen=True, eq=False)
class _Unforced(Scene):
    """The solver cannot average a drift. So the time is held, and the polynomial terms make up the difference.

    That is exact where the forcing adds to the drift, or multiplies such terms.
    """

    forced: Conditions = field(kw_only=True)

    def _confined(self, draw: Draw) -> Draw:
        drift = super()._confined(draw).drift
        missing = _drifts(draw, self._states, self.forced.drives).mean(axis=0) - drift(self._points)
        coefficients = drift.coefficients.copy()
        coefficients[:, : len(self._inverse)] += (self._inverse @ missing).T
        return replace(draw, drift=drift._replace(coefficients=coefficients, support=None))

    @cached_property
    def _states(self) -> Array:
        terms = len(self.model.model.drift.basis.powers)
        return self.starts(max(_FEWEST_STATES, _STATES_OF_A_TERM * terms))

    @cached_property
    def _points(self) -> Array:
        return np.hstack([self._states, np.tile(self.conditions.held, (len(self._states), 1))])

    @cached_property
    def _inverse(self) -> Array:
        basis = self.model.model.drift.basis
        return np.linalg.pinv(features_at(basis, self._points)[:, : len(basis.powers)], _RANK)


def unforced(scene: Scene) -> Scene:
    """The time is held where the drift has the shape of its mean, as nearly as can be."""
    if not scene.conditions.running:
        return scene
    drives = scene.conditions.drives
    drifts = _drifts(scene.best, scene.starts(_FEWEST_STATES), drives) / scene.spread
    misfits = (drifts - drifts.mean(axis=0)).var(axis=1).sum(axis=1)
    return _Unforced(scene.model, scene.conditions.frozen(drives[misfits.argmin()]), forced=scene.conditions)


def is_felt(scene: Scene, place: int) -> bool:
    """Whether the forcing at this `place` moves the drift by more than the draws doubt."""
    levels = scene.conditions.forcings[place].levels
    drives = np.tile(scene.conditions.drives[0], (len(levels), 1))
    drives[:, place] = levels
    states = scene.starts(_FEWEST_STATES)
    drifts = np.array([_drifts(draw, states, drives) for draw in [scene.best, *scene.draws[:_DRAWS]]])
    pushes = (drifts - drifts[:, :1]) / scene.spread
    pushes -= pushes.mean(axis=1, keepdims=True)
    sizes = np.sum(pushes[0] ** 2, axis=(0, 1))
    doubts = np.sum((pushes[1:] - pushes[0]) ** 2, axis=(1, 2))
    return bool((sizes > _CLEAR**2 * np.median(doubts, axis=0)).any())


def _drifts(draw: Draw, states: Array, drives: Array) -> Array:
    """(n, d) and (J, k) -> (J, n, d)."""
    points = np.hstack([np.tile(states, (len(drives), 1)), np.repeat(drives, len(states), axis=0)])
    return draw.drift(points).reshape(len(drives), *states.shape)
