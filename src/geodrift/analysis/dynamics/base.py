"""One candidate model in the user's units: a drift, a noise and an error of the readings, with their uncertainty."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from geodrift.analysis.equations import Equations
from geodrift.analysis.fitted_noise import FittedNoise
from geodrift.analysis.functions import FittedFunction
from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.measurement import Measurement
from geodrift.analysis.views import View
from geodrift.analysis.written_equations import WrittenEquations
from geodrift.arrays import Array
from geodrift.data.observations import Observations
from geodrift.model.drift.field import Field
from geodrift.model.noise import Noise
from geodrift.model.profile import Profile

_LEAST_LOG_FACTOR = -5.0  # on a size that the data cannot tell from zero


class UncertainDrift(Protocol):
    @property
    def field(self) -> Field:
        """Its posterior mean."""

    def __call__(self, points: Array) -> Array:
        """That mean, (n, d + k) -> (n, d)."""

    def std(self, points: Array) -> Array:
        """Its posterior standard deviation, likewise."""


@dataclass(frozen=True)
class Draw:
    """A whole model from a posterior."""

    drift: Field
    noise: Noise
    error: Array  # (m,) as `Measurement.error`
    view: View
    candidate: int = 0  # its place in `FittedModel.candidates`


class Remedies(NamedTuple):
    """What a user can do about a fault that the checks find, in a sentence each."""

    inertia: str  # successive steps are alike
    cycle: str  # simulations do not swing as the readings do
    noise: str = ""  # it varies in a way that the evidence did not find


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    drift: UncertainDrift
    noise_covariance: Array  # σσᵀ, (d, d); its mean over the data, if it varies
    measurement: Measurement
    noise_profile: Profile | None = None  # each σ² over its mean, if any varies
    joint: JointPosterior | None = None
    order: int = 1  # 2 if the state is the columns, then their velocities

    extrapolates: ClassVar[bool]  # its drift is believed far beyond the data
    has_own_variables: ClassVar[bool]  # which may be hidden, and whose meaning then moves with the parameters

    @property
    @abstractmethod
    def view(self) -> View: ...

    @property
    @abstractmethod
    def remedies(self) -> Remedies: ...

    @abstractmethod
    def covariance_at(self, points: Array) -> Array:
        """σσᵀ of a noise that varies, (n, d + k) -> (n, d, d)."""

    @abstractmethod
    def draws(self, mean: Draw, count: int, seed: int, increments: int) -> list[Draw]:
        """About the `mean`. The noise was estimated from so many `increments`; from none, if it was given."""

    @abstractmethod
    def equations(
        self,
        weighted: Sequence[tuple[Self, float]],
        data: Observations,
        states: Observations,
        may_shorten: bool,
    ) -> Equations | WrittenEquations:
        """The `weighted` candidates, of which this is the first, widen the errors. A noise's formula is as short as its
        error allows, if it `may_shorten`.
        """

    def functions(
        self, weighted: Sequence[tuple[Self, float]], states: Observations
    ) -> dict[str, FittedFunction]:
        """The learned functions that have a name."""
        return {}

    def outcome(self, method: str, status: str, iterations: int, remark: str) -> str:
        """How its fit ended."""
        return f"{method}, {status} ({iterations} iterations{remark})"

    @property
    def field(self) -> Field:
        """The mean drift, as the solvers and the bridges take it."""
        return self.drift.field.pruned()

    def rate(self, states: Observations) -> float:
        """One over the drift's time scale."""
        return self.drift.field.restoring

    @property
    def written_laws(self) -> tuple[str, ...]:
        """(m,) the family that the equations give each column, or ""; none without equations."""
        return ()

    @property
    def has_remainder(self) -> bool:
        """Beside its terms."""
        return False

    @property
    def fades(self) -> bool:
        """Its drift is zero all over, away from the data."""
        return False

    @property
    def varying_noise(self) -> FittedNoise | None:
        if self.noise_profile is None or self.joint is None:
            return None
        return FittedNoise.of(self.noise_profile, self.noise_covariance, self.joint)


def gaussian_moves(root: Array, count: int, seed: int) -> Array:
    """(count, p) from N(0, root rootᵀ). Their mean is exact, and so is their covariance if they are enough for that."""
    normals = np.random.default_rng([seed, 2]).standard_normal((count, root.shape[1]))
    normals -= normals.mean(axis=0)
    if 0 < root.shape[1] < count:
        left, _, right = np.linalg.svd(normals, full_matrices=False)
        normals = np.sqrt(count) * left @ right
    return normals @ root.T


def size_factor(log_move: Array) -> Array:
    """On a standard deviation. Upwards it is linear in the variance, which stays sane where that is nearly zero."""
    return np.where(
        log_move > 0, np.sqrt(1 + 2 * np.abs(log_move)), np.exp(np.clip(log_move, _LEAST_LOG_FACTOR, 0))
    )
