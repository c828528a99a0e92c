"""The isolated zeros of the drift, by Newton's method from many starts, in the posterior mean and in every draw."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.answers.wording import share_of_draws, with_error
from geodrift.analysis.dynamics.base import Draw
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array, Mask

_STARTS, _MOST_STARTS = 12, 72  # for each variable and in all, among the data and as many over the region
_MOST_NAMED = 6  # variables, in a sentence
_MORE_STARTS = 8  # times as many, for the posterior mean
_MOST_STEPS = 25
_PATIENT_STEPS = 60  # the posterior mean may have a multiple zero, as −x³ has, which takes longer
# In units of each variable's spread.
_LONGEST_STEP, _CONVERGED, _SAME, _FARTHEST = 1.0, 1e-7, 1e-4, 1.0
_AVERAGED = 0.005  # the error of a mean over a time whose period is not given
_SINGULAR = 1e-7  # the ratio of the Jacobian's singular values at which a zero is one of a whole line
_NEUTRAL = 1e-5  # of an eigenvalue: a real part that is zero but for the error of the search


@dataclass(frozen=True, repr=False)
class FixedPoint:
    """A state at which the drift vanishes."""

    state: Array  # (d,)
    standard_error: Array  # (d,)
    stable: bool
    eigenvalues: NDArray[np.complex128]  # (d,) of the Jacobian, by falling real part
    probability: float  # the share of draws that have it
    stable_probability: float  # the share that have it and in which it is stable
    names: tuple[str, ...]
    fading_interval: tuple[float, float] = (
        0.0,
        np.inf,
    )  # at 95%, of the time in which a small disturbance fades

    @property
    def interval(self) -> Array:
        """(2, d) at 95%."""
        return self.state + Z_95 * np.outer([-1, 1], self.standard_error)

    @property
    def is_centre(self) -> bool:
        """Whether small swings round it neither fade nor grow."""
        return bool(abs(self.eigenvalues[0].real) <= _NEUTRAL * abs(self.eigenvalues[0].imag))

    @property
    def kind(self) -> str:
        """A word or two, such as "saddle", "centre" or "stable focus"."""
        if self.is_centre:
            return "centre"
        if self.eigenvalues[0].real > 0 > self.eigenvalues[-1].real and not self.stable:
            return "saddle focus" if self.eigenvalues.imag.any() else "saddle"
        shape = "point" if len(self.state) == 1 else "focus" if self.eigenvalues[0].imag else "node"
        return f"{'stable' if self.stable else 'unstable'} {shape}"

    @property
    def place(self) -> str:
        pairs = zip(self.names, self.state, self.standard_error, strict=True)
        parts = [f"{name} = {with_error(value, error)}" for name, value, error in pairs]
        if len(parts) > _MOST_NAMED:
            parts[_MOST_NAMED // 2 :] = [f"and so on for {len(parts) - _MOST_NAMED // 2} more variables"]
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"{self.kind} at {self.place}, {share_of_draws(self.probability)}"


class FixedPoints(list[FixedPoint]):
    """Those of the posterior mean that most draws have too, in order of the first variable."""

    def __init__(self, points: list[FixedPoint], stable_counts: dict[int, float]) -> None:
        super().__init__(points)
        self.stable_counts = stable_counts  # the share of draws that have so many stable points

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {share_of_draws(share)}" for count, share in self.stable_counts.items())
        return "\n".join([*(map(repr, self) if self else ["No fixed point."]), f"Stable points: {counts}."])


@dataclass(frozen=True)
class _Zeros:
    states: Array  # (n, d)
    eigenvalues: NDArray[np.complex128] = field(repr=False)  # (n, d)

    @property
    def is_stable(self) -> Mask:
        return np.asarray(self.eigenvalues[:, 0].real < -_NEUTRAL * np.abs(self.eigenvalues[:, 0]))

    @property
    def index(self) -> Array:
        """(n,) ±1. A zero keeps it as the drift changes, though it may lose its stability."""
        return np.sign(np.prod(self.eigenvalues, axis=1).real)


def fixed_points(scene: Scene) -> FixedPoints:
    count = min(_STARTS * scene.data.dimension, _MOST_STARTS)
    (best,) = _zeros(scene, [scene.best], _starts(scene, _MORE_STARTS * count), _PATIENT_STEPS)
    drawn = _zeros(scene, scene.draws, np.vstack([best.states, _starts(scene, count)]), _MOST_STEPS)
    moves, is_stable, rates = (
        np.array(part) for part in zip(*(_matched(scene, best, z) for z in drawn), strict=True)
    )
    points = []
    for place in np.lexsort(best.states.T[::-1]):
        is_found = np.isfinite(moves[:, place, 0])
        if is_found.mean() >= 0.5:
            error = np.sqrt(np.mean(moves[is_found, place] ** 2, axis=0))
            # What is pinned, as a velocity is to zero, has only the error of the search.
            state, error = best.states[place], np.where(error < _CONVERGED * scene.spread, 0.0, error)
            state = np.where(np.abs(state) < _CONVERGED * scene.spread, 0.0, state)
            if any(not clock.is_season for clock in scene.conditions.running):
                error = np.where(error, np.hypot(error, _AVERAGED * scene.spread), 0.0)
            fading = fading_interval(rates[is_found, place])
            shares = float(is_found.mean()), float(is_stable[:, place].mean())
            stability = bool(best.is_stable[place]), best.eigenvalues[place]
            points.append(FixedPoint(state, error, *stability, *shares, scene.model.names, fading))
    counts = Counter(int(zeros.is_stable.sum()) for zeros in drawn)
    return FixedPoints(points, {number: times / len(drawn) for number, times in counts.most_common()})


def fading_interval(rates: Array) -> tuple[float, float]:
    """At 95%, of the time in which exp(λt) falls by a factor of e, from the real parts of the draws' λ."""
    fast, slow = np.quantile(rates, [0.025, 0.975], method="hazen").tolist()
    return -1 / fast if fast < 0 else np.inf, -1 / slow if slow < 0 else np.inf


