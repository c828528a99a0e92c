"""Bridges against answers that share no code with them: Gaussian conditioning and a Fokker-Planck grid."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy.linalg import expm

from geodrift.methods.paper.bridges.base import BridgeProblem, ExactEnd, judged_bridge
from geodrift.methods.paper.bridges.linear import BrownianBridge, OrnsteinUhlenbeckBridge
from geodrift.methods.paper.bridges.particle_flow import ParticleFlowBridge
from geodrift.methods.paper.bridges.script import ScriptBridge
from geodrift.methods.paper.bridges.table import tabulate
from geodrift.model.drift.basis import monomial_powers
from geodrift.model.drift.field import Field, radial_field
from geodrift.systems import System
from geodrift_study.marginals import drift_per_step, true_bridge

SLOPE = np.array([[-0.3, -1.0], [1.0, -0.5]])
NOISE = np.array([[0.25, 0.08], [0.08, 0.16]])
START, END = np.array([1.0, 0.0]), np.array([-0.6, 1.1])
DURATION, STEPS = 1.5, 150
TIMES = [15, 40, 75, 110, 135]
CURVE = np.linspace(START, END, STEPS + 1) - 0.1 * np.sin(np.linspace(0, np.pi, STEPS + 1))[:, None]


def polynomial(coefficients, degree):
    d = len(coefficients)
    # One kernel without weight: a table takes its spacing from the kernels' lengthscale.
    kernel = radial_field(np.zeros((1, d)), np.ones(d), np.zeros((d, 1)))
    basis = kernel.basis._replace(powers=monomial_powers(d, degree))
    field = Field(basis, np.hstack([coefficients, kernel.coefficients]), 0.0)
    return tabulate(field, np.full(d, -4.0), np.full(d, 4.0))


def linear_problem(slope=SLOPE, noise=NOISE, start=START, steps=STEPS, reference=None):
    drift = polynomial(np.column_stack([np.zeros(len(slope)), slope]).tolist(), 1)
    return BridgeProblem(start, DURATION, steps, drift, noise, reference)


def gaussian_bridge(slope=SLOPE, noise=NOISE, start=START, end=END, beta=0.0):
    """Means and covariances from the joint precision matrix of the whole Euler path."""
    d, h = len(start), DURATION / STEPS
    residual = np.kron(np.eye(STEPS, STEPS + 1, 1), np.eye(d))
    residual -= np.kron(np.eye(STEPS, STEPS + 1), np.eye(d) + h * slope)
    joint = residual.T @ np.kron(np.eye(STEPS), np.linalg.inv(h * noise)) @ residual
    pull = -joint[d:-d, :d] @ start - joint[d:-d, -d:] @ end
    if beta:
        pull += beta * h * CURVE[1:-1].ravel()
    covariance = np.linalg.inv(joint[d:-d, d:-d] + beta * h * np.eye(len(pull)))
    means = np.vstack([start, (covariance @ pull).reshape(-1, d), end])
    return means, {t: covariance[d * (t - 1) : d * t, d * (t - 1) : d * t] for t in TIMES}


def assert_marginals(states, exact, mean_error, covariance_error):
    means, covariances = exact
    for t in TIMES:
        assert np.abs(states[t].mean(axis=0) - means[t]).max() < mean_error
        error = np.cov(states[t].T, bias=True) - covariances[t]
        assert np.linalg.norm(error) < covariance_error * np.linalg.norm(covariances[t])


def needs_pot():
    if find_spec("ot") is None:
        pytest.skip("needs the study extra")


def sample(sampler, problem, end=END):
    if problem.reference is not None:
        needs_pot()
    return sampler.sample(problem, ExactEnd(end), np.random.default_rng(0))


def test_brownian_bridge_is_the_textbook_one():
    bridge = sample(BrownianBridge(8000), linear_problem())
    share = np.arange(STEPS + 1) / STEPS
    covariances = {t: NOISE * DURATION * share[t] * (1 - share[t]) for t in TIMES}
    assert_marginals(bridge.states, (np.linspace(START, END, STEPS + 1), covariances), 1e-9, 0.08)
    time_left = DURATION * (1 - share[:-1, None, None])
    np.testing.assert_allclose(bridge.drifts, (END - bridge.states[:-1]) / time_left, atol=1e-9)


def test_ou_bridge_is_exact_for_a_linear_drift():
    bridge = sample(OrnsteinUhlenbeckBridge(8000), linear_problem())
    assert_marginals(bridge.states, gaussian_bridge(), 1e-8, 0.08)
    assert bridge.miss < 1e-9


def test_particle_flow_matches_the_linear_bridge():
    bridge = sample(ParticleFlowBridge(), linear_problem())
    assert_marginals(bridge.states, gaussian_bridge(), 0.02, 0.1)
    assert not bridge.failed


@pytest.mark.parametrize("dimension", [1, 3, 5])
def test_particle_flow_in_other_dimensions(dimension):
    slope = -0.5 * np.eye(dimension) + np.eye(dimension, k=1) - np.eye(dimension, k=-1)
    noise, start, end = 0.3 * np.eye(dimension), np.ones(dimension), np.linspace(0.5, -0.3, dimension)
    bridge = sample(ParticleFlowBridge(400), linear_problem(slope, noise, start), end)
    assert_marginals(bridge.states, gaussian_bridge(slope, noise, start, end), 0.08, 0.25)


@pytest.mark.parametrize(("beta", "share"), [(6.0, 0.0), (6.0, 0.75), (6.0, 0.98)])
def test_particle_flow_matches_the_linear_bridge_with_a_quadratic_cost(beta, share):
    """With transport never, when needed, and nearly always."""
    sampler = ParticleFlowBridge(400, beta=beta, least_effective_share=share)
    exact = gaussian_bridge(beta=beta)
    assert np.abs(exact[0] - gaussian_bridge()[0]).max() > 0.15  # the cost matters
    assert_marginals(sample(sampler, linear_problem(reference=CURVE)).states, exact, 0.04, 0.2)


def test_a_very_strong_cost_leaves_the_flow_stable():
    """An unstable flow, such as that without `keeps_spread`, blows the nudge up to the size of the cloud."""
    plain, nudged = (
        sample(ParticleFlowBridge(beta=200.0), linear_problem(start=START + nudge, reference=CURVE)).states
        for nudge in (0.0, 1e-12)
    )
    assert np.abs(nudged - plain).max() < 1e-4
    exact, without_cost = gaussian_bridge(beta=200.0)[0], gaussian_bridge()[0]
    assert np.abs(plain.mean(axis=1) - exact).max() < 0.5 * np.abs(without_cost - exact).max()


def test_particle_flow_drift_is_the_linear_bridge_s():
    """g = A x + D ∇ln p(end | x), with the continuous process's transition density."""
    bridge, t = sample(ParticleFlowBridge(), linear_problem()), 75
    left = np.linspace(0, DURATION * (1 - t / STEPS), 401)
    flows = np.array([expm(SLOPE * s) for s in left])
    spread = (flows @ NOISE @ flows.transpose(0, 2, 1)).mean(axis=0) * left[-1]
    x = bridge.states[t]
    exact = x @ SLOPE.T + (END - x @ flows[-1].T) @ np.linalg.solve(spread, flows[-1]) @ NOISE
    assert np.linalg.norm(bridge.drifts[t] - exact) < 0.15 * np.linalg.norm(exact)


