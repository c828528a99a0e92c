"""The geodesic between each pair of consecutive observations."""

import xarray as xr

from geodrift.inference.em_curves import reference_curves
from geodrift.inference.em_settings import em_settings
from geodrift.parallel import available_threads
from geodrift.study.job import Job, estimating
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    with estimating():
        curves = reference_curves(series, em_settings("geometric", **job.settings["em"]), available_threads())
    job.write(
        xr.Dataset({"curves": (("interval", "node", "variable"), curves)}, {"variable": list(series.names)})
    )


def warm_up() -> None:
    reference_curves(inputs.warm_up_series()[0], em_settings("geometric"))
