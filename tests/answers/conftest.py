"""Fits whose posterior is chosen by the test, so that an answer can be held to a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from geodrift import Fit
from geodrift.analysis.dynamics.free_form import FreeFormDynamics
from geodrift.analysis.measurement import Measurement
from geodrift.data.observations import Observations
from geodrift.model.drift.laplace import LaplaceDrift


@pytest.fixture(scope="session")
def known(polynomial_field):
    """The data fill the cube of ± `reach`, and the box is 30% of their range wider. `doubts` are standard errors."""

    def build(*components, sigma, reach=2.5, doubts=(), step=0.1, field=None, **members):
        d, field = len(components), field or polynomial_field(*components)
        if not field.basis.radii.any():
            box = np.full(d, 1.6 * reach)
            field = field._replace(basis=field.basis._replace(low=-box, high=box), restoring=1.0)
        root = np.zeros((d, field.coefficients.shape[1], field.coefficients.shape[1]))
        if doubts:
            root = polynomial_field(*doubts).coefficients[:, :, None] * np.eye(root.shape[1])
        x = np.clip(np.random.default_rng(0).normal(0, reach / 2.5, (2000, d)), -reach, reach)
        data = replace(Observations.from_arrays(x, step), angles=members.pop("angles", {}))
        measurement = members.pop("measurement", Measurement.assumed(d))
        dynamics = FreeFormDynamics(
            LaplaceDrift(field, root, np.empty((d, 0))), sigma**2 * np.eye(d), measurement, **members
        )
        return Fit("guided", data, dynamics, False, 0, "converged", 1, 0, np.nan, [], "")

    return build
