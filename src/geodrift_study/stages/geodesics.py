"""The geodesic between each pair of consecutive observations."""

import xarray as xr

from geodrift._numerics.parallel import available_threads
from geodrift.methods.paper.curves import reference_curves
from geodrift.methods.paper.settings import EMSettings
from geodrift_study.job import Job, estimating
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    with estimating():
        curves = reference_curves(series, job.configured(EMSettings), available_threads())
    job.write(
        xr.Dataset({"curves": (("interval", "node", "variable"), curves)}, {"variable": list(series.names)})
    )


def warm_up() -> None:
    reference_curves(inputs.warm_up_series()[0], EMSettings())
