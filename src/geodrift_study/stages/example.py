"""One interval in full, for Figures 1 and 2. This is the only place where particle clouds are kept."""

import numpy as np
import xarray as xr

from geodrift.arrays import Array
from geodrift.methods.paper.e_step import interval_bridge, interval_forward_flow
from geodrift.methods.paper.settings import em_settings
from geodrift_study.job import Job
from geodrift_study.marginals import drift_per_step, true_bridge
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series, drift = inputs.observations(job), inputs.kernel_drift(job)
    curves = job.read("geodesics").curves.to_numpy()
    noise = inputs.noise_covariance(job, series)
    tau, seed = job.settings["tau"], job.settings["seed"]
    pieces = inputs.observations(job, "path").x[tau * np.arange(len(curves))[:, None] + np.arange(tau + 1)]
    index = _typical_interval(pieces)
    hidden, duration = pieces[index], series.intervals().duration[index]

    settings = {name: em_settings(**own) for name, own in job.settings["bridges"].items()}
    truth = drift_per_step(inputs.true_model(job), series.x)
    clouds = {
        "true": true_bridge(truth, noise, hidden[0], hidden[-1], duration, seed),
        "forward": interval_forward_flow(series, noise, drift, settings["geometric"], seed, index),
    }
    for name, own in settings.items():
        clouds[name] = interval_bridge(series, noise, drift, curves, own, 1, seed, index).states
    variables = {
        "observed": (("observation", "variable"), series.x),
        "hidden": (("step", "variable"), hidden),
        "geodesic": (("node", "variable"), curves[index]),
        **{
            name: ((f"{name}_step", f"{name}_particle", "variable"), cloud.astype(np.float32))
            for name, cloud in clouds.items()
        },
    }
    record = {"interval": index, "duration": duration, "beta": settings["geometric"].beta}
    job.write(xr.Dataset(variables, {"variable": list(series.names)}, record))


def _typical_interval(pieces: Array) -> int:
    """Among hidden paths (K, steps + 1, d), the one at the median distance from its chord."""
    chords = np.linspace(pieces[:, 0], pieces[:, -1], pieces.shape[1], axis=1)
    distances = np.linalg.norm(pieces - chords, axis=2).mean(axis=1)
    return int(np.argsort(distances)[len(distances) // 2])