def test_the_script_s_paths_are_whole_paths_of_the_bridge():
    bridge = sample(ScriptBridge(1000, shared_kicks=False), linear_problem())
    means, covariances = gaussian_bridge()
    np.testing.assert_allclose(bridge.states.mean(axis=1), means[2:], atol=0.06)
    assert bridge.states[73].var(axis=0) == pytest.approx(np.diag(covariances[75]), rel=0.3)
    kicks = (np.diff(bridge.states[:-1], axis=0) - bridge.step * bridge.drifts[1:]).reshape(-1, 2)
    np.testing.assert_allclose(np.cov(kicks.T) / bridge.step, NOISE, atol=0.005)
    assert bridge.miss < 0.02


def test_the_mean_converges_at_first_order():
    """In continuous time the bridge of dX = −X dt + σ dW has a mean made of hyperbolic sines."""
    exact = (1.0 + 2.0) * np.sinh(DURATION / 2) / np.sinh(DURATION)
    errors = []
    for steps in (80, 160, 320):
        problem = linear_problem(-np.eye(1), np.eye(1), np.ones(1), steps)
        errors.append(
            sample(ParticleFlowBridge(), problem, np.array([2.0])).states[steps // 2].mean() - exact
        )
    gains = np.diff(errors)  # free of the score's own error, which no step removes
    assert 1.6 < gains[0] / gains[1] < 2.5
    assert abs(errors[-1]) < 0.01


def double_well_bridge(start, end, noise, beta=0.0, reference=None):
    """Grid, and marginals (steps + 1, grid), from the forward and backward Fokker-Planck equations."""
    x, h = np.linspace(-3, 3, 301), DURATION / STEPS
    dx, drift = x[1] - x[0], x - x**3
    up, down = noise / (2 * dx**2) + drift / (2 * dx), noise / (2 * dx**2) - drift / (2 * dx)
    transition = expm(h * (np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)))
    survival = np.exp(-0.5 * beta * h * (x - reference) ** 2) if beta else np.ones((STEPS + 1, len(x)))
    forward, backward = [1.0 * np.isclose(x, start)], [1.0 * np.isclose(x, end)]
    for t in range(STEPS):
        forward.append(forward[-1] @ transition * survival[t + 1])
        backward.append(transition @ (backward[-1] * survival[STEPS - t]))
    marginals = np.array(forward) * np.array(backward[::-1])
    return x, marginals / marginals.sum(axis=1, keepdims=True)


