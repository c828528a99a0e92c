"""Maximum likelihood under cd-dynamax's Gaussian filters: a cubic drift, and σ and an error for each variable.

The package finds no start values, so it is given the true ones. It has no way to select terms.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from cd_dynamax import EKFHyperParams, ParamsCDNLGSSM, UKFHyperParams, cdnlgssm_filter
from cd_dynamax.src.continuous_discrete_nonlinear_gaussian_ssm import cdnlgssm_utils as parts
from scipy.linalg import block_diag
from scipy.optimize import minimize

from benchmarks.workers.protocol import Record, serve, timed

jax.config.update("jax_enable_x64", True)

_FILTERS = {"extended": EKFHyperParams, "unscented": UKFHyperParams}
_POWERS = [(i, j) for i in range(4) for j in range(4 - i)]
_STEP, _MOST_ITERATIONS = 0.1, 300  # of a fifth-order solver; of BFGS


def _monomials(x: jax.Array) -> jax.Array:
    return jnp.stack([x[..., 0] ** i * x[..., 1] ** j for i, j in _POWERS], axis=-1)


class _Cubic(NamedTuple):
    weights: jax.Array

    def f(self, x: jax.Array, u: None = None, t: None = None) -> jax.Array:
        return _monomials(x) @ self.weights


@cache
def _objective(kind: str, step: float) -> Callable:
    count = int(np.ceil(step / _STEP - 1e-9))
    solver = {"solver": diffrax.Tsit5(), "dt0": step / count * (1 + 1e-9), "max_steps": count + 1}
    settings = _FILTERS[kind](diffeqsolve_settings=solver)

    def cost(values: jax.Array, x: jax.Array) -> jax.Array:
        sigma, error = (
            parts.LearnableMatrix(jnp.diag(jnp.exp(logs))) for logs in (values[-4:-2], 2 * values[-2:])
        )
        unit = parts.LearnableMatrix(jnp.eye(2))
        model = ParamsCDNLGSSM(
            parts.ParamsLGSSMInitial(parts.LearnableVector(x[0]), unit),
            parts.ParamsCDNLGSSMDynamics(_Cubic(values[:-4].reshape(-1, 2)), sigma, unit, 1.0),
            parts.ParamsCDNLGSSMEmissions(parts.LearnableLinear(jnp.eye(2), jnp.zeros(2)), error),
        )
        times = step * jnp.arange(len(x))[:, None]
        return -cdnlgssm_filter(model, x, times, settings, warn=False).marginal_loglik / len(x)

    return jax.jit(jax.value_and_grad(cost))


def work(task: Record) -> Record:
    x, points, truth = np.array(task["x"]), np.array(task["points"]), task["truth"]
    weights = np.linalg.lstsq(_monomials(points), np.array(truth["drift"]), rcond=None)[0]
    start = np.concatenate([weights.ravel(), np.log(truth["sigma"]), np.log(truth["error"])])
    objective = _objective(task["setup"], task["step"])
    objective(start, x)  # compiles

    def finite(values: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(values, x)
        is_finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (float(value), np.array(gradient)) if is_finite else (1e3, np.zeros(len(values)))

    # The curvature that a fully seen path would give saves BFGS most of its steps.
    features = np.array(_monomials(x))
    curvature = np.kron(
        features.T @ features / len(x) * task["step"], np.diag(np.square(truth["sigma"]) ** -1)
    )
    inverse = np.linalg.inv(block_diag(curvature, np.eye(4)))
    options = {"gtol": 1e-3, "maxiter": _MOST_ITERATIONS, "hess_inv0": (inverse + inverse.T) / 2}
    best, times = timed(lambda: minimize(finite, start, jac=True, method="BFGS", options=options))
    drift = _Cubic(best.x[:-4].reshape(-1, 2)).f(points)
    return times | {"drifts": {"all terms": np.asarray(drift)}}


if __name__ == "__main__":
    serve(work)
