"""Observations as a labelled dataset."""

import numpy as np
import xarray as xr

from geodrift.data.observations import Observations


def observations_to_dataset(observations: Observations) -> xr.Dataset:
    # Names are values of a coordinate, not names of variables, so any text will do.
    return xr.Dataset(
        {
            "x": (("observation", "variable"), observations.x),
            "t": ("observation", observations.t, {"time_unit": observations.time_unit}),
            "trajectory": ("observation", observations.trajectory),
        },
        coords={"variable": np.array(observations.names, dtype=object)},
    )


def observations_from_dataset(dataset: xr.Dataset) -> Observations:
    return Observations(
        dataset["x"].to_numpy(),
        dataset["t"].to_numpy(),
        dataset["trajectory"].to_numpy(),
        tuple(str(name) for name in dataset["variable"].to_numpy()),
        str(dataset["t"].attrs["time_unit"]),
    )
