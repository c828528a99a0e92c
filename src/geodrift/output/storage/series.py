"""Observations as a labelled dataset."""

import numpy as np
import xarray as xr

from geodrift.data.observations import Observations


def observations_to_dataset(observations: Observations) -> xr.Dataset:
    # Names are values of a coordinate, not names of variables, so any text will do.
    dataset = xr.Dataset(
        {
            "x": (("observation", "variable"), observations.x),
            "t": ("observation", observations.t, {"time_unit": observations.time_unit}),
            "trajectory": ("observation", observations.trajectory),
        },
        coords={"variable": np.array(observations.names, dtype=object)},
    )
    if observations.errors is not None:
        dataset["x_error"] = ("observation", "variable"), observations.errors
    if len(observations.blanks):
        trajectory, t = observations.blanks.T
        dataset = dataset.assign(
            blank_t=("blank", t), blank_trajectory=("blank", trajectory.astype(np.int64))
        )
    return dataset


def observations_from_dataset(dataset: xr.Dataset) -> Observations:
    return Observations(
        dataset["x"].to_numpy(),
        dataset["t"].to_numpy(),
        dataset["trajectory"].to_numpy(),
        tuple(str(name) for name in dataset["variable"].to_numpy()),
        str(dataset["t"].attrs["time_unit"]),
        errors=dataset["x_error"].to_numpy() if "x_error" in dataset else None,
        blanks=np.column_stack([dataset.get(name, []) for name in ("blank_trajectory", "blank_t")]),
    )
