"""The particle-flow bridge as its author's released script computes it. docs/method.md sets it beside the text.

Three things matter most. The cost is a distance at each step, so the pull is far stronger. The first iteration aims
at the forward cloud's mean, not at the next observation. And the score has no Gaussian base, so it fades away from
its cloud: whole paths are drawn under the control, and those that stray from the clouds are rejected.

The result is sensitive to the script's details, such as where a score's inducing points lie, so they are kept.
Clouds and paths are (steps + 1, d, N), and the boxes round them (steps + 1, 2, d).
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from geodrift._numerics.compiled import jit
from geodrift.arrays import Array, Indices
from geodrift.methods.paper.bridges.base import Bridge, BridgeProblem, ExactEnd, broken_bridge, judged_bridge
from geodrift.methods.paper.bridges.products import product
from geodrift.methods.paper.bridges.score import ScoreEstimator, Scores, empty_scores, fit_score, score_at
from geodrift.methods.paper.bridges.table import DriftTable, look_up
from geodrift.methods.paper.bridges.transport import surplus_transform
from geodrift.methods.paper.settings import EMSettings

# These are the author's.
_RIDGE = 2e-3
_LOST = 4.0  # times the usual gap from the start, at the backward flow's last step
_GAUSSIAN_STEPS = 5  # at the start, where the control takes both clouds for Gaussian
_UNUSED_STEPS = 2  # at the start, which the M-step does not see
_STRAY_STEPS = 10  # outside either cloud's box, for which a path is rejected
_STRAY_MISS = 2.0  # times the median distance from the next observation, likewise

_MOST_REDRAWS = 20  # of lost particles; the script has no limit


@dataclass(frozen=True)
class ScriptBridge:
    particles: int = 100  # N
    inducing: int = 40  # M
    beta: float = 0.5
    from_observation: bool = True  # where the backward flow starts; otherwise at the forward cloud's mean
    shared_kicks: bool = (
        True  # a slip of the script's: along a controlled path, all variables get one random number
    )

    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: Generator) -> Bridge:
        try:
            with np.errstate(all="ignore"):
                ahead = self.forward_flow(problem, rng)
                last = end.point if self.from_observation else ahead[-1].mean(axis=1)
                paths, drifts = self._paths(
                    problem, ahead, self._backward(problem, ahead, last, rng), end, rng
                )
                miss = np.linalg.norm(paths[-1].mean(axis=1) - end.point)
        except np.linalg.LinAlgError:  # a cloud collapsed or overflowed
            return broken_bridge(problem, self.particles)
        return judged_bridge(problem, end, paths.transpose(0, 2, 1), drifts.transpose(0, 2, 1), float(miss))

    def forward_flow(self, problem: BridgeProblem, rng: Generator) -> Array:
        """Under a cost, each step weighs the particles by exp(−β ‖x − Γ‖), and a transport makes them equal."""
        clouds, sites = _kicks(problem, self.particles, rng), self._sites(problem, rng)
        clouds[0] = problem.start[:, None]
        clouds[1] += clouds[0] + problem.step * look_up(problem.drift, clouds[0])
        scores, equal, covariance = _room(sites), np.ones(self.particles), _covariance(problem)
        for t in range(1, len(clouds)):
            if t > 1:
                x = clouds[t - 1]
                score = fit_score(ScoreEstimator(sites[t], _RIDGE, False), x, equal, scores, t)
                clouds[t] = x + problem.step * (look_up(problem.drift, x) - covariance @ score / 2)
            if problem.reference is not None:
                distances = np.linalg.norm(clouds[t] - problem.reference[t, :, None], axis=0)
                clouds[t] = surplus_transform(clouds[t], np.exp(self.beta * (distances.min() - distances)))
        return clouds

    def _backward(self, problem: BridgeProblem, ahead: Array, last: Array, rng: Generator) -> Array:
        """The backward clouds. A particle that misses the start gives way to a noisy path."""
        clouds, sites = _kicks(problem, self.particles, rng), self._sites(problem, rng)
        clouds[0], clouds[1:-2], clouds[-1] = ahead[0], 0.0, last[:, None]
        dynamics, forward = (problem.drift, _covariance(problem), problem.step), _room(sites)
        _flow_backward(*dynamics, ahead, sites, self._sites(problem, rng), forward, _room(sites), clouds)
        usual = np.abs(clouds[2] - clouds[1]).std(axis=1, keepdims=True)
        is_lost = ~(np.abs(clouds[1] - clouds[0]) < _LOST * usual).all(axis=0)
        for _ in range(_MOST_REDRAWS):
            gaps = np.linalg.norm(clouds[1] - clouds[0], axis=0)
            is_lost |= gaps > _LOST * np.median(gaps)
            if not is_lost.any():
                break
            noisy = _kicks(problem, int(is_lost.sum()), rng)
            noisy[-1] = last[:, None]
            _walk_backward(*dynamics, forward, noisy)
            clouds[1:, :, is_lost], is_lost[:] = noisy[1:], False
        return clouds

    def _paths(
        self, problem: BridgeProblem, ahead: Array, back: Array, end: ExactEnd, rng: Generator
    ) -> tuple[Array, Array]:
        """Whole paths under the control, and g along them."""
        shared = _overlap(_boxes(ahead), _boxes(back))
        paths, drifts = _kicks(problem, self.particles, rng, self.shared_kicks), np.zeros(ahead.shape)
        paths[0], sites = ahead[0], self._sites(problem, rng)
        forward, backward = (_scores(clouds, shared, sites) for clouds in (ahead, back))
        _follow_control(problem.drift, _covariance(problem), problem.step, forward, backward, paths, drifts)
        kept = _kept(paths, shared, end.point)
        return paths[_UNUSED_STEPS:, :, kept], drifts[_UNUSED_STEPS:-1, :, kept]

    def _sites(self, problem: BridgeProblem, rng: Generator) -> Array:
        """(steps + 1, d, M) in [0, 1]: where in its box each step's inducing points lie."""
        return rng.random((problem.steps + 1, len(problem.start), self.inducing))