def _bounds(scene: Scene) -> Array:
    """(2, d) of the search. Away from the data a kernel's drift fades, and is zero all over."""
    if scene.model.dynamics.fades:
        return np.array([scene.data.x.min(axis=0), scene.data.x.max(axis=0)])
    return scene.region


def _starts(scene: Scene, count: int) -> Array:
    """Among the data, and evenly over the region: a cycle's centre has no data, nor has a barrier."""
    low, high = _bounds(scene).copy()
    for axis, angle in scene.data.angles.items():
        low[axis], high[axis] = angle.low, angle.low + angle.turn
    primes = (number for number in itertools.count(2) if all(number % factor for factor in range(2, number)))
    shares = np.outer(np.arange(count) + 0.5, np.sqrt([*itertools.islice(primes, len(low))])) % 1
    return np.vstack([scene.starts(count), low + shares * (high - low)])


def _zeros(scene: Scene, draws: list[Draw], starts: Array, most_steps: int) -> list[_Zeros]:
    """No step leaves the region, so the force that pulls back from beyond it plays no part."""
    (low, high), spread = _bounds(scene), scene.spread
    x, owner = np.tile(np.clip(starts, low, high), (len(draws), 1)), np.repeat(range(len(draws)), len(starts))
    jacobians, is_zero = np.empty((*x.shape, len(spread))), np.zeros(len(x), dtype=bool)
    active = np.arange(len(x))
    for _ in range(most_steps):
        owners, firsts = np.unique(owner[active], return_index=True)
        parts = map(scene.linearised, (draws[i] for i in owners), np.split(x[active], firsts[1:]))
        drift, jacobian = (np.concatenate(part) for part in zip(*parts, strict=True))
        jacobians[active] = jacobian = jacobian * spread / spread[:, None]
        with np.errstate(all="ignore"):
            is_regular = np.isfinite(drift.sum(axis=1) + np.linalg.slogdet(jacobian)[1])
        active = active[is_regular]
        steps = np.linalg.solve(jacobian[is_regular], -(drift[is_regular] / spread)[:, :, None])[:, :, 0]
        length, before = np.abs(steps).max(axis=1), x[active]
        x[active] = np.clip(
            before + steps / np.maximum(length / _LONGEST_STEP, 1)[:, None] * spread, low, high
        )
        is_zero[active] = length < _CONVERGED
        active = active[(length >= _CONVERGED) & (x[active] != before).any(axis=1)]
        if not len(active):
            break
    found = (np.flatnonzero(is_zero & (owner == i)) for i in range(len(draws)))
    return [_distinct(scene, x[rows], jacobians[rows]) for rows in found]


def _distinct(scene: Scene, states: Array, jacobians: Array) -> _Zeros:
    is_same = np.abs(_offsets(scene, states, states) / scene.spread).max(axis=2) < _SAME
    kept = np.flatnonzero(~np.tril(is_same, -1).any(axis=1))
    sizes = np.linalg.svd(jacobians[kept], compute_uv=False)
    kept = kept[sizes[:, -1] > _SINGULAR * sizes[:, 0]]
    return _Zeros(scene.data.fold(states[kept]), np.sort_complex(np.linalg.eigvals(jacobians[kept]))[:, ::-1])


def _offsets(scene: Scene, origins: Array, states: Array) -> Array:
    """(n, d) and (m, d) -> (n, m, d), the short way round for an angle."""
    offsets = states - origins[:, None]
    for axis, angle in scene.data.angles.items():
        offsets[..., axis] -= angle.turn * np.round(offsets[..., axis] / angle.turn)
    return offsets


def _matched(scene: Scene, best: _Zeros, drawn: _Zeros) -> tuple[Array, Mask, Array]:
    """How far each of the `best` has moved in a draw, NaN if that lacks it, whether it is stable there, and the real
    part of its first eigenvalue.
    """
    moves, own = np.full(best.states.shape, np.nan), np.arange(len(best.states))
    if not len(own) or not len(drawn.states):
        return moves, np.zeros(len(own), dtype=bool), np.zeros(len(own))
    offsets = _offsets(scene, best.states, drawn.states)
    distances = np.where(
        best.index[:, None] == drawn.index, np.abs(offsets / scene.spread).max(axis=2), np.inf
    )
    nearest = distances.argmin(axis=1)
    is_found = (distances.argmin(axis=0)[nearest] == own) & (distances[own, nearest] < _FARTHEST)
    moves[is_found] = offsets[own, nearest][is_found]
    return moves, is_found & drawn.is_stable[nearest], drawn.eigenvalues[nearest, 0].real