def distance_from_grid(states, x, marginals):
    """The largest 1-Wasserstein distance over the times."""
    edges = x + (x[1] - x[0]) / 2
    gaps = [(states[t] <= edges).mean(axis=0) - marginals[t].cumsum() for t in TIMES]
    return np.abs(gaps).sum(axis=1).max() * (x[1] - x[0])


@pytest.mark.parametrize("beta", [0.0, 4.0])
def test_particle_flow_matches_fokker_planck_for_a_nonlinear_drift(beta):
    reference = np.full((STEPS + 1, 1), 0.3) if beta else None
    drift = polynomial([[0, 1, 0, -1]], 3)
    problem = BridgeProblem(np.array([-0.2]), DURATION, STEPS, drift, np.array([[0.5]]), reference)
    exact, end = double_well_bridge(-0.2, 1.0, 0.5, beta, reference), np.array([1.0])
    assert distance_from_grid(sample(ParticleFlowBridge(400, beta=beta), problem, end).states, *exact) < 0.035
    assert distance_from_grid(sample(OrnsteinUhlenbeckBridge(2000), problem, end).states, *exact) > 0.05


def test_true_bridge_matches_fokker_planck():
    paths = true_bridge(lambda x: x - x**3, np.array([[0.5]]), -np.ones(1), np.ones(1), DURATION, 0, 2000)
    assert distance_from_grid(paths, *double_well_bridge(-1.0, 1.0, 0.5)) < 0.03


def test_true_bridge_matches_the_linear_bridge():
    paths = true_bridge(lambda x: x @ SLOPE.T, NOISE, START, END, DURATION, 0, 1000)
    assert_marginals(paths, gaussian_bridge(), 0.04, 0.2)
    np.testing.assert_allclose(paths[-1], np.tile(END, (1000, 1)))


def test_a_step_of_a_fast_systems_true_bridge_follows_its_flow():
    spring = System({"x": "-x + 40*y", "y": "-40*x - y"}, (1.0, 0.0)).model(sigma=1.0)
    moved = START + 0.01 * drift_per_step(spring, START[None])(START[None])[0]
    np.testing.assert_allclose(moved, expm(0.01 * np.array([[-1, 40], [-40, -1]])) @ START, atol=0.002)


def test_only_the_gaussian_base_reaches_an_unlikely_end():
    problem, far = linear_problem(noise=0.1 * NOISE), np.array([2.5, -2.0])
    assert not sample(ParticleFlowBridge(), problem, far).failed
    lost = sample(ScriptBridge(), problem, far)
    assert lost.failed
    assert 1.0 < lost.miss < np.inf


def test_the_script_s_first_bridge_ends_at_the_forward_mean():
    sampler = ScriptBridge(from_observation=False)
    bridge = sample(sampler, linear_problem(), np.array([2.5, -2.0]))
    np.testing.assert_allclose(
        np.median(bridge.states[-2], axis=0), expm(SLOPE * DURATION) @ START, atol=0.05
    )
    assert bridge.failed


def test_the_script_gives_all_variables_the_same_kicks():
    bridge = sample(ScriptBridge(), linear_problem())
    kicks = (np.diff(bridge.states[:-1], axis=0) - bridge.step * bridge.drifts[1:]).reshape(-1, 2)
    assert np.corrcoef(kicks.T)[0, 1] == pytest.approx(1)


def test_the_script_s_cost_is_a_distance_per_step():
    """Weights exp(−β |x − Γ|), with Γ far to the right, shift a Gaussian by β times its variance."""
    still = polynomial([[0.0]], 0)
    problem = BridgeProblem(np.zeros(1), 0.03, 3, still, np.eye(1), np.full((4, 1), 50.0))
    needs_pot()
    sampler = ScriptBridge(400, beta=0.5)
    cloud = sampler.forward_flow(problem, np.random.default_rng(0))[1]
    free = ScriptBridge(400, beta=0.0).forward_flow(problem, np.random.default_rng(0))[1]
    assert cloud.mean() - free.mean() == pytest.approx(0.5 * free.var(), rel=0.1)


@pytest.mark.parametrize("sampler", [ParticleFlowBridge(), ScriptBridge(), OrnsteinUhlenbeckBridge()])
def test_a_bridge_that_breaks_down_is_reported(sampler):
    violent = radial_field(np.zeros((1, 2)), np.ones(2), np.full((2, 1), 1e200))
    problem = BridgeProblem(START, DURATION, STEPS, tabulate(violent, -np.ones(2), np.ones(2)), NOISE, CURVE)
    needs_pot()
    bridge = sample(sampler, problem)
    assert bridge.failed
    assert bridge.miss == np.inf


def test_a_finite_explosion_counts_as_a_breakdown():
    states = np.linspace(START, END, STEPS + 1)[:, None]
    assert not judged_bridge(linear_problem(), ExactEnd(END), states, states[1:], 0.0).failed
    states[70] = 1e4
    assert judged_bridge(linear_problem(), ExactEnd(END), states, states[1:], 0.0).miss == np.inf
