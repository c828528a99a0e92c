"""The period of the system's own leading oscillation, and what keeps that going."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from geodrift.analysis.answers.fixed_points import FixedPoint, FixedPoints, fading_interval
from geodrift.analysis.answers.modes import COHERENT, Run, leading_oscillation
from geodrift.analysis.answers.orbits import (
    SETTLING,
    SUSTAINED,
    calm_paths,
    keeps_swings,
    limit_cycle,
    turning_rates,
)
from geodrift.analysis.answers.quadrature import NODES, Line
from geodrift.analysis.answers.scene import Scene
from geodrift.analysis.answers.wording import duration, share_of_draws
from geodrift.analysis.episodes import comes_to_rest, single_episodes
from geodrift.analysis.measurement import Z_95
from geodrift.arrays import Array

SELF_SUSTAINED, DAMPED, NEUTRAL, UNCLEAR = "self-sustained", "damped", "neutral", "unclear"
SURE = 0.9  # of the draws must agree, for a thing to be said outright

_VISIBLE = 4.0  # standard errors, by which the readings must be able to show the oscillation's memory
_REPEATED = 1.75  # periods, in which a wave plainly crosses its mean three times
_SOLVER = 1e-3  # its relative error in a period
_CALM_DRAWS, _CALM_PATHS = 30, 8
_ORBITS, _ORBITS_OF_A_DRAW = 512, 32  # round a centre
_CIRCLING = 0.1  # of a small swing's speed: a slower path does not go round the centre
_ENOUGH = 0.2  # of the data's states must go round it
_WILD = 6.0  # times the median deviation: a draw that is further off has another mode, and counts as so far


@dataclass(frozen=True, repr=False)
class Cycle:
    """The leading oscillation."""

    period: float
    standard_error: float
    probability: float  # the share of draws that oscillate
    coherence_time: float  # 1/γ, in which the noise blurs the phase, or the swing dies down, by a factor of e
    orbit: Array | None = None  # (n, d) a turn without noise, of a self-sustained or a neutral cycle
    time_unit: str = ""
    kind: str = UNCLEAR  # without noise: "self-sustained", "damped", "neutral" or "unclear"
    coherence_interval: tuple[float, float] = (0.0, np.inf)  # at 95%
    caveat: str = ""  # what the data show, if they contradict it

    @property
    def interval(self) -> tuple[float, float]:
        """At 95%."""
        reach = Z_95 * self.standard_error
        return max(self.period - reach, 0.0), self.period + reach

    def __repr__(self) -> str:
        kind = {SELF_SUSTAINED: "Self-sustained cycle", NEUTRAL: "Neutral cycle"}.get(self.kind, "Cycle")
        period = duration(self.period, self.standard_error, self.time_unit)
        text = f"{kind} with a period of {period}, {share_of_draws(self.probability)}"
        return text + f". {self.caveat}" * bool(self.caveat)


def find_cycle(scene: Scene, points: FixedPoints) -> Cycle | None:
    """In a `scene` whose time is held, with its fixed `points`. Also one that few draws have."""
    for centre in points:
        if centre.is_centre and (cycle := _round_centre(scene, centre)):
            return cycle
    found = leading_oscillation(scene)
    if found is None or not (
        _is_visible(scene, found.rate) and _is_repeated(scene, 2 * np.pi / found.rate.imag)
    ):
        return None
    rates = found.drawn_rates(scene)
    oscillates = (rates.imag > COHERENT * -rates.real) & (rates.imag > 0)
    if not oscillates.any():
        return None
    error = np.hypot(_scatter(rates.imag / found.rate.imag - 1), np.hypot(found.chance, _SOLVER))
    period, error = _of_turning_angle(scene, found.run, 2 * np.pi / found.rate.imag, error)
    coherence = -1 / found.rate.real if found.rate.real < 0 else np.inf
    kind, orbit = _without_noise(scene, points, found.run.states[-1, :_CALM_PATHS], period)
    share = float(oscillates.mean())
    unit = scene.data.time_unit
    return Cycle(
        period, period * error, share, float(coherence), orbit, unit, kind, fading_interval(rates.real)
    )


def _round_centre(scene: Scene, centre: FixedPoint) -> Cycle | None:
    """Each orbit has a period of its own, so the rate of turning is averaged over the orbits of the data's states.

    Each counts by its variance, as it does in the spectrum. None if few go round this centre, or if terms that
    vanish there change their swings.
    """
    small = 2 * np.pi / abs(centre.eigenvalues[0].imag)
    starts = scene.starts(_ORBITS)
    rates, weights = turning_rates(scene, scene.best, centre.state, starts, small)
    circles = rates * small > 2 * np.pi * _CIRCLING
    if circles.mean() < _ENOUGH:
        return None
    starts = starts[circles]
    rates = rates[circles]
    weights = weights[circles] / weights[circles].sum()
    period = float(2 * np.pi / (weights @ rates))
    if not (_is_repeated(scene, period) and keeps_swings(scene, starts[:_ORBITS_OF_A_DRAW], period)):
        return None
    some = starts[:_ORBITS_OF_A_DRAW]
    runs = (turning_rates(scene, draw, centre.state, some, small) for draw in [scene.best, *scene.draws])
    best, drawn = np.split([np.average(own, weights=weights[: len(some)]) for own, _ in runs], [1])
    turns = drawn * small > 2 * np.pi * _CIRCLING
    if not turns.any():
        return None
    error = _scatter(drawn[turns] / best - 1) + _SOLVER
    noisy = turning_rates(scene, scene.best, centre.state, starts, small, is_calm=False)[0]
    blur = -np.log(np.abs(weights @ np.exp(1j * small * (noisy - rates)))) / small
    usual = starts[np.abs(rates - 2 * np.pi / period).argmin()]
    path, rows = calm_paths(scene, scene.best, usual[None], period, 2)
    orbit = scene.data.fold(path[: round(1.1 * rows), 0])
    coherence = float(1 / blur) if blur > 0 else np.inf
    return Cycle(period, period * error, float(turns.mean()), coherence, orbit, scene.data.time_unit, NEUTRAL)


def _scatter(deviations: Array) -> float:
    """Their root mean square."""
    sizes = np.abs(deviations)
    return float(np.sqrt(np.mean(np.minimum(sizes, _WILD * np.median(sizes)) ** 2)))


def _without_noise(
    scene: Scene, points: FixedPoints, starts: Array, period: float
) -> tuple[str, Array | None]:
    """The cycle's kind, and its orbit. The draws are run only where their fixed points leave a doubt."""
    orbit = limit_cycle(scene, scene.best, starts, period)
    restless = points.stable_counts.get(0, 0.0)
    # A focus may fade too slowly for those runs to show it.
    fadings = [-point.eigenvalues[0].real for point in points if point.stable and point.eigenvalues[0].imag]
    if orbit is None or np.exp(-min(fadings, default=np.inf) * SETTLING * period) > SUSTAINED**2:
        return DAMPED if 1 - restless >= SURE and any(point.stable for point in points) else UNCLEAR, None
    if restless >= SURE:
        return SELF_SUSTAINED, orbit
    lasts = [limit_cycle(scene, draw, starts, period) is not None for draw in scene.draws[:_CALM_DRAWS]]
    return (SELF_SUSTAINED, orbit) if np.mean(lasts) >= SURE else (UNCLEAR, None)


