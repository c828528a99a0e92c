"""Figure 2 as a measurement: each kind of bridge against the true one, over many intervals."""

import pandas as pd
import xarray as xr

from geodrift.methods.paper.settings import em_settings
from geodrift_study.job import Job
from geodrift_study.marginals import bridge_distances, drift_per_step
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    rows = bridge_distances(
        series,
        inputs.noise_covariance(job, series),
        drift_per_step(inputs.true_model(job), series.x),
        inputs.kernel_drift(job),
        job.read("geodesics").curves.to_numpy(),
        {name: em_settings(**settings) for name, settings in job.settings["bridges"].items()},
        job.settings["seed"],
        job.settings["bridge_intervals"],
    )
    job.write(xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("row")))
