"""How often the sentences that open a report are false. The judge reads only those sentences."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid, solve_ivp

import geodrift
from geodrift.arrays import Array

SEEDS = range(501, 511)
_STEP = 0.01  # of every simulation of a true system
_ERRORS, _SHARE = (
    3.5,
    0.05,
)  # a figure is false beyond so many of its standard errors, and this share of its scale
_FACTOR = 1.5  # by which a rough time may be off, or the bounds given with it
_NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
_WITH_ERROR = rf"\(?{_NUMBER}(?: ± {_NUMBER})?(?:\)e(-?\d+))?"
_ROUGH = rf"about {_NUMBER} time units?(?: \(at 95%, (?:{_NUMBER} to {_NUMBER}|over {_NUMBER})\))?"


@dataclass(frozen=True)
class Truth:
    period: float | Callable[[Array], float] | None = (
        None  # its own; perhaps of the states (n, d) that were seen
    )
    fading: float | None = None
    states: (
        Sequence[float] | None
    ) = ()  # the first variable at each stable one; None if they are not isolated
    regimes: Sequence[float] = ()
    dwell: float = np.nan
    forcing: float | None = None  # its period
    is_transient: bool = False


@dataclass(frozen=True)
class Case:
    name: str
    drift: Callable[..., Sequence[Array]]  # of the time, and of each variable in turn
    sigma: Callable[..., Sequence[Array | float]]  # of each variable in turn
    start: Sequence[float]
    interval: float
    rows: int
    truth: Truth
    options: dict[str, Any] = field(default_factory=dict)
    read: str = "xy"  # a name for each of the first variables
    input: Callable[[Array], Array] | None = None  # of the time: the column u
    kept: float = 1.0  # the share of the rows, at random

    def paths(self, seeds: Sequence[int]) -> Array:
        """(seeds, rows, d), by Heun's scheme in the drift and Itô's in the noise."""
        randoms = [np.random.default_rng([seed, *self.name.encode()]) for seed in seeds]
        x = np.tile(self.start, (len(seeds), 1)).T.astype(float)
        states = [x]
        steps = round(self.interval / _STEP)
        for row in range(self.rows - 1):
            normals = np.stack([random.standard_normal((steps, len(x))) for random in randoms], axis=2)
            for t, own in zip(_STEP * (row * steps + np.arange(steps) + 0.5), normals, strict=True):
                sizes = np.array(np.broadcast_arrays(*self.sigma(*x), x[0]))[:-1]
                slope = np.array(self.drift(t, *x))
                kicked = x + sizes * np.sqrt(_STEP) * own
                x = kicked + _STEP / 2 * (slope + np.array(self.drift(t, *(kicked + _STEP * slope))))
            states.append(x)
        return np.transpose(states, (2, 0, 1))

    def table(self, path: Array, seed: int) -> pd.DataFrame:
        t = self.interval * np.arange(self.rows)
        columns = {"t": t, **dict(zip(self.read, path.T, strict=False))}
        table = pd.DataFrame(columns | ({"u": self.input(t)} if self.input else {}))
        return table[np.random.default_rng(seed).random(self.rows) < self.kept]


def _predation(_: float, x: Any, y: Any) -> list[Any]:
    return [0.55 * x - 0.028 * x * y, 0.024 * x * y - 0.8 * y]


def _predation_period(states: Array) -> float:
    """Of the true orbits through the states, at their mean frequency. Each counts by its variance, as in a spectrum."""
    frequencies = []
    variances = []
    for state in states[::4]:
        orbit = solve_ivp(
            lambda t, z: _predation(t, *z), (0, 90), state, events=lambda _, z: z[0] - 0.8 / 0.024,
            t_eval=np.arange(0, 90, 0.2), rtol=1e-7,
        )  # fmt: skip
        frequencies.append(1 / (orbit.t_events[0][2] - orbit.t_events[0][0]))
        variances.append(np.sum(orbit.y.var(axis=1) / states.var(axis=0)))
    return float(1 / np.average(frequencies, weights=variances))


def _peaked(x: Array) -> Array:
    """A σ that drives the state away from 0."""
    return np.asarray(0.35 + 1.1 * np.exp(-(x**2) / 0.32))


def _regimes() -> Truth:
    """Under the drift −x/2, by quadrature."""
    x = np.linspace(-4, 4, 40_001)
    weight = np.exp(cumulative_trapezoid(-x / _peaked(x) ** 2, x, initial=0))
    density = weight / _peaked(x) ** 2
    peak = abs(x[density.argmax()])
    times = cumulative_trapezoid(2 * cumulative_trapezoid(density, x, initial=0) / weight, x, initial=0)
    dwell = np.interp(peak, x, times) - np.interp(-peak, x, times)
    return Truth(states=[0], regimes=[-peak, peak], dwell=float(dwell))


def _wave(period: float) -> Callable[[Any], Any]:
    return lambda t: np.sin(2 * np.pi * t / period)


def _dose(t: Any) -> Any:
    return 5 * np.exp(-t / 10)


_NODE = (lambda t, x, y: [_wave(12)(t) - x, x - y / 2]), (lambda x, y: [0.3, 0.3]), [0, 0], 0.5, 240
_NODE_TRUTH = Truth(fading=2, states=[0], forcing=12)
_FOCUS = (lambda t, x, v: [v, 1.5 * _wave(11)(t) - x - v / 2]), (lambda x, v: [0.0, 0.5]), [0, 0], 0.5, 250
_FOCUS_TRUTH = Truth(2 * np.pi / np.sqrt(15 / 16), 4, [0], forcing=11)
_PREDATION = _predation, (lambda x, y: [0.08 * x, 0.08 * y]), [33, 6], 1.0, 100, Truth(_predation_period)
_LOTKA = {"equations": "x' = a*x - b*x*y; y' = c*x*y - d*y"}
_DOSE = (lambda t, x: [_dose(t) - x / 2]), (lambda x: [0.15]), [0], 0.25, 240
_DOSE_TRUTH = Truth(fading=2, states=[2 * _dose(60)], is_transient=True)
_EPIDEMIC = (
    lambda _, x, y: [-0.5 * x * y, 0.5 * x * y - 0.2 * y], lambda x, y: [0.01 * np.sqrt(np.abs(x * y)), 0.05 * y],
    [0.99, 0.01], 0.5, 120, Truth(states=None, is_transient=True),
)  # fmt: skip
_VAN_DER_POL = (lambda _, x, y: [x - x**3 / 3 - y, x]), (lambda x, y: [0.3, 0.3]), [2, 0]
CASES = (
    Case("forced node", *_NODE, _NODE_TRUTH, {"season": 12}),
    Case("forced node, by an input", *_NODE, _NODE_TRUTH, {"inputs": ["u"]}, input=_wave(12)),
    Case("forced focus", *_FOCUS, _FOCUS_TRUTH, {"season": 11, "order": 2}, "x"),
    Case("forced focus, written", *_FOCUS, _FOCUS_TRUTH, {"equations": "x'' = A*sin(2*pi*t/11) - k*x - g*x'"}, "x"),
    Case("Lotka-Volterra", *_PREDATION),
    Case("Lotka-Volterra, written", *_PREDATION, _LOTKA),
    Case("Lotka-Volterra, written, logarithms", *_PREDATION, _LOTKA | {"log": True}),
    Case("decaying dose", *_DOSE, _DOSE_TRUTH, {"inputs": ["u"]}, input=_dose),
    Case("decaying dose, written", *_DOSE, _DOSE_TRUTH, {"equations": "x' = D*exp(-a*t) - k*x"}),
    Case("epidemic, written", *_EPIDEMIC, {"equations": "x' = -b*x*y; y' = b*x*y - g*y"}),
    Case("two noise-made regimes", lambda _, x: [-x / 2], lambda x: [_peaked(x)], [0], 0.1, 4000, _regimes()),
    Case("Van der Pol, 2.4 readings a turn", *_VAN_DER_POL, 2.8, 180, Truth(6.68)),
    Case("noisy focus, uneven times", lambda _, x, y: [-0.2 * x - y, x - 0.2 * y], lambda x, y: [0.5, 0.5], [0, 0],
         0.1, 4000, Truth(2 * np.pi, 5, [0]), kept=0.07),
    Case("double well", lambda _, x: [x - x**3], lambda x: [0.6], [1], 0.5, 600, Truth(states=[-1, 1])),
    Case("short relaxation", lambda _, x: [-x / 2], lambda x: [1.0], [0], 1.0, 80, Truth(fading=2, states=[0])),
)  # fmt: skip


def falsehoods(cases: Sequence[Case] = CASES, seeds: Sequence[int] = SEEDS) -> dict[str, pd.DataFrame]:
    rows = []
    for case in cases:
        for seed, path in zip(seeds, case.paths(seeds), strict=True):
            sentences = geodrift.fit(case.table(path, seed), threads=1, **case.options).findings()
            rows.append({"system": case.name, "seed": seed, **judged(case.truth, path, sentences)})
    trials = pd.DataFrame(rows)
    counts = trials.assign(fits=1, false=trials.false != "", incomplete=trials.missing != "")
    table = counts.groupby("system", sort=False)[["fits", "false", "incomplete", "disowned"]].sum()
    return {"findings-trials": trials, "findings": table.reset_index()}


def judged(truth: Truth, path: Array, sentences: list[str]) -> dict[str, Any]:
    """What is false, and what is left unsaid. The model suits the data, so to disown it is a false alarm."""
    text = " ".join(sentences)
    wanted = {
        "cycles with a period": truth.period,
        "It follows": truth.forcing,
        "transient": truth.is_transient,
        "dwells": truth.regimes,
        "stable state": truth.states and not truth.regimes,
    }
    return {
        "false": "; ".join(_false_claims(truth, path, text)),
        "missing": "; ".join(words for words, is_wanted in wanted.items() if is_wanted and words not in text),
        "disowned": "wrong there" in text,
        "findings": text,
    }


def _false_claims(truth: Truth, path: Array, text: str) -> Iterator[str]:
    period = truth.period(path) if callable(truth.period) else truth.period
    scale = float(path[:, 0].std())
    said = re.search(rf"(?:cycles|swing) with a period of (?:about |roughly )?{_WITH_ERROR}", text)
    if said and not (period and _holds(said.groups(), period, period)):
        yield "period"
    if period and "no cycle" in text:
        yield "no cycle"
    if ("sustains itself" in text and (truth.states or callable(truth.period))) or (
        "would die down" in text and not truth.states
    ):
        yield "kind of cycle"
    if (
        (said := re.search(rf"fades in {_ROUGH}", text))
        and truth.fading
        and not _is_about(said.groups(), truth.fading)
    ):
        yield "fading time"
    if (said := re.search(rf"repeats every {_WITH_ERROR}", text)) and not (
        truth.forcing and _holds(said.groups(), truth.forcing, truth.forcing)
    ):
        yield "forcing"
    if ("transient" in text and not truth.is_transient) or ("does not settle" in text and truth.states):
        yield "settling"
    if said := re.search(r"t has (\w+) stable state(.*?)\.(?: |$)", text):
        places = re.findall(rf"at (?:ln\()?x\)? = {_WITH_ERROR}", said[2])
        if truth.regimes or not _all_hold(places, truth.states or (), scale):
            yield "stable states"
    if said := re.search(r"It has \w+ regime.*? near (.*?)\.(?: |$)", text):
        if not _all_hold(re.findall(_WITH_ERROR, said[1]), truth.regimes or truth.states or (), scale):
            yield "regimes"
        for wait in re.findall(r"(?:second is|back,) (.*?)(?:;|\.(?: |$))", text) if truth.regimes else ():
            rough = re.match(_ROUGH, wait)
            exact = re.match(_WITH_ERROR, wait)
            if (rough and not _is_about(rough.groups(), truth.dwell)) or (
                exact and not _holds(exact.groups(), truth.dwell, truth.dwell)
            ):
                yield "dwell time"


def _holds(figures: Sequence[str | None], truth: float, scale: float) -> bool:
    value, error, power = (float(figure or 0) for figure in figures)
    return abs(value * 10**power - truth) <= max(_ERRORS * error * 10**power, _SHARE * scale)


def _all_hold(places: list[Sequence[str]], truths: Sequence[float], scale: float) -> bool:
    return len(places) == len(truths) and all(map(_holds, places, truths, [scale] * len(truths)))


def _is_about(figures: Sequence[str | None], truth: float) -> bool:
    value, low, high, least = figures
    bounds = (float(least), np.inf) if least else (float(low or value or 0), float(high or value or 0))
    return bounds[0] / _FACTOR <= truth <= bounds[1] * _FACTOR
