"""A fitted stochastic differential equation, and what can be asked of it."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geodrift._numerics.parallel import available_threads
from geodrift.analysis import prediction
from geodrift.analysis.equations import Equations, read_equations
from geodrift.analysis.prediction import Paths, Predictor, Residuals
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.errors import InputError
from geodrift.model.drift.field import Field
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.model.noise import Noise
from geodrift.model.sde import Model


@dataclass(frozen=True, eq=False)
class FittedModel:
    """dX = f(X) dt + σ dW, in the units of the observations."""

    method: str
    observations: Observations
    posterior: KernelDrift | LaplaceDrift
    noise_covariance: Array  # σσᵀ, (d, d)
    noise_estimated: bool
    seed: int
    status: str  # "converged" or "not converged"; "fixed iterations" for methods with no stopping rule
    iterations: int
    failed_bridges: int
    log_evidence: float  # NaN for methods that do not compute it
    warnings: list[str]
    threads: int | None = field(default=None, kw_only=True)  # for checks and predictions; None for all cores

    def drift(self, points: ArrayLike) -> Array:
        """The posterior mean of f: (n, d) -> (n, d)."""
        return self.posterior(self._points(points))

    def drift_std(self, points: ArrayLike) -> Array:
        """The posterior standard deviation of f: (n, d) -> (n, d)."""
        return self.posterior.std(self._points(points))

    def equations(self) -> Equations:
        """The kept polynomial terms with standard errors, and the remainder's share. Print it, or read its fields."""
        return read_equations(self.posterior, self.observations.x, self.observations.names)

    def simulate(self, t: ArrayLike | None = None, x0: ArrayLike | None = None, seed: int = 0) -> Array:
        """One path of the fitted process at the increasing times `t`, as (len(t), d).

        It starts from `x0` at t[0]. The defaults are the first trajectory's times and its first observation.
        The integration step follows from the drift, however far apart the times are.
        """
        first = self.observations.trajectory == self.observations.trajectory[0]
        times = self.observations.t[first] if t is None else np.asarray(t, dtype=float)
        if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise InputError("`t` must list increasing times, such as numpy.arange(0, 100, 0.1).")
        start = self.observations.x[:1] if x0 is None else self._points(x0)
        if len(start) != 1:
            raise InputError(f"`x0` must be one state, not {len(start)}.")
        return prediction.simulate(self.predictor, start[0], times, seed)

    def paths(self, nodes: int = 21) -> Paths:
        """The hidden path between consecutive observations, and its spread, at `nodes` times in each interval."""
        if nodes < 2:
            raise InputError("`nodes` counts both ends of an interval, so it must be at least 2.")
        return prediction.hidden_paths(self.predictor, self.observations, nodes)

    def residuals(self, observations: Observations | None = None) -> Residuals:
        """Each observation against its prediction from the one before; by default on the fitted data."""
        if observations is None or observations is self.observations:
            return deepcopy(self._own_residuals)
        return prediction.residuals(self.predictor, self._comparable(observations))

    def log_likelihood(self, observations: Observations | None = None) -> float:
        """The log density of each observation given the one before, summed. Pass held-out data to compare fits."""
        return prediction.log_likelihood(self.predictor, self._comparable(observations))

    @cached_property
    def model(self) -> Model[Field]:
        """The posterior mean of the drift, with the noise, from the first observation."""
        noise = Noise(np.linalg.cholesky(self.noise_covariance))
        return Model.observed_exactly(self.posterior.field, noise, self.observations.x[0])

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.for_data(
            self.model, self.observations, self.seed, self.threads or available_threads()
        )

    @cached_property
    def _own_residuals(self) -> Residuals:
        return prediction.residuals(self.predictor, self.observations)

    def _comparable(self, observations: Observations | None) -> Observations:
        if observations is None:
            return self.observations
        if observations.dimension != self.observations.dimension or not len(observations.interval_rows):
            raise InputError(
                f"The data must have the fit's {self.observations.dimension} columns "
                f"({', '.join(self.observations.names)}) and at least two rows."
            )
        return observations

    def _points(self, points: ArrayLike) -> Array:
        dimension = self.observations.dimension
        try:
            array = np.asarray(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Points must be numbers, in an (n, {dimension}) array: {error}") from None
        if array.ndim < 2 and (dimension == 1 or array.size == dimension):
            array = array.reshape(-1, dimension)
        if array.ndim != 2 or array.shape[1] != dimension:
            raise InputError(f"Points must have the shape (n, {dimension}), not {array.shape}.")
        if not np.isfinite(array).all():
            raise InputError("Points must be finite. Remove the rows with NaN or infinity.")
        return array
