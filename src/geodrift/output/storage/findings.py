"""What a fit found beside its drift, as labelled data: the measurement error, and the joint posterior."""

from typing import Any

import numpy as np
import xarray as xr

from geodrift.analysis.joint import JointPosterior
from geodrift.analysis.measurement import Measurement
from geodrift.model.reading_law import Law


def measurement_to_variables(measurement: Measurement) -> dict[str, Any]:
    return {
        "measurement_error": ("variable", measurement.error),
        "measurement_error_origin": ("variable", np.array(measurement.origin, dtype=object)),
        "measurement_error_interval": (("bound", "variable"), measurement.interval),
        "measurement_error_unclear": ("variable", measurement.is_unclear.astype(np.int8)),
        "measurement_error_log_odds": float(measurement.log_odds),
        "law_kind": ("variable", np.array([law.kind for law in measurement.laws], dtype=object)),
        "law_level": ("variable", [law.level for law in measurement.laws]),
        "law_degrees": ("variable", [law.degrees for law in measurement.laws]),
        "law_averaged": ("variable", np.array([law.is_averaged for law in measurement.laws], dtype=np.int8)),
    }


def measurement_from_dataset(dataset: xr.Dataset) -> Measurement:
    laws = zip(
        *(dataset[f"law_{name}"].to_numpy().tolist() for name in ("kind", "level", "degrees", "averaged")),
        strict=True,
    )
    return Measurement(
        dataset["measurement_error"].to_numpy(),
        tuple(map(str, dataset["measurement_error_origin"].to_numpy())),
        dataset["measurement_error_interval"].to_numpy(),
        dataset["measurement_error_unclear"].to_numpy().astype(bool),
        float(dataset["measurement_error_log_odds"]),
        tuple(
            Law(str(kind), level, degrees, bool(is_averaged)) for kind, level, degrees, is_averaged in laws
        ),
    )


def joint_to_variables(joint: JointPosterior | None) -> dict[str, Any]:
    if joint is None:
        return {}
    return {
        "parameter_part": ("parameter", np.array(joint.part, dtype=object)),
        "parameter_index": (("parameter", "index"), joint.index),
        "parameter_mean": ("parameter", joint.mean),
        "parameter_root": (("parameter", "direction"), joint.root),
    }


def joint_from_dataset(dataset: xr.Dataset) -> JointPosterior | None:
    if "parameter_part" not in dataset:
        return None
    parts, *numbers = (dataset[f"parameter_{name}"].to_numpy() for name in ("part", "index", "mean", "root"))
    return JointPosterior(tuple(map(str, parts)), *numbers)
