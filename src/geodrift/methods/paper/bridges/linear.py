"""Bridges of linear processes: Brownian motion, and the drift linearised at the interval's start.

In coordinates centred on the start, a step is x' = F x + c + noise, with F = I + h ∇f, c = h f and noise
covariance Q = h D. Given x at step t, the end state is Gaussian with mean Ψ_t x + e_t and covariance S_t:

    Ψ_t = Ψ_{t+1} F,      e_t = e_{t+1} + Ψ_{t+1} c,      S_t = S_{t+1} + Ψ_{t+1} Q Ψ_{t+1}ᵀ.

Conditioning each step on the end y gives, with m = F x + c and G = Q Ψ_{t+1}ᵀ S_t⁻¹, the exact bridge

    x' ~ N( m + G (y − Ψ_{t+1} m − e_{t+1}),  Q − G Ψ_{t+1} Q ).
"""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.methods.paper.bridges.base import Bridge, BridgeProblem, ExactEnd, broken_bridge, judged_bridge
from geodrift.methods.paper.settings import EMSettings
from geodrift.model.drift.field import drift_at, jacobian_at


@dataclass(frozen=True)
class BrownianBridge:
    """Ignores the drift."""

    particles: int = 100

    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: np.random.Generator) -> Bridge:
        dimension = len(problem.start)
        return _linear_bridge(
            problem, end, np.zeros(dimension), np.zeros((dimension,) * 2), self.particles, rng
        )


@dataclass(frozen=True)
class OrnsteinUhlenbeckBridge:
    """Follows the drift's tangent at the start (Batz, Ruttor and Opper 2018)."""

    particles: int = 100

    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: np.random.Generator) -> Bridge:
        field, start = problem.drift.field, problem.start[None]
        value, slope = drift_at(field, start)[0], jacobian_at(field, start)[0]
        try:
            with np.errstate(all="ignore"):
                return _linear_bridge(problem, end, value, slope, self.particles, rng)
        except np.linalg.LinAlgError:  # an unstable tangent, followed for too long
            return broken_bridge(problem, self.particles)


def brownian(settings: EMSettings, iteration: int) -> BrownianBridge:
    return BrownianBridge(settings.particles)


def ornstein_uhlenbeck(settings: EMSettings, iteration: int) -> OrnsteinUhlenbeckBridge:
    return OrnsteinUhlenbeckBridge(settings.particles)


def _linear_bridge(
    problem: BridgeProblem,
    end: ExactEnd,
    value: Array,
    slope: Array,
    particles: int,
    rng: np.random.Generator,
) -> Bridge:
    target = end.point - problem.start
    maps, shifts, factors = _conditioned_steps(problem, target, value, slope)
    half = rng.standard_normal((problem.steps, (particles + 1) // 2, len(target)))
    noise = np.concatenate([half, -half], axis=1)[:, :particles] @ factors  # antithetic: the mean is exact
    states = np.concatenate([np.zeros((1, particles, len(target))), noise + shifts[:, None]])
    for t, step_map in enumerate(maps):
        states[t + 1] += states[t] @ step_map
    drifts = (np.diff(states, axis=0) - noise) / problem.step
    miss = float(np.linalg.norm(states[-1].mean(axis=0) - target))
    return judged_bridge(problem, end, states + problem.start, drifts, miss)


def _conditioned_steps(
    problem: BridgeProblem, target: Array, value: Array, slope: Array
) -> tuple[Array, Array, Array]:
    """A (steps, d, d), b (steps, d) and R (steps, d, d) such that rows step as x' = x A + b + ξ R."""
    identity = np.eye(len(target))
    transition, shift = identity + problem.step * slope, problem.step * value
    noise = problem.step * problem.noise_covariance
    powers = identity[None]
    while len(powers) < problem.steps:
        powers = np.concatenate([powers, powers @ (powers[-1] @ transition)])
    powers = powers[: problem.steps]
    onward = powers[::-1]  # Ψ_{t+1}
    offset = np.cumsum(powers @ shift, axis=0)[::-1]  # e_t
    spread = np.cumsum(powers @ noise @ powers.transpose(0, 2, 1), axis=0)[::-1]  # S_t
    gain = np.linalg.solve(spread, onward @ noise).transpose(0, 2, 1)
    kept = identity - gain @ onward
    shifts = shift + (gain @ (target - offset)[:, :, None])[:, :, 0]
    factors = np.zeros(kept.shape)  # the last step is certain
    factors[:-1] = np.linalg.cholesky(kept[:-1] @ noise)
    return (kept @ transition).transpose(0, 2, 1), shifts, factors.transpose(0, 2, 1)
