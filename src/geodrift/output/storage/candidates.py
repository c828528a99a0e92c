"""A fit's candidate models as labelled data. The reported one has the plain names, and each alternative a prefix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geodrift.analysis.fitted import Alternative, Fitted
from geodrift.analysis.written import WrittenPosterior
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


def candidate_to_dataset(candidate: Fitted, has_own_state: bool) -> xr.Dataset:
    """Its variables are the columns, unless it `has_own_state`."""
    if isinstance(candidate.posterior, WrittenPosterior):
        dataset = written_to_dataset(candidate.posterior)
    else:
        dataset = drift_to_dataset(candidate.posterior).assign(profile_to_variables(candidate.noise_profile))
    axis = "state" if has_own_state else "variable"
    return dataset.assign(
        noise_covariance=((axis, f"other_{axis}"), candidate.noise_covariance),
        **measurement_to_variables(candidate.measurement),
        **joint_to_variables(candidate.joint),
    )


def candidate_from_dataset(dataset: xr.Dataset, observations: Observations) -> Fitted:
    others = (
        dataset["noise_covariance"].to_numpy(),
        measurement_from_dataset(dataset),
        joint_from_dataset(dataset),
    )
    if dataset.attrs["drift_type"] == "written":
        posterior = written_from_dataset(dataset, observations)
        return Fitted(posterior, posterior.profile, *others)
    return Fitted(drift_from_dataset(dataset), profile_from_dataset(dataset), *others)


def alternatives_to_variables(alternatives: Sequence[Alternative], has_own_state: bool) -> dict[str, Any]:
    probabilities = [alternative.probability for alternative in alternatives]
    differences = [alternative.difference for alternative in alternatives]
    variables: dict[str, Any] = {}
    if alternatives:
        variables["alternative_probability"] = "alternative", np.array(probabilities)
        variables["alternative_difference"] = "alternative", np.array(differences, dtype=object)
    for place, alternative in enumerate(alternatives):
        own = candidate_to_dataset(alternative.fitted, has_own_state)
        renamed = own.rename({name: f"{_prefix(place)}{name}" for name in [*own.data_vars, *own.dims]})
        variables |= {str(name): variable for name, variable in renamed.data_vars.items()}
    return variables


def alternatives_from_dataset(dataset: xr.Dataset, observations: Observations) -> tuple[Alternative, ...]:
    alternatives = []
    for place in range(dataset.sizes.get("alternative", 0)):
        prefix = _prefix(place)
        names = {name: name.removeprefix(prefix) for name in map(str, dataset) if name.startswith(prefix)}
        fitted = candidate_from_dataset(dataset[list(names)].rename(names), observations)
        probability = float(dataset["alternative_probability"][place])
        alternatives.append(Alternative(probability, dataset["alternative_difference"][place].item(), fitted))
    return tuple(alternatives)


def _prefix(place: int) -> str:
    return f"alternative_{place}_"