def _is_repeated(scene: Scene, period: float) -> bool:
    """Whether the record is a period long, and is not one loop that had the time to come again and did not."""
    data = scene.model.observations
    is_one_loop = comes_to_rest(data) or (single_episodes(data) > _REPEATED * period).any()
    return data.intervals().total_time > period and not is_one_loop


def _is_visible(scene: Scene, rate: complex) -> bool:
    """Whether the record remembers the phase from one reading to the next.

    To white noise a fit may give any rotation, as long as that is forgotten in time.
    """
    data = scene.model.observations
    durations = data.intervals().duration[~data.is_repeat]
    pairs = np.sum(1 / np.expm1(np.clip(-2 * rate.real * durations, 2 / len(durations), 50)))  # Σ e^(−2γ lag)
    signal = np.max(1 - (scene.model.measurement_error / data.spread) ** 2)
    return bool(signal * np.sqrt(pairs) > _VISIBLE)


def _of_turning_angle(scene: Scene, run: Run, period: float, error: float) -> tuple[float, float]:
    """Where the oscillation is the rotation of an angle, the mean time of a turn and its relative error."""
    for axis, angle in scene.data.angles.items():
        turns = abs(np.mean(run.states[-1, :, axis] - run.states[0, :, axis])) / angle.turn
        elapsed = (len(run.states) - 1) * run.stride * scene.step
        if not 2 / 3 < turns * period / elapsed < 3 / 2:
            continue
        if not scene.is_exact:
            return float(elapsed / turns), float(error)
        lines = [
            Line.of(scene, draw, np.linspace(0, angle.turn, NODES)) for draw in [scene.best, *scene.draws]
        ]
        rises, trips = np.array([(line.rise, logsumexp(line.round_trip)) for line in lines]).T
        speeds = np.sign(rises) * -np.expm1(-np.abs(rises)) * np.exp(np.maximum(-rises, 0) - trips)
        return float(1 / abs(speeds[0])), float(np.sqrt(np.mean((speeds[1:] / speeds[0] - 1) ** 2)))
    return float(period), float(error)
