"""The drift that the paper's methods return: a sparse Gaussian process posterior with an RBF kernel.

With k(x) the vector of exp(−½‖(x − z_s) / ℓ‖²) over the inducing points z_s, component a has

    mean      weights[a] · k(x),
    variance  prior_std[a]² (1 − Σ_r explained[a, r] (directions[:, r] · k(x))²).
"""

from dataclasses import dataclass

import numpy as np

from geodrift.arrays import Array
from geodrift.model.drift.field import Field, drift_at, features_at, radial_field

_CHUNK = 2048


@dataclass(frozen=True)
class KernelDrift:
    centres: Array  # (S, d) inducing points
    lengthscales: Array  # (d,)
    weights: Array  # (d, S)
    prior_std: Array  # (d,)
    directions: Array  # (S, R) combinations of the kernels that are independent under prior and posterior
    explained: Array  # (d, R) the share of each direction's prior variance that the data removed

    @property
    def field(self) -> Field:
        return radial_field(self.centres, self.lengthscales, self.weights)

    def __call__(self, points: Array) -> Array:
        """(n, d) -> (n, d)."""
        return drift_at(self.field, points)

    def std(self, points: Array) -> Array:
        """(n, d) -> (n, d). After path augmentation it is too small: imputed paths count as data."""
        basis = self.field.basis
        chunks = np.array_split(points, len(points) // _CHUNK + 1)
        removed = [(features_at(basis, chunk) @ self.directions) ** 2 @ self.explained.T for chunk in chunks]
        return self.prior_std * np.sqrt(np.maximum(1.0 - np.concatenate(removed), 0.0))

    def rescaled(self, length: Array, time: float) -> "KernelDrift":
        """The same drift for states multiplied by `length` (d,) and times multiplied by `time`."""
        speed = length / time
        return KernelDrift(
            self.centres * length,
            self.lengthscales * length,
            self.weights * speed[:, None],
            self.prior_std * speed,
            self.directions,
            self.explained,
        )
