"""Deterministic particle-flow bridges with a path cost (Maoutsa and Opper 2022).

Two flows of interacting particles replace the two partial differential equations of the control problem.

1. Forward from the start, dx/dt = f − ½ D ∇ln ρ_t, while the path cost wears down each particle's weight.
   This is the filtering density ρ_t. When the weights have spread, optimal transport makes them equal again.
2. Backward from the end, in reversed time, dx/ds = −f + D ∇ln ρ_t − ½ D ∇ln q_t.

The backward particles are the bridge's marginals q_t, and its drift is g = f + D (∇ln q_t − ∇ln ρ_t). A point
mass has no score, so each flow leaves its observation by one noisy step. Steps are Euler's, of first order.
"""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.paper.bridges.base import Bridge, BridgeProblem, ExactEnd, broken_bridge, judged_bridge
from geodrift.methods.paper.bridges.flows import Dynamics, PathCost, flow_backward, flow_forward
from geodrift.methods.paper.bridges.score import ScoreEstimator, Scores, empty_scores, score_at
from geodrift.methods.paper.bridges.table import look_up
from geodrift.methods.paper.bridges.transport import ensemble_transform, restore_spread, whitened
from geodrift.methods.paper.settings import EMSettings

_RIDGE = 0.1  # on what the Gaussian base leaves of the score


@dataclass(frozen=True)
class ParticleFlowBridge:
    """As the paper's text has it. `script` has the author's script."""

    particles: int = 100  # N
    inducing: int = 40  # M
    beta: float = 0.5
    least_effective_share: float = 0.75  # transport when fewer particles count; 1 does so at every step

    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: np.random.Generator) -> Bridge:
        dynamics = self._dynamics(problem, rng)
        try:
            with np.errstate(all="ignore"):
                forward_clouds, forward = self._forward(problem, dynamics, rng)
                states, drifts, backward = self._backward(
                    problem, dynamics, forward_clouds, forward, end.point, rng
                )
                # Judged a step early: with the Gaussian base, the last step always lands on the start.
                miss = np.linalg.norm(backward.mean[1] - forward.mean[1])
        except np.linalg.LinAlgError:  # a cloud collapsed or overflowed
            return broken_bridge(problem, self.particles)
        return judged_bridge(problem, end, states.transpose(0, 2, 1), drifts.transpose(0, 2, 1), float(miss))

    def forward_flow(self, problem: BridgeProblem, rng: np.random.Generator) -> Array:
        """(steps + 1, N, d): the forward clouds. Without a reference they are equally weighted."""
        return self._forward(problem, self._dynamics(problem, rng), rng)[0].transpose(0, 2, 1)

    def _dynamics(self, problem: BridgeProblem, rng: np.random.Generator) -> Dynamics:
        estimator = ScoreEstimator(rng.random((len(problem.start), self.inducing)), _RIDGE, True)
        noise_covariance = np.array(problem.noise_covariance, dtype=float, order="C")
        return Dynamics(problem.drift, noise_covariance, float(problem.step), estimator)

    def _cost(self, problem: BridgeProblem) -> PathCost:
        if problem.reference is None:
            return PathCost(np.empty((0, len(problem.start))), 0.0)
        return PathCost(np.array(problem.reference, order="C"), float(0.5 * self.beta * problem.step))

    def _forward(
        self, problem: BridgeProblem, dynamics: Dynamics, rng: np.random.Generator
    ) -> tuple[Array, Scores]:
        clouds = np.empty((problem.steps + 1, len(problem.start), self.particles))
        start = _column(problem.start)
        clouds[0] = start
        clouds[1] = start + problem.step * look_up(problem.drift, start) + self._first_noise(dynamics, rng)
        scores, cost = empty_scores(len(clouds), dynamics.estimator), self._cost(problem)
        t = 1
        while True:
            weights = np.ones(self.particles)
            t = flow_forward(dynamics, cost, clouds, weights, scores, t, float(self.least_effective_share))
            if t == len(clouds):
                return clouds, scores
            moved = ensemble_transform(clouds[t], weights)
            clouds[t] = restore_spread(moved, clouds[t], weights, rng)

    def _backward(
        self,
        problem: BridgeProblem,
        dynamics: Dynamics,
        forward_clouds: Array,
        forward: Scores,
        last: Array,
        rng: np.random.Generator,
    ) -> tuple[Array, Array, Scores]:
        clouds = np.empty((problem.steps + 1, len(last), self.particles))
        drifts, scores = np.empty(clouds[1:].shape), empty_scores(len(clouds), dynamics.estimator)
        end = _column(last)
        home = dynamics.noise_covariance @ score_at(forward, problem.steps, end)
        velocity = home - look_up(problem.drift, end)
        clouds[-1] = end
        clouds[-2] = end + problem.step * velocity + self._first_noise(dynamics, rng)
        flow_backward(dynamics, forward_clouds, forward, clouds, drifts, scores)
        clouds[0] = _column(problem.start)
        drifts[0] = drifts[1].mean(axis=1, keepdims=True)  # at a point mass the formula for g has no meaning
        return clouds, drifts, scores

    def _first_noise(self, dynamics: Dynamics, rng: np.random.Generator) -> Array:
        """(d, N): one step's noise, with exactly the right mean and covariance: the flow adds no more."""
        white = whitened(rng.standard_normal((len(dynamics.noise_covariance), self.particles)))
        return np.linalg.cholesky(dynamics.step * dynamics.noise_covariance) @ white


def as_in_the_text(settings: EMSettings, iteration: int) -> ParticleFlowBridge:
    return ParticleFlowBridge(settings.particles, settings.score_inducing, settings.beta)


def _column(point: Array) -> Array:
    return np.array(point[:, None], dtype=float, order="C")