def as_in_the_script(settings: EMSettings, iteration: int) -> ScriptBridge:
    return ScriptBridge(
        settings.particles, settings.score_inducing, settings.beta, iteration > 1, settings.shared_kicks
    )


def _covariance(problem: BridgeProblem) -> Array:
    """D, in the layout that the compiled loops take."""
    return np.array(problem.noise_covariance, dtype=float, order="C")


def _kicks(problem: BridgeProblem, count: int, rng: Generator, shared: bool = False) -> Array:
    normals = rng.standard_normal((problem.steps + 1, len(problem.start), count))
    if shared:
        normals[:, 1:] = normals[:, :1]
    return np.linalg.cholesky(problem.step * problem.noise_covariance) @ normals


def _room(sites: Array) -> Scores:
    return empty_scores(len(sites), ScoreEstimator(sites[0], _RIDGE, False))


def _boxes(clouds: Array) -> Array:
    return np.stack([clouds.min(axis=2), clouds.max(axis=2)], axis=1)


def _overlap(one: Array, other: Array) -> Array:
    return np.stack([np.maximum(one, other)[:, 0], np.minimum(one, other)[:, 1]], axis=1)


def _scores(clouds: Array, boxes: Array, sites: Array) -> Scores:
    """Of all clouds but the two at the ends, with the inducing points in `boxes`."""
    own, scores, equal = _boxes(clouds)[..., None], _room(sites), np.ones(clouds.shape[2])
    places = boxes[:, 0, :, None] + np.diff(boxes, axis=1)[:, 0, :, None] * sites
    sites = (places - own[:, 0]) / (own[:, 1] - own[:, 0])
    for t in range(1, len(clouds) - 1):
        fit_score(ScoreEstimator(sites[t], _RIDGE, False), clouds[t], equal, scores, t)
    return scores


def _kept(paths: Array, boxes: Array, end: Array) -> Indices:
    """(N,): the paths that do not stray, repeated in the others' places; or all, if all stray.

    The script draws each stray again, up to 100 times. With its 100 paths, that gives each path the same law.
    """
    is_outside = (paths < boxes[:, 0, :, None]) | (paths > boxes[:, 1, :, None])
    steps_outside = is_outside[1:-2].any(axis=1).sum(axis=0)
    misses = np.linalg.norm(paths[-2] - end[:, None], axis=0)
    good = np.flatnonzero((steps_outside < _STRAY_STEPS) & (misses <= _STRAY_MISS * np.median(misses)))
    return np.resize(good, len(misses)) if len(good) else np.arange(len(misses))


