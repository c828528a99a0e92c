"""The M-step on the hidden path itself: what the EM methods would give if they could see it."""

from geodrift.methods.paper.m_step import full_path_fit
from geodrift.methods.paper.settings import EMSettings
from geodrift.output.storage.drifts import drift_to_dataset
from geodrift_study.job import Job, estimating
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    path = inputs.observations(job, "path")
    noise, settings = inputs.noise_covariance(job, path), job.configured(EMSettings)
    with estimating():
        drift = full_path_fit(path, noise, settings, job.settings["seed"])
    job.write(drift_to_dataset(drift))
