"""Fitted equations as labelled data: their text, which is parsed again on loading, and numbers."""

from typing import Any

import numpy as np
import xarray as xr

from geodrift.analysis.written import Omission, WrittenPosterior
from geodrift.data.observations import Observations
from geodrift.model.written.fields import Frame
from geodrift.model.written.origins import Shift
from geodrift.model.written.statements import Statements
from geodrift.model.written.system import System


def written_to_dataset(posterior: WrittenPosterior) -> xr.Dataset:
    texts = {
        "equations": str(posterior.stated.system.statements),
        "likelihood": posterior.likelihood,
        "omission": posterior.omission.terms,
    }
    variables = {
        **_numbers(posterior.stated),
        "omission_gain": float(posterior.omission.gain),
        **{name: np.array(text, dtype=object) for name, text in texts.items()},
        **{name: (("state",) * np.ndim(part), part) for name, part in posterior.frame._asdict().items()},
    }
    if posterior.shift:
        variables["shift"] = ("written_offset", posterior.shift.offsets)
        variables |= {f"shifted_{name}": part for name, part in _numbers(posterior).items()}
    return xr.Dataset(
        {f"written_{name}": part for name, part in variables.items()}, attrs={"drift_type": "written"}
    )


def _numbers(posterior: WrittenPosterior) -> dict[str, Any]:
    return {
        "values": ("written_value", posterior.values),
        "root": (("written_value", "written_direction"), posterior.root),
        "inseparable": ("written_value", posterior.is_inseparable.astype(np.int8)),
    }


def written_from_dataset(dataset: xr.Dataset, observations: Observations) -> WrittenPosterior:
    def part(name: str) -> np.ndarray:
        return np.array(dataset[f"written_{name}"], order="C")

    system = System.of(Statements.parsed(str(part("equations").item())), observations)
    frame = Frame._make(part(name) if part(name).ndim else float(part(name)) for name in Frame._fields)
    omission = Omission(float(part("omission_gain")), str(part("omission").item()))
    shift = Shift(system, part("shift")) if "written_shift" in dataset else None
    system, kind = (shift.about(0.0), "shifted_") if shift else (system, "")
    numbers = part(f"{kind}values"), part(f"{kind}root"), part(f"{kind}inseparable").astype(bool)
    return WrittenPosterior(system, *numbers, frame, str(part("likelihood").item()), omission, shift)
