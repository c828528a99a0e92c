"""A fit's candidate models as labelled data. The reported one has the plain names, and each alternative a prefix."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import xarray as xr

from geodrift.analysis.dynamics.base import Dynamics
from geodrift.analysis.dynamics.free_form import FreeFormDynamics
from geodrift.analysis.dynamics.written import WrittenDynamics
from geodrift.analysis.fitted import Alternative
from geodrift.data.observations import Observations
from geodrift.output.storage.drifts import (
    drift_from_dataset,
    drift_to_dataset,
    profile_from_dataset,
    profile_to_variables,
)
from geodrift.output.storage.findings import (
    joint_from_dataset,
    joint_to_variables,
    measurement_from_dataset,
    measurement_to_variables,
)
from geodrift.output.storage.written import written_from_dataset, written_to_dataset


def candidate_to_dataset(candidate: Dynamics) -> xr.Dataset:
    axis = "state" if candidate.has_own_variables or candidate.order == 2 else "variable"
    return _own_dataset(candidate).assign(
        noise_covariance=((axis, f"other_{axis}"), candidate.noise_covariance),
        **measurement_to_variables(candidate.measurement),
        **joint_to_variables(candidate.joint),
    )


@singledispatch
def _own_dataset(candidate: Dynamics) -> xr.Dataset:
    """Its drift and its noise's profile."""
    raise NotImplementedError(type(candidate))


@_own_dataset.register
def _of_free_form(candidate: FreeFormDynamics) -> xr.Dataset:
    return drift_to_dataset(candidate.drift).assign(profile_to_variables(candidate.noise_profile))


@_own_dataset.register
def _of_written(candidate: WrittenDynamics) -> xr.Dataset:
    return written_to_dataset(candidate.drift)


def candidate_from_dataset(dataset: xr.Dataset, observations: Observations, order: int) -> Dynamics:
    covariance = dataset["noise_covariance"].to_numpy()
    measurement = measurement_from_dataset(dataset)
    if dataset.attrs["drift_type"] == "written":
        posterior = written_from_dataset(dataset, observations)
        return WrittenDynamics(posterior, covariance, measurement, posterior.profile)
    drift = drift_from_dataset(dataset)
    profile = profile_from_dataset(dataset)
    return FreeFormDynamics(drift, covariance, measurement, profile, joint_from_dataset(dataset), order)


def alternatives_to_variables(alternatives: Sequence[Alternative]) -> dict[str, Any]:
    probabilities = [alternative.probability for alternative in alternatives]
    differences = [alternative.difference for alternative in alternatives]
    variables: dict[str, Any] = {}
    if alternatives:
        variables["alternative_probability"] = "alternative", np.array(probabilities)
        variables["alternative_difference"] = "alternative", np.array(differences, dtype=object)
    for place, alternative in enumerate(alternatives):
        own = candidate_to_dataset(alternative.dynamics)
        renamed = own.rename({name: f"{_prefix(place)}{name}" for name in [*own.data_vars, *own.dims]})
        variables |= {str(name): variable for name, variable in renamed.data_vars.items()}
    return variables


def alternatives_from_dataset(
    dataset: xr.Dataset, observations: Observations, order: int
) -> tuple[Alternative, ...]:
    alternatives = []
    for place in range(dataset.sizes.get("alternative", 0)):
        prefix = _prefix(place)
        names = {name: name.removeprefix(prefix) for name in map(str, dataset) if name.startswith(prefix)}
        fitted = candidate_from_dataset(dataset[list(names)].rename(names), observations, order)
        probability = float(dataset["alternative_probability"][place])
        alternatives.append(Alternative(probability, dataset["alternative_difference"][place].item(), fitted))
    return tuple(alternatives)


def _prefix(place: int) -> str:
    return f"alternative_{place}_"
