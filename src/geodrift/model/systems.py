"""Models given by their equations: the built-in systems, and those of a config."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geodrift.arrays import Array
from geodrift.errors import InputError
from geodrift.model.confinement import Confinement
from geodrift.model.drift.written import WrittenDrift
from geodrift.model.euler import EulerMaruyama
from geodrift.model.heun import Heun
from geodrift.model.noise import Noise
from geodrift.model.sde import Model
from geodrift.model.written_noise import WrittenNoise


def written_model(
    equations: Mapping[str, str],
    initial: Sequence[float],
    parameters: Mapping[str, float] | None = None,
    sigma: float = 0.0,
    noise: Mapping[str, str] | None = None,
) -> Model[WrittenDrift]:
    """dX = f(X) dt + σ g(X) dW from the state `initial`, observed exactly. g is 1 unless `noise` gives it."""
    if len(initial) != len(equations):
        raise InputError(
            f"The system has {len(equations)} equations but {len(initial)} initial values. "
            "Give one initial value for each variable."
        )
    if unknown := [name for name in noise or {} if name not in equations]:
        raise InputError(
            f"The noise of {unknown[0]!r} is given, but the variables are {', '.join(equations)}."
        )
    drift, root = WrittenDrift(equations, parameters or {}), sigma * np.eye(len(initial))
    if not noise:
        return Model.observed_exactly(drift, Noise(root), np.array(initial))
    sizes = WrittenDrift({name: noise.get(name, "1") for name in equations}, drift.constants)
    written = WrittenNoise(root, sizes)
    Confinement(written).check_start([float(x) for x in initial])
    return Model.observed_exactly(drift, written, np.array(initial))


def definition(model: Model[WrittenDrift]) -> dict[str, Any]:
    """The arguments of `written_model` but σ, as a config has them."""
    drift, initial = model.drift, tuple(model.initial.mean.tolist())
    noise = {"noise": dict(model.noise.sizes.equations)} if isinstance(model.noise, WrittenNoise) else {}
    return {
        "equations": dict(drift.equations),
        "initial": initial,
        "parameters": dict(drift.constants),
        **noise,
    }


def is_the_papers(model: Model[WrittenDrift]) -> bool:
    return model.drift == _VAN_DER_POL.drift and not isinstance(model.noise, WrittenNoise)


def simulated(model: Model[WrittenDrift], durations: Array, seed: int) -> Array:
    """(K + 1, d). The paper's system keeps the paper's scheme, so that its errors compare with the published."""
    return model.simulate(durations, EulerMaruyama() if is_the_papers(model) else Heun(), seed)


_VAN_DER_POL = written_model({"x": "mu * (x - x**3 / 3 - y)", "y": "x / mu"}, (1.81, -1.41), {"mu": 1.0})
MODELS: Mapping[str, Model[WrittenDrift]] = {
    "van-der-pol": _VAN_DER_POL,
    "double-well": written_model({"x": "x - x**3"}, (1.0,)),
    "hopf": written_model({"x": "x - y - x * (x**2 + y**2)", "y": "x + y - y * (x**2 + y**2)"}, (1.0, 0.0)),
    "fitzhugh-nagumo": written_model(
        {"v": "2 * (v - v**3 / 3 - w + current)", "w": "0.5 * (v + 0.7 - 0.8 * w)"},
        (1.0, 0.5),
        {"current": 0.7},
    ),
    # No polynomial: two populations that excite and inhibit each other through saturating responses.
    "wilson-cowan": written_model(
        {
            "e": "-e + 2 * tanh(1.5 * e) - 2 * tanh(1.5 * i)",
            "i": "-i + 2 * tanh(1.5 * e) + 1.5 * tanh(1.5 * i)",
        },
        (1.0, 0.0),
    ),
    # The Hopf cycle in the coordinates (x, y − bend x²): a ring bent into a crescent.
    "banana": written_model(
        {
            "x": "x * (1 - x**2 - (y - bend * x**2)**2) - (y - bend * x**2)",
            "y": "((y - bend * x**2) + 2 * bend * x**2) * (1 - x**2 - (y - bend * x**2)**2)"
            " + x - 2 * bend * x * (y - bend * x**2)",
        },
        (0.0, 1.0),
        {"bend": 1.5},
    ),
    # Three genes that repress one another in a ring; variables are log concentrations about the steady state.
    "repressilator": written_model(
        {"x": "-x - 3 * tanh(1.5 * z)", "y": "-y - 3 * tanh(1.5 * x)", "z": "-z - 3 * tanh(1.5 * y)"},
        (1.0, 0.0, -1.0),
    ),
    # Positive variables whose noise grows with them: Cox, Ingersoll and Ross's interest rate, and a population.
    "cir": written_model({"x": "2 - x / 2"}, (4.0,), noise={"x": "sqrt(x)"}),
    "logistic": written_model({"x": "x - x**2"}, (1.0,), noise={"x": "x"}),
}