@jit
def _flow_backward(
    drift: DriftTable,
    covariance: Array,
    step: float,
    ahead: Array,
    forward_sites: Array,
    own_sites: Array,
    forward: Scores,
    own: Scores,
    clouds: Array,
) -> None:
    """x_{t−1} = x_t − h (f − D ∇ln ρ_{t−1} + ½ D ∇ln q_t) + the noise that `clouds` holds on entry.

    ρ's inducing points span both clouds, and q's their overlap. The scores of ρ are left in `forward`.
    """
    last = len(clouds) - 1
    for t in range(last, 1, -1):
        x = clouds[t]
        _fit_beside(ahead[t - 1], x, True, forward_sites[t], forward, t - 1)
        score = score_at(forward, t - 1, x)
        if t < last:
            _add(score, -0.5, _fit_beside(x, ahead[t], False, own_sites[t], own, t))
        _add(clouds[t - 1], 1.0, x)
        _add(clouds[t - 1], -step, look_up(drift, x))
        _add(clouds[t - 1], step, product(covariance, score))


@jit
def _walk_backward(drift: DriftTable, covariance: Array, step: float, forward: Scores, paths: Array) -> None:
    """x_{t−1} = x_t − h (f − D ∇ln ρ_{t−1}) + the noise that `paths` holds on entry."""
    for t in range(len(paths) - 1, 1, -1):
        _add(paths[t - 1], 1.0, paths[t])
        _add(paths[t - 1], -step, look_up(drift, paths[t]))
        _add(paths[t - 1], step, product(covariance, score_at(forward, t - 1, paths[t])))


@jit
def _follow_control(
    drift: DriftTable,
    covariance: Array,
    step: float,
    forward: Scores,
    backward: Scores,
    paths: Array,
    drifts: Array,
) -> None:
    """x_t = x_{t−1} + h g_t + the noise that `paths` holds on entry.

    g_t = f + D (∇ln q_t − ∇ln ρ_t) is taken at x_{t−1}, but the M-step is told that it belongs to x_t.
    """
    last = len(paths) - 1
    for t in range(1, last + 1):
        x, now = paths[t - 1], min(t, last - 1)
        score = _control_score(backward, now, x)
        _add(score, -1.0, _control_score(forward, now, x))
        _add(drifts[t], 1.0, look_up(drift, x))
        _add(drifts[t], 1.0, product(covariance, score))
        _add(paths[t], 1.0, x)
        _add(paths[t], step, drifts[t])


@jit
def _control_score(scores: Scores, t: int, x: Array) -> Array:
    """s(x), or in the first steps s(x) = (mean − x) / variance on each axis."""
    if t > _GAUSSIAN_STEPS:
        return score_at(scores, t, x)
    score = np.empty(x.shape)
    for a in range(len(x)):
        for i in range(x.shape[1]):
            score[a, i] = (scores.mean[t, a] - x[a, i]) / (scores.lengthscale[t, a] / 2) ** 2
    return score


@jit
def _fit_beside(x: Array, other: Array, spans_both: bool, sites: Array, scores: Scores, t: int) -> Array:
    """As `fit_score`, with z = low + (high − low) · site in the box round both clouds, or in their overlap."""
    moved = np.empty(sites.shape)
    for a in range(len(x)):
        least, most, others_least, others_most = x[a].min(), x[a].max(), other[a].min(), other[a].max()
        low = min(least, others_least) if spans_both else max(least, others_least)
        high = max(most, others_most) if spans_both else min(most, others_most)
        for m in range(sites.shape[1]):
            moved[a, m] = (low + (high - low) * sites[a, m] - least) / (most - least)
    return fit_score(ScoreEstimator(moved, _RIDGE, False), x, np.ones(x.shape[1]), scores, t)


@jit
def _add(total: Array, factor: float, part: Array) -> None:
    """total ← total + factor · part, (d, N). NumPy's form would take far longer to compile."""
    for a in range(len(total)):
        for i in range(total.shape[1]):
            total[a, i] += factor * part[a, i]
