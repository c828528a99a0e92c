"""The M-step: the drift that best explains the bridges."""

from geodrift.methods.paper.m_step import maximise
from geodrift.methods.paper.regression import PathStatistics
from geodrift.output.storage.drifts import drift_to_dataset
from geodrift_study.job import Job, estimating
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    series, bridges = inputs.observations(job), job.read("bridges")
    arrays = {name: bridges[name].to_numpy() for name in ("centres", "lengthscales", "gram", "projection")}
    with estimating():
        drift = maximise(series, inputs.noise_covariance(job, series), PathStatistics(**arrays))
    record = {"failed_bridges": int(bridges.failed.sum()), "median_miss": float(bridges.miss.median())}
    job.write(drift_to_dataset(drift).assign_attrs(record))
