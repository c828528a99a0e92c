"""A fitted model as a netCDF file. docs/file-format.md describes it."""

import hashlib
import json
from pathlib import Path

import numpy as np
import xarray as xr

from geodrift.analysis.fitted import FittedModel
from geodrift.errors import InputError
from geodrift.output.storage.atomic import PathLike
from geodrift.output.storage.candidates import (
    alternatives_from_dataset,
    alternatives_to_variables,
    candidate_from_dataset,
    candidate_to_dataset,
)
from geodrift.output.storage.guard import check_output
from geodrift.output.storage.netcdf import FORMAT_VERSION, STAMP, read_dataset, write_dataset
from geodrift.output.storage.series import observations_from_dataset, observations_to_dataset
from geodrift.output.storage.upgrade import nan_in_checksum, upgraded

_KIND = "fit"
_ATTRIBUTES = ("method", "status", "seed", "iterations", "failed_bridges", "noise_estimated", "warnings",
               "source", "drift_type")  # fmt: skip


def check_fit_output(path: PathLike, force: bool) -> None:
    check_output(path, "a fit as geodrift saved it", _is_own_fit, force)


def write_fit(path: PathLike, model: FittedModel, source: str, force: bool) -> None:
    """`source` is the account of how the data were read."""
    check_fit_output(path, force)
    own = candidate_to_dataset(model.dynamics)
    dataset = (
        observations_to_dataset(model.observations)
        .assign(own.data_vars)
        .assign(
            order=model.dynamics.order,
            noise_form=np.array(model.noise_form, dtype=object),
            notes=np.array(json.dumps(model.notes), dtype=object),
            log_evidence=float(model.log_evidence),
            **alternatives_to_variables(model.alternatives),
        )
    )
    dataset.attrs = own.attrs | {
        "method": model.method,
        "status": model.status,
        "seed": str(model.seed),  # a seed may exceed every integer type
        "iterations": int(model.iterations),
        "failed_bridges": int(model.failed_bridges),
        "noise_estimated": int(model.noise_estimated),
        "warnings": json.dumps(model.warnings),
        "source": source,
    }
    write_dataset(path, dataset.assign_attrs(sha256=_digest(dataset, FORMAT_VERSION)), _KIND)


def read_fit(path: PathLike) -> tuple[FittedModel, str]:
    dataset = upgraded(_intact_dataset(path))
    observations = observations_from_dataset(dataset)
    order = int(dataset["order"])
    try:
        dynamics = candidate_from_dataset(dataset, observations, order)
    except KeyError:
        raise InputError(
            f"{path} holds a kind of drift that this release does not know. Upgrade geodrift, or fit again."
        ) from None
    model = FittedModel(
        method=dataset.attrs["method"],
        observations=observations,
        dynamics=dynamics,
        noise_estimated=bool(dataset.attrs["noise_estimated"]),
        seed=int(dataset.attrs["seed"]),
        status=dataset.attrs["status"],
        iterations=int(dataset.attrs["iterations"]),
        failed_bridges=int(dataset.attrs["failed_bridges"]),
        log_evidence=float(dataset["log_evidence"]),
        warnings=json.loads(dataset.attrs["warnings"]),
        notes=json.loads(dataset["notes"].item()),
        noise_form=str(dataset["noise_form"].item()),
        alternatives=alternatives_from_dataset(dataset, observations, order),
    )
    return model, dataset.attrs["source"]


def _intact_dataset(path: PathLike) -> xr.Dataset:
    dataset = read_dataset(path, _KIND)
    if str(dataset.attrs.get("sha256")) != _digest(dataset, dataset.attrs["format_version"]):
        raise InputError(
            f"{path} is damaged: its content does not match its checksum. "
            "Restore it from a copy, or fit again."
        )
    return dataset


def _is_own_fit(file: Path) -> bool:
    try:
        attributes = _intact_dataset(file).attrs
    except InputError:
        return False
    return attributes.keys() <= {*_ATTRIBUTES, *STAMP, "sha256"}  # the checksum would miss an added one


def _digest(dataset: xr.Dataset, version: int) -> str:
    """Covers the text too, which netCDF's own checksums do not."""
    texts = [str(dataset.attrs.get(name)) for name in _ATTRIBUTES]
    digest = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        variable = dataset.variables[name]
        texts += [name, str(variable.shape), str(variable.attrs.get("time_unit"))]
        if variable.dtype.kind in "fiu":
            values = np.nan_to_num(variable.to_numpy().astype("<f8"), nan=nan_in_checksum(version))
            digest.update(values.tobytes())
        else:
            texts += [str(text) for text in variable.to_numpy().ravel()]
    digest.update(json.dumps(texts).encode())
    return digest.hexdigest()
