"""Observations as a labelled dataset."""

from typing import Any

import numpy as np
import xarray as xr

from geodrift.data.inputs import NO_INPUTS, Inputs, Signal
from geodrift.data.observations import Observations
from geodrift.data.scales import Angle, Logarithm

_SCALES: dict[str, dict[str, type]] = {
    "log": {"column": object, "shift": float, "is_count": np.int8},
    "angle": {"turn": float, "low": float, "is_wrapped": np.int8},
}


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
    if observations.sides is not None:
        dataset["x_censored"] = ("observation", "variable"), observations.sides.astype(np.int8)
    if len(observations.blanks):
        trajectory, t = observations.blanks.T
        dataset = dataset.assign(
            blank_t=("blank", t), blank_trajectory=("blank", trajectory.astype(np.int64))
        )
    if observations.epoch:
        dataset["epoch"] = np.array(observations.epoch, dtype=object)
    if observations.time_zone:
        dataset["time_zone"] = np.array(observations.time_zone, dtype=object)
    if signals := observations.inputs.signals:
        dataset = dataset.assign(
            clock=("observation", observations.inputs.clock),
            input_name=("input", np.array([signal.name for signal in signals], dtype=object)),
            input_course=("input", np.array([signal.course for signal in signals], dtype=object)),
            input_period=("input", [signal.period for signal in signals]),
            input_count=("input", [len(signal.knots) for signal in signals]),
            input_clock=("knot", np.concatenate([signal.knots for signal in signals])),
            input_value=("knot", np.concatenate([signal.values for signal in signals])),
        )
    kinds: dict[str, dict[int, Any]] = {"log": observations.logs, "angle": observations.angles}
    for prefix, scales in kinds.items():
        if scales:
            dataset[f"{prefix}_variable"] = prefix, list(scales)
            for name in _SCALES[prefix]:
                values: Any = np.array(
                    [getattr(scale, name) for scale in scales.values()], dtype=_SCALES[prefix][name]
                )
                dataset[f"{prefix}_{name}"] = prefix, values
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
        logs={
            axis: Logarithm(column, shift, bool(counts))
            for axis, column, shift, counts in _scales(dataset, "log")
        },
        angles={axis: Angle(turn, low, bool(wraps)) for axis, turn, low, wraps in _scales(dataset, "angle")},
        inputs=_inputs(dataset),
        sides=dataset["x_censored"].to_numpy().astype(float) if "x_censored" in dataset else None,
        epoch=str(dataset["epoch"].item()) if "epoch" in dataset else "",
        time_zone=str(dataset["time_zone"].item()) if "time_zone" in dataset else "",
    )


def _inputs(dataset: xr.Dataset) -> Inputs:
    if "clock" not in dataset:
        return NO_INPUTS
    names, courses, periods, counts = (
        dataset[f"input_{name}"].to_numpy().tolist() for name in ("name", "course", "period", "count")
    )
    knots, values = (
        np.split(dataset[f"input_{name}"].to_numpy(), np.cumsum(counts)[:-1]) for name in ("clock", "value")
    )
    return Inputs(tuple(map(Signal, names, courses, knots, values, periods)), dataset["clock"].to_numpy())


def _scales(dataset: xr.Dataset, prefix: str) -> list[tuple[Any, ...]]:
    """For each: the variable, then the fields."""
    if f"{prefix}_variable" not in dataset:
        return []
    columns = (dataset[f"{prefix}_{name}"].to_numpy().tolist() for name in ("variable", *_SCALES[prefix]))
    return list(zip(*columns, strict=True))
