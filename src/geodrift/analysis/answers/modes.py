"""The leading oscillating mode of a system, among the states that the data saw.

A mode is a function φ of the state whose mean goes as exp(λt) from any start, with λ = −γ + iω: an eigenfunction of
the generator (Thomas and Lindner 2014). It makes the autocorrelation swing with the period 2π/ω. At a linear focus λ
is the Jacobian's eigenvalue, and without noise 2π/ω is the time round the limit cycle.

φ is sought among polynomials, on many runs of the posterior mean, and λ is read from its autocorrelation. The runs
start at the data's states and last a few turns: a long one could wander to where the data never were. Each draw then
runs briefly too. All get the same random numbers, so the change in λ is the draw's doing and not chance's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.dynamics.base import Draw
from geodrift.arrays import Array
from geodrift.model.drift.basis import Basis, monomial_powers
from geodrift.model.drift.field import features_at

Complex = NDArray[np.complex128]

COHERENT = 0.8  # ω/γ at which 2% of a swing is left after half a period
_LAG = 0.28  # between the first runs' rows, in the drift's time scale; at 2.5 steps rounding would decide
_FIRST_ROWS, _FIRST_PATHS, _LONGEST_STRIDE = 60, 500, 30
_ROWS_OF_A_TURN, _TURNS, _UNSETTLED = 24, 2.6, 0.3  # of the later runs, whose first turns are dropped
_MOST_STEPS = 24_000  # of a path
_STEPS, _RECORDS = (300_000, 3_000_000), 100  # of all paths together: so many times as long as the data
_PATHS = (128, 6000)
_ATTEMPTS, _SUITED = 3, 1.3  # the runs are made again until the period is within this factor of theirs
_MOST_PAIRS = 20_000  # from which φ is found
_RANK = 1e-9  # of the largest variance among the polynomials: on a thin ring some combinations vanish
_LEAST_SHARE = 0.1  # of the variance of some variable that was read
_TURNING = 0.4  # of ω, at which the phase of the paths must still advance
_FADED = 0.5  # the autocorrelation is followed for a turn, or until it has fallen to this
_STEPS_OF_A_DRAW, _FEWEST_PATHS = 12_000, 96
_BRIEF = 0.15  # of the coherence time: a draw runs so long, or for one turn. Any longer, and chance would creep back in


class Run(NamedTuple):
    """Of the posterior mean."""

    states: Array  # (n, B, d)
    stride: int  # steps between its rows


class _Mode(NamedTuple):
    rate: complex  # λ, per row
    wave: Complex  # (P,) the coefficients of φ
    probe: Complex  # (P,) of its dual, which is blind to all other modes


class Oscillation(NamedTuple):
    rate: complex  # λ
    chance: float  # the simulation's relative error in ω
    run: Run
    basis: Basis
    mode: _Mode

    def drawn_rates(self, scene: Scene) -> Complex:
        """(draws,) λ."""
        row = self.run.stride * scene.step
        lag = max(1, round(1 / max(self.rate.imag / (2 * np.pi), -self.rate.real / _BRIEF) / row))
        return self.rate + _changes(scene, self.basis, self.mode, self.run, lag) / row


def leading_oscillation(scene: Scene) -> Oscillation | None:
    stride = int(np.clip(round(_LAG / (scene.model.course.pace.rate * scene.step)), 1, _LONGEST_STRIDE))
    states = scene.run(scene.best, scene.starts(_FIRST_PATHS), _FIRST_ROWS, stride, scene.random(0))[0]
    mode = _leading_mode(scene, _polynomials(scene, states), states[_FIRST_ROWS // 10 :], 1)
    for _ in range(_ATTEMPTS):
        if mode is None:
            return None
        turn = 2 * np.pi / mode.rate.imag * stride  # in steps
        states, stride = run = _run(scene, turn)
        basis = _polynomials(scene, states)
        # Over a longer lag the fast motions, which polynomials follow badly, matter less.
        lag = int(
            np.clip(round(turn / stride * mode.rate.imag / (2 * np.pi * abs(mode.rate))), 1, len(states) // 8)
        )
        mode = _leading_mode(scene, basis, states, lag)
        if mode and 1 / _SUITED < mode.rate.imag * turn / stride / (2 * np.pi) < _SUITED:
            break
    if mode is None:
        return None
    waves, probes = np.array([_values(basis, np.column_stack(mode[1:]), row) for row in states]).T
    rate, chance = _measured(waves, probes)
    # A transient that makes one loop, as an epidemic does, looks like a turn. But its paths do not go on turning.
    late = waves[:, len(states) // 2 :]
    if rate.imag <= 0 or np.angle(late[:, 1:] * late[:, :-1].conj()).mean() < _TURNING * rate.imag:
        return None
    return Oscillation(rate / (stride * scene.step), chance, run, basis, mode)


def _run(scene: Scene, turn: float) -> Run:
    """For an oscillation of so many steps."""
    turn = np.clip(turn, _ROWS_OF_A_TURN / 2, _MOST_STEPS / _TURNS)
    stride = max(1, round(turn / _ROWS_OF_A_TURN))
    rows = round(_TURNS * turn / stride)
    steps = np.clip(_RECORDS * scene.data.intervals().total_time / scene.step, *_STEPS)
    paths = int(np.clip(steps / (rows * stride), *_PATHS))
    states = scene.run(scene.best, scene.starts(paths), rows, stride, scene.random(0))[0]
    return Run(states[round(_UNSETTLED * turn / stride) :], stride)


def _polynomials(scene: Scene, states: Array) -> Basis:
    """Cubic, or quadratic in many variables, in the range of the run. An angle enters by its cosine and sine."""
    x = states.reshape(-1, states.shape[2])[:: states.shape[1] + 1]
    radii = scene.data.is_angle.astype(float)
    scale = x.std(axis=0) + 1e-12 * scene.spread
    low = x.min(axis=0) - scale
    high = x.max(axis=0) + scale
    for axis, angle in scene.data.angles.items():
        scale[axis], low[axis], high[axis] = angle.radian, -np.inf, np.inf
    count = len(scale) + len(scene.data.angles)
    none = np.empty((0, count))
    return Basis(
        monomial_powers(count, 3 if count <= 4 else 2), none, none, x.mean(axis=0), scale, low, high, radii
    )


def _leading_mode(scene: Scene, basis: Basis, states: Array, lag: int) -> _Mode | None:
    """Of the regression of the polynomials on their values `lag` rows before: the mode that swings most in the data."""
    skip = 1 + states[:, :, 0].size // _MOST_PAIRS
    dimension = states.shape[2]
    before, after = (
        features_at(basis, x[::skip].reshape(-1, dimension)) for x in (states[:-lag], states[lag:])
    )
    variances, axes = np.linalg.eigh(before.T @ before / len(before))
    whitening = axes[:, variances > _RANK * variances[-1]] / np.sqrt(
        variances[variances > _RANK * variances[-1]]
    )
    factors, waves = np.linalg.eig(whitening.T @ (before.T @ after) @ whitening / len(before))
    # The first polynomials after the constant are the coordinates themselves.
    is_read = ~np.isin(range(basis.powers.shape[1]), scene.model.lifted.states.hidden)
    shown = before[:, 1 : 1 + len(is_read)][:, is_read if is_read.any() else slice(None)]
    shown = (shown - shown.mean(axis=0)) / (shown.std(axis=0) + 1e-300)
    loadings = whitening.T @ (before.T @ shown) / len(before)
    best = None
    most = 0.0
    for place in np.flatnonzero(factors.imag > 0):
        plane = np.linalg.qr(np.column_stack([waves[:, place].real, waves[:, place].imag]))[0]
        share = np.sum((plane.T @ loadings) ** 2, axis=0).max()
        rate = np.log(factors[place]) / lag
        swing = share * np.exp(np.pi * min(rate.real, 0) / rate.imag)
        if share > _LEAST_SHARE and rate.imag > COHERENT / 2 * -rate.real and swing > most:
            probe = whitening @ np.linalg.pinv(waves)[place]
            best = _Mode(rate, whitening @ waves[:, place], probe)
            most = swing
    return best


def _values(basis: Basis, coefficients: Complex, states: Array) -> Complex:
    """(..., d) -> (...), and a further axis if the `coefficients` (P,) have one."""
    values = features_at(basis, states.reshape(-1, states.shape[-1]))
    shape = states.shape[:-1] + coefficients.shape[1:]
    return np.reshape(values @ coefficients.real + 1j * (values @ coefficients.imag), shape)


def _measured(waves: Complex, probes: Complex) -> tuple[complex, float]:
    """λ per row from the autocorrelation of φ (B, n) with its dual, and ω's relative error by chance."""
    count = waves.shape[1]
    lags = np.arange(count // 2)
    size = fft.next_fast_len(count + len(lags))
    sums = fft.ifft(fft.fft(waves, size) * fft.fft(probes.conj(), size).conj())[:, lags]
    # Against the same rows at no lag, so that neither chance nor a transient in the amplitude counts.
    norms = np.cumsum(waves * probes, axis=1)[:, count - 1 - lags]
    correlation = sums.sum(axis=0) / norms.sum(axis=0)
    phases = np.unwrap(np.angle(correlation))
    is_over = (np.abs(correlation) < _FADED) | (phases >= 2 * np.pi) | (lags == lags[-1])
    lag = int(is_over.argmax())
    misses = ((sums[:, lag] / correlation[lag] - norms[:, lag]) / norms[:, lag].sum()).imag
    rate = complex(np.log(np.abs(correlation[lag])), phases[lag]) / lag
    return rate, float(np.linalg.norm(misses) / abs(phases[lag]))


def _changes(scene: Scene, basis: Basis, mode: _Mode, run: Run, lag: int) -> Complex:
    """(draws,) of λ per row."""
    paths = max(_STEPS_OF_A_DRAW // (lag * run.stride), _FEWEST_PATHS)
    states = run.states.reshape(-1, run.states.shape[2])
    starts = states[scene.random(3).choice(len(states), paths)]
    probes = _values(basis, mode.probe, starts)
    rows = min(lag * run.stride, 4)

    def correlations(draw: Draw) -> Complex:
        samples = scene.run(draw, starts, rows, round(lag * run.stride / rows), scene.random(4))[0]
        return _values(basis, mode.wave, samples) @ probes

    best = correlations(scene.best)
    ratios = np.array([correlations(draw) for draw in scene.draws]) / best
    changes = np.log(np.abs(ratios[:, -1])) + 1j * np.unwrap(np.angle(ratios))[:, -1]
    return np.asarray(changes * run.stride / (rows * round(lag * run.stride / rows)))
